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

mod assign;

mod declare;

mod normal_form;

mod sources;

mod structure;

mod groups;

mod derive;

use proc_macro2::Ident;

pub(crate) use problem::{Block, Field, Group, Integrand, Load, Model, Number, Species, Unknown};
pub(crate) use schedule::Schedule;

use crate::syntax::Statement;

pub(crate) fn build(name: &Ident, statements: &[Statement]) -> syn::Result<Model> {
    let mut scope = scope::Scope::new(statements);
    declare::refuse_missing_statements(name, statements)?;
    scope.declare_unknowns(name.span())?;
    for statement in statements {
        scope.declare(statement)?;
    }
    scope.derive(name)
}
