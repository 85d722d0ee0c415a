//! Writes `history.csv`: mass, area and extremes over time.

use std::io::{self, Write};

use crate::run::{Record, Run};

const FIRST_COLUMNS: &str = "time,area,mass,pieces";

/// `mass`, `min` and `max` are those of the first species. If there are several, each also has its
/// own columns. New columns go last, so that the others keep their places.
pub(super) fn write_csv(run: &Run, file: &mut dyn Write) -> io::Result<()> {
    let species = &run.program().species;
    let named = if species.len() > 1 { &species[..] } else { &[] };
    let of_species = |keys: &'static [&str]| {
        named
            .iter()
            .flat_map(move |species| keys.iter().map(|key| format!("{key}_{}", species.name)))
    };
    let mut columns: Vec<String> = FIRST_COLUMNS.split(',').map(str::to_owned).collect();
    columns.extend(
        of_species(&["mass"])
            .chain(["min", "max"].map(str::to_owned))
            .chain(of_species(&["min", "max"])),
    );
    for (name, _) in &run.program().numbers.named {
        columns.push(distinct_heading(name, &columns));
    }
    let row = |(step, record): (usize, &Record)| {
        let records = || (0..named.len()).map(|species| run.history(species)[step]);
        let format_value = |value: f64| format!("{value:?}");
        let rest = (records().map(|record| record.mass))
            .chain([record.min, record.max])
            .chain(records().flat_map(|record| [record.min, record.max]))
            .chain(run.numbers(step).iter().copied());
        let first = [record.time, record.area, record.mass].map(format_value);
        first.into_iter().chain([record.pieces.to_string()]).chain(rest.map(format_value)).collect()
    };
    crate::files::write_csv(
        [columns].into_iter().chain(run.history(0).iter().enumerate().map(row)),
        file,
    )
}

/// Appends `_` to `name` until it differs from the other headings of a table.
pub(crate) fn distinct_heading(name: &str, others: &[String]) -> String {
    let mut heading = name.to_owned();
    while others.contains(&heading) {
        heading.push('_');
    }
    heading
}
