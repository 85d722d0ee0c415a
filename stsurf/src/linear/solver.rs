//! Solving to a checked residual, with a slower solver behind a faster one.

use super::dense::norm;
use super::gmres::gmres;
use super::multifrontal::Multifrontal;
use super::pivoting::Pivoting;
use super::{BlockMatrix, Solver};

/// A residual of this many times ‖diag(A) x‖ is rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A solution is refused if its residual is more than this fraction of the right side.
const WORST_RESIDUAL: f64 = 1e-7;
const REFINEMENTS: usize = 8;

/// A matrix with its factors.
pub(crate) struct System {
    pub(crate) matrix: BlockMatrix,
    solver: Multifrontal,
}

pub(crate) struct Solution {
    pub(crate) values: Vec<f64>,
    /// ‖b − Ax‖/‖b‖.
    residual: f64,
}

impl System {
    pub(crate) fn new(matrix: BlockMatrix) -> Self {
        Self { solver: Multifrontal::new(&matrix), matrix }
    }

    pub(crate) fn operations(&self) -> u64 {
        self.solver.operations()
    }

    /// Fails with the smallest relative residual that was reached.
    pub(crate) fn solve(&self, right: &[f64]) -> Result<Solution, f64> {
        let first = self.refine(&self.solver, right, REFINEMENTS);
        if first.residual <= WORST_RESIDUAL {
            return Ok(first);
        }
        match Pivoting::new(&self.matrix).map(|solver| self.refine(&solver, right, REFINEMENTS)) {
            Some(second) if second.residual <= WORST_RESIDUAL => Ok(second),
            second => {
                Err(second.map_or(first.residual, |second| second.residual.min(first.residual)))
            }
        }
    }

    /// Applies a solver, then improves its answer while that pays.
    fn refine(&self, solver: &dyn Solver, right: &[f64], iterations: usize) -> Solution {
        let (mut values, size) = (right.to_vec(), norm(right));
        if size == 0.0 {
            return Solution { values, residual: 0.0 };
        }
        solver.apply(&mut values);
        let mut previous = f64::INFINITY;
        loop {
            let mut defect = self.matrix.times(&values);
            defect.iter_mut().zip(right).for_each(|(entry, right)| *entry = right - *entry);
            let (residual, target) =
                (norm(&defect), ROUNDING * self.matrix.diagonal_norm(&values).max(size));
            // Written so that a NaN ends the loop, and then fails the caller's test.
            if !(target < residual && residual < 0.1 * previous) {
                return Solution { values, residual: residual / size };
            }
            let (correction, _) = gmres(&self.matrix, solver, &defect, 0.5 * target, iterations);
            values.iter_mut().zip(correction).for_each(|(value, change)| *value += change);
            previous = residual;
        }
    }
}
