//! Mass, area and extremes over time.

use std::io::{self, Write};

use crate::run::{Record, Run};

const FIRST_COLUMNS: &str = "time,area,mass,pieces";

/// `mass`, `min` and `max` are those of the first species. If there are several, each also has its
/// own columns. New columns go last, so that the others keep their places.
pub(super) fn write_csv(run: &Run, file: &mut dyn Write) -> io::Result<()> {
    let species = &run.program().species;
    let named = if species.len() > 1 { &species[..] } else { &[] };
    let of_species = |keys: &'static [&str]| {
        named.iter().flat_map(move |own| keys.iter().map(|key| format!("{key}_{}", own.name)))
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
    writeln!(file, "{}", columns.iter().map(|own| quoted(own)).collect::<Vec<_>>().join(","))?;
    for (step, Record { time, area, mass, pieces, min, max }) in run.history(0).iter().enumerate() {
        let records = || (0..named.len()).map(|own| run.history(own)[step]);
        let masses: String = records().map(|own| format!(",{:?}", own.mass)).collect();
        let extremes: String =
            records().map(|own| format!(",{:?},{:?}", own.min, own.max)).collect();
        let numbers: String = run.numbers(step).iter().map(|own| format!(",{own:?}")).collect();
        writeln!(
            file,
            "{time:?},{area:?},{mass:?},{pieces}{masses},{min:?},{max:?}{extremes}{numbers}"
        )?;
    }
    Ok(())
}

/// A name with as many `_` after it as it needs to differ from the other headings of a table.
pub(crate) fn distinct_heading(name: &str, others: &[String]) -> String {
    let mut heading = name.to_owned();
    while others.contains(&heading) {
        heading.push('_');
    }
    heading
}

fn quoted(text: &str) -> String {
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.to_owned()
    }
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
