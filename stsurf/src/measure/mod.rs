//! Errors, mass and area.

mod errors;
mod mass;

pub use errors::Errors;
pub(crate) use errors::SquaredErrors;
pub(crate) use mass::TopWeights;
