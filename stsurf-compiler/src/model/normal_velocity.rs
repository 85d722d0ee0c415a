//! The speed of a surface that moves itself, and what the library needs to follow it.

use std::collections::{BTreeSet, HashMap};

use syn::Result;

use super::normal_form::Motion;
use super::problem::{NormalVelocity, integrals_in, rounds};
use super::scope::{Parts, Scope, Surface};
use super::sources::{Images, Obstacle};
use crate::algebra::{Id, Variable};
use crate::syntax::{Name, refuse};

/// The level set is a cubic spline.
const HIGHEST_DERIVATIVE: u32 = 3;

impl Scope<'_> {
    /// It lacks the derivatives of the stated level set; see `level_derivatives`.
    pub(super) fn normal_velocity(
        &mut self,
        parts: Parts,
        motion: Motion,
        images: &mut Images,
    ) -> Result<NormalVelocity> {
        let (level, is_known) = (motion.level, self.surface == Surface::Known);
        let mut speed = self.normal_part(level, &parts.whole);
        let mut missing = Id::ZERO;
        if is_known {
            missing = self.missing_speed(speed, motion, images)?;
            speed = self.graph.add(speed, missing);
        }
        let mut integrals = rounds(&self.graph, &self.numbers, &[speed], |_| true);
        for load in integrals.iter_mut().flat_map(|round| &mut round.loads) {
            load.value = self.at_markers(load.value);
        }
        let integrands =
            integrals_in(&self.graph, &self.numbers, &[speed]).into_iter().map(|own| own.1);
        let holds_unknowns =
            self.graph.depends(&Vec::from_iter(integrands.chain([speed])), Variable::is_unknown);

        let (speed, dimension) = (self.at_markers(speed), self.sides.len());
        let drift = (0..dimension)
            .map(|axis| self.graph.derivative(speed, Variable::Normal(axis)))
            .collect();
        let mut entry = |i: usize, j: usize| {
            // Two entries of a symmetric matrix share one variable.
            let share = self.graph.constant(if i == j { -1.0 } else { -0.5 });
            let slope = self.graph.derivative(speed, Variable::Bend([i.min(j), i.max(j)]));
            self.graph.mul(share, slope)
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

    /// w·n, without the unknowns if they only make a flow along Γ.
    fn normal_part(&mut self, level: Id, velocity: &[Id]) -> Id {
        let normal = self.operators().normal(level);
        let (speed, one) = (self.graph.dot(velocity, &normal), self.graph.constant(1.0));
        let uniform =
            |own: Variable| own.is_unknown().then_some(if own.is_slope() { Id::ZERO } else { one });
        let without = self.graph.substitute(speed, uniform);
        let gap = self.graph.sub(speed, without);
        if self.operators().vanishes_on_surface(level, gap) { without } else { speed }
    }

    /// The speed of the known φ, less the one that the known solutions give.
    fn missing_speed(&mut self, speed: Id, motion: Motion, images: &mut Images) -> Result<Id> {
        let due = self.operators().normal_speed(motion.level);
        let missing = self.graph.sub(due, speed);
        self.at_solutions(missing, motion, images).or_else(|obstacle| match obstacle {
            Obstacle::Refused(error) => Err(error),
            Obstacle::Unsolved(place) => {
                let (name, level) = (&self.unknowns[place].name, &self.stated[&(None, "phi".to_owned())].name);
                refuse(
                    level.span,
                    format!(
                        "`w` depends on `{name}`, so `{level}` can only be a known solution: write `{level}0` for the surface at the start, or state `u = …;` for `{name}` too"
                    ),
                )
            }
        })
    }

    /// On Γ the level set is a distance, whose derivatives are the normal and its gradient.
    fn at_markers(&mut self, root: Id) -> Id {
        let mut images = HashMap::new();
        for variable in self.graph.variables(&[root]) {
            let Variable::Level(orders) = variable else { continue };
            let axes: Vec<usize> =
                (0..3).flat_map(|axis| std::iter::repeat_n(axis, orders[axis].into())).collect();
            let image = match axes[..] {
                [axis] => self.graph.variable(Variable::Normal(axis)),
                [i, j] => self.graph.variable(Variable::Bend([i, j])),
                _ => Id::ZERO,
            };
            images.insert(variable, image);
        }
        self.graph.substitute(root, |variable| images.get(&variable).copied())
    }

    /// Those of the stated level set that stand in for the computed one in these expressions, and
    /// those that find its closest points.
    pub(super) fn level_derivatives(
        &mut self,
        problem: &Name,
        roots: &[Id],
    ) -> Result<Vec<([u8; 4], Id)>> {
        let (stated, dimension) = (self.stated_level(problem)?, self.sides.len());
        let of_axes = |axes: [usize; 2]| {
            [0, 1, 2, 3].map(|axis| {
                axes.iter().filter(|&&own| own == axis && own < dimension).count() as u8
            })
        };
        let mut all: BTreeSet<[u8; 4]> =
            (0..=dimension).flat_map(|i| (0..=dimension).map(move |j| of_axes([i, j]))).collect();
        for variable in self.graph.variables(roots) {
            let Variable::Level(orders) = variable else { continue };
            let order: u32 = orders[..3].iter().map(|&own| u32::from(own)).sum();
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
