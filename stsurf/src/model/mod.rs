//! A program with the values of its parameters, fields and numbers: the problem as the solver evaluates it.

mod course;
mod evaluation;
mod inputs;
mod law;
mod point;
mod variation;

pub(crate) use course::Course;
pub use evaluation::Model;
pub(crate) use evaluation::{TimeResolution, pack};
pub use point::Point;
pub(crate) use point::{point, vector};
pub(crate) use variation::{Resolved, SAMPLE, SurfacePath, TimeVariation, Window};
