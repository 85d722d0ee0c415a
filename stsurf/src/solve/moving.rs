//! The initial state and the slabs of a surface that moves itself.

use std::sync::Arc;

use super::costs::{Costs, timed};
use super::instant::InitialState;
use super::slab::{Candidate, Prepared, Previous, Slab, SlabContext, Task};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::mesh::Background;
use crate::motion::{LevelSetState, MotionError, PredictedMotion};
use crate::program::NormalVelocity;
use crate::space::Discretization;
use crate::warning::Warning;

/// The factor on Δt when Γ vanished during a large move. A shorter slab finds the time.
const FACTOR_AFTER_VANISHING: f64 = 0.5;

/// The initial level set of a self-moving surface, with the diagnostics of its construction.
pub(crate) struct InitialSurface {
    pub(crate) level_set_state: LevelSetState,
    /// The mean distance of the spline from the problem's level set.
    pub(crate) spline_error: f64,
    pub(crate) lost_piece: Option<Warning>,
}

impl InitialSurface {
    /// The grid of the level set follows the `base_mesh`, whatever local refinement the context has.
    pub(crate) fn new(
        context: SlabContext,
        base_mesh: &Arc<dyn Background>,
        normal_velocity: &NormalVelocity,
        time: f64,
        costs: &mut Costs,
    ) -> Result<(InitialState, Self)> {
        let SlabContext { method, model, .. } = context;
        let ((level_set_state, spline_error), lost_piece) =
            timed(&mut costs.seconds.geometry, || {
                let stated =
                    Discretization::on_surface(method, base_mesh, model, Span::instant(time))?;
                Ok::<_, Error>((
                    LevelSetState::new(method, model, normal_velocity, &stated)?,
                    stated.surface().geometry.lost_piece(model, &**base_mesh),
                ))
            })?;
        let initial_state_on = |level_set_state: &LevelSetState, costs: &mut Costs| {
            InitialState::new(
                SlabContext {
                    model: &model.with_level_set(Some(&level_set_state.space_time_level_set)),
                    ..context
                },
                time,
                costs,
            )
        };
        let mut initial = initial_state_on(&level_set_state, costs)?;
        let level_set_state = timed(&mut costs.seconds.geometry, || {
            level_set_state.with_initial_velocity(method, model, normal_velocity, &initial.state)
        })?;
        // Constraints and integrals may depend on w, which is known only now.
        let program = &model.program;
        if program.numbers.count > 0
            || program.groups.iter().any(|group| program.has_constraints(group))
        {
            initial = initial_state_on(&level_set_state, costs)?;
        }
        Ok((initial, Self { level_set_state, spline_error, lost_piece }))
    }
}

impl<'a> Slab<'a> {
    /// Predicts the motion of Γ from `level_set_state` through a slab, and prepares the slab on it.
    pub(crate) fn prepare_moving(
        context: SlabContext<'a>,
        normal_velocity: &NormalVelocity,
        level_set_state: &LevelSetState,
        before: &Previous,
        task: Task,
        may_shorten: bool,
        costs: &mut Costs,
    ) -> Result<Prepared<'a>> {
        let model = &context.model.during(task.span.ends, false)?;
        let prepare = |predicted_motion: PredictedMotion, costs: &mut Costs| {
            if predicted_motion.limit < 1.0 {
                let error = Error::SurfaceTooFast {
                    time: task.span.ends[0],
                    point: model.coordinates(predicted_motion.furthest.1),
                };
                return if may_shorten {
                    Ok(Prepared::TooLong(predicted_motion.limit))
                } else {
                    Err(error)
                };
            }
            let is_large = !predicted_motion.is_small();
            match Slab::prepare(context, task, Some(Arc::new(predicted_motion)), costs) {
                Err(Error::NoSurface { .. }) if may_shorten && is_large => {
                    Ok(Prepared::TooLong(FACTOR_AFTER_VANISHING))
                }
                other => other,
            }
        };
        let predicted_motion = timed(&mut costs.seconds.geometry, || {
            PredictedMotion::new(model, normal_velocity, level_set_state, before.state, task.span)
        })?;
        let lacks_predictor = predicted_motion.lacks_predictor();
        match prepare(predicted_motion, costs)? {
            // The first slab is solved twice, since no earlier one shows how the unknowns change.
            Prepared::Ready(slab) if lacks_predictor => {
                let candidate = slab.solve(
                    &Previous { algebraic_tolerances: &[], ..*before },
                    &mut Vec::new(),
                    costs,
                )?;
                let (Some((after, _)), Some(predicted_motion)) =
                    (candidate.corrected_motion(costs)?, candidate.predicted_motion.clone())
                else {
                    unreachable!("the slab was prepared with a motion")
                };
                drop(candidate);
                prepare(
                    timed(&mut costs.seconds.geometry, || {
                        predicted_motion.with_predictor(level_set_state, &after)
                    })?,
                    costs,
                )
            }
            other => Ok(other),
        }
    }
}

impl Candidate<'_> {
    /// The level set at the top and the local error of the motion, once the solution has corrected the
    /// predicted motion. None if the motion is prescribed.
    pub(crate) fn corrected_motion(
        &self,
        costs: &mut Costs,
    ) -> Result<Option<(LevelSetState, MotionError)>> {
        let coefficients: Vec<&[f64]> =
            self.species.iter().map(|species| &species.coefficients[..]).collect();
        let finish = |predicted_motion: &Arc<PredictedMotion>| {
            predicted_motion.finish(
                self.setup.method,
                &self.setup.model,
                self.setup.surface(),
                &coefficients,
            )
        };
        timed(&mut costs.seconds.geometry, || {
            self.predicted_motion.as_ref().map(finish).transpose()
        })
    }
}
