//! How long a step may be.
//!
//! Each criterion gives its *room*: the factor by which the step could be longer, or must be shorter.

use super::added::jump_constant;
use super::{Gauges, Kinetics, Misfit, Reading};
use crate::program::Program;
use crate::space::Method;

/// An error in time below this fraction of that in space is not worth a shorter step. Nor would
/// one remove it: each change of the band makes the solution jump by about so much.
pub(super) const BESIDE_SPACE: f64 = 0.25;
/// Where growth is possible, steps stay short until it would have raised a seed by e to this power.
const PROBATION: f64 = 20.0;

impl Misfit {
    /// For the motion of Γ.
    pub(crate) fn room(&self, method: &Method, tolerance: f64) -> f64 {
        let allowed = tolerance.max(BESIDE_SPACE * self.relative[0].min(0.04));
        (allowed / self.relative[1]).powf(1.0 / (method.degrees.geometry_time + 1) as f64)
    }
}

impl Gauges {
    /// The least room for a solved slab.
    pub(crate) fn room(
        &self,
        method: &Method,
        program: &Program,
        reading: &Reading,
        tolerance: f64,
    ) -> f64 {
        let of_groups =
            program.groups.iter().zip(&reading.kinetics).flat_map(|(group, kinetics)| {
                let timed = group
                    .species
                    .iter()
                    .enumerate()
                    .filter(|(_, own)| reading.species[**own].is_timed);
                timed.map(move |(place, &species)| {
                    let spreading =
                        reading.species[species].transport.diffusion / reading.radius.powi(2);
                    let damping = (spreading - kinetics.slowest.min(0.0)) * reading.duration;
                    self.room_for_jump(
                        method,
                        reading,
                        species,
                        [tolerance, kinetics.floors[place], damping],
                    )
                })
            });
        let others = [
            (tolerance / self.jump_of_numbers(reading))
                .powf(1.0 / (method.degrees.time + 1) as f64),
            reading.misfit.room(method, tolerance),
            self.room_for_growth(method, reading, tolerance),
        ];
        of_groups.chain(others).fold(f64::INFINITY, f64::min)
    }

    /// The jump at the bottom, or else the bend, is about the largest error within the slab.
    fn room_for_jump(
        &self,
        method: &Method,
        reading: &Reading,
        species: usize,
        [tolerance, noise, damping]: [f64; 3],
    ) -> f64 {
        let (gauge, now, change) = (
            &self.species[species],
            &reading.surface().species[species],
            &reading.species[species],
        );
        let size = (gauge.size.max(now.size) * noise.max(1.0)).max(gauge.foreseen);
        // Many small errors add up, so steps get shorter once they have used the tolerance.
        let used = (gauge.present[1].value / (tolerance * size)).clamp(1.0, 5.0);
        let allowed = tolerance / (used * used);
        let noise = BESIDE_SPACE * gauge.unresolved
            + now.size * (reading.misfit.sudden / reading.surface().area).sqrt();
        // A pattern on a large mean counts for more than its share of the size.
        let pattern = (10.0 * gauge.variation.max(now.variation)).clamp(0.1 * size, size);
        let missed = reading.missed_source(species, damping, damping);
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
    pub(crate) fn room_for_growth(
        &self,
        method: &Method,
        reading: &Reading,
        tolerance: f64,
    ) -> f64 {
        let degree = method.degrees.time;
        // Each step loses half the square of the mode's jump, which over a few e-folds makes the tolerance.
        let accurate =
            (0.6 * tolerance / jump_constant(degree).powi(2)).powf(1.0 / (2 * degree + 1) as f64);
        let certain = fastest(reading, |own| own.certain_growth);
        let possible = if self.is_on_probation(reading) {
            fastest(reading, |own| own.possible_growth)
        } else {
            0.0
        };
        (accurate.min(degree as f64) / certain).min(degree as f64 / possible) / reading.duration
    }

    fn is_on_probation(&self, reading: &Reading) -> bool {
        let [rate, served] = self.probation;
        served < PROBATION || fastest(reading, |own| own.possible_growth) > 2.0 * rate
    }

    pub(super) fn serve_probation(&mut self, reading: &Reading) {
        let growth = fastest(reading, |own| own.possible_growth);
        if growth > 2.0 * self.probation[0] {
            self.probation = [growth, 0.0];
        }
        self.probation[1] = (self.probation[1] + growth * reading.duration).min(PROBATION);
    }

    /// With the signs that the species have kept during a slab.
    pub(crate) fn with_signs(&self, reading: &Reading) -> Self {
        let mut gauges = self.clone();
        gauges
            .species
            .iter_mut()
            .zip(&reading.species)
            .for_each(|(gauge, change)| gauge.is_positive = change.is_positive);
        gauges
    }

    /// A species that starts from nothing has no size to measure the first errors against. A step
    /// that was too long for them shows one.
    pub(crate) fn foresee(&mut self, reading: &Reading) {
        self.foresee_numbers(reading);
        for (gauge, now) in self.species.iter_mut().zip(&reading.surface().species) {
            if gauge.size.max(gauge.foreseen) < 1e-6 * now.size {
                gauge.foreseen = now.size;
            }
        }
    }
}

fn fastest(reading: &Reading, of: impl Fn(&Kinetics) -> f64) -> f64 {
    reading.kinetics.iter().map(of).fold(0.0, f64::max)
}
