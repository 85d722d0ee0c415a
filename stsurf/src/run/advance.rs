//! The time loop: attempts each slab, and commits it or tries again with a shorter one.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::attempt::Attempt;
use super::control::{Controller, Splitting};
use super::history::Mark;
use super::judge::{Decision, Reason};
use super::pipeline::overlap;

use super::state::Run;
use super::step_plan::StepPlan;
use crate::adapt::MeshControl;
use crate::error::{Error, Result};
use crate::geometry::End;
use crate::memory;
use crate::mesh::Background;
use crate::model::Model;
use crate::motion::LevelSetState;
use crate::solve::{Costs, Prepared, Slab, SlabContext, Task, timed};
use crate::space::State;
use crate::warning::Warning;

/// Slabs are prepared ahead once this many in a row have had the expected length.
const SLABS_BEFORE_OVERLAP: usize = 2;
/// Slabs are worked on concurrently while their matrices together take at most this many bytes.
const OVERLAPPING_BYTES: f64 = 200e6;

/// Called after each committed slab. Returns whether to go on.
pub(super) type Observer<'a> = &'a mut (dyn FnMut(&Run) -> Result<bool> + Send);

/// Why the slabs that were prepared ahead are dropped.
enum Halt {
    Ended(Result<()>),
    Replanned,
}

/// What a run is restored to when a step fails.
pub(super) struct Snapshot {
    state: State,
    level_set_states: Vec<Arc<LevelSetState>>,
    controller: Controller,
    mark: Mark,
    mesh: Arc<dyn Background>,
    mesh_control: Option<MeshControl>,
    /// The companion's own snapshot, its parameters and its changes of mesh.
    companion: Option<(Box<Self>, Vec<f64>, usize)>,
}

impl Run {
    /// Advances to `end`, or without one to the end of the regular step. An error leaves the run unchanged.
    pub(crate) fn step(&mut self, model: &Model, end: Option<f64>) -> Result<()> {
        let snapshot = self.snapshot();
        let outcome = self.advance_to(model, end, Splitting::Never);
        match outcome {
            Ok(()) => {
                (self.provenance.notes, self.provenance.is_steered) = (model.assumptions(), true)
            }
            Err(_) => self.restore(snapshot),
        }
        outcome
    }

    /// Like `step`, but an error leaves what was done. Steps are split as `fixed` says if there is no tolerance.
    pub(super) fn advance_to(
        &mut self,
        model: &Model,
        end: Option<f64>,
        fixed: Splitting,
    ) -> Result<()> {
        if let Some(time) = self.history.vanished() {
            return Err(Error::NoSurface { time, h: self.h() });
        }
        let now = self.state.time();
        if end.is_some() {
            self.controller.breakpoints.clear();
        }
        let end = end
            .or(self.controller.breakpoints.first().copied())
            .unwrap_or_else(|| self.clock.after(now));
        let step_plan = self.step_plan(model, fixed).between(now, end);
        self.on_all_ranks(&mut |run| {
            run.provenance.check_fields(model, now, true)?;
            run.advance(&step_plan, &mut |_| Ok(true))?;
            // The host may replace the frames of its fields before the next step.
            if !model.fields.is_empty() {
                run.catch_up(model);
            }
            Ok(())
        })
    }

    pub(super) fn snapshot(&mut self) -> Snapshot {
        Snapshot {
            state: self.state.clone(),
            level_set_states: self.level_set_states.clone(),
            controller: self.controller.clone(),
            mark: self.history.mark(),
            mesh: self.mesh.clone(),
            mesh_control: self.mesh_control.clone(),
            companion: self.companion.as_mut().map(|companion| {
                (
                    Box::new(companion.run.snapshot()),
                    companion.parameters.clone(),
                    companion.changes,
                )
            }),
        }
    }

    pub(super) fn restore(
        &mut self,
        Snapshot { state, level_set_states, controller, mark, mesh, mesh_control, companion }: Snapshot,
    ) {
        self.set_state(state);
        self.history.rewind(mark);
        (self.controller, self.level_set_states, self.mesh, self.mesh_control) =
            (controller, level_set_states, mesh, mesh_control);
        self.companion.take_if(|_| companion.is_none());
        if let Some((companion, (snapshot, parameters, changes))) =
            self.companion.as_mut().zip(companion)
        {
            companion.run.restore(*snapshot);
            (companion.parameters, companion.changes) = (parameters, changes);
        }
    }

    /// Steps to the end of this pass.
    pub(super) fn finish_pass(&mut self, model: &Model, observe: Observer) -> Result<()> {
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
        // A surface that moves itself is not known until the previous slab is solved, nor which pieces share their numbers.
        let (model, needs_previous) = (
            step_plan.model,
            self.program().moves_itself() || self.program().numbers.pieces.is_some(),
        );
        self.history.warn(self.provenance.few_frames(model, self.state.time()));
        // New parameters make the companion catch up, which all MPI ranks must do or none.
        model.check_parameters()?;
        let parameters = bytemuck::cast_slice(&model.parameters);
        self.method.ranks.require_same(|| crc32fast::hash(parameters))?;
        self.change_parameters(model);
        let (method, workspace) = (self.method.clone(), self.workspace.clone());
        let (started, before) = (Instant::now(), self.history.costs.seconds.total);

        // The first slab of a steady problem leaves its matrices for the others.
        let is_predictable =
            step_plan.splitting == Splitting::Halving && !model.program.is_steady();
        let mut as_expected = if is_predictable { SLABS_BEFORE_OVERLAP } else { 0 };
        while self.peek(step_plan)?.is_some() {
            let mesh = self.mesh.clone();
            let context =
                SlabContext { method: &method, mesh: &mesh, model, workspace: &workspace };
            let prepare = |(task, following): (Task, Option<Task>)| {
                let mut costs = Costs::default();
                let prepared = (!needs_previous)
                    .then(|| Slab::prepare(context, task, None, Vec::new(), &mut costs));
                (task, following, prepared, costs)
            };
            let is_ramping = as_expected < SLABS_BEFORE_OVERLAP;
            let is_serial = is_ramping
                || needs_previous
                || method.ranks.are_several()
                || self.provenance.settings.is_companion;
            let depth = if is_serial { 1 } else { depth(self.bytes_of_matrix()) };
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
                    as_expected = if Arc::ptr_eq(&mesh, &self.mesh)
                        && self.peek(step_plan).is_ok_and(|next| next == following)
                    {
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
        // The factors of a solve that has failed half-way would only take memory.
        self.factors = if matches!(attempt, Attempt::Unsolved(_)) { Vec::new() } else { factors };
        let decision = self.judge(step_plan, task, attempt, &mut costs);
        let is_committed = matches!(decision, Decision::Accept { .. });
        match decision {
            Decision::Accept { slab, factor, targets } => {
                self.join_companion(step_plan.model);
                self.commit(*slab, &mut costs);
                self.controller.accept(task.span, factor);
                timed(&mut costs.seconds.errors, || self.follow(step_plan.model));
                timed(&mut costs.seconds.geometry, || {
                    targets.inspect(|targets| self.adapt(targets))
                });
            }
            Decision::Refine(targets) => {
                self.controller.rejected_factor = None;
                self.history.rejected_steps += 1;
                timed(&mut costs.seconds.geometry, || self.refine_for_retry(&targets));
            }
            Decision::FreeMemory => self.free_memory(),
            Decision::Retry { reason, factor } => {
                self.controller.rejected_factor =
                    matches!(reason, Reason::Error(_)).then_some(factor);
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
