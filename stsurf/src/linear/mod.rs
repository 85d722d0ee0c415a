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
mod matrix;
mod multifrontal;
mod multigrid;
mod null_space;
mod pattern;
mod pivoting;
mod plan;
mod segments;
mod solver;
mod sweep;
mod totals;
mod tree;
mod vectors;

pub(crate) use border::{Border, Bordered};
pub(crate) use dofs::DofMap;
pub(crate) use layout::{Layout, Places};
pub(crate) use matrix::{BlockMatrix, Coupling, Mass};
pub(crate) use null_space::{Constant, NullSpaces, NullVector};
pub(crate) use pattern::Pattern;
pub(crate) use plan::{Approach, Case, SolverPlan};
pub(crate) use segments::Segment;
pub(crate) use solver::{System, Unsolved};
pub(crate) use vectors::norm;

/// An inverse of a matrix, exact up to rounding or only approximate.
trait Factors: Send + Sync {
    /// Replaces a right side by the solution.
    fn apply(&self, vector: &mut [f64]);

    /// The floating-point operations that setting it up took.
    fn operations(&self) -> u64;
}
