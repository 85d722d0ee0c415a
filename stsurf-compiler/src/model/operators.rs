//! The infix operators on scalars, vectors and matrices.

use proc_macro2::Span;
use syn::Result;

use super::value::Value::{self, Condition, Matrix, Scalar, Vector};
use crate::algebra::{Binary, Graph, Id};
use crate::syntax::{Operator, refuse};

pub(super) fn apply(
    graph: &mut Graph,
    operator: Operator,
    span: Span,
    a: Value,
    b: Value,
) -> Result<Value> {
    match operator {
        // `and` and `or` short-circuit, so `x > 0 and ln(x) < 1` is never NaN.
        Operator::And | Operator::Or => {
            let (a, b) = (a.condition(span)?, b.condition(span)?);
            let (then, otherwise) = if operator == Operator::And { (b, a) } else { (a, b) };
            Ok(Condition(graph.select(a, then, otherwise)))
        }
        Operator::Less | Operator::Greater | Operator::LessOrEqual | Operator::GreaterOrEqual => {
            let what = "each side of a comparison";
            let (a, b) = (a.scalar(span, what)?, b.scalar(span, what)?);
            let swapped = matches!(operator, Operator::Greater | Operator::LessOrEqual);
            let less = if swapped {
                graph.binary(Binary::Less, b, a)
            } else {
                graph.binary(Binary::Less, a, b)
            };
            let (zero, one) = (graph.constant(0.0), graph.constant(1.0));
            let strict = matches!(operator, Operator::Less | Operator::Greater);
            Ok(Condition(if strict { less } else { graph.select(less, zero, one) }))
        }
        Operator::Add | Operator::Subtract => {
            let (a, b) = (a.numeric(span)?, b.numeric(span)?);
            let operation = if operator == Operator::Add { Binary::Add } else { Binary::Sub };
            a.zip(&b, |a, b| graph.binary(operation, a, b)).map_or_else(
                || {
                    refuse(
                        span,
                        format!(
                            "the left side is {a} and the right side is {b}: give both one shape"
                        ),
                    )
                },
                Ok,
            )
        }
        Operator::Multiply => multiply(graph, span, &a.numeric(span)?, &b.numeric(span)?),
        Operator::Divide => {
            let divisor = b.scalar(span, "a divisor")?;
            Ok(a.numeric(span)?.map(|entry| graph.saturating_quotient(entry, divisor)))
        }
        Operator::Power => {
            let (base, exponent) =
                (a.scalar(span, "the base of a power")?, b.scalar(span, "an exponent")?);
            Ok(Scalar(graph.binary(Binary::Pow, base, exponent)))
        }
    }
}

fn multiply(graph: &mut Graph, span: Span, a: &Value, b: &Value) -> Result<Value> {
    let remedy = match (a, b) {
        (&Scalar(factor), other) | (other, &Scalar(factor)) => {
            return Ok(other.map(|entry| graph.mul(factor, entry)));
        }
        (Matrix(rows), Vector(column)) if rows[0].len() == column.len() => {
            return Ok(Vector(rows.iter().map(|row| graph.dot(row, column)).collect()));
        }
        (Matrix(left), Matrix(right)) if left[0].len() == right.len() => {
            let columns: Vec<Vec<Id>> =
                (0..right[0].len()).map(|j| right.iter().map(|row| row[j]).collect()).collect();
            let mut rows = Vec::new();
            for row in left {
                rows.push(columns.iter().map(|column| graph.dot(row, column)).collect());
                if graph.is_full() {
                    break;
                }
            }
            return Ok(Matrix(rows));
        }
        (Vector(_), Vector(_)) => "write `dot(a, b)` or `cross(a, b)`",
        (Vector(_), _) => "put the matrix first",
        _ => "the left needs as many columns as the right has rows",
    };
    refuse(span, format!("cannot multiply {a} by {b}: {remedy}"))
}
