//! Attempting one slab, and committing it or rejecting it.

use std::sync::Arc;

use super::report::{Costs, timed};
use super::route::Route;
use super::run::Run;
use super::slab::{Before, Prepared, Slab, Task};
use crate::error::{Error, Result};
use crate::estimate::Reading;
use crate::warning::Warning;

/// An error that a long slab may have caused is believed once the slab is this fraction of its step.
const CREDIBLE: f64 = 1.0 / 50.0;
/// The room after such an error, and after Newton's method has failed.
const AFTER_FAILURE: f64 = 0.5;
/// A species whose μ was lowered must be uniform to this fraction of its size.
const UNIFORM: f64 = 1e-4;

impl Run {
    pub(super) fn prepare_and_attempt(&mut self, route: &Route, task: Task) -> Result<bool> {
        let (method, mut costs) = (self.method.clone(), Costs::default());
        let prepared = match self.skin.as_ref().zip(self.definition.law) {
            None => Slab::prepare((&method, route.model, &self.workspace), task, &mut costs),
            Some((skin, law)) => {
                let may_shorten = self.controller.can_shorten(task.span, route.splitting);
                self.prepare_moving(
                    (&method, route.model, law),
                    skin,
                    (task, may_shorten),
                    &mut costs,
                )
            }
        };
        self.attempt(route, task, prepared, costs)
    }

    /// Solves a slab, and commits it or tells the controller why not. True if it is committed.
    pub(super) fn attempt(
        &mut self,
        route: &Route,
        task: Task,
        prepared: Result<Prepared>,
        mut costs: Costs,
    ) -> Result<bool> {
        let Task { span, .. } = task;
        let may_shorten = self.controller.can_shorten(span, route.splitting);
        let moves_itself = self.skin.is_some();
        let is_chosen = route.splitting.tolerance().is_some() || moves_itself;
        let is_solving = prepared.is_ok();
        let room =
            match prepared.and_then(|prepared| self.decide(route, task, prepared, &mut costs)) {
                Ok(None) => {
                    self.ledger.costs.add(costs);
                    return Ok(true);
                }
                Ok(Some(room)) => room,
                Err(Error::NoSurface { time, .. }) if moves_itself => {
                    self.ledger.warn([Warning::SurfaceVanished { time }]);
                    self.ledger.costs.add(costs);
                    self.controller.stops.clear();
                    return Ok(false);
                }
                Err(Error::NewtonFailed { .. } | Error::NotFinite { .. })
                    if may_shorten && (is_solving || moves_itself) && !route.model.is_linear() =>
                {
                    self.ledger.halved_steps += 1;
                    self.controller.note_failure();
                    AFTER_FAILURE
                }
                Err(
                    Error::SurfaceLeavesMesh { .. }
                    | Error::Singular { .. }
                    | Error::NegativeDiffusion { .. },
                ) if is_chosen && may_shorten && self.controller.share(span) > CREDIBLE => {
                    AFTER_FAILURE
                }
                Err(Error::NotFinite { .. })
                    if moves_itself && may_shorten && self.controller.share(span) > CREDIBLE =>
                {
                    AFTER_FAILURE
                }
                Err(error) => return Err(error),
            };
        self.controller.reject(span, route.splitting, room);
        self.ledger.rejected_steps += 1;
        self.ledger.costs.add(costs);
        Ok(false)
    }

    /// Commits a slab, or returns its room if that is too little.
    fn decide(
        &mut self,
        route: &Route,
        task: Task,
        prepared: Prepared,
        costs: &mut Costs,
    ) -> Result<Option<f64>> {
        let (slab, stride) = match prepared {
            Prepared::Ready(slab) => (slab, None),
            Prepared::Moved(slab, stride) => (slab, Some(stride)),
            Prepared::TooLong(room) => return Ok(Some(room)),
        };
        let are_positive = self.ledger.gauges.are_positive();
        let before = Before {
            state: &self.state,
            duration: self.controller.last,
            are_positive: &are_positive,
            slacks: &self.ledger.gauges.slacks(
                self.definition,
                task.span.duration / self.method.form.duration,
                slab.misfit.relative[0],
            ),
        };
        let mut candidate = slab.solve(&before, &mut self.factors, costs)?;
        let mut reading = timed(&mut costs.seconds.errors, || self.read(&mut candidate))?;
        self.check_start(&candidate, &reading)?;
        let is_uneven = |own: usize| {
            let moments = &reading.census.species[own];
            candidate.species[own].is_capped
                && moments.slope * reading.radius > UNIFORM * moments.size
        };
        // Something else may be as fast as the diffusion, so that μ matters after all.
        let caps_diffusion = task.caps_diffusion && !(0..candidate.species.len()).any(is_uneven);
        // A species that may go below zero needs its reaction as it is there.
        let (mirrors, mut was_mirrored) =
            (self.method.mirrors_reactions && !route.model.is_linear(), false);
        for (gauge, change) in self.ledger.gauges.species.iter_mut().zip(&reading.species) {
            was_mirrored |= gauge.is_positive && !change.is_positive && mirrors;
            gauge.is_positive = change.is_positive;
        }
        if was_mirrored || caps_diffusion != task.caps_diffusion {
            drop(candidate);
            let (method, task) = (self.method.clone(), Task { caps_diffusion, ..task });
            let model = &route.model.with_sheet(stride.as_ref().map(|own| &own.sheet));
            let prepared =
                match (Slab::prepare((&method, model, &self.workspace), task, costs)?, stride) {
                    (Prepared::Ready(slab), Some(stride)) => Prepared::Moved(slab, stride),
                    (other, _) => other,
                };
            return self.decide(route, task, prepared, costs);
        }
        let mut room = route
            .splitting
            .tolerance()
            .map(|tolerance| self.room(&reading, task, tolerance))
            .transpose()?;
        if task.tolerance.is_some() && room.is_some_and(|room| room < 1.0) {
            return Ok(room);
        }
        self.check_compatibility(&candidate, &reading)?;
        let outlook = self.outlook(route.model);
        reading.misses_pulse =
            room.is_none() && route.schedule.misses_pulse(task.span.ends, &outlook);
        let moved = stride.map(|stride| candidate.finish(&stride, costs)).transpose()?;
        if let Some((_, lapse)) = &moved {
            let share = task.span.duration / self.method.form.duration;
            let by_error =
                route.splitting.tolerance().map(|tolerance| lapse.room(tolerance, share));
            let least = room.into_iter().chain(by_error).fold(lapse.limit, f64::min);
            if least < 1.0 && self.controller.can_shorten(task.span, route.splitting) {
                return Ok(Some(least));
            }
            room = Some(least);
        }
        let middles =
            [-self.controller.last, task.span.duration].map(|own| task.span.ends[0] + 0.5 * own);
        let has_news =
            self.controller.was_rejected || route.schedule.has_switched(middles, &outlook);
        timed(&mut costs.seconds.errors, || self.read_on(&candidate, &mut reading, has_news));
        // What was summed after another rank had failed must not be kept.
        self.method.ranks.agree(Ok(()))?;
        let (skin, lapse) = moved.unzip();
        self.commit(candidate, (&reading, lapse.as_ref()), costs)?;
        self.skin = skin.map(Arc::new);
        self.controller.accept(task.span, room);
        Ok(None)
    }

    /// Fails if even the shortest slab cannot follow the growth.
    fn room(&mut self, reading: &Reading, task: Task, tolerance: f64) -> Result<f64> {
        let (method, gauges) = (&self.method, &mut self.ledger.gauges);
        if gauges.room_for_growth(method, reading, tolerance) >= 1.0 {
            gauges.foresee(reading);
        } else if task.tolerance.is_none() && self.controller.share(task.span) < 1e-6 {
            return Err(self.no_solution(task));
        }
        Ok(gauges.room(method, self.definition, reading, tolerance))
    }

    fn no_solution(&self, Task { span, .. }: Task) -> Error {
        let latest = (0..self.ledger.tallies.len()).map(|own| self.ledger.latest(own));
        let largest = latest.map(|record| record.max.max(-record.min)).fold(0.0, f64::max);
        Error::NewtonFailed { time: span.ends[0], dt: span.duration, largest }
    }
}
