//! From what is stated to all that the solver needs: defaults, derivatives and f.

use proc_macro2::Ident;
use syn::Result;

use super::calculus::Calculus;
use super::scope::Scope;
use super::{Model, Solution, Species};
use crate::algebra::{Id, Variable};
use crate::syntax::{Verify, refuse};

impl Scope<'_> {
    pub(super) fn derive(mut self, problem: &Ident) -> Result<Model> {
        self.refuse_unused_parameters()?;
        let verified_orders = self.verified_orders()?;
        let entries = |name: &str| self.stated.get(name).map(|stated| stated.value.entries());
        let scalar = |name: &str| entries(name).map(|entries| entries[0]);
        let mut calculus = Calculus { graph: &mut self.graph, dimension: self.sides.len() };

        let level = scalar("phi").unwrap_or(Id::ZERO);
        let velocity = entries("w").unwrap_or_else(|| calculus.normal_velocity(level));
        let diffusion = scalar("mu").unwrap_or_else(|| calculus.graph.constant(1.0));
        let solution = scalar("u").map(|value| Solution {
            value,
            gradient: calculus.gradient(value),
            required_source: left_side(&mut calculus, level, &velocity, diffusion, value),
        });
        let species = Species {
            name: "u".to_owned(),
            diffusion,
            source: scalar("f")
                .or(solution.as_ref().map(|u| u.required_source))
                .unwrap_or(Id::ZERO),
            initial: scalar("u").or(scalar("u0")).unwrap_or(Id::ZERO),
            solution,
        };
        let level_gradient = calculus.gradient(level);
        let level_rate = calculus.graph.derivative(level, Variable::Time);
        let speed = calculus.normal_speed(level);
        let velocity_gradient = velocity.iter().map(|&entry| calculus.gradient(entry)).collect();
        self.refuse_if_too_large(problem.span())?;

        let (time, interval) = self.time.unwrap_or((String::new(), [Id::ZERO; 2]));
        Ok(Model {
            graph: self.graph,
            coordinates: self.coordinates,
            time,
            parameters: self.parameters,
            sides: self.sides,
            interval,
            level,
            level_gradient,
            level_rate,
            speed,
            velocity,
            velocity_gradient,
            species: vec![species],
            verified_orders,
        })
    }

    fn refuse_unused_parameters(&self) -> Result<()> {
        let mut roots: Vec<Id> =
            self.stated.values().flat_map(|stated| stated.value.entries()).collect();
        roots.extend(self.sides.iter().chain(self.time.iter().map(|(_, ends)| ends)).flatten());
        let used = self.graph.variables(&roots);
        match (0..self.parameters.len()).find(|&i| !used.contains(&Variable::Parameter(i))) {
            Some(unused) => {
                let name = &self.parameters[unused].name;
                refuse(
                    name.span,
                    format!(
                        "the parameter `{name}` is never used, so setting it would do nothing: use it or remove it"
                    ),
                )
            }
            None => Ok(()),
        }
    }

    fn verified_orders(&self) -> Result<Vec<usize>> {
        match (self.verify.clone(), self.stated.contains_key("u")) {
            (Some((_, Verify::Orders(orders))), true) => Ok(orders.collect()),
            (Some((span, Verify::Orders(_))), false) => refuse(
                span,
                "convergence is measured against an exact solution: state `u = …;`, or remove this line",
            ),
            (None, true) => Ok(vec![1, 2]),
            (Some((_, Verify::None)), _) | (None, false) => Ok(Vec::new()),
        }
    }
}

/// u̇ + u div_Γ w − div_Γ(μ ∇_Γ u).
fn left_side(calculus: &mut Calculus, level: Id, velocity: &[Id], diffusion: Id, u: Id) -> Id {
    let gradient = calculus.gradient(u);
    let stretch = calculus.surface_divergence(level, velocity);
    let surface_gradient = calculus.surface_gradient(level, u);
    let flux: Vec<Id> =
        surface_gradient.iter().map(|&entry| calculus.graph.mul(diffusion, entry)).collect();
    let inflow = calculus.surface_divergence(level, &flux);
    let graph = &mut *calculus.graph;
    let terms = [
        graph.derivative(u, Variable::Time),
        graph.dot(velocity, &gradient),
        graph.mul(u, stretch),
        graph.neg(inflow),
    ];
    graph.sum(terms)
}
