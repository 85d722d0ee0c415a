//! The error in the position of a surface that moves itself.

use super::{Estimate, Peak};
use crate::evolution::Lapse;
use crate::numeric::Vector;

/// An error in time below this fraction of that in space is not worth a shorter step.
const BESIDE_SPACE: f64 = 0.25;
/// At the default tolerance, no height is off by more spacings than this. It finds a narrow neck.
const LOCALLY: f64 = 0.02;

/// Each pair has what the mesh causes, and what the steps do.
#[derive(Clone, Copy, Default)]
pub(crate) struct PositionGauge {
    /// Lengths.
    pub(crate) errors: [f64; 2],
    /// The largest so far, which the errors are relative to.
    pub(crate) radius: f64,
    pub(crate) largest: [Peak; 2],
}

impl Lapse {
    /// `share` is the slab's of the problem's interval.
    pub(crate) fn room(&self, tolerance: f64, share: f64) -> f64 {
        let [in_space, in_time] = self.added;
        let allowed =
            (0.3 * tolerance * (self.motion + share * self.radius)).max(BESIDE_SPACE * in_space);
        let locally = LOCALLY * (tolerance / crate::settings::DEFAULT_TOLERANCE).sqrt().max(0.1);
        let rooms =
            [allowed / in_time, tolerance * self.radius / self.debt, locally / self.worst.0];
        rooms.into_iter().fold(f64::INFINITY, f64::min).cbrt()
    }
}

impl PositionGauge {
    /// `miss` is how far the first level set is from the stated one.
    pub(crate) fn new(miss: f64) -> Self {
        Self { errors: [miss, 0.0], ..Self::default() }
    }

    pub(crate) fn enter(&mut self, lapse: &Lapse, time: f64) {
        self.radius = self.radius.max(lapse.radius);
        for (cause, passing) in [0.0, lapse.debt].into_iter().enumerate() {
            self.errors[cause] += lapse.added[cause];
            let (value, x): (_, Vector) =
                ((self.errors[cause] + passing) / self.radius, lapse.worst.1);
            self.largest[cause] = self.largest[cause].max(Peak { value, time, x });
        }
    }

    pub(super) fn estimate(&self) -> Estimate {
        Estimate { space: self.largest[0].value, time: self.largest[1].value }
    }
}
