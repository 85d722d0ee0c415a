//! An attempt at one slab: its solution, and what can be read from that. It changes nothing in the run.

use super::route::Route;
use super::state::Run;
use crate::diagnose::stay_positive;
use crate::error::{Error, Result};
use crate::estimate::{Change, Kinetics, NumberChange, Reading};
use crate::geometry::End;
use crate::linear::System;
use crate::measure::Census;
use crate::motion::{Lapse, Skin};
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
    pub(super) reading: Reading,
    /// For a surface that moves itself: its level set at the top, and the local error of its motion.
    pub(super) motion: Option<(Skin, Lapse)>,
}

impl Run {
    /// The slab is `prepared` already if it could be ahead of time. `factors` are those that it may reuse and replace.
    pub(super) fn attempt<'a>(
        &self,
        route: &Route,
        (context, task): (SlabContext<'a>, Task),
        prepared: Option<Result<Prepared<'a>>>,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Attempt<'a> {
        let prepared = prepared.unwrap_or_else(|| {
            match context.model.program.law.as_ref().zip(self.skin.as_deref()) {
                None => Slab::prepare(context, task, None, costs),
                Some(motion) => {
                    let (are_positive, may_shorten) = (
                        self.ledger.gauges.are_positive(),
                        self.controller.can_shorten(task.span, route.splitting),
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
        let (gauges, share) = (&self.ledger.gauges, task.span.duration / self.method.form.duration);
        let (mut are_positive, mirrors) =
            (gauges.are_positive(), self.method.mirrors_reactions && !context.model.is_linear());
        loop {
            let slab = match prepared {
                Prepared::Ready(slab) => slab,
                Prepared::TooLong(factor) => return Ok(Attempt::TooLong(factor)),
            };
            let slacks = gauges.slacks(self.program(), share, slab.misfit.relative[0]);
            let mut candidate = slab.solve(&self.before(&are_positive, &slacks), factors, costs)?;
            let reading =
                timed(&mut costs.seconds.errors, || self.read(&mut candidate, &are_positive))?;
            // Something else may be as fast as the diffusion, so that μ matters after all.
            let mut each = candidate.species.iter().zip(&reading.surface().species);
            let needs_diffusion = task.caps_diffusion
                && each.any(|(solved, moments)| {
                    solved.is_capped && moments.slope * reading.radius > UNIFORM * moments.size
                });
            // A species that may go below zero needs its reaction as it is there.
            let stay_positive: Vec<bool> =
                reading.species.iter().map(|change| change.is_positive).collect();
            if !needs_diffusion && (!mirrors || stay_positive == are_positive) {
                let motion = candidate.corrected_motion(costs)?;
                return Ok(Attempt::Solved(Box::new(Solved { candidate, reading, motion })));
            }
            let stride = candidate.stride.take();
            drop(candidate);
            (task.caps_diffusion, are_positive) =
                (task.caps_diffusion && !needs_diffusion, stay_positive);
            prepared = Slab::prepare(context, task, stride, costs)?;
        }
    }

    /// Takes the misfit out of the candidate.
    fn read(&self, candidate: &mut Candidate, are_positive: &[bool]) -> Result<Reading> {
        let Setup { method, model, .. } = &candidate.setup;
        let (band, gauges) = (candidate.setup.band(), &self.ledger.gauges);
        let domains = Census::of_domains(method, &candidate.state);
        let census = &domains[SURFACE];
        if census.species.iter().any(|own| !(own.mass + own.size + own.slope).is_finite()) {
            return Err(candidate.setup.overflow());
        }
        let change = |(own, is_positive): (usize, bool)| {
            let (solved, species) = (&candidate.species[own], &model.program.species[own]);
            let (gained, depth) = (
                domains[species.domain].species[own].mass - self.ledger.latest(own).mass,
                census.depths[own],
            );
            let on_surface = |norms: [f64; 2]| norms.map(|norm| norm / depth.sqrt());
            let is_follower = !species.evolves
                && model.program.group_of(own).unknowns().any(|other| model.program.evolves(other));
            Change {
                jump: if is_follower { [0.0; 2] } else { on_surface(solved.jump) },
                bend: on_surface(solved.bend),
                defect: if model.program.has_account(own) {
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
                is_timed: !is_follower || (species.is_driven && self.ledger.slabs() > 2),
            }
        };
        let species: Vec<Change> = stay_positive(model, &domains, are_positive, band.interval)
            .into_iter()
            .enumerate()
            .map(change)
            .collect();
        let (time, duration, sizes) = (band.time(1.0), band.duration(), gauges.sizes(census));
        let radius = census.radius(band.dimension, candidate.pieces.count);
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
            let at_bottom = method.values_at(End::Bottom, &values[..method.stages()])[0];
            let size = values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            let evolves = model.program.evolves(Unknown::Number(index));
            if evolves {
                NumberChange { size, jump: (at_bottom - before).abs() }
            } else {
                NumberChange::default()
            }
        };
        let numbers = (0..model.program.numbers.balances.len()).map(number).collect();
        let mut misfit = std::mem::take(&mut candidate.misfit);
        misfit.add_volumes(method, model, band, &domains);
        Ok(Reading {
            duration,
            time,
            radius,
            domains,
            misfit,
            kinetics,
            species,
            numbers,
            grains: Vec::new(),
            advances: Vec::new(),
            misses_pulse: false,
        })
    }
}
