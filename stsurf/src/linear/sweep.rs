//! A preconditioner: one sweep of block Gauss–Seidel through the Gauss points in time.
//!
//! On a surface at rest the matrix is D ⊗ M + W ⊗ K, with the time derivative D, the mass M,
//! the stiffness K and diagonal weights W. Dropping the upper triangle of D is harmless where K
//! dominates but not for smooth modes. So D = LU is replaced by L, as Weiser does for deferred
//! corrections (BIT 55, 2015), which leaves those modes a nilpotent error.
//!
//! With n functions in time the factors take 1/n² of the work of the whole LU, and in `f32` 1/2n
//! of its memory. It needs more iterations the more cells Γ crosses in a step.

use std::sync::Arc;

use rayon::prelude::*;

use super::multifrontal::Multifrontal;
use super::{BlockMatrix, Coupling, Layout, Solver};
use crate::element::{LineBasis, gauss};
use crate::numeric::{Buffer, Lanes};

const NODES_PER_TASK: usize = 2048;

pub(super) struct Sweep {
    layout: Arc<Layout>,
    species: usize,
    /// What the matrix was multiplied by, to stay in the range of `f32`.
    scale: f64,
    stages: Vec<Stage>,
}

/// The equations of one function in time.
struct Stage {
    factors: Multifrontal<f32>,
    /// For each species and entry of the pattern, its coupling to each earlier stage.
    earlier: Vec<Buffer<f32>>,
}

impl Sweep {
    pub(super) fn new(matrix: &BlockMatrix) -> Self {
        let (in_time, some) = (InTime::new(matrix.times), &matrix.couplings[0].values);
        let scale = 1.0
            / some
                .iter()
                .step_by(some.len() / 1000 + 1)
                .fold(1e-300, |most: f64, value| most.max(value.abs()));
        let stages = (0..matrix.times)
            .into_par_iter()
            .map(|stage| Stage::new(matrix, &in_time, scale, stage));
        Self {
            layout: matrix.layout.clone(),
            species: matrix.species,
            scale,
            stages: stages.collect(),
        }
    }

    /// Subtracts from a stage's right side what the earlier stages in `vector` contribute.
    fn subtract_earlier<const STAGE: usize>(&self, vector: &[f64], right: &mut [f64]) {
        let (pattern, Stage { earlier, .. }) = (&self.layout.pattern, &self.stages[STAGE]);
        let (species, times) = (self.species, self.stages.len());
        right.par_chunks_mut(NODES_PER_TASK * species).enumerate().for_each(|(task, right)| {
            for (own, earlier) in earlier.iter().enumerate() {
                let entries = earlier.as_chunks::<STAGE>().0;
                for (node, right) in (task * NODES_PER_TASK..).zip(right.chunks_exact_mut(species))
                {
                    let mut sums = [0.0; STAGE];
                    for (&other, entries) in
                        pattern.row(node).iter().zip(&entries[pattern.starts[node]..])
                    {
                        let values = &vector[(other as usize * species + own) * times..][..STAGE];
                        (0..STAGE).for_each(|b| sums[b] += f64::from(entries[b]) * values[b]);
                    }
                    right[own] -= sums.iter().sum::<f64>();
                }
            }
        });
    }
}

impl Solver for Sweep {
    fn apply(&self, vector: &mut [f64]) {
        let times = self.stages.len();
        for (number, stage) in self.stages.iter().enumerate() {
            let mut values: Vec<f64> =
                vector[number..].iter().step_by(times).map(|right| self.scale * right).collect();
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
                .step_by(times)
                .zip(values)
                .for_each(|(to, from)| *to = from);
        }
    }

    fn operations(&self) -> u64 {
        self.stages.iter().map(|stage| stage.factors.operations()).sum()
    }
}

impl Stage {
    fn new(matrix: &BlockMatrix, in_time: &InTime, scale: f64, stage: usize) -> Self {
        let (times, entries) = (matrix.times, matrix.layout.pattern.entries());
        let (mut couplings, mut earlier) = (Vec::new(), Vec::new());
        for Coupling { row, column, values } in &matrix.couplings {
            // Only a species' own block has a time derivative; the others are nearly diagonal in time.
            let width = if row == column { stage } else { 0 };
            let (mut diagonal, mut before) =
                (matrix.layout.pool.any(entries), matrix.layout.pool.any(entries * width));
            let (to_diagonal, to_before, change) =
                (&mut *diagonal, &mut *before, &in_time.change[stage * times..][..times]);
            for (entry, block) in values.chunks_exact(times * times).enumerate() {
                let (mass, own) = (
                    if row == column { in_time.mass(block) } else { 0.0 },
                    &block[stage * times..][..times],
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
        Self { factors: Multifrontal::new(&block), earlier }
    }
}

/// Square matrices in time, row by row.
struct InTime {
    /// L − D.
    change: Vec<f64>,
    /// The antisymmetric part of D over its squared norm.
    probe: Vec<f64>,
}

impl InTime {
    fn new(n: usize) -> Self {
        let (basis, rule) = (LineBasis::gauss(n - 1), gauss(n));
        let at_bottom = basis.values(0.0);
        let entry = |a: usize, b: usize| {
            rule[a].1 * basis.jet(b, Lanes::splat(rule[a].0)).1.0[0] + at_bottom[a] * at_bottom[b]
        };
        let derivative: Vec<f64> = (0..n * n).map(|i| entry(i / n, i % n)).collect();

        let mut lower = derivative.clone();
        for (k, b) in (0..n).flat_map(|k| (k + 1..n).map(move |b| (k, b))) {
            let factor = lower[k * n + b] / lower[k * n + k];
            (k..n).for_each(|a| lower[a * n + b] -= factor * lower[a * n + k]);
        }
        let skew: Vec<f64> =
            (0..n * n).map(|i| 0.5 * (derivative[i] - derivative[i % n * n + i / n])).collect();
        let square: f64 = skew.iter().map(|entry| entry * entry).sum();
        Self {
            change: lower.iter().zip(&derivative).map(|(lower, whole)| lower - whole).collect(),
            probe: skew.iter().map(|entry| entry / square).collect(),
        }
    }

    /// The mean of M in a block. All other terms of the form are symmetric in time.
    #[inline]
    fn mass(&self, block: &[f64]) -> f64 {
        self.probe.iter().zip(block).map(|(probe, entry)| probe * entry).sum()
    }
}
