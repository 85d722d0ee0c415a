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

use super::{BlockMatrix, Coupling, Factors, Layout, Unsolved};
use crate::numeric::{Buffer, map_chunks, map_tasks};

const NODES_PER_TASK: usize = 1024;
/// Few enough that a task's blocks stay in the cache while each time DOF extracts its part.
const ENTRIES_PER_TASK: usize = 1024;
/// Up to this [`BlockMatrix::skewness`], the symmetric part of a diagonal block is factored in its place.
const MAX_SKEWNESS: f64 = 0.15;
/// With more entries, one factorization keeps all threads busy, and factoring in turn needs less memory.
const MANY_ENTRIES: usize = 2_000_000;
/// If Γ is stationary, up to this many time DOFs share one factorization at no cost in iterations.
const MAX_SHARED_TIME_DOFS: usize = 3;

pub(super) struct Sweep {
    layout: Arc<Layout>,
    species: usize,
    /// The factor by which the matrix was multiplied, to stay in the range of `f32`.
    scale: f64,
    /// The factors of each time DOF's diagonal block, or only those of the blocks' sum if Γ is stationary.
    factors: Vec<Box<dyn Factors>>,
    /// Each time DOF's fraction of the summed diagonal blocks. Empty unless the factors are shared.
    weights: Vec<f64>,
    /// By species, time DOF and entry of the pattern: the coupling to each earlier time DOF.
    earlier: Vec<Vec<Buffer<f32>>>,
}

/// Factors the diagonal block of a time DOF. The flag says whether its symmetric part suffices.
type Invert = fn(BlockMatrix, bool) -> Result<Box<dyn Factors>, Unsolved>;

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
        let weights = mass
            .as_ref()
            .filter(|_| *time_dofs <= MAX_SHARED_TIME_DOFS)
            .map_or(Vec::new(), |mass| mass.stationary_weights.clone());
        let splitter = Splitter {
            matrix,
            change: mass.as_ref().map_or(lower.clone(), |mass| &lower - &mass.derivative),
            scale,
            count: if weights.is_empty() { *time_dofs } else { 1 },
        };

        let mut diagonals: Vec<Vec<Coupling>> = (0..splitter.count).map(|_| Vec::new()).collect();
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
            let rate = if weights.is_empty() { lower[(time_dof, time_dof)] } else { lower.trace() };
            let mass = mass.as_ref().map(|term| (&**term.values, scale * rate * term.factors[0]));
            // A few hundred rows suffice, with a stride that is coprime to the number of nodes of an element.
            let is_symmetric =
                block.skewness(mass, layout.pattern.nodes() / 6000 * 30 + 7) <= MAX_SKEWNESS;
            invert(block, is_symmetric)
        };
        let blocks = diagonals.into_iter().enumerate();
        let factors = match layout.ranks.are_several() || layout.pattern.entries() > MANY_ENTRIES {
            true => blocks.map(factor).collect::<Result<_, _>>()?,
            false => map_tasks(blocks, factor).into_iter().collect::<Result<_, _>>()?,
        };
        Ok(Self { layout: layout.clone(), species: *species, scale, factors, weights, earlier })
    }

    /// The right-hand side of one time DOF, minus the contributions of the earlier ones in `vector`.
    fn right_side<const TIME_DOF: usize>(&self, vector: &[f64], first: usize, right: &mut [f64]) {
        let (pattern, species, time_dofs) = (&self.layout.pattern, self.species, self.time_dofs());
        let scale = if TIME_DOF == 0 || self.layout.ranks.is_first() { self.scale } else { 0.0 };
        let per_weight = self.weights.get(TIME_DOF).map_or(1.0, |weight| 1.0 / weight);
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
                right[slot] = per_weight * (given - (sums[0] + sums[1] + last));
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
            self.factors[time_dof.min(self.factors.len() - 1)].apply(&mut values);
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
    /// The number of matrices to factor: one for each time DOF, or one for their sum.
    count: usize,
}

impl Splitter<'_> {
    /// A coupling's part of each matrix to factor, and each time DOF's couplings to the earlier ones.
    fn split(&self, coupling: &Coupling) -> (Vec<Buffer>, Vec<Buffer<f32>>) {
        let BlockMatrix { layout, time_dofs, .. } = self.matrix;
        // Only a species' diagonal block contains D; the other blocks are nearly diagonal in the time DOFs.
        let width = |time_dof: usize| if coupling.row == coupling.column { time_dof } else { 0 };
        let entries = layout.pattern.entries();
        let mut diagonals: Vec<Buffer> =
            (0..self.count).map(|_| layout.pool.any(entries)).collect();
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
            let masses = self.masses(coupling, first, diagonals[0].len());
            let blocks = coupling.values[first * time_dofs * time_dofs..]
                .chunks_exact(time_dofs * time_dofs);
            for (time_dof, earlier) in earlier.into_iter().enumerate() {
                let of_column = |column: usize| {
                    let (change, place) =
                        (self.change[(time_dof, column)], time_dof * time_dofs + column);
                    let each = blocks.clone().zip(&masses);
                    each.map(move |(block, mass)| (block[place] + change * mass) * self.scale)
                };
                let sums =
                    diagonals[time_dof.min(self.count - 1)].iter_mut().zip(of_column(time_dof));
                sums.for_each(|(sum, term)| {
                    *sum = if time_dof < self.count { term } else { *sum + term }
                });
                for column in 0..width(time_dof) {
                    let all = earlier.chunks_exact_mut(time_dof).zip(of_column(column));
                    all.for_each(|(row, value)| row[column] = value as f32);
                }
            }
        });
        (diagonals, earlier)
    }

    /// The multiplier of D, factor·M, in `count` entries from `first` on. Zero between different species.
    fn masses(&self, coupling: &Coupling, first: usize, count: usize) -> Vec<f64> {
        let BlockMatrix { layout, mass, .. } = self.matrix;
        let Some(mass) = mass.as_ref().filter(|_| coupling.row == coupling.column) else {
            return vec![0.0; count];
        };
        let species = |entry: usize| {
            let segment =
                layout.segments[1..].partition_point(|&node| layout.pattern.starts[node] <= entry);
            self.matrix.dofs().species_in(segment, coupling.row)
        };
        let entries = (first..).zip(&mass.values[first..][..count]);
        entries.map(|(entry, value)| mass.factors[species(entry)] * value).collect()
    }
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
