//! Small vectors, and eight numbers at a time.
//!
//! Vectors have three components in 2D too, the last being zero. That leaves one code path
//! for both dimensions, compiled once.

mod buffer;
mod dispatch;
mod lanes;
mod partition;
mod vector;

pub(crate) use buffer::{Buffer, Pool};
pub(crate) use dispatch::{Isa, vectorized};
pub(crate) use lanes::LANES;
pub use lanes::{Lanes, Vectors};
pub(crate) use partition::Partition;
pub(crate) use vector::{Bounds, Matrix, Vector};
