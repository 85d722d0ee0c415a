//! The speed of a surface that moves itself, and what the library needs to follow it.

use std::collections::{BTreeSet, HashMap};

use syn::Result;

use super::problem::{NormalVelocity, integrals_in, rounds};
use super::scope::Scope;
use super::sources::SubstitutionError;
use super::surfaces::{Position, VelocityParts};
use crate::algebra::{Id, Variable};
use crate::syntax::{Name, refuse};

/// The computed level set is a cubic spline, so its higher derivatives in space vanish.
const HIGHEST_DERIVATIVE: u32 = 3;

impl Scope<'_> {
    /// Derives the motion of Γ. `derivatives` is left empty, for the caller to fill from `level_derivatives`.
    pub(super) fn normal_velocity(
        &mut self,
        parts: VelocityParts,
        level: Id,
    ) -> Result<NormalVelocity> {
        let is_known = self.is_here(Position::Known);
        let mut speed = self.normal_part(level, &parts.whole);
        let mut missing = Id::ZERO;
        if is_known {
            missing = self.missing_speed(speed, level)?;
            speed = self.graph.add(speed, missing);
        }
        let rounds = rounds(&self.graph, &self.numbers, &[speed], |_| true);
        let mut integrals: Vec<_> = rounds.into_iter().map(|(_, round)| round).collect();
        for load in integrals.iter_mut().flat_map(|round| &mut round.loads) {
            load.value = self.at_markers(load.value);
        }
        let integrands = integrals_in(&self.graph, &self.numbers, &[speed])
            .into_iter()
            .map(|(_, integrand)| integrand);
        let holds_unknowns =
            self.graph.depends(&Vec::from_iter(integrands.chain([speed])), Variable::is_unknown);

        let (speed, dimension) = (self.at_markers(speed), self.sides.len());
        let drift = (0..dimension)
            .map(|axis| self.graph.derivative(speed, Variable::Normal(axis)))
            .collect();
        let mut entry = |i: usize, j: usize| {
            // Two off-diagonal entries of the symmetric matrix share one variable, so each gets half.
            let weight = self.graph.constant(if i == j { -1.0 } else { -0.5 });
            let derivative =
                self.graph.derivative(speed, Variable::NormalGradient([i.min(j), i.max(j)]));
            self.graph.mul(weight, derivative)
        };
        let stiffness =
            (0..dimension).map(|i| (0..dimension).map(|j| entry(i, j)).collect()).collect();
        let mut calculus = self.operators();
        Ok(NormalVelocity {
            is_known,
            derivatives: Vec::new(),
            level,
            level_gradient: calculus.gradient(level),
            speed,
            integrals,
            holds_unknowns,
            stiffness,
            drift,
            velocity_gradient: parts
                .kinematic
                .iter()
                .map(|&entry| calculus.gradient(entry))
                .collect(),
            velocity: parts.kinematic,
            level_speed: calculus.normal_speed(level),
            missing,
            slip: parts.slip,
        })
    }

    /// w·n. The unknowns are removed from it if they affect only the tangential part of w.
    fn normal_part(&mut self, level: Id, velocity: &[Id]) -> Id {
        let normal = self.operators().normal(level);
        let (speed, one) = (self.graph.dot(velocity, &normal), self.graph.constant(1.0));
        let uniform = |variable: Variable| {
            variable.is_unknown().then_some(if variable.is_gradient() { Id::ZERO } else { one })
        };
        let without_unknowns = self.graph.substitute(speed, uniform);
        let difference = self.graph.sub(speed, without_unknowns);
        if self.operators().vanishes_on_surface(level, difference) {
            without_unknowns
        } else {
            speed
        }
    }

    /// The normal speed of the known φ, minus the one that w has at the known solutions.
    fn missing_speed(&mut self, speed: Id, level: Id) -> Result<Id> {
        let exact = self.operators().normal_speed(level);
        let missing = self.graph.sub(exact, speed);
        self.at_solutions(missing).or_else(|obstacle| match obstacle {
            SubstitutionError::Refused(error) => Err(error),
            SubstitutionError::NoSolution(index) => {
                let name = &self.unknowns[index].name;
let level = &self.surfaces[self.surface(name)?].stated["phi"].name;
                refuse(
                    level.span,
                    format!(
                        "`w` depends on `{name}`, so `{level}` can only be a known solution: write `{level}0` for the surface at the start, or state `u = …;` for `{name}` too"
                    ),
                )
            }
        })
    }

    /// `root` as the markers on Γ evaluate it. There the level set is a signed distance, whose first and second
    /// derivatives are the normal and its gradient.
    fn at_markers(&mut self, root: Id) -> Id {
        let mut substitutions = HashMap::new();
        for variable in self.graph.variables(&[root]) {
            let Variable::Level(orders) = variable else { continue };
            let axes: Vec<usize> =
                (0..3).flat_map(|axis| std::iter::repeat_n(axis, orders[axis].into())).collect();
            let replacement = match axes[..] {
                [axis] => self.graph.variable(Variable::Normal(axis)),
                [i, j] => self.graph.variable(Variable::NormalGradient([i, j])),
                _ => Id::ZERO,
            };
            substitutions.insert(variable, replacement);
        }
        self.graph.substitute(root, |variable| substitutions.get(&variable).copied())
    }

    /// The derivatives of the stated level set that stand in for those of the computed one in the roots, and
    /// those up to second order, which the closest point search needs.
    pub(super) fn level_derivatives(
        &mut self,
        problem: &Name,
        roots: &[Id],
    ) -> Result<Vec<([u8; 4], Id)>> {
        let (stated, dimension) = (self.stated_level(problem)?, self.sides.len());
        let of_axes = |axes: [usize; 2]| {
            [0, 1, 2, 3].map(|axis| {
                axes.iter().filter(|&&other| other == axis && other < dimension).count() as u8
            })
        };
        let mut all: BTreeSet<[u8; 4]> =
            (0..=dimension).flat_map(|i| (0..=dimension).map(move |j| of_axes([i, j]))).collect();
        for variable in self.graph.variables(roots) {
            let Variable::Level(orders) = variable else { continue };
            let order: u32 = orders[..3].iter().map(|&order| u32::from(order)).sum();
            if order > HIGHEST_DERIVATIVE || orders[3] > 2 {
                return refuse(
                    problem.span,
                    "the level set of a surface that moves itself has three derivatives in space and two in time, but the problem needs more: make a species of the curvature, as in `species k { equation k = curvature; }`, and differentiate that",
                );
            }
            all.insert(orders);
        }
        Ok(all
            .into_iter()
            .map(|orders| (orders, self.operators().derivative(stated, orders)))
            .collect())
    }
}
