//! The f that a known solution requires: its equation as written, with the solutions put in.

use std::collections::HashMap;

use syn::Result;

use super::normal_form::Motion;
use super::problem::Stated;
use super::scope::{Scope, Surface};
use crate::algebra::{Id, Operator, Variable};
use crate::syntax::refuse;

/// What the solutions make of each variable, as far as that has been needed.
pub(super) type Images = HashMap<Variable, Id>;

/// Why an expression has no value at the known solutions.
pub(super) enum Obstacle {
    /// The unknown in this place has none.
    Unsolved(usize),
    Refused(syn::Error),
}

impl Scope<'_> {
    /// What the unknown in this place states, with f derived if it can be. `required` gives
    /// that f for the solution.
    pub(super) fn complete(
        &mut self,
        place: usize,
        required: impl FnOnce(&mut Self, Id) -> std::result::Result<Id, Obstacle>,
    ) -> Result<Stated> {
        let [solution, initial, f] =
            ["u", "u0", "f"].map(|part| self.scalar(self.block_of(place), part));
        let required = match solution.map(|own| required(self, own)) {
            Some(Ok(required)) => Some(required),
            Some(Err(Obstacle::Refused(error))) => return Err(error),
            Some(Err(Obstacle::Unsolved(other))) if f.is_none() => {
                let [name, other] = [place, other].map(|place| &self.unknowns[place].name);
                return refuse(
                    name.span,
                    format!(
                        "the f of `{name}` cannot be derived, because it depends on `{other}`: state `u = …;` for `{other}`, or `f = …;` for `{name}`"
                    ),
                );
            }
            _ => None,
        };
        let solution = solution.map(|own| self.on_known_surface(own));
        Ok(Stated {
            initial: solution.or(initial).unwrap_or(Id::ZERO),
            solution,
            f: f.or(required).unwrap_or(Id::ZERO),
            required,
        })
    }

    /// With the derivatives of a known φ for those of the computed one.
    fn on_known_surface(&mut self, root: Id) -> Id {
        let Some(known) = self.scalar(None, "phi").filter(|_| self.surface == Surface::Known)
        else {
            return root;
        };
        let mut images = Images::new();
        for variable in self.graph.variables(&[root]) {
            if let Variable::Level(orders) = variable {
                images.insert(variable, self.operators().derivative(known, orders));
            }
        }
        self.graph.substitute(root, |variable| images.get(&variable).copied())
    }

    pub(super) fn at_solutions(
        &mut self,
        root: Id,
        motion: Motion,
        images: &mut Images,
    ) -> std::result::Result<Id, Obstacle> {
        let root = self.operators().on_exact_surface(motion.level, root);
        for variable in self.graph.variables(&[root]) {
            if variable.is_unknown() && !images.contains_key(&variable) {
                let image = self.image(variable, motion, images)?;
                images.insert(variable, image);
            }
        }
        let root = self.graph.substitute(root, |variable| images.get(&variable).copied());
        Ok(self.on_known_surface(root))
    }

    fn image(
        &mut self,
        variable: Variable,
        motion @ Motion { level, velocity }: Motion,
        images: &mut Images,
    ) -> std::result::Result<Id, Obstacle> {
        let solution =
            |place| self.scalar(self.block_of(place), "u").ok_or(Obstacle::Unsolved(place));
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
                    let integrand = self.at_solutions(integrand, motion, images)?;
                    self.integral(integrand)
                }
            },
            Variable::Operator(Operator::Rate(species)) => {
                let u = solution(species)?;
                let gradient = self.operators().gradient(u);
                let terms =
                    [self.graph.derivative(u, Variable::Time), self.graph.dot(velocity, &gradient)];
                self.graph.sum(terms)
            }
            Variable::Operator(Operator::Divergence(place)) => {
                let entries = self.divergences[place].clone().into_iter();
                let vector = entries
                    .map(|entry| self.at_solutions(entry, motion, images))
                    .collect::<std::result::Result<Vec<Id>, _>>()?;
                self.operators().surface_divergence(level, &vector)
            }
            Variable::Operator(Operator::Change(stored)) => {
                let (stored, user) =
                    (self.at_solutions(stored, motion, images)?, self.unknowns[0].name.clone());
                self.rate(&user, stored).map_err(Obstacle::Refused)?
            }
            other => self.graph.variable(other),
        })
    }
}
