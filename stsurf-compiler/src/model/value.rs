//! The value of an expression (a scalar, vector, matrix or condition), and checks of its shape.

use std::fmt;

use proc_macro2::Span;
use syn::Result;

use crate::algebra::Id;
use crate::syntax::{Name, refuse};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Value {
    Scalar(Id),
    Vector(Vec<Id>),
    /// At least one row, all of the same nonzero length.
    Matrix(Vec<Vec<Id>>),
    /// 1 where the condition holds, else 0.
    Condition(Id),
}

/// A lowered argument of a call, with the span at which errors about it point.
pub(super) struct Argument {
    pub(super) value: Value,
    pub(super) span: Span,
}

/// Describes the shape, for messages.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar(_) => write!(f, "a scalar"),
            Self::Vector(entries) => write!(f, "a vector of length {}", entries.len()),
            Self::Matrix(rows) => write!(f, "a {}×{} matrix", rows.len(), rows[0].len()),
            Self::Condition(_) => write!(f, "a condition"),
        }
    }
}

impl Value {
    pub(super) fn entries(&self) -> Vec<Id> {
        match self {
            Self::Scalar(id) | Self::Condition(id) => vec![*id],
            Self::Vector(entries) => entries.clone(),
            Self::Matrix(rows) => rows.concat(),
        }
    }

    pub(super) fn map(&self, mut f: impl FnMut(Id) -> Id) -> Self {
        let mut row = |entries: &Vec<Id>| entries.iter().map(|&id| f(id)).collect();
        match self {
            Self::Vector(entries) => Self::Vector(row(entries)),
            Self::Matrix(rows) => Self::Matrix(rows.iter().map(row).collect()),
            Self::Scalar(id) => Self::Scalar(f(*id)),
            Self::Condition(id) => Self::Condition(f(*id)),
        }
    }

    /// Combines two values entry by entry. None if their shapes differ.
    pub(super) fn zip(&self, other: &Self, mut f: impl FnMut(Id, Id) -> Id) -> Option<Self> {
        let shape = |value: &Self| value.map(|_| Id::ZERO);
        let mut others = other.entries().into_iter();
        (shape(self) == shape(other))
            .then(|| self.map(|id| others.next().map_or(id, |other| f(id, other))))
    }

    /// The scalar, or an error in which `what` names the thing that must be one.
    pub(super) fn scalar(&self, span: Span, what: impl fmt::Display) -> Result<Id> {
        let remedy = match self {
            Self::Scalar(id) => return Ok(*id),
            Self::Vector(_) => "take an entry `v[0]` or the length `|v|`",
            Self::Matrix(_) => "take an entry, as in `m[0][0]`",
            Self::Condition(_) => "write `if … { 1 } else { 0 }`",
        };
        refuse(span, format!("{what} must be a scalar, but this is {self}: {remedy}"))
    }

    pub(super) fn vector(
        &self,
        length: usize,
        span: Span,
        what: impl fmt::Display,
    ) -> Result<Vec<Id>> {
        match self {
            Self::Vector(entries) if entries.len() == length => Ok(entries.clone()),
            _ => {
                let example = if length == 2 { "(a, b)" } else { "(a, b, c)" };
                refuse(
                    span,
                    format!(
                        "{what} must be a vector of length {length}, but this is {self}: write `{example}`"
                    ),
                )
            }
        }
    }

    pub(super) fn condition(&self, span: Span) -> Result<Id> {
        match self {
            Self::Condition(id) => Ok(*id),
            _ => refuse(
                span,
                format!("expected a condition, but this is {self}: compare it, as in `a < b`"),
            ),
        }
    }

    /// Refuses conditions, which are not numbers.
    pub(super) fn numeric(self, span: Span) -> Result<Self> {
        match self {
            Self::Condition(_) => {
                refuse(span, "a condition is not a number: write `if … { 1 } else { 0 }`")
            }
            _ => Ok(self),
        }
    }
}

pub(super) struct Assigned {
    pub(super) name: Name,
    pub(super) value: Value,
}
