//! The motion of Γ through one slab: predicted before the species are solved, and corrected afterwards.

use std::sync::Arc;

use super::coupling::{Deferred, correct, predictor_from};
use super::displacement::{self, MAX_SUBSTEPS, NormalDisplacement, Predictor, VolumeBalance};
use super::initial_motion::InitialMotion;
use super::level_set_state::{CouplingCorrection, LevelSetState};
use super::motion_error::{MAX_HEIGHT_ERROR, MotionError};
use crate::error::Result;
use crate::geometry::Span;
use crate::levelset::SpaceTimeLevelSet;
use crate::model::Model;
use crate::numeric::{Vector, combined, tabulate};
use crate::program::NormalVelocity;
use crate::space::{Method, Space, State};

/// Γ may always move by this many grid spacings in a slab, as it must to pass a change of topology.
const SMALL_DISPLACEMENT: f64 = 0.3;
/// A larger displacement is at most this fraction of the local radius of curvature.
const MAX_BENDING: f64 = 0.3;
/// The largest displacement in a slab, in mesh sizes.
const MAX_DISPLACEMENT: f64 = 4.0;
/// The tangent of the largest angle by which the normal may turn in a slab.
const MAX_TILT: f64 = 0.5;
/// The narrow band has space for this many times the expected displacement.
const BAND_SAFETY: f64 = 1.3;

pub(crate) struct PredictedMotion {
    pub(crate) space_time_level_set: Arc<SpaceTimeLevelSet>,
    /// The largest factor on Δt that the scheme allows, whatever the tolerance.
    pub(crate) limit: f64,
    /// The largest displacement, and where it occurs.
    pub(crate) furthest: (f64, Vector),
    bending: f64,
    initial_motion: Arc<InitialMotion>,
    predictor: Predictor,
    deferred: Deferred,
    displacement: NormalDisplacement,
    volume: VolumeBalance,
}

impl PredictedMotion {
    /// `model` must be the model for this slab. Starts again with a wider band if Γ outruns the first.
    pub(crate) fn new(
        model: &Model,
        normal_velocity: &NormalVelocity,
        level_set_state: &LevelSetState,
        state: &State,
        span: Span,
    ) -> Result<Self> {
        let (spacing, bound) = (
            level_set_state.space_time_level_set.narrow_band.grid.spacing,
            MAX_DISPLACEMENT * state.discretization.h(),
        );
        let mut motion = level_set_state.max_speed * span.duration;
        loop {
            let max_displacement = (BAND_SAFETY * motion + SMALL_DISPLACEMENT * spacing).min(bound);
            let initial_motion = Arc::new(InitialMotion::new(
                model,
                normal_velocity,
                level_set_state,
                state,
                span,
                max_displacement,
            )?);
            let (predictor, deferred) = predictor_from(&initial_motion, level_set_state);
            let mut predicted_motion =
                Self::integrate(initial_motion, level_set_state, predictor, deferred)?;
            motion = predicted_motion.furthest.0;
            predicted_motion.limit = predicted_motion.limit.min(bound / motion);
            if motion <= max_displacement || predicted_motion.limit < 1.0 {
                return Ok(predicted_motion);
            }
        }
    }

    fn integrate(
        initial_motion: Arc<InitialMotion>,
        level_set_state: &LevelSetState,
        predictor: Predictor,
        deferred: Deferred,
    ) -> Result<Self> {
        let (mut displacement, closest_point_map) = (
            NormalDisplacement::new(&initial_motion, &predictor)?,
            &initial_motion.closest_point_map,
        );
        let count = closest_point_map.closest_points.len();
        let volume = displacement.restore_volume(&initial_motion, &predictor, level_set_state);
        let height = |grid_point: usize| {
            displacement.top[grid_point].abs().max(displacement.middle[grid_point].abs())
        };
        let furthest = closest_point_map.max_abs(height);
        let small = SMALL_DISPLACEMENT * closest_point_map.spacing();
        let [bending, error] = combined(count, f64::max, |grid_point| {
            let bending = (height(grid_point)
                * closest_point_map.closest_points[grid_point].max_curvature())
            .min(MAX_BENDING * height(grid_point) / small);
            [
                bending,
                displacement.error[grid_point].abs()
                    / (MAX_HEIGHT_ERROR * closest_point_map.spacing()),
            ]
        });
        let tilt =
            (1.0 / (displacement.cosine * displacement.cosine) - 1.0).max(0.0).sqrt() / MAX_TILT;
        let excess = [
            bending / MAX_BENDING,
            error.sqrt(),
            tilt.min(furthest.0 / small),
            displacement::substeps(&initial_motion) / MAX_SUBSTEPS,
        ];
        let frame = |heights: &[f64]| {
            Arc::new(closest_point_map.narrow_band.coefficients(&tabulate(count, |grid_point| {
                initial_motion.values[grid_point] - heights[grid_point]
            })))
        };
        let frames =
            [initial_motion.bottom.clone(), frame(&displacement.middle), frame(&displacement.top)];
        Ok(Self {
            space_time_level_set: Arc::new(SpaceTimeLevelSet::new(
                closest_point_map.narrow_band.clone(),
                initial_motion.span.ends,
                frames,
                Some(&level_set_state.space_time_level_set),
            )),
            limit: if furthest.0.is_finite() {
                1.0 / excess.into_iter().fold(0.0, f64::max)
            } else {
                0.0
            },
            furthest,
            bending,
            initial_motion,
            predictor,
            deferred,
            displacement,
            volume,
        })
    }

    /// The index of the surface.
    pub(crate) fn surface(&self) -> usize {
        self.initial_motion.model.surface
    }

    /// Whether the speed depends on unknowns whose change is not yet predicted, as in the first slab.
    pub(crate) fn lacks_predictor(&self) -> bool {
        self.initial_motion.normal_velocity().holds_unknowns
            && self.predictor.acceleration.is_empty()
    }

    /// Whether Γ moves so little that even a change of topology is accepted.
    pub(crate) fn is_small(&self) -> bool {
        self.furthest.0 <= SMALL_DISPLACEMENT * self.initial_motion.closest_point_map.spacing()
    }

    /// Integrates a motion that lacked a predictor again, with the acceleration that its solution `after` shows.
    pub(crate) fn with_predictor(
        &self,
        level_set_state: &LevelSetState,
        after: &LevelSetState,
    ) -> Result<Self> {
        let Some(CouplingCorrection { lagged_correction, .. }) = &after.coupled else {
            unreachable!("a motion that depends on the unknowns is given them")
        };
        let duration = self.initial_motion.span.duration;
        let acceleration =
            lagged_correction.iter().map(|lag| 2.0 * lag / duration / duration).collect();
        let predictor = Predictor { constant: vec![0.0; lagged_correction.len()], acceleration };
        let mut predicted_motion =
            Self::integrate(self.initial_motion.clone(), level_set_state, predictor, None)?;
        if predicted_motion.furthest.0 > self.initial_motion.max_displacement {
            predicted_motion.limit = predicted_motion
                .limit
                .min(self.initial_motion.max_displacement / predicted_motion.furthest.0);
        }
        Ok(predicted_motion)
    }

    /// Corrects the motion by the slab's solution: the species' `coefficients`, and the numbers in `solved`.
    pub(crate) fn finish(
        &self,
        method: &Method,
        solved: &Model,
        space: &Space,
        coefficients: &[&[f64]],
    ) -> Result<(LevelSetState, MotionError)> {
        let Self { initial_motion, displacement, .. } = self;
        let mut coupled = initial_motion
            .normal_velocity()
            .holds_unknowns
            .then(|| {
                correct(
                    initial_motion,
                    displacement,
                    &self.predictor,
                    method,
                    solved,
                    space,
                    coefficients,
                )
            })
            .transpose()?;
        let lagged_correction = |grid_point: usize| {
            coupled.as_ref().map_or(0.0, |coupled| coupled.lagged_correction[grid_point])
        };
        let motion_error = MotionError::new(
            initial_motion,
            displacement,
            lagged_correction,
            self.volume.imbalance,
            self.bending,
            self.limit,
        );
        // A shorter step would not reduce the deferred correction, so it is added after the error is measured.
        if let Some((coupled, (deferred, catch_up_time))) =
            coupled.as_mut().zip(self.deferred.as_ref())
        {
            coupled
                .lagged_correction
                .iter_mut()
                .zip(deferred)
                .for_each(|(lagged_correction, more)| *lagged_correction += more);
            coupled.catch_up_time = coupled.catch_up_time.max(*catch_up_time);
        }
        let max_speed = self.furthest.0 / initial_motion.span.duration;
        let level_set_state = LevelSetState {
            surface: self.surface(),
            space_time_level_set: self.space_time_level_set.clone(),
            values: tabulate(initial_motion.values.len(), |grid_point| {
                initial_motion.values[grid_point] - displacement.top[grid_point]
            }),
            max_speed,
            signal_speed: initial_motion.signal_speed(max_speed),
            volume: self.volume.target,
            coupled,
        };
        Ok((level_set_state, motion_error))
    }
}
