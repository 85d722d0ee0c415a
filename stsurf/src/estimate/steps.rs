//! Step size control.
//!
//! Each criterion gives a step size factor: above 1 if the step could be longer, below 1 if it must be shorter.

use super::{AccumulatedError, ErrorEstimates, GeometricError, Indicators, Kinetics};

use crate::program::{Program, Unknown};
use crate::space::Method;

/// An error in time below this fraction of the error in space is not worth a shorter step. Nor would one
/// remove it: each change of the band makes the solution jump by about as much.
pub(super) const NEGLIGIBLE_BESIDE_SPACE: f64 = 0.25;
/// Where growth is possible, steps stay short until it would have amplified a perturbation by e to this power.
const LIMITED_E_FOLDS: f64 = 20.0;

/// On a new mesh, u relaxes at once by about the error of the old one, however short the slab is. So its first slab may
/// jump this many times as far.
const JUMP_ON_NEW_MESH: f64 = 10.0;

impl GeometricError {
    /// The step size factor from the geometric error in time.
    pub(crate) fn step_factor(&self, method: &Method, tolerance: f64) -> f64 {
        let allowed = tolerance.max(NEGLIGIBLE_BESIDE_SPACE * self.relative[0].min(0.04));
        (allowed / self.relative[1]).powf(1.0 / (method.degrees.geometry_time + 1) as f64)
    }
}

impl ErrorEstimates {
    /// The step size factor from the errors in time of the species. Each counts against its root mean square in `scales`.
    pub(crate) fn step_factor_for_species(
        &self,
        method: &Method,
        program: &Program,
        indicators: &Indicators,
        tolerance: f64,
        scales: &[f64],
    ) -> f64 {
        let of_groups =
            program.groups.iter().zip(&indicators.kinetics).flat_map(|(group, kinetics)| {
                let timed = group
                    .species
                    .iter()
                    .filter(|&&species| indicators.species[species].controls_step);
                timed.map(move |&species| {
                    let allowed = tolerance * scales[species] * indicators.surface().area.sqrt();
                    self.step_factor_for_jump(
                        method,
                        indicators,
                        species,
                        allowed,
                        indicators.damping(kinetics, species),
                    )
                })
            });
        of_groups.fold(f64::INFINITY, f64::min)
    }

    /// The smallest step size factor from the numbers, the geometry and the growth.
    pub(crate) fn step_factor_for_others(
        &self,
        method: &Method,
        indicators: &Indicators,
        tolerance: f64,
    ) -> f64 {
        let factors = [
            (tolerance / self.jump_of_numbers(indicators))
                .powf(1.0 / (method.degrees.time + 1) as f64),
            indicators.geometric_error.step_factor(method, tolerance),
            self.step_factor_for_growth(method, indicators, tolerance),
        ];
        factors.into_iter().fold(f64::INFINITY, f64::min)
    }

    /// For each species, the norm below which it may consist of the errors of others, or has not reached what a
    /// rejected step has shown. The second norm is that for its variation, which in a constraint has no floor.
    pub(crate) fn size_floors(&self, program: &Program, indicators: &Indicators) -> Vec<[f64; 2]> {
        let floor = |(species, accumulated): (usize, &AccumulatedError)| {
            let (group, now) =
                (program.species[species].group, &indicators.surface().species[species]);
            let fed = indicators.kinetics[group].size_floors
                [program.groups[group].place(Unknown::Species(species))];
            let is_growing = now.size >= accumulated.size
                || accumulated.size < 0.5 * accumulated.anticipated_size;
            let floor = (fed * accumulated.size.max(now.size)).max(if is_growing {
                accumulated.anticipated_size
            } else {
                0.0
            });
            [floor, if program.species[species].evolves { floor } else { 0.0 }]
        };
        self.species.iter().enumerate().map(floor).collect()
    }

    /// The largest error within a slab is about its jump, or its first omitted Legendre coefficient if that is larger.
    fn step_factor_for_jump(
        &self,
        method: &Method,
        indicators: &Indicators,
        species: usize,
        allowed: f64,
        damping: f64,
    ) -> f64 {
        let (accumulated, now, change) = (
            &self.species[species],
            &indicators.surface().species[species],
            &indicators.species[species],
        );
        let flat_share = indicators.geometric_error.flat_measure / indicators.surface().area;
        let noise = NEGLIGIBLE_BESIDE_SPACE * accumulated.unresolved + now.size * flat_share.sqrt();
        let missed = change.missed_source.map(|part| part / (1.0 + damping));
        let [mean, fluctuation] =
            [0, 1].map(|part| change.jump[part].max(change.next_legendre[part]).max(missed[part]));
        let excess = mean.hypot(fluctuation) / allowed.max(noise);
        let factor = |excess: f64| {
            if excess > 0.0 {
                excess.powf(-1.0 / (method.degrees.time + 1) as f64)
            } else {
                f64::INFINITY
            }
        };
        // Such a jump is no reason to change the step size either.
        if indicators.has_new_mesh {
            factor(excess).max(factor(excess / JUMP_ON_NEW_MESH).min(1.25))
        } else {
            factor(excess)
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
        // Each step errs by half the square of the mode's jump. Over a few e-folds, this adds up to the tolerance.
        let accurate =
            (0.6 * tolerance / jump_constant(degree).powi(2)).powf(1.0 / (2 * degree + 1) as f64);
        let certain = fastest(indicators, |kinetics| kinetics.certain_growth);
        let possible = if self.has_growth_limit(indicators) {
            fastest(indicators, |kinetics| kinetics.possible_growth)
        } else {
            0.0
        };
        (accurate.min(degree as f64) / certain).min(degree as f64 / possible) / indicators.duration
    }

    fn has_growth_limit(&self, indicators: &Indicators) -> bool {
        let [rate, e_folds] = self.growth_limited_steps;
        e_folds < LIMITED_E_FOLDS
            || fastest(indicators, |kinetics| kinetics.possible_growth) > 2.0 * rate
    }

    pub(super) fn count_growth_limited_step(&mut self, indicators: &Indicators) {
        let growth = fastest(indicators, |kinetics| kinetics.possible_growth);
        if growth > 2.0 * self.growth_limited_steps[0] {
            self.growth_limited_steps = [growth, 0.0];
        }
        self.growth_limited_steps[1] =
            (self.growth_limited_steps[1] + growth * indicators.duration).min(LIMITED_E_FOLDS);
    }

    /// A copy that knows which species have stayed positive during the slab.
    pub(crate) fn with_signs(&self, indicators: &Indicators) -> Self {
        let mut estimates = self.clone();
        estimates
            .species
            .iter_mut()
            .zip(&indicators.species)
            .for_each(|(accumulated, change)| accumulated.is_positive = change.is_positive);
        estimates
    }

    /// A species that starts from 0 has no size against which to measure its first errors. This takes
    /// one from a rejected step.
    pub(crate) fn anticipate_sizes(&mut self, indicators: &Indicators) {
        self.anticipate_number_sizes(indicators);
        for (accumulated, now) in self.species.iter_mut().zip(&indicators.surface().species) {
            if accumulated.size.max(accumulated.anticipated_size) < 1e-6 * now.size {
                accumulated.anticipated_size = now.size;
            }
        }
    }
}

impl Indicators {
    /// λΔt for the slowest mode of a species' fluctuation. `kinetics` are those of its group.
    pub(super) fn damping(&self, kinetics: &Kinetics, species: usize) -> f64 {
        let of_diffusion = self.species[species].diffusion.max(0.0) / self.radius.powi(2);
        (of_diffusion - kinetics.spectral_abscissa.min(0.0)) * self.duration
    }

    /// The relative error to presume where a prescribed step hides something that the solution cannot show:
    /// the motion of Γ, a growing mode, or a pulse.
    pub(super) fn error_floor(&self, degree: usize, kinetics: &Kinetics) -> f64 {
        let growth = kinetics.certain_growth * self.duration;
        let jump = if growth > degree as f64 + 0.5 {
            jump_constant(degree) * growth.powi(degree as i32 + 1)
        } else {
            0.0
        };
        ((2.0 * self.geometric_error.relative[1]).powi(2)
            + jump * jump
            + f64::from(self.misses_pulse))
        .min(1.0)
    }
}

/// The jump of a mode e^(λt) is this many times (λΔt)^(k + 1), for the degree k in time.
fn jump_constant(degree: usize) -> f64 {
    1.0 / (degree + 1..=2 * degree + 1).product::<usize>() as f64
}

fn fastest(indicators: &Indicators, of: impl Fn(&Kinetics) -> f64) -> f64 {
    indicators.kinetics.iter().map(of).fold(0.0, f64::max)
}
