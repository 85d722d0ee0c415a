//! What the search for switches and pulses knows of the solution, before a step and after a slab is solved.

use super::attempt::Solved;
use super::state::Run;
use crate::element::radau_polynomial;
use crate::geometry::{Band, End};
use crate::kernel::Interval;
use crate::model::{Model, Trajectory};
use crate::numeric::{Bounds, Vector};
use crate::program::{Input, Unknown};
use crate::solve::{Candidate, Setup};
use crate::space::Discretization;

/// A number is followed through a slab along this many straight pieces.
const PIECES: usize = 8;

#[derive(Clone, Default, PartialEq)]
pub(super) struct SolutionBounds {
    /// One for each input of the program's `functions_of_time`.
    pub(super) unknowns: Vec<Trajectory>,
    /// A box that contains a self-moving surface. None means the whole domain.
    pub(super) reach: Option<Bounds>,
}

impl Run {
    /// The bounds for a step that has not begun, in which the unknowns count as constant.
    pub(super) fn solution_bounds(&self, model: &Model) -> SolutionBounds {
        let constant = |input: &Input| Trajectory::constant(self.present_range(input));
        SolutionBounds {
            unknowns: model.program.functions_of_time.inputs.iter().map(constant).collect(),
            reach: self.reach(&self.state.discretization, self.clock.step),
        }
    }

    /// The bounds over a solved slab that is not committed yet.
    pub(super) fn bounds_of_slab(
        &self,
        Solved { candidate, indicators, .. }: &Solved,
    ) -> SolutionBounds {
        let Setup { model, discretization, .. } = &candidate.setup;
        let trajectory = |input: &Input| match *input {
            Input::Value { species } => {
                let top =
                    indicators.domains[model.program.species[species].domain].species[species];
                let ranges = [self.present_range(input), Interval::new(top.min, top.max)];
                Trajectory::of_species(discretization.interval(), ranges)
            }
            Input::Number(index) => self.trajectory_of_number(candidate, index),
            _ => Trajectory::constant(self.present_range(input)),
        };
        SolutionBounds {
            unknowns: model.program.functions_of_time.inputs.iter().map(trajectory).collect(),
            reach: self.reach(discretization, 0.0),
        }
    }

    fn present_range(&self, input: &Input) -> Interval {
        match *input {
            Input::Value { species } => {
                Interval::new(self.history.latest(species).min, self.history.latest(species).max)
            }
            Input::Number(index) => Interval::point(self.state.numbers[index]),
            Input::Normal(_) => Interval::new(-1.0, 1.0),
            _ => Interval::ALL,
        }
    }

    /// The number is made continuous, so that it cannot jump over a threshold at the bottom of the slab.
    fn trajectory_of_number(&self, candidate: &Candidate, index: usize) -> Trajectory {
        let Setup { method, model, .. } = &candidate.setup;
        let (values, count) = (model.numbers.of(index), method.time_dofs());
        let jump = method.values_at(End::Bottom, &values[..count])[0]
            - candidate.before(&self.state).value(&model.program.numbers, index);
        let continuous = |piece: usize| {
            let time = piece as f64 / PIECES as f64;
            let shapes = method.in_time.values(time);
            let value: f64 = (0..count).map(|time_dof| shapes[time_dof] * values[time_dof]).sum();
            value - jump * radau_polynomial(count, time)
        };
        // A number without a derivative in time can jump, with the data or by rounding. No shorter slab resolves that.
        let noise = if model.program.evolves(Unknown::Number(index)) { 0.0 } else { jump.abs() };
        let samples = (0..PIECES).map(continuous).chain([values[count]]).collect();
        Trajectory::of_number(candidate.setup.discretization.interval(), samples, noise)
    }

    /// A box that contains the surfaces during a slab and for a `duration` after it, if all move themselves.
    fn reach(&self, discretization: &Discretization, duration: f64) -> Option<Bounds> {
        let each =
            discretization.bands().zip(&self.level_set_states).map(|(band, level_set_state)| {
                self.reach_of(band, level_set_state.max_speed * duration)
            });
        each.reduce(Bounds::with)
            .filter(|_| self.level_set_states.len() == self.program().domains.len())
    }

    fn reach_of(&self, band: &Band, travel: f64) -> Bounds {
        let margin = band.radius() + 2.0 * travel;
        let margin = Vector::from_slice(&[margin; 3][..band.dimension]);
        let domain = self.state.discretization.mesh.bounds();
        Bounds {
            low: domain.nearest(band.bounds().low - margin),
            high: domain.nearest(band.bounds().high + margin),
        }
    }
}
