//! Small vectors, and eight numbers at a time.
//!
//! Vectors have three components in 2D too, the last being zero. That leaves one code path
//! for both dimensions, compiled once.

mod b_spline;
mod buffer;
mod dispatch;
mod lanes;
mod partition;
mod tables;
mod tasks;
mod vector;

pub(crate) use b_spline::b_splines;
pub(crate) use buffer::{Buffer, Pool};
pub(crate) use dispatch::{Isa, vectorized};
pub(crate) use lanes::LANES;
pub use lanes::{Lanes, Vectors};
pub(crate) use partition::Partition;
pub(crate) use tables::{combined, summed, tabulate};
pub(crate) use tasks::{collected, map_chunks, map_tasks, ranges, sort_by};
pub(crate) use vector::{Bounds, Matrix, Vector};
