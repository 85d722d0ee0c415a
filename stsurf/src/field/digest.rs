//! A few numbers by which a resumed run recognises the frames that it was saved with.

use serde::{Deserialize, Serialize};

use crate::numeric::scramble;

/// Two frames match if they agree to this relative tolerance, so a host program may recompute them.
const TOLERANCE: f64 = 1e-6;
/// A sample above this magnitude may be a fill value, which would swamp the true samples in a sum.
pub(super) const FILL_THRESHOLD: f64 = 999.0;
/// The true samples are taken to be below this fraction of a fill value.
pub(super) const BELOW_FILL: f64 = 1e-3;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct FrameDigest {
    pub(crate) time: f64,
    /// The sums over all samples, and over those far below the largest if it may be a fill value.
    parts: [Sums; 2],
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Sums {
    /// The largest magnitude of a sample.
    largest: f64,
    /// The sum of the samples with pseudorandom weights, divided by `largest`.
    weighted: f64,
}

impl FrameDigest {
    pub(super) fn new(time: f64, values: &[f64]) -> Self {
        let below = |limit: f64| {
            let counted = || values.iter().zip(0..).filter(|(value, _)| value.abs() < limit);
            let largest =
                counted().fold(f64::MIN_POSITIVE, |largest, (value, _)| largest.max(value.abs()));
            let weight = |index: u64| (scramble(index) as i64) as f64 / i64::MAX as f64;
            Sums {
                largest,
                weighted: counted().map(|(value, index)| weight(index) * (value / largest)).sum(),
            }
        };
        let all = below(f64::INFINITY);
        Self {
            time,
            parts: [
                all,
                if all.largest > FILL_THRESHOLD { below(BELOW_FILL * all.largest) } else { all },
            ],
        }
    }

    /// Whether two digests come from the same samples, up to `TOLERANCE`.
    pub(crate) fn matches(&self, other: &Self) -> bool {
        let is_close = |[a, b]: [f64; 2], size: f64| (a - b).abs() <= TOLERANCE * size;
        let agree = |a: &Sums, b: &Sums| {
            is_close([a.largest, b.largest], a.largest)
                && is_close([a.weighted, b.weighted], 1.0 + a.weighted.abs())
        };
        self.parts.iter().zip(&other.parts).all(|(a, b)| agree(a, b))
    }
}
