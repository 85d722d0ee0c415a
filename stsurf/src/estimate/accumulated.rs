//! The propagation of local errors from slab to slab.
//!
//! The error of a species is the present approximation error plus what earlier slabs have left. The latter
//! is modelled by two scalars, for the mean of u and for its fluctuation. The linearized reactions propagate
//! both, and diffusion damps the second. Pairs are indexed by their cause, as `[space, time]`.

use nalgebra::{DMatrix, DVector};

use super::fronts::error_of_speed;
use super::layers::error_of_uptake;
use super::local_error::{LocalError, unresolved};
use super::spectrum::propagator;
use super::{DataOscillation, Indicators, Kinetics, NumberError, PositionError};
use crate::measure::{Moments, Statistics};
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Group, Program};
use crate::space::Method;

/// The approximation error of a rough u0 counts only after this fraction of the problem's interval.
pub(crate) const SMOOTHING_TIME: f64 = 1.0 / 24.0;
/// A sampling error of this fraction of the solution's size is too small to decide a warning.
const NEGLIGIBLE_SAMPLING_ERROR: f64 = 2e-3;
/// About this fraction of the initial error lies in the mean, where a reaction can amplify it.
const INITIAL_SHARE_IN_MEAN: f64 = 0.01;
/// Errors are capped at this many times the solution's size, so that they stay finite.
pub(super) const MAX_RELATIVE_ERROR: f64 = 1e3;

/// A propagated error below this fraction of the local error added to it has no reliable sign.
const ROUNDING: f64 = 1e-6;

/// The algebraic errors of all slabs may add up to this fraction of the approximation error.
const ALGEBRAIC_SHARE: f64 = 0.02;
/// A lower algebraic tolerance would be lost in rounding.
const MIN_ALGEBRAIC_TOLERANCE: f64 = 1e-14;
const MAX_ALGEBRAIC_TOLERANCE: f64 = 2e-6;

#[derive(Clone, Default)]
pub(crate) struct ErrorEstimates {
    pub(crate) species: Vec<AccumulatedError>,
    /// Indexed by the scalar unknowns ("numbers") that have an equation.
    pub(crate) numbers: Vec<NumberError>,
    /// The possible growth rate that limits Δt, and the e-folds of growth that steps have covered since it was set.
    pub(crate) growth_limited_steps: [f64; 2],
    /// The relative amount by which the measure of Γ_h was below that of Γ in the last slab.
    pub(crate) area_deficit: Option<f64>,
    /// All zeros unless the surface moves itself.
    pub(crate) position: PositionError,
}

/// The error estimate of one species. Sizes and errors are L² norms.
#[derive(Clone, Copy, Default)]
pub(crate) struct AccumulatedError {
    /// The largest norm of u so far, and at least the noise that other species feed into it.
    pub(crate) size: f64,
    /// The largest norm of the fluctuation so far.
    pub(crate) variation: f64,
    /// For a species that starts from 0, the size that it reached in a rejected step.
    pub(crate) anticipated_size: f64,
    /// The approximation error in space of the present u.
    pub(crate) unresolved: f64,
    /// The propagated errors in the mass, with their signs, and in the fluctuation.
    pub(crate) in_mass: [f64; 2],
    pub(crate) in_fluctuation: [f64; 2],
    /// The error from fronts that are ahead or behind.
    pub(crate) lag: [f64; 2],
    /// The rate at which the fronts change u.
    pub(crate) rate_of_change: f64,
    /// From the last slab that computed the data oscillation.
    pub(crate) oscillation: DataOscillation,
    pub(crate) present: [Peak; 2],
    pub(crate) largest: [Peak; 2],
    /// The largest error in space, leaving out that in the mass.
    pub(crate) largest_in_fluctuation: f64,
    /// The largest relative error in time that had to be presumed, because a step hid something.
    pub(crate) error_floor: Peak,
    /// Whether the equation keeps the species nonnegative, as far as has been seen.
    pub(crate) is_positive: bool,
    /// The largest value of u so far, and the deepest dip of u below zero.
    pub(crate) highest: f64,
    pub(crate) undershoot: Peak,
}

/// A maximum, with the time and the position at which it occurred.
#[derive(Clone, Copy, Default)]
pub(crate) struct Peak {
    pub(crate) value: f64,
    pub(crate) time: f64,
    pub(crate) x: Vector,
}

impl Peak {
    /// The fields in the order in which a checkpoint stores them.
    pub(crate) fn reals(&mut self) -> [&mut f64; 5] {
        let Self { value, time, x: Vector([x, y, z]) } = self;
        [value, time, x, y, z]
    }

    pub(super) fn max(self, other: Self) -> Self {
        if other.value > self.value { other } else { self }
    }
}

impl ErrorEstimates {
    /// `numbers` has the initial value of each number that has an equation.
    pub(crate) fn new(
        method: &Method,
        statistics: &Statistics,
        are_positive: &[bool],
        numbers: &[f64],
        time: f64,
    ) -> Self {
        let accumulated = |(moments, &is_positive): (&Moments, &bool)| {
            let unresolved = unresolved(method, moments);
            let at = |value: f64| Peak { value, time, x: moments.roughest };
            AccumulatedError {
                size: moments.size,
                variation: moments.variation,
                unresolved,
                in_mass: [INITIAL_SHARE_IN_MEAN * unresolved * statistics.area.sqrt(), 0.0],
                present: [at(unresolved), at(0.0)],
                is_positive,
                highest: moments.max,
                ..AccumulatedError::default()
            }
        };
        Self {
            species: statistics.species.iter().zip(are_positive).map(accumulated).collect(),
            numbers: numbers
                .iter()
                .map(|value| NumberError { size: value.abs(), ..NumberError::default() })
                .collect(),
            growth_limited_steps: [0.0; 2],
            area_deficit: None,
            position: PositionError::default(),
        }
    }

    /// Raises the errors in space of a stationary problem to the given relative error of each species.
    pub(crate) fn compare(&mut self, errors: &[f64]) {
        for (accumulated, error) in self.species.iter_mut().zip(errors) {
            accumulated.present[0].value = accumulated.unresolved.max(error * accumulated.size);
        }
    }

    /// Forgets the sizes reached on a component of Γ as it vanished, which would dwarf what is left.
    /// The relative errors stay.
    pub(crate) fn rescale(&mut self, statistics: &Statistics) {
        for (accumulated, now) in
            self.species.iter_mut().zip(&statistics.species).filter(|(_, now)| now.size > 0.0)
        {
            let factor = now.size / accumulated.size;
            (accumulated.size, accumulated.variation, accumulated.highest) =
                (now.size, now.variation, now.max);
            (accumulated.in_mass, accumulated.in_fluctuation, accumulated.anticipated_size) =
                ([0.0; 2], [0.0; 2], 0.0);
            (accumulated.lag, accumulated.oscillation) = Default::default();
            let peaks = accumulated
                .present
                .iter_mut()
                .chain(&mut accumulated.largest)
                .chain([&mut accumulated.undershoot]);
            peaks
                .map(|peak| &mut peak.value)
                .chain([&mut accumulated.largest_in_fluctuation])
                .for_each(|value| *value *= factor);
        }
    }

    /// For each species, the relative error that a solver may leave in a slab that covers `share` of the
    /// problem's interval. Summed over all slabs, it is a small fraction of the approximation error.
    /// For a species that starts from 0 and has no reaction, the `geometric_error` stands in for that error.
    pub(crate) fn algebraic_tolerances(
        &self,
        program: &Program,
        share: f64,
        geometric_error: f64,
    ) -> Vec<f64> {
        let algebraic_tolerance = |(species, accumulated): (usize, &AccumulatedError)| {
            let is_alone =
                |group: &Group| group.species == [species] && !group.has_nonlinear_part();
            let is_new = accumulated.size == 0.0 && program.groups.iter().any(is_alone);
            let error_in_space =
                if is_new { geometric_error } else { accumulated.unresolved / accumulated.size };
            let algebraic_tolerance =
                (ALGEBRAIC_SHARE * share.min(1.0) * error_in_space).log2().round().exp2();
            if algebraic_tolerance > MIN_ALGEBRAIC_TOLERANCE {
                algebraic_tolerance.min(MAX_ALGEBRAIC_TOLERANCE)
            } else {
                0.0
            }
        };
        self.species.iter().enumerate().map(algebraic_tolerance).collect()
    }

    pub(crate) fn are_positive(&self) -> Vec<bool> {
        self.species.iter().map(|accumulated| accumulated.is_positive).collect()
    }

    /// Whether some reaction has been unstable somewhere, as it is in a front. A pattern that has grown
    /// from noise does not count, since it has no correct position.
    pub(crate) fn may_have_fronts(&self, model: &Model) -> bool {
        self.growth_limited_steps[0] > 0.0
            && !model.is_linear()
            && model.program.domains.iter().all(|domain| !domain.initial.takes_noise())
    }

    /// The largest size of each species so far, including these statistics.
    pub(crate) fn sizes(&self, statistics: &Statistics) -> Vec<f64> {
        self.species
            .iter()
            .zip(&statistics.species)
            .map(|(accumulated, now)| accumulated.size.max(now.size))
            .collect()
    }

    /// The factor by which to enlarge the sample of the sources, if its sampling error would add up to
    /// a noticeable error. This happens only with a large f that is balanced by fast diffusion.
    pub(crate) fn sample_factor(
        &self,
        method: &Method,
        program: &Program,
        indicators: &Indicators,
    ) -> Option<f64> {
        let of_group = |(group, kinetics): (&Group, &Kinetics)| {
            let of_species = |&species: &usize| {
                let (accumulated, decay) =
                    (&self.species[species], -kinetics.spectral_abscissa.min(0.0));
                let slabs = (method.form.duration / indicators.duration)
                    .min(1.0 / (2.0 * decay * indicators.duration).exp_m1().abs());
                let size = accumulated.size.max(indicators.surface().species[species].size);
                let admissible = (0.5 * accumulated.present[0].value)
                    .max(NEGLIGIBLE_SAMPLING_ERROR * size)
                    * indicators.surface().area.sqrt();
                slabs * (indicators.geometric_error.sources[species].scatter / admissible).powi(2)
            };
            group.species.iter().map(of_species).fold(0.0, f64::max)
        };
        let factor =
            program.groups.iter().zip(&indicators.kinetics).map(of_group).fold(0.0, f64::max);
        // Rounding up to a power of 2 keeps floating-point noise from changing the sample.
        (factor > 2.0).then(|| factor.log2().ceil().min(20.0).exp2())
    }

    /// Adds an accepted slab. `elapsed` is the fraction of the problem's interval that has passed.
    pub(crate) fn enter(
        &mut self,
        method: &Method,
        program: &Program,
        indicators: &Indicators,
        elapsed: f64,
    ) {
        let (sizes, is_late) = (self.sizes(indicators.surface()), elapsed > 0.999 * SMOOTHING_TIME);
        let shrinking = indicators
            .geometric_error
            .area_deficit
            .zip(self.area_deficit)
            .map_or(0.0, |(now, last)| now - last);
        self.area_deficit = indicators.geometric_error.area_deficit.or(self.area_deficit);
        for (accumulated, size) in self.species.iter_mut().zip(sizes) {
            accumulated.size = size;
        }
        for (accumulated, &oscillation) in self.species.iter_mut().zip(&indicators.oscillations) {
            accumulated.oscillation = oscillation;
        }
        for (group, kinetics) in program.groups.iter().zip(&indicators.kinetics) {
            let has_settled = is_late
                || group.species.iter().all(|&species| !program.species[species].may_start_rough);
            let mut local_error: Vec<LocalError> = (0..group.species.len())
                .map(|member| {
                    let species = group.species[member];
                    LocalError::new(
                        method,
                        indicators,
                        kinetics,
                        member,
                        species,
                        shrinking,
                        self.species[species].oscillation,
                    )
                })
                .collect();
            // u0 is seldom compatible with the outflow, and no mesh resolves the initial layer that results.
            for (local, layer) in local_error.iter_mut().zip(&kinetics.layers).filter(|_| is_late) {
                local.instantaneous[0] = local.instantaneous[0].max(layer.in_trace);
            }
            self.carry(group, kinetics, &local_error, indicators, has_settled);
            let has_fronts = has_settled && !group.is_linear;
            let error_of_speed = error_of_speed(group, kinetics, indicators);
            for (member, (&species, local_error)) in
                group.species.iter().zip(&local_error).enumerate()
            {
                let of_uptake = error_of_uptake(indicators, kinetics, member, species);
                if let Some(&advance) = indicators
                    .advances
                    .get(species)
                    .filter(|_| has_fronts && program.species[species].evolves)
                {
                    self.species[species].add_lag(
                        advance,
                        indicators.duration,
                        self.growth_limited_steps[0],
                        [error_of_speed * advance + of_uptake, 0.5 * local_error.from_jump],
                    );
                } else if indicators.species[species].is_in_volume() {
                    let gain =
                        indicators.species[species].gained.abs() / indicators.surface().area.sqrt();
                    self.species[species].add_lag(
                        gain,
                        indicators.duration,
                        0.0,
                        [f64::from(has_settled) * of_uptake, 0.0],
                    );
                }
                self.species[species].size *= kinetics.size_floors[member].max(1.0);
                self.species[species].record(indicators, species, local_error, has_settled);
            }
        }
        self.accumulate_numbers(indicators);
        self.count_growth_limited_step(indicators);
    }

    /// Propagates a group's errors through a slab, and adds the slab's local errors.
    fn carry(
        &mut self,
        group: &Group,
        kinetics: &Kinetics,
        local_error: &[LocalError],
        indicators: &Indicators,
        has_settled: bool,
    ) {
        let (count, half) = (group.species.len(), 0.5 * indicators.duration);
        let max_exponent = (kinetics.max_growth * half).min(MAX_RELATIVE_ERROR.ln());
        let damping = DVector::from_iterator(count, local_error.iter().map(|local| local.damping));
        // By the mean Jacobian a stationary pattern is marginally unstable, but its errors do not grow.
        let evolving = group
            .species
            .iter()
            .zip(local_error)
            .filter(|(species, _)| indicators.species[**species].evolves);
        let least_damping =
            evolving.map(|(_, local)| local.damping).reduce(f64::min).unwrap_or(0.0);
        let max_in_fluctuation = if count == 1 { max_exponent } else { -least_damping * half };
        let of_mean = propagator(&(&kinetics.reaction * half), max_exponent);
        let of_fluctuation = propagator(
            &((&kinetics.reaction - DMatrix::from_diagonal(&damping)) * half),
            max_in_fluctuation,
        );
        let root_area = indicators.surface().area.sqrt();
        let sizes: Vec<f64> =
            group.species.iter().map(|&species| self.species[species].size).collect();
        let relative = |of: &dyn Fn(usize) -> f64| {
            DVector::from_fn(count, |member, _| {
                if sizes[member] > 0.0 { of(member) / sizes[member] } else { 0.0 }
            })
        };
        // An unsigned local error takes the sign of the propagated error, so that the two never cancel.
        let propagate = |matrix: &DMatrix<f64>,
                         old: DVector<f64>,
                         signed: DVector<f64>,
                         unsigned: DVector<f64>| {
            let carried = matrix * (matrix * old + signed);
            carried.zip_map(&unsigned, |error, more| {
                let is_negative = error < -ROUNDING * more.abs();
                (error + if is_negative { -more.abs() } else { more.abs() })
                    .clamp(-MAX_RELATIVE_ERROR, MAX_RELATIVE_ERROR)
            })
        };
        let counted = f64::from(has_settled);
        for cause in 0..2 {
            let accumulated = |member: usize| &self.species[group.species[member]];
            let in_mass = propagate(
                &of_mean,
                relative(&|member| accumulated(member).in_mass[cause] / root_area),
                relative(&|member| local_error[member].mass[cause] / root_area),
                relative(&|member| local_error[member].mean[cause]),
            );
            let in_fluctuation = propagate(
                &of_fluctuation,
                relative(&|member| accumulated(member).in_fluctuation[cause]),
                DVector::zeros(count),
                relative(&|member| counted * local_error[member].fluctuation[cause]),
            );
            for (member, &species) in group.species.iter().enumerate() {
                self.species[species].in_mass[cause] = in_mass[member] * sizes[member] * root_area;
                self.species[species].in_fluctuation[cause] =
                    in_fluctuation[member] * sizes[member];
            }
        }
    }
}

impl AccumulatedError {
    fn record(
        &mut self,
        indicators: &Indicators,
        species: usize,
        local_error: &LocalError,
        has_settled: bool,
    ) {
        let (moments, root_area) =
            (&indicators.surface().species[species], indicators.surface().area.sqrt());
        let at = |value: f64| Peak { value, time: indicators.time, x: moments.roughest };
        let in_fluctuation = [0, 1].map(|cause| {
            self.in_fluctuation[cause]
                .abs()
                .max(self.lag[cause])
                .hypot(local_error.instantaneous[cause])
        });
        self.present =
            [0, 1].map(|cause| at(in_fluctuation[cause].hypot(self.in_mass[cause] / root_area)));
        (self.unresolved, self.is_positive) =
            (local_error.unresolved, indicators.species[species].is_positive);
        self.error_floor = self.error_floor.max(at(local_error.error_floor));
        self.variation = self.variation.max(moments.variation);
        self.highest = self.highest.max(moments.max);
        if has_settled {
            self.largest = [0, 1].map(|cause| self.largest[cause].max(self.present[cause]));
            self.largest_in_fluctuation = self.largest_in_fluctuation.max(in_fluctuation[0]);
        }
        if self.is_positive && has_settled && -moments.min > self.undershoot.value {
            let domain = &indicators.domains[indicators.species[species].domain];
            let x = domain
                .lowest(species)
                .map_or(moments.roughest, |sample_point| domain.sample_points[sample_point].x);
            self.undershoot = Peak { value: -moments.min, time: indicators.time, x };
        }
    }
}
