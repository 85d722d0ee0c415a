//! Manufactured solutions: derives f by substituting the known solutions into the equation as written.

use std::collections::HashMap;

use syn::Result;

use super::problem::Stated;
use super::scope::Scope;
use super::surfaces::Position;
use crate::algebra::{Id, Operator, Variable};
use crate::syntax::refuse;

/// Why an expression has no value at the known solutions.
pub(super) enum SubstitutionError {
    /// The unknown with this index has no known solution.
    NoSolution(usize),
    Refused(syn::Error),
}

impl From<syn::Error> for SubstitutionError {
    fn from(error: syn::Error) -> Self {
        Self::Refused(error)
    }
}

impl Scope<'_> {
    /// The stated data of the unknown with this index, with f derived if it can be. `required` maps the known
    /// solution to that f.
    pub(super) fn complete(
        &mut self,
        index: usize,
        required: impl FnOnce(&mut Self, Id) -> std::result::Result<Id, SubstitutionError>,
    ) -> Result<Stated> {
        let [solution, initial, f] =
            ["u", "u0", "f"].map(|part| self.scalar(self.block_of(index), part));
        let required = match solution.map(|solution| required(self, solution)) {
            Some(Ok(required)) => Some(required),
            Some(Err(SubstitutionError::Refused(error))) => return Err(error),
            Some(Err(SubstitutionError::NoSolution(other))) if f.is_none() => {
                let [name, other] = [index, other].map(|index| &self.unknowns[index].name);
                return refuse(
                    name.span,
                    format!(
                        "the f of `{name}` cannot be derived, because it depends on `{other}`: state `u = …;` for `{other}`, or `f = …;` for `{name}`"
                    ),
                );
            }
            _ => None,
        };
        let solution = solution.map(|solution| self.on_known_surface(solution));
        Ok(Stated {
            initial: solution.or(initial).unwrap_or(Id::ZERO),
            solution,
            f: f.or(required).unwrap_or(Id::ZERO),
            required,
        })
    }

    /// `root` with the derivatives of the computed level set replaced by those of the known φ, if there is one.
    fn on_known_surface(&mut self, root: Id) -> Id {
        let Some(known) = self
            .here()
            .and_then(|surface| surface.value("phi"))
            .filter(|_| self.is_here(Position::Known))
            .map(|level| level.entries()[0])
        else {
            return root;
        };
        let mut substitutions = HashMap::new();
        for variable in self.graph.variables(&[root]) {
            if let Variable::Level(orders) = variable {
                substitutions.insert(variable, self.operators().derivative(known, orders));
            }
        }
        self.graph.substitute(root, |variable| substitutions.get(&variable).copied())
    }

    /// `root` with the known solutions in place of the unknowns, at the present site.
    pub(super) fn at_solutions(
        &mut self,
        mut root: Id,
    ) -> std::result::Result<Id, SubstitutionError> {
        if self.here().is_some() {
            let level = self.level(&self.unknowns[0].name.clone())?;
            root = self.operators().on_exact_surface(level, root);
        }
        for variable in self.graph.variables(&[root]) {
            if variable.is_unknown() && !self.at_solutions.contains_key(&(self.site, variable)) {
                let value = self.variable_at_solutions(variable)?;
                self.at_solutions.insert((self.site, variable), value);
            }
        }
        let root = self
            .graph
            .substitute(root, |variable| self.at_solutions.get(&(self.site, variable)).copied());
        Ok(self.on_known_surface(root))
    }

    fn variable_at_solutions(
        &mut self,
        variable: Variable,
    ) -> std::result::Result<Id, SubstitutionError> {
        let caller = self.unknowns[0].name.clone();
        let solution = |unknown| {
            self.scalar(self.block_of(unknown), "u").ok_or(SubstitutionError::NoSolution(unknown))
        };
        Ok(match variable {
            Variable::Unknown { species, part: 0 } => solution(species)?,
            Variable::Unknown { species, part: part @ Variable::IN_VOLUME.. } => {
                let u = solution(species)?;
                self.graph.derivative(u, Variable::Coordinate(part - Variable::IN_VOLUME))
            }
            Variable::Unknown { species, part } => {
                let (u, level) = (solution(species)?, self.level(&caller)?);
                self.operators().surface_gradient(level, u)[part - 1]
            }
            Variable::Number { index, .. } => match self.integral_of(index) {
                None => solution(self.species_count + index)?,
                Some((integrand, support)) => self.on_support(support, |scope| {
                    scope
                        .at_solutions(integrand)
                        .map(|integrand| scope.integral(integrand, support))
                })?,
            },
            Variable::Operator(Operator::MaterialDerivative(species)) => {
                let (u, velocity) = (solution(species)?, self.velocity(&caller)?);
                let gradient = self.operators().gradient(u);
                let terms = [
                    self.graph.derivative(u, Variable::Time),
                    self.graph.dot(&velocity, &gradient),
                ];
                self.graph.sum(terms)
            }
            Variable::Operator(Operator::Divergence(index)) => {
                let entries = self.divergences[index].clone().into_iter();
                let vector = entries
                    .map(|entry| self.at_solutions(entry))
                    .collect::<std::result::Result<Vec<Id>, _>>()?;
                let level = self.level(&caller)?;
                self.operators().surface_divergence(level, &vector)
            }
            Variable::Operator(Operator::TimeDerivative(stored)) => {
                let stored = self.at_solutions(stored)?;
                self.rate(&caller, stored)?
            }
            other => self.graph.variable(other),
        })
    }
}
