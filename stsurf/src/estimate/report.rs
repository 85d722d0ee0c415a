//! The estimates as they are reported, and the warnings that follow from them.

use super::{AccumulatedError, ErrorEstimates, Peak};
use crate::error::interned;
use crate::program::Program;
use crate::settings::{DEFAULT_TOLERANCE, Degrees};
use crate::warning::{Warning, finer};

/// A run warns if its estimated relative error is larger.
pub(crate) const TOO_LARGE: f64 = 0.033;
/// The relative error that the remedies in the warnings aim at.
const TARGET_ERROR: f64 = 0.01;
/// A positive species is warned of if it dips below zero by this fraction of its largest value.
const CLEARLY_NEGATIVE: f64 = 0.03;

/// A run's own estimate of its error, which needs no known solution.
///
/// Both parts are largest L² norms at the end of a step, over the largest L² norm of the solution.
/// Their sum is usually within a factor of 3 of the true error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The part that a lower h, or a higher order, would remove.
    pub space: f64,
    /// The part that shorter steps would remove.
    pub time: f64,
}

/// The discretization of a run, from which the remedies in its warnings are derived.
#[derive(Clone, Copy)]
pub(crate) struct Resolution {
    pub(crate) h: f64,
    pub(crate) tolerance: Option<f64>,
    pub(crate) degrees: Degrees,
    /// Whether the local indicators decide the warnings. If not, a companion run does, or nothing.
    pub(crate) is_judged_locally: bool,
}

impl Resolution {
    /// The tolerance to suggest when the steps have left this relative error.
    fn tolerance_to_try(self, error: f64) -> f64 {
        let factor = if error > 10.0 * TARGET_ERROR { 100.0 } else { 10.0 };
        self.tolerance
            .map_or(DEFAULT_TOLERANCE, |tolerance| (tolerance / factor).min(DEFAULT_TOLERANCE))
    }
}

impl AccumulatedError {
    fn relative(&self, error: f64) -> f64 {
        if error > 0.0 {
            (error / self.size).min(super::accumulated::MAX_RELATIVE_ERROR)
        } else {
            0.0
        }
    }

    fn peaks(&self) -> [super::accumulated::Peak; 2] {
        [0, 1].map(|cause| self.largest[cause].max(self.present[cause]))
    }

    pub(crate) fn estimate(&self) -> Estimate {
        let [space, time] = self.peaks().map(|peak| self.relative(peak.value));
        // What a step has hidden may have spoilt the solution, so the error in space is charged to the step.
        if self.error_floor.value > TOO_LARGE {
            return Estimate {
                space: space.min(0.5 * TOO_LARGE),
                time: (time + space).max(self.error_floor.value),
            };
        }
        Estimate { space, time: time.max(self.error_floor.value) }
    }
}

impl ErrorEstimates {
    /// The maximum of each part over the species, the numbers and the position of Γ.
    pub(crate) fn estimate(&self) -> Estimate {
        let of_numbers = Estimate { space: 0.0, time: self.error_of_numbers().value };
        let all =
            self.species.iter().map(AccumulatedError::estimate).chain([self.position.estimate()]);
        all.fold(of_numbers, |a, b| Estimate {
            space: a.space.max(b.space),
            time: a.time.max(b.time),
        })
    }

    /// The warnings, with the worst first. If another warning explains the error in the mass, that error is
    /// left out, since no h would remove it.
    pub(crate) fn warnings(
        &self,
        program: &Program,
        resolution: Resolution,
        mass_is_explained: bool,
    ) -> Vec<Warning> {
        let mut found: Vec<(f64, Warning)> = Vec::new();
        for (accumulated, species) in self.species.iter().zip(&program.species) {
            let Estimate { space, time } = accumulated.estimate();
            let space = if mass_is_explained {
                accumulated.relative(accumulated.largest_in_fluctuation).min(space)
            } else {
                space
            };
            let [in_space, in_time] = accumulated.peaks();
            let is_to_blame = |part: f64, other: f64| {
                part + other > TOO_LARGE && (part >= other || part > TOO_LARGE)
            };
            let factor =
                |error: f64, degree: usize| (error / TARGET_ERROR).powf(1.0 / (degree + 1) as f64);
            if is_to_blame(space, time) {
                found.push((
                    space,
                    Warning::Unresolved {
                        species: interned(&species.name),
                        time: in_space.time,
                        point: in_space.x.0[..program.dimension].to_vec(),
                        estimate: space,
                        h_to_try: finer(
                            resolution.h,
                            factor(
                                space,
                                resolution.degrees.space.min(resolution.degrees.geometry),
                            ),
                        ),
                    },
                ));
            }
            if is_to_blame(time, space) && !mass_is_explained {
                found.push((
                    time,
                    Warning::StepTooLong {
                        time: if time > accumulated.error_floor.value {
                            in_time.time
                        } else {
                            accumulated.error_floor.time
                        },
                        estimate: time,
                        tolerance_to_try: resolution.tolerance_to_try(time),
                    },
                ));
            }
            let undershoot = accumulated.undershoot.value / accumulated.highest;
            if accumulated.is_positive && undershoot > CLEARLY_NEGATIVE {
                found.push((
                    undershoot,
                    Warning::Negative {
                        species: interned(&species.name),
                        time: accumulated.undershoot.time,
                        point: accumulated.undershoot.x.0[..program.dimension].to_vec(),
                        value: -accumulated.undershoot.value,
                    },
                ));
            }
        }
        let [Peak { value: estimate, time, x }, of_steps] = self.position.largest;
        if estimate > TOO_LARGE {
            let (point, h_to_try) = (
                x.0[..program.dimension].to_vec(),
                finer(resolution.h, (estimate / TARGET_ERROR).sqrt()),
            );
            found.push((estimate, Warning::MotionUnresolved { time, point, estimate, h_to_try }));
        }
        let Peak { value: estimate, time, .. } = self.error_of_numbers().max(of_steps);
        if estimate > TOO_LARGE {
            found.push((
                estimate,
                Warning::StepTooLong {
                    time,
                    estimate,
                    tolerance_to_try: resolution.tolerance_to_try(estimate),
                },
            ));
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        found.into_iter().map(|(_, warning)| warning).collect()
    }
}
