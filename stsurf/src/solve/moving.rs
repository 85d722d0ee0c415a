//! The initial state and the slabs of a surface that moves itself.

use std::sync::Arc;

use super::costs::{Costs, timed};
use super::instant::InitialState;
use super::setup::Setup;
use super::slab::{Candidate, Prepared, Previous, Slab, SlabContext, Task};
use crate::error::{Error, Result};
use crate::geometry::{Geometry, Span};
use crate::mesh::Background;
use crate::model::Model;
use crate::motion::{LevelSetState, MotionError, PredictedMotion};

use crate::space::Method;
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
    /// One for each surface that moves itself. The grid of a level set follows the `base_mesh`, whatever local
    /// refinement the context has.
    pub(crate) fn all(
        context: SlabContext,
        base_mesh: &dyn Background,
        time: f64,
        costs: &mut Costs,
    ) -> Result<(InitialState, Vec<Self>)> {
        let SlabContext { method, model, .. } = context;
        let moving = model.on_each().filter(|model| model.surface().normal_velocity.is_some());
        let mut surfaces = timed(&mut costs.seconds.geometry, || {
            moving
                .map(|model| Self::at_rest(method, &model, base_mesh, time))
                .collect::<Result<Vec<_>>>()
        })?;
        let initial_state_on = |surfaces: &[Self], costs: &mut Costs| {
            let model = &model.with_level_sets(
                surfaces.iter().map(|surface| surface.level_set_state.level_set()),
            );
            InitialState::new(SlabContext { model, ..context }, time, costs)
        };
        let mut initial = initial_state_on(&surfaces, costs)?;
        for Self { level_set_state, .. } in &mut surfaces {
            let model = model.on(level_set_state.surface);
            *level_set_state = timed(&mut costs.seconds.geometry, || {
                level_set_state.with_initial_velocity(
                    method,
                    &model,
                    model.normal_velocity(),
                    &initial.state,
                )
            })?;
        }
        // Constraints and integrals may depend on w, which is known only now.
        let program = &model.program;
        if program.numbers.count > 0
            || program.groups.iter().any(|group| program.has_constraints(group))
        {
            initial = initial_state_on(&surfaces, costs)?;
        }
        Ok((initial, surfaces))
    }

    fn at_rest(method: &Method, model: &Model, mesh: &dyn Background, time: f64) -> Result<Self> {
        let stated = Geometry::new(model, mesh, Span::instant(time), &method.geometry_options)?;
        let (level_set_state, spline_error) =
            LevelSetState::new(method, model, model.normal_velocity(), &stated.band, mesh)?;
        Ok(Self { level_set_state, spline_error, lost_piece: stated.lost_piece(model, mesh) })
    }
}

impl<'a> Slab<'a> {
    /// Predicts the motion of each surface that moves itself through a slab, and prepares the slab on them.
    pub(crate) fn prepare_moving(
        context: SlabContext<'a>,
        level_set_states: &[Arc<LevelSetState>],
        before: &Previous,
        task: Task,
        may_shorten: bool,
        costs: &mut Costs,
    ) -> Result<Prepared<'a>> {
        let model = &context.model.during(task.span.ends, false)?;
        let prepare = |motions: Vec<Arc<PredictedMotion>>, costs: &mut Costs| {
            if let Some(fastest) = motions
                .iter()
                .filter(|motion| motion.limit < 1.0)
                .min_by(|a, b| a.limit.total_cmp(&b.limit))
            {
                let error = Error::SurfaceTooFast {
                    time: task.span.ends[0],
                    point: model.coordinates(fastest.furthest.1),
                };
                return if may_shorten { Ok(Prepared::TooLong(fastest.limit)) } else { Err(error) };
            }
            let is_large = !motions.iter().all(|motion| motion.is_small());
            match Slab::prepare(context, task, Some(&before.state.discretization), motions, costs) {
                Err(Error::NoSurface { .. }) if may_shorten && is_large => {
                    Ok(Prepared::TooLong(FACTOR_AFTER_VANISHING))
                }
                other => other,
            }
        };
        let predict = |state: &Arc<LevelSetState>| {
            let model = model.on(state.surface);
            PredictedMotion::new(&model, model.normal_velocity(), state, before.state, task.span)
                .map(Arc::new)
        };
        let mut motions = timed(&mut costs.seconds.geometry, || {
            level_set_states.iter().map(predict).collect::<Result<Vec<_>>>()
        })?;
        match prepare(motions.clone(), costs)? {
            // The first slab is solved twice, since no earlier one shows how the unknowns change.
            Prepared::Ready(slab) if motions.iter().any(|motion| motion.lacks_predictor()) => {
                let previous = Previous { algebraic_tolerances: &[], ..*before };
                let corrected =
                    slab.solve(&previous, &mut Vec::new(), costs)?.corrected_motions(costs)?;
                for ((motion, state), (after, _)) in
                    motions.iter_mut().zip(level_set_states).zip(corrected)
                {
                    if motion.lacks_predictor() {
                        *motion = Arc::new(timed(&mut costs.seconds.geometry, || {
                            motion.with_predictor(state, &after)
                        })?);
                    }
                }
                prepare(motions, costs)
            }
            other => Ok(other),
        }
    }
}

impl Candidate<'_> {
    /// For each surface that moves itself, the level set at the top and the local error of the motion, once the
    /// solution has corrected the predicted motion.
    pub(crate) fn corrected_motions(
        &self,
        costs: &mut Costs,
    ) -> Result<Vec<(LevelSetState, MotionError)>> {
        let Setup { method, model, discretization, .. } = &self.setup;
        let coefficients: Vec<&[f64]> =
            self.species.iter().map(|species| &species.coefficients[..]).collect();
        let finish = |motion: &Arc<PredictedMotion>| {
            let surface = motion.surface();
            let on_surface = discretization.restrict(surface, &coefficients, method.time_dofs());
            motion.finish(
                method,
                &model.on(surface),
                &discretization.spaces[surface],
                &Vec::from_iter(on_surface.iter().map(Vec::as_slice)),
            )
        };
        timed(&mut costs.seconds.geometry, || self.predicted_motions.iter().map(finish).collect())
    }
}
