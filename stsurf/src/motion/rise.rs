//! How high Γ is above its feet during a slab.
//!
//! A height changes at the normal speed over the cosine of the tilt. Linearly implicit Euler steps,
//! one, two and three of them, are extrapolated to third order, so no step is bound to h².

use super::skin::Skin;
use super::smoother::Smoother;
use super::stance::Stance;
use crate::error::Result;
use crate::numeric::{summed, tabulate};

/// In one leg, shapes travel along Γ by at most so many spacings. That part is explicit.
const LEG: f64 = 1.0;
pub(super) const MOST_LEGS: f64 = 64.0;
/// Beside its error, a slab shifts Γ to its volume by at most this share of a spacing, or of its own reach.
const NUDGE: f64 = 0.05;

/// Each list has a value for each knot, and last one for the volume.
pub(super) struct Rise {
    pub(super) middle: Vec<f64>,
    pub(super) top: Vec<f64>,
    /// That of the scheme of second order.
    pub(super) error: Vec<f64>,
    /// The least cosine of the tilt at a marker that still has Γ.
    pub(super) cosine: f64,
}

/// What is added to the speed: `steady`, and `trend` times the time since the bottom. Both are
/// empty, or lists as those of a [`Rise`].
#[derive(Clone, Default)]
pub(super) struct Push {
    pub(super) steady: Vec<f64>,
    pub(super) trend: Vec<f64>,
}

struct Climber<'a> {
    stance: &'a Stance,
    push: &'a Push,
    smoother: Option<Smoother<'a>>,
    cosine: f64,
}

impl Push {
    #[inline(always)]
    fn at(&self, place: usize, elapsed: f64) -> f64 {
        if self.trend.is_empty() { 0.0 } else { self.steady[place] + elapsed * self.trend[place] }
    }
}

/// How many legs a slab would need.
pub(super) fn legs(stance: &Stance) -> f64 {
    stance.drift * stance.span.duration / (LEG * stance.footing.spacing())
}

impl Rise {
    pub(super) fn new(stance: &Stance, push: &Push) -> Result<Self> {
        let (duration, count) = (stance.span.duration, stance.speeds.len() + 1);
        let smoother = Smoother::new(&stance.footing, &stance.stiffness);
        let mut climber = Climber { stance, push, smoother, cosine: 1.0 };
        // An even number has a leg that ends in the middle.
        let legs = match legs(stance).min(MOST_LEGS) {
            ..=1.0 => 1,
            more => 2 * (0.5 * more).ceil() as usize,
        };
        let zeros = vec![0.0; count];
        let mut rise = Self { middle: Vec::new(), top: zeros.clone(), error: zeros, cosine: 1.0 };
        for leg in 0..legs {
            let length = duration / legs as f64;
            let [top, slope, error] = climber.leg(&rise.top, leg as f64 * length, length)?;
            if legs == 1 {
                rise.middle = tabulate(count, |own| 0.75 * top[own] - 0.25 * duration * slope[own]);
            } else if 2 * (leg + 1) == legs {
                rise.middle = top.clone();
            }
            (rise.top, rise.error) = (top, tabulate(count, |own| rise.error[own] + error[own]));
        }
        Ok(Self { cosine: climber.cosine, ..rise })
    }

    /// If the law holds integrals, as one that keeps the volume does, this shifts Γ to the volume that
    /// its speed has given it, within the error of the slab. Returns that volume, and the shift that is
    /// still lacking.
    pub(super) fn balance(&mut self, stance: &Stance, push: &Push, skin: &Skin) -> [f64; 2] {
        let (footing, count) = (&stance.footing, stance.speeds.len());
        if stance.law().integrals.is_empty() {
            return [footing.volume, 0.0];
        }
        let (duration, due) = (stance.span.duration, skin.volume);
        let doubt =
            |knot: usize| self.error[knot].abs() + duration * push.at(knot, 0.5 * duration).abs();
        let most =
            3.0 * footing.typical(doubt) + NUDGE * (skin.pace * duration).min(footing.spacing());
        let mut owed = 0.0;
        for (heights, share) in [(&mut self.middle, 0.5), (&mut self.top, 1.0)] {
            let [swept, area] = summed(count, |knot| {
                let (foot, height) = (&footing.feet[knot], heights[knot]);
                let mean = (1.0 + 4.0 * foot.spread(0.5 * height) + foot.spread(height)) / 6.0;
                // Only the knots next to the moved Γ tell where it is.
                let weight = foot.weight_at(height, &footing.collar.ruling);
                [weight * height * mean, weight * foot.spread(height)]
            });
            let lacking = share * (due - footing.volume) + heights[count] - swept;
            let shift = (lacking / area).max(-most).min(most);
            heights[..count].iter_mut().for_each(|height| *height += shift);
            owed = (lacking / area - shift).abs();
        }
        [due + self.top[count], owed]
    }
}

impl Climber<'_> {
    fn rates(&mut self, heights: &[f64], elapsed: f64) -> Result<Vec<f64>> {
        let Self { stance, push, .. } = *self;
        let count = stance.speeds.len();
        let first = |knot: usize| match stance.cosines[knot] {
            0.0 => 0.0,
            cosine => (stance.speeds[knot] + push.at(knot, elapsed)) / cosine,
        };
        if elapsed == 0.0 {
            let growth = stance.growth + push.at(count, 0.0);
            return Ok(tabulate(count + 1, |own| if own < count { first(own) } else { growth }));
        }
        let markers = stance.markers(&heights[..count]);
        let speeds = stance.speeds(&markers, &stance.cargo, elapsed)?;
        let growth = markers.integral(|knot| speeds[knot]) + push.at(count, elapsed);
        let found = (0..count).map(|knot| markers.cosine(knot)).filter(|&cosine| cosine > 0.0);
        self.cosine = found.fold(self.cosine, f64::min);
        Ok(tabulate(count + 1, |own| match (own < count).then(|| markers.cosine(own)) {
            None => growth,
            // Its sheet goes on as it began, into the one that it has met.
            Some(0.0) => first(own),
            Some(cosine) => (speeds[own] + push.at(own, elapsed)) / cosine,
        }))
    }

    /// The heights after this length of time, their rates, and their error.
    fn leg(&mut self, start: &[f64], elapsed: f64, length: f64) -> Result<[Vec<f64>; 3]> {
        let (first, count) = (self.rates(start, elapsed)?, start.len());
        let guide = self.guide(length, &first);
        // For each number of steps: the heights, and the rates of the first and of the last step.
        let mut tries: Vec<[Vec<f64>; 3]> = Vec::new();
        for steps in 1..=3 {
            let duration = length / steps as f64;
            let opening = self.smoothed(
                duration,
                &first,
                [&guide, tries.last().map_or(&guide, |own| &own[1])],
            );
            let mut heights = tabulate(count, |own| start[own] + duration * opening[own]);
            let mut latest = opening.clone();
            for step in 1..steps {
                let rates = self.rates(&heights, elapsed + step as f64 * duration)?;
                latest = self.smoothed(duration, &rates, [&guide, &latest]);
                heights = tabulate(count, |own| heights[own] + duration * latest[own]);
            }
            tries.push([heights, opening, latest]);
        }
        let mix = |part: usize, [a, b, c]: [f64; 3]| {
            tabulate(count, |own| {
                a * tries[0][part][own] + b * tries[1][part][own] + c * tries[2][part][own]
            })
        };
        Ok([mix(0, [0.5, -4.0, 4.5]), mix(2, [0.0, -2.0, 3.0]), mix(0, [0.5, -2.0, 1.5])])
    }

    /// Rates that are right to first order, smooth, and constant along the normals. Only what the
    /// true ones have beside them is smoothed, or the collar's ragged edge would cost an order.
    fn guide(&self, length: f64, rates: &[f64]) -> Vec<f64> {
        let footing = &self.stance.footing;
        if self.smoother.is_none() {
            return Vec::new();
        }
        footing.take_over(
            &footing.collar,
            &self.smoothed(length, rates, [&vec![0.0; rates.len()], rates]),
        )
    }

    fn smoothed(&self, duration: f64, rates: &[f64], hints: [&[f64]; 2]) -> Vec<f64> {
        let (Some(smoother), Some((growth, at_knots))) = (&self.smoother, rates.split_last())
        else {
            return rates.to_vec();
        };
        let mut smoothed = smoother.apply(duration, at_knots, hints);
        smoothed.push(*growth);
        smoothed
    }
}
