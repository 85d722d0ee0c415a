//! The parser: from the macro's tokens to a syntax tree of statements.

mod cursor;
mod expression;
mod name;
mod place;
mod refusal;
mod spelling;
mod statement;

pub(crate) use expression::{Expr, ExprKind, MAX_DEPTH, Operator};
pub(crate) use name::Name;
pub use name::spelt;
pub(crate) use place::{ONE_SIDE, Place, Target};
pub(crate) use statement::{
    Definition, EQUATION, EachPiece, Range, Region, Statement, Verify, statements,
};

pub(crate) use refusal::refuse;
pub use spelling::brackets;
pub(crate) use spelling::standard_spelling;
