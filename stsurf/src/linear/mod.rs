//! Sparse matrices with a dense block for each pair of nodes, and their solvers.

mod balance;
mod border;
mod dissection;
#[cfg(feature = "mpi")]
mod distributed;
mod dofs;
mod entry;
mod gmres;
mod layout;
mod mass_correction;
mod matrix;
mod multifrontal;
mod multigrid;
mod null_space;
mod pattern;
mod pivoting;
mod plan;
mod segments;
mod single_newton;
mod solver;
mod sweep;
mod tree;
mod vectors;

pub(crate) use border::{Border, Bordered};
pub(crate) use dofs::DofMap;
pub(crate) use layout::{Layout, NodeLocations};
pub(crate) use matrix::{BlockMatrix, Coupling, Mass};
pub(crate) use null_space::{Constant, NullSpaces, NullVector};
pub(crate) use pattern::Pattern;
pub(crate) use plan::{Approach, Case, SolverPlan};
pub(crate) use segments::Segment;
pub(crate) use solver::{Preconditioner, System, Unsolved};
pub(crate) use vectors::norm;

/// An inverse of a matrix, exact up to rounding or only approximate.
trait Factors: Send + Sync {
    /// Replaces a right-hand side by the solution.
    fn apply(&self, vector: &mut [f64]);

    /// The number of floating-point operations that the factorization took.
    fn operations(&self) -> u64;
}
