//! How high Γ is above its feet during a slab.
//!
//! A height changes at the normal speed over the cosine of the tilt. Linearly implicit Euler steps,
//! one, two and three of them, are extrapolated to third order, so no step is bound to h².

use super::initial_motion::InitialMotion;
use super::level_set_state::LevelSetState;
use super::smoother::Smoother;
use crate::error::Result;
use crate::numeric::{summed, tabulate};

/// In one leg, shapes travel along Γ by at most so many spacings. That part is explicit.
const SUBSTEP: f64 = 1.0;
pub(super) const MOST_SUBSTEPS: f64 = 64.0;
/// Beside its error, a slab shifts Γ to its volume by at most this share of a spacing, or of its own reach.
const NUDGE: f64 = 0.05;

/// Each list has a value for each knot, and last one for the volume.
pub(super) struct NormalDisplacement {
    pub(super) middle: Vec<f64>,
    pub(super) top: Vec<f64>,
    /// That of the scheme of second order.
    pub(super) error: Vec<f64>,
    /// The least cosine of the tilt at a marker that still has Γ.
    pub(super) cosine: f64,
}

/// What is added to the speed: `steady`, and `trend` times the time since the bottom. Both are
/// empty, or lists as those of a [`NormalDisplacement`].
#[derive(Clone, Default)]
pub(super) struct Predictor {
    pub(super) steady: Vec<f64>,
    pub(super) trend: Vec<f64>,
}

struct Integrator<'a> {
    initial_motion: &'a InitialMotion,
    push: &'a Predictor,
    smoother: Option<Smoother<'a>>,
    cosine: f64,
}

impl Predictor {
    #[inline(always)]
    fn at(&self, place: usize, elapsed: f64) -> f64 {
        if self.trend.is_empty() { 0.0 } else { self.steady[place] + elapsed * self.trend[place] }
    }
}

/// How many legs a slab would need.
pub(super) fn substeps(initial_motion: &InitialMotion) -> f64 {
    initial_motion.drift * initial_motion.span.duration
        / (SUBSTEP * initial_motion.closest_point_map.spacing())
}

impl NormalDisplacement {
    pub(super) fn new(initial_motion: &InitialMotion, push: &Predictor) -> Result<Self> {
        let (duration, count) = (initial_motion.span.duration, initial_motion.speeds.len() + 1);
        let smoother = Smoother::new(&initial_motion.closest_point_map, &initial_motion.stiffness);
        let mut integrator = Integrator { initial_motion, push, smoother, cosine: 1.0 };
        // An even number has a leg that ends in the middle.
        let substeps = match substeps(initial_motion).min(MOST_SUBSTEPS) {
            ..=1.0 => 1,
            more => 2 * (0.5 * more).ceil() as usize,
        };
        let zeros = vec![0.0; count];
        let mut displacement =
            Self { middle: Vec::new(), top: zeros.clone(), error: zeros, cosine: 1.0 };
        for substep in 0..substeps {
            let length = duration / substeps as f64;
            let [top, slope, error] =
                integrator.substep(&displacement.top, substep as f64 * length, length)?;
            if substeps == 1 {
                displacement.middle =
                    tabulate(count, |own| 0.75 * top[own] - 0.25 * duration * slope[own]);
            } else if 2 * (substep + 1) == substeps {
                displacement.middle = top.clone();
            }
            (displacement.top, displacement.error) =
                (top, tabulate(count, |own| displacement.error[own] + error[own]));
        }
        Ok(Self { cosine: integrator.cosine, ..displacement })
    }

    /// If the law holds integrals, as one that keeps the volume does, this shifts Γ to the volume that
    /// its speed has given it, within the error of the slab. Returns that volume, and the shift that is
    /// still lacking.
    pub(super) fn balance(
        &mut self,
        initial_motion: &InitialMotion,
        push: &Predictor,
        level_set_state: &LevelSetState,
    ) -> [f64; 2] {
        let (closest_point_map, count) =
            (&initial_motion.closest_point_map, initial_motion.speeds.len());
        if initial_motion.normal_velocity().integrals.is_empty() {
            return [closest_point_map.volume, 0.0];
        }
        let (duration, due) = (initial_motion.span.duration, level_set_state.volume);
        let error_floor = |grid_point: usize| {
            self.error[grid_point].abs() + duration * push.at(grid_point, 0.5 * duration).abs()
        };
        let most = 3.0 * closest_point_map.typical(error_floor)
            + NUDGE * (level_set_state.pace * duration).min(closest_point_map.spacing());
        let mut owed = 0.0;
        for (heights, share) in [(&mut self.middle, 0.5), (&mut self.top, 1.0)] {
            let [swept, area] = summed(count, |grid_point| {
                let (closest_point, height) =
                    (&closest_point_map.closest_points[grid_point], heights[grid_point]);
                let mean =
                    (1.0 + 4.0 * closest_point.spread(0.5 * height) + closest_point.spread(height))
                        / 6.0;
                // Only the knots next to the moved Γ tell where it is.
                let weight = closest_point.weight_at(height, &closest_point_map.narrow_band.grid);
                [weight * height * mean, weight * closest_point.spread(height)]
            });
            let lacking = share * (due - closest_point_map.volume) + heights[count] - swept;
            let shift = (lacking / area).max(-most).min(most);
            heights[..count].iter_mut().for_each(|height| *height += shift);
            owed = (lacking / area - shift).abs();
        }
        [due + self.top[count], owed]
    }
}

impl Integrator<'_> {
    fn rates(&mut self, heights: &[f64], elapsed: f64) -> Result<Vec<f64>> {
        let Self { initial_motion, push, .. } = *self;
        let count = initial_motion.speeds.len();
        let first = |grid_point: usize| match initial_motion.cosines[grid_point] {
            0.0 => 0.0,
            cosine => (initial_motion.speeds[grid_point] + push.at(grid_point, elapsed)) / cosine,
        };
        if elapsed == 0.0 {
            let growth = initial_motion.growth + push.at(count, 0.0);
            return Ok(tabulate(count + 1, |own| if own < count { first(own) } else { growth }));
        }
        let markers = initial_motion.markers(&heights[..count]);
        let speeds = initial_motion.speeds(&markers, &initial_motion.marker_values, elapsed)?;
        let growth = markers.integral(|grid_point| speeds[grid_point]) + push.at(count, elapsed);
        let found =
            (0..count).map(|grid_point| markers.cosine(grid_point)).filter(|&cosine| cosine > 0.0);
        self.cosine = found.fold(self.cosine, f64::min);
        Ok(tabulate(count + 1, |own| match (own < count).then(|| markers.cosine(own)) {
            None => growth,
            // Its sheet goes on as it began, into the one that it has met.
            Some(0.0) => first(own),
            Some(cosine) => (speeds[own] + push.at(own, elapsed)) / cosine,
        }))
    }

    /// The heights after this length of time, their rates, and their error.
    fn substep(&mut self, start: &[f64], elapsed: f64, length: f64) -> Result<[Vec<f64>; 3]> {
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
        let closest_point_map = &self.initial_motion.closest_point_map;
        if self.smoother.is_none() {
            return Vec::new();
        }
        closest_point_map.take_over(
            &closest_point_map.narrow_band,
            &self.smoothed(length, rates, [&vec![0.0; rates.len()], rates]),
        )
    }

    fn smoothed(&self, duration: f64, rates: &[f64], hints: [&[f64]; 2]) -> Vec<f64> {
        let (Some(smoother), Some((growth, at_grid_points))) = (&self.smoother, rates.split_last())
        else {
            return rates.to_vec();
        };
        let mut smoothed = smoother.apply(duration, at_grid_points, hints);
        smoothed.push(*growth);
        smoothed
    }
}
