//! The step size controller: splits a step into slabs.
//!
//! The time to the next breakpoint is always split evenly. So consecutive slabs are equal and can share
//! their factorization, and rounding in an error estimate does not decide a length.

use std::ops::RangeInclusive;

use crate::geometry::Span;

/// The safety factor on the step size that the error estimate allows.
const SAFETY: f64 = 0.8;
/// The step size factor that leaves Δt as it is.
pub(super) const NEUTRAL_FACTOR: f64 = 1.0 / SAFETY;
/// Δt is kept while the proposed factor on it lies in this range.
const DEAD_BAND: RangeInclusive<f64> = 0.87..=1.25;
/// The bounds on the factor by which Δt changes from one slab to the next.
const MIN_FACTOR: f64 = 0.1;
const MAX_FACTOR: f64 = 4.0;
/// If a shorter retry raises the step size factor by less than this, the error does not depend on Δt.
const LEAST_IMPROVEMENT: f64 = 1.05;
/// A fixed step on which Newton's method fails is halved down to this fraction of its length.
const MIN_HALVED: f64 = 1.0 / 1024.0;
/// An adaptive slab is at least this fraction of its step.
const MIN_ADAPTIVE: f64 = 1e-12;
/// The shortest slab doubles after every so many slabs towards one breakpoint, so that every run ends.
const SLABS_PER_DOUBLING: f64 = 400.0;
/// A failure of Newton's method counts as this many slabs towards `SLABS_PER_DOUBLING`.
const SLABS_PER_FAILURE: usize = 20;

/// When a step is split into several slabs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Splitting {
    Never,
    /// Only where Newton's method fails.
    Halving,
    /// As far as Newton's method or the motion of a self-moving surface requires.
    Needed,
    /// By the error estimate, for this tolerance.
    Adaptive(f64),
}

#[derive(Clone)]
pub(crate) struct Controller {
    /// The times at which slabs must end, in decreasing order from the end of the step. Empty between steps.
    pub(crate) breakpoints: Vec<f64>,
    /// The length of the step.
    pub(crate) step_length: f64,
    /// The number of slabs since the last breakpoint.
    pub(crate) taken: usize,
    /// The longest slab that the error is expected to allow.
    pub(crate) proposed_dt: f64,
    /// The duration of the last slab.
    pub(crate) last: f64,
    pub(crate) was_rejected: bool,
    /// The step size factor of the last attempt, if it was rejected for its error. A checkpoint follows a commit, and so needs none.
    pub(crate) rejected_factor: Option<f64>,
}

impl Splitting {
    pub(crate) fn tolerance(self) -> Option<f64> {
        if let Self::Adaptive(tolerance) = self { Some(tolerance) } else { None }
    }
}

impl Controller {
    pub(crate) fn new(regular: f64) -> Self {
        Self {
            breakpoints: Vec::new(),
            step_length: regular,
            taken: 0,
            proposed_dt: f64::MAX,
            last: regular,
            was_rejected: false,
            rejected_factor: None,
        }
    }

    /// Begins a step. `breakpoints` must increase, and the last is the end of the step.
    pub(crate) fn begin_step(&mut self, now: f64, mut breakpoints: Vec<f64>) {
        breakpoints.reverse();
        (self.step_length, self.taken, self.breakpoints) = (breakpoints[0] - now, 0, breakpoints);
    }

    pub(crate) fn is_between_steps(&self) -> bool {
        self.breakpoints.is_empty()
    }

    /// The next slab of a step that has begun. `regular` is the length of a regular step.
    pub(crate) fn next(&self, now: f64, splitting: Splitting, regular: f64) -> Span {
        let breakpoint = self.breakpoints[self.breakpoints.len() - 1];
        let parts = match splitting {
            Splitting::Needed | Splitting::Adaptive(_) => {
                ((breakpoint - now) / self.proposed_dt.max(self.shortest(now)) - 1e-3).ceil()
            }
            _ => 1.0,
        };
        let end = if parts > 1.0 { now + (breakpoint - now) / parts } else { breakpoint };
        let rounding = 4.0 * f64::EPSILON * now.abs().max(end.abs());
        let is_same = |known: &f64| (end - now - known).abs() <= rounding.min(1e-3 * known);
        let duration = [regular, self.last].into_iter().find(is_same).unwrap_or(end - now);
        Span { ends: [now, end], duration }
    }

    fn shortest(&self, now: f64) -> f64 {
        (MIN_ADAPTIVE * self.step_length * (self.taken as f64 / SLABS_PER_DOUBLING).floor().exp2())
            .max(1e3 * f64::EPSILON * now.abs())
    }

    pub(crate) fn can_shorten(&self, span: Span, splitting: Splitting) -> bool {
        match splitting {
            Splitting::Never => false,
            Splitting::Halving => span.duration > 1.5 * MIN_HALVED * self.step_length,
            Splitting::Needed | Splitting::Adaptive(_) => {
                span.duration > 1.5 * self.shortest(span.ends[0])
            }
        }
    }

    /// Whether a slab that was shortened has nearly the step size factor for which it was rejected.
    pub(crate) fn has_stalled(&self, step_factor: f64) -> bool {
        self.rejected_factor.is_some_and(|earlier| step_factor < LEAST_IMPROVEMENT * earlier)
    }

    /// The length of a slab as a fraction of its step.
    pub(crate) fn fraction_of_step(&self, span: Span) -> f64 {
        span.duration / self.step_length
    }

    /// Moves past a slab without changing the step size.
    pub(crate) fn advance(&mut self, span: Span) {
        let is_at_breakpoint =
            self.breakpoints.pop_if(|breakpoint| *breakpoint == span.ends[1]).is_some();
        (self.taken, self.last) =
            (if is_at_breakpoint { 0 } else { self.taken + 1 }, span.duration);
    }

    /// Moves past a slab that could have been `step_factor` times as long.
    pub(crate) fn accept(&mut self, span: Span, step_factor: Option<f64>) {
        self.advance(span);
        self.rejected_factor = None;
        let max_factor = if std::mem::take(&mut self.was_rejected) { 1.0 } else { MAX_FACTOR };
        let Some(factor) = step_factor.map(|factor| (SAFETY * factor).max(MIN_FACTOR)) else {
            return;
        };
        // A slab that a breakpoint has cut short is no reason to lower the step size.
        let longest = (max_factor * span.duration).max(self.proposed_dt);
        let is_kept = DEAD_BAND.contains(&factor);
        self.proposed_dt =
            if is_kept { span.duration } else { (factor * span.duration).min(longest) };
    }

    pub(crate) fn note_failure(&mut self) {
        self.taken += SLABS_PER_FAILURE;
    }

    pub(crate) fn reject(&mut self, span: Span, splitting: Splitting, step_factor: f64) {
        self.was_rejected = true;
        match splitting {
            Splitting::Needed | Splitting::Adaptive(_) => {
                self.proposed_dt = (SAFETY * step_factor).max(MIN_FACTOR) * span.duration
            }
            _ => self.breakpoints.push(0.5 * (span.ends[0] + span.ends[1])),
        }
    }
}
