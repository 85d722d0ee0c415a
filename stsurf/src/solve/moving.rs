//! The first state and the slabs of a surface that moves itself.

use std::sync::Arc;

use super::costs::{Costs, timed};
use super::instant::First;
use super::slab::{Before, Candidate, Prepared, Slab, SlabContext, Task};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::motion::{LevelSetState, MotionError, PredictedMotion};
use crate::program::NormalVelocity;
use crate::space::Discretization;
use crate::warning::Warning;

/// The factor on Δt when Γ vanished during a large move. A shorter slab finds the time.
const BEFORE_THE_END: f64 = 0.5;

/// The first surface, and what making it has shown.
pub(crate) struct Opening {
    pub(crate) level_set_state: LevelSetState,
    /// How far its spline is from the stated level set, on average.
    pub(crate) miss: f64,
    pub(crate) lost_piece: Option<Warning>,
}

impl Opening {
    pub(crate) fn new(
        context: SlabContext,
        normal_velocity: &NormalVelocity,
        time: f64,
        costs: &mut Costs,
    ) -> Result<(First, Self)> {
        let SlabContext { method, mesh, model, .. } = context;
        let ((level_set_state, miss), lost_piece) = timed(&mut costs.seconds.geometry, || {
            let stated = Discretization::on_surface(method, mesh, model, Span::instant(time))?;
            Ok::<_, Error>((
                LevelSetState::new(method, (model, normal_velocity), &stated)?,
                stated.surface().geometry.lost_piece(model, &**mesh),
            ))
        })?;
        let on = |level_set_state: &LevelSetState, costs: &mut Costs| {
            First::new(
                SlabContext {
                    model: &model.with_level_set(Some(&level_set_state.space_time_level_set)),
                    ..context
                },
                time,
                costs,
            )
        };
        let mut first = on(&level_set_state, costs)?;
        let level_set_state = timed(&mut costs.seconds.geometry, || {
            level_set_state.started(method, (model, normal_velocity), &first.state)
        })?;
        // Constraints and integrals may hold w.
        let program = &model.program;
        if program.numbers.count > 0
            || program.groups.iter().any(|group| program.has_constraints(group))
        {
            first = on(&level_set_state, costs)?;
        }
        Ok((first, Self { level_set_state, miss, lost_piece }))
    }
}

impl<'a> Slab<'a> {
    /// Moves Γ on from its `level_set_state` through a slab, and prepares the slab on it.
    pub(crate) fn prepare_moving(
        context: SlabContext<'a>,
        (normal_velocity, level_set_state): (&NormalVelocity, &LevelSetState),
        before: &Before,
        (task, may_shorten): (Task, bool),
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
            let is_large = !predicted_motion.is_harmless();
            match Slab::prepare(context, task, Some(Arc::new(predicted_motion)), costs) {
                Err(Error::NoSurface { .. }) if may_shorten && is_large => {
                    Ok(Prepared::TooLong(BEFORE_THE_END))
                }
                other => other,
            }
        };
        let predicted_motion = timed(&mut costs.seconds.geometry, || {
            PredictedMotion::new(
                (model, normal_velocity),
                (level_set_state, before.state),
                task.span,
            )
        })?;
        let is_blind = predicted_motion.is_blind();
        match prepare(predicted_motion, costs)? {
            // The first slab is solved twice, since no earlier one shows how the unknowns change.
            Prepared::Ready(slab) if is_blind => {
                let candidate =
                    slab.solve(&Before { slacks: &[], ..*before }, &mut Vec::new(), costs)?;
                let (Some((after, _)), Some(predicted_motion)) =
                    (candidate.corrected_motion(costs)?, candidate.predicted_motion.clone())
                else {
                    unreachable!("the slab was prepared with a motion")
                };
                drop(candidate);
                prepare(
                    timed(&mut costs.seconds.geometry, || {
                        predicted_motion.again(level_set_state, &after)
                    })?,
                    costs,
                )
            }
            other => Ok(other),
        }
    }
}

impl Candidate<'_> {
    /// The level set at the top and the local error of the motion, once the solution has corrected the predicted motion.
    /// None if the motion is given.
    pub(crate) fn corrected_motion(
        &self,
        costs: &mut Costs,
    ) -> Result<Option<(LevelSetState, MotionError)>> {
        let coefficients: Vec<&[f64]> =
            self.species.iter().map(|species| &species.coefficients[..]).collect();
        let finish = |predicted_motion: &Arc<PredictedMotion>| {
            predicted_motion.finish(
                self.setup.method,
                (&self.setup.model, self.setup.surface()),
                &coefficients,
            )
        };
        timed(&mut costs.seconds.geometry, || {
            self.predicted_motion.as_ref().map(finish).transpose()
        })
    }
}
