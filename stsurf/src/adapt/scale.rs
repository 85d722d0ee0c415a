//! The size against which the error of a species or a number counts.
//!
//! A species counts by its root mean square, or by how far it has varied from its first mean if that is less. So a
//! bump on a large background counts by its own size. What decays keeps its digits, unless it falls below its error.

use serde::{Deserialize, Serialize};

use crate::measure::Statistics;

/// What decays keeps its digits down to this fraction of its largest size.
const DEEPEST_DECAY: f64 = 1e-12;
/// A constant is exact but for the geometry. So a variation at the start counts as real if it is this many times the geometric error.
const REAL_AT_START: f64 = 10.0;
/// After the start, a variation counts as real if it is this many times the geometric error, which a flow may have gathered.
const REAL_LATER: f64 = 100.0;
/// The solvers may leave a relative error of nearly this size, so a smaller variation never counts.
const LEAST_VARIATION: f64 = 1e-7;

/// All entries are root mean squares, or the magnitudes of a number.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Scale {
    first_mean: f64,
    first_variation: f64,
    /// The largest distance from the first mean so far.
    variation: f64,
    /// The largest such distance that is known to be no error, or 0.
    significant_variation: f64,
    /// The largest variation that the geometric error may have caused so far. It outlasts the mesh that caused it.
    noise: f64,
    /// The largest difference from the companion so far.
    pub(super) largest_difference: f64,
    /// A smaller variation may be the error of another species, or the first part of a growth from zero.
    least_variation: f64,
    latest: f64,
    /// The latest size, or more if that is passing through zero or is only the error of another species.
    pub(super) present: f64,
    pub(super) largest: f64,
    /// Whether the size has once been less than its error.
    pub(super) has_vanished: bool,
}

/// The scale of each species.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Scales(pub(crate) Vec<Scale>);

impl Scale {
    /// Enters a size, which was reached in this `fraction` of a regular step.
    pub(super) fn enter(&mut self, size: f64, fraction: f64) {
        self.largest = self.largest.max(size);
        let in_half_a_step = ((size - self.latest).abs() * 0.5 / fraction).min(self.largest);
        (self.latest, self.present) =
            (size, size.max(in_half_a_step).max(DEEPEST_DECAY * self.largest));
    }

    /// Enters the difference from the companion run. The error of a positive species decays with it, so it never counts as zero.
    pub(super) fn compare(&mut self, difference: f64, is_positive: bool) {
        self.largest_difference = self.largest_difference.max(difference).min(f64::MAX);
        if self.variation > self.largest_difference.max(LEAST_VARIATION * self.largest) {
            self.significant_variation = self.variation;
        }
        self.has_vanished |= difference > self.latest && !is_positive;
    }

    /// What an error counts against, where `size` is the largest size at or after its time.
    pub(super) fn reference_value(&self, size: f64) -> f64 {
        let size = if self.has_vanished { size.max(self.largest) } else { size };
        if self.significant_variation > 0.0 {
            size.min(self.significant_variation.max(self.least_variation))
        } else {
            size
        }
    }

    /// The scale by which to choose the steps and the mesh, after this fraction of the problem's interval. It needs the
    /// variation at the end, which is extrapolated.
    pub(crate) fn for_control(&self, elapsed: f64) -> f64 {
        let gained = self.significant_variation - self.first_variation;
        let extrapolated = if gained > 0.0 && elapsed > 0.0 {
            self.first_variation + gained / elapsed
        } else {
            0.0
        };
        let variation = extrapolated.max(self.significant_variation);
        Self { significant_variation: variation, ..*self }.reference_value(self.present)
    }
}

impl Scales {
    /// `statistics` are those of Γ, and `geometric_error` is relative.
    pub(crate) fn new(statistics: &Statistics, geometric_error: f64) -> Self {
        let first = |species: usize| {
            let moments = &statistics.species[species];
            Scale {
                first_mean: moments.mass / statistics.area,
                first_variation: moments.variation / statistics.area.sqrt(),
                ..Scale::default()
            }
        };
        let count = statistics.species.len();
        Self((0..count).map(first).collect()).entered(
            statistics,
            REAL_AT_START * geometric_error,
            1.0,
            &vec![[0.0; 2]; count],
        )
    }

    /// For a run whose earlier variation is not known: each species counts by the largest size from now on.
    pub(crate) fn of_sizes(statistics: &Statistics) -> Self {
        let by_size = |scale: Scale| Scale {
            variation: f64::MAX,
            significant_variation: f64::MAX,
            first_variation: f64::MAX,
            has_vanished: true,
            ..scale
        };
        Self(Self::new(statistics, 0.0).0.into_iter().map(by_size).collect())
    }

    /// The scales after a slab that is this `fraction` of a regular step. `floors` has for each species
    /// the least norms of its size and of its variation.
    pub(crate) fn after(
        &self,
        statistics: &Statistics,
        geometric_error: f64,
        fraction: f64,
        floors: &[[f64; 2]],
    ) -> Self {
        self.clone().entered(statistics, REAL_LATER * geometric_error, fraction, floors)
    }

    fn entered(
        mut self,
        statistics: &Statistics,
        noise: f64,
        fraction: f64,
        floors: &[[f64; 2]],
    ) -> Self {
        let root = statistics.area.sqrt();
        for ((scale, moments), [least_size, least_variation]) in
            self.0.iter_mut().zip(&statistics.species).zip(floors)
        {
            scale.enter(moments.size / root, fraction);
            (scale.present, scale.least_variation) =
                (scale.present.max(least_size / root), least_variation / root);
            scale.variation = scale.variation.max(
                (moments.variation / root).hypot(moments.mass / statistics.area - scale.first_mean),
            );
            scale.noise = scale.noise.max(noise.max(LEAST_VARIATION) * scale.largest);
            if scale.variation > scale.noise {
                scale.significant_variation = scale.variation;
            }
        }
        self
    }
}
