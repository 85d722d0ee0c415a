//! Makes a rough solution keep the mass. That needs only the sum of each species' residuals to vanish,
//! which one constant for each species achieves.

use nalgebra::{DMatrix, DVector};

use super::border::inverse;
use super::vectors::sum;
use super::{BlockMatrix, Layout};
use crate::numeric::map_tasks;
use std::ops::Range;

/// The inverse of the small matrix that the sparse one has on those constants.
pub(super) struct Restorer(DMatrix<f64>);

impl Restorer {
    /// None if some constant changes no sum.
    pub(super) fn new(matrix: &BlockMatrix) -> Option<Self> {
        let (dofs, width) = (matrix.dofs(), matrix.time_dofs * matrix.time_dofs);
        let of_task = |rows: Range<usize>| {
            let mut sums = DMatrix::zeros(dofs.species(), dofs.species());
            for ([row, column], entries) in matrix.layout.runs(rows) {
                for coupling in &matrix.couplings {
                    sums[(
                        dofs.species_in(row, coupling.row),
                        dofs.species_in(column, coupling.column),
                    )] += sum(&coupling.values[entries.start * width..entries.end * width]);
                }
            }
            sums
        };
        let parts = map_tasks(Layout::tasks(0..matrix.layout.pattern.nodes()), of_task);
        let mut small: DMatrix<f64> = parts.into_iter().sum();
        matrix.layout.ranks.sum(small.as_mut_slice());
        inverse(small.clone(), small.abs()).map(Self)
    }

    /// Adds the constants that take up a defect. Fails if one is more than this fraction of its species.
    pub(super) fn restore(
        &self,
        matrix: &BlockMatrix,
        defect: &[f64],
        values: &mut [f64],
        most: f64,
    ) -> bool {
        let dofs = matrix.dofs();
        let sums = DVector::from_fn(dofs.species(), |own, _| sum(&dofs.part(defect, own)));
        let (constants, root) =
            (&self.0 * sums, (values.len() as f64 / dofs.species() as f64).sqrt());
        let are_small = constants
            .iter()
            .zip(matrix.norms(values))
            .all(|(own, size)| own.abs() * root <= most * size);
        if are_small {
            dofs.for_each(values, constants.as_slice(), |value, constant| *value += constant);
        }
        are_small
    }
}
