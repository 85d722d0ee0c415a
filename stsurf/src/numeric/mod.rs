//! Numerical utilities: small vectors and matrices, SIMD lanes, parallel loops and large buffers.
//!
//! Vectors have three components in 2D too, the last being zero. This leaves one code path
//! for both dimensions, compiled once.

mod b_spline;
mod buffer;
mod dispatch;
mod hash;
mod lanes;
mod partition;
mod tables;
mod tasks;
mod vector;

pub(crate) use b_spline::b_splines;
pub(crate) use buffer::{Buffer, Pool};
pub(crate) use dispatch::{Isa, vectorized};
pub(crate) use hash::scramble;
pub(crate) use lanes::LANES;
pub use lanes::{Lanes, Vectors};
pub(crate) use partition::Partition;
pub(crate) use tables::{combined, summed, tabulate};
pub(crate) use tasks::{collected, map_chunks, map_tasks, ranges, sort_by};
pub(crate) use vector::{Bounds, Matrix, Vector};

/// Evaluates an expression with the number of time DOFs as a constant, so that its loops are unrolled.
macro_rules! with_time_dofs {
    ($count:expr, $name:ident => $value:expr) => {
        with_time_dofs!($count, $name => $value; 1 => 1, 2 => 2, 3 => 3, 4 => 4, 5 => 5, _ => 6)
    };
    ($count:expr, $name:ident => $value:expr; $($case:pat => $time_dofs:literal),*) => {
        match $count {
            $($case => { const $name: usize = $time_dofs; $value })*
        }
    };
}

pub(crate) use with_time_dofs;
