//! Sparse matrices with a dense block for each pair of nodes, and their solvers.

mod balance;
mod border;
mod constants;
mod dense;
mod dissection;
mod gmres;
mod layout;
mod matrix;
mod multifrontal;
mod pattern;
mod pivoting;
mod solver;
mod sweep;
mod tree;

pub(crate) use balance::part;
pub(crate) use border::{Border, Bordered};
pub(crate) use constants::Constants;
pub(crate) use dense::norm;
pub(crate) use layout::Layout;
pub(crate) use matrix::{BlockMatrix, Coupling, Mass};
pub(crate) use pattern::Pattern;
pub(crate) use solver::{Approach, System, Unsolved};

/// An inverse of a matrix, exact up to rounding or only approximate.
trait Factors: Send + Sync {
    /// Replaces a right side by the solution.
    fn apply(&self, vector: &mut [f64]);

    /// The floating-point operations that setting it up took.
    fn operations(&self) -> u64;
}
