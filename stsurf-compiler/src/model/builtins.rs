//! The built-in names and functions.

use syn::Result;

use super::scope::Scope;
use super::surfaces::{Position, Site};
use super::value::Argument;
use super::value::Value::{self, Scalar, Vector};
use crate::algebra::{Binary, Node, Unary, Variable};
use crate::program::Support;
use crate::syntax::{Name, refuse};

impl Scope<'_> {
    /// The meaning of a name that is a built-in value.
    pub(super) fn builtin_value(&mut self, name: &Name) -> Result<Value> {
        if name.spelt == "pi" {
            return Ok(Scalar(self.graph.constant(std::f64::consts::PI)));
        }
        if let "area" | "volume" = name.spelt.as_str() {
            let (one, surface) = (self.calculus(name)?.graph.constant(1.0), self.surface(name)?);
            return Ok(Scalar(if name.spelt == "area" {
                self.integral(one, Support::of(surface))
            } else {
                self.volume(surface)
            }));
        }
        if name.spelt == "n" && self.site == Site::Wall {
            return Ok(Vector(self.calculus(name)?.outward_normal()));
        }
        if let "conormal" | "rim_speed" = name.spelt.as_str() {
            self.surface(name)?;
            return Ok(if name.spelt == "conormal" {
                Vector(self.calculus(name)?.outward_normal())
            } else {
                Scalar(self.graph.variable(Variable::BoundarySpeed))
            });
        }
        let is_stated = name.spelt == "normal_velocity" && self.is_here(Position::Known);
        let level = if is_stated { self.stated_level(name)? } else { self.level(name)? };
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
        arguments: &[Argument],
    ) -> Result<Value> {
        let scalar = |Argument { value, span }: &Argument| {
            value.scalar(*span, format!("an argument of `{name}`"))
        };
        let spelt = if name.spelt == "log" { "ln" } else { &name.spelt };
        let elementary = Unary::FUNCTIONS.into_iter().find(|function| function.name() == spelt);
        if let (
            "dt" | "Dt" | "d" | "grad" | "grad_s" | "div" | "div_s" | "lap" | "lap_s",
            [Argument { value, .. }, ..],
        ) = (spelt, arguments)
        {
            self.refuse_derivative(name, value)?;
        }
        match (spelt, arguments) {
            ("noise", [seed, grain @ ..]) if grain.len() <= 1 => {
                let is_varying = |argument: &&Argument| {
                    self.depends(&argument.value, |variable| {
                        !matches!(variable, Variable::Parameter(_))
                    })
                };
                if let Some(argument) = arguments.iter().find(is_varying) {
                    return refuse(
                        argument.span,
                        "a seed and a grain are fixed: use a number or a parameter",
                    );
                }
                let noise = (scalar(seed)?, grain.first().map(scalar).transpose()?);
                let index = self
                    .noises
                    .iter()
                    .position(|known| *known == noise)
                    .unwrap_or(self.noises.len());
                self.noises.extend((index == self.noises.len()).then_some(noise));
                Ok(Scalar(self.graph.variable(Variable::Noise(index))))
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

            ("dt" | "Dt", [argument]) => self.differentiate(name, argument, Variable::Time),
            ("d", [argument, Argument { value: by, span: by_span }]) => match by.entries()[..] {
                [id] if let Node::Variable(by @ (Variable::Coordinate(_) | Variable::Time)) =
                    self.graph.node(id) =>
                {
                    self.differentiate(name, argument, by)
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
                self.divergence(name, &Argument { value: gradient, span: argument.span })
            }
            ("tangential", [Argument { value, span }]) => {
                let level = self.level(name)?;
                let mut calculus = self.calculus(name)?;
                let vector =
                    value.vector(calculus.dimension, *span, "the argument of `tangential`")?;
                // The weak form projects a flux onto Γ_h. With the same normal here, the two projections agree.
                let normal =
                    if calculus.graph.depends(&vector, |variable| variable.species().is_some()) {
                        calculus.discrete_normal()
                    } else {
                        calculus.normal(level)
                    };
                Ok(Vector(calculus.project(&normal, &vector)))
            }
            _ => refuse(
                name.span,
                format!("wrong number of arguments for `{name}`: write `{usage}`"),
            ),
        }
    }

    fn product(&mut self, name: &Name, a: &Argument, b: &Argument) -> Result<Value> {
        let length = match &a.value {
            Vector(entries) if name.spelt == "dot" || entries.len() == 2 => entries.len(),
            _ if name.spelt == "dot" => self.sides.len().max(2),
            _ => 3,
        };
        let what = format!("an argument of `{name}`");
        let (a, b) =
            (a.value.vector(length, a.span, &what)?, b.value.vector(length, b.span, &what)?);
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
}
