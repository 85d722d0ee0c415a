//! Errors under refinement, with their orders.

use std::fmt;

use crate::error::{Result, require, short};
use crate::problem::Model;
use crate::settings::Settings;
use crate::simulation::{Report, Run};

/// Each level doubles the steps, so this is far past any machine.
const MAX_LEVELS: usize = 16;

/// Runs with h and Δt halved from each to the next. It displays as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Study {
    /// From the coarsest to the finest.
    pub reports: Vec<Report>,
}

impl Study {
    /// `finish` takes each run to its end.
    pub(crate) fn run(
        model: &Model,
        settings: &Settings,
        levels: usize,
        mut finish: impl FnMut(&mut Run) -> Result<()>,
    ) -> Result<Self> {
        require((1..=MAX_LEVELS).contains(&levels), || {
            format!("the study has {levels} levels: choose from 1 to {MAX_LEVELS}")
        })?;
        let mut reports: Vec<Report> = Vec::new();
        for _ in 0..levels {
            let finer =
                reports.last().map(|last| settings.clone().h(last.h / 2.0).dt(last.dt / 2.0));
            let mut run = Run::new(model, finer.as_ref().unwrap_or(settings))?;
            finish(&mut run)?;
            reports.push(run.report());
        }
        Ok(Self { reports })
    }
}

/// `1/16` where that is exact, as people write mesh sizes.
pub(crate) fn fraction(value: f64) -> String {
    let inverse = (1.0 / value).round();
    if inverse > 1.0 && (inverse * value - 1.0).abs() < 1e-12 {
        format!("1/{inverse}")
    } else {
        short(value)
    }
}

impl fmt::Display for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let measures = |report: &Report| match report.errors {
            Some(errors) => vec![
                ("L∞L²", errors.linf_l2),
                ("energy", errors.energy),
                ("surface energy", errors.surface_energy),
            ],
            None => vec![("mass error", report.mass_error)],
        };
        write!(f, "{:>9} {:>9} {:>9}", "h", "Δt", "unknowns")?;
        for (name, _) in self.reports.first().map(measures).unwrap_or_default() {
            write!(f, " {name:>14} order")?;
        }
        write!(f, " {:>8}", "seconds")?;
        for (level, report) in self.reports.iter().enumerate() {
            write!(
                f,
                "\n{:>9} {:>9} {:>9.0}",
                fraction(report.h),
                fraction(report.dt),
                report.mean_unknowns
            )?;
            for (column, (_, error)) in measures(report).into_iter().enumerate() {
                let order = level
                    .checked_sub(1)
                    .map(|coarser| (measures(&self.reports[coarser])[column].1 / error).log2());
                let order = order
                    .filter(|order| order.is_finite())
                    .map_or("-".to_owned(), |order| format!("{order:.2}"));
                write!(f, " {error:>14.3e} {order:>5}")?;
            }
            write!(f, " {:>8.2}", report.seconds.total)?;
        }
        Ok(())
    }
}
