//! Detects changes of sign at which φ passes through infinity instead of zero. A pole is not part of Γ.

use crate::model::Model;
use crate::numeric::Vector;

/// The value of φ at a point and a time.
#[derive(Clone, Copy)]
pub(super) struct LevelSample {
    pub(super) x: Vector,
    pub(super) time: f64,
    pub(super) level: f64,
}

/// Whether φ changes sign between these samples, and does so only at poles.
pub(super) fn are_poles(model: &Model, samples: &[LevelSample]) -> bool {
    let with_sign = |is_negative: bool| {
        samples.iter().filter(move |sample| (sample.level < 0.0) == is_negative)
    };
    let mut pairs =
        with_sign(true).flat_map(|&a| with_sign(false).map(move |&b| (a, b))).peekable();
    pairs.peek().is_some() && pairs.all(|(negative, positive)| is_pole(model, negative, positive))
}

/// Bisection converges to a pole as it does to a zero, but the jump of φ across the bracket does not shrink.
fn is_pole(model: &Model, mut negative: LevelSample, mut positive: LevelSample) -> bool {
    let gap = positive.level - negative.level;
    for _ in 0..30 {
        let (x, time) =
            (negative.x.towards(positive.x, 0.5), 0.5 * (negative.time + positive.time));
        match model.level(x, time) {
            level if !level.is_finite() => return true,
            level if level < 0.0 => negative = LevelSample { x, time, level },
            level => positive = LevelSample { x, time, level },
        }
    }
    positive.level - negative.level >= gap
}
