//! Mass and area over time.

use std::io::{self, Write};

use crate::simulation::Run;

/// `mass` is that of the first species. If there are several, each also has its own column.
pub(super) fn write_csv(run: &Run, file: &mut dyn Write) -> io::Result<()> {
    let tallies = &run.ledger.tallies;
    let named = if tallies.len() > 1 { tallies.len() } else { 0 };
    let columns: String = run.definition.species[..named]
        .iter()
        .map(|species| format!(",{}", quoted(&format!("mass_{}", species.name))))
        .collect();
    writeln!(file, "time,area,mass,pieces{columns}")?;
    for (step, record) in tallies[0].history.iter().enumerate() {
        let masses: String = tallies[..named]
            .iter()
            .map(|tally| format!(",{:?}", tally.history[step].mass))
            .collect();
        writeln!(
            file,
            "{:?},{:?},{:?},{}{masses}",
            record.time, record.area, record.mass, record.pieces
        )?;
    }
    Ok(())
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
    use crate::simulation::Record;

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
