//! Bounds on an unknown as a function of time, for the search for switches and pulses.

use crate::kernel::Interval;

/// An unknown that changes by less than this fraction of its size counts as constant. So rounding errors around a
/// threshold switch nothing, and a switch is located to this fraction.
const NEGLIGIBLE_CHANGE: f64 = 1e-9;

/// At every point, the unknown lies in `spread` plus a shift that is piecewise linear in time.
#[derive(Clone, PartialEq)]
pub(crate) struct Trajectory {
    spread: Interval,
    interval: [f64; 2],
    /// The shift at equally spaced times in `interval`, including both ends. Empty for a constant.
    shifts: Vec<f64>,
}

impl Trajectory {
    pub(crate) fn constant(range: Interval) -> Self {
        Self { spread: range, interval: [0.0; 2], shifts: Vec::new() }
    }

    /// A number with these values at equally spaced times, each of which may be off by `noise`.
    pub(crate) fn of_number(interval: [f64; 2], values: Vec<f64>, noise: f64) -> Self {
        let range = hull(values.iter().copied());
        if range.width() <= (2.0 * noise).max(NEGLIGIBLE_CHANGE * range.magnitude()) {
            return Self::constant(range);
        }
        Self { spread: Interval::point(0.0), interval, shifts: values }
    }

    /// A species with these ranges at the two ends of the interval. Its shift is what its minimum and its maximum
    /// have in common. The rest is spread, through which a threshold travels as a front in space.
    pub(crate) fn of_species(interval: [f64; 2], [first, last]: [Interval; 2]) -> Self {
        let changes = hull([last.low - first.low, last.high - first.high]);
        let (shift, range) = (0f64.max(changes.low).min(changes.high), first.hull(last));
        if shift.abs() <= NEGLIGIBLE_CHANGE * range.magnitude() {
            return Self::constant(range);
        }
        let spread = first.hull(last - Interval::point(shift));
        Self { spread, interval, shifts: vec![0.0, shift] }
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.shifts.is_empty()
    }

    /// Bounds on the values, and on the derivative of the shift, between two times.
    pub(super) fn enclose(&self, times: [f64; 2]) -> [Interval; 2] {
        if self.is_constant() {
            return [self.spread, Interval::point(0.0)];
        }
        let pieces = self.shifts.len() - 1;
        let length = (self.interval[1] - self.interval[0]) / pieces as f64;
        let places = times.map(|time| (time - self.interval[0]) / length);
        let piece_at = |place: f64| (place as usize).min(pieces - 1);
        let rise = |piece: usize| self.shifts[piece + 1] - self.shifts[piece];
        let at_ends = places.map(|place| {
            let piece = piece_at(place);
            self.shifts[piece] + (place - piece as f64) * rise(piece)
        });
        let [first, last] = places.map(piece_at);
        let shift = hull(self.shifts[first + 1..=last].iter().copied().chain(at_ends));
        [self.spread + shift, hull((first..=last).map(|piece| rise(piece) / length))]
    }
}

fn hull(values: impl IntoIterator<Item = f64>) -> Interval {
    values.into_iter().map(Interval::point).reduce(Interval::hull).unwrap_or(Interval::ALL)
}
