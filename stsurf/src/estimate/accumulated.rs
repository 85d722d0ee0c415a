//! What becomes of the errors that the slabs add.
//!
//! An error is what the mesh cannot show at the moment, and what earlier slabs have left: one
//! number for the mean of u, and one for the rest. The reactions carry both on, and diffusion damps
//! the second. Each pair here has the part that the mesh causes, and then the part of the steps.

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

/// What a rough u0 leaves unresolved counts only after this fraction of the problem's interval.
const SETTLING: f64 = 1.0 / 24.0;
/// An error of this fraction of the solution's size in the estimate changes no verdict.
const BEARABLE_SCATTER: f64 = 2e-3;
/// About this fraction of the first error lies in the mean, where a reaction can raise it.
const SEED: f64 = 0.01;
/// No error is carried on at more than this many times the solution's size, so it stays finite.
pub(super) const LARGEST: f64 = 1e3;

/// An error of this fraction of what joins it has no sign to speak of.
const ROUNDING: f64 = 1e-6;

/// See [`ErrorEstimates::slacks`].
const ALGEBRAIC: f64 = 0.02;
/// The least that is not rounding, and the most.
const SLACKS: [f64; 2] = [1e-14, 2e-6];

#[derive(Clone, Default)]
pub(crate) struct ErrorEstimates {
    pub(crate) species: Vec<AccumulatedError>,
    /// One for each number with an equation.
    pub(crate) numbers: Vec<NumberError>,
    /// The rate of growth that is possible, and the e-folds of it that short steps have covered.
    pub(crate) growth_limited_steps: [f64; 2],
    /// The relative amount by which Γ_h was smaller than Γ in the last slab.
    pub(crate) shortfall: Option<f64>,
    /// All zeros unless the surface moves itself.
    pub(crate) position: PositionError,
}

/// One species. Sizes and errors are L² norms.
#[derive(Clone, Copy, Default)]
pub(crate) struct AccumulatedError {
    /// The largest so far, of u and of u less its mean. The first is at least that of its noise.
    pub(crate) size: f64,
    pub(crate) variation: f64,
    /// The size that a rejected step has shown a species to reach from nothing.
    pub(crate) foreseen: f64,
    /// What the mesh cannot show of the present u.
    pub(crate) unresolved: f64,
    /// The errors carried in the mass, with their signs, and in the rest of u.
    pub(crate) in_mass: [f64; 2],
    pub(crate) in_shape: [f64; 2],
    /// That by which its fronts are ahead or behind, and the rate at which they change u.
    pub(crate) lag: [f64; 2],
    pub(crate) pace: f64,
    /// As it was last seen.
    pub(crate) oscillation: DataOscillation,
    pub(crate) present: [Peak; 2],
    pub(crate) largest: [Peak; 2],
    /// The largest error in space, leaving out that in the mass.
    pub(crate) largest_in_shape: f64,
    /// The largest relative error in time that had to be presumed.
    pub(crate) error_floor: Peak,
    /// Whether its equation keeps it at zero or above, as far as has been seen.
    pub(crate) is_positive: bool,
    /// The largest value so far, and how far below zero the least has been.
    pub(crate) highest: f64,
    pub(crate) undershoot: Peak,
}

/// A value with its time and its place.
#[derive(Clone, Copy, Default)]
pub(crate) struct Peak {
    pub(crate) value: f64,
    pub(crate) time: f64,
    pub(crate) x: Vector,
}

impl Peak {
    /// In the order of a checkpoint.
    pub(crate) fn reals(&mut self) -> [&mut f64; 5] {
        let Self { value, time, x: Vector([x, y, z]) } = self;
        [value, time, x, y, z]
    }

    pub(super) fn max(self, other: Self) -> Self {
        if other.value > self.value { other } else { self }
    }
}

impl ErrorEstimates {
    /// `numbers` has the value of each with an equation.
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
                in_mass: [SEED * unresolved * statistics.area.sqrt(), 0.0],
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
                .map(|own| NumberError { size: own.abs(), ..NumberError::default() })
                .collect(),
            growth_limited_steps: [0.0; 2],
            shortfall: None,
            position: PositionError::default(),
        }
    }

    /// For a stationary problem, given each species' relative error.
    pub(crate) fn compare(&mut self, errors: &[f64]) {
        for (accumulated, error) in self.species.iter_mut().zip(errors) {
            accumulated.present[0].value = accumulated.unresolved.max(error * accumulated.size);
        }
    }

    /// Forgets the sizes that a piece reached as it vanished, which would dwarf what is left.
    /// The relative errors stay.
    pub(crate) fn rescale(&mut self, statistics: &Statistics) {
        for (accumulated, now) in
            self.species.iter_mut().zip(&statistics.species).filter(|(_, now)| now.size > 0.0)
        {
            let factor = now.size / accumulated.size;
            (accumulated.size, accumulated.variation, accumulated.highest) =
                (now.size, now.variation, now.max);
            (accumulated.in_mass, accumulated.in_shape, accumulated.foreseen) =
                ([0.0; 2], [0.0; 2], 0.0);
            (accumulated.lag, accumulated.oscillation) = Default::default();
            let peaks = accumulated
                .present
                .iter_mut()
                .chain(&mut accumulated.largest)
                .chain([&mut accumulated.undershoot]);
            peaks
                .map(|peak| &mut peak.value)
                .chain([&mut accumulated.largest_in_shape])
                .for_each(|value| *value *= factor);
        }
    }

    /// For each species, the relative error that a solver may leave in a slab that is this share of the problem's
    /// interval. Over all slabs it then adds a small fraction of what the mesh cannot show.
    /// Of a species that starts from zero and has no reaction, that is at least the `geometric_error` of Γ_h.
    pub(crate) fn slacks(&self, program: &Program, share: f64, geometric_error: f64) -> Vec<f64> {
        let algebraic_tolerance = |(species, own): (usize, &AccumulatedError)| {
            let is_alone =
                |group: &Group| group.species == [species] && !group.has_nonlinear_part();
            let is_new = own.size == 0.0 && program.groups.iter().any(is_alone);
            let unseen = if is_new { geometric_error } else { own.unresolved / own.size };
            let algebraic_tolerance = (ALGEBRAIC * share.min(1.0) * unseen).log2().round().exp2();
            if algebraic_tolerance > SLACKS[0] { algebraic_tolerance.min(SLACKS[1]) } else { 0.0 }
        };
        self.species.iter().enumerate().map(algebraic_tolerance).collect()
    }

    pub(crate) fn are_positive(&self) -> Vec<bool> {
        self.species.iter().map(|own| own.is_positive).collect()
    }

    /// Whether some reaction has been unstable somewhere, as it is in a front. A pattern that has
    /// grown from noise has no right place.
    pub(crate) fn may_have_fronts(&self, model: &Model) -> bool {
        self.growth_limited_steps[0] > 0.0
            && !model.is_linear()
            && model.program.domains.iter().all(|domain| !domain.initial.takes_noise())
    }

    /// Each species' size once this census is entered.
    pub(crate) fn sizes(&self, statistics: &Statistics) -> Vec<f64> {
        self.species
            .iter()
            .zip(&statistics.species)
            .map(|(own, now)| own.size.max(now.size))
            .collect()
    }

    /// How many times as large a sample the sources need, if their scatter would add up to an error
    /// of its own. That takes a large f against fast diffusion.
    pub(crate) fn sample_factor(
        &self,
        method: &Method,
        program: &Program,
        indicators: &Indicators,
    ) -> Option<f64> {
        let of_group = |(group, kinetics): (&Group, &Kinetics)| {
            let of_species = |&species: &usize| {
                let (accumulated, decay) = (&self.species[species], -kinetics.slowest.min(0.0));
                let slabs = (method.form.duration / indicators.duration)
                    .min(1.0 / (2.0 * decay * indicators.duration).exp_m1().abs());
                let size = accumulated.size.max(indicators.surface().species[species].size);
                let bearable = (0.5 * accumulated.present[0].value).max(BEARABLE_SCATTER * size)
                    * indicators.surface().area.sqrt();
                slabs * (indicators.geometric_error.sources[species].scatter / bearable).powi(2)
            };
            group.species.iter().map(of_species).fold(0.0, f64::max)
        };
        let factor =
            program.groups.iter().zip(&indicators.kinetics).map(of_group).fold(0.0, f64::max);
        // A round factor keeps rounding from changing the sample.
        (factor > 2.0).then(|| factor.log2().ceil().min(20.0).exp2())
    }

    /// `elapsed` is the fraction of the problem's interval that has passed.
    pub(crate) fn enter(
        &mut self,
        method: &Method,
        program: &Program,
        indicators: &Indicators,
        elapsed: f64,
    ) {
        let (sizes, is_late) = (self.sizes(indicators.surface()), elapsed > 0.999 * SETTLING);
        let shrinking = indicators
            .geometric_error
            .shortfall
            .zip(self.shortfall)
            .map_or(0.0, |(now, last)| now - last);
        self.shortfall = indicators.geometric_error.shortfall.or(self.shortfall);
        for (accumulated, size) in self.species.iter_mut().zip(sizes) {
            accumulated.size = size;
        }
        for (accumulated, &oscillation) in self.species.iter_mut().zip(&indicators.oscillations) {
            accumulated.oscillation = oscillation;
        }
        for (group, kinetics) in program.groups.iter().zip(&indicators.kinetics) {
            let has_settled =
                is_late || group.species.iter().all(|&own| !program.species[own].may_start_rough);
            let mut local_error: Vec<LocalError> = (0..group.species.len())
                .map(|place| {
                    let own = group.species[place];
                    LocalError::new(
                        method,
                        indicators,
                        kinetics,
                        (place, own),
                        (shrinking, self.species[own].oscillation),
                    )
                })
                .collect();
            // A u0 seldom fits the outflow, and no mesh resolves the layer that starts then.
            for (own, layer) in local_error.iter_mut().zip(&kinetics.layers).filter(|_| is_late) {
                own.passing[0] = own.passing[0].max(layer.in_trace);
            }
            self.carry(group, kinetics, &local_error, indicators, has_settled);
            let has_fronts = has_settled && !group.is_linear;
            let error_of_speed = error_of_speed((group, kinetics), indicators);
            for (place, (&own, local_error)) in group.species.iter().zip(&local_error).enumerate() {
                let of_uptake = error_of_uptake(indicators, kinetics, (place, own));
                if let Some(&advance) = indicators
                    .advances
                    .get(own)
                    .filter(|_| has_fronts && program.species[own].evolves)
                {
                    let course = [advance, indicators.duration, self.growth_limited_steps[0]];
                    self.species[own].fall_behind(
                        course,
                        [error_of_speed * advance + of_uptake, 0.5 * local_error.from_jump],
                    );
                } else if indicators.species[own].is_in_volume() {
                    let gain =
                        indicators.species[own].gained.abs() / indicators.surface().area.sqrt();
                    self.species[own].fall_behind(
                        [gain, indicators.duration, 0.0],
                        [f64::from(has_settled) * of_uptake, 0.0],
                    );
                }
                self.species[own].size *= kinetics.floors[place].max(1.0);
                self.species[own].record(indicators, own, local_error, has_settled);
            }
        }
        self.enter_numbers(indicators);
        self.count_growth_limited_step(indicators);
    }

    /// Takes a group's errors through a slab, and adds the slab's own.
    fn carry(
        &mut self,
        group: &Group,
        kinetics: &Kinetics,
        local_error: &[LocalError],
        indicators: &Indicators,
        has_settled: bool,
    ) {
        let (count, half) = (group.species.len(), 0.5 * indicators.duration);
        let most = (kinetics.most_growth * half).min(LARGEST.ln());
        let damping = DVector::from_iterator(count, local_error.iter().map(|own| own.damping));
        // A pattern that stands is at the edge of growth by the mean of J, but its errors do not grow.
        let evolving = group
            .species
            .iter()
            .zip(local_error)
            .filter(|(own, _)| indicators.species[**own].evolves);
        let least = evolving.map(|(_, own)| own.damping).reduce(f64::min).unwrap_or(0.0);
        let most_in_shape = if count == 1 { most } else { -least * half };
        let of_mean = propagator(&(&kinetics.reaction * half), most);
        let of_shape = propagator(
            &((&kinetics.reaction - DMatrix::from_diagonal(&damping)) * half),
            most_in_shape,
        );
        let root = indicators.surface().area.sqrt();
        let sizes: Vec<f64> = group.species.iter().map(|&own| self.species[own].size).collect();
        let relative = |of: &dyn Fn(usize) -> f64| {
            DVector::from_fn(
                count,
                |place, _| if sizes[place] > 0.0 { of(place) / sizes[place] } else { 0.0 },
            )
        };
        // What is added has no known sign, so it takes that of the error which it joins.
        let through = |matrix: &DMatrix<f64>,
                       old: DVector<f64>,
                       signed: DVector<f64>,
                       unsigned: DVector<f64>| {
            let carried = matrix * (matrix * old + signed);
            carried.zip_map(&unsigned, |error, more| {
                let is_negative = error < -ROUNDING * more.abs();
                (error + if is_negative { -more.abs() } else { more.abs() })
                    .clamp(-LARGEST, LARGEST)
            })
        };
        let counted = f64::from(has_settled);
        for cause in 0..2 {
            let accumulated = |place: usize| &self.species[group.species[place]];
            let in_mass = through(
                &of_mean,
                relative(&|place| accumulated(place).in_mass[cause] / root),
                relative(&|place| local_error[place].mass[cause] / root),
                relative(&|place| local_error[place].mean[cause]),
            );
            let in_shape = through(
                &of_shape,
                relative(&|place| accumulated(place).in_shape[cause]),
                DVector::zeros(count),
                relative(&|place| counted * local_error[place].shape[cause]),
            );
            for (place, &own) in group.species.iter().enumerate() {
                self.species[own].in_mass[cause] = in_mass[place] * sizes[place] * root;
                self.species[own].in_shape[cause] = in_shape[place] * sizes[place];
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
        let (moments, root) =
            (&indicators.surface().species[species], indicators.surface().area.sqrt());
        let at = |value: f64| Peak { value, time: indicators.time, x: moments.roughest };
        let in_shape = [0, 1].map(|cause| {
            self.in_shape[cause].abs().max(self.lag[cause]).hypot(local_error.passing[cause])
        });
        self.present = [0, 1].map(|cause| at(in_shape[cause].hypot(self.in_mass[cause] / root)));
        (self.unresolved, self.is_positive) =
            (local_error.unresolved, indicators.species[species].is_positive);
        self.error_floor = self.error_floor.max(at(local_error.error_floor));
        self.variation = self.variation.max(moments.variation);
        self.highest = self.highest.max(moments.max);
        if has_settled {
            self.largest = [0, 1].map(|cause| self.largest[cause].max(self.present[cause]));
            self.largest_in_shape = self.largest_in_shape.max(in_shape[0]);
        }
        if self.is_positive && has_settled && -moments.min > self.undershoot.value {
            let home = &indicators.domains[indicators.species[species].domain];
            let x = home
                .lowest(species)
                .map_or(moments.roughest, |sample_point| home.sample_points[sample_point].x);
            self.undershoot = Peak { value: -moments.min, time: indicators.time, x };
        }
    }
}
