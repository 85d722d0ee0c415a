//! faer's sparse LU, which exchanges rows freely: slower, and the last resort.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use super::{BlockMatrix, Solver};

pub(super) struct Pivoting(Lu<usize, f64>);

impl Pivoting {
    /// None if the factors do not fit in memory or a column has no pivot.
    pub(super) fn new(matrix: &BlockMatrix) -> Option<Self> {
        // The nudge keeps a consistent singular system from a pivot of exactly zero.
        let nudged = |(row, column, value): (usize, usize, f64)| match value {
            _ if row != column => Triplet::new(row, column, value),
            0.0 => Triplet::new(row, column, 1e-150),
            _ => Triplet::new(row, column, value * (1.0 + 16.0 * f64::EPSILON)),
        };
        let entries: Vec<_> = matrix.entries().map(nudged).collect();
        let sparse =
            SparseColMat::try_new_from_triplets(matrix.size(), matrix.size(), &entries).ok()?;
        sparse.sp_lu().ok().map(Self)
    }
}

impl Solver for Pivoting {
    fn apply(&self, vector: &mut [f64]) {
        self.0.solve_in_place(faer::ColMut::from_slice_mut(vector));
    }

    /// faer does not tell.
    fn operations(&self) -> u64 {
        0
    }
}
