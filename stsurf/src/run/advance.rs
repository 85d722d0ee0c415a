//! The time loop: attempts each slab, and commits it or tries again with a shorter one.

use std::cell::LazyCell;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::control::Splitting;
use super::judge::{Decision, Reason};
use super::pipeline::overlap;
use super::report::Report;
use super::state::Run;
use super::step_plan::StepPlan;
use crate::error::{Error, Result};
use crate::geometry::End;
use crate::memory;
use crate::model::Model;
use crate::settings::Settings;
use crate::solve::{Costs, Prepared, Slab, SlabContext, Task};
use crate::warning::Warning;

/// Slabs are prepared ahead once this many in a row have had the expected length.
const SLABS_BEFORE_OVERLAP: usize = 2;
/// Slabs are worked on concurrently while their matrices together take at most this many bytes.
const OVERLAPPING_BYTES: f64 = 200e6;

/// Called after each committed slab. Returns whether to go on.
type Observer<'a> = &'a mut (dyn FnMut(&Run) -> Result<bool> + Send);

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

impl Run {
    /// Advances to `end`, or without one to the end of the regular step. An error leaves the run unchanged.
    pub(crate) fn step(&mut self, model: &Model, end: Option<f64>) -> Result<()> {
        if let Some(time) = self.history.vanished() {
            return Err(Error::NoSurface { time, h: self.h() });
        }
        let now = self.state.time();
        let (state, level_set_state, controller, mark) = (
            self.state.clone(),
            self.level_set_state.clone(),
            self.controller.clone(),
            self.history.mark(),
        );
        if end.is_some() {
            self.controller.breakpoints.clear();
        }
        let end = end
            .or(self.controller.breakpoints.first().copied())
            .unwrap_or_else(|| self.clock.after(now));
        let step_plan = self.step_plan(model, Splitting::Never).between(now, end);
        let outcome = self.on_all_ranks(&mut |run| {
            run.provenance.check_fields(model, now, true)?;
            run.advance(&step_plan, &mut |_| Ok(true))
        });
        if outcome.is_ok() {
            self.provenance.notes = model.assumptions();
        } else {
            self.set_state(state);
            (self.controller, self.level_set_state) = (controller, level_set_state);
            self.history.rewind(mark);
        }
        outcome
    }

    /// Steps to the end.
    pub(crate) fn finish(&mut self, model: &Model, observe: Observer) -> Result<()> {
        let step_plan = self.step_plan(model, Splitting::Halving);
        self.on_all_ranks(&mut |run| {
            if model.program.is_stationary {
                observe(run).map(drop)
            } else {
                run.advance(&step_plan, observe)
            }
        })
    }

    /// Runs `work` in the thread pool. If it fails on one MPI rank it fails on all, and all drop their caches.
    fn on_all_ranks(
        &mut self,
        work: &mut (dyn FnMut(&mut Self) -> Result<()> + Send),
    ) -> Result<()> {
        let (ranks, threads) = (self.method.ranks.clone(), self.threads.clone());
        ranks.check()?;
        let outcome = ranks.together(Error::clone, || threads.run(|| work(self)));
        if outcome.is_err() && ranks.are_several() {
            (self.workspace, self.factors) = (Arc::new(self.workspace.emptied()), Vec::new());
        }
        outcome
    }

    /// Takes slabs until the step plan ends. While they have the expected lengths, later ones are prepared ahead.
    fn advance(&mut self, step_plan: &StepPlan, observe: Observer) -> Result<()> {
        let (model, moves_itself) = (step_plan.model, self.level_set_state.is_some());
        self.history.warn(self.provenance.few_frames(model, self.state.time()));
        let (method, mesh, workspace) =
            (self.method.clone(), self.state.discretization.mesh.clone(), self.workspace.clone());
        let context = SlabContext { method: &method, mesh: &mesh, model, workspace: &workspace };
        let (started, before) = (Instant::now(), self.history.costs.seconds.total);
        let prepare = |(task, following): (Task, Option<Task>)| {
            let mut costs = Costs::default();
            // A surface that moves itself is not known until the previous slab is solved.
            let prepared = (!moves_itself).then(|| Slab::prepare(context, task, None, &mut costs));
            (task, following, prepared, costs)
        };
        let bytes = self.bytes_of_matrix();
        let max_depth = LazyCell::new(|| {
            if moves_itself || method.ranks.are_several() { 1 } else { depth(bytes) }
        });
        // The first slab of a steady problem leaves its matrices for the others.
        let is_predictable =
            step_plan.splitting == Splitting::Halving && !model.program.surface().is_steady;
        let mut as_expected = if is_predictable { SLABS_BEFORE_OVERLAP } else { 0 };
        while self.peek(step_plan)?.is_some() {
            let is_ramping = as_expected < SLABS_BEFORE_OVERLAP;
            let depth = if is_ramping { 1 } else { *max_depth };
            let halt = overlap(
                step_plan.expected_tasks(self),
                depth,
                prepare,
                |(task, following, prepared, costs)| {
                    let outcome = self.take_slab(step_plan, context, task, prepared, costs);
                    self.history.costs.seconds.total = before + started.elapsed().as_secs_f64();
                    let goes_on =
                        outcome.and_then(
                            |is_committed| if is_committed { observe(self) } else { Ok(true) },
                        );
                    match goes_on {
                        Ok(true) => {}
                        other => return ControlFlow::Break(Halt::Ended(other.map(drop))),
                    }
                    as_expected = if self.peek(step_plan).is_ok_and(|next| next == following) {
                        as_expected + 1
                    } else {
                        0
                    };
                    if as_expected == 0 || (is_ramping && as_expected == SLABS_BEFORE_OVERLAP) {
                        return ControlFlow::Break(Halt::Replanned);
                    }
                    ControlFlow::Continue(())
                },
            );
            if let Some(Halt::Ended(outcome)) = halt {
                return outcome;
            }
        }
        Ok(())
    }

    /// The next slab to attempt. None at the end of the step plan, and once Γ has vanished.
    fn peek(&self, step_plan: &StepPlan) -> Result<Option<Task>> {
        if self.history.vanished().is_some() {
            return Ok(None);
        }
        step_plan.next_task(
            &mut self.controller.clone(),
            self.position(),
            &self.solution_bounds(step_plan.model),
        )
    }

    /// Attempts a slab, judges it, and carries out the decision. True if the slab is committed.
    fn take_slab<'a>(
        &mut self,
        step_plan: &StepPlan,
        context: SlabContext<'a>,
        task: Task,
        prepared: Option<Result<Prepared<'a>>>,
        mut costs: Costs,
    ) -> Result<bool> {
        let (position, solution_bounds) = (self.position(), self.solution_bounds(step_plan.model));
        step_plan.next_task(&mut self.controller, position, &solution_bounds)?;
        let mut factors = std::mem::take(&mut self.factors);
        let attempt = self.attempt(step_plan, context, task, prepared, &mut factors, &mut costs);
        self.factors = factors;
        let decision = self.judge(step_plan, task, attempt, &mut costs);
        let is_committed = matches!(decision, Decision::Accept { .. });
        match decision {
            Decision::Accept { slab, factor } => {
                self.commit(*slab, &mut costs);
                self.controller.accept(task.span, factor);
            }
            Decision::Retry { reason, factor } => {
                match reason {
                    Reason::Error(estimates) => self.history.estimates = *estimates,
                    Reason::Newton => {
                        self.history.halved_steps += 1;
                        self.controller.note_failure();
                    }
                    Reason::Geometry | Reason::Data | Reason::RecoverableFailure => {}
                }
                self.history.rejected_steps += 1;
                self.controller.reject(task.span, step_plan.splitting, factor);
            }
            Decision::Vanished { time } => {
                self.history.warn([Warning::SurfaceVanished { time }]);
                self.controller.breakpoints.clear();
            }
            Decision::Fail(error) => return Err(error),
        }
        self.history.costs.add(costs);
        Ok(is_committed)
    }

    /// An estimate of the memory for the matrix of the next slab.
    fn bytes_of_matrix(&self) -> f64 {
        let spaces = &self.state.discretization.spaces;
        let elements: usize = spaces
            .iter()
            .map(|space| space.geometry.band.elements_in_domain(End::Top).count())
            .sum();
        let unknowns =
            self.method.in_space.len() * self.method.time_dofs() * self.state.values.len();
        5.0 * (elements * unknowns.pow(2)) as f64
    }
}

/// How many slabs to work on at once, if the matrix of each takes this many bytes. With several MPI ranks
/// the caller takes one at a time instead, since they must send their messages in the same order.
fn depth(bytes: f64) -> usize {
    // A whole slab takes about ten times the memory of its matrix.
    let (threads, available) =
        (rayon::current_num_threads(), OVERLAPPING_BYTES.min(memory::available() / 20.0));
    if threads == 1 { 1 } else { ((available / bytes) as usize).clamp(1, threads + 1) }
}
