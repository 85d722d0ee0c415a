//! `--sweep`: one run for each combination of parameter values. A run that fails does not stop the others.

use std::cell::OnceCell;
use std::path::Path;

use serde_json::{Value, json};

use super::inputs::Inputs;
use super::{FAILED, Failure, INTERRUPTED, REFUSED, json, note, print, session, summary};
use crate::error::{Error, require, short, two_digits};
use crate::model::Model;
use crate::output::{OutputFolder, Owner, distinct_heading};
use crate::run::Report;
use crate::settings::Settings;
use crate::warning::Warning;

const MAX_RUNS: usize = 10_000;
const TABLE: &str = "sweep.csv";
const LAST_COLUMNS: [&str; 3] = ["estimated_error", "warnings", "seconds"];

/// The name and value of each swept parameter in one run.
type Combination = Vec<(String, f64)>;

struct Outcome {
    combination: Combination,
    json: Value,
    report: Result<Report, String>,
}

pub(super) fn run(model: &Model, settings: &Settings, inputs: &mut Inputs) -> Result<(), Failure> {
    let (arguments, interrupts) = (inputs.arguments, OnceCell::new());
    let (mut outcomes, mut output_folder, mut final_failure) = (Vec::<Outcome>::new(), None, None);
    for combination in combinations(inputs)? {
        let mut swept_model = model.clone();
        inputs.swept.clone_from(&combination);
        let folder = arguments.out.as_ref().map(|out| out.join(name(&combination, "=", ",")));
        let run =
            || session::run(&mut swept_model, settings, inputs, folder.as_deref(), &interrupts);
        let (json, report) = match settings.ranks.together(Failure::cause, run) {
            Ok(report) => {
                (json::report(&swept_model, settings, &inputs.shapes, &report), Ok(report))
            }
            Err(refusal) if refusal.code == REFUSED && outcomes.is_empty() => return Err(refusal),
            Err(Failure { code, message }) => {
                let json = json!({ "problem": model.program.name, "parameters": json::parameters(&swept_model), "error": message });
                let failure = Failure {
                    code: if code == INTERRUPTED { code } else { FAILED },
                    message: format!("with {}: {message}", name(&combination, " = ", ", ")),
                };
                final_failure = final_failure.filter(|_| code != INTERRUPTED).or(Some(failure));
                (json, Err(message))
            }
        };
        outcomes.push(Outcome { combination, json, report });
        if let Some(out) = arguments.out.as_ref().filter(|_| settings.ranks.is_first()) {
            write(&mut output_folder, out, model, &outcomes)?;
        }
        // If the write failed, the first rank has returned, and the others learn of it here.
        settings.ranks.agree(Ok(()))?;
        if super::signals::is_interrupted(interrupts.get(), &settings.ranks) {
            let message = format!(
                "interrupted in run {} of the sweep: the table so far is written",
                outcomes.len()
            );
            final_failure = Some(Failure { code: INTERRUPTED, message });
            break;
        }
    }
    print(
        &settings.ranks,
        &match arguments.json {
            true => {
                json!({ "runs": Value::from_iter(outcomes.iter().map(|outcome| outcome.json.clone())) })
                    .to_string()
            }
            false => text(model, settings, inputs, &outcomes),
        },
    )?;
    final_failure.map_or(Ok(()), Err)
}

/// All combinations of values, with the last parameter varying fastest.
fn combinations(inputs: &Inputs) -> Result<Vec<Combination>, Error> {
    let mut combinations = vec![Combination::new()];
    for (name, values) in &inputs.arguments.sweep {
        require(
            combinations[0].iter().chain(&inputs.arguments.set).all(|(given, _)| given != name),
            || {
                format!(
                    "`{name}` is given twice by `--sweep` and `--set`: give all its values to one `--sweep`"
                )
            },
        )?;
        require(combinations.len() * values.len() <= MAX_RUNS, || {
            format!("the sweep has over {MAX_RUNS} runs: give fewer values")
        })?;
        let with = |combination: &Combination, value: f64| {
            [&combination[..], &[(name.clone(), value)]].concat()
        };
        combinations = combinations
            .iter()
            .flat_map(|combination| values.iter().map(|&value| with(combination, value)))
            .collect();
    }
    Ok(combinations)
}

/// Names a run by its parameters. A value gets all its digits if six do not reproduce it.
fn name(combination: &Combination, equals: &str, comma: &str) -> String {
    let digits = |value: f64| {
        Some(short(value)).filter(|text| text.parse() == Ok(value)).unwrap_or(format!("{value:?}"))
    };
    combination
        .iter()
        .map(|(name, value)| format!("{name}{equals}{}", digits(*value)))
        .collect::<Vec<_>>()
        .join(comma)
}

/// The headings, and then a row of final values for each run. A failed run has only its parameters.
fn rows(model: &Model, outcomes: &[Outcome], format_value: fn(f64) -> String) -> Vec<Vec<String>> {
    let program = &model.program;
    let has_errors = outcomes
        .iter()
        .any(|outcome| outcome.report.as_ref().is_ok_and(|report| report.errors.is_some()));
    let mut headings = Vec::new();
    for species in &program.species {
        let suffix =
            if program.species.len() > 1 { format!("_{}", species.name) } else { String::new() };
        headings.extend(["mass", "min", "max"].map(|key| format!("{key}{suffix}")));
    }
    headings.extend(
        has_errors.then_some("linf_l2_error").into_iter().chain(LAST_COLUMNS).map(str::to_owned),
    );
    // Parameters and numbers come first. A name that clashes with a fixed heading gets a suffix.
    let names = outcomes[0]
        .combination
        .iter()
        .map(|(name, _)| name.as_str())
        .chain(program.numbers.named.iter().map(|(name, _)| name.as_str()));
    for (column, name) in names.enumerate() {
        headings.insert(column, distinct_heading(name, &headings));
    }
    let row = |Outcome { combination, report, .. }: &Outcome| {
        let mut values: Vec<f64> = combination.iter().map(|&(_, value)| value).collect();
        if let Ok(report @ Report { slabs, estimated_error: estimate, .. }) = report {
            values.extend(report.numbers.iter().map(|number| number.history[*slabs]));
            values.extend(
                report
                    .species
                    .iter()
                    .map(|species| species.history[*slabs])
                    .flat_map(|record| [record.mass, record.min, record.max]),
            );
            values.extend(report.errors.map(|errors| errors.linf_l2));
            values.extend([
                two_digits(estimate.space + estimate.time),
                report.warnings.len() as f64,
                two_digits(report.seconds.total),
            ]);
        }
        let mut cells: Vec<String> = values.into_iter().map(format_value).collect();
        cells.resize(headings.len(), String::new());
        cells
    };
    [headings.clone()].into_iter().chain(outcomes.iter().map(row)).collect()
}

fn text(model: &Model, settings: &Settings, inputs: &Inputs, outcomes: &[Outcome]) -> String {
    let rows = rows(model, outcomes, short);
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0) + 2;
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let fixed: String = (inputs.arguments.set.iter())
        .map(|(name, value)| format!(", {name} = {}", short(*value)))
        .collect();
    let mut text = summary::method(model, settings) + &fixed + &summary::shapes(&inputs.shapes);
    for row in &rows {
        let line: String =
            row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect();
        text.extend(["\n", line.trim_end()]);
    }
    for Outcome { combination, report, .. } in outcomes {
        let name = name(combination, " = ", ", ");
        let Ok(report) =
            report.as_ref().map_err(|message| text += &format!("\nfailed with {name}: {message}"))
        else {
            continue;
        };
        for line in report.notes.iter().map(|note| format!("\nnote: {note}")) {
            text.extend((!text.contains(&line)).then_some(line));
        }
        for warning in &report.warnings {
            // A warning about a shape applies to all runs.
            let which_run = if matches!(warning, Warning::ShapeChanged { .. }) {
                String::new()
            } else {
                format!(" with {name}")
            };
            let line = format!("\nwarning{which_run}: {warning}");
            text.extend((!text.contains(&line)).then_some(line));
        }
    }
    text
}

/// Writes the table and the chart. The folder is opened only after the first run, which may refuse the input.
fn write(
    output_folder: &mut Option<OutputFolder>,
    path: &Path,
    model: &Model,
    outcomes: &[Outcome],
) -> Result<(), Error> {
    let output_folder = match output_folder {
        Some(output_folder) => output_folder,
        None => {
            let mut new = OutputFolder::new(path, Owner::Sweep, note)?;
            new.start_anew()?;
            output_folder.insert(new)
        }
    };
    output_folder.write_text(
        TABLE,
        &crate::files::csv_text(rows(model, outcomes, |value| format!("{value:?}"))),
    )?;
    #[cfg(feature = "pictures")]
    if !model.program.is_stationary {
        use crate::output::curves;

        let runs: Vec<_> = outcomes
            .iter()
            .filter_map(|outcome| {
                Some((name(&outcome.combination, " = ", ", "), outcome.report.as_ref().ok()?))
            })
            .collect();

        if !runs.is_empty() {
            output_folder.write_text("sweep.svg", &curves::of_runs(&runs))?;
        }
    }
    Ok(())
}
