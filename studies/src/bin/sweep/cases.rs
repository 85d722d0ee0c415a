//! Draws a problem for each seed.

use stsurf::prelude::*;

use crate::Arguments;
use crate::outcome::{Outcome, outcome};
use crate::problems::*;

struct Random(fastrand::Rng);

impl Random {
    fn within(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.f64()
    }

    /// Each power of ten between the two is as likely as the others.
    fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.within(low.ln(), high.ln()).exp()
    }

    /// 0 with the probability `chance`, and else a value whose logarithm is uniform between those of `low` and `high`.
    fn maybe(&mut self, chance: f64, low: f64, high: f64) -> f64 {
        self.scale(low, high) * f64::from(self.0.f64() >= chance)
    }
}

/// The problem of a seed as text, and its outcome. None if it is left out.
#[allow(non_snake_case)]
pub(crate) fn case(
    seed: u64,
    arguments: &Arguments,
) -> Option<(String, Result<Outcome, stsurf::Error>)> {
    let mut random = Random(fastrand::Rng::with_seed(seed));
    let [L, T, U] = [(); 3].map(|()| random.scale(1e-9, 1e9));
    let mut settings = Settings::default();
    settings = arguments.order.into_iter().fold(settings, Settings::order);
    settings = match arguments.cells {
        Some(cells) => settings.h(L / f64::from(cells)),
        None => settings.accuracy(arguments.accuracy),
    };
    settings = arguments
        .steps
        .into_iter()
        .fold(settings, |settings, steps| settings.dt(T / f64::from(steps)));
    macro_rules! outcome {
        ($problem:expr) => {{
            let problem = $problem;
            Some((format!("{problem:?}"), outcome(&problem, &settings, arguments.accuracy)))
        }};
    }
    macro_rules! driven {
        ($name:ident, $sign:expr) => {
            outcome!($name {
                L,
                T,
                U,
                radius: random.within(0.25, 0.45),
                orbit: random.maybe(0.3, 0.03, 0.25),
                pace: random.maybe(0.2, 0.3, 25.0),
                pulse: random.maybe(0.4, 0.02, 0.25),
                beat: random.scale(1.0, 30.0),
                oval: random.within(-1.0, 0.4),
                spin: random.maybe(0.4, 0.3, 30.0),
                diffusion: random.maybe(0.1, 1e-4, 1e3),
                rate: match random.maybe(0.3, 0.1, 1e6) {
                    rate if rate < 10.0 => f64::copysign(rate, $sign),
                    rate => rate,
                },
                offset: random.maybe(0.4, 0.3, 5.0),
                k: random.scale(0.5, 20.0),
                angle: random.within(0.0, 6.3),
                frequency: random.maybe(0.2, 0.5, 60.0),
                decay: random.maybe(0.5, 0.3, 100.0),
                front: random.maybe(0.7, 0.2, 1.0),
                steepness: random.scale(3.0, 200.0),
            })
        };
    }
    macro_rules! free {
        ($name:ident, $modes:expr) => {
            outcome!($name {
                L,
                T,
                U,
                radius: random.within(0.25, 0.5),
                drift: random.maybe(0.3, 0.05, 0.5),
                swell: random.within(-0.4, 0.4) * f64::from(random.0.bool()),
                spin: random.maybe(0.3, 0.3, 40.0),
                diffusion: random.maybe(0.15, 1e-4, 10.0),
                growth: random.maybe(0.5, 0.3, 20.0) * if random.0.bool() { 1.0 } else { -30.0 },
                offset: random.maybe(0.5, 0.3, 5.0),
                m: random.scale(1.0, $modes).floor(),
            })
        };
    }
    macro_rules! front {
        ($name:ident $(, $threshold:ident)?) => {
            outcome!($name {
                L,
                T,
                U,
                width: random.scale(0.015, 0.05),
                travel: random.scale(0.05, 1.0),
                $($threshold: random.within(0.0, 0.45),)?
                drift: random.maybe(0.5, 0.05, 0.5),
            })
        };
    }
    match seed % 30 {
        0..4 => driven!(LinearCurve, -1.0),
        4 => front!(Bistable, threshold),
        5..8 => driven!(CubicCurve, 1.0),
        8..10 => driven!(PairOnCurve, 1.0),
        10..14 => free!(FreeCurve, 13.0),
        14 => front!(Fisher),
        15 => outcome!(Logistic {
            L,
            T,
            U,
            growth: random.scale(1.0, 1e4),
            seed: random.scale(1e-9, 0.5),
            drift: random.maybe(0.5, 0.05, 0.8),
            diffusion: random.maybe(0.2, 1e-3, 1e3),
        }),
        20..22 => driven!(Exchange, 1.0),
        22..24 => outcome!(SelfMoving {
            L,
            T,
            U,
            swell: random.within(-0.4, 0.5),
            drift: random.maybe(0.4, 0.03, 0.3),
            oval: random.within(-0.5, 0.3),
            tension: random.maybe(0.3, 1e-3, 0.3),
            push: random.maybe(0.3, 0.01, 0.3),
            diffusion: random.scale(1e-3, 10.0),
            k: random.scale(0.5, 10.0),
        }),
        24..26 => driven!(FourthOrder, 1.0),
        26..28 => driven!(Pool, 1.0),
        28.. => outcome!(Stationary {
            L,
            U,
            lobes: random.within(0.0, 0.12),
            rate: random.scale(0.1, 1e4),
            exchange: random.scale(0.1, 1e4),
            k: random.scale(0.5, 20.0),
            angle: random.within(0.0, 6.3),
            front: random.maybe(0.4, 0.2, 1.0),
            steepness: random.scale(3.0, 100.0),
        }),
        _ if arguments.curves => None,
        16 => driven!(LinearSurface, -1.0),
        17 => driven!(CubicSurface, 1.0),
        _ => free!(FreeSurface, 5.0),
    }
}
