//! Attempting slabs, and rejecting them or committing them, until a step is taken.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::clock::Clock;
use super::control::{Controller, Splitting};
use super::pipeline::overlap;
use super::plan;
use super::report::{Costs, Report, timed};
use super::run::Run;
use super::schedule::Schedule;
use super::slab::{Before, Prepared, Slab, Task};
use crate::error::{Error, Result};
use crate::estimate::Reading;
use crate::problem::Model;
use crate::settings::Settings;
use crate::warning::Warning;

/// Slabs are prepared ahead once so many in a row had the length that was expected.
const STEADY: usize = 2;
/// An error that a long slab may have caused is believed once the slab is this fraction of its step.
const CREDIBLE: f64 = 1.0 / 50.0;
/// The room after such an error, and after Newton's method has failed.
const AFTER_FAILURE: f64 = 0.5;
/// A species whose μ was lowered must be uniform to this fraction of its size.
const UNIFORM: f64 = 1e-4;

/// What stays the same for all slabs of one call.
struct Route<'a> {
    model: &'a Model,
    schedule: Schedule<'a>,
    clock: Clock,
    landings: Vec<f64>,
    splitting: Splitting,
}

/// Why the slabs that were prepared ahead are dropped.
enum Halt {
    Ended(Result<()>),
    Replanned,
}

pub(crate) fn solve_model(model: &Model, settings: &Settings) -> Result<Report> {
    let mut run = Run::new(model, settings)?;
    run.finish(model, &mut |_| Ok(true))?;
    Ok(run.report())
}

impl Route<'_> {
    fn aim(&self, controller: &mut Controller, step @ [now, end]: [f64; 2]) {
        let stops =
            self.splitting.tolerance().map(|tolerance| self.schedule.stops(step, tolerance));
        let mut stops = stops.unwrap_or_else(|| vec![end]);
        for &time in self.landings.iter().filter(|&&time| now < time && time < end) {
            if !stops.iter().chain([&now]).any(|&stop| self.clock.coincide(stop, time)) {
                stops.insert(stops.partition_point(|&stop| stop < time), time);
            }
        }
        controller.aim(now, stops);
    }

    /// The next slab of the step that has begun.
    fn task(&self, controller: &Controller, now: f64, number: usize) -> Task {
        let span = controller.next(now, self.splitting, self.clock.step);
        let tolerance =
            self.splitting.tolerance().filter(|_| controller.can_shorten(span, self.splitting));
        Task { span, number, tolerance, caps_diffusion: true }
    }

    /// The next slab, after beginning the next regular step if need be. None at the end.
    fn regular_task(&self, controller: &mut Controller, now: f64, number: usize) -> Option<Task> {
        (now < self.clock.end).then(|| {
            if controller.is_between_steps() {
                self.aim(controller, [now, self.clock.after(now)]);
            }
            self.task(controller, now, number)
        })
    }

    /// The slabs to come if none changes the length, each with the one after it.
    fn foresee(&self, run: &Run) -> impl Iterator<Item = (Task, Option<Task>)> + Send + use<'_> {
        let mut controller = run.controller.clone();
        let mut next = self.regular_task(&mut controller, run.state.time(), run.ledger.slabs());
        std::iter::from_fn(move || {
            let task = next?;
            controller.pass(task.span);
            next = self.regular_task(&mut controller, task.span.ends[1], task.number + 1);
            Some((task, next))
        })
    }
}

impl Run {
    /// Steps are split by the `tolerance`, or else as `given` ones are.
    fn route<'a>(&self, model: &'a Model, tolerance: Option<f64>, given: Splitting) -> Route<'a> {
        let given = if self.skin.is_some() { Splitting::Needed } else { given };
        let splitting = tolerance.map_or(given, Splitting::Chosen);
        let schedule = Schedule::new(&self.method, model, self.clock.start);
        Route { model, schedule, clock: self.clock, landings: self.landings.clone(), splitting }
    }

    /// One step, or without an `end` the rest of a regular one. After an error nothing has changed.
    pub(super) fn step(&mut self, model: &Model, end: Option<f64>) -> Result<()> {
        if let Some(time) = self.ledger.vanished() {
            return Err(Error::NoSurface { time, h: self.h() });
        }
        let tolerance =
            if end.is_some() { self.clock.stated_tolerance } else { self.clock.tolerance };
        let route = self.route(model, tolerance, Splitting::Never);
        let (started, now) = (Instant::now(), self.state.time());
        let before = (self.state.clone(), self.controller.clone(), self.ledger.mark());
        let skin = self.skin.clone();
        self.ledger.warn(self.lineage.few_frames(model, now));
        if end.is_some() || self.controller.is_between_steps() {
            route.aim(&mut self.controller, [now, end.unwrap_or_else(|| self.clock.after(now))]);
        }
        let outcome = self.threads.clone().run(|| {
            while !self.controller.is_between_steps() {
                let task = route.task(&self.controller, self.state.time(), self.ledger.slabs());
                self.prepare_and_attempt(&route, task)?;
            }
            Ok(())
        });
        match outcome {
            Ok(()) => self.ledger.costs.seconds.total += started.elapsed().as_secs_f64(),
            Err(_) => {
                self.set_state(before.0);
                (self.controller, self.skin) = (before.1, skin);
                self.ledger.rewind(before.2);
            }
        }
        outcome
    }

    /// Steps to the end, preparing slabs ahead. `observe` sees the run after each slab that is
    /// committed, and tells whether to go on.
    pub(crate) fn finish(
        &mut self,
        model: &Model,
        observe: &mut (dyn FnMut(&Self) -> Result<bool> + Send),
    ) -> Result<()> {
        if self.definition.is_stationary {
            return observe(self).map(drop);
        }
        self.ledger.warn(self.lineage.few_frames(model, self.state.time()));
        let route = self.route(model, self.clock.tolerance, Splitting::Halving);
        if self.skin.is_some() {
            return self.threads.clone().run(|| self.finish_in_turn(&route, observe));
        }
        let (method, workspace, splitting) =
            (self.method.clone(), self.workspace.clone(), route.splitting);
        let (started, before) = (Instant::now(), self.ledger.costs.seconds.total);
        let prepare = |(task, following): (Task, Option<Task>)| {
            let mut costs = Costs::default();
            (task, following, Slab::prepare((&method, model, &workspace), task, &mut costs), costs)
        };
        self.threads.clone().run(|| {
            let deepest = plan::depth(&method, model, &self.state.space);
            let mut as_expected = if splitting == Splitting::Halving { STEADY } else { 0 };
            loop {
                let depth = if as_expected >= STEADY { deepest } else { 1 };
                let halt = overlap(
                    route.foresee(self),
                    depth,
                    prepare,
                    |(task, following, prepared, costs)| {
                        route.regular_task(&mut self.controller, task.span.ends[0], task.number);
                        let outcome = self.attempt(&route, task, prepared, costs);
                        self.ledger.costs.seconds.total = before + started.elapsed().as_secs_f64();
                        match outcome.and_then(|is_committed| Ok(!is_committed || observe(self)?)) {
                            Ok(true) => {}
                            other => return ControlFlow::Break(Halt::Ended(other.map(drop))),
                        }
                        let next = route.regular_task(
                            &mut self.controller.clone(),
                            self.state.time(),
                            self.ledger.slabs(),
                        );
                        as_expected = if next == following { as_expected + 1 } else { 0 };
                        if as_expected == 0 || (as_expected == STEADY && depth < deepest) {
                            return ControlFlow::Break(Halt::Replanned);
                        }
                        ControlFlow::Continue(())
                    },
                );
                match halt {
                    Some(Halt::Replanned) => {}
                    Some(Halt::Ended(outcome)) => return outcome,
                    None => return Ok(()),
                }
            }
        })
    }

    /// No slab of a surface that moves itself can be prepared ahead.
    fn finish_in_turn(
        &mut self,
        route: &Route,
        observe: &mut (dyn FnMut(&Self) -> Result<bool> + Send),
    ) -> Result<()> {
        let (started, before) = (Instant::now(), self.ledger.costs.seconds.total);
        while !self.is_finished()
            && let Some(task) =
                route.regular_task(&mut self.controller, self.state.time(), self.ledger.slabs())
        {
            let outcome = self.prepare_and_attempt(route, task);
            self.ledger.costs.seconds.total = before + started.elapsed().as_secs_f64();
            if outcome? && !observe(self)? {
                break;
            }
        }
        Ok(())
    }

    fn prepare_and_attempt(&mut self, route: &Route, task: Task) -> Result<bool> {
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
    fn attempt(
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
        reading.misses_pulse = room.is_none() && route.schedule.misses_pulse(task.span.ends);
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
        let has_news = self.controller.was_rejected || route.schedule.has_switched(middles);
        timed(&mut costs.seconds.errors, || self.read_on(&candidate, &mut reading, has_news));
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
