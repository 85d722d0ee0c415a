//! One frame of a field, and the interpolation in the time segment that ends at it.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::digest::FrameDigest;
use super::limiter::Limits;
use super::narrow::Scalars;
use super::shape_field::{Blend, hermite};
use super::spline::Grid;
use super::{MAX_TIME_DEGREE, Samples};
use crate::kernel::Interval;
use crate::numeric::Bounds;

pub(super) struct Snapshot {
    pub(super) time: f64,
    pub(super) coefficients: Arc<Vec<f64>>,
    /// `None` in a shape field.
    pub(super) digest: Option<FrameDigest>,
    /// The polynomial degree in the frame's time segment, which is the number of earlier frames used there.
    pub(super) time_degree: usize,
    /// The distinct values, if there are exactly two, as in a mask.
    pub(super) only_values: Option<[f64; 2]>,
    /// Why the frame cannot be used, as a clause that ends with the remedy.
    pub(super) fault: Option<String>,
    /// The samples, kept if they have a jump: the coefficients would lose the small ones to rounding.
    pub(super) steep_values: Option<Vec<f64>>,
    /// If fill values were replaced: the difference between neighbouring samples across Γ.
    step: Option<f64>,
    /// Caches the last result of `as_level_set`, with its level.
    repaired: Mutex<Option<(f64, Arc<Self>)>>,
    /// Bounds on each component during the time segment. Only a level set needs them.
    ranges: OnceLock<Vec<Pyramid>>,
    /// The limiter's data for this frame. A level set is not limited.
    space_limits: OnceLock<Limits>,
    /// The limiter's data for the time segment that ends at this frame.
    time_limits: OnceLock<Limits>,
    /// The least and the greatest sample.
    extremes: [f64; 2],
}

impl Snapshot {
    pub(super) fn new(
        grid: &Grid,
        time: f64,
        values: &[f64],
        earlier: &VecDeque<Arc<Self>>,
    ) -> Self {
        // Earlier frames that lie much closer together than the new segment is long would amplify noise.
        let times: Vec<f64> =
            earlier.iter().rev().take(MAX_TIME_DEGREE).map(|frame| frame.time).collect();
        let spaced = times
            .windows(2)
            .take_while(|pair| pair[0] - pair[1] >= 0.3 * (time - times[0]))
            .count();
        let second = values.iter().find(|&&value| value != values[0]);
        let may_have_fill_values = |component: usize| match grid.components {
            1 => Scalars { grid, values }.may_have_fill_values(),
            count => Scalars {
                grid,
                values: &Vec::from_iter(values[component..].iter().step_by(count).copied()),
            }
            .may_have_fill_values(),
        };
        Self {
            time,
            coefficients: Arc::new(grid.coefficients(values)),
            digest: Some(FrameDigest::new(time, values)),
            fault: values.iter().any(|value| value.is_infinite()).then(|| {
                "has infinite values, which only a level set may have, far from Γ: fill every gap with a finite number".to_owned()
            }),
            steep_values: (0..grid.components).any(may_have_fill_values).then(|| values.to_vec()),
            extremes: values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &value| [low.min(value), high.max(value)]),
            space_limits: OnceLock::new(), time_limits: OnceLock::new(),
            step: None,
            repaired: Mutex::default(),
            time_degree: times.len().min(1 + spaced),
            only_values: second
                .map(|&other| [other.min(values[0]), other.max(values[0])])
                .filter(|two| values.iter().all(|value| two.contains(value))),
            ranges: OnceLock::new(),
        }
    }

    /// A frame of a shape field, whose values need no check.
    #[cfg(feature = "shapes")]
    pub(super) fn from_shape(time: f64, coefficients: Vec<f64>) -> Self {
        Self {
            time,
            coefficients: Arc::new(coefficients),
            time_degree: 0,
            digest: None,
            only_values: None,
            fault: None,
            extremes: [f64::NEG_INFINITY, f64::INFINITY],
            space_limits: OnceLock::new(),
            time_limits: OnceLock::new(),
            steep_values: None,
            step: None,
            repaired: Mutex::default(),
            ranges: OnceLock::new(),
        }
    }

    /// A copy with the fill values replaced, for Γ at this level. A frame without fill values is copied too,
    /// because its ranges depend on the frames before it.
    pub(super) fn as_level_set(
        &self,
        grid: &Grid,
        level: f64,
        earlier: &VecDeque<Arc<Self>>,
    ) -> Arc<Self> {
        let mut cache = self.repaired.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, frame)) = cache.as_ref().filter(|(cached_level, _)| *cached_level == level)
        {
            return frame.clone();
        }
        let repaired = self
            .steep_values
            .as_ref()
            .map_or(Ok(None), |values| Scalars { grid, values }.without_fill(level));
        let (coefficients, step) = match &repaired {
            Ok(Some((values, step))) => (Arc::new(grid.coefficients(values)), Some(*step)),
            _ => (self.coefficients.clone(), None),
        };
        let mut frame = Self {
            coefficients,
            fault: repaired.err(),
            steep_values: None,
            step,
            repaired: Mutex::default(),
            ranges: OnceLock::new(),
            space_limits: OnceLock::new(),
            time_limits: OnceLock::new(),
            ..*self
        };
        let used: Vec<&Self> = [&frame]
            .into_iter()
            .chain(earlier.iter().rev().take(frame.time_degree).map(Arc::as_ref))
            .collect();
        if used.len() > 2
            && used
                .iter()
                .find_map(|frame| frame.step)
                .is_some_and(|step| lacks_earlier_band(&used, level, step))
        {
            frame.time_degree = 1;
        }
        cache.insert((level, Arc::new(frame))).1.clone()
    }

    /// The samples in the order in which they were pushed. Unless stored, they are recovered from the spline.
    pub(super) fn samples(&self, grid: &Grid) -> Cow<'_, [f64]> {
        let [least, greatest] = self.extremes;
        self.steep_values.as_deref().map_or_else(
            || {
                grid.samples(&self.coefficients)
                    .into_iter()
                    .map(|value| value.max(least).min(greatest))
                    .collect()
            },
            Cow::Borrowed,
        )
    }

    /// A bound on the rounding error of the result of `samples`.
    pub(super) fn rounding(&self, samples: &[f64]) -> f64 {
        if self.steep_values.is_some() {
            0.0
        } else {
            1e-13 * samples.iter().fold(0.0, |largest, value| value.abs().max(largest))
        }
    }

    pub(super) fn limits_in_space(&self, grid: &Grid) -> &Limits {
        self.space_limits.get_or_init(|| Limits::in_space(grid, self))
    }

    /// `segment` must be this frame's index in `samples`.
    pub(super) fn limits_in_time(&self, samples: &Samples, segment: usize) -> &Limits {
        self.time_limits.get_or_init(|| Limits::in_time(samples, segment))
    }

    /// Bounds on the values during the time segment, from the convex hull of the Bernstein coefficients in time.
    pub(super) fn ranges(&self, samples: &Samples, segment: usize) -> &[Pyramid] {
        self.ranges.get_or_init(|| {
            let (before, size) = (
                &samples.frames[segment.saturating_sub(1)],
                self.coefficients.len() / samples.grid.components,
            );
            let third = (self.time - before.time) / 3.0;
            let control = |(frame, step): (&Self, f64)| {
                let mut control = frame.coefficients.to_vec();
                for (other, [_, rate, ..]) in samples.blend(segment, frame.time) {
                    let terms = control.iter_mut().zip(samples.frames[other].coefficients.iter());
                    terms.for_each(|(sum, term)| *sum += step * rate * term);
                }
                control
            };
            let ends = [(&**before, third), (self, -third)];
            let inner: Vec<_> = ends.into_iter().filter(|_| third > 0.0).map(control).collect();
            let mut controls: Vec<&[f64]> = vec![&before.coefficients, &self.coefficients];
            controls.extend(inner.iter().map(Vec::as_slice));
            let range = |i: usize| {
                controls
                    .iter()
                    .fold(Interval::EMPTY, |range, control| range.hull(Interval::point(control[i])))
            };
            (0..samples.grid.components)
                .map(|component| {
                    Pyramid::new(samples.grid.lengths(), |i| range(component * size + i))
                })
                .collect()
        })
    }
}

/// Whether an earlier frame lacks the narrow band of a piece of Γ that is about to appear. A polynomial through
/// all the frames would then oscillate through zero. `frames` has the latest first.
fn lacks_earlier_band(frames: &[&Snapshot], level: f64, step: f64) -> bool {
    let length = frames[0].time - frames[1].time;
    // A frame's weight in the highest divided difference in time, scaled by the last time gap.
    let weight = |frame: usize| {
        let gaps = (0..frames.len())
            .filter(|&other| other != frame)
            .map(|other| frames[frame].time - frames[other].time);
        gaps.zip(1..).map(|(gap, order)| f64::from(order) * length / gap).product::<f64>()
    };
    let (weights, mut motion, mut highest): (Vec<f64>, f64, f64) =
        ((0..frames.len()).map(weight).collect(), 0.0, 0.0);
    for (i, now) in frames[0]
        .coefficients
        .iter()
        .enumerate()
        .filter(|(_, now)| (*now - level).abs() < 3.0 * step)
    {
        let terms =
            frames.iter().zip(&weights).map(|(frame, weight)| weight * frame.coefficients[i]);
        motion = motion.max((now - frames[1].coefficients[i]).abs());
        highest = highest.max(terms.sum::<f64>().abs());
    }
    highest > 2.0 * motion + 4.0 * step
}

impl Samples {
    /// The interpolation weights in a time segment. The segment's last frame comes first, and its first frame
    /// second. The weights are exactly 0 and 1 at the frames' times.
    pub(super) fn blend(&self, segment: usize, time: f64) -> Blend {
        if self.provenance.is_some() {
            return hermite(|frame| self.frames[frame].time, self.frames.len(), segment, time);
        }
        self.polynomial(segment, self.frames[segment].time_degree, time)
    }

    /// The Lagrange weights of the polynomial through the segment's last frame and `degree` frames before it.
    pub(super) fn polynomial(&self, segment: usize, degree: usize, time: f64) -> Blend {
        let (count, node) = (degree + 1, |back: usize| self.frames[segment - back].time);
        let mut weights = [(segment, [0.0; 4]); MAX_TIME_DEGREE + 1];
        for back in 0..count {
            weights[back].0 = segment - back;
            weights[back].1 = (0..count).filter(|&other| other != back).fold(
                [1.0, 0.0, 0.0, 0.0],
                |[a, b, c, d], other| {
                    let gap = node(back) - node(other);
                    let (value, slope) = ((time - node(other)) / gap, 1.0 / gap);
                    [
                        a * value,
                        b * value + a * slope,
                        c * value + 2.0 * b * slope,
                        d * value + 3.0 * c * slope,
                    ]
                },
            );
        }
        weights
    }
}

/// A min-max pyramid: the ranges of the coefficients in blocks of 2, 4, 8… along each storage axis. They bound
/// the spline, since it lies in the convex hull of its coefficients.
pub(super) struct Pyramid(Vec<([usize; 3], Vec<Interval>)>);

impl Pyramid {
    fn new(lengths: [usize; 3], range: impl Fn(usize) -> Interval) -> Self {
        let mut levels = vec![halve(lengths, range)];
        while let Some((lengths, ranges)) = levels.last().filter(|(_, ranges)| ranges.len() > 1) {
            levels.push(halve(*lengths, |i| ranges[i]));
        }
        Self(levels)
    }

    pub(super) fn over(&self, grid: &Grid, bounds: &Bounds) -> Interval {
        let support = grid.support(bounds);
        let widest = support.iter().map(|[first, last]| last - first).max().unwrap_or(0);
        let level = ((widest / 8).max(1).ilog2() as usize).min(self.0.len() - 1);
        let ((lengths, ranges), [xs, ys, zs]) = (
            &self.0[level],
            support.map(|[first, last]| first >> (level + 1)..=last >> (level + 1)),
        );
        let rows = xs.flat_map(|i| ys.clone().map(move |j| (i * lengths[1] + j) * lengths[2]));
        rows.flat_map(|row| &ranges[row..][zs.clone()])
            .copied()
            .fold(Interval::EMPTY, Interval::hull)
            .widened(1e-12)
    }
}

fn halve(lengths: [usize; 3], range: impl Fn(usize) -> Interval) -> ([usize; 3], Vec<Interval>) {
    let halves = lengths.map(|length| length.div_ceil(2));
    let mut ranges = vec![Interval::EMPTY; halves.iter().product()];
    for row in 0..lengths[0] * lengths[1] {
        let blocks =
            &mut ranges[(row / lengths[1] / 2 * halves[1] + row % lengths[1] / 2) * halves[2]..];
        (0..lengths[2])
            .for_each(|k| blocks[k / 2] = blocks[k / 2].hull(range(row * lengths[2] + k)));
    }
    (halves, ranges)
}
