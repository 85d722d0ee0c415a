//! A preconditioner: one sweep of block Gauss–Seidel through the time DOFs.
//!
//! It suits a matrix that is close to D ⊗ M + W ⊗ K with a diagonal W, where D is the time derivative
//! and M the mass matrix. Dropping the upper triangle of D is harmless where the stiffness K
//! dominates but not for smooth modes. So D = LU is replaced by L, as Weiser does for deferred
//! corrections (BIT 55, 2015), which leaves those modes a nilpotent error.
//!
//! With n time DOFs the factors take 1/n² of the work of the full LU, and in `f32` 1/2n
//! of its memory. It needs more iterations the further the matrix is from the form above.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{BlockMatrix, Coupling, Factors, Layout, Mass, Unsolved};
use crate::numeric::{Buffer, map_chunks, map_tasks};

const NODES_PER_TASK: usize = 1024;
/// Few enough that a task's blocks stay in the cache while each time DOF extracts its part.
const ENTRIES_PER_TASK: usize = 1024;
/// Up to this [`BlockMatrix::skewness`], the symmetric part of a diagonal block is factored in its place.
const MAX_SKEWNESS: f64 = 0.15;
/// With more entries, one factorization keeps all threads busy, and factoring in turn needs less memory.
const MANY_ENTRIES: usize = 2_000_000;

pub(super) struct Sweep {
    layout: Arc<Layout>,
    species: usize,
    /// The factor by which the matrix was multiplied, to stay in the range of `f32`.
    scale: f64,
    /// The factors of each time DOF's diagonal block.
    factors: Vec<Box<dyn Factors>>,
    /// By species, time DOF and entry of the pattern: the coupling to each earlier time DOF.
    earlier: Vec<Vec<Buffer<f32>>>,
}

/// Factors the diagonal block of a time DOF. The flag says whether its symmetric part suffices.
pub(super) type Invert = fn(BlockMatrix, bool) -> Result<Box<dyn Factors>, Unsolved>;

impl Sweep {
    pub(super) fn new(matrix: &BlockMatrix, invert: Invert) -> Result<Self, Unsolved> {
        let BlockMatrix { layout, time_dofs, species, mass, .. } = matrix;
        let zero = DMatrix::zeros(*time_dofs, *time_dofs);
        let lower = mass.as_ref().map_or(zero, |mass| lower_factor(&mass.derivative));
        let sample = &matrix.couplings[0].values;
        let sample = sample.iter().step_by(sample.len() / 1000 + 1);
        let scale = 1.0
            / layout
                .ranks
                .largest(sample.fold(1e-300, |largest: f64, value| largest.max(value.abs())));
        let splitter = Splitter {
            matrix,
            change: mass.as_ref().map_or(lower.clone(), |mass| &lower - &mass.derivative),
            scale,
        };

        let mut diagonals: Vec<Vec<Coupling>> = (0..*time_dofs).map(|_| Vec::new()).collect();
        let mut earlier = Vec::new();
        for coupling @ &Coupling { row, column, .. } in &matrix.couplings {
            let (on_diagonal, before) = splitter.split(coupling);
            for (all, values) in diagonals.iter_mut().zip(on_diagonal) {
                all.push(Coupling { row, column, values });
            }
            earlier.extend((row == column).then_some(before));
        }
        let factor = |(time_dof, couplings): (usize, Vec<Coupling>)| {
            let block = BlockMatrix::new(layout.clone(), 1, *species, couplings);
            let is_symmetric =
                is_nearly_symmetric(&block, mass.as_ref(), scale * lower[(time_dof, time_dof)]);
            invert(block, is_symmetric)
        };
        let blocks = diagonals.into_iter().enumerate();
        let factors = match layout.ranks.are_several() || layout.pattern.entries() > MANY_ENTRIES {
            true => blocks.map(factor).collect::<Result<_, _>>()?,
            false => map_tasks(blocks, factor).into_iter().collect::<Result<_, _>>()?,
        };
        Ok(Self { layout: layout.clone(), species: *species, scale, factors, earlier })
    }

    /// The right-hand side of one time DOF, minus the contributions of the earlier ones in `vector`.
    fn right_side<const TIME_DOF: usize>(&self, vector: &[f64], first: usize, right: &mut [f64]) {
        let (pattern, species, time_dofs) = (&self.layout.pattern, self.species, self.time_dofs());
        let scale = if TIME_DOF == 0 || self.layout.ranks.is_first() { self.scale } else { 0.0 };
        for (slot, earlier) in self.earlier.iter().enumerate() {
            let earlier = &earlier[TIME_DOF][..];
            for (node, right) in (first / species..).zip(right.chunks_exact_mut(species)) {
                let columns = if TIME_DOF == 0 { &[] } else { pattern.row(node) };
                let term = |other: u32, entries: &[f32]| {
                    let values =
                        &vector[(other as usize * species + slot) * time_dofs..][..TIME_DOF];
                    (0..TIME_DOF).map(|b| f64::from(entries[b]) * values[b]).sum::<f64>()
                };
                // Two independent sums hide the latency of the additions.
                let ((pairs, odd), mut sums) = (columns.as_chunks::<2>(), [0.0; 2]);
                let entries =
                    &earlier[pattern.starts[node] * TIME_DOF..][..columns.len() * TIME_DOF];
                for ([a, b], entries) in
                    pairs.iter().zip(entries.chunks_exact((2 * TIME_DOF).max(1)))
                {
                    sums = [sums[0] + term(*a, entries), sums[1] + term(*b, &entries[TIME_DOF..])];
                }
                let last =
                    odd.first().map_or(0.0, |&a| term(a, &entries[entries.len() - TIME_DOF..]));
                let given = scale * vector[(node * species + slot) * time_dofs + TIME_DOF];
                right[slot] = given - (sums[0] + sums[1] + last);
            }
        }
    }

    fn time_dofs(&self) -> usize {
        self.earlier[0].len()
    }
}

impl Factors for Sweep {
    fn apply(&self, vector: &mut [f64]) {
        let time_dofs = self.time_dofs();
        let mut values = vec![0.0; vector.len() / time_dofs];
        for time_dof in 0..time_dofs {
            let right_side = match time_dof {
                0 => Self::right_side::<0>,
                1 => Self::right_side::<1>,
                2 => Self::right_side::<2>,
                3 => Self::right_side::<3>,
                4 => Self::right_side::<4>,
                _ => Self::right_side::<5>,
            };
            map_chunks(&mut values, NODES_PER_TASK * self.species, |first, right| {
                right_side(self, vector, first, right);
            });
            if time_dof > 0 {
                self.layout.ranks.sum(&mut values);
            }
            self.factors[time_dof].apply(&mut values);
            map_chunks(vector, 16 * NODES_PER_TASK * time_dofs, |first, chunk| {
                let all = chunk.chunks_exact_mut(time_dofs).zip(&values[first / time_dofs..]);
                all.for_each(|(node, value)| node[time_dof] = *value);
            });
        }
    }

    fn operations(&self) -> u64 {
        self.factors.iter().map(|factors| factors.operations()).sum()
    }
}

/// Splits the blocks in time into their diagonal and their strictly lower triangle.
struct Splitter<'a> {
    matrix: &'a BlockMatrix,
    /// L − D.
    change: DMatrix<f64>,
    scale: f64,
}

impl Splitter<'_> {
    /// A coupling's part of each diagonal block, and each time DOF's couplings to the earlier ones.
    fn split(&self, coupling: &Coupling) -> (Vec<Buffer>, Vec<Buffer<f32>>) {
        let BlockMatrix { layout, time_dofs, .. } = self.matrix;
        // Only a species' diagonal block contains D; the other blocks are nearly diagonal in the time DOFs.
        let width = |time_dof: usize| if coupling.row == coupling.column { time_dof } else { 0 };
        let entries = layout.pattern.entries();
        let mut diagonals: Vec<Buffer> =
            (0..*time_dofs).map(|_| layout.pool.any(entries)).collect();
        let mut earlier: Vec<Buffer<f32>> =
            (0..*time_dofs).map(|time_dof| layout.pool.any(entries * width(time_dof))).collect();
        let mut chunks: (Vec<_>, Vec<_>) = (
            diagonals.iter_mut().map(|buffer| buffer.chunks_mut(ENTRIES_PER_TASK)).collect(),
            (earlier.iter_mut().enumerate())
                .map(|(time_dof, buffer)| buffer.chunks_mut(ENTRIES_PER_TASK * time_dof.max(1)))
                .collect(),
        );
        let tasks = (0..entries).step_by(ENTRIES_PER_TASK).map(|first| {
            let diagonals: Vec<_> = chunks.0.iter_mut().flat_map(Iterator::next).collect();
            let earlier: Vec<_> =
                chunks.1.iter_mut().map(|chunks| chunks.next().unwrap_or_default()).collect();
            (first, diagonals, earlier)
        });
        map_tasks(tasks, |(first, mut diagonals, earlier)| {
            let mut masses = vec![0.0; diagonals[0].len()];
            self.matrix.mass_entries(coupling, first, &mut masses);
            let blocks = coupling.values[first * time_dofs * time_dofs..]
                .chunks_exact(time_dofs * time_dofs);
            for (time_dof, earlier) in earlier.into_iter().enumerate() {
                let of_column = |column: usize| {
                    let (change, place) =
                        (self.change[(time_dof, column)], time_dof * time_dofs + column);
                    let each = blocks.clone().zip(&masses);
                    each.map(move |(block, mass)| (block[place] + change * mass) * self.scale)
                };
                diagonals[time_dof]
                    .iter_mut()
                    .zip(of_column(time_dof))
                    .for_each(|(to, from)| *to = from);
                for column in 0..width(time_dof) {
                    let all = earlier.chunks_exact_mut(time_dof).zip(of_column(column));
                    all.for_each(|(row, value)| row[column] = value as f32);
                }
            }
        });
        (diagonals, earlier)
    }
}

/// Whether the symmetric part of a matrix in space may be factored in its place. The matrix holds `rate` times the mass term.
pub(super) fn is_nearly_symmetric(block: &BlockMatrix, mass: Option<&Mass>, rate: f64) -> bool {
    let mass = mass.map(|term| (&**term.values, rate * term.factors[0]));
    // A few hundred rows suffice, with a stride that is coprime to the number of nodes of an element.
    block.skewness(mass, block.layout.pattern.nodes() / 6000 * 30 + 7) <= MAX_SKEWNESS
}

/// L of D = LU, where U has a unit diagonal. There is no pivoting, which would reorder the sweep.
fn lower_factor(derivative: &DMatrix<f64>) -> DMatrix<f64> {
    let (mut lower, size) = (derivative.clone(), derivative.nrows());
    for (pivot, later) in
        (0..size).flat_map(|pivot| (pivot + 1..size).map(move |later| (pivot, later)))
    {
        let (from, mut to) = lower.columns_range_pair_mut(pivot, later);
        let factor = to[pivot] / from[pivot];
        to.axpy(-factor, &from, 1.0);
    }
    lower
}
