//! The parser: from the macro's tokens to a syntax tree of statements.

mod cursor;
mod expression;
mod name;
mod refusal;
mod spelling;
mod statement;

pub(crate) use expression::{Expr, ExprKind, MAX_DEPTH, Operator};
pub(crate) use name::Name;
pub use name::spelt;
pub(crate) use statement::{
    Definition, EQUATION, Range, Region, Side, Statement, Verify, statements,
};

pub(crate) use refusal::refuse;
pub use spelling::brackets;
pub(crate) use spelling::standard_spelling;
