//! The error in the position of a surface that moves itself.

use super::steps::BESIDE_SPACE;
use super::{Estimate, Peak};
use crate::motion::MotionError;

/// The share of the tolerance for each length that Γ travels.
const OF_THE_WAY: f64 = 0.3;
/// A slab moves Γ by at most this many radii of curvature, times the cube root of the tolerance. Unlike
/// a mean, that sees a narrow neck.
const OF_RADIUS: f64 = 1.5;

/// Each pair has what the mesh causes, and what the steps do.
#[derive(Clone, Copy, Default)]
pub(crate) struct PositionError {
    /// Lengths.
    pub(crate) errors: [f64; 2],
    /// The largest so far, which the errors are relative to.
    pub(crate) radius: f64,
    pub(crate) largest: [Peak; 2],
}

impl MotionError {
    /// `share` is the slab's of the problem's interval.
    pub(crate) fn room(&self, tolerance: f64, share: f64) -> f64 {
        let allowed = (OF_THE_WAY * tolerance * (self.motion + share * self.radius))
            .max(BESIDE_SPACE * self.noise);
        let by_errors =
            (allowed / self.added[1]).min(tolerance * self.radius / self.lagged_correction).cbrt();
        by_errors.min(OF_RADIUS * tolerance.cbrt() / self.bending)
    }
}

impl PositionError {
    /// `miss` is how far the first level set is from the stated one.
    pub(crate) fn new(miss: f64) -> Self {
        Self { errors: [miss, 0.0], ..Self::default() }
    }

    pub(crate) fn enter(&mut self, motion_error: &MotionError, time: f64) {
        self.radius = self.radius.max(motion_error.radius);
        for (cause, passing) in
            [motion_error.imbalance, motion_error.lagged_correction].into_iter().enumerate()
        {
            self.errors[cause] += motion_error.added[cause];
            let (value, x) =
                ((self.errors[cause] + passing) / self.radius, motion_error.places[cause]);
            self.largest[cause] = self.largest[cause].max(Peak { value, time, x });
        }
    }

    pub(super) fn estimate(&self) -> Estimate {
        Estimate { space: self.largest[0].value, time: self.largest[1].value }
    }
}
