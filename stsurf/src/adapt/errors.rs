//! The errors that the differences from a companion run imply, over a whole run.
//!
//! An error counts against the largest size from its time on. So what decays keeps its digits, and what starts from
//! zero or passes through it does not need infinitely many.

use serde::{Deserialize, Serialize};

use super::{Scale, Scales};

/// Errors whose sizes differ by less than this factor are stored as one, which keeps the list short.
const SAME_SIZE: f64 = 1.1;
/// A number is known to differ from zero once it is this many times its difference from the companion's.
const ABOVE_DIFFERENCE: f64 = 2.0;
/// A number counts as zero if every value that is known to differ from zero is below this fraction of its largest difference from the companion.
const ROUNDING_BESIDE_DIFFERENCE: f64 = 1e-3;

/// The two runs have parted once a species differs by this fraction of its largest size.
const PARTED: f64 = 0.1;

/// The difference of one quantity from the companion's, as a root mean square or a magnitude.
#[derive(Clone, Copy)]
pub(crate) struct Difference {
    pub(crate) value: f64,
    /// The companion's error over that of the run, less 1.
    pub(crate) divisor: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Comparison {
    species: Vec<Errors>,
    /// The named numbers, the position of a surface that moves itself, and the named numbers of the pieces.
    scalars: Vec<Scalar>,
    /// The first time at which a species differed from the companion's by a large part of its largest size.
    parted: Option<f64>,
    /// The errors of the species from before the companion began, which a checkpoint of version 2 has brought.
    pub(crate) earlier: Vec<Largest>,
}

/// The largest relative error of a quantity.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Largest {
    pub(crate) error: f64,
    pub(crate) time: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Errors {
    /// Ordered by time. Each `size` is the maximum from then on, so the sizes decrease.
    peaks: Vec<Peak>,
    latest: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Peak {
    error: f64,
    time: f64,
    /// The largest size from then on.
    size: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Scalar {
    errors: Errors,
    scale: Scale,
    /// The largest magnitude that is known to differ from zero.
    significant: f64,
}

impl Errors {
    fn enter(
        &mut self,
        Difference { value, divisor }: Difference,
        scale: &Scale,
        time: f64,
        counts: bool,
    ) {
        // A difference that nears the scale has stopped growing with the errors, so it is divided by less.
        let limit = scale
            .reference_value(scale.present.max(self.peaks.last().map_or(0.0, |peak| peak.size)))
            / value;
        self.latest = (value / divisor.min(limit.max(1.0))).min(f64::MAX);
        let mut peak =
            Peak { error: if counts { self.latest } else { 0.0 }, time, size: scale.present };
        while let Some(earlier) =
            self.peaks.pop_if(|earlier| earlier.size <= SAME_SIZE * scale.present)
        {
            peak = Peak {
                size: peak.size.max(earlier.size),
                ..if earlier.error > peak.error { earlier } else { peak }
            };
        }
        self.peaks.push(peak);
    }

    fn largest(&self, scale: &Scale) -> Largest {
        // The relative error is capped at 1, since the scale may be 0.
        let relative = |peak: &Peak| Largest {
            error: if peak.error > 0.0 {
                (peak.error / scale.reference_value(peak.size)).min(1.0)
            } else {
                0.0
            },
            time: peak.time,
        };
        self.peaks.iter().map(relative).fold(Largest::default(), Largest::max)
    }
}

impl Largest {
    pub(crate) fn max(self, other: Self) -> Self {
        if other.error > self.error { other } else { self }
    }
}

impl Comparison {
    /// Unless it `counts`, the error is left out of the maximum over time.
    pub(crate) fn enter_species(
        &mut self,
        scales: &mut Scales,
        species: usize,
        difference: Difference,
        is_positive: bool,
        time: f64,
        counts: bool,
    ) {
        self.species.resize_with(scales.0.len(), Errors::default);
        scales.0[species].compare(difference.value, is_positive);
        if counts
            && difference.value
                > PARTED * scales.0[species].reference_value(scales.0[species].largest)
        {
            self.parted.get_or_insert(time);
        }
        self.species[species].enter(difference, &scales.0[species], time, counts);
    }

    /// The scalar has reached `value` in this `fraction` of a regular step. `counts` is as for a species.
    pub(crate) fn enter_scalar(
        &mut self,
        index: usize,
        value: f64,
        difference: Difference,
        time: f64,
        fraction: f64,
        counts: bool,
    ) {
        self.scalars.resize_with(self.scalars.len().max(index + 1), Scalar::default);
        let Scalar { errors, scale, significant } = &mut self.scalars[index];
        scale.enter(value.abs(), fraction);
        scale.compare(difference.value, false);
        if scale.largest > ABOVE_DIFFERENCE * scale.largest_difference {
            *significant = scale.largest;
        }
        errors.enter(difference, scale, time, counts);
    }

    pub(crate) fn parted(&self) -> Option<f64> {
        self.parted
    }

    pub(crate) fn of_species(&self, scales: &Scales) -> Vec<Largest> {
        let largest = |(species, scale): (usize, &Scale)| {
            let since = self.species.get(species).map(|errors| errors.largest(scale));
            since.unwrap_or_default().max(self.earlier.get(species).copied().unwrap_or_default())
        };
        scales.0.iter().enumerate().map(largest).collect()
    }

    /// A number that is zero to within its error, as by symmetry, has no relative error.
    pub(crate) fn of_scalars(&self) -> Vec<Largest> {
        let largest = |scalar: &Scalar| match scalar.significant
            > ROUNDING_BESIDE_DIFFERENCE * scalar.scale.largest_difference
        {
            true => scalar.errors.largest(&scalar.scale),
            false => Largest::default(),
        };
        self.scalars.iter().map(largest).collect()
    }

    /// The absolute error of a scalar at the last comparison.
    pub(crate) fn latest_of_scalar(&self, index: usize) -> Option<f64> {
        self.scalars.get(index).map(|scalar| scalar.errors.latest)
    }
}
