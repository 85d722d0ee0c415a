//! The error of the motion during one slab.

use super::rise::Rise;
use super::stance::Stance;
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
pub(crate) struct Lapse {
    /// What the grid causes, and what the step does.
    pub(crate) added: [f64; 2],
    /// The error that no shorter step would remove.
    pub(crate) noise: f64,
    /// How far it is from enclosing the volume that its speed has given it.
    pub(crate) imbalance: f64,
    /// What the next slab makes up.
    pub(crate) debt: f64,
    /// Where the grid and the step cause most.
    pub(crate) places: [Vector; 2],
    /// The largest height over its radius of curvature, or over a spacing if that is more.
    pub(crate) bending: f64,
    pub(crate) motion: f64,
    pub(crate) radius: f64,
    pub(crate) limit: f64,
}

impl Lapse {
    /// `debt` gives what the unknowns have left each knot behind by. The others are the stride's.
    pub(super) fn new(
        (stance, rise): (&Stance, &Rise),
        debt: impl Fn(usize) -> f64 + Sync + Copy,
        [imbalance, bending, limit]: [f64; 3],
    ) -> Self {
        let footing = &stance.footing;
        let (worst, place) = footing.largest(|knot| rise.error[knot].abs().max(debt(knot).abs()));
        let motion = footing.typical(|knot| rise.top[knot]);
        // The next order is smaller by about the root of the last one's share of the motion.
        let next = |knot: usize, last: f64| {
            NEXT_ORDER
                * last.abs()
                * (last.abs() / motion.max(rise.top[knot].abs())).sqrt().min(1.0)
        };
        let in_time = footing.typical(|knot| next(knot, rise.error[knot]) + next(knot, debt(knot)));
        // Where Γ bends within a few knots, the spline's miss also spoils its curvature.
        let (spacing, duration) = (footing.spacing(), stance.span.duration);
        let stiffest = stance.stiffest().max(f64::MIN_POSITIVE);
        let stiffness = (duration * stiffest / (spacing * spacing)).min(1.0);
        let of_curvature = footing.typical(|knot| {
            let foot = &footing.feet[knot];
            let doubt = (2.0 * foot.sharpness() * spacing).min(1.0).powi(2);
            let softness = 1.0 + AT_SOFT_PLACES * (1.0 - stance.stiffness[knot] / stiffest);
            stiffness * softness * doubt * (footing.values[knot] - foot.distance)
        });
        Self {
            added: [motion * footing.miss / spacing + of_curvature, in_time],
            noise: footing.miss * (motion / spacing).max(LEAST_WAY),
            imbalance,
            debt: footing.typical(debt),
            places: [footing.roughest, place],
            bending,
            motion,
            radius: footing.radius,
            limit: limit.min((GROSS * spacing / worst).sqrt()),
        }
    }
}
