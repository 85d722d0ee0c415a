//! Reaching an accuracy: the sizes that the elements should have, the transfer between meshes, and the scales
//! against which errors count. `docs/method.md` has the mathematics.

mod control;
mod data;
mod errors;
mod geometry;
mod marking;
mod rims;
mod scale;
mod targets;
mod transfer;

pub(crate) use control::MeshControl;
pub(crate) use data::sizes_for_data;
pub(crate) use errors::{Comparison, Difference, Largest};
pub(crate) use geometry::around_surface;
pub(crate) use marking::{Marking, Thresholds};
pub(crate) use scale::{Scale, Scales};
#[cfg(feature = "cli")]
pub(crate) use targets::Feature;
pub(crate) use targets::Targets;
pub(crate) use transfer::Transferred;
