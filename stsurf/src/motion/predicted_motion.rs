//! The motion of Γ through one slab: first as it is foreseen, then as the solution corrects it.

use std::sync::Arc;

use super::coupling::{Deferred, correct, pushes};
use super::displacement::{self, MOST_SUBSTEPS, NormalDisplacement, Predictor};
use super::initial_motion::InitialMotion;
use super::level_set_state::{Coupled, LevelSetState};
use super::motion_error::{GROSS, MotionError};
use crate::error::Result;
use crate::geometry::Span;
use crate::levelset::SpaceTimeLevelSet;
use crate::model::Model;
use crate::numeric::{Vector, combined, tabulate};
use crate::program::NormalVelocity;
use crate::space::{Method, Space, State};

/// Γ may always move by so many spacings, as it must through a change of topology.
const HARMLESS: f64 = 0.3;
/// Beyond that it moves by at most this fraction of a radius of curvature, and so many mesh sizes,
/// and its normal turns by at most this tangent.
const OF_RADIUS: f64 = 0.3;
const FURTHEST: f64 = 4.0;
const TILT: f64 = 0.5;
/// A collar allows for this many times the motion that is expected.
const AMPLE: f64 = 1.3;
pub(crate) struct PredictedMotion {
    pub(crate) space_time_level_set: Arc<SpaceTimeLevelSet>,
    /// The factor by which the slab could be longer, whatever its error.
    pub(crate) limit: f64,
    /// How far Γ moves at most, and where.
    pub(crate) furthest: (f64, Vector),
    bending: f64,
    initial_motion: Arc<InitialMotion>,
    push: Predictor,
    deferred: Deferred,
    displacement: NormalDisplacement,
    /// That which Γ should enclose at the top, and how far it is from that.
    volume: [f64; 2],
}

impl PredictedMotion {
    /// `model` is that for the slab.
    pub(crate) fn new(
        normal_velocity: (&Model, &NormalVelocity),
        start @ (level_set_state, state): (&LevelSetState, &State),
        span: Span,
    ) -> Result<Self> {
        let (spacing, most) = (
            level_set_state.space_time_level_set.narrow_band.grid.spacing,
            FURTHEST * state.discretization.h(),
        );
        let mut motion = level_set_state.fastest * span.duration;
        loop {
            let allowance = (AMPLE * motion + HARMLESS * spacing).min(most);
            let initial_motion =
                Arc::new(InitialMotion::new(normal_velocity, start, (span, allowance))?);
            let (push, deferred) = pushes(&initial_motion, level_set_state);
            let mut predicted_motion =
                Self::integrate(initial_motion, level_set_state, push, deferred)?;
            motion = predicted_motion.furthest.0;
            predicted_motion.limit = predicted_motion.limit.min(most / motion);
            if motion <= allowance || predicted_motion.limit < 1.0 {
                return Ok(predicted_motion);
            }
        }
    }

    fn integrate(
        initial_motion: Arc<InitialMotion>,
        level_set_state: &LevelSetState,
        push: Predictor,
        deferred: Deferred,
    ) -> Result<Self> {
        let (mut displacement, closest_point_map) =
            (NormalDisplacement::new(&initial_motion, &push)?, &initial_motion.closest_point_map);
        let count = closest_point_map.closest_points.len();
        let volume = displacement.balance(&initial_motion, &push, level_set_state);
        let height = |grid_point: usize| {
            displacement.top[grid_point].abs().max(displacement.middle[grid_point].abs())
        };
        let furthest = closest_point_map.largest(height);
        let harmless = HARMLESS * closest_point_map.spacing();
        let [bending, error] = combined(count, f64::max, |grid_point| {
            let bending = (height(grid_point)
                * closest_point_map.closest_points[grid_point].sharpness())
            .min(OF_RADIUS * height(grid_point) / harmless);
            [bending, displacement.error[grid_point].abs() / (GROSS * closest_point_map.spacing())]
        });
        let tilt = (1.0 / (displacement.cosine * displacement.cosine) - 1.0).max(0.0).sqrt() / TILT;
        let excess = [
            bending / OF_RADIUS,
            error.sqrt(),
            tilt.min(furthest.0 / harmless),
            displacement::substeps(&initial_motion) / MOST_SUBSTEPS,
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
            push,
            deferred,
            displacement,
            volume,
        })
    }

    /// Whether it has foreseen nothing of the unknowns' change, as in the first slab.
    pub(crate) fn is_blind(&self) -> bool {
        self.initial_motion.normal_velocity().holds_unknowns && self.push.trend.is_empty()
    }

    /// Whether it is short enough for anything to happen in it.
    pub(crate) fn is_harmless(&self) -> bool {
        self.furthest.0 <= HARMLESS * self.initial_motion.closest_point_map.spacing()
    }

    /// A blind stride anew from its `level_set_state`, with the trend that its solution has shown.
    pub(crate) fn again(
        &self,
        level_set_state: &LevelSetState,
        after: &LevelSetState,
    ) -> Result<Self> {
        let Some(Coupled { lagged_correction, .. }) = &after.coupled else {
            unreachable!("a blind stride has unknowns")
        };
        let duration = self.initial_motion.span.duration;
        let trend = lagged_correction.iter().map(|own| 2.0 * own / duration / duration).collect();
        let push = Predictor { steady: vec![0.0; lagged_correction.len()], trend };
        let mut predicted_motion =
            Self::integrate(self.initial_motion.clone(), level_set_state, push, None)?;
        if predicted_motion.furthest.0 > self.initial_motion.allowance {
            predicted_motion.limit = predicted_motion
                .limit
                .min(self.initial_motion.allowance / predicted_motion.furthest.0);
        }
        Ok(predicted_motion)
    }

    /// Given the slab's solution: each species' coefficients, and the numbers in `solved`.
    pub(crate) fn finish(
        &self,
        method: &Method,
        (solved, space): (&Model, &Space),
        coefficients: &[&[f64]],
    ) -> Result<(LevelSetState, MotionError)> {
        let Self { initial_motion, displacement, .. } = self;
        let mut coupled = initial_motion
            .normal_velocity()
            .holds_unknowns
            .then(|| {
                correct(
                    (initial_motion, displacement, &self.push),
                    method,
                    (solved, space),
                    coefficients,
                )
            })
            .transpose()?;
        let lagged_correction = |grid_point: usize| {
            coupled.as_ref().map_or(0.0, |own| own.lagged_correction[grid_point])
        };
        let motion_error = MotionError::new(
            (initial_motion, displacement),
            lagged_correction,
            [self.volume[1], self.bending, self.limit],
        );
        // No shorter step would lessen what was left from before, so it is no error of this one.
        if let Some((coupled, (deferred, term))) = coupled.as_mut().zip(self.deferred.as_ref()) {
            coupled
                .lagged_correction
                .iter_mut()
                .zip(deferred)
                .for_each(|(lagged_correction, more)| *lagged_correction += more);
            coupled.term = coupled.term.max(*term);
        }
        let fastest = self.furthest.0 / initial_motion.span.duration;
        let level_set_state = LevelSetState {
            space_time_level_set: self.space_time_level_set.clone(),
            values: tabulate(initial_motion.values.len(), |grid_point| {
                initial_motion.values[grid_point] - displacement.top[grid_point]
            }),
            fastest,
            pace: initial_motion.pace(fastest),
            volume: self.volume[0],
            coupled,
        };
        Ok((level_set_state, motion_error))
    }
}
