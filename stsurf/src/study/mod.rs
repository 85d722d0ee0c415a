//! Convergence tables, and the checks behind the generated tests.

mod checks;
#[cfg(feature = "pictures")]
mod plot;
mod table;

pub use checks::{Check, assert_passes};
#[cfg(feature = "cli")]
pub(crate) use table::fraction;

use crate::error::{Result, require};
use crate::problem::{Model, Problem};
use crate::settings::Settings;
use crate::simulation::{Report, Run};

/// Each level doubles the steps, so this is far past any machine.
const MAX_LEVELS: usize = 16;

/// Solves `levels` times, starting from the settings and halving h and Δt each time.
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

/// Errors under refinement; without a known solution, the mass error. It displays as a table.
#[derive(Clone, Debug)]
pub struct Study {
    /// The degree that sets the expected orders.
    #[cfg_attr(not(feature = "pictures"), allow(dead_code))]
    order: usize,
    levels: usize,
    /// Each with its level in space and in time.
    runs: Vec<([usize; 2], Report)>,
}

impl Study {
    fn silently(model: &Model, settings: &Settings, levels: usize, is_grid: bool) -> Result<Self> {
        Self::run(model, settings, levels, is_grid, |run| run.finish(model, &mut |_| Ok(true)))
    }

    /// `finish` takes each run to its end.
    pub(crate) fn run(
        model: &Model,
        settings: &Settings,
        levels: usize,
        is_grid: bool,
        mut finish: impl FnMut(&mut Run) -> Result<()>,
    ) -> Result<Self> {
        require((1..=MAX_LEVELS).contains(&levels), || {
            format!("the study has {levels} levels: choose from 1 to {MAX_LEVELS}")
        })?;
        let mut runs: Vec<([usize; 2], Report)> = Vec::new();
        let pairs = (0..levels).flat_map(|space| (0..levels).map(move |time| [space, time]));
        for [space, time] in pairs.filter(|[space, time]| is_grid || space == time) {
            let halved = |size: f64, level: usize| size / f64::from(1 << level);
            let finer = runs.first().map(|(_, first)| {
                settings.clone().h(halved(first.h, space)).dt(halved(first.dt, time))
            });
            let mut run = Run::new(model, finer.as_ref().unwrap_or(settings))?;
            finish(&mut run)?;
            runs.push(([space, time], run.report()));
        }
        let degrees = settings.degrees();
        Ok(Self {
            order: degrees.space.min(degrees.time).min(degrees.geometry).min(degrees.geometry_time),
            levels,
            runs,
        })
    }

    /// The run with h halved `space` times and Δt halved `time` times, if the study has it.
    pub fn get(&self, space: usize, time: usize) -> Option<&Report> {
        self.runs.iter().find(|(levels, _)| *levels == [space, time]).map(|(_, report)| report)
    }

    /// All runs: from coarse to fine in h, and for one h in Δt.
    pub fn reports(&self) -> impl Iterator<Item = &Report> {
        self.runs.iter().map(|(_, report)| report)
    }

    fn diagonal(&self) -> impl Iterator<Item = &Report> {
        (0..self.levels).filter_map(|level| self.get(level, level))
    }

    fn measures(&self) -> &'static [Measure] {
        if self.reports().all(|report| report.errors.is_some()) {
            &MEASURES[..3]
        } else {
            &MEASURES[3..]
        }
    }
}

/// A column of a study.
struct Measure {
    title: &'static str,
    key: &'static str,
    of: fn(&Report) -> Option<f64>,
    /// Its expected order, less the degree.
    #[cfg_attr(not(feature = "pictures"), allow(dead_code))]
    gain: usize,
}

const MEASURES: [Measure; 4] = [
    Measure {
        title: "L∞L²",
        key: "linf_l2_error",
        of: |report| Some(report.errors?.linf_l2),
        gain: 1,
    },
    Measure {
        title: "energy",
        key: "energy_error",
        of: |report| Some(report.errors?.energy),
        gain: 0,
    },
    Measure {
        title: "surface energy",
        key: "surface_energy_error",
        of: |report| Some(report.errors?.surface_energy),
        gain: 0,
    },
    Measure {
        title: "mass error",
        key: "mass_error",
        of: |report| Some(report.mass_error),
        gain: 1,
    },
];
