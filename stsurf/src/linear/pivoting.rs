//! faer's sparse LU, which exchanges rows freely: slower, and the last resort.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMat, Triplet};
use faer::{ColMut, Conj, Par};

use super::{BlockMatrix, Factors};

/// faer's simpler interface would take its threads from a global setting, which is the host's.
pub(super) struct Pivoting(SymbolicLu<usize>, NumericLu<usize, f64>);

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
        let symbolic = factorize_symbolic_lu(sparse.symbolic(), Default::default()).ok()?;
        let scratch = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let (mut numeric, mut scratch) = (NumericLu::new(), MemBuffer::try_new(scratch).ok()?);
        let stack = MemStack::new(&mut scratch);
        symbolic
            .factorize_numeric_lu(
                &mut numeric,
                sparse.as_ref(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        Some(Self(symbolic, numeric))
    }
}

impl Factors for Pivoting {
    fn apply(&self, vector: &mut [f64]) {
        let mut scratch = MemBuffer::new(self.0.solve_in_place_scratch::<f64>(1, Par::Seq));
        let (column, stack) =
            (ColMut::from_slice_mut(vector).as_mat_mut(), MemStack::new(&mut scratch));
        LuRef::new_unchecked(&self.0, &self.1).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            stack,
        );
    }

    /// faer does not tell.
    fn operations(&self) -> u64 {
        0
    }
}
