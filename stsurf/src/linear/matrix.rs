//! The sparse block matrix of a slab, and its product with a vector.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{DofMap, Layout};
use crate::numeric::{Buffer, map_chunks, map_tasks, vectorized, with_time_dofs};

const NODES_PER_TASK: usize = 1024;

/// A sparse matrix with a dense block for each pair of nodes. Its [`DofMap`] tells which species a row belongs to.
pub(crate) struct BlockMatrix {
    pub(crate) layout: Arc<Layout>,
    /// The number of unknowns of one species at a node.
    pub(super) time_dofs: usize,
    /// The number of species that are interleaved at a node.
    pub(super) species: usize,
    /// One block for each pair of species that is coupled.
    pub(crate) couplings: Vec<Coupling>,
    /// Vectors g for which g gᵀ is added to each species' diagonal block. The factorizations omit these
    /// terms, and each costs GMRES one more iteration.
    pub(super) rank_one_terms: Vec<Vec<f64>>,
    /// The time derivative term. The Gauss–Seidel preconditioner converges more slowly without it.
    pub(crate) mass: Option<Mass>,
}

/// The term `factor`·D ⊗ M of each species' diagonal block: the only strong coupling between time DOFs.
#[derive(Clone)]
pub(crate) struct Mass {
    /// The mass matrix M, with one number for each entry of the pattern.
    pub(crate) values: Arc<Buffer>,
    /// The matrix D of the time derivative, on the time DOFs.
    pub(crate) derivative: DMatrix<f64>,
    /// The factor of each species.
    pub(crate) factors: Vec<f64>,
    /// Whether Γ moves so little that the matrices in space are nearly the same at all times.
    pub(crate) is_nearly_at_rest: bool,
}

/// How the equation of one species depends on another.
pub(crate) struct Coupling {
    pub(crate) row: usize,
    pub(crate) column: usize,
    /// For each entry of the pattern, a row-major block of `time_dofs` × `time_dofs` numbers.
    pub(crate) values: Buffer,
}

impl BlockMatrix {
    pub(crate) fn new(
        layout: Arc<Layout>,
        time_dofs: usize,
        species: usize,
        couplings: Vec<Coupling>,
    ) -> Self {
        Self { layout, time_dofs, species, couplings, rank_one_terms: Vec::new(), mass: None }
    }

    pub(crate) fn with_rank_one_terms(self, rank_one_terms: Vec<Vec<f64>>) -> Self {
        Self { rank_one_terms, ..self }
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

    /// Sets the diagonal of a node's rows, for a Dirichlet condition. Needs one species per node.
    pub(crate) fn set_dirichlet_rows(&mut self, node: usize, diagonal: &[f64]) {
        let first = self.layout.pattern.diagonal(node) * self.time_dofs * self.time_dofs;
        let block = self.couplings[0].values[first..].iter_mut().step_by(self.time_dofs + 1);
        for (entry, value) in block.zip(diagonal) {
            *entry = if self.layout.ranks.is_first() { *value } else { 0.0 };
        }
    }

    /// Sets `entries` to the mass matrix times the species' factor, from the entry `first` of the pattern on. A coupling between
    /// different species has zeros.
    pub(super) fn mass_entries(&self, coupling: &Coupling, first: usize, entries: &mut [f64]) {
        let Some(mass) = self.mass.as_ref().filter(|_| coupling.row == coupling.column) else {
            return entries.fill(0.0);
        };
        let (Layout { pattern, segments, .. }, last) = (&*self.layout, first + entries.len());
        for (segment, nodes) in segments.windows(2).enumerate() {
            let [from, to] =
                [nodes[0], nodes[1]].map(|node| pattern.starts[node].clamp(first, last));
            let factor = mass.factors[self.dofs().species_in(segment, coupling.row)];
            let each = entries[from - first..to - first].iter_mut().zip(&mass.values[from..to]);
            each.for_each(|(entry, value)| *entry = factor * value);
        }
    }

    /// The diagonal entry of a species' first time DOF, at each of its nodes.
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

    /// The number of unknowns at a node.
    pub(super) fn width(&self) -> usize {
        self.time_dofs * self.species
    }

    pub(crate) fn size(&self) -> usize {
        self.width() * self.layout.pattern.nodes()
    }

    pub(crate) fn nonzeros(&self) -> usize {
        let local = self.couplings.iter().map(|coupling| coupling.values.len() as f64).sum();
        self.layout.ranks.total([local])[0] as usize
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
            .rank_one_terms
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
                    let (columns, blocks) = (pattern.row(node), &blocks[pattern.starts[node]..]);
                    let at = |other: u32| &x[other as usize * species + coupling.column];
                    let mut sums = [[0.0; TIME_DOFS]; TIME_DOFS];
                    // With one number in a block, a single sum would wait for each addition.
                    let unrolled = if TIME_DOFS == 1 { columns.as_chunks::<4>().0 } else { &[] };
                    let mut partial = [0.0; 4];
                    for (others, blocks) in unrolled.iter().zip(blocks.as_chunks::<4>().0) {
                        for i in 0..4 {
                            partial[i] = isa.mul_add(blocks[i][0][0], at(others[i])[0], partial[i]);
                        }
                    }
                    sums[0][0] = (partial[0] + partial[1]) + (partial[2] + partial[3]);
                    for (&other, block) in columns.iter().zip(blocks).skip(4 * unrolled.len()) {
                        let x = at(other);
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

    /// Moves the diagonal entry of one unknown away from 0 by `size`, and returns the signed change.
    pub(super) fn enlarge_diagonal(
        &mut self,
        node: usize,
        species: usize,
        time_dof: usize,
        size: f64,
    ) -> f64 {
        let (node, species) = self.dofs().locate(species, node);
        let index = (self.layout.pattern.diagonal(node) * self.time_dofs + time_dof)
            * self.time_dofs
            + time_dof;
        let coupling = self
            .couplings
            .iter_mut()
            .find(|coupling| (coupling.row, coupling.column) == (species, species));
        let Some(coupling) = coupling else { return 0.0 };
        let (ranks, before) = (&self.layout.ranks, coupling.values[index]);
        let [global] = ranks.total([before]);
        coupling.values[index] += if ranks.is_first() { size.copysign(global) } else { 0.0 };
        ranks.total([coupling.values[index] - before])[0]
    }

    /// The diagonal of a matrix of one species, at all time DOFs.
    pub(super) fn whole_diagonal(&self) -> Vec<f64> {
        let (pattern, time_dofs, mut diagonal) =
            (&self.layout.pattern, self.time_dofs, vec![0.0; self.size()]);
        map_chunks(&mut diagonal, NODES_PER_TASK * time_dofs, |first, chunk| {
            for (node, entries) in (first / time_dofs..).zip(chunk.chunks_mut(time_dofs)) {
                let block =
                    &self.couplings[0].values[pattern.diagonal(node) * time_dofs * time_dofs..];
                (0..time_dofs).for_each(|a| entries[a] = block[a * (time_dofs + 1)]);
            }
        });
        self.layout.ranks.sum(&mut diagonal);
        diagonal
    }

    /// Estimates how far the skew part moves the eigenvalues when the symmetric part is the preconditioner:
    /// the Péclet number on the diffusion length of one step. Samples every `stride`-th row. `mass` is M
    /// with its factor in the matrix. Infinite for several unknowns at a node, or for a species in a volume.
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
            symmetric += values[entry]
                * mass.map_or(least, |(masses, factor)| least.max(factor * masses[entry]));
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
        .with_rank_one_terms(self.rank_one_terms.clone())
        .with_mass(self.mass.clone())
    }
}

/// Meaningful only for matrices of the same group of species, whose couplings correspond.
impl PartialEq for BlockMatrix {
    fn eq(&self, other: &Self) -> bool {
        let (layout, other_layout) = (&self.layout, &other.layout);
        let is_same_structure = || {
            layout.hierarchy.is_none()
                && (layout.ranks.are_several() || layout.tree().order == other_layout.tree().order)
                && layout.pattern.columns == other_layout.pattern.columns
        };
        let is_equal = (Arc::ptr_eq(layout, other_layout) || is_same_structure())
            && self.rank_one_terms == other.rank_one_terms
            && self
                .couplings
                .iter()
                .zip(&other.couplings)
                .all(|(a, b)| are_equal(&a.values, &b.values));
        layout.ranks.all(is_equal)
    }
}

fn are_equal(a: &[f64], b: &[f64]) -> bool {
    const PER_TASK: usize = 1 << 18;
    let parts = a.chunks(PER_TASK).zip(b.chunks(PER_TASK));
    std::ptr::eq(a, b)
        || (a.len() == b.len() && !map_tasks(parts, |(a, b)| a == b).contains(&false))
}
