//! Checks the meaning of the parsed statements, and derives the weak form with all its derivatives.

// Each file uses only those above it.
mod value;

mod operators;

mod calculus;

mod vocabulary;

mod problem;

mod data_functions;
mod periodic;

mod surfaces;

mod scope;

mod sites;

mod domains;

mod pieces;
mod unknowns;

mod derivatives;

mod placement;

mod integrals;

mod builtins;

mod lower;

mod velocity;

mod sources;

mod conditions;

mod assign;
mod rims;

mod declare;

mod normal_form;

mod normal_velocity;

mod structure;

mod groups;

mod volumes;

mod derive;

use proc_macro2::Ident;
use scope::Scope;

use crate::syntax::Statement;

pub(crate) use data_functions::{
    functions_in_initial_values, functions_of_position, functions_of_time,
};
pub(crate) use periodic::is_periodic;
pub(crate) use problem::{
    Block, Condition, Field, Group, Integrand, Load, Model, NormalVelocity, Number, Stated,
    Surface, rounds, unknown_of,
};

pub(crate) fn build(name: &Ident, statements: &[Statement]) -> syn::Result<Model> {
    declare::refuse_missing_statements(name, statements)?;
    read(name, statements, &[])
}

/// The surfaces in `known` have a φ, but move themselves.
fn read(name: &Ident, statements: &[Statement], known: &[usize]) -> syn::Result<Model> {
    let mut scope = Scope::new(statements, known);
    scope.declare_unknowns(name.span())?;
    for statement in statements {
        scope.declare(statement)?;
        // `n` and `curvature` were taken from φ so far. They must come from the computed surface, so start again.
        if let Some(surface) = scope.given_surface_that_moves_itself() {
            return read(name, statements, &[known, &[surface]].concat());
        }
    }
    scope.derive(name)
}
