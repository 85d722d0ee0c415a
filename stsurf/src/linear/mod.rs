//! Sparse matrices with a dense block for each pair of nodes, and their solvers.

mod balance;
mod border;
mod constants;
mod dissection;
#[cfg(feature = "mpi")]
mod distributed;
mod entry;
mod floating;
mod gmres;
mod layout;
mod matrix;
mod multifrontal;
mod multigrid;
mod numbering;
mod pattern;
mod pivoting;
mod solver;
mod stack;
mod sweep;
mod totals;
mod tree;
mod vectors;

pub(crate) use border::{Border, Bordered};
pub(crate) use constants::Constants;
pub(crate) use layout::{Layout, Places};
pub(crate) use matrix::{BlockMatrix, Coupling, Mass};
pub(crate) use numbering::Numbering;
pub(crate) use pattern::Pattern;
pub(crate) use solver::{Approach, System, Unsolved};
pub(crate) use stack::{Stack, Tier};
pub(crate) use vectors::norm;

/// An inverse of a matrix, exact up to rounding or only approximate.
trait Factors: Send + Sync {
    /// Replaces a right side by the solution.
    fn apply(&self, vector: &mut [f64]);

    /// The floating-point operations that setting it up took.
    fn operations(&self) -> u64;
}
