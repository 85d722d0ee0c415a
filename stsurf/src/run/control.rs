//! The lengths of the slabs that lead to the end of a step.
//!
//! What is left of the way is always split evenly. So equal slabs follow each other and share their
//! factors, and the rounding of an error decides no length.

use crate::geometry::Span;

/// A chosen step aims at this fraction of the room that the last one had.
const SAFETY: f64 = 0.8;
/// Its length stays while that would change it by a factor within these,
const KEPT: [f64; 2] = [0.87, 1.25];
/// and changes by no more than these.
const CHANGE: [f64; 2] = [0.1, 4.0];
/// A given step that Newton's method fails on is halved down to this fraction of its length,
const LEAST_HALF: f64 = 1.0 / 1024.0;
/// and a chosen one is at least this fraction of the whole.
const SHORTEST: f64 = 1e-12;
/// That doubles after each so many slabs on the way to one stop, so no data can hold a run for ever.
const PATIENCE: f64 = 400.0;
/// A failure of Newton's method counts as so many slabs.
const FAILURE: usize = 20;

/// How a step becomes slabs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Splitting {
    Never,
    /// Only where Newton's method fails.
    Halving,
    /// As far as a surface that moves itself needs, or Newton's method.
    Needed,
    /// By the error, for this tolerance.
    Chosen(f64),
}

#[derive(Clone)]
pub(crate) struct Controller {
    /// The times at which slabs must end, from the end of the step back to the next. It is empty
    /// between steps.
    pub(crate) breakpoints: Vec<f64>,
    /// The length of the step, and the slabs that it has taken since the last stop.
    pub(crate) whole: f64,
    pub(crate) taken: usize,
    /// The longest slab that the error is expected to allow.
    pub(crate) wanted: f64,
    /// The duration of the last slab.
    pub(crate) last: f64,
    pub(crate) was_rejected: bool,
}

impl Splitting {
    pub(crate) fn tolerance(self) -> Option<f64> {
        if let Self::Chosen(tolerance) = self { Some(tolerance) } else { None }
    }
}

impl Controller {
    pub(crate) fn new(regular: f64) -> Self {
        Self {
            breakpoints: Vec::new(),
            whole: regular,
            taken: 0,
            wanted: f64::MAX,
            last: regular,
            was_rejected: false,
        }
    }

    /// Begins a step. `breakpoints` rise, and the last is its end.
    pub(crate) fn aim(&mut self, now: f64, mut breakpoints: Vec<f64>) {
        breakpoints.reverse();
        (self.whole, self.taken, self.breakpoints) = (breakpoints[0] - now, 0, breakpoints);
    }

    pub(crate) fn is_between_steps(&self) -> bool {
        self.breakpoints.is_empty()
    }

    /// The next slab of a step that has begun. `regular` is the length of a regular step.
    pub(crate) fn next(&self, now: f64, splitting: Splitting, regular: f64) -> Span {
        let breakpoint = self.breakpoints[self.breakpoints.len() - 1];
        let parts = match splitting {
            Splitting::Needed | Splitting::Chosen(_) => {
                ((breakpoint - now) / self.wanted.max(self.shortest(now)) - 1e-3).ceil()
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
        (SHORTEST * self.whole * (self.taken as f64 / PATIENCE).floor().exp2())
            .max(1e3 * f64::EPSILON * now.abs())
    }

    pub(crate) fn can_shorten(&self, span: Span, splitting: Splitting) -> bool {
        match splitting {
            Splitting::Never => false,
            Splitting::Halving => span.duration > 1.5 * LEAST_HALF * self.whole,
            Splitting::Needed | Splitting::Chosen(_) => {
                span.duration > 1.5 * self.shortest(span.ends[0])
            }
        }
    }

    /// The fraction of the step that a slab is.
    pub(crate) fn share(&self, span: Span) -> f64 {
        span.duration / self.whole
    }

    /// Goes past a slab, and leaves the lengths as they are.
    pub(crate) fn pass(&mut self, span: Span) {
        let has_stopped =
            self.breakpoints.pop_if(|breakpoint| *breakpoint == span.ends[1]).is_some();
        (self.taken, self.last) = (if has_stopped { 0 } else { self.taken + 1 }, span.duration);
    }

    /// Goes past a slab that could have been `room` times as long.
    pub(crate) fn accept(&mut self, span: Span, room: Option<f64>) {
        self.pass(span);
        let most = if std::mem::take(&mut self.was_rejected) { 1.0 } else { CHANGE[1] };
        let Some(factor) = room.map(|room| (SAFETY * room).max(CHANGE[0])) else { return };
        // A slab that a stop has cut short says nothing against the length that was wanted.
        let longest = (most * span.duration).max(self.wanted);
        let is_kept = (KEPT[0]..=KEPT[1]).contains(&factor);
        self.wanted = if is_kept { span.duration } else { (factor * span.duration).min(longest) };
    }

    pub(crate) fn note_failure(&mut self) {
        self.taken += FAILURE;
    }

    pub(crate) fn reject(&mut self, span: Span, splitting: Splitting, room: f64) {
        self.was_rejected = true;
        match splitting {
            Splitting::Needed | Splitting::Chosen(_) => {
                self.wanted = (SAFETY * room).max(CHANGE[0]) * span.duration
            }
            _ => self.breakpoints.push(0.5 * (span.ends[0] + span.ends[1])),
        }
    }
}
