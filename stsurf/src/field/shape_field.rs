//! Shape fields, which hold the distance from a `Shape`. They are C¹ in time, and defined in all of space.

use std::path::PathBuf;

use super::{Field, MAX_TIME_DEGREE, Samples};
use crate::error::{short, two_digits};
use crate::kernel::Interval;
use crate::numeric::{Bounds, Vector};
use crate::warning::{Warning, percent};

/// The largest ratio of neighbouring time gaps at which a slope comes from a parabola. Beyond it the parabola
/// would amplify noise.
const MAX_GAP_RATIO: f64 = 3.0;

/// Ripples cause a warning above this maximum relative error, which is about three times the mean error.
const NOTABLE_RIPPLES: f64 = 0.12;

/// Interpolation weights in time: each frame's index, with its weight and the weight's first three derivatives.
pub(crate) type Blend = [(usize, [f64; 4]); MAX_TIME_DEGREE + 1];

/// What a run needs to know about the files that a shape field was read from.
pub(crate) struct Provenance {
    pub(crate) warnings: Vec<Warning>,
    pub(crate) notes: Vec<String>,
    /// The unit of length that the file states.
    #[cfg_attr(not(feature = "pictures"), allow(dead_code))]
    pub(crate) unit: Option<String>,
    /// The smoothing width, which is the size of the shape's finest features.
    pub(crate) smoothing: f64,
    /// The largest area of Γ over the frames.
    pub(crate) area: f64,
    /// The box of an image's first and last voxel, and the number of voxels along each axis.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) image: Option<(Bounds, [usize; 3])>,
    pub(crate) ripples: Option<Ripples>,
}

/// The error from the ripples that a mask's voxels leave in Γ. As Γ moves, their curvature concentrates and
/// dilutes the species on it.
pub(crate) struct Ripples {
    pub(crate) path: PathBuf,
    /// A point of Γ at the first frame.
    pub(crate) x: Vector,
    pub(crate) time: f64,
    /// The maximum relative error without diffusion.
    pub(crate) undamped: f64,
    /// With the diffusion coefficient μ, the relative error is at most this value divided by μ.
    pub(crate) diffusion: f64,
}

impl Provenance {
    /// The shape's warnings for a run. `diffusion` gives the run's smallest μ at a point and a time.
    pub(crate) fn warnings_for(
        &self,
        diffusion: impl Fn(Vector, f64) -> f64,
    ) -> impl Iterator<Item = Warning> {
        let ripple_warning = self.ripples.as_ref().and_then(|ripples| {
            let error = ripples.undamped.min(ripples.diffusion / diffusion(ripples.x, ripples.time));
            let wider = two_digits(self.smoothing * (1.5 * ripples.undamped / NOTABLE_RIPPLES).sqrt());
            let message = format!(
                "its voxels leave ripples in Γ, and as those move they gather and thin what is on it, by up to {}: \
                 use grey values with `--threshold`, or try `--smooth {}`",
                percent(error),
                short(wider)
            );
            (error > NOTABLE_RIPPLES).then(|| Warning::ShapeChanged { path: ripples.path.clone(), message })
        });
        self.warnings.iter().cloned().chain(ripple_warning)
    }
}

impl Field {
    /// Builds a shape field. `frames` yields each time with its values, in the order that `push` takes.
    #[cfg(feature = "shapes")]
    pub(crate) fn from_shape(
        Bounds { low, high }: Bounds,
        points: &[usize],
        frames: impl Iterator<Item = (f64, Vec<f32>)>,
        provenance: Provenance,
    ) -> crate::error::Result<Self> {
        use std::sync::Arc;

        let axes = ..points.len();
        let grid = super::Grid::new(&low.0[axes], &high.0[axes], points, 1)?;
        let frames = crate::numeric::map_tasks(frames, |(time, values)| {
            Arc::new(super::Snapshot::from_shape(time, grid.coefficients(&values)))
        });
        let provenance = Some(Arc::new(provenance));
        Ok(Self(Some(Arc::new(Samples {
            grid,
            frames: frames.into(),
            start: f64::NEG_INFINITY,
            provenance,
        }))))
    }

    pub(crate) fn provenance(&self) -> Option<&Provenance> {
        self.0.as_deref()?.provenance.as_deref()
    }
}

impl Samples {
    /// Widens the range of values in a box by the distance that `extrapolate` adds outside the grid.
    pub(super) fn with_extrapolation(&self, range: Interval, bounds: &Bounds) -> Interval {
        let (grid, axes) = (&self.grid.bounds, 0..self.grid.dimension);
        let excess = |axis: usize| {
            (grid.low[axis] - bounds.low[axis]).max(bounds.high[axis] - grid.high[axis])
        };
        let furthest: f64 = axes.map(|axis| excess(axis).max(0.0)).sum();
        if self.provenance.is_some() && furthest > 0.0 {
            range + Interval::new(0.0, furthest)
        } else {
            range
        }
    }
}

/// Extends a shape field outside its grid by adding the distance from the grid. `value` is the derivative of
/// these `orders` at the nearest point of the grid, and `offset` leads from there to the point asked for.
#[cold]
pub(super) fn extrapolate(value: f64, offset: Vector, orders: [u8; 4]) -> f64 {
    let outwards = (0..3).find(|&axis| orders[axis] > 0 && offset[axis] != 0.0);
    match (orders.iter().sum(), outwards) {
        (0, _) => value + offset.length(),
        (1, Some(axis)) => offset[axis] / offset.length(),
        (_, Some(_)) => 0.0,
        (_, None) => value,
    }
}

/// The weights of cubic Hermite interpolation in a time segment, among `count` frames at these `times`. The
/// slope at each frame comes from its neighbours, so the time derivative is continuous.
pub(crate) fn hermite(
    times: impl Fn(usize) -> f64,
    count: usize,
    segment: usize,
    time: f64,
) -> Blend {
    let frames = [
        segment,
        segment.saturating_sub(1),
        segment.saturating_sub(2),
        (segment + 1).min(count - 1),
    ];
    let mut blend = frames.map(|frame| (frame, [0.0; 4]));
    if count == 1 {
        blend[0].1[0] = 1.0;
        return blend;
    }
    let length = times(segment) - times(segment - 1);
    let s = (time - times(segment - 1)) / length;
    let r = 1.0 - s;
    let mut add = |frame: usize, factor: f64, cubic: [f64; 4]| {
        let slot = frames.iter().position(|&other| other == frame).unwrap_or(0);
        (0..4).for_each(|order| {
            blend[slot].1[order] += factor * cubic[order] / length.powi(order as i32)
        });
    };
    add(segment - 1, 1.0, [r * r * (1.0 + 2.0 * s), -6.0 * s * r, 12.0 * s - 6.0, 12.0]);
    add(segment, 1.0, [s * s * (1.0 + 2.0 * r), 6.0 * s * r, 6.0 - 12.0 * s, -12.0]);
    for (end, cubic) in [
        (segment - 1, [s * r * r, r * (1.0 - 3.0 * s), 6.0 * s - 4.0, 6.0]),
        (segment, [-s * s * r, s * (3.0 * s - 2.0), 6.0 * s - 2.0, 6.0]),
    ] {
        for (later, weight) in secants(&times, count, end) {
            let factor = weight * length / (times(later) - times(later - 1));
            add(later, factor, cubic);
            add(later - 1, -factor, cubic);
        }
    }
    blend
}

/// The slope at a frame as a combination of two difference quotients: each one's segment and weight.
fn secants(times: impl Fn(usize) -> f64, count: usize, frame: usize) -> [(usize, f64); 2] {
    if count == 2 {
        return [(1, 1.0), (1, 0.0)];
    }
    let middle = frame.clamp(1, count - 2);
    let [before, after] = [middle, middle + 1].map(|segment| times(segment) - times(segment - 1));
    let (fraction, is_even) =
        (before / (before + after), before.max(after) <= MAX_GAP_RATIO * before.min(after));
    let later_weight = match frame.cmp(&middle) {
        std::cmp::Ordering::Less if is_even => -fraction,
        std::cmp::Ordering::Less => 0.0,
        std::cmp::Ordering::Equal if is_even => fraction,
        std::cmp::Ordering::Equal => 1.0 - fraction,
        std::cmp::Ordering::Greater if is_even => 2.0 - fraction,
        std::cmp::Ordering::Greater => 1.0,
    };
    [(middle, 1.0 - later_weight), (middle + 1, later_weight)]
}

#[cfg(test)]
mod tests {
    use super::hermite;

    fn jet(times: &[f64], function: impl Fn(f64) -> f64, segment: usize, time: f64) -> [f64; 4] {
        let blend = hermite(|frame| times[frame], times.len(), segment, time);
        [0, 1, 2, 3].map(|order| {
            blend.iter().map(|(frame, weights)| weights[order] * function(times[*frame])).sum()
        })
    }

    #[test]
    fn a_parabola_is_reproduced_exactly() {
        let times = [0.0, 1.0, 3.0, 4.0, 4.5];
        for (segment, time) in [(1, 0.3), (2, 2.2), (3, 3.0), (4, 4.4)] {
            let found = jet(&times, |t| t * t - t, segment, time);
            let exact = [time * time - time, 2.0 * time - 1.0, 2.0, 0.0];
            assert!((0..4).all(|order| (found[order] - exact[order]).abs() < 1e-12), "{found:?}");
        }
    }

    #[test]
    fn the_derivative_is_continuous_at_uneven_times() {
        let times = [0.0, 0.01, 3.0, 12.0, 13.0];
        for frame in 1..4 {
            let [before, after] =
                [frame, frame + 1].map(|segment| jet(&times, f64::sin, segment, times[frame]));
            assert_eq!([before[0], after[0]], [times[frame].sin(); 2]);
            assert!((before[1] - after[1]).abs() < 1e-12);
        }
    }
}
