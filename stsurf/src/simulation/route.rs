//! From steps to the slabs that are to be attempted.

use super::clock::Clock;
use super::control::{Controller, Splitting};
use super::run::Run;
use super::schedule::Schedule;
use super::slab::Task;
use crate::problem::Model;

/// What stays the same for all slabs of one call.
pub(super) struct Route<'a> {
    pub(super) model: &'a Model,
    pub(super) schedule: Schedule<'a>,
    clock: Clock,
    landings: Vec<f64>,
    pub(super) splitting: Splitting,
}

impl Route<'_> {
    pub(super) fn aim(&self, controller: &mut Controller, step @ [now, end]: [f64; 2]) {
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
    pub(super) fn task(&self, controller: &Controller, now: f64, number: usize) -> Task {
        let span = controller.next(now, self.splitting, self.clock.step);
        let tolerance =
            self.splitting.tolerance().filter(|_| controller.can_shorten(span, self.splitting));
        Task { span, number, tolerance, caps_diffusion: true }
    }

    /// The next slab, after beginning the next regular step if need be. None at the end.
    pub(super) fn regular_task(
        &self,
        controller: &mut Controller,
        now: f64,
        number: usize,
    ) -> Option<Task> {
        (now < self.clock.end).then(|| {
            if controller.is_between_steps() {
                self.aim(controller, [now, self.clock.after(now)]);
            }
            self.task(controller, now, number)
        })
    }

    /// The slabs to come if none changes the length, each with the one after it.
    pub(super) fn foresee(
        &self,
        run: &Run,
    ) -> impl Iterator<Item = (Task, Option<Task>)> + Send + use<'_> {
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
    pub(super) fn route<'a>(
        &self,
        model: &'a Model,
        tolerance: Option<f64>,
        given: Splitting,
    ) -> Route<'a> {
        let given = if self.skin.is_some() { Splitting::Needed } else { given };
        let splitting = tolerance.map_or(given, Splitting::Chosen);
        let schedule = Schedule::new(&self.method, model, self.clock.start);
        Route { model, schedule, clock: self.clock, landings: self.landings.clone(), splitting }
    }
}
