//! Makes a rough solution keep the mass. That needs only the sum of each species' residuals to vanish,
//! which one constant for each species achieves.

use nalgebra::{DMatrix, DVector};

use super::BlockMatrix;
use super::border::inverse;
use super::vectors::sum;
use crate::numeric::map_tasks;

const ROWS_PER_TASK: usize = 1024;

/// The inverse of the small matrix that the sparse one has on those constants.
pub(super) struct Restorer(DMatrix<f64>);

impl Restorer {
    /// None if some constant changes no sum.
    pub(super) fn new(matrix: &BlockMatrix) -> Option<Self> {
        let (count, width) = (matrix.numbering().species, matrix.stages * matrix.stages);
        let (pattern, stack) = (&matrix.layout.pattern, matrix.layout.stack.as_ref());
        let of_task = |first: usize| {
            let (mut sums, end) =
                (DMatrix::zeros(count, count), pattern.nodes().min(first + ROWS_PER_TASK));
            for coupling in &matrix.couplings {
                let between =
                    |from: usize, to: usize| sum(&coupling.values[from * width..to * width]);
                let Some(stack) = stack else {
                    sums[(coupling.row, coupling.column)] +=
                        between(pattern.starts[first], pattern.starts[end]);
                    continue;
                };
                for node in first..end {
                    for (column, own) in stack.runs(pattern.row(node)) {
                        let start = pattern.starts[node];
                        sums[(stack.species_of(node), column)] +=
                            between(start + own.start, start + own.end);
                    }
                }
            }
            sums
        };
        let parts = map_tasks((0..pattern.nodes()).step_by(ROWS_PER_TASK), of_task);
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
        let numbering = matrix.numbering();
        let sums = DVector::from_fn(numbering.species, |own, _| sum(&numbering.part(defect, own)));
        let (constants, root) =
            (&self.0 * sums, (values.len() as f64 / numbering.species as f64).sqrt());
        let are_small = constants
            .iter()
            .zip(matrix.norms(values))
            .all(|(own, size)| own.abs() * root <= most * size);
        if are_small {
            numbering.for_each(values, constants.as_slice(), |value, constant| *value += constant);
        }
        are_small
    }
}
