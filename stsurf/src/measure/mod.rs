//! What is measured on a solution.

mod closest;
mod difference;
mod errors;
mod facets;
mod finder;
mod interior;
mod kinks;
mod samples;
mod statistics;
mod surface;

pub(crate) use closest::Locator;
pub(crate) use difference::differences;
pub use errors::Errors;
pub(crate) use errors::{SquaredErrors, distance_from_known};
pub(crate) use facets::Site;
pub(crate) use finder::Finder;
pub(crate) use interior::Interior;
pub use samples::Sample;
pub(crate) use samples::integrate;
pub(crate) use statistics::{Moments, SamplePoint, Statistics, radius_of};
pub use surface::Surface;
pub(crate) use surface::Tessellation;
