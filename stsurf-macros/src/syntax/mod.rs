//! Tokens to a tree.

mod cursor;
mod expression;
mod header;
mod name;
mod statement;

pub(crate) use expression::{Expr, ExprKind, MAX_DEPTH, Operator};
pub(crate) use header::Header;
pub(crate) use name::Name;
pub(crate) use statement::{
    Definition, EQUATION, Range, Region, Side, Statement, Verify, statements,
};

/// Fails with a message at a span.
pub(crate) fn refuse<T>(
    span: proc_macro2::Span,
    message: impl std::fmt::Display,
) -> syn::Result<T> {
    Err(syn::Error::new(span, message))
}
