//! Assembles the matrix and the right side of a slab.
//!
//! `form` is the mathematics: a list of integrals and their coefficients. `assembler` is the one
//! loop over such a list. The other modules serve those two, or call them.
//!
//! A *species* is an unknown on Γ or in a volume. A *number* is a scalar unknown that depends on time alone,
//! such as an integral over Γ. A *group* is a set of unknowns that are solved together. A *batch* holds the
//! quadrature points of eight cuts, one in each SIMD *lane*; a *cut* is Γ_h in one element at one time.

mod assembler;
mod balances;
mod congruent_cells;
mod dirichlet;
mod element;
mod evaluation;
mod form;
mod ghost;
mod inheritance;
mod integral;
mod linear_part;
mod mean_constraints;
mod mirror;
mod multidomain;
mod nonlinear_part;
mod numbers;
mod parts;
mod products;
mod start;
mod steady;
mod stiffness;
mod structure;
mod time_dofs;
mod transport;

pub(crate) use assembler::Context;
pub(crate) use dirichlet::Dirichlet;
pub(crate) use form::LinearPartInputs;
pub(crate) use inheritance::{Inheritance, pass_on};
pub(crate) use linear_part::LinearPart;
pub(crate) use mean_constraints::{Imbalance, MeanConstraints};
pub(crate) use multidomain::{GroupSpaces, Restricted};
pub(crate) use nonlinear_part::GroupTerms;
pub(crate) use numbers::{measure_numbers, with_given_numbers, with_integrals};
pub(crate) use start::initial_state;
pub(crate) use structure::Structure;
