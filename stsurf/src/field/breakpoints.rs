//! Finds the frames at which a slab must end, so that no short pulse falls between its quadrature points in time.

use std::ops::Range;

use super::digest::{BELOW_FILL, FILL_THRESHOLD};
use super::{Field, Samples};
use crate::kernel::Interval;

impl Field {
    /// The frame times in `step` between which the field is nearly linear in time: no sample departs from a straight
    /// line by more than `tolerance` times the range of the samples that change during the step.
    pub(crate) fn breakpoints(&self, step: [f64; 2], tolerance: f64) -> Vec<f64> {
        let Some(samples) = self.filled() else { return Vec::new() };
        let inner = samples.frames_inside(step);
        // The frames of a shape are independent measurements, so each is a breakpoint.
        if inner.is_empty() || samples.provenance.is_some() {
            return inner.map(|frame| samples.frames[frame].time).collect();
        }
        samples.kinks(inner, tolerance)
    }

    /// Whether the field rises and falls again within a slab, by more than this fraction of its range.
    pub(crate) fn hides_pulse(&self, slab: [f64; 2], fraction: f64) -> bool {
        self.filled().filter(|samples| samples.provenance.is_none()).is_some_and(|samples| {
            let inner = samples.frames_inside(slab);
            // A single jump already has two kinks.
            inner.len() > 2 && samples.kinks(inner, fraction).len() > 2
        })
    }
}

impl Samples {
    /// The frames strictly inside an interval. Each has a frame before it and one after it.
    fn frames_inside(&self, interval: [f64; 2]) -> Range<usize> {
        let (first, last) = self.segments(interval).into_inner();
        first..last
    }

    /// The break times of a greedy piecewise linear fit, in one pass over the frames. Each line starts at a frame, and
    /// continues while some slope keeps it within the tolerance of all samples so far.
    fn kinks(&self, inner: Range<usize>, tolerance: f64) -> Vec<f64> {
        let frame =
            |number: usize| (self.frames[number].time, self.frames[number].samples(&self.grid));
        let (mut start, mut start_values) = frame(inner.start - 1);
        let mut ranges: Vec<Interval> = start_values.iter().copied().map(Interval::point).collect();
        for (_, values) in (inner.start..=inner.end).map(frame) {
            for (range, &value) in ranges.iter_mut().zip(&*values) {
                *range = range.hull(Interval::point(value));
            }
        }
        let Some(allowed) = allowed_departures(&ranges, tolerance) else { return Vec::new() };
        let (mut slopes, mut kinks) = (vec![Interval::ALL; start_values.len()], Vec::new());
        let mut next = frame(inner.start);
        for number in inner {
            let (time, values) = std::mem::replace(&mut next, frame(number + 1));
            let mut fits = true;
            for ((((slope, first), value), later), allowed) in
                slopes.iter_mut().zip(&*start_values).zip(&*values).zip(&*next.1).zip(&allowed)
            {
                *slope = slope.within(
                    (value - first - allowed) / (time - start),
                    (value - first + allowed) / (time - start),
                );
                fits &= slope.contains((later - first) / (next.0 - start));
            }
            if !fits {
                kinks.push(time);
                slopes.fill(Interval::ALL);
                (start, start_values) = (time, values);
            }
        }
        kinks
    }
}

/// How far each sample may depart from a straight line in time, given the range of each. None if no sample changes.
///
/// A fill value must not set the scale for the true samples, whether the filled region is fixed or moves.
fn allowed_departures(ranges: &[Interval], tolerance: f64) -> Option<Vec<f64>> {
    let hull_below = |limit: f64| {
        let changing =
            ranges.iter().filter(|range| range.width() > 0.0 && range.magnitude() < limit);
        changing.copied().reduce(Interval::hull)
    };
    let all = hull_below(f64::INFINITY)?;
    let limit = if all.magnitude() > FILL_THRESHOLD { BELOW_FILL * all.magnitude() } else { 0.0 };
    let small = hull_below(limit).unwrap_or(all);
    let allowed = |range: &Interval| {
        let scale = if range.magnitude() < limit { small } else { all };
        (tolerance * scale.width()).max(1e-12 * scale.magnitude())
    };
    Some(ranges.iter().map(allowed).collect())
}
