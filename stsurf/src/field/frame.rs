//! One frame of a field, and the period of time that ends in it.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::digest::FrameDigest;
use super::limiter::Limits;
use super::narrow::Scalars;
use super::recording::{Blend, hermite};
use super::spline::Grid;
use super::{REACH, Samples};
use crate::kernel::Interval;
use crate::numeric::Bounds;

pub(super) struct Snapshot {
    pub(super) time: f64,
    pub(super) coefficients: Arc<Vec<f64>>,
    /// None for a frame of a recording.
    pub(super) digest: Option<FrameDigest>,
    /// How many earlier frames its period uses.
    pub(super) reach: usize,
    /// Its values, if it has exactly two.
    pub(super) only_values: Option<[f64; 2]>,
    /// Why it cannot be used, as a clause that ends in its remedy.
    pub(super) fault: Option<String>,
    /// Its values, if they have a cliff. Rounding would lose the small ones in the coefficients.
    pub(super) steep_values: Option<Vec<f64>>,
    /// If its fill was replaced: the change from one sample to the next across Γ.
    step: Option<f64>,
    /// The last result of `as_level_set`, with its level.
    mended: Mutex<Option<(f64, Arc<Self>)>>,
    /// For each component. Only a level set needs them.
    ranges: OnceLock<Vec<Pyramid>>,
    /// In space, and in time during its period. A level set needs neither.
    limits: [OnceLock<Limits>; 2],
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
        // Frames that lie much closer together than the new period is long would amplify noise.
        let times: Vec<f64> = earlier.iter().rev().take(REACH).map(|frame| frame.time).collect();
        let spaced = times
            .windows(2)
            .take_while(|pair| pair[0] - pair[1] >= 0.3 * (time - times[0]))
            .count();
        let second = values.iter().find(|&&value| value != values[0]);
        let is_steep = |component: usize| match grid.components {
            1 => Scalars { grid, values }.is_steep(),
            count => Scalars {
                grid,
                values: &Vec::from_iter(values[component..].iter().step_by(count).copied()),
            }
            .is_steep(),
        };
        Self {
            time,
            coefficients: Arc::new(grid.coefficients(values)),
            digest: Some(FrameDigest::new(time, values)),
            fault: values.iter().any(|value| value.is_infinite()).then(|| {
                "has infinite values, which only a level set may have, far from Γ: fill every gap with a finite number".to_owned()
            }),
            steep_values: (0..grid.components).any(is_steep).then(|| values.to_vec()),
            extremes: values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &own| [low.min(own), high.max(own)]),
            limits: Default::default(),
            step: None,
            mended: Mutex::default(),
            reach: times.len().min(1 + spaced),
            only_values: second
                .map(|&other| [other.min(values[0]), other.max(values[0])])
                .filter(|two| values.iter().all(|value| two.contains(value))),
            ranges: OnceLock::new(),
        }
    }

    /// A frame of a recording, whose values need no check.
    #[cfg(feature = "shapes")]
    pub(super) fn recorded(time: f64, coefficients: Vec<f64>) -> Self {
        Self {
            time,
            coefficients: Arc::new(coefficients),
            reach: 0,
            digest: None,
            only_values: None,
            fault: None,
            extremes: [f64::NEG_INFINITY, f64::INFINITY],
            limits: Default::default(),
            steep_values: None,
            step: None,
            mended: Mutex::default(),
            ranges: OnceLock::new(),
        }
    }

    /// With its fill values replaced, where Γ is at this level. It is a new frame even if it has
    /// none, because its ranges depend on the frames before it.
    pub(super) fn as_level_set(
        &self,
        grid: &Grid,
        level: f64,
        earlier: &VecDeque<Arc<Self>>,
    ) -> Arc<Self> {
        let mut known = self.mended.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, frame)) = known.as_ref().filter(|(own, _)| *own == level) {
            return frame.clone();
        }
        let mended = self
            .steep_values
            .as_ref()
            .map_or(Ok(None), |values| Scalars { grid, values }.mended(level));
        let (coefficients, step) = match &mended {
            Ok(Some((values, step))) => (Arc::new(grid.coefficients(values)), Some(*step)),
            _ => (self.coefficients.clone(), None),
        };
        let mut frame = Self {
            coefficients,
            fault: mended.err(),
            steep_values: None,
            step,
            mended: Mutex::default(),
            ranges: OnceLock::new(),
            limits: Default::default(),
            ..*self
        };
        let used: Vec<&Self> = [&frame]
            .into_iter()
            .chain(earlier.iter().rev().take(frame.reach).map(Arc::as_ref))
            .collect();
        if used.len() > 2
            && used.iter().find_map(|own| own.step).is_some_and(|step| has_gap(&used, level, step))
        {
            frame.reach = 1;
        }
        known.insert((level, Arc::new(frame))).1.clone()
    }

    /// In the order in which they were pushed. Only a frame with a cliff stores them.
    pub(super) fn samples(&self, grid: &Grid) -> Cow<'_, [f64]> {
        let [least, greatest] = self.extremes;
        self.steep_values.as_deref().map_or_else(
            || {
                grid.samples(&self.coefficients)
                    .into_iter()
                    .map(|own| own.max(least).min(greatest))
                    .collect()
            },
            Cow::Borrowed,
        )
    }

    /// How far its `samples` may be from those that were pushed.
    pub(super) fn rounding(&self, samples: &[f64]) -> f64 {
        if self.steep_values.is_some() {
            0.0
        } else {
            1e-13 * samples.iter().fold(0.0, |most, own| own.abs().max(most))
        }
    }

    pub(super) fn limits_in_space(&self, grid: &Grid) -> &Limits {
        self.limits[0].get_or_init(|| Limits::in_space(grid, self))
    }

    /// `period` is its own number.
    pub(super) fn limits_in_time(&self, samples: &Samples, period: usize) -> &Limits {
        self.limits[1].get_or_init(|| Limits::in_time(samples, period))
    }

    /// Bounds on the values during the period: those on its Bernstein coefficients in time.
    pub(super) fn ranges(&self, samples: &Samples, period: usize) -> &[Pyramid] {
        self.ranges.get_or_init(|| {
            let (before, size) = (
                &samples.frames[period.saturating_sub(1)],
                self.coefficients.len() / samples.grid.components,
            );
            let third = (self.time - before.time) / 3.0;
            let control = |(frame, step): (&Self, f64)| {
                let mut control = frame.coefficients.to_vec();
                for (other, [_, rate, ..]) in samples.blend(period, frame.time) {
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

/// Whether an earlier frame lacks the band of a piece that is about to be born, so that a polynomial
/// through them all would swing through zero. The latest frame comes first.
fn has_gap(frames: &[&Snapshot], level: f64, step: f64) -> bool {
    let length = frames[0].time - frames[1].time;
    // Of the highest difference in time.
    let weight = |own: usize| {
        let gaps = (0..frames.len())
            .filter(|&other| other != own)
            .map(|other| frames[own].time - frames[other].time);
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
    /// The frames that bear on a period, from its last and the one before that on, each with its
    /// weight and the derivatives of that. The weights are exactly 0 and 1 at the frames' times.
    pub(super) fn blend(&self, period: usize, time: f64) -> Blend {
        if self.provenance.is_some() {
            return hermite(|frame| self.frames[frame].time, self.frames.len(), period, time);
        }
        self.polynomial(period, self.frames[period].reach, time)
    }

    /// The blend of the polynomial of this degree.
    pub(super) fn polynomial(&self, period: usize, degree: usize, time: f64) -> Blend {
        let (count, node) = (degree + 1, |back: usize| self.frames[period - back].time);
        let mut weights = [(period, [0.0; 4]); REACH + 1];
        for own in 0..count {
            weights[own].0 = period - own;
            weights[own].1 = (0..count).filter(|&other| other != own).fold(
                [1.0, 0.0, 0.0, 0.0],
                |[a, b, c, d], other| {
                    let gap = node(own) - node(other);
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

/// The ranges of the coefficients in blocks of 2, 4, 8… along each storage axis. A B-spline
/// stays between its coefficients.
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
