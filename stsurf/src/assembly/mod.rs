//! The linear system of a slab.
//!
//! `form` is the mathematics. The rest turns its coefficients into matrix entries.

mod element;
mod form;
mod integrand;
mod products;
mod system;

pub use integrand::integrand;
pub(crate) use system::{SlabSystem, Structure};
