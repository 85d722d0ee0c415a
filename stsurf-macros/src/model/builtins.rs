//! The built-in names and functions.

use proc_macro2::Span;
use syn::Result;

use super::scope::Scope;
use super::value::Value::{self, Matrix, Scalar, Vector};
use crate::algebra::{Binary, Id, Node, Unary, Variable};
use crate::syntax::{Name, refuse};

const VALUES: [&str; 4] = ["pi", "n", "curvature", "normal_velocity"];

/// How to call each function that is not a [`Unary`].
const CALLS: [&str; 17] = [
    "log(a)",
    "atan2(y, x)",
    "min(a, b)",
    "max(a, b)",
    "dot(a, b)",
    "cross(a, b)",
    "grad(e)",
    "div(v)",
    "lap(e)",
    "dt(e)",
    "d(e, x)",
    "grad_s(e)",
    "div_s(v)",
    "lap_s(e)",
    "tangential(v)",
    "exact(u)",
    "noise(seed)",
];

/// Names from other languages, and what to write here.
const REPLACEMENTS: [(&str, &str); 11] = [
    ("e", "exp(1)"),
    ("pow", "a^b"),
    ("powi", "a^b"),
    ("powf", "a^b"),
    ("norm", "|v|"),
    ("length", "|v|"),
    ("hypot", "|(a, b)|"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("diff", "d(e, x)"),
];

fn calls() -> impl Iterator<Item = String> {
    (Unary::FUNCTIONS.into_iter().map(|function| function.name() + "(a)"))
        .chain(CALLS.map(str::to_owned))
}

pub(super) fn names() -> impl Iterator<Item = String> {
    let name = |call: String| call.chars().take_while(|&c| c != '(').collect();
    VALUES.map(str::to_owned).into_iter().chain(calls().map(name))
}

pub(super) fn is_value(spelt: &str) -> bool {
    VALUES.contains(&spelt)
}

/// An example call of a built-in function.
pub(super) fn usage(spelt: &str) -> Option<String> {
    calls().find(|call| call.strip_prefix(spelt).is_some_and(|rest| rest.starts_with('(')))
}

pub(super) fn replacement(spelt: &str) -> Option<&'static str> {
    REPLACEMENTS.iter().find(|(name, _)| *name == spelt).map(|(_, replacement)| *replacement)
}

impl Scope<'_> {
    /// The meaning of a name for which [`is_value`] holds.
    pub(super) fn builtin_value(&mut self, name: &Name) -> Result<Value> {
        if name.spelt == "pi" {
            return Ok(Scalar(self.graph.constant(std::f64::consts::PI)));
        }
        let level = self.level(name)?;
        let mut calculus = self.calculus(name)?;
        Ok(match name.spelt.as_str() {
            "n" => Vector(calculus.normal(level)),
            "normal_velocity" => Vector(calculus.normal_velocity(level)),
            _ => {
                let normal = calculus.normal(level);
                Scalar(calculus.divergence(&normal))
            }
        })
    }

    pub(super) fn call_builtin(
        &mut self,
        name: &Name,
        usage: &str,
        arguments: &[(Value, Span)],
    ) -> Result<Value> {
        let scalar =
            |(value, span): &(Value, Span)| value.scalar(*span, format!("an argument of `{name}`"));
        let spelt = if name.spelt == "log" { "ln" } else { &name.spelt };
        let elementary = Unary::FUNCTIONS.into_iter().find(|function| function.name() == spelt);
        if let (
            "dt" | "d" | "grad" | "grad_s" | "div" | "div_s" | "lap" | "lap_s",
            [(value, _), ..],
        ) = (spelt, arguments)
        {
            self.refuse_derivative(name, value)?;
        }
        match (spelt, arguments) {
            ("noise", [seed]) => {
                if self.depends(&seed.0, |variable| !matches!(variable, Variable::Parameter(_))) {
                    return refuse(seed.1, "a seed is fixed: use a number or a parameter");
                }
                let key = self.graph.variable(Variable::NodeKey);
                Ok(Scalar(self.graph.binary(Binary::Noise, scalar(seed)?, key)))
            }
            (_, [argument]) if let Some(function) = elementary => {
                Ok(Scalar(self.graph.unary(function, scalar(argument)?)))
            }
            ("atan2", [y, x]) => {
                Ok(Scalar(self.graph.binary(Binary::Atan2, scalar(y)?, scalar(x)?)))
            }
            ("min" | "max", [first, rest @ ..]) if !rest.is_empty() => {
                let operation = if spelt == "min" { Binary::Min } else { Binary::Max };
                (rest.iter())
                    .try_fold(scalar(first)?, |a, b| {
                        Ok(self.graph.binary(operation, a, scalar(b)?))
                    })
                    .map(Scalar)
            }
            ("dot" | "cross", [a, b]) => self.product(name, a, b),
            ("dt", [(value, span)]) => self.partial(value, *span, Variable::Time),
            ("d", [(value, span), (by, by_span)]) => match by.entries()[..] {
                [id] if let Node::Variable(by @ (Variable::Coordinate(_) | Variable::Time)) =
                    self.graph.node(id) =>
                {
                    self.partial(value, *span, by)
                }
                _ => refuse(
                    *by_span,
                    "`d` differentiates by one coordinate or by time: write `d(e, x)`, `d(e, x[0])` or `d(e, t)`",
                ),
            },
            ("grad" | "grad_s", [argument]) => self.gradient(name, argument),
            ("div" | "div_s", [argument]) => self.divergence(name, argument),
            ("lap" | "lap_s", [argument]) => {
                let gradient = self.gradient(name, argument)?;
                self.divergence(name, &(gradient, argument.1))
            }
            ("tangential", [(value, span)]) => {
                let level = self.level(name)?;
                let mut calculus = self.calculus(name)?;
                let vector =
                    value.vector(calculus.dimension, *span, "the argument of `tangential`")?;
                Ok(Vector(calculus.tangential(level, &vector)))
            }
            _ => refuse(
                name.span,
                format!("wrong number of arguments for `{name}`: write `{usage}`"),
            ),
        }
    }

    /// The weak form holds only first derivatives of the unknowns, along Γ.
    fn refuse_derivative(&self, operator: &Name, value: &Value) -> Result<()> {
        for variable in self.graph.variables(&value.entries()) {
            let message = match variable {
                Variable::NodeKey => "noise has no derivative: add it outside of this".to_owned(),
                Variable::Unknown { part: 0, .. } if operator.spelt == "grad_s" => continue,
                Variable::Unknown { species, .. } => {
                    let name = &self.unknowns[species].name;
                    format!(
                        "the only derivative of an unknown is `grad_s({name})`: state a divergence as `flux = …;`, or differentiate `exact({name})`"
                    )
                }
                _ => continue,
            };
            return refuse(operator.span, message);
        }
        Ok(())
    }

    fn partial(&mut self, value: &Value, span: Span, by: Variable) -> Result<Value> {
        Ok(value.clone().numeric(span)?.map(|entry| self.graph.derivative(entry, by)))
    }

    fn product(&mut self, name: &Name, a: &(Value, Span), b: &(Value, Span)) -> Result<Value> {
        let length = match &a.0 {
            Vector(entries) if name.spelt == "dot" || entries.len() == 2 => entries.len(),
            _ if name.spelt == "dot" => self.sides.len().max(2),
            _ => 3,
        };
        let what = format!("an argument of `{name}`");
        let (a, b) = (a.0.vector(length, a.1, &what)?, b.0.vector(length, b.1, &what)?);
        if name.spelt == "dot" {
            return Ok(Scalar(self.graph.dot(&a, &b)));
        }
        let mut minor = |i: usize, j: usize| {
            let (forward, backward) = (self.graph.mul(a[i], b[j]), self.graph.mul(a[j], b[i]));
            self.graph.sub(forward, backward)
        };
        Ok(if length == 2 {
            Scalar(minor(0, 1))
        } else {
            Vector(vec![minor(1, 2), minor(2, 0), minor(0, 1)])
        })
    }

    /// φ, if the operator is one of the surface.
    fn surface_of(&self, operator: &Name) -> Result<Option<Id>> {
        operator.spelt.ends_with("_s").then(|| self.level(operator)).transpose()
    }

    fn gradient(&mut self, name: &Name, (value, span): &(Value, Span)) -> Result<Value> {
        let surface = self.surface_of(name)?;
        let mut calculus = self.calculus(name)?;
        let mut of = |&entry: &Id| match surface {
            Some(level) => calculus.surface_gradient(level, entry),
            None => calculus.gradient(entry),
        };
        match value {
            Scalar(entry) => Ok(Vector(of(entry))),
            Vector(entries) => Ok(Matrix(entries.iter().map(of).collect())),
            _ => refuse(
                *span,
                format!(
                    "`{name}` takes a scalar or a vector, but this is {value}: apply it to one entry or row"
                ),
            ),
        }
    }

    /// Of a vector, or of each row of a matrix.
    fn divergence(&mut self, name: &Name, (value, span): &(Value, Span)) -> Result<Value> {
        let surface = self.surface_of(name)?;
        let mut calculus = self.calculus(name)?;
        let dimension = calculus.dimension;
        let mut of = |vector: &Vec<Id>| match surface {
            Some(level) => calculus.surface_divergence(level, vector),
            None => calculus.divergence(vector),
        };
        Ok(match value {
            Matrix(rows) if rows[0].len() == dimension => Vector(rows.iter().map(of).collect()),
            _ => {
                Scalar(of(&value.vector(dimension, *span, format!("the argument of `{name}`"))?))
            }
        })
    }
}
