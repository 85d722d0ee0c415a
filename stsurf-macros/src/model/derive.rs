//! From what is stated to all that the solver needs: defaults, derivatives and f.

use std::collections::HashMap;

use proc_macro2::Ident;
use syn::Result;

use super::calculus::Calculus;
use super::groups::groups;
use super::scope::Scope;
use super::{Model, Solution, Species};
use crate::algebra::{Id, Variable};
use crate::syntax::{Verify, refuse};

/// Fields are cubic splines.
const HIGHEST_FIELD_DERIVATIVE: u8 = 3;

impl Scope<'_> {
    pub(super) fn derive(mut self, problem: &Ident) -> Result<Model> {
        let (level, stated_velocity) = (
            self.scalar(None, "phi").unwrap_or(Id::ZERO),
            self.stated(None, "w").map(|w| w.entries()),
        );
        let normal_velocity = self.operators().normal_velocity(level);
        let claims_velocity = stated_velocity.as_ref().is_some_and(|w| *w != normal_velocity);
        let velocity = stated_velocity.unwrap_or(normal_velocity);
        let solutions = self.solutions(level);
        let species = (0..self.unknowns.len())
            .map(|number| self.species(number, level, &velocity, &solutions))
            .collect::<Result<Vec<_>>>()?;
        let verified_orders = self.verified_orders(&species)?;

        let mut calculus = self.operators();
        let level_gradient = calculus.gradient(level);
        let level_rate = calculus.graph.derivative(level, Variable::Time);
        let speed = calculus.normal_speed(level);
        let velocity_gradient = velocity.iter().map(|&entry| calculus.gradient(entry)).collect();
        let groups = groups(&mut self.graph, &species);
        self.refuse_if_too_large(problem.span())?;

        let (time, interval) = self.time.unwrap_or((String::new(), [Id::ZERO; 2]));
        let model = Model {
            graph: self.graph,
            coordinates: self.coordinates,
            time,
            parameters: self.parameters,
            fields: self.fields,
            sides: self.sides,
            interval,
            level,
            level_gradient,
            level_rate,
            speed,
            velocity,
            claims_velocity,
            velocity_gradient,
            species,
            groups,
            verified_orders,
        };
        refuse_unusable_inputs(&model)?;
        Ok(model)
    }

    fn scalar(&self, block: Option<usize>, name: &str) -> Option<Id> {
        self.stated(block, name).map(|value| value.entries()[0])
    }

    /// What the value and the surface gradient of each unknown are, where that is known.
    fn solutions(&mut self, level: Id) -> HashMap<Variable, Id> {
        let mut known = HashMap::new();
        for species in 0..self.unknowns.len() {
            if let Some(value) = self.scalar(self.block_of(species), "u") {
                let parts =
                    std::iter::once(value).chain(self.operators().surface_gradient(level, value));
                known.extend(
                    parts.enumerate().map(|(part, id)| (Variable::Unknown { species, part }, id)),
                );
            }
        }
        known
    }

    fn species(
        &mut self,
        number: usize,
        level: Id,
        velocity: &[Id],
        solutions: &HashMap<Variable, Id>,
    ) -> Result<Species> {
        let (block, name) = (self.block_of(number), self.unknowns[number].name.clone());
        let [value, initial, source, reaction] =
            ["u", "u0", "f", "reaction"].map(|part| self.scalar(block, part));
        let flux = self
            .stated(block, "flux")
            .map_or(vec![Id::ZERO; velocity.len()], |flux| flux.entries());
        let mu = self
            .scalar(block, "mu")
            .or(self.scalar(None, "mu"))
            .unwrap_or_else(|| self.graph.constant(1.0));

        // A μ without unknowns stays in the linear form.
        let is_fixed = !self.graph.variables(&[mu]).iter().any(Variable::is_unknown);
        let (diffusion, nonlinear_diffusion) =
            if is_fixed { (mu, Id::ZERO) } else { (Id::ZERO, mu) };
        let mut terms = [reaction.unwrap_or(Id::ZERO), Id::ZERO, Id::ZERO, Id::ZERO];
        for (part, flux) in (1..).zip(flux) {
            let slope = self.graph.variable(Variable::Unknown { species: number, part });
            let diffusive = self.graph.mul(nonlinear_diffusion, slope);
            terms[part] = self.graph.sub(flux, diffusive);
        }

        let unsolved = self
            .graph
            .variables(&terms)
            .into_iter()
            .filter(|variable| !solutions.contains_key(variable))
            .find_map(|variable| variable.species());
        if let (Some(_), None, Some(other)) = (value, source, unsolved) {
            let other = &self.unknowns[other].name;
            return refuse(
                name.span,
                format!(
                    "the f of `{name}` cannot be derived, because it depends on `{other}`: state `u = …;` for `{other}`, or `f = …;` for `{name}`"
                ),
            );
        }
        let mut calculus = self.operators();
        let solution = value.map(|value| Solution {
            value,
            gradient: calculus.gradient(value),
            required_source: unsolved.is_none().then(|| {
                let terms = terms.map(|term| calculus.graph.substitute(term, solutions));
                left_side(&mut calculus, level, velocity, diffusion, terms, value)
            }),
        });
        Ok(Species {
            name: name.spelt,
            diffusion,
            terms,
            source: source
                .or(solution.as_ref().and_then(|u| u.required_source))
                .unwrap_or(Id::ZERO),
            initial: value.or(initial).unwrap_or(Id::ZERO),
            solution,
        })
    }

    fn verified_orders(&self, species: &[Species]) -> Result<Vec<usize>> {
        let obstacle = if species.iter().all(|species| species.solution.is_none()) {
            Some(
                "convergence is measured against an exact solution: state `u = …;`, or remove this line",
            )
        } else {
            (!self.fields.is_empty()).then_some("a generated test has no data for a `field`: remove this line, and call `stsurf::study` in a test of your own")
        };
        match (self.verify.clone(), obstacle) {
            (Some((_, Verify::Orders(orders))), None) => Ok(orders.collect()),
            (Some((span, Verify::Orders(_))), Some(obstacle)) => refuse(span, obstacle),
            (None, None) => Ok(vec![1, 2]),
            (Some((_, Verify::None)), _) | (None, Some(_)) => Ok(Vec::new()),
        }
    }
}

/// Refuses a parameter or a field that does nothing, and a derivative that a field does not have.
fn refuse_unusable_inputs(model: &Model) -> Result<()> {
    let used = model.graph.variables(&model.roots());
    for (number, parameter) in model.parameters.iter().enumerate() {
        if !used.contains(&Variable::Parameter(number)) {
            let name = &parameter.name;
            return refuse(
                name.span,
                format!(
                    "the parameter `{name}` is never used, so setting it would do nothing: use it or remove it"
                ),
            );
        }
    }
    for (number, super::Field { name, .. }) in model.fields.iter().enumerate() {
        let order = |variable: &Variable| match variable {
            Variable::Field { field, orders, .. } if *field == number => {
                Some(orders[..3].iter().fold(0, |sum: u8, order| sum.saturating_add(*order)))
            }
            _ => None,
        };
        match used.iter().filter_map(order).max() {
            None => {
                return refuse(
                    name.span,
                    format!("the field `{name}` is never used: use it or remove it"),
                );
            }
            Some(order) if order > HIGHEST_FIELD_DERIVATIVE => {
                return refuse(
                    name.span,
                    format!(
                        "the problem needs derivatives of order {order} of `{name}`, but a field is cubic: supply a derivative as a field of its own"
                    ),
                );
            }
            Some(_) => {}
        }
    }
    Ok(())
}

/// u̇ + u div_Γ w + div_Γ(P flux − μ ∇_Γ u) − reaction.
fn left_side(
    calculus: &mut Calculus,
    level: Id,
    velocity: &[Id],
    diffusion: Id,
    [reaction, flux @ ..]: [Id; 4],
    u: Id,
) -> Id {
    let gradient = calculus.gradient(u);
    let stretch = calculus.surface_divergence(level, velocity);
    let whole_flux: Vec<Id> = (gradient.iter().zip(flux))
        .map(|(&slope, flux)| {
            let diffusive = calculus.graph.mul(diffusion, slope);
            calculus.graph.sub(flux, diffusive)
        })
        .collect();
    let tangential_flux = calculus.tangential(level, &whole_flux);
    let outflow = calculus.surface_divergence(level, &tangential_flux);

    let graph = &mut *calculus.graph;
    let terms = [
        graph.derivative(u, Variable::Time),
        graph.dot(velocity, &gradient),
        graph.mul(u, stretch),
        outflow,
        graph.neg(reaction),
    ];
    graph.sum(terms)
}
