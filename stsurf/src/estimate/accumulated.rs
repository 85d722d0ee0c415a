//! What the local indicators have shown so far.
//!
//! They choose the steps, and say whether the mesh or the steps cause more of the error. How large that error is, only
//! the companion run can tell. Pairs are indexed by their cause, as `[space, time]`.

use super::{Indicators, NumberError, PositionError};
use crate::measure::{Moments, Statistics};
use crate::numeric::Vector;
use crate::program::{Group, Program};
use crate::space::Method;

/// The algebraic errors of all slabs may add up to this fraction of the approximation error.
const ALGEBRAIC_SHARE: f64 = 0.1;
/// A lower algebraic tolerance would be lost in rounding.
const MIN_ALGEBRAIC_TOLERANCE: f64 = 1e-14;
const MAX_ALGEBRAIC_TOLERANCE: f64 = 3e-5;
/// From about this λΔt on, u follows its data, and its error is the first polynomial in time that it lacks.
const STIFF: f64 = 10.0;

#[derive(Clone, Default)]
pub(crate) struct ErrorEstimates {
    pub(crate) species: Vec<AccumulatedError>,
    /// Indexed by the scalar unknowns ("numbers") that have an equation.
    pub(crate) numbers: Vec<NumberError>,
    /// The possible growth rate that limits Δt, and the e-folds of growth that steps have covered since it was set.
    pub(crate) growth_limited_steps: [f64; 2],
    /// All zeros unless the surface moves itself.
    pub(crate) position: PositionError,
}

/// The indicators of one species. Sizes are L² norms.
#[derive(Clone, Copy, Default)]
pub(crate) struct AccumulatedError {
    /// The largest norm of u so far, and at least the noise that other species feed into it.
    pub(crate) size: f64,
    /// For a species that starts from 0, the size that it reached in a rejected step.
    pub(crate) anticipated_size: f64,
    /// The approximation error in space of the present u.
    pub(crate) unresolved: f64,
    /// The sum of the relative errors of the steps, less what has been damped.
    pub(crate) of_steps: f64,
    /// The largest relative indicators.
    pub(crate) largest: [Peak; 2],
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

    pub(crate) fn max(self, other: Self) -> Self {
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
        let accumulated = |(moments, &is_positive): (&Moments, &bool)| AccumulatedError {
            size: moments.size,
            unresolved: unresolved(method, moments),
            largest: [Peak { value: 0.0, time, x: moments.roughest }; 2],
            is_positive,
            highest: moments.max,
            ..AccumulatedError::default()
        };
        Self {
            species: statistics.species.iter().zip(are_positive).map(accumulated).collect(),
            numbers: numbers
                .iter()
                .map(|value| NumberError { size: value.abs(), ..NumberError::default() })
                .collect(),
            growth_limited_steps: [0.0; 2],
            position: PositionError::default(),
        }
    }

    /// Forgets the sizes reached on a component of Γ as it vanished, which would dwarf what is left.
    pub(crate) fn rescale(&mut self, statistics: &Statistics) {
        for (accumulated, now) in
            self.species.iter_mut().zip(&statistics.species).filter(|(_, now)| now.size > 0.0)
        {
            accumulated.undershoot.value *= now.size / accumulated.size;
            (accumulated.size, accumulated.anticipated_size, accumulated.highest) =
                (now.size, 0.0, now.max);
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
            let is_alone = |group: &Group| group.species == [species] && !group.has_nonlinear_part;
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

    /// The largest size of each species so far, including these statistics.
    pub(crate) fn sizes(&self, statistics: &Statistics) -> Vec<f64> {
        self.species
            .iter()
            .zip(&statistics.species)
            .map(|(accumulated, now)| accumulated.size.max(now.size))
            .collect()
    }

    /// The largest relative indicators of all species, the numbers and the position of Γ.
    pub(crate) fn largest(&self) -> [Peak; 2] {
        let all = self.species.iter().map(|accumulated| accumulated.largest);
        all.chain([self.position.largest])
            .fold([Peak::default(), self.error_of_numbers()], |a, b| {
                [a[0].max(b[0]), a[1].max(b[1])]
            })
    }

    /// Adds an accepted slab. Each species counts against its root mean square in `scales`. While `is_rough`, the
    /// initial values have not been smoothed yet, and their errors do not count.
    pub(crate) fn enter(
        &mut self,
        method: &Method,
        program: &Program,
        indicators: &Indicators,
        scales: &[f64],
        is_rough: bool,
    ) {
        let (surface, sizes) = (indicators.surface(), self.sizes(indicators.surface()));
        for (group, kinetics) in program.groups.iter().zip(&indicators.kinetics) {
            for (member, &species) in group.species.iter().enumerate() {
                let (accumulated, now) = (&mut self.species[species], &surface.species[species]);
                accumulated.size = sizes[species] * kinetics.size_floors[member].max(1.0);
                accumulated.unresolved = unresolved(method, now);
                accumulated.is_positive = indicators.species[species].is_positive;
                accumulated.highest = accumulated.highest.max(now.max);
                let value = indicators.error_floor(method.degrees.time, kinetics);
                accumulated.error_floor = accumulated.error_floor.max(Peak {
                    value,
                    time: indicators.time,
                    x: now.roughest,
                });
                if !is_rough {
                    let scale = scales[species] * surface.area.sqrt();
                    accumulated.record(
                        indicators,
                        species,
                        scale,
                        indicators.damping(kinetics, species),
                    );
                }
            }
        }
        self.accumulate_numbers(indicators);
        self.count_growth_limited_step(indicators);
    }
}

impl AccumulatedError {
    /// Errors count against the norm `scale`, and `damping` is λΔt of the slowest mode.
    fn record(&mut self, indicators: &Indicators, species: usize, scale: f64, damping: f64) {
        let (now, change) = (&indicators.surface().species[species], &indicators.species[species]);
        let relative = |error: f64| if error > 0.0 { (error / scale).min(1.0) } else { 0.0 };
        let of_geometry = [0, 1].map(|cause| {
            let geometric_error = &indicators.geometric_error;
            geometric_error.distance[cause] * now.slope
                + geometric_error.relative[cause] * now.variation
        });
        // At the top of a short slab, the relative error of a mode is half the square of its relative jump.
        // A mode that is too fast for the slab is damped.
        let of_jump = |jump: f64, size: f64| jump * (0.5 * jump / size).min(1.0 / (3.0 + damping));
        let [in_mean, in_fluctuation] = change.jump;
        let added = of_jump(in_mean, now.size)
            + of_jump(in_fluctuation, now.variation.max(self.unresolved))
            + change.missed_source[0].hypot(change.missed_source[1]) / (1.0 + damping);
        self.of_steps = self.of_steps * (-damping).exp() + relative(added);
        let stiffness = if change.evolves {
            damping / (damping + STIFF)
        } else {
            f64::from(change.controls_step)
        };
        let of_legendre = stiffness * change.next_legendre[0].hypot(change.next_legendre[1]);
        let errors = [
            relative(self.unresolved + of_geometry[0]),
            self.of_steps + relative(of_legendre + of_geometry[1]),
        ];
        let at = |value: f64, x: Vector| Peak { value, time: indicators.time, x };
        self.largest = [0, 1].map(|cause| self.largest[cause].max(at(errors[cause], now.roughest)));
        if self.is_positive && -now.min > self.undershoot.value {
            let domain = &indicators.domains[change.domain];
            let x =
                domain.lowest(species).map_or(now.roughest, |place| domain.sample_points[place].x);
            self.undershoot = at(-now.min, x);
        }
    }
}

/// The L² norm of the approximation error in space. The factors were fitted to known solutions at the orders 1 to 3.
fn unresolved(method: &Method, u: &Moments) -> f64 {
    0.22 * 0.62_f64.powi(method.degrees.space as i32 - 1) * u.roughness
}
