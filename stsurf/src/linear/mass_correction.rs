//! Makes an inexact solution conserve mass. It suffices that the residuals of each species sum to zero,
//! which is achieved by adding one constant to each species.

use nalgebra::{DMatrix, DVector};

use super::border::inverse;
use super::vectors::sum;
use super::{BlockMatrix, Layout};
use crate::numeric::map_tasks;
use std::ops::Range;

/// The inverse of the Galerkin projection of a matrix onto the functions that are constant for each species.
pub(super) struct MassCorrection(DMatrix<f64>);

impl MassCorrection {
    /// None if the projected matrix is singular: some constant leaves all sums of residuals unchanged.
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
        let mut projected: DMatrix<f64> = parts.into_iter().sum();
        matrix.layout.ranks.sum(projected.as_mut_slice());
        inverse(projected.clone(), projected.abs()).map(Self)
    }

    /// Adds the constants that make each species' defect sum to zero. Returns false, and adds nothing, if one
    /// exceeds `max_fraction` of the root mean square of its species.
    pub(super) fn apply(
        &self,
        matrix: &BlockMatrix,
        defect: &[f64],
        values: &mut [f64],
        max_fraction: f64,
    ) -> bool {
        let dofs = matrix.dofs();
        let sums = DVector::from_fn(dofs.species(), |species, _| sum(&dofs.part(defect, species)));
        let (constants, sqrt_count) =
            (&self.0 * sums, (values.len() as f64 / dofs.species() as f64).sqrt());
        let are_small = constants
            .iter()
            .zip(matrix.norms(values))
            .all(|(constant, size)| constant.abs() * sqrt_count <= max_fraction * size);
        if are_small {
            dofs.for_each(values, constants.as_slice(), |value, constant| *value += constant);
        }
        are_small
    }
}
