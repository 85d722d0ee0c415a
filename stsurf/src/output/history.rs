//! Mass, area and extremes over time.

use std::io::{self, Write};

use crate::simulation::{Record, Run};

/// `mass`, `min` and `max` are those of the first species. If there are several, each also has its
/// own columns. New columns go last, so that the others keep their places.
pub(super) fn write_csv(run: &Run, file: &mut dyn Write) -> io::Result<()> {
    let tallies = &run.ledger.tallies;
    let named = if tallies.len() > 1 { tallies.len() } else { 0 };
    let columns = |keys: &[&str]| -> String {
        let names = run.definition.species[..named].iter().map(|species| species.name);
        names
            .flat_map(|name| {
                keys.iter().map(move |key| format!(",{}", quoted(&format!("{key}_{name}"))))
            })
            .collect()
    };
    writeln!(
        file,
        "time,area,mass,pieces{},min,max{}",
        columns(&["mass"]),
        columns(&["min", "max"])
    )?;
    for (step, Record { time, area, mass, pieces, min, max }) in
        tallies[0].history.iter().enumerate()
    {
        let records = || tallies[..named].iter().map(|tally| tally.history[step]);
        let masses: String = records().map(|own| format!(",{:?}", own.mass)).collect();
        let extremes: String =
            records().map(|own| format!(",{:?},{:?}", own.min, own.max)).collect();
        writeln!(file, "{time:?},{area:?},{mass:?},{pieces}{masses},{min:?},{max:?}{extremes}")?;
    }
    Ok(())
}

/// By the start of a file: whether it has only columns that `write_csv` writes.
pub(super) fn is_csv(head: &str) -> bool {
    let is_ours =
        |column: &str| ["mass", "min", "max"].contains(&column.split('_').next().unwrap_or(column));
    let (header, _) = head.split_once('\n').or(head.rsplit_once(',')).unwrap_or_default();
    header
        .strip_prefix("time,area,mass,pieces")
        .is_some_and(|rest| rest.split(',').skip(1).all(is_ours))
}

fn quoted(text: &str) -> String {
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.to_owned()
    }
}

#[cfg(feature = "pictures")]
pub(super) fn svg(run: &Run) -> String {
    use super::chart::{Chart, Series, svg};

    const MOST_POINTS: usize = 2000;
    let series = |label: &str, history: &[Record], of: fn(&Record) -> f64| Series {
        label: label.to_owned(),
        points: history
            .iter()
            .step_by(history.len().div_ceil(MOST_POINTS))
            .chain(history.last())
            .map(|record| (record.time, of(record)))
            .collect(),
        slope: None,
    };
    let chart = |title: &str, series| Chart {
        title: title.to_owned(),
        x_label: "t".to_owned(),
        is_convergence: false,
        series,
    };
    let tallies = &run.ledger.tallies;
    let masses = run.definition.species.iter().zip(tallies).map(|(species, tally)| {
        series(if tallies.len() > 1 { species.name } else { "" }, &tally.history, |record| {
            record.mass
        })
    });
    let area = vec![series("", &tallies[0].history, |record| record.area)];
    svg(&[
        chart("Mass", masses.collect()),
        chart(if run.definition.dimension == 2 { "Length" } else { "Area" }, area),
    ])
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_one_column() {
        assert_eq!(
            ["a_b", "a,b", "a \"b\""].map(super::quoted),
            ["a_b", "\"a,b\"", "\"a \"\"b\"\"\""]
        );
    }
}
