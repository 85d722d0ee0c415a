//! The equations of a slab.
//!
//! `form` is the mathematics: a list of integrals and their coefficients. `assembler` is the one
//! loop over such a list. The rest serves those two, or calls them.

mod assembler;
mod balances;
mod dirichlet;
mod element;
mod evaluation;
mod fixed;
mod form;
mod ghost;
mod integral;
mod interaction;
mod mean_constraints;
mod mirror;
mod multidomain;
mod numbers;
mod parts;
mod products;
mod stages;
mod start;
mod steady;
mod stiffness;
mod structure;
mod transport;
mod twins;

pub(crate) use assembler::Context;
pub(crate) use dirichlet::Dirichlet;
pub(crate) use fixed::FixedTerms;
pub(crate) use form::{Extras, Role, stabilization as stabilization_weight};
pub(crate) use interaction::GroupTerms;
pub(crate) use mean_constraints::{Imbalance, MeanConstraints};
pub(crate) use multidomain::{GroupSpaces, Restricted};
pub(crate) use numbers::{measure_numbers, with_given_numbers, with_integrals};
pub(crate) use start::initial_state;
pub(crate) use structure::Structure;
pub(crate) use transport::Transport;
