//! Decides whether to accept an attempt. Every rejection is decided here, and nothing here changes the run.
//!
//! A slab is retried shorter only while `Controller::can_shorten` holds, on a finer mesh only a few times, and on a coarser one only while it is refined.
//! So the loop ends.

use super::adaptation::{self, control_scales, shortest_slab};
use super::attempt::{Attempt, Solved};
use super::commit::Accepted;
use super::control::NEUTRAL_FACTOR;
use super::schedule::Schedule;
use super::state::Run;
use super::step_plan::StepPlan;
use crate::adapt::{Marking, Targets};
use crate::diagnose::{check_compatibility, check_diffusion, check_start};
use crate::error::{Error, Result};
use crate::estimate::ErrorEstimates;
use crate::solve::{Costs, Task, timed};

/// A failure that a long slab may have caused is final once the slab is this fraction of its step.
const FINAL_FAILURE: f64 = 1.0 / 50.0;
/// A slab in which the bands of two surfaces meet is shortened down to this fraction of its step.
const NARROWEST_SLAB: f64 = 1.0 / 512.0;
/// Pieces that merge or split share their numbers for at most this fraction of the problem's interval, times the tolerance.
const SHARING_TIME: f64 = 0.1;
/// The factor on Δt after a failure, of Newton's method or otherwise, that a shorter slab may avoid.
const AFTER_FAILURE: f64 = 0.5;
/// A solution that grows too fast for a slab of this fraction of its step is taken to blow up.
const BLOW_UP: f64 = 1e-6;

/// Each `factor` is the step size factor: by how much the slab could be longer, or must be shorter.
pub(super) enum Decision<'a> {
    /// There is no factor if the steps are fixed.
    Accept {
        slab: Box<Accepted<'a>>,
        factor: Option<f64>,
        /// None unless the run adapts its mesh.
        targets: Option<Targets>,
    },
    Retry {
        reason: Reason,
        factor: f64,
    },
    /// The mesh is far too coarse for these targets, so the slab is tried again on a finer one.
    Refine(Targets),
    /// The slab is tried again once earlier factors are dropped, or else on a coarser mesh.
    FreeMemory,
    /// The last piece of a surface that moves itself is gone, which ends the run.
    Vanished {
        time: f64,
    },
    Fail(Error),
}

/// Why a slab is tried shorter.
pub(super) enum Reason {
    /// Γ_h does not follow the motion of Γ, or a split or a merger is not located well enough.
    Geometry,
    /// The error in time is too large. The estimates are updated with the signs and the sizes of the solution.
    Error(Box<ErrorEstimates>),
    /// The unknowns, or the motion of Γ, have run into a switch or a pulse of the data.
    Data,

    /// Newton's method has found no solution.
    Newton,
    /// The slab failed in a way that a shorter one may avoid.
    RecoverableFailure,
}

impl Run {
    pub(super) fn judge<'a>(
        &self,
        step_plan: &StepPlan,
        task: Task,
        attempt: Attempt<'a>,
        costs: &mut Costs,
    ) -> Decision<'a> {
        match attempt {
            Attempt::Solved(solved) => {
                timed(&mut costs.seconds.errors, || self.judge_solution(step_plan, task, *solved))
                    .unwrap_or_else(|error| self.judge_failure(step_plan, task, error, true))
            }
            Attempt::TooLong(factor) => Decision::Retry { reason: Reason::Geometry, factor },
            Attempt::Unprepared(Error::OutOfMemory { .. })
            | Attempt::Unsolved(Error::OutOfMemory { .. })
                if self.can_free_memory() =>
            {
                Decision::FreeMemory
            }
            Attempt::Unprepared(error) => {
                self.judge_failure(step_plan, task, error, self.program().moves_itself())
            }
            Attempt::Unsolved(error) => self.judge_failure(step_plan, task, error, true),
        }
    }

    fn judge_solution<'a>(
        &self,
        step_plan: &StepPlan,
        task: Task,
        solved: Solved<'a>,
    ) -> Result<Decision<'a>> {
        let (Solved { candidate, indicators, motions }, method) = (&solved, &*self.method);
        let (model, tolerance) = (&candidate.setup.model, step_plan.splitting.tolerance());
        if self.history.slabs() == 0 {
            check_start(model, &self.state, indicators)?;
        }
        let cannot_be_rejected = task.tolerance.is_none();
        let mut estimates = self.history.estimates.with_signs(indicators);
        if let Some(tolerance) = tolerance {
            if estimates.step_factor_for_growth(method, indicators, tolerance) >= 1.0 {
                estimates.anticipate_sizes(indicators);
            } else if cannot_be_rejected && self.controller.fraction_of_step(task.span) < BLOW_UP {
                return Err(self.no_solution(task));
            }
        }
        let (settings, elapsed) = (&self.provenance.settings, self.elapsed(indicators.time));
        let scales = self.history.accuracy.scales.after(
            indicators.surface(),
            indicators.geometric_error.relative.iter().sum(),
            task.span.duration / self.clock.step,
            &estimates.size_floors(&model.program, indicators),
        );
        let for_control = control_scales(&model.program, &scales, elapsed);
        let of_species = tolerance.map(|tolerance| {
            let factor = estimates.step_factor_for_species(
                method,
                &model.program,
                indicators,
                tolerance,
                &for_control,
            );
            // The jump that a change of the mesh causes is the same for every length.
            let is_of_mesh = indicators.has_new_mesh && self.controller.has_stalled(factor);
            let factor = if is_of_mesh { factor.max(NEUTRAL_FACTOR) } else { factor };
            factor.min(estimates.step_factor_for_others(method, indicators, tolerance))
        });
        let of_motion = motions.iter().map(|(_, motion_error)| {
            let fraction = task.span.duration / method.form.duration;
            tolerance.map_or(motion_error.limit, |tolerance| {
                motion_error.limit.min(motion_error.step_factor(tolerance, fraction))
            })
        });
        let factor = of_species.into_iter().chain(of_motion).reduce(f64::min);
        if let Some(factor) = factor.filter(|&factor| {
            factor < 1.0 && self.controller.can_shorten(task.span, step_plan.splitting)
        }) {
            return Ok(Decision::Retry { reason: Reason::Error(Box::new(estimates)), factor });
        }
        if candidate.has_shared_numbers
            && task.tolerance.is_some_and(|tolerance| {
                task.span.duration > SHARING_TIME * tolerance * method.form.duration
            })
        {
            return Ok(Decision::Retry { reason: Reason::Geometry, factor: AFTER_FAILURE });
        }
        if task.tolerance.is_some() {
            let schedule = Schedule::new(method, &*candidate.setup.discretization.mesh, model);
            if let Some(factor) =
                schedule.resolved_fraction(task.span.ends, &self.bounds_of_slab(&solved))
            {
                return Ok(Decision::Retry { reason: Reason::Data, factor });
            }
        }
        let mut targets = self.mesh_control.as_ref().map(|control| {
            let marking = Marking::new(method, model, &candidate.state, &indicators.domains);
            let first_areas = self.history.first_areas(&model.program);
            let mut targets = adaptation::targets(
                &marking,
                &model.program,
                settings.tightened_accuracy(),
                &for_control,
                Some(indicators),
                elapsed,
                &first_areas,
            );
            control.limit(
                &mut targets,
                &*self.base_mesh,
                tolerance.map_or(task.span.duration, |_| shortest_slab(self.clock.step, true)),
            );
            targets
        });
        if let Some(targets) = targets.take_if(|targets| {
            self.mesh_control.as_ref().is_some_and(|control| control.rejects(targets))
        }) {
            return Ok(Decision::Refine(targets));
        }
        if !settings.is_companion {
            check_compatibility(
                method,
                model,
                &candidate.state,
                &candidate.imbalance,
                indicators,
                &estimates,
            )?;
            check_diffusion(model, &indicators.domains, indicators.time)?;
        }
        let slab = Box::new(self.accepted(step_plan, task, solved, estimates, scales)?);
        // Sums that were taken after another MPI rank had failed must not be kept.
        method.ranks.agree(Ok(()))?;
        Ok(Decision::Accept { slab, factor, targets })
    }

    /// `depends_on_solution` tells whether the error may come from the solution, and not from the data alone.
    fn judge_failure<'a>(
        &self,
        step_plan: &StepPlan,
        task: Task,
        error: Error,
        depends_on_solution: bool,
    ) -> Decision<'a> {
        let (may_shorten, moves_itself) = (
            self.controller.can_shorten(task.span, step_plan.splitting),
            self.program().moves_itself(),
        );
        let is_adaptive = step_plan.splitting.tolerance().is_some() || moves_itself;
        let may_recover = is_adaptive
            && may_shorten
            && self.controller.fraction_of_step(task.span) > FINAL_FAILURE;
        let reason = match error {
            Error::NoSurface { time, .. } if moves_itself => return Decision::Vanished { time },
            Error::NewtonFailed { .. } | Error::NotFinite { .. }
                if may_shorten && depends_on_solution && !step_plan.model.is_linear() =>
            {
                Reason::Newton
            }
            Error::SurfaceLeavesMesh { .. }
            | Error::SurfaceTooThin { .. }
            | Error::Singular { .. }
            | Error::NegativeDiffusion { .. }
                if may_recover =>
            {
                Reason::RecoverableFailure
            }
            // The band of a shorter slab is narrower.
            Error::SurfacesTooClose { .. }
                if may_shorten && self.controller.fraction_of_step(task.span) > NARROWEST_SLAB =>
            {
                Reason::RecoverableFailure
            }
            Error::SurfacesCross { .. } if may_recover && moves_itself => {
                Reason::RecoverableFailure
            }
            Error::NotFinite { .. } if may_recover && moves_itself => Reason::RecoverableFailure,
            // A small surface may have left the refined elements.
            Error::NoSurface { .. } if may_recover && self.mesh.refinement() != 0 => {
                Reason::RecoverableFailure
            }
            error => return Decision::Fail(error),
        };
        Decision::Retry { reason, factor: AFTER_FAILURE }
    }

    fn no_solution(&self, Task { span, .. }: Task) -> Error {
        let largest = self.largest_values().into_iter().fold(0.0, f64::max);
        Error::NewtonFailed { time: span.ends[0], dt: span.duration, largest }
    }
}
