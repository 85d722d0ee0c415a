//! Changes of sign at which φ passes through infinity and not through zero. They are no surface.

use crate::model::Model;
use crate::numeric::Vector;

/// φ at a place and a time.
#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub(super) x: Vector,
    pub(super) time: f64,
    pub(super) level: f64,
}

/// Whether there are changes of sign between these readings, and all of them are poles.
pub(super) fn are_poles(model: &Model, readings: &[Crossing]) -> bool {
    let with_sign = |is_negative: bool| {
        readings.iter().filter(move |reading| (reading.level < 0.0) == is_negative)
    };
    let mut pairs =
        with_sign(true).flat_map(|&a| with_sign(false).map(move |&b| [a, b])).peekable();
    pairs.peek().is_some() && pairs.all(|pair| is_pole(model, pair))
}

/// Bisection closes in on a pole as on a zero, but φ grows.
fn is_pole(model: &Model, [mut negative, mut positive]: [Crossing; 2]) -> bool {
    let gap = positive.level - negative.level;
    for _ in 0..30 {
        let (x, time) =
            (negative.x.towards(positive.x, 0.5), 0.5 * (negative.time + positive.time));
        match model.level(x, time) {
            level if !level.is_finite() => return true,
            level if level < 0.0 => negative = Crossing { x, time, level },
            level => positive = Crossing { x, time, level },
        }
    }
    positive.level - negative.level >= gap
}
