//! Convergence tables, and the checks behind the generated tests.

mod checks;

#[cfg(feature = "pictures")]
mod plot;
mod table;

pub use checks::{Check, assert_passes};
#[cfg(feature = "cli")]
pub(crate) use table::fraction;

use crate::error::{Error, Result, require};
use crate::measure::differences;
use crate::model::Model;
use crate::problem::Problem;
use crate::run::{Report, Run};
use crate::settings::Settings;
use crate::space::State;

/// Each level doubles the number of steps, so no machine can reach this many.
const MAX_LEVELS: usize = 16;
/// The tolerance is not refined below this. Finer levels then halve only their regular steps.
const MIN_TOLERANCE: f64 = 1e-10;

/// Solves `levels` times on uniform meshes, starting from the settings and halving h and Δt each time. Where steps
/// are chosen by the error, the tolerance falls so that they are halved too.
///
/// # Errors
///
/// If `levels` is not from 1 to 16, or a run fails.
///
/// ```
/// # stsurf::problem! {
/// #     struct Cooling; domain (x, y) in [-1, 1]^2; time t in [0, 1];
/// #     φ = x^2 + y^2 - 1/3; u = x*exp(-3*t);
/// # }
/// let coarsest = stsurf::Settings::default().order(2).h(1.0 / 4.0).dt(1.0 / 4.0);
/// let study = stsurf::study(Cooling::default(), &coarsest, 3)?;
/// println!("{study}");
/// assert_eq!(study.get(2, 2).unwrap().slabs, 16);
/// # Ok::<(), stsurf::Error>(())
/// ```
pub fn study<P: Problem>(problem: P, settings: &Settings, levels: usize) -> Result<Study> {
    Study::silently(&problem.__model(), settings, levels, false)
}

/// Like [`study`], but with every pair of h and Δt, as the paper's tables have.
///
/// # Errors
///
/// As for [`study`].
pub fn study_grid<P: Problem>(problem: P, settings: &Settings, levels: usize) -> Result<Study> {
    Study::silently(&problem.__model(), settings, levels, true)
}

/// Errors under refinement. Without a known solution it has the differences between its levels,
/// and the mass error. `Display` prints it as a table, with the last value of each number.
#[derive(Clone, Debug)]
pub struct Study {
    /// The degree that sets the expected orders.
    #[cfg_attr(not(feature = "pictures"), allow(dead_code))]
    order: usize,
    levels: usize,
    is_grid: bool,
    is_stationary: bool,
    pub(crate) runs: Vec<Level>,
}

/// One run of a study.
#[derive(Clone, Debug)]
pub(crate) struct Level {
    /// How often h and Δt were halved.
    halvings: [usize; 2],
    pub(crate) report: Report,
    /// Without a known solution: the difference at the end time from the next finer run, or in a grid
    /// from the finest.
    pub(crate) difference: Option<f64>,
}

impl Study {
    fn silently(model: &Model, settings: &Settings, levels: usize, is_grid: bool) -> Result<Self> {
        let mut study = Self::new(settings, levels, is_grid)?;
        study.run(model, settings, |_, run| run.finish(model, &mut |_| Ok(true)))?;
        Ok(study)
    }

    /// An empty study, which [`run`](Self::run) fills.
    pub(crate) fn new(settings: &Settings, levels: usize, is_grid: bool) -> Result<Self> {
        require((1..=MAX_LEVELS).contains(&levels), || {
            format!("the study has {levels} levels: choose from 1 to {MAX_LEVELS}")
        })?;
        require(settings.accuracy.is_none(), || {
            "a study halves a uniform mesh, and an accuracy adapts the mesh: leave one of the two out".to_owned()
        })?;
        let degrees = settings.degrees();
        Ok(Self {
            order: degrees.space.min(degrees.time).min(degrees.geometry).min(degrees.geometry_time),
            levels,
            is_grid: is_grid && levels > 1,
            is_stationary: false,
            runs: Vec::new(),
        })
    }

    /// Solves every level. `finish` gets the study so far, and must take the next run to its end.
    /// After a failure the study keeps the completed runs.
    pub(crate) fn run<E: From<Error>>(
        &mut self,
        model: &Model,
        settings: &Settings,
        mut finish: impl FnMut(&Self, &mut Run) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        self.is_stationary = model.program.is_stationary;
        self.is_grid &= !self.is_stationary;
        let (levels, is_grid) = (self.levels, self.is_grid);
        let pairs = (0..levels).flat_map(|space| (0..levels).map(move |time| [space, time]));
        let (mut tolerance, mut states) = (None, Vec::<State>::new());
        for halvings in pairs.filter(|[space, time]| is_grid || space == time) {
            let finer = self
                .runs
                .first()
                .map(|first| refined(settings, &first.report, tolerance, halvings));
            let mut run = Run::new(
                model,
                &Settings { keeps_mesh: true, ..finer.unwrap_or(settings.clone()) },
            )?;
            finish(self, &mut run)?;
            tolerance = tolerance.or(run.clock().tolerance);
            let report = run.report();
            if report.errors.is_none() {
                if !is_grid || halvings == [levels - 1; 2] {
                    let coarser = self.runs.iter_mut().rev().zip(states.drain(..).rev());
                    coarser.for_each(|(level, state)| {
                        // Runs whose surfaces vanished have ended at different times.
                        let is_comparable = run.clock().coincide(state.time(), run.state().time());
                        level.difference = is_comparable.then(|| difference(&state, &run))
                    });
                }
                states.push(run.state().clone());
            }
            self.runs.push(Level { halvings, report, difference: None });
        }
        Ok(())
    }

    /// The run with h halved `space` times and Δt halved `time` times, if the study has it.
    pub fn get(&self, space: usize, time: usize) -> Option<&Report> {
        self.level([space, time]).map(|level| &level.report)
    }

    /// All runs: from coarse to fine in h, and for one h in Δt.
    pub fn reports(&self) -> impl Iterator<Item = &Report> {
        self.runs.iter().map(|level| &level.report)
    }

    fn level(&self, halvings: [usize; 2]) -> Option<&Level> {
        self.runs.iter().find(|level| level.halvings == halvings)
    }

    fn diagonal(&self) -> impl Iterator<Item = &Level> {
        (0..self.levels).filter_map(|level| self.level([level; 2]))
    }

    fn measures(&self) -> Vec<&'static Measure> {
        let of_solution = if self.reports().all(|report| report.errors.is_some()) {
            &MEASURES[..3]
        } else if self.is_stationary {
            &MEASURES[4..]
        } else {
            &MEASURES[3..]
        };
        let has_position = self.reports().any(|report| report.position_error.is_some());
        of_solution.iter().chain(has_position.then_some(&POSITION)).collect()
    }
}

/// The difference between two solutions, as the maximum over the species.
fn difference(coarse: &State, fine: &Run) -> f64 {
    let statistics = fine.statistics();
    let each = fine.in_pool(|| differences(&statistics, coarse));
    each.into_iter().fold(0.0, f64::max)
}

/// The settings with h and Δt of the `first` run halved `space` and `time` times. `tolerance` is that run's.
fn refined(
    settings: &Settings,
    first: &Report,
    tolerance: Option<f64>,
    [space, time]: [usize; 2],
) -> Settings {
    let halved = |size: f64, count: usize| size * 0.5_f64.powi(count as i32);
    // The local error that controls the step size falls at this order.
    let order = settings.degrees().time + 1;
    Settings {
        tolerance: tolerance
            .map(|coarsest| halved(coarsest, order * time).max(coarsest.min(MIN_TOLERANCE))),
        ..settings.clone().h(halved(first.h, space)).dt(halved(first.dt, time))
    }
}

/// A column of a study.
struct Measure {
    title: &'static str,
    key: &'static str,
    of: fn(&Level) -> Option<f64>,
    /// The expected order of convergence, minus the polynomial degree.
    #[cfg_attr(not(feature = "pictures"), allow(dead_code))]
    extra_order: usize,
}

const MEASURES: [Measure; 5] = [
    Measure {
        title: "L∞L²",
        key: "linf_l2_error",
        of: |level| Some(level.report.errors?.linf_l2),
        extra_order: 1,
    },
    Measure {
        title: "energy",
        key: "energy_error",
        of: |level| Some(level.report.errors?.energy),
        extra_order: 0,
    },
    Measure {
        title: "surface energy",
        key: "surface_energy_error",
        of: |level| Some(level.report.errors?.surface_energy),
        extra_order: 0,
    },
    Measure {
        title: "mass error",
        key: "mass_error",
        of: |level| Some(level.report.mass_error),
        extra_order: 1,
    },
    Measure {
        title: "difference",
        key: "difference",
        of: |level| level.difference,
        extra_order: 1,
    },
];

static POSITION: Measure = Measure {
    title: "position",
    key: "position_error",
    of: |level| level.report.position_error,
    extra_order: 1,
};
