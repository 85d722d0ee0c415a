//! Fields that hold the distance from a shape. They are smooth in time, and have a value everywhere.

use std::path::PathBuf;

use super::{Field, REACH, Samples};
use crate::error::{short, two_digits};
use crate::kernel::Interval;
use crate::numeric::{Bounds, Vector};
use crate::warning::{Warning, percent};

/// A parabola through frames whose gaps differ by more than this factor would amplify noise.
const UNEVEN: f64 = 3.0;

/// A largest relative error, which is about three times that in the mean.
const NOTABLE_RIPPLES: f64 = 0.12;

/// Frames, each with its weight and three derivatives of that in time.
pub(crate) type Blend = [(usize, [f64; 4]); REACH + 1];

/// What a run must know of the files behind a field.
pub(crate) struct Provenance {
    pub(crate) warnings: Vec<Warning>,
    /// The size of its finest features.
    pub(crate) smoothing: f64,
    /// The largest of its frames.
    pub(crate) area: f64,
    /// The box of an image's first and last voxel, and the number of voxels along each axis.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) image: Option<(Bounds, [usize; 3])>,
    pub(crate) ripples: Option<Ripples>,
}

/// What the voxels of a mask leave in its curvature. As Γ moves, that gathers and thins what is on it.
pub(crate) struct Ripples {
    pub(crate) path: PathBuf,
    /// A point of Γ at the first frame.
    pub(crate) x: Vector,
    pub(crate) time: f64,
    /// The largest relative error without diffusion, and the μ at which diffusion alone would leave 1.
    pub(crate) undamped: f64,
    pub(crate) diffusion: f64,
}

impl Provenance {
    /// Those of a run, given its least μ at a place and a time.
    pub(crate) fn warnings_for(
        &self,
        diffusion: impl Fn(Vector, f64) -> f64,
    ) -> impl Iterator<Item = Warning> {
        let of_ripples = self.ripples.as_ref().and_then(|own| {
            let error = own.undamped.min(own.diffusion / diffusion(own.x, own.time));
            let wider = two_digits(self.smoothing * (1.5 * own.undamped / NOTABLE_RIPPLES).sqrt());
            let message = format!(
                "its voxels leave ripples in Γ, and as those move they gather and thin what is on it, by up to {}: \
                 use grey values with `--threshold`, or try `--smooth {}`",
                percent(error),
                short(wider)
            );
            (error > NOTABLE_RIPPLES).then(|| Warning::ShapeChanged { path: own.path.clone(), message })
        });
        self.warnings.iter().cloned().chain(of_ripples)
    }
}

impl Field {
    /// `frames` gives each time with its values, as `push` takes them.
    #[cfg(feature = "shapes")]
    pub(crate) fn recorded(
        Bounds { low, high }: Bounds,
        points: &[usize],
        frames: impl Iterator<Item = (f64, Vec<f32>)>,
        provenance: Provenance,
    ) -> crate::error::Result<Self> {
        use std::sync::Arc;

        let axes = ..points.len();
        let grid = super::Grid::new(&low.0[axes], &high.0[axes], points, 1)?;
        let frames = crate::numeric::map_tasks(frames, |(time, values)| {
            Arc::new(super::Snapshot::recorded(time, grid.coefficients(&values)))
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
    /// Widens the range that a box has on the grid by what `beyond` adds.
    pub(super) fn with_beyond(&self, range: Interval, bounds: &Bounds) -> Interval {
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

/// A derivative of these orders, at an `offset` from the nearest point of the grid, where it has this
/// value. The distance from the grid is added to the field.
#[cold]
pub(super) fn beyond(value: f64, offset: Vector, orders: [u8; 4]) -> f64 {
    let outwards = (0..3).find(|&axis| orders[axis] > 0 && offset[axis] != 0.0);
    match (orders.iter().sum(), outwards) {
        (0, _) => value + offset.length(),
        (1, Some(axis)) => offset[axis] / offset.length(),
        (_, Some(_)) => 0.0,
        (_, None) => value,
    }
}

/// Hermite's cubic in the period that ends in a frame, of `count` at these times. The slope at each
/// frame comes from its neighbours, so that the rate of change is continuous.
pub(crate) fn hermite(
    times: impl Fn(usize) -> f64,
    count: usize,
    period: usize,
    time: f64,
) -> Blend {
    let frames =
        [period, period.saturating_sub(1), period.saturating_sub(2), (period + 1).min(count - 1)];
    let mut blend = frames.map(|frame| (frame, [0.0; 4]));
    if count == 1 {
        blend[0].1[0] = 1.0;
        return blend;
    }
    let length = times(period) - times(period - 1);
    let s = (time - times(period - 1)) / length;
    let r = 1.0 - s;
    let mut add = |frame: usize, factor: f64, cubic: [f64; 4]| {
        let place = frames.iter().position(|&own| own == frame).unwrap_or(0);
        (0..4).for_each(|order| {
            blend[place].1[order] += factor * cubic[order] / length.powi(order as i32)
        });
    };
    add(period - 1, 1.0, [r * r * (1.0 + 2.0 * s), -6.0 * s * r, 12.0 * s - 6.0, 12.0]);
    add(period, 1.0, [s * s * (1.0 + 2.0 * r), 6.0 * s * r, 6.0 - 12.0 * s, -12.0]);
    for (end, cubic) in [
        (period - 1, [s * r * r, r * (1.0 - 3.0 * s), 6.0 * s - 4.0, 6.0]),
        (period, [-s * s * r, s * (3.0 * s - 2.0), 6.0 * s - 2.0, 6.0]),
    ] {
        for (later, share) in secants(&times, count, end) {
            let factor = share * length / (times(later) - times(later - 1));
            add(later, factor, cubic);
            add(later - 1, -factor, cubic);
        }
    }
    blend
}

/// The slope at a frame, as shares of the mean slopes of two periods.
fn secants(times: impl Fn(usize) -> f64, count: usize, frame: usize) -> [(usize, f64); 2] {
    if count == 2 {
        return [(1, 1.0), (1, 0.0)];
    }
    let middle = frame.clamp(1, count - 2);
    let [before, after] = [middle, middle + 1].map(|period| times(period) - times(period - 1));
    let (share, is_even) =
        (before / (before + after), before.max(after) <= UNEVEN * before.min(after));
    let of_later = match frame.cmp(&middle) {
        std::cmp::Ordering::Less if is_even => -share,
        std::cmp::Ordering::Less => 0.0,
        std::cmp::Ordering::Equal if is_even => share,
        std::cmp::Ordering::Equal => 1.0 - share,
        std::cmp::Ordering::Greater if is_even => 2.0 - share,
        std::cmp::Ordering::Greater => 1.0,
    };
    [(middle, 1.0 - of_later), (middle + 1, of_later)]
}

#[cfg(test)]
mod tests {
    use super::hermite;

    fn jet(times: &[f64], of: impl Fn(f64) -> f64, period: usize, time: f64) -> [f64; 4] {
        let blend = hermite(|frame| times[frame], times.len(), period, time);
        [0, 1, 2, 3]
            .map(|order| blend.iter().map(|(frame, own)| own[order] * of(times[*frame])).sum())
    }

    #[test]
    fn a_parabola_is_followed_exactly() {
        let times = [0.0, 1.0, 3.0, 4.0, 4.5];
        for (period, time) in [(1, 0.3), (2, 2.2), (3, 3.0), (4, 4.4)] {
            let found = jet(&times, |t| t * t - t, period, time);
            let exact = [time * time - time, 2.0 * time - 1.0, 2.0, 0.0];
            assert!((0..4).all(|order| (found[order] - exact[order]).abs() < 1e-12), "{found:?}");
        }
    }

    #[test]
    fn the_rate_is_continuous_at_uneven_times() {
        let times = [0.0, 0.01, 3.0, 12.0, 13.0];
        for frame in 1..4 {
            let [before, after] =
                [frame, frame + 1].map(|own| jet(&times, f64::sin, own, times[frame]));
            assert_eq!([before[0], after[0]], [times[frame].sin(); 2]);
            assert!((before[1] - after[1]).abs() < 1e-12);
        }
    }
}
