//! Scales for each species, so that their units decide neither a pivot nor when to stop.

use super::dense::norm;
use super::{BlockMatrix, Factors};

/// Balancing needs only the orders of magnitude, which settle in a few rounds.
const MAX_ROUNDS: usize = 64;

/// The typical size of a row of each block, by the species of the row and then of the column.
pub(super) struct Magnitudes(Vec<Vec<f64>>);

/// A solver for the matrix with each species' rows and columns multiplied by a power of 2.
pub(super) struct Balanced {
    inner: Box<dyn Factors>,
    stages: usize,
    rows: Vec<f64>,
    columns: Vec<f64>,
}

/// One species' part of a group's vector.
pub(crate) fn part(vector: &[f64], own: usize, species: usize, stages: usize) -> Vec<f64> {
    vector.chunks(stages).skip(own).step_by(species).flatten().copied().collect()
}

/// Multiplies each species' part of a vector by its factor. No factors change nothing.
pub(super) fn scale(vector: &mut [f64], stages: usize, factors: &[f64]) {
    for (entries, factor) in vector.chunks_mut(stages).zip(factors.iter().cycle()) {
        entries.iter_mut().for_each(|entry| *entry *= factor);
    }
}

impl BlockMatrix {
    /// The norm of each species' part of a vector.
    pub(crate) fn norms(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.species).map(|own| norm(&part(vector, own, self.species, self.stages))).collect()
    }

    fn scale_blocks(&mut self, factor: impl Fn(usize, usize) -> f64) {
        for coupling in &mut self.couplings {
            let factor = factor(coupling.row, coupling.column);
            coupling.values.iter_mut().for_each(|value| *value *= factor);
        }
        for (own, weight) in self.mass.iter_mut().flat_map(|mass| &mut mass.factors).enumerate() {
            *weight *= factor(own, own);
        }
    }
}

impl Magnitudes {
    pub(super) fn new(matrix: &BlockMatrix) -> Self {
        let rows = ((matrix.size() / matrix.species) as f64).sqrt();
        let mut sizes = vec![vec![0.0; matrix.species]; matrix.species];
        for coupling in &matrix.couplings {
            sizes[coupling.row][coupling.column] = norm(&coupling.values) / rows;
        }
        Self(sizes)
    }

    /// The size of the largest term in each species' equations, given the species' norms.
    pub(super) fn terms(&self, norms: &[f64]) -> Vec<f64> {
        let largest =
            |row: &Vec<f64>| row.iter().zip(norms).map(|(a, x)| a * x).fold(0.0, f64::max);
        self.0.iter().map(largest).collect()
    }

    /// Factors for the rows and the columns that make each diagonal block about 1, and no other
    /// block larger than it must be.
    fn balance(&self) -> [Vec<f64>; 2] {
        let count = self.0.len();
        let mut columns = vec![1.0; count];
        for _ in 0..MAX_ROUNDS {
            let mut has_changed = false;
            for own in 0..count {
                let block =
                    |a: usize, b: usize| self.0[a][b] / self.0[a][a] * (columns[b] / columns[a]);
                let others = || (0..count).filter(move |&other| other != own);
                let taken = others().map(|other| block(own, other)).fold(0.0, f64::max);
                let given = others().map(|other| block(other, own)).fold(0.0, f64::max);
                let factor = power_of_two(if taken * given > 1.0 {
                    (taken / given).sqrt()
                } else {
                    taken.max(1.0) / given.max(1.0)
                });
                columns[own] *= factor;
                has_changed |= factor != 1.0;
            }
            if !has_changed {
                break;
            }
        }
        let rows = (0..count).map(|own| power_of_two(1.0 / (self.0[own][own] * columns[own])));
        [rows.collect(), columns]
    }
}

/// Multiplying by one loses no bit.
fn power_of_two(value: f64) -> f64 {
    if value.is_normal() { value.log2().round().exp2() } else { 1.0 }
}

impl Balanced {
    /// The matrix is scaled only while it is factored.
    pub(super) fn new(
        matrix: &mut BlockMatrix,
        magnitudes: &Magnitudes,
        factor: impl FnOnce(&BlockMatrix) -> Option<Box<dyn Factors>>,
    ) -> Option<Self> {
        let [rows, columns] = magnitudes.balance();
        matrix.scale_blocks(|row, column| rows[row] * columns[column]);
        let inner = factor(matrix);
        matrix.scale_blocks(|row, column| 1.0 / (rows[row] * columns[column]));
        Some(Self { inner: inner?, stages: matrix.stages, rows, columns })
    }
}

impl Factors for Balanced {
    fn apply(&self, vector: &mut [f64]) {
        scale(vector, self.stages, &self.rows);
        self.inner.apply(vector);
        scale(vector, self.stages, &self.columns);
    }

    fn operations(&self) -> u64 {
        self.inner.operations()
    }
}
