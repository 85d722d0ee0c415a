//! The notation's derivatives, of data and of unknowns.
//!
//! Derivatives of data are computed symbolically. `Dt` and `div_s` of species, and `dt` of numbers, become
//! placeholder variables, which the normal form removes.

use syn::Result;

use super::scope::Scope;
use super::surfaces::Position;
use super::value::Argument;
use super::value::Value::{self, Matrix, Scalar, Vector};
use crate::algebra::{Id, Operator, Variable};
use crate::syntax::{Name, refuse};

impl Scope<'_> {
    /// Refuses a derivative that the weak form cannot express. It has only first derivatives of the unknowns,
    /// along Γ and along the flow.
    pub(super) fn refuse_derivative(&self, operator: &Name, value: &Value) -> Result<()> {
        let too_high_order = |inner: &str| {
            format!(
                "this derivative is of too high an order for one species: make a second one of what it acts on, as in `species v {{ equation v = {inner}; }}`, and write `{operator}(v)` here"
            )
        };
        let is_in_volume = |species: usize| self.volume_of(Some(species)).is_some();
        let is_surface_operator = operator.spelt.ends_with("_s");
        for variable in self.graph.variables(&value.entries()) {
            let name = |species: usize| &self.unknowns[species].name;
            let message = match (variable, operator.spelt.as_str()) {
                (Variable::Noise(_), _) => {
                    "noise has no derivative: add it outside of this".to_owned()
                }
                (Variable::Unknown { species, part: 0 }, "grad" | "lap" | "dt" | "Dt" | "d")
                | (Variable::Unknown { species, .. }, "div")
                    if is_in_volume(species) =>
                {
                    continue;
                }
                (Variable::Unknown { species, part }, _)
                    if is_in_volume(species)
                        && (part >= Variable::IN_VOLUME || !is_surface_operator) =>
                {
                    let name = name(species);
                    format!(
                        "the derivatives of `{name}` in the volume are `grad`, `div`, `lap` and `dt`, and this one is of too high an order: make a second species of what it acts on, or differentiate `exact({name})`"
                    )
                }
                (Variable::Unknown { part: 0, .. }, "grad_s" | "lap_s" | "Dt")
                | (Variable::Unknown { .. }, "div_s") => continue,
                (Variable::Unknown { species, .. }, "grad_s" | "lap_s" | "Dt") => {
                    too_high_order(&format!("|grad_s({})|^2", name(species)))
                }
                (Variable::Unknown { species, .. }, "dt") => {
                    let name = name(species);
                    format!(
                        "`{name}` lives on Γ, so it has no derivative at a fixed point: write `Dt({name})`, which follows the flow, or `dt(exact({name}))` for its known solution"
                    )
                }
                (Variable::Unknown { species, .. }, _) => {
                    let name = name(species);
                    format!(
                        "`{name}` lives on Γ, so its derivatives are `grad_s`, `div_s`, `lap_s` and `Dt`: use one of those, or differentiate `exact({name})`"
                    )
                }
                (Variable::Operator(Operator::MaterialDerivative(species)), _) => {
                    let name = name(species);
                    format!(
                        "an equation holds only the first `Dt`, and outside of other derivatives: make a species `v` of it, with `equation Dt({name}) = v;` for `{name}`, and write `{operator}(v)` in the equation of `v`"
                    )
                }
                (Variable::Operator(Operator::Divergence(index)), _) => {
                    let variables = self.graph.variables(&self.divergences[index]);
                    let species = variables.iter().find_map(Variable::species).unwrap_or(0);
                    too_high_order(&format!(
                        "{}({})",
                        if is_in_volume(species) { "lap" } else { "lap_s" },
                        name(species)
                    ))
                }
                (Variable::Operator(_), _) => format!(
                    "an equation holds only the first `dt`: make a number `c` of it, with `equation dt(…) = c;`, and write `{operator}(c)` in the equation of `c`"
                ),
                _ => continue,
            };
            return refuse(operator.span, message);
        }
        Ok(())
    }

    /// Lowers `dt(e)`, `Dt(e)` and `d(e, x)`.
    pub(super) fn differentiate(
        &mut self,
        name: &Name,
        Argument { value, span }: &Argument,
        by: Variable,
    ) -> Result<Value> {
        let value = value.clone().numeric(*span)?;
        if by == Variable::Time && self.depends(&value, Variable::is_unknown) {
            if self.is_stationary() {
                return refuse(
                    name.span,
                    format!(
                        "`{name}` needs time: add `time t in [0, 1];`, or leave this term out of a stationary problem"
                    ),
                );
            }
            self.rates.push(name.span);
        }
        let mut entries = Vec::new();
        for entry in value.entries() {
            let is_in_volume = |variable: &Variable| {
                variable.species().is_some_and(|species| self.volume_of(Some(species)).is_some())
            };
            entries.push(match by {
                _ if self.graph.depends(&[entry], is_in_volume) => {
                    self.derivative_in_volume(name, entry, by)?
                }
                Variable::Time if name.spelt == "Dt" => self.material_derivative(name, entry)?,
                Variable::Time => self.rate(name, entry)?,
                _ => self.graph.derivative(entry, by),
            });
        }
        let mut entries = entries.into_iter();
        Ok(value.map(|entry| entries.next().unwrap_or(entry)))
    }

    /// A derivative of what holds species of a volume. `Dt` follows the `w` of their block.
    fn derivative_in_volume(&mut self, name: &Name, root: Id, by: Variable) -> Result<Id> {
        let gradient = self.calculus(name)?.gradient_in_volume(root);
        if let Variable::Coordinate(axis) = by {
            return Ok(gradient[axis]);
        }
        let rate = self.rate(name, root)?;
        let sum = self.add_rates_of_species(rate, root);
        let species =
            self.graph.variables(&[root]).into_iter().filter_map(|variable| variable.species());
        let velocity = species
            .filter_map(|species| self.stated(Some(species), "w"))
            .map(Value::entries)
            .next();
        match velocity {
            _ if name.spelt != "Dt" => Ok(sum),
            Some(velocity) => {
                let advection = self.graph.dot(&velocity, &gradient);
                Ok(self.graph.add(sum, advection))
            }
            None => refuse(
                name.span,
                "in a volume `Dt` follows the `w` of the species: state that above in its block, or write `dt`",
            ),
        }
    }

    /// Adds the chain rule's term (∂root/∂u) Dt(u) for each species u in `root`.
    fn add_rates_of_species(&mut self, mut sum: Id, root: Id) -> Id {
        for variable in self.graph.variables(&[root]) {
            let Some(species) = variable.species() else { continue };
            let rate =
                self.graph.variable(Variable::Operator(Operator::MaterialDerivative(species)));
            let factor = self.graph.derivative(root, variable);
            let term = self.graph.mul(factor, rate);
            sum = self.graph.add(sum, term);
        }
        sum
    }

    fn material_derivative(&mut self, name: &Name, mut root: Id) -> Result<Id> {
        if let Ok(level) = self.level(name) {
            root = self.operators().on_exact_surface(level, root);
        }
        let (mut sum, gradient) = (self.rate(name, root)?, self.calculus(name)?.gradient(root));
        if gradient.iter().any(|&entry| entry != Id::ZERO) {
            let velocity = self.velocity(name)?;
            let advection = self.graph.dot(&velocity, &gradient);
            sum = self.graph.add(sum, advection);
        }
        sum = self.add_rates_of_species(sum, root);
        if self.here().is_some_and(|surface| surface.position != Position::Given) {
            self.velocity(name)?;
        }
        if let Some(slip) = self.slip() {
            let level = self.level(name)?;
            let surface_gradient = self.operators().surface_gradient(level, root);
            let advection = self.graph.dot(&slip, &surface_gradient);
            sum = self.graph.add(sum, advection);
        }
        Ok(sum)
    }

    /// The partial derivative in time, at a fixed point and with the species held fixed.
    pub(super) fn rate(&mut self, caller: &Name, root: Id) -> Result<Id> {
        let variables = self.graph.variables(&[root]);
        if variables.iter().any(|variable| variable.is_number() && variable.is_unknown()) {
            return Ok(self.graph.variable(Variable::Operator(Operator::TimeDerivative(root))));
        }
        let mut sum = self.graph.derivative(root, Variable::Time);
        for variable in variables {
            if let Variable::Number { index, .. } = variable
                && let Some((integrand, support)) = self.integral_of(index)
            {
                let rate = self.rate_of_integral(caller, integrand, support)?;
                let factor = self.graph.derivative(root, variable);
                let term = self.graph.mul(factor, rate);
                sum = self.graph.add(sum, term);
            }
        }
        Ok(sum)
    }

    /// The placeholder for `div_s` or `div` of a vector that depends on species. Equal vectors share one.
    pub(super) fn divergence_of_unknowns(&mut self, vector: &[Id]) -> Id {
        let known = self.divergences.iter().position(|other| other == vector);
        let index = known.unwrap_or(self.divergences.len());
        if known.is_none() {
            self.divergences.push(vector.to_vec());
        }
        self.graph.variable(Variable::Operator(Operator::Divergence(index)))
    }

    /// The level set for a surface operator such as `grad_s`. None for a Cartesian operator.
    fn surface_of(&mut self, operator: &Name) -> Result<Option<Id>> {
        operator.spelt.ends_with("_s").then(|| self.level(operator)).transpose()
    }

    pub(super) fn gradient(
        &mut self,
        name: &Name,
        Argument { value, span }: &Argument,
    ) -> Result<Value> {
        let surface = self.surface_of(name)?;
        let mut calculus = self.calculus(name)?;
        let mut gradient_of = |&entry: &Id| match surface {
            Some(level) => calculus.surface_gradient(level, entry),
            None => calculus.gradient_in_volume(entry),
        };
        match value {
            Scalar(entry) => Ok(Vector(gradient_of(entry))),
            Vector(entries) => Ok(Matrix(entries.iter().map(gradient_of).collect())),
            _ => refuse(
                *span,
                format!(
                    "`{name}` takes a scalar or a vector, but this is {value}: apply it to one entry or row"
                ),
            ),
        }
    }

    /// The divergence of a vector, or of each row of a matrix.
    pub(super) fn divergence(
        &mut self,
        name: &Name,
        Argument { value, span }: &Argument,
    ) -> Result<Value> {
        let surface = self.surface_of(name)?;
        let dimension = self.calculus(name)?.dimension;
        if let (Some(level), Some(slip)) = (surface, self.slip())
            && self.here().and_then(|surface| surface.value("w")) == Some(value)
        {
            let velocity = self.velocity(name)?;
            let terms = [
                self.operators().surface_divergence(level, &velocity),
                self.divergence_of_unknowns(&slip),
            ];
            return Ok(Scalar(self.graph.sum(terms)));
        }
        let mut divergence_of = |vector: &Vec<Id>| match surface {
            _ if self.graph.depends(vector, |variable| variable.species().is_some()) => {
                self.divergence_of_unknowns(vector)
            }
            Some(level) => self.operators().surface_divergence(level, vector),
            None => self.operators().divergence(vector),
        };
        Ok(match value {
            Matrix(rows) if rows[0].len() == dimension => {
                Vector(rows.iter().map(divergence_of).collect())
            }
            _ => Scalar(divergence_of(&value.vector(
                dimension,
                *span,
                format!("the argument of `{name}`"),
            )?)),
        })
    }
}
