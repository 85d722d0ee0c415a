//! The point types of the public API, and their conversion to and from `Vector`.

use std::fmt::Debug;

use crate::numeric::Vector;

/// `[f64; 2]` or `[f64; 3]`.
pub trait Point:
    sealed::Sealed
    + Copy
    + Debug
    + Default
    + PartialEq
    + std::ops::Index<usize, Output = f64>
    + AsRef<[f64]>
    + AsMut<[f64]>
    + Send
    + Sync
    + 'static
{
    /// The corners of a segment or of a triangle: `[usize; 2]` or `[usize; 3]`.
    type Cell: Copy + Debug + Default + PartialEq + AsRef<[usize]> + AsMut<[usize]> + Send + Sync;
}

impl Point for [f64; 2] {
    type Cell = [usize; 2];
}

impl Point for [f64; 3] {
    type Cell = [usize; 3];
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for [f64; 2] {}
    impl Sealed for [f64; 3] {}
}

pub(crate) fn vector(point: impl Point) -> Vector {
    Vector::from_slice(point.as_ref())
}

pub(crate) fn point<X: Point>(vector: Vector) -> X {
    let mut point = X::default();
    point.as_mut().iter_mut().zip(vector.0).for_each(|(to, from)| *to = from);
    point
}
