//! The matrix of a slab.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{DofMap, Layout};
use crate::numeric::{Buffer, map_chunks, map_tasks, vectorized, with_time_dofs};

const NODES_PER_TASK: usize = 1024;

/// A sparse matrix with a dense block for each pair of nodes. Its [`DofMap`] tells which species a row belongs to.
pub(crate) struct BlockMatrix {
    pub(crate) layout: Arc<Layout>,
    /// The unknowns of one species at a node.
    pub(super) time_dofs: usize,
    /// The number of species that are interleaved at a node.
    pub(super) species: usize,
    /// Only the pairs of species that are coupled.
    pub(crate) couplings: Vec<Coupling>,
    /// Each species' own block also has g gᵀ for each of these vectors g. The factorizations
    /// leave that out, and GMRES makes up for it in one iteration each.
    pub(super) squares: Vec<Vec<f64>>,
    /// For the sweeps, which are slower without it.
    pub(crate) mass: Option<Mass>,
}

/// The part `factor`·D ⊗ M of each species' own block, which alone couples the stages strongly.
#[derive(Clone)]
pub(crate) struct Mass {
    /// M, with one number for each entry of the pattern.
    pub(crate) values: Arc<Buffer>,
    /// D.
    pub(crate) derivative: DMatrix<f64>,
    pub(crate) factors: Vec<f64>,
    /// If Γ is at rest, the weight of each stage in time; or else empty.
    pub(crate) shares_at_rest: Vec<f64>,
}

/// How the equation of one species depends on another.
pub(crate) struct Coupling {
    pub(crate) row: usize,
    pub(crate) column: usize,
    /// A block in time for each entry of the pattern, row by row.
    pub(crate) values: Buffer,
}

impl BlockMatrix {
    pub(crate) fn new(
        layout: Arc<Layout>,
        time_dofs: usize,
        species: usize,
        couplings: Vec<Coupling>,
    ) -> Self {
        Self { layout, time_dofs, species, couplings, squares: Vec::new(), mass: None }
    }

    pub(crate) fn plus_squares(self, squares: Vec<Vec<f64>>) -> Self {
        Self { squares, ..self }
    }

    pub(crate) fn with_mass(self, mass: Option<Mass>) -> Self {
        Self { mass, ..self }
    }

    /// The matrix of one species.
    pub(crate) fn single(layout: Arc<Layout>, time_dofs: usize, values: Buffer) -> Self {
        Self::new(layout, time_dofs, 1, vec![Coupling { row: 0, column: 0, values }])
    }

    pub(crate) fn dofs(&self) -> DofMap<'_> {
        DofMap {
            starts: &self.layout.segments,
            interleaved: self.species,
            time_dofs: self.time_dofs,
        }
    }

    /// Gives the rows of a node the identity times a factor. There must be one species at a node.
    pub(crate) fn hold(&mut self, node: usize, factor: f64) {
        let first = self.layout.pattern.diagonal(node) * self.time_dofs * self.time_dofs;
        let factor = if self.layout.ranks.is_first() { factor } else { 0.0 };
        (0..self.time_dofs).for_each(|time_dof| {
            self.couplings[0].values[first + time_dof * (self.time_dofs + 1)] = factor
        });
    }

    /// A species' first entry on the diagonal at each of its nodes.
    pub(crate) fn diagonal(&self, species: usize) -> Vec<f64> {
        let (pattern, block, (first, slot)) =
            (&self.layout.pattern, self.time_dofs * self.time_dofs, self.dofs().locate(species, 0));
        let coupling =
            self.couplings.iter().find(|coupling| (coupling.row, coupling.column) == (slot, slot));
        let at = |node: usize| {
            coupling.map_or(0.0, |coupling| coupling.values[pattern.diagonal(first + node) * block])
        };
        let mut all: Vec<f64> = (0..self.dofs().nodes(species)).map(at).collect();
        self.layout.ranks.sum(&mut all);
        all
    }

    /// The unknowns of a node.
    pub(super) fn width(&self) -> usize {
        self.time_dofs * self.species
    }

    pub(crate) fn size(&self) -> usize {
        self.width() * self.layout.pattern.nodes()
    }

    pub(crate) fn nonzeros(&self) -> usize {
        let own = self.couplings.iter().map(|coupling| coupling.values.len() as f64).sum();
        self.layout.ranks.total([own])[0] as usize
    }

    pub(crate) fn product(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        map_chunks(&mut product, NODES_PER_TASK * self.width(), |first, rows| {
            let add = with_time_dofs!(self.time_dofs, TIME_DOFS => Self::add_rows::<TIME_DOFS>);
            for coupling in &self.couplings {
                add(self, coupling, first / self.width(), x, rows);
            }
        });
        self.layout.ranks.sum(&mut product);
        for (vector, species) in self
            .squares
            .iter()
            .flat_map(|vector| (0..self.species).map(move |species| (vector, species)))
        {
            let place = |i: usize| {
                i / self.time_dofs * self.width() + species * self.time_dofs + i % self.time_dofs
            };
            let overlap: f64 =
                vector.iter().enumerate().map(|(i, entry)| entry * x[place(i)]).sum();
            vector.iter().enumerate().for_each(|(i, entry)| product[place(i)] += overlap * entry);
        }
        product
    }

    fn add_rows<const TIME_DOFS: usize>(
        &self,
        coupling: &Coupling,
        first_node: usize,
        x: &[f64],
        rows: &mut [f64],
    ) {
        let (pattern, species, x) =
            (&self.layout.pattern, self.species, x.as_chunks::<TIME_DOFS>().0);
        let blocks = coupling.values.as_chunks::<TIME_DOFS>().0.as_chunks::<TIME_DOFS>().0;
        vectorized(
            rows.as_chunks_mut::<TIME_DOFS>().0,
            #[inline(always)]
            |rows, isa| {
                for (node, rows) in (first_node..).zip(rows.chunks_exact_mut(species)) {
                    let mut sums = [[0.0; TIME_DOFS]; TIME_DOFS];
                    for (&other, block) in
                        pattern.row(node).iter().zip(&blocks[pattern.starts[node]..])
                    {
                        let x = &x[other as usize * species + coupling.column];
                        for a in 0..TIME_DOFS {
                            for b in 0..TIME_DOFS {
                                sums[a][b] = isa.mul_add(block[a][b], x[b], sums[a][b]);
                            }
                        }
                    }
                    for a in 0..TIME_DOFS {
                        rows[coupling.row][a] += sums[a].iter().sum::<f64>();
                    }
                }
            },
        );
    }

    /// Moves the entry on the diagonal for one unknown away from 0 by a size, and returns what that adds.
    pub(super) fn enlarge_diagonal(
        &mut self,
        [node, species, time_dof]: [usize; 3],
        size: f64,
    ) -> f64 {
        let (node, species) = self.dofs().locate(species, node);
        let place = (self.layout.pattern.diagonal(node) * self.time_dofs + time_dof)
            * self.time_dofs
            + time_dof;
        let own = self.couplings.iter_mut().find(|own| (own.row, own.column) == (species, species));
        let Some(own) = own else { return 0.0 };
        let (ranks, before) = (&self.layout.ranks, own.values[place]);
        let [whole] = ranks.total([before]);
        own.values[place] += if ranks.is_first() { size.copysign(whole) } else { 0.0 };
        ranks.total([own.values[place] - before])[0]
    }

    /// The 2-norm of the diagonal times `x`, which sets the size of the rounding in a product. For one species.
    pub(super) fn diagonal_norm(&self, x: &[f64]) -> f64 {
        let (pattern, time_dofs, mut scaled) = (&self.layout.pattern, self.time_dofs, x.to_vec());
        map_chunks(&mut scaled, NODES_PER_TASK * time_dofs, |first, own| {
            for (node, own) in (first / time_dofs..).zip(own.chunks_mut(time_dofs)) {
                let block =
                    &self.couplings[0].values[pattern.diagonal(node) * time_dofs * time_dofs..];
                (0..time_dofs).for_each(|a| own[a] *= block[a * (time_dofs + 1)]);
            }
        });
        self.layout.ranks.sum(&mut scaled);
        super::norm(&scaled)
    }

    /// About how far its skew part moves the eigenvalues, if its symmetric part preconditions it. That is the
    /// Péclet number of a length over which diffusion spreads in a step, from one row in `stride`. `mass`
    /// has M and its factor in the matrix. Infinite unless there is one unknown at a node.
    pub(super) fn skewness(&self, mass: Option<(&[f64], f64)>, stride: usize) -> f64 {
        let (pattern, values) = (&self.layout.pattern, &*self.couplings[0].values);
        if self.width() > 1 || self.layout.hierarchy.is_some() {
            return f64::INFINITY;
        }
        let (mut skew, mut symmetric) = (0.0, 0.0);

        for node in (0..pattern.nodes()).step_by(stride) {
            for (entry, &other) in (pattern.starts[node]..).zip(pattern.row(node)) {
                skew += (values[entry] - values[pattern.entry(other as usize, node)]).powi(2);
            }
            let entry = pattern.diagonal(node);
            let least = 1e-12 * values[entry];
            symmetric +=
                values[entry] * mass.map_or(least, |(own, factor)| least.max(factor * own[entry]));
        }
        let [skew, symmetric] = self.layout.ranks.total([skew, symmetric]);
        (skew / symmetric).sqrt()
    }
}

impl Clone for BlockMatrix {
    fn clone(&self) -> Self {
        let copy = |Coupling { row, column, values }: &Coupling| Coupling {
            row: *row,
            column: *column,
            values: self.layout.copy(values),
        };
        Self::new(
            self.layout.clone(),
            self.time_dofs,
            self.species,
            self.couplings.iter().map(copy).collect(),
        )
        .plus_squares(self.squares.clone())
        .with_mass(self.mass.clone())
    }
}

/// For matrices of one group of species.
impl PartialEq for BlockMatrix {
    fn eq(&self, other: &Self) -> bool {
        let (own, others) = (&self.layout, &other.layout);
        let is_alike = || {
            own.hierarchy.is_none()
                && (own.ranks.are_several() || own.tree().order == others.tree().order)
                && own.pattern.columns == others.pattern.columns
        };
        let is_equal = (Arc::ptr_eq(own, others) || is_alike())
            && self.squares == other.squares
            && self
                .couplings
                .iter()
                .zip(&other.couplings)
                .all(|(a, b)| are_equal(&a.values, &b.values));
        own.ranks.all(is_equal)
    }
}

fn are_equal(a: &[f64], b: &[f64]) -> bool {
    const PER_TASK: usize = 1 << 18;
    let parts = a.chunks(PER_TASK).zip(b.chunks(PER_TASK));
    std::ptr::eq(a, b)
        || (a.len() == b.len() && !map_tasks(parts, |(a, b)| a == b).contains(&false))
}
