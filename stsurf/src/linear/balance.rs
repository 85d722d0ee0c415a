//! Scales the rows and columns of each species, so that units affect neither pivoting nor stopping.

use std::sync::Arc;

use super::vectors::norm;
use super::{BlockMatrix, Coupling, DofMap, Factors, Layout, Unsolved};

/// Balancing needs only the orders of magnitude, which settle in a few rounds.
const MAX_ROUNDS: usize = 64;

/// The root mean square norm of a row of each block, by the species of the row and then of the column.
pub(super) struct Magnitudes(Vec<Vec<f64>>);

/// A solver for the matrix with each species' rows and columns multiplied by a power of 2.
pub(super) struct Balanced {
    inner: Box<dyn Factors>,
    layout: Arc<Layout>,
    time_dofs: usize,
    rows: Vec<f64>,
    columns: Vec<f64>,
}

impl BlockMatrix {
    /// The norm of each species' part of a vector.
    pub(crate) fn norms(&self, vector: &[f64]) -> Vec<f64> {
        let dofs = self.dofs();
        (0..dofs.species()).map(|species| norm(&dofs.part(vector, species))).collect()
    }

    fn scale_blocks(&mut self, factor: impl Fn(usize, usize) -> f64 + Sync) {
        let (layout, width) = (&*self.layout, self.time_dofs * self.time_dofs);
        let dofs = DofMap {
            starts: &layout.segments,
            interleaved: self.species,
            time_dofs: self.time_dofs,
        };
        for Coupling { row, column, values } in &mut self.couplings {
            layout.for_rows(0..layout.pattern.nodes(), values, |rows, values| {
                let first = layout.pattern.starts[rows.start];
                for ([of_row, of_column], entries) in layout.runs(rows) {
                    let factor =
                        factor(dofs.species_in(of_row, *row), dofs.species_in(of_column, *column));
                    let values =
                        &mut values[(entries.start - first) * width..(entries.end - first) * width];
                    values.iter_mut().for_each(|value| *value *= factor);
                }
            });
        }
        for (species, weight) in self.mass.iter_mut().flat_map(|mass| &mut mass.factors).enumerate()
        {
            *weight *= factor(species, species);
        }
    }
}

impl Magnitudes {
    pub(super) fn new(matrix: &BlockMatrix) -> Self {
        let local = Self::of_rank(matrix).0;
        let (count, all) = (local.len(), matrix.layout.ranks.gather(local.concat()));
        let size = |index: usize| {
            all[index..].iter().step_by(count * count).fold(0.0, |sum, size| f64::hypot(sum, *size))
        };
        Self((0..count).map(|row| (row * count..(row + 1) * count).map(size).collect()).collect())
    }

    fn of_rank(matrix: &BlockMatrix) -> Self {
        const MAX_TASKS: usize = 128;
        let (dofs, layout, width) =
            (matrix.dofs(), &matrix.layout, matrix.time_dofs * matrix.time_dofs);
        let mut sizes = vec![vec![0.0; dofs.species()]; dofs.species()];
        for ends in layout.segments.windows(2) {
            // Only the order of magnitude matters, so a sample of the rows will do.
            let tasks = Layout::tasks(ends[0]..ends[1]);
            let stride = tasks.len() / MAX_TASKS + 1;
            let sample: Vec<_> = tasks.step_by(stride).collect();
            let weight = 1.0
                / ((sample.iter().map(|rows| rows.len()).sum::<usize>() * matrix.time_dofs) as f64)
                    .sqrt();
            for ([row, column], entries) in sample.into_iter().flat_map(|rows| layout.runs(rows)) {
                for coupling in &matrix.couplings {
                    let size = &mut sizes[dofs.species_in(row, coupling.row)]
                        [dofs.species_in(column, coupling.column)];
                    *size = f64::hypot(
                        *size,
                        weight * norm(&coupling.values[entries.start * width..entries.end * width]),
                    );
                }
            }
        }
        Self(sizes)
    }

    /// The size of the largest term in each species' equations, given the norm of each species' solution.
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
            for species in 0..count {
                let block =
                    |a: usize, b: usize| self.0[a][b] / self.0[a][a] * (columns[b] / columns[a]);
                let others = || (0..count).filter(move |&other| other != species);
                let in_row = others().map(|other| block(species, other)).fold(0.0, f64::max);
                let in_column = others().map(|other| block(other, species)).fold(0.0, f64::max);
                let factor = power_of_two(if in_row * in_column > 1.0 {
                    (in_row / in_column).sqrt()
                } else {
                    in_row.max(1.0) / in_column.max(1.0)
                });
                columns[species] *= factor;
                has_changed |= factor != 1.0;
            }
            if !has_changed {
                break;
            }
        }
        let rows = (0..count)
            .map(|species| power_of_two(1.0 / (self.0[species][species] * columns[species])));
        [rows.collect(), columns]
    }
}

/// The nearest power of 2, by which scaling causes no rounding error.
fn power_of_two(value: f64) -> f64 {
    if value.is_normal() { value.log2().round().exp2() } else { 1.0 }
}

impl Balanced {
    /// The matrix is scaled only while it is factored.
    pub(super) fn new(
        matrix: &mut BlockMatrix,
        magnitudes: &Magnitudes,
        factor: impl FnOnce(&BlockMatrix) -> Result<Box<dyn Factors>, Unsolved>,
    ) -> Result<Self, Unsolved> {
        let [rows, columns] = magnitudes.balance();
        matrix.scale_blocks(|row, column| rows[row] * columns[column]);
        let inner = factor(matrix);
        matrix.scale_blocks(|row, column| 1.0 / (rows[row] * columns[column]));
        let (layout, time_dofs) = (matrix.layout.clone(), matrix.time_dofs);
        Ok(Self { inner: inner?, layout, time_dofs, rows, columns })
    }

    /// Like `new`, for a matrix that is not needed afterwards.
    pub(super) fn consuming(
        mut matrix: BlockMatrix,
        factor: impl FnOnce(BlockMatrix) -> Result<Box<dyn Factors>, Unsolved>,
    ) -> Result<Self, Unsolved> {
        let [rows, columns] = Magnitudes::new(&matrix).balance();
        matrix.scale_blocks(|row, column| rows[row] * columns[column]);
        let (layout, time_dofs) = (matrix.layout.clone(), matrix.time_dofs);
        Ok(Self { inner: factor(matrix)?, layout, time_dofs, rows, columns })
    }
}

impl Factors for Balanced {
    fn apply(&self, vector: &mut [f64]) {
        let dofs = self.layout.dofs(self.rows.len(), self.time_dofs);
        dofs.scale(vector, &self.rows);
        self.inner.apply(vector);
        dofs.scale(vector, &self.columns);
    }

    fn operations(&self) -> u64 {
        self.inner.operations()
    }
}
