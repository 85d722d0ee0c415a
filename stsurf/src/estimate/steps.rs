//! How long a step may be.
//!
//! Each criterion gives its *room*: the factor by which the step could be longer, or must be shorter.

use super::local_error::jump_constant;
use super::{ErrorEstimates, GeometricError, Indicators, Kinetics};
use crate::program::Program;
use crate::space::Method;

/// An error in time below this fraction of that in space is not worth a shorter step. Nor would
/// one remove it: each change of the band makes the solution jump by about so much.
pub(super) const BESIDE_SPACE: f64 = 0.25;
/// Where growth is possible, steps stay short until it would have raised a seed by e to this power.
const GROWTH_LIMITED_STEPS: f64 = 20.0;

impl GeometricError {
    /// For the motion of Γ.
    pub(crate) fn room(&self, method: &Method, tolerance: f64) -> f64 {
        let allowed = tolerance.max(BESIDE_SPACE * self.relative[0].min(0.04));
        (allowed / self.relative[1]).powf(1.0 / (method.degrees.geometry_time + 1) as f64)
    }
}

impl ErrorEstimates {
    /// The least room for a solved slab.
    pub(crate) fn room(
        &self,
        method: &Method,
        program: &Program,
        indicators: &Indicators,
        tolerance: f64,
    ) -> f64 {
        let of_groups =
            program.groups.iter().zip(&indicators.kinetics).flat_map(|(group, kinetics)| {
                let timed = group
                    .species
                    .iter()
                    .enumerate()
                    .filter(|(_, own)| indicators.species[**own].is_timed);
                timed.map(move |(place, &species)| {
                    let spreading =
                        indicators.species[species].transport.diffusion / indicators.radius.powi(2);
                    let damping = (spreading - kinetics.slowest.min(0.0)) * indicators.duration;
                    self.step_factor_for_jump(
                        method,
                        indicators,
                        species,
                        [tolerance, kinetics.floors[place], damping],
                    )
                })
            });
        let others = [
            (tolerance / self.jump_of_numbers(indicators))
                .powf(1.0 / (method.degrees.time + 1) as f64),
            indicators.geometric_error.room(method, tolerance),
            self.step_factor_for_growth(method, indicators, tolerance),
        ];
        of_groups.chain(others).fold(f64::INFINITY, f64::min)
    }

    /// The jump at the bottom, or else the bend, is about the largest error within the slab.
    fn step_factor_for_jump(
        &self,
        method: &Method,
        indicators: &Indicators,
        species: usize,
        [tolerance, noise, damping]: [f64; 3],
    ) -> f64 {
        let (accumulated, now, change) = (
            &self.species[species],
            &indicators.surface().species[species],
            &indicators.species[species],
        );
        let size = (accumulated.size.max(now.size) * noise.max(1.0)).max(accumulated.foreseen);
        // Many small errors add up, so steps get shorter once they have used the tolerance.
        let used = (accumulated.present[1].value / (tolerance * size)).clamp(1.0, 5.0);
        let allowed = tolerance / (used * used);
        let noise = BESIDE_SPACE * accumulated.unresolved
            + now.size * (indicators.geometric_error.sudden / indicators.surface().area).sqrt();
        // A pattern on a large mean counts for more than its share of the size.
        let pattern = (10.0 * accumulated.variation.max(now.variation)).clamp(0.1 * size, size);
        let missed = indicators.missed_source(species, damping, damping);
        let [mean, rest] =
            [0, 1].map(|part| change.jump[part].max(change.bend[part]).max(missed[part]));
        let excess =
            (mean / (allowed * size).max(noise)).hypot(rest / (allowed * pattern).max(noise));
        if excess > 0.0 {
            excess.powf(-1.0 / (method.degrees.time + 1) as f64)
        } else {
            f64::INFINITY
        }
    }

    /// A mode that certainly grows must do so at the right rate, and one that may must not be damped.
    pub(crate) fn step_factor_for_growth(
        &self,
        method: &Method,
        indicators: &Indicators,
        tolerance: f64,
    ) -> f64 {
        let degree = method.degrees.time;
        // Each step loses half the square of the mode's jump, which over a few e-folds makes the tolerance.
        let accurate =
            (0.6 * tolerance / jump_constant(degree).powi(2)).powf(1.0 / (2 * degree + 1) as f64);
        let certain = fastest(indicators, |own| own.certain_growth);
        let possible = if self.has_growth_limit(indicators) {
            fastest(indicators, |own| own.possible_growth)
        } else {
            0.0
        };
        (accurate.min(degree as f64) / certain).min(degree as f64 / possible) / indicators.duration
    }

    fn has_growth_limit(&self, indicators: &Indicators) -> bool {
        let [rate, served] = self.growth_limited_steps;
        served < GROWTH_LIMITED_STEPS || fastest(indicators, |own| own.possible_growth) > 2.0 * rate
    }

    pub(super) fn count_growth_limited_step(&mut self, indicators: &Indicators) {
        let growth = fastest(indicators, |own| own.possible_growth);
        if growth > 2.0 * self.growth_limited_steps[0] {
            self.growth_limited_steps = [growth, 0.0];
        }
        self.growth_limited_steps[1] =
            (self.growth_limited_steps[1] + growth * indicators.duration).min(GROWTH_LIMITED_STEPS);
    }

    /// With the signs that the species have kept during a slab.
    pub(crate) fn with_signs(&self, indicators: &Indicators) -> Self {
        let mut estimates = self.clone();
        estimates
            .species
            .iter_mut()
            .zip(&indicators.species)
            .for_each(|(accumulated, change)| accumulated.is_positive = change.is_positive);
        estimates
    }

    /// A species that starts from nothing has no size to measure the first errors against. A step
    /// that was too long for them shows one.
    pub(crate) fn foresee(&mut self, indicators: &Indicators) {
        self.foresee_numbers(indicators);
        for (accumulated, now) in self.species.iter_mut().zip(&indicators.surface().species) {
            if accumulated.size.max(accumulated.foreseen) < 1e-6 * now.size {
                accumulated.foreseen = now.size;
            }
        }
    }
}

fn fastest(indicators: &Indicators, of: impl Fn(&Kinetics) -> f64) -> f64 {
    indicators.kinetics.iter().map(of).fold(0.0, f64::max)
}
