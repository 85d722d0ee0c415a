//! The error in the position of a surface that moves itself.

use super::Peak;
use super::steps::NEGLIGIBLE_BESIDE_SPACE;
use crate::motion::MotionError;

/// The error in the position may be this fraction of the tolerance, times the distance that Γ travels.
const SHARE_PER_DISTANCE: f64 = 0.3;
/// A slab moves Γ by at most this many radii of curvature, times the cube root of the tolerance. Unlike
/// a mean over Γ, this criterion notices a narrow neck.
const MAX_MOVE_PER_RADIUS: f64 = 1.5;

/// Pairs are indexed by their cause, as `[space, time]`.
#[derive(Clone, Copy, Default)]
pub(crate) struct PositionError {
    /// The accumulated errors, as lengths.
    pub(crate) errors: [f64; 2],
    /// The largest radius of Γ so far, which `largest` is relative to.
    pub(crate) radius: f64,
    pub(crate) largest: [Peak; 2],
}

impl MotionError {
    /// The step size factor for a slab that covers `share` of the problem's interval.
    pub(crate) fn step_factor(&self, tolerance: f64, share: f64) -> f64 {
        let allowed = (SHARE_PER_DISTANCE * tolerance * (self.motion + share * self.radius))
            .max(NEGLIGIBLE_BESIDE_SPACE * self.noise);
        let by_errors = (allowed / self.local_errors[1])
            .min(tolerance * self.radius / self.lagged_correction)
            .cbrt();
        by_errors.min(MAX_MOVE_PER_RADIUS * tolerance.cbrt() / self.bending)
    }
}

impl PositionError {
    /// `initial_error` is the distance of the discrete initial surface from the stated one.
    pub(crate) fn new(initial_error: f64) -> Self {
        Self { errors: [initial_error, 0.0], ..Self::default() }
    }

    pub(crate) fn enter(&mut self, motion_error: &MotionError, time: f64) {
        self.radius = self.radius.max(motion_error.radius);
        for (cause, instantaneous) in
            [motion_error.imbalance, motion_error.lagged_correction].into_iter().enumerate()
        {
            self.errors[cause] += motion_error.local_errors[cause];
            let (value, x) =
                ((self.errors[cause] + instantaneous) / self.radius, motion_error.places[cause]);
            self.largest[cause] = self.largest[cause].max(Peak { value, time, x });
        }
    }
}
