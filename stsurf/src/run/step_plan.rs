//! Turns the steps of a run into the sequence of slabs to attempt.

use super::clock::Clock;
use super::control::{Controller, Splitting};
use super::schedule::Schedule;
use super::solution_bounds::SolutionBounds;
use super::state::Run;
use crate::error::Result;

use crate::model::Model;

use crate::solve::Task;

/// The stepping rules, which stay the same for all slabs of one call of `step` or `finish`.
pub(super) struct StepPlan<'a> {
    pub(super) model: &'a Model,
    pub(super) schedule: Schedule<'a>,
    clock: Clock,
    output_times: Vec<f64>,
    pub(super) splitting: Splitting,
    /// The step ends within one call of `step`. Empty if the steps are those of the clock, up to its end.
    step_ends: Vec<f64>,
}

impl StepPlan<'_> {
    /// Begins a step. Fails if its data vary too fast for any slabs.
    fn begin_step(
        &self,
        controller: &mut Controller,
        now: f64,
        end: f64,
        solution_bounds: &SolutionBounds,
    ) -> Result<()> {
        let mut breakpoints = match self.splitting.tolerance() {
            Some(tolerance) => self.schedule.breakpoints([now, end], tolerance, solution_bounds)?,
            None => vec![end],
        };
        for &time in self.output_times.iter().filter(|&&time| now < time && time < end) {
            if !breakpoints
                .iter()
                .chain([&now])
                .any(|&breakpoint| self.clock.coincide(breakpoint, time))
            {
                breakpoints
                    .insert(breakpoints.partition_point(|&breakpoint| breakpoint < time), time);
            }
        }
        controller.begin_step(now, breakpoints);
        Ok(())
    }

    /// Limits the plan to one call of `step`. Adaptive steps are no longer than a regular one, since the
    /// breakpoints of a step depend on the solution at its start.
    pub(super) fn between(self, now: f64, end: f64) -> Self {
        let max_count =
            if self.splitting.tolerance().is_some() { self.clock.regular_steps() } else { 1.0 };
        let count = ((end - now) / self.clock.step - 1e-5).ceil().clamp(1.0, max_count);
        let inner = (1..count as usize).map(|step| now + (end - now) * step as f64 / count);
        Self { step_ends: inner.chain([end]).collect(), ..self }
    }

    /// The next slab, after beginning the next step if need be. None at the end.
    pub(super) fn next_task(
        &self,
        controller: &mut Controller,
        (now, number): (f64, usize),
        solution_bounds: &SolutionBounds,
    ) -> Result<Option<Task>> {
        if now >= self.step_ends.last().copied().unwrap_or(self.clock.end) {
            return Ok(None);
        }
        if controller.is_between_steps() {
            let of_call = self.step_ends.get(self.step_ends.partition_point(|&end| end <= now));
            self.begin_step(
                controller,
                now,
                of_call.copied().unwrap_or_else(|| self.clock.after(now)),
                solution_bounds,
            )?;
        }
        let span = controller.next(now, self.splitting, self.clock.step);
        let tolerance =
            self.splitting.tolerance().filter(|_| controller.can_shorten(span, self.splitting));
        Ok(Some(Task { span, number, tolerance, caps_diffusion: true }))
    }

    /// The coming slabs if the step size does not change, each paired with its successor. The sequence ends
    /// before a step that cannot begin.
    pub(super) fn expected_tasks(
        &self,
        run: &Run,
    ) -> impl Iterator<Item = (Task, Option<Task>)> + Send + use<'_> {
        let (mut controller, solution_bounds) =
            (run.controller.clone(), run.solution_bounds(self.model));
        let mut next =
            self.next_task(&mut controller, run.position(), &solution_bounds).unwrap_or(None);
        std::iter::from_fn(move || {
            let task = next?;
            controller.advance(task.span);
            next = self
                .next_task(&mut controller, (task.span.ends[1], task.number + 1), &solution_bounds)
                .unwrap_or(None);
            Some((task, next))
        })
    }
}

impl Run {
    /// The present time, and the number of slabs up to it.
    pub(super) fn position(&self) -> (f64, usize) {
        (self.state.time(), self.history.slabs())
    }

    /// Steps are split by the tolerance if there is one, and otherwise as `fixed` says.
    pub(super) fn step_plan<'a>(&self, model: &'a Model, fixed: Splitting) -> StepPlan<'a> {
        let fixed = if self.program().moves_itself() { Splitting::Needed } else { fixed };
        let splitting = self.clock.tolerance.map_or(fixed, Splitting::Adaptive);
        let schedule = Schedule::new(&self.method, &*self.state.discretization.mesh, model);
        StepPlan {
            model,
            schedule,
            clock: self.clock,
            output_times: self.output_times.clone(),
            splitting,
            step_ends: Vec::new(),
        }
    }
}
