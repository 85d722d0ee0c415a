//! The error of the motion during one slab.

use super::displacement::NormalDisplacement;
use super::initial_motion::InitialMotion;
use crate::numeric::Vector;

/// Even a fixed step is split if the error of a height exceeds this many grid spacings.
pub(super) const MAX_HEIGHT_ERROR: f64 = 0.3;
/// The constant in the estimate of the third-order error from the second-order one. Fitted to known solutions.
const NEXT_ORDER: f64 = 0.4;
/// Extra weight of the error where the stiffness is below its maximum, since corners form there. Fitted to
/// mobilities that depend on the normal.
const LOW_STIFFNESS_WEIGHT: f64 = 5.0;
/// A slab counts as moving Γ by at least this many grid spacings. Where the speed jumps, no step is accurate.
const MIN_DISPLACEMENT: f64 = 0.05;

/// The errors that one slab adds to the position of Γ, as means over Γ.
#[derive(Clone, Copy, Default)]
pub(crate) struct MotionError {
    /// The error due to the grid, and the error due to the time step.
    pub(crate) local_errors: [f64; 2],
    /// The error that no shorter step would remove.
    pub(crate) noise: f64,
    /// The normal shift that Γ lacks to enclose the volume that its speed implies.
    pub(crate) imbalance: f64,
    /// The displacement that the next slab makes up.
    pub(crate) lagged_correction: f64,
    /// Where the error due to the grid, and the error due to the time step, are largest.
    pub(crate) places: [Vector; 2],
    /// The largest displacement over the local radius of curvature, or over a grid spacing if that is more.
    pub(crate) bending: f64,
    /// The mean displacement.
    pub(crate) motion: f64,
    pub(crate) radius: f64,
    /// The largest factor on Δt that the scheme allows, whatever the tolerance.
    pub(crate) limit: f64,
}

impl MotionError {
    /// `lagged_correction` gives the lag at each grid point. The last three come from the `PredictedMotion`.
    pub(super) fn new(
        initial_motion: &InitialMotion,
        displacement: &NormalDisplacement,
        lagged_correction: impl Fn(usize) -> f64 + Sync + Copy,
        imbalance: f64,
        bending: f64,
        limit: f64,
    ) -> Self {
        let closest_point_map = &initial_motion.closest_point_map;
        let (worst, place) = closest_point_map.max_abs(|grid_point| {
            displacement.error[grid_point].abs().max(lagged_correction(grid_point).abs())
        });
        let motion = closest_point_map.mean_abs(|grid_point| displacement.top[grid_point]);
        // The error of the next order is smaller by about the square root of (error / displacement).
        let next_order = |grid_point: usize, last: f64| {
            NEXT_ORDER
                * last.abs()
                * (last.abs() / motion.max(displacement.top[grid_point].abs())).sqrt().min(1.0)
        };
        let in_time = closest_point_map.mean_abs(|grid_point| {
            next_order(grid_point, displacement.error[grid_point])
                + next_order(grid_point, lagged_correction(grid_point))
        });
        // Where Γ bends within a few grid spacings, the residual of the spline also spoils the curvature.
        let (spacing, duration) = (closest_point_map.spacing(), initial_motion.span.duration);
        let max_stiffness = initial_motion.max_stiffness().max(f64::MIN_POSITIVE);
        let stiffness = (duration * max_stiffness / (spacing * spacing)).min(1.0);
        let of_curvature = closest_point_map.mean_abs(|grid_point| {
            let closest_point = &closest_point_map.closest_points[grid_point];
            let underresolution = (2.0 * closest_point.max_curvature() * spacing).min(1.0).powi(2);
            let softness = 1.0
                + LOW_STIFFNESS_WEIGHT
                    * (1.0 - initial_motion.stiffness[grid_point] / max_stiffness);
            stiffness
                * softness
                * underresolution
                * (closest_point_map.values[grid_point] - closest_point.distance)
        });
        Self {
            local_errors: [motion * closest_point_map.residual / spacing + of_curvature, in_time],
            noise: closest_point_map.residual * (motion / spacing).max(MIN_DISPLACEMENT),
            imbalance,
            lagged_correction: closest_point_map.mean_abs(lagged_correction),
            places: [closest_point_map.roughest, place],
            bending,
            motion,
            radius: closest_point_map.radius,
            limit: limit.min((MAX_HEIGHT_ERROR * spacing / worst).sqrt()),
        }
    }
}
