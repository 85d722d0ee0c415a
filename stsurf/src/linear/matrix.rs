//! The matrix of a slab.

use std::sync::Arc;

use rayon::prelude::*;

use super::Layout;
use crate::numeric::{Buffer, vectorized};

const NODES_PER_TASK: usize = 1024;

/// Unknowns are numbered by node, then by species, then by function in time.
pub(crate) struct BlockMatrix {
    pub(super) layout: Arc<Layout>,
    /// The number of functions in time.
    pub(super) times: usize,
    pub(super) species: usize,
    /// Only the pairs of species that are coupled.
    pub(crate) couplings: Vec<Coupling>,
    /// Each species' own block also has g gᵀ for each of these vectors g. The factorizations
    /// leave that out, and GMRES makes up for it in one iteration each.
    pub(super) squares: Vec<Vec<f64>>,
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
        times: usize,
        species: usize,
        couplings: Vec<Coupling>,
    ) -> Self {
        Self { layout, times, species, couplings, squares: Vec::new() }
    }

    pub(crate) fn plus_squares(self, squares: Vec<Vec<f64>>) -> Self {
        Self { squares, ..self }
    }

    /// The matrix of one species.
    pub(crate) fn single(layout: Arc<Layout>, times: usize, values: Buffer) -> Self {
        Self::new(layout, times, 1, vec![Coupling { row: 0, column: 0, values }])
    }

    /// The unknowns of a node.
    pub(super) fn width(&self) -> usize {
        self.times * self.species
    }

    pub(crate) fn size(&self) -> usize {
        self.width() * self.layout.pattern.nodes()
    }

    pub(crate) fn nonzeros(&self) -> usize {
        self.couplings.iter().map(|coupling| coupling.values.len()).sum()
    }

    /// Each stored number with its row and column.
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let (pattern, times, width) = (&self.layout.pattern, self.times, self.width());
        self.couplings.iter().flat_map(move |Coupling { row, column, values }| {
            let pairs = (0..pattern.nodes())
                .flat_map(|i| pattern.row(i).iter().map(move |&j| (i, j as usize)));
            pairs.zip(values.chunks(times * times)).flat_map(move |((i, j), block)| {
                (block.iter().enumerate()).map(move |(k, &value)| {
                    (
                        i * width + row * times + k / times,
                        j * width + column * times + k % times,
                        value,
                    )
                })
            })
        })
    }

    pub(crate) fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        product.par_chunks_mut(NODES_PER_TASK * self.width()).enumerate().for_each(
            |(task, rows)| {
                let add = match self.times {
                    1 => Self::add_rows::<1>,
                    2 => Self::add_rows::<2>,
                    3 => Self::add_rows::<3>,
                    4 => Self::add_rows::<4>,
                    5 => Self::add_rows::<5>,
                    _ => Self::add_rows::<6>,
                };
                for coupling in &self.couplings {
                    add(self, coupling, task * NODES_PER_TASK, x, rows);
                }
            },
        );
        for (vector, species) in self
            .squares
            .iter()
            .flat_map(|vector| (0..self.species).map(move |species| (vector, species)))
        {
            let place =
                |i: usize| i / self.times * self.width() + species * self.times + i % self.times;
            let overlap: f64 =
                vector.iter().enumerate().map(|(i, entry)| entry * x[place(i)]).sum();
            vector.iter().enumerate().for_each(|(i, entry)| product[place(i)] += overlap * entry);
        }
        product
    }

    fn add_rows<const TIMES: usize>(
        &self,
        coupling: &Coupling,
        first_node: usize,
        x: &[f64],
        rows: &mut [f64],
    ) {
        let (pattern, species, x) = (&self.layout.pattern, self.species, x.as_chunks::<TIMES>().0);
        let blocks = coupling.values.as_chunks::<TIMES>().0.as_chunks::<TIMES>().0;
        vectorized(
            rows.as_chunks_mut::<TIMES>().0,
            #[inline(always)]
            |rows, isa| {
                for (node, rows) in (first_node..).zip(rows.chunks_exact_mut(species)) {
                    let mut sums = [[0.0; TIMES]; TIMES];
                    for (&other, block) in
                        pattern.row(node).iter().zip(&blocks[pattern.starts[node]..])
                    {
                        let x = &x[other as usize * species + coupling.column];
                        for a in 0..TIMES {
                            for b in 0..TIMES {
                                sums[a][b] = isa.mul_add(block[a][b], x[b], sums[a][b]);
                            }
                        }
                    }
                    for a in 0..TIMES {
                        rows[coupling.row][a] += sums[a].iter().sum::<f64>();
                    }
                }
            },
        );
    }

    /// The 2-norm of the diagonal times `x`, which sets the size of the rounding in a product.
    pub(super) fn diagonal_norm(&self, x: &[f64]) -> f64 {
        let (pattern, times) = (&self.layout.pattern, self.times);
        let mut scaled = vec![0.0; x.len()];
        for node in 0..pattern.nodes() {
            let entry = pattern.diagonal(node);
            for coupling in self.couplings.iter().filter(|coupling| coupling.row == coupling.column)
            {
                for a in 0..times {
                    let unknown = node * self.width() + coupling.row * times + a;
                    scaled[unknown] = coupling.values[(entry * times + a) * times + a] * x[unknown];
                }
            }
        }
        super::dense::norm(&scaled)
    }
}

impl Clone for BlockMatrix {
    fn clone(&self) -> Self {
        let copy = |Coupling { row, column, values }: &Coupling| {
            let mut copy = self.layout.pool.any(values.len());
            copy.copy_from_slice(values);
            Coupling { row: *row, column: *column, values: copy }
        };
        Self::new(
            self.layout.clone(),
            self.times,
            self.species,
            self.couplings.iter().map(copy).collect(),
        )
        .plus_squares(self.squares.clone())
    }
}

/// For matrices of one group of species.
impl PartialEq for BlockMatrix {
    fn eq(&self, other: &Self) -> bool {
        let (own, others) = (&self.layout, &other.layout);
        (own.tree.order == others.tree.order
            && own.pattern.columns == others.pattern.columns
            && self.squares == other.squares)
            && self.couplings.iter().zip(&other.couplings).all(|(a, b)| *a.values == *b.values)
    }
}
