//! The equations of a slab.
//!
//! `form` is the mathematics: a list of integrals and their coefficients. `assembler` is the one
//! loop over such a list. The rest serves those two, or calls them.

mod anchors;
mod assembler;
mod balances;
mod element;
mod evaluation;
mod fixed;
mod form;
mod ghost;
mod integral;
mod interaction;
mod mirror;
mod numbers;
mod parts;
mod products;
mod stacking;
mod stages;
mod start;
mod steady;
mod stiffness;
mod structure;
mod transport;
mod twins;

pub(crate) use anchors::{Anchors, Imbalance};
pub(crate) use assembler::Context;
pub(crate) use fixed::FixedTerms;
pub(crate) use form::{Role, stabilization as stabilization_weight};
pub(crate) use interaction::GroupTerms;
pub use numbers::with_integrals;
pub(crate) use numbers::{measure_numbers, with_given_numbers};
pub(crate) use stacking::{Share, Walled, stacked_layout, stacked_matrix};
pub(crate) use start::initial_state;
pub(crate) use structure::Structure;
pub(crate) use transport::Transport;
