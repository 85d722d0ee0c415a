//! A program with the values of its parameters, fields and numbers: the problem as the solver evaluates it.

mod evaluation;
mod inputs;
mod normal_velocity;
mod point;
mod time_polynomials;
mod variation;

pub use evaluation::Model;
pub(crate) use evaluation::{TimeResolution, pack};
pub use point::Point;
pub(crate) use point::{point, vector};
pub(crate) use time_polynomials::TimePolynomials;
pub(crate) use variation::{Resolved, SAMPLE, SurfacePath, TimeVariation, Window};
