//! Checks the meaning of the parsed statements, and derives the weak form with all its derivatives.

// Each file uses only those above it.
mod value;

mod operators;

mod calculus;

mod vocabulary;

mod problem;

mod data_functions;

mod scope;

mod unknowns;

mod derivatives;

mod builtins;

mod lower;

mod placement;

mod velocity;

mod assign;

mod declare;

mod normal_form;

mod sources;

mod normal_velocity;

mod structure;

mod groups;

mod volumes;

mod derive;

use proc_macro2::Ident;

pub(crate) use data_functions::{
    functions_in_initial_values, functions_of_position, functions_of_time,
};
pub(crate) use problem::{
    Block, Field, Group, Integrand, Load, Model, NormalVelocity, Number, Stated, rounds, unknown_of,
};
use scope::{Scope, Surface};

use crate::syntax::Statement;

pub(crate) fn build(name: &Ident, statements: &[Statement]) -> syn::Result<Model> {
    let has_initial_level = declare::refuse_missing_statements(name, statements)?;
    read(name, statements, if has_initial_level { Surface::FromInitial } else { Surface::Given })
}

fn read(name: &Ident, statements: &[Statement], surface: Surface) -> syn::Result<Model> {
    let mut scope = Scope::new(statements, surface);
    scope.declare_unknowns(name.span())?;
    for statement in statements {
        scope.declare(statement)?;
        // `n` and `curvature` were taken from φ so far. They must come from the computed surface, so start again.
        if surface == Surface::Given && scope.w_depends_on_solution() {
            return read(name, statements, Surface::Known);
        }
    }
    scope.derive(name)
}
