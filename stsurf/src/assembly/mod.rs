//! The linear system of a slab.
//!
//! `form` is the mathematics. The rest turns its coefficients into matrix entries.

mod element;
mod form;
mod integrand;
mod interaction;
mod products;
mod structure;
mod system;

pub use integrand::integrand;
pub(crate) use interaction::Terms;
pub(crate) use structure::Structure;
pub(crate) use system::SlabSystem;
