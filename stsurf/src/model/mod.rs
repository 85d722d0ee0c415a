//! The problem as the solver evaluates it: a compiled program with the values of its parameters, its sampled
//! fields and its numbers (the scalars that depend only on time).

mod evaluation;
mod inputs;
mod noise;
mod normal_velocity;
mod point;
mod time_polynomials;
mod trajectory;
mod variation;

pub use evaluation::Model;
pub(crate) use evaluation::{TimeResolution, pack};
pub use point::Point;
pub(crate) use point::{point, vector};
pub(crate) use time_polynomials::TimePolynomials;
pub(crate) use trajectory::Trajectory;
pub(crate) use variation::{
    Direction, FunctionBounds, Resolved, SAMPLE_TIME, SpaceTimeBox, SurfacePath, Variation,
};
