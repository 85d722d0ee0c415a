//! The tree to a problem's weak form and all its derivatives, with every check of meaning.

// Each file uses only those above it.
mod value;

mod operators;

mod calculus;

mod vocabulary;

mod problem;

mod schedule;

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

pub(crate) use problem::{
    Block, Field, Group, Integrand, Load, Model, NormalVelocity, Number, Stated, rounds, unknown_of,
};
pub(crate) use schedule::functions_of_time;
use scope::{Scope, Surface};

use crate::syntax::Statement;

pub(crate) fn build(name: &Ident, statements: &[Statement]) -> syn::Result<Model> {
    let has_start = declare::refuse_missing_statements(name, statements)?;
    read(name, statements, if has_start { Surface::Started } else { Surface::Given })
}

fn read(name: &Ident, statements: &[Statement], surface: Surface) -> syn::Result<Model> {
    let mut scope = Scope::new(statements, surface);
    scope.declare_unknowns(name.span())?;
    for statement in statements {
        scope.declare(statement)?;
        // `n` and `curvature` have meant those of φ so far.
        if surface == Surface::Given && scope.w_needs_the_run() {
            return read(name, statements, Surface::Known);
        }
    }
    scope.derive(name)
}
