//! The error of the motion during one slab.

use super::displacement::NormalDisplacement;
use super::initial_motion::InitialMotion;
use crate::numeric::Vector;

/// Even a given step is split if a height is off by so many spacings.
pub(super) const GROSS: f64 = 0.3;
/// Fitted to runs with known solutions.
const NEXT_ORDER: f64 = 0.4;
/// A flow makes corners where it is less stiff than elsewhere. Fitted to mobilities that depend on the normal.
const AT_SOFT_PLACES: f64 = 5.0;
/// A shorter slab counts as one that moves Γ by so many spacings. Where the speed jumps, none is accurate.
const LEAST_WAY: f64 = 0.05;

/// The errors that one slab adds to the position of Γ, as means over it.
#[derive(Clone, Copy, Default)]
pub(crate) struct MotionError {
    /// What the grid causes, and what the step does.
    pub(crate) added: [f64; 2],
    /// The error that no shorter step would remove.
    pub(crate) noise: f64,
    /// How far it is from enclosing the volume that its speed has given it.
    pub(crate) imbalance: f64,
    /// What the next slab makes up.
    pub(crate) lagged_correction: f64,
    /// Where the grid and the step cause most.
    pub(crate) places: [Vector; 2],
    /// The largest height over its radius of curvature, or over a spacing if that is more.
    pub(crate) bending: f64,
    pub(crate) motion: f64,
    pub(crate) radius: f64,
    pub(crate) limit: f64,
}

impl MotionError {
    /// `lagged_correction` gives what the unknowns have left each knot behind by. The others are the stride's.
    pub(super) fn new(
        (initial_motion, displacement): (&InitialMotion, &NormalDisplacement),
        lagged_correction: impl Fn(usize) -> f64 + Sync + Copy,
        [imbalance, bending, limit]: [f64; 3],
    ) -> Self {
        let closest_point_map = &initial_motion.closest_point_map;
        let (worst, place) = closest_point_map.largest(|grid_point| {
            displacement.error[grid_point].abs().max(lagged_correction(grid_point).abs())
        });
        let motion = closest_point_map.typical(|grid_point| displacement.top[grid_point]);
        // The next order is smaller by about the root of the last one's share of the motion.
        let next = |grid_point: usize, last: f64| {
            NEXT_ORDER
                * last.abs()
                * (last.abs() / motion.max(displacement.top[grid_point].abs())).sqrt().min(1.0)
        };
        let in_time = closest_point_map.typical(|grid_point| {
            next(grid_point, displacement.error[grid_point])
                + next(grid_point, lagged_correction(grid_point))
        });
        // Where Γ bends within a few knots, the spline's miss also spoils its curvature.
        let (spacing, duration) = (closest_point_map.spacing(), initial_motion.span.duration);
        let stiffest = initial_motion.stiffest().max(f64::MIN_POSITIVE);
        let stiffness = (duration * stiffest / (spacing * spacing)).min(1.0);
        let of_curvature = closest_point_map.typical(|grid_point| {
            let closest_point = &closest_point_map.closest_points[grid_point];
            let error_floor = (2.0 * closest_point.sharpness() * spacing).min(1.0).powi(2);
            let softness =
                1.0 + AT_SOFT_PLACES * (1.0 - initial_motion.stiffness[grid_point] / stiffest);
            stiffness
                * softness
                * error_floor
                * (closest_point_map.values[grid_point] - closest_point.distance)
        });
        Self {
            added: [motion * closest_point_map.miss / spacing + of_curvature, in_time],
            noise: closest_point_map.miss * (motion / spacing).max(LEAST_WAY),
            imbalance,
            lagged_correction: closest_point_map.typical(lagged_correction),
            places: [closest_point_map.roughest, place],
            bending,
            motion,
            radius: closest_point_map.radius,
            limit: limit.min((GROSS * spacing / worst).sqrt()),
        }
    }
}
