//! Runs studies, and keeps their tables and plots in a folder.

use std::path::PathBuf;

use stsurf::__private::{Chart, Series, svg};
use stsurf::prelude::*;
use stsurf::{Record, Study};

pub(crate) type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The number of levels by default, and in the paper.
pub(crate) type Levels = [usize; 2];

pub(crate) struct Notebook {
    folder: PathBuf,
    is_full: bool,
}

/// One line of a plot.
pub(crate) struct Line {
    pub(crate) label: String,
    pub(crate) order: usize,
    pub(crate) study: Study,
}

/// An error to plot: its name, its value, and its expected order less the degree.
pub(crate) type Norm = (&'static str, fn(&Report) -> Option<f64>, usize);
pub(crate) const LINF_L2: Norm = ("L∞L² error", |run| Some(run.errors?.linf_l2), 1);
pub(crate) const ENERGY: Norm = ("Energy error", |run| Some(run.errors?.energy), 0);
pub(crate) const SURFACE_ENERGY: Norm =
    ("Surface energy error", |run| Some(run.errors?.surface_energy), 0);
pub(crate) const MASS: Norm = ("Mass error", |run| Some(run.mass_error), 1);

impl Notebook {
    pub(crate) fn new(folder: PathBuf, is_full: bool) -> Result<Self> {
        std::fs::create_dir_all(&folder)
            .map_err(|error| format!("cannot make {}: {error}", folder.display()))?;
        Ok(Self { folder, is_full })
    }

    pub(crate) fn levels(&self, levels: Levels) -> usize {
        levels[usize::from(self.is_full)]
    }

    pub(crate) fn study<P: Problem>(
        &self,
        name: &str,
        coarsest: &Settings,
        levels: Levels,
    ) -> Result<Study> {
        self.keep(name, stsurf::study(P::default(), coarsest, self.levels(levels))?)
    }

    pub(crate) fn keep(&self, name: &str, study: Study) -> Result<Study> {
        println!("{name}\n{study}\n");
        self.write(&format!("{name}.txt"), format!("{study}\n"))?;
        self.write(&format!("{name}.csv"), study.to_csv())?;
        Ok(study)
    }

    pub(crate) fn plot(&self, name: &str, charts: &[Chart]) -> Result<()> {
        self.write(&format!("{name}.svg"), svg(charts))
    }

    pub(crate) fn write(&self, name: &str, text: String) -> Result<()> {
        let path = self.folder.join(name);
        Ok(std::fs::write(&path, text)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?)
    }
}

/// The first line of each order gets its reference slope.
pub(crate) fn convergence((name, of, gain): Norm, subtitle: &str, lines: &[Line]) -> Chart {
    let series = lines.iter().enumerate().map(|(i, line)| Series {
        label: line.label.clone(),
        points: line.study.reports().filter_map(|run| Some((run.h, of(run)?))).collect(),
        slope: lines[..i]
            .iter()
            .all(|earlier| earlier.order != line.order)
            .then_some(line.order + gain),
    });
    Chart {
        title: format!("{name}{subtitle}"),
        x_label: "h".to_owned(),
        is_convergence: true,
        series: series.collect(),
    }
}

/// A quantity over time, on the finest four levels.
pub(crate) fn over_time(title: &str, study: &Study, of: fn(&Record) -> f64) -> Chart {
    let series =
        study.reports().skip(study.reports().count().saturating_sub(4)).map(|run| Series {
            label: format!("h = 1/{:.0}", 1.0 / run.h),
            points: run.history.iter().map(|record| (record.time, of(record))).collect(),
            slope: None,
        });
    Chart {
        title: title.to_owned(),
        x_label: "t".to_owned(),
        is_convergence: false,
        series: series.collect(),
    }
}
