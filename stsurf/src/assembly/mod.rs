//! The linear system of a slab.
//!
//! `form` is the mathematics. The rest turns its coefficients into matrix entries.

mod element;
mod form;
mod integrand;
mod interaction;
mod mirror;
mod products;
mod stabilization;
mod start;
mod structure;
mod system;

pub(crate) use form::{Transport, in_volume as stabilization_weight};
pub use integrand::integrand;
pub(crate) use interaction::Terms;
pub(crate) use start::initial_state;
pub(crate) use structure::Structure;
pub(crate) use system::SlabSystem;
