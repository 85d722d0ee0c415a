//! Charts of what runs record over time.

use super::chart::{self, Chart, Series};
use crate::run::{Report, Run};

pub(super) fn of_run(run: &Run) -> String {
    let report = run.report();
    let has_names = report.species.len() > 1;
    let masses = report.species.iter().map(|species| {
        series(if has_names { species.name } else { "" }, &report, |step| {
            species.history[step].mass
        })
    });
    let measure = if run.program().dimension == 2 { "Length" } else { "Area" };
    let mut charts = vec![
        over_time("Mass", masses.collect()),
        over_time(measure, vec![series("", &report, |step| report.history[step].area)]),
    ];
    charts.extend(report.numbers.iter().map(|number| {
        over_time(number.name, vec![series("", &report, |step| number.history[step])])
    }));
    chart::svg(&charts)
}

/// Charts of the numbers and the masses in a sweep, with one named curve for each run.
pub(crate) fn of_runs(runs: &[(String, &Report)]) -> String {
    let chart_of = |title: &str, value: &dyn Fn(&Report, usize) -> f64| {
        over_time(
            title,
            runs.iter()
                .map(|(name, report)| series(name, report, |step| value(report, step)))
                .collect(),
        )
    };
    let mut charts = Vec::new();
    for (_, first) in runs.iter().take(1) {
        for (index, number) in first.numbers.iter().enumerate() {
            charts.push(chart_of(number.name, &|report, step| report.numbers[index].history[step]));
        }
        for (index, species) in first.species.iter().enumerate() {
            charts.push(chart_of(&format!("Mass of {}", species.name), &|report, step| {
                report.species[index].history[step].mass
            }));
        }
    }
    chart::svg(&charts)
}

fn series(label: &str, report: &Report, value: impl Fn(usize) -> f64) -> Series {
    const MAX_POINTS: usize = 2000;
    let steps =
        (0..report.slabs).step_by(report.history.len().div_ceil(MAX_POINTS)).chain([report.slabs]);
    Series {
        label: label.to_owned(),
        points: steps.map(|step| (report.history[step].time, value(step))).collect(),
        slope: None,
    }
}

fn over_time(title: &str, series: Vec<Series>) -> Chart {
    Chart { title: title.to_owned(), x_label: "t".to_owned(), is_convergence: false, series }
}
