//! An attempt at one slab: its solution, and what can be read from that. It changes nothing in the run.

use super::state::Run;
use super::step_plan::StepPlan;
use crate::diagnose::stay_positive;
use crate::error::{Error, Result};
use crate::estimate::{Change, Indicators, Kinetics, NumberChange};
use crate::geometry::End;
use crate::linear::System;
use crate::measure::Statistics;
use crate::motion::{LevelSetState, MotionError};
use crate::program::{SURFACE, Unknown};
use crate::solve::{Before, Candidate, Costs, Prepared, Setup, Slab, SlabContext, Task, timed};

/// A species whose μ was lowered must be uniform to this fraction of its size.
const UNIFORM: f64 = 1e-4;

pub(super) enum Attempt<'a> {
    Solved(Box<Solved<'a>>),
    /// The geometry cannot follow the motion of Γ, unless Δt is multiplied by this factor.
    TooLong(f64),
    /// An error before the solution was needed.
    Unprepared(Error),
    Unsolved(Error),
}

pub(super) struct Solved<'a> {
    pub(super) candidate: Candidate<'a>,
    pub(super) indicators: Indicators,
    /// For a surface that moves itself: its level set at the top, and the local error of its motion.
    pub(super) motion: Option<(LevelSetState, MotionError)>,
}

impl Run {
    /// The slab is `prepared` already if it could be ahead of time. `factors` are those that it may reuse and replace.
    pub(super) fn attempt<'a>(
        &self,
        step_plan: &StepPlan,
        (context, task): (SlabContext<'a>, Task),
        prepared: Option<Result<Prepared<'a>>>,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Attempt<'a> {
        let prepared = prepared.unwrap_or_else(|| {
            match context
                .model
                .program
                .normal_velocity
                .as_ref()
                .zip(self.level_set_state.as_deref())
            {
                None => Slab::prepare(context, task, None, costs),
                Some(motion) => {
                    let (are_positive, may_shorten) = (
                        self.history.estimates.are_positive(),
                        self.controller.can_shorten(task.span, step_plan.splitting),
                    );
                    Slab::prepare_moving(
                        context,
                        motion,
                        &self.before(&are_positive, &[]),
                        (task, may_shorten),
                        costs,
                    )
                }
            }
        });
        match prepared {
            Ok(prepared) => self
                .solve((context, task), prepared, factors, costs)
                .unwrap_or_else(Attempt::Unsolved),
            Err(error) => Attempt::Unprepared(error),
        }
    }

    fn before<'b>(&'b self, are_positive: &'b [bool], slacks: &'b [f64]) -> Before<'b> {
        Before { state: &self.state, duration: self.controller.last, are_positive, slacks }
    }

    /// The equations assume that some species stay positive, and that a very large μ can be lowered. The slab is solved
    /// again without an assumption that its solution refutes.
    fn solve<'a>(
        &self,
        (context, mut task): (SlabContext<'a>, Task),
        mut prepared: Prepared<'a>,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Result<Attempt<'a>> {
        let (estimates, share) =
            (&self.history.estimates, task.span.duration / self.method.form.duration);
        let (mut are_positive, mirrors) =
            (estimates.are_positive(), self.method.mirrors_reactions && !context.model.is_linear());
        loop {
            let slab = match prepared {
                Prepared::Ready(slab) => slab,
                Prepared::TooLong(factor) => return Ok(Attempt::TooLong(factor)),
            };
            let slacks = estimates.slacks(self.program(), share, slab.geometric_error.relative[0]);
            let mut candidate = slab.solve(&self.before(&are_positive, &slacks), factors, costs)?;
            let indicators =
                timed(&mut costs.seconds.errors, || self.read(&mut candidate, &are_positive))?;
            // Something else may be as fast as the diffusion, so that μ matters after all.
            let mut each = candidate.species.iter().zip(&indicators.surface().species);
            let needs_diffusion = task.caps_diffusion
                && each.any(|(solved, moments)| {
                    solved.is_capped && moments.slope * indicators.radius > UNIFORM * moments.size
                });
            // A species that may go below zero needs its reaction as it is there.
            let stay_positive: Vec<bool> =
                indicators.species.iter().map(|change| change.is_positive).collect();
            if !needs_diffusion && (!mirrors || stay_positive == are_positive) {
                let motion = candidate.corrected_motion(costs)?;
                return Ok(Attempt::Solved(Box::new(Solved { candidate, indicators, motion })));
            }
            let predicted_motion = candidate.predicted_motion.take();
            drop(candidate);
            (task.caps_diffusion, are_positive) =
                (task.caps_diffusion && !needs_diffusion, stay_positive);
            prepared = Slab::prepare(context, task, predicted_motion, costs)?;
        }
    }

    /// Takes the misfit out of the candidate.
    fn read(&self, candidate: &mut Candidate, are_positive: &[bool]) -> Result<Indicators> {
        let Setup { method, model, .. } = &candidate.setup;
        let (band, estimates) = (candidate.setup.band(), &self.history.estimates);
        let domains = Statistics::of_domains(method, &candidate.state);
        let statistics = &domains[SURFACE];
        if statistics.species.iter().any(|own| !(own.mass + own.size + own.slope).is_finite()) {
            return Err(candidate.setup.overflow());
        }
        let change = |(own, is_positive): (usize, bool)| {
            let (solved, species) = (&candidate.species[own], &model.program.species[own]);
            let (gained, depth) = (
                domains[species.domain].species[own].mass - self.history.latest(own).mass,
                statistics.depths[own],
            );
            let on_surface = |norms: [f64; 2]| norms.map(|norm| norm / depth.sqrt());
            let is_follower = !species.evolves
                && model.program.group_of(own).unknowns().any(|other| model.program.evolves(other));
            Change {
                jump: if is_follower { [0.0; 2] } else { on_surface(solved.jump) },
                bend: on_surface(solved.bend),
                defect: if model.program.has_mass_balance(own) {
                    (gained - solved.supplied + solved.lost) / depth
                } else {
                    0.0
                },
                gained: gained / depth,
                transport: solved.transport,
                is_positive,
                evolves: species.evolves,
                is_carried: species.is_carried,
                domain: species.domain,
                // The first slabs of one that follows hold the misfit of u0, magnified.
                is_timed: !is_follower || (species.is_driven && self.history.slabs() > 2),
            }
        };
        let species: Vec<Change> = stay_positive(model, &domains, are_positive, band.interval)
            .into_iter()
            .enumerate()
            .map(change)
            .collect();
        let (time, duration, sizes) =
            (band.time(1.0), band.duration(), estimates.sizes(statistics));
        let radius = statistics.radius(band.dimension, candidate.pieces.count);
        let kinetics = (model.program.groups.iter())
            .map(|group| {
                Kinetics::new(
                    (method, model, group),
                    &domains,
                    (&sizes, &species),
                    [time, duration, radius],
                )
            })
            .collect();
        let number = |index: usize| {
            let (values, before) = (model.numbers.of(index), self.state.numbers[index]);
            let at_bottom = method.values_at(End::Bottom, &values[..method.time_dofs()])[0];
            let size = values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            let evolves = model.program.evolves(Unknown::Number(index));
            if evolves {
                NumberChange { size, jump: (at_bottom - before).abs() }
            } else {
                NumberChange::default()
            }
        };
        let numbers = (0..model.program.numbers.balances.len()).map(number).collect();
        let mut geometric_error = std::mem::take(&mut candidate.geometric_error);
        geometric_error.add_volumes(method, model, band, &domains);
        Ok(Indicators {
            duration,
            time,
            radius,
            domains,
            geometric_error,
            kinetics,
            species,
            numbers,
            oscillations: Vec::new(),
            advances: Vec::new(),
            misses_pulse: false,
        })
    }
}
