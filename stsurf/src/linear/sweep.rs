//! A preconditioner: one sweep of block Gauss–Seidel through the stages.
//!
//! It suits a matrix that is close to D ⊗ M + W ⊗ K with a diagonal W, and is handed D and M.
//! Dropping the upper triangle of D is harmless where K
//! dominates but not for smooth modes. So D = LU is replaced by L, as Weiser does for deferred
//! corrections (BIT 55, 2015), which leaves those modes a nilpotent error.
//!
//! With n stages the factors take 1/n² of the work of the whole LU, and in `f32` 1/2n
//! of its memory. It needs more iterations the further the matrix is from that form.

use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{BlockMatrix, Coupling, Factors, Layout};
use crate::numeric::Buffer;

const NODES_PER_TASK: usize = 2048;

pub(super) struct Sweep {
    layout: Arc<Layout>,
    species: usize,
    /// What the matrix was multiplied by, to stay in the range of `f32`.
    scale: f64,
    stages: Vec<Stage>,
}

type Invert = fn(BlockMatrix) -> Option<Box<dyn Factors>>;

/// The equations of one stage.
struct Stage {
    factors: Box<dyn Factors>,
    /// For each species and entry of the pattern, its coupling to each earlier stage.
    earlier: Vec<Buffer<f32>>,
}

impl Sweep {
    /// `invert` is given the matrix of each stage.
    pub(super) fn new(matrix: &BlockMatrix, invert: Invert) -> Option<Self> {
        let none = DMatrix::zeros(matrix.stages, matrix.stages);
        let change = matrix
            .mass
            .as_ref()
            .map_or(none, |mass| lower_factor(&mass.derivative) - &mass.derivative);
        let some = &matrix.couplings[0].values;
        let scale = 1.0
            / some
                .iter()
                .step_by(some.len() / 1000 + 1)
                .fold(1e-300, |most: f64, value| most.max(value.abs()));
        let stages = (0..matrix.stages)
            .into_par_iter()
            .map(|stage| Stage::new(matrix, &change, scale, (stage, invert)));
        Some(Self {
            layout: matrix.layout.clone(),
            species: matrix.species,
            scale,
            stages: stages.collect::<Option<_>>()?,
        })
    }

    /// Subtracts from a stage's right side what the earlier stages in `vector` contribute.
    fn subtract_earlier<const STAGE: usize>(&self, vector: &[f64], right: &mut [f64]) {
        let (pattern, Stage { earlier, .. }) = (&self.layout.pattern, &self.stages[STAGE]);
        let (species, stages) = (self.species, self.stages.len());
        right.par_chunks_mut(NODES_PER_TASK * species).enumerate().for_each(|(task, right)| {
            for (own, earlier) in earlier.iter().enumerate() {
                let entries = earlier.as_chunks::<STAGE>().0;
                for (node, right) in (task * NODES_PER_TASK..).zip(right.chunks_exact_mut(species))
                {
                    let mut sums = [0.0; STAGE];
                    for (&other, entries) in
                        pattern.row(node).iter().zip(&entries[pattern.starts[node]..])
                    {
                        let values = &vector[(other as usize * species + own) * stages..][..STAGE];
                        (0..STAGE).for_each(|b| sums[b] += f64::from(entries[b]) * values[b]);
                    }
                    right[own] -= sums.iter().sum::<f64>();
                }
            }
        });
    }
}

impl Factors for Sweep {
    fn apply(&self, vector: &mut [f64]) {
        let stages = self.stages.len();
        for (number, stage) in self.stages.iter().enumerate() {
            let mut values: Vec<f64> =
                vector[number..].iter().step_by(stages).map(|right| self.scale * right).collect();
            match number {
                0 => {}
                1 => self.subtract_earlier::<1>(vector, &mut values),
                2 => self.subtract_earlier::<2>(vector, &mut values),
                3 => self.subtract_earlier::<3>(vector, &mut values),
                4 => self.subtract_earlier::<4>(vector, &mut values),
                _ => self.subtract_earlier::<5>(vector, &mut values),
            }
            stage.factors.apply(&mut values);
            vector[number..]
                .iter_mut()
                .step_by(stages)
                .zip(values)
                .for_each(|(to, from)| *to = from);
        }
    }

    fn operations(&self) -> u64 {
        self.stages.iter().map(|stage| stage.factors.operations()).sum()
    }
}

impl Stage {
    /// `change` is L − D.
    fn new(
        matrix: &BlockMatrix,
        change: &DMatrix<f64>,
        scale: f64,
        (stage, invert): (usize, Invert),
    ) -> Option<Self> {
        let (stages, entries) = (matrix.stages, matrix.layout.pattern.entries());
        let (mut couplings, mut earlier) = (Vec::new(), Vec::new());
        let change: Vec<f64> = change.row(stage).iter().copied().collect();
        for Coupling { row, column, values } in &matrix.couplings {
            // Only a species' own block has D; the others are nearly diagonal in the stages.
            let width = if row == column { stage } else { 0 };
            let (mut diagonal, mut before) =
                (matrix.layout.pool.any(entries), matrix.layout.pool.any(entries * width));
            let (to_diagonal, to_before) = (&mut *diagonal, &mut *before);
            let mass = (matrix.mass.as_ref().filter(|_| row == column))
                .map(|mass| (&**mass.values, &mass.factors));
            // In a stack the entries of one species follow those of another.
            let ends = matrix.layout.stack.iter().flat_map(|stack| &stack.starts[1..]);
            let (ends, mut species): (Vec<usize>, _) =
                (ends.map(|&node| matrix.layout.pattern.starts[node]).collect(), *row);
            for (entry, block) in values.chunks_exact(stages * stages).enumerate() {
                species += usize::from(ends.get(species) == Some(&entry));
                let (mass, own) = (
                    mass.map_or(0.0, |(values, factors)| factors[species] * values[entry]),
                    &block[stage * stages..][..stages],
                );
                to_diagonal[entry] = (own[stage] + change[stage] * mass) * scale;
                for b in 0..width {
                    to_before[entry * width + b] = ((own[b] + change[b] * mass) * scale) as f32;
                }
            }
            couplings.push(Coupling { row: *row, column: *column, values: diagonal });
            if row == column {
                earlier.push(before);
            }
        }
        let block = BlockMatrix::new(matrix.layout.clone(), 1, matrix.species, couplings);
        Some(Self { factors: invert(block)?, earlier })
    }
}

/// L of D = LU, where U has ones on its diagonal. Exchanging rows would spoil the sweep's order.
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
