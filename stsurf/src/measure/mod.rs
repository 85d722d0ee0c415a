//! Measurements of a solution: norms, errors, point values, and meshes for output.

mod closest;
mod difference;
mod errors;
mod facets;
mod finder;
mod interior;
mod locator;
mod piece_numbers;
mod recovery;
mod samples;
mod statistics;
mod surface;

pub(crate) use closest::ClosestPointLocator;
pub(crate) use difference::differences;
pub use errors::Errors;
pub(crate) use errors::{SquaredErrors, distance_from_known};
pub(crate) use facets::Site;
pub(crate) use finder::ElementLocator;
pub(crate) use interior::Interior;
pub(crate) use locator::Locator;
pub use piece_numbers::PieceNumber;
pub(crate) use piece_numbers::piece_numbers;
pub(crate) use recovery::recovery_errors;
pub use samples::Sample;
pub(crate) use samples::integrate;
pub(crate) use statistics::{Moments, REFERENCE, SamplePoint, Statistics, radius_of};
pub use surface::Surface;
pub(crate) use surface::Tessellation;
