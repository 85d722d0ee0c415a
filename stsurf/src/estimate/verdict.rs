//! The estimates as a report has them, and the warnings that follow from them.

use super::{AccumulatedError, ErrorEstimates, Peak};
use crate::error::interned;
use crate::program::Program;
use crate::settings::{DEFAULT_TOLERANCE, Degrees};
use crate::warning::{Warning, finer};

/// A run warns from this estimated error on, and its remedies aim at the second.
pub(crate) const TOO_LARGE: f64 = 0.033;
const AIM: f64 = 0.01;
/// A species is clearly negative below this fraction of its largest value.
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

/// What a run's remedies start from.
#[derive(Clone, Copy)]
pub(crate) struct Resolution {
    pub(crate) h: f64,
    pub(crate) tolerance: Option<f64>,
    pub(crate) degrees: Degrees,
}

impl Resolution {
    /// For steps that have left this error.
    fn tolerance_to_try(self, error: f64) -> f64 {
        let factor = if error > 10.0 * AIM { 100.0 } else { 10.0 };
        self.tolerance.map_or(DEFAULT_TOLERANCE, |own| (own / factor).min(DEFAULT_TOLERANCE))
    }
}

impl AccumulatedError {
    fn relative(&self, error: f64) -> f64 {
        if error > 0.0 { (error / self.size).min(super::accumulated::LARGEST) } else { 0.0 }
    }

    fn peaks(&self) -> [super::accumulated::Peak; 2] {
        [0, 1].map(|cause| self.largest[cause].max(self.present[cause]))
    }

    pub(crate) fn estimate(&self) -> Estimate {
        let [space, time] = self.peaks().map(|own| self.relative(own.value));
        // What a step has hidden may have spoilt the solution, and the mesh is not to blame for that.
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
    /// Of the species for which each part is largest.
    pub(crate) fn estimate(&self) -> Estimate {
        let of_numbers = Estimate { space: 0.0, time: self.error_of_numbers().value };
        let all =
            self.species.iter().map(AccumulatedError::estimate).chain([self.position.estimate()]);
        all.fold(of_numbers, |a, b| Estimate {
            space: a.space.max(b.space),
            time: a.time.max(b.time),
        })
    }

    /// For each kind, the worst species comes first. An error in the mass is left out if another
    /// warning `explains` it, since no h would remove it then.
    pub(crate) fn warnings(
        &self,
        program: &Program,
        at: Resolution,
        explains: bool,
    ) -> Vec<Warning> {
        let mut found: Vec<(f64, Warning)> = Vec::new();
        for (accumulated, species) in self.species.iter().zip(&program.species) {
            let Estimate { space, time } = accumulated.estimate();
            let space = if explains {
                accumulated.relative(accumulated.largest_in_shape).min(space)
            } else {
                space
            };
            let [in_space, in_time] = accumulated.peaks();
            let counts =
                |own: f64, other: f64| own + other > TOO_LARGE && (own >= other || own > TOO_LARGE);
            let factor = |error: f64, degree: usize| (error / AIM).powf(1.0 / (degree + 1) as f64);
            if counts(space, time) {
                found.push((
                    space,
                    Warning::Unresolved {
                        species: interned(&species.name),
                        time: in_space.time,
                        point: in_space.x.0[..program.dimension].to_vec(),
                        estimate: space,
                        h_to_try: finer(
                            at.h,
                            factor(space, at.degrees.space.min(at.degrees.geometry)),
                        ),
                    },
                ));
            }
            if counts(time, space) && !explains {
                found.push((
                    time,
                    Warning::StepTooLong {
                        time: if time > accumulated.error_floor.value {
                            in_time.time
                        } else {
                            accumulated.error_floor.time
                        },
                        estimate: time,
                        tolerance_to_try: at.tolerance_to_try(time),
                    },
                ));
            }
            let depth = accumulated.undershoot.value / accumulated.highest;
            if accumulated.is_positive && depth > CLEARLY_NEGATIVE {
                found.push((
                    depth,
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
            let (point, h_to_try) =
                (x.0[..program.dimension].to_vec(), finer(at.h, (estimate / AIM).sqrt()));
            found.push((estimate, Warning::MotionUnresolved { time, point, estimate, h_to_try }));
        }
        let Peak { value: estimate, time, .. } = self.error_of_numbers().max(of_steps);
        if estimate > TOO_LARGE {
            found.push((
                estimate,
                Warning::StepTooLong {
                    time,
                    estimate,
                    tolerance_to_try: at.tolerance_to_try(estimate),
                },
            ));
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        found.into_iter().map(|(_, warning)| warning).collect()
    }
}
