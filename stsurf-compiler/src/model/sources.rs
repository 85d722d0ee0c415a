//! Manufactured solutions: derives f by substituting the known solutions into the equation as written.

use std::collections::HashMap;

use syn::Result;

use super::normal_form::Motion;
use super::problem::Stated;
use super::scope::{Scope, Surface};
use crate::algebra::{Id, Operator, Variable};
use crate::syntax::refuse;

/// A cache of each variable's expression in terms of the known solutions.
pub(super) type Substitutions = HashMap<Variable, Id>;

/// Why an expression has no value at the known solutions.
pub(super) enum SubstitutionError {
    /// The unknown with this index has no known solution.
    NoSolution(usize),
    Refused(syn::Error),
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
        let Some(known) = self.scalar(None, "phi").filter(|_| self.surface == Surface::Known)
        else {
            return root;
        };
        let mut substitutions = Substitutions::new();
        for variable in self.graph.variables(&[root]) {
            if let Variable::Level(orders) = variable {
                substitutions.insert(variable, self.operators().derivative(known, orders));
            }
        }
        self.graph.substitute(root, |variable| substitutions.get(&variable).copied())
    }

    pub(super) fn at_solutions(
        &mut self,
        root: Id,
        motion: Motion,
        substitutions: &mut Substitutions,
    ) -> std::result::Result<Id, SubstitutionError> {
        let root = self.operators().on_exact_surface(motion.level, root);
        for variable in self.graph.variables(&[root]) {
            if variable.is_unknown() && !substitutions.contains_key(&variable) {
                let value = self.variable_at_solutions(variable, motion, substitutions)?;
                substitutions.insert(variable, value);
            }
        }
        let root = self.graph.substitute(root, |variable| substitutions.get(&variable).copied());
        Ok(self.on_known_surface(root))
    }

    fn variable_at_solutions(
        &mut self,
        variable: Variable,
        motion: Motion,
        substitutions: &mut Substitutions,
    ) -> std::result::Result<Id, SubstitutionError> {
        let Motion { level, velocity } = motion;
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
                let u = solution(species)?;
                self.operators().surface_gradient(level, u)[part - 1]
            }
            Variable::Number { index, .. } => match self.integrand_of(index) {
                None => solution(self.species_count + index)?,
                Some(integrand) => {
                    let integrand = self.at_solutions(integrand, motion, substitutions)?;
                    self.integral(integrand)
                }
            },
            Variable::Operator(Operator::MaterialDerivative(species)) => {
                let u = solution(species)?;
                let gradient = self.operators().gradient(u);
                let terms =
                    [self.graph.derivative(u, Variable::Time), self.graph.dot(velocity, &gradient)];
                self.graph.sum(terms)
            }
            Variable::Operator(Operator::Divergence(index)) => {
                let entries = self.divergences[index].clone().into_iter();
                let vector = entries
                    .map(|entry| self.at_solutions(entry, motion, substitutions))
                    .collect::<std::result::Result<Vec<Id>, _>>()?;
                self.operators().surface_divergence(level, &vector)
            }
            Variable::Operator(Operator::TimeDerivative(stored)) => {
                let (stored, caller) = (
                    self.at_solutions(stored, motion, substitutions)?,
                    self.unknowns[0].name.clone(),
                );
                self.rate(&caller, stored).map_err(SubstitutionError::Refused)?
            }
            other => self.graph.variable(other),
        })
    }
}
