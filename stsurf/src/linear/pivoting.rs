//! The last resort: faer's sparse LU with partial pivoting.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

use super::{BlockMatrix, Factors};

pub(super) struct Pivoting {
    factors: Lu<usize, f64>,
    operations: u64,
}

impl Pivoting {
    /// None if the matrix is structurally singular, or if the factors do not fit in memory.
    pub(super) fn new(matrix: &BlockMatrix) -> Option<Self> {
        let (pattern, width, time_dofs) =
            (&matrix.layout.pattern, matrix.width(), matrix.time_dofs);
        let mut entries = Vec::new();
        for coupling in &matrix.couplings {
            let pairs = (0..pattern.nodes())
                .flat_map(|i| pattern.row(i).iter().map(move |&j| (i, j as usize)));
            for ((i, j), block) in pairs.zip(coupling.values.chunks(time_dofs * time_dofs)) {
                let (row, column) =
                    (i * width + coupling.row * time_dofs, j * width + coupling.column * time_dofs);
                let entry = |(k, &value): (usize, &f64)| {
                    Triplet::new(row + k / time_dofs, column + k % time_dofs, value)
                };
                entries.extend(block.iter().enumerate().map(entry));
            }
        }
        // A diagonal shift at rounding level gives a consistent singular system one of its solutions.
        let mut largest = vec![1e-150_f64; matrix.size()];
        entries
            .iter()
            .for_each(|entry| largest[entry.col] = largest[entry.col].max(entry.val.abs()));
        entries.extend(
            largest
                .iter()
                .enumerate()
                .map(|(i, size)| Triplet::new(i, i, 4.0 * f64::EPSILON * size)),
        );

        let sparse =
            SparseColMat::try_new_from_triplets(matrix.size(), matrix.size(), &entries).ok()?;
        // faer does not count its operations, so report those of the LU without pivoting.
        let cube = |nodes: usize| ((nodes * width) as u64).pow(3);
        let fronts = matrix.layout.tree().sizes();
        let operations =
            fronts.map(|[pivots, updated]| 2 * (cube(pivots + updated) - cube(updated)) / 3).sum();
        Some(Self { factors: sparse.sp_lu().ok()?, operations })
    }
}

impl Factors for Pivoting {
    fn apply(&self, vector: &mut [f64]) {
        self.factors.solve_in_place(faer::ColMut::from_slice_mut(vector));
    }

    fn operations(&self) -> u64 {
        self.operations
    }
}
