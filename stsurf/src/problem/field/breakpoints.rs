//! The frames of a field at which a slab must end, so that no flash falls between its points in time.

use std::ops::Range;

use super::{Field, Samples};
use crate::problem::Interval;

impl Field {
    /// Between two of these times, no sample departs from a straight line by more than the `tolerance` times the range
    /// of those that change during the step.
    pub(in crate::problem) fn breakpoints(&self, step: [f64; 2], tolerance: f64) -> Vec<f64> {
        let Some(samples) = self.filled() else { return Vec::new() };
        let inner = samples.frames_inside(step);
        // The frames of a shape are few and large, and each was measured by itself.
        if inner.is_empty() || samples.provenance.is_some() {
            return inner.map(|frame| samples.frames[frame].time).collect();
        }
        samples.bends(inner, tolerance)
    }

    /// Whether it rises and falls within a slab, by more than this fraction of its range.
    pub(in crate::problem) fn hides_flash(&self, slab: [f64; 2], fraction: f64) -> bool {
        self.filled().filter(|own| own.provenance.is_none()).is_some_and(|samples| {
            let inner = samples.frames_inside(slab);
            // One jump has two bends.
            inner.len() > 2 && samples.bends(inner, fraction).len() > 2
        })
    }
}

impl Samples {
    /// Each has a frame before it and one after it.
    fn frames_inside(&self, interval: [f64; 2]) -> Range<usize> {
        let (first, last) = self.periods(interval).into_inner();
        first..last
    }

    /// Each line starts at a frame, and goes on while some slope passes near all samples so far. That takes one pass over
    /// the frames.
    fn bends(&self, inner: Range<usize>, tolerance: f64) -> Vec<f64> {
        let frame =
            |number: usize| (self.frames[number].time, self.frames[number].samples(&self.grid));
        let (mut start, mut anchor) = frame(inner.start - 1);
        // Fill values that stay where they are must not set the scale.
        let mut range = Interval::EMPTY;
        for (_, values) in (inner.start..=inner.end).map(frame) {
            for (&first, &value) in
                anchor.iter().zip(&*values).filter(|(first, value)| first != value)
            {
                range = range.hull(Interval::new(first.min(value), first.max(value)));
            }
        }
        if range.is_empty() {
            return Vec::new();
        }
        let allowed = (tolerance * range.width()).max(1e-12 * range.magnitude());
        let (mut slopes, mut bends) = (vec![Interval::ALL; anchor.len()], Vec::new());
        let mut next = frame(inner.start);
        for number in inner {
            let (time, values) = std::mem::replace(&mut next, frame(number + 1));
            let mut fits = true;
            for (((slope, first), value), later) in
                slopes.iter_mut().zip(&*anchor).zip(&*values).zip(&*next.1)
            {
                *slope = slope.within(
                    (value - first - allowed) / (time - start),
                    (value - first + allowed) / (time - start),
                );
                fits &= slope.contains((later - first) / (next.0 - start));
            }
            if !fits {
                bends.push(time);
                slopes.fill(Interval::ALL);
                (start, anchor) = (time, values);
            }
        }
        bends
    }
}
