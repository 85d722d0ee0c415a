//! A few numbers by which a resumed run recognises the frames that it was saved with.

use serde::{Deserialize, Serialize};

use crate::kernel::scramble;

/// Two frames are the same if they agree to this fraction, so a host may compute them anew.
const TOLERANCE: f64 = 1e-6;
/// A larger sample may be a fill value, beside which the true ones would not show.
pub(super) const HUGE: f64 = 999.0;
/// The true samples are taken to be below this fraction of a fill value.
pub(super) const BELOW_FILL: f64 = 1e-3;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct FrameDigest {
    pub(crate) time: f64,
    /// Of all samples, and of those that are far smaller than the largest, which may be a fill value.
    parts: [Sums; 2],
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Sums {
    /// The size of the largest sample.
    largest: f64,
    /// The sum of the samples, with a random weight for each, over `largest`.
    weighted: f64,
}

impl FrameDigest {
    pub(super) fn new(time: f64, values: &[f64]) -> Self {
        let below = |limit: f64| {
            let counted = || values.iter().zip(0..).filter(|(value, _)| value.abs() < limit);
            let largest =
                counted().fold(f64::MIN_POSITIVE, |most, (value, _)| most.max(value.abs()));
            let weight = |place: u64| (scramble(place) as i64) as f64 / i64::MAX as f64;
            Sums {
                largest,
                weighted: counted().map(|(value, place)| weight(place) * (value / largest)).sum(),
            }
        };
        let all = below(f64::INFINITY);
        Self {
            time,
            parts: [all, if all.largest > HUGE { below(BELOW_FILL * all.largest) } else { all }],
        }
    }

    /// Whether it has the same samples as another.
    pub(crate) fn matches(&self, other: &Self) -> bool {
        let is_close = |[a, b]: [f64; 2], size: f64| (a - b).abs() <= TOLERANCE * size;
        let agree = |a: &Sums, b: &Sums| {
            is_close([a.largest, b.largest], a.largest)
                && is_close([a.weighted, b.weighted], 1.0 + a.weighted.abs())
        };
        self.parts.iter().zip(&other.parts).all(|(a, b)| agree(a, b))
    }
}
