//! One run for each value of some parameters. A run that fails does not end the others.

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

const MOST_RUNS: usize = 10_000;
const TABLE: &str = "sweep.csv";
const LAST_COLUMNS: [&str; 3] = ["estimated_error", "warnings", "seconds"];

type Choice = Vec<(String, f64)>;

struct Outcome {
    choice: Choice,
    json: Value,
    report: Result<Report, String>,
}

pub(super) fn run(model: &Model, settings: &Settings, inputs: &mut Inputs) -> Result<(), Failure> {
    let (arguments, interrupts) = (inputs.arguments, OnceCell::new());
    let (mut outcomes, mut output_folder, mut ending) = (Vec::<Outcome>::new(), None, None);
    for choice in choices(inputs)? {
        let mut own = model.clone();
        inputs.swept.clone_from(&choice);
        let folder = arguments.out.as_ref().map(|out| out.join(name(&choice, "=", ",")));
        let run = || session::run(&mut own, settings, inputs, folder.as_deref(), &interrupts);
        let (json, report) = match settings.ranks.together(Failure::cause, run) {
            Ok(report) => (json::report(&own, settings, &inputs.shapes, &report), Ok(report)),
            Err(refusal) if refusal.code == REFUSED && outcomes.is_empty() => return Err(refusal),
            Err(Failure { code, message }) => {
                let json = json!({ "problem": model.program.name, "parameters": json::parameters(&own), "error": message });
                let failure = Failure {
                    code: if code == INTERRUPTED { code } else { FAILED },
                    message: format!("with {}: {message}", name(&choice, " = ", ", ")),
                };
                ending = ending.filter(|_| code != INTERRUPTED).or(Some(failure));
                (json, Err(message))
            }
        };
        outcomes.push(Outcome { choice, json, report });
        if let Some(out) = arguments.out.as_ref().filter(|_| settings.ranks.is_first()) {
            write(&mut output_folder, out, model, &outcomes)?;
        }
        // The first rank may have left.
        settings.ranks.agree(Ok(()))?;
        if super::signals::has_come(interrupts.get(), &settings.ranks) {
            let message = format!(
                "interrupted in run {} of the sweep: the table so far is written",
                outcomes.len()
            );
            ending = Some(Failure { code: INTERRUPTED, message });
            break;
        }
    }
    print(
        &settings.ranks,
        &match arguments.json {
            true => {
                json!({ "runs": Value::from_iter(outcomes.iter().map(|own| own.json.clone())) })
                    .to_string()
            }
            false => text(model, settings, inputs, &outcomes),
        },
    )?;
    ending.map_or(Ok(()), Err)
}

/// All combinations, with the last parameter running fastest.
fn choices(inputs: &Inputs) -> Result<Vec<Choice>, Error> {
    let mut choices = vec![Choice::new()];
    for (name, values) in &inputs.arguments.sweep {
        require(choices[0].iter().chain(&inputs.arguments.set).all(|own| own.0 != *name), || {
            format!(
                "`{name}` is given twice by `--sweep` and `--set`: give all its values to one `--sweep`"
            )
        })?;
        require(choices.len() * values.len() <= MOST_RUNS, || {
            format!("the sweep has over {MOST_RUNS} runs: give fewer values")
        })?;
        let with = |choice: &Choice, value: f64| [&choice[..], &[(name.clone(), value)]].concat();
        choices = choices
            .iter()
            .flat_map(|choice| values.iter().map(|&value| with(choice, value)))
            .collect();
    }
    Ok(choices)
}

/// With all digits where six would not tell the value.
fn name(choice: &Choice, equals: &str, comma: &str) -> String {
    let digits = |value: f64| {
        Some(short(value)).filter(|own| own.parse() == Ok(value)).unwrap_or(format!("{value:?}"))
    };
    choice
        .iter()
        .map(|(name, value)| format!("{name}{equals}{}", digits(*value)))
        .collect::<Vec<_>>()
        .join(comma)
}

/// The headings and then a row for each run, with values at its end. One that failed has only its parameters.
fn rows(model: &Model, outcomes: &[Outcome], spell: fn(f64) -> String) -> Vec<Vec<String>> {
    let program = &model.program;
    let has_errors =
        outcomes.iter().any(|own| own.report.as_ref().is_ok_and(|own| own.errors.is_some()));
    let mut headings = Vec::new();
    for species in &program.species {
        let suffix =
            if program.species.len() > 1 { format!("_{}", species.name) } else { String::new() };
        headings.extend(["mass", "min", "max"].map(|key| format!("{key}{suffix}")));
    }
    headings.extend(
        has_errors.then_some("linf_l2_error").into_iter().chain(LAST_COLUMNS).map(str::to_owned),
    );
    // The user's names come first, but give way to ours.
    let names = outcomes[0]
        .choice
        .iter()
        .map(|own| own.0.as_str())
        .chain(program.numbers.named.iter().map(|(name, _)| name.as_str()));
    for (place, name) in names.enumerate() {
        headings.insert(place, distinct_heading(name, &headings));
    }
    let row = |Outcome { choice, report, .. }: &Outcome| {
        let mut values: Vec<f64> = choice.iter().map(|own| own.1).collect();
        if let Ok(report @ Report { slabs, estimated_error: estimate, .. }) = report {
            values.extend(report.numbers.iter().map(|own| own.history[*slabs]));
            values.extend(
                report
                    .species
                    .iter()
                    .map(|own| own.history[*slabs])
                    .flat_map(|own| [own.mass, own.min, own.max]),
            );
            values.extend(report.errors.map(|own| own.linf_l2));
            values.extend([
                two_digits(estimate.space + estimate.time),
                report.warnings.len() as f64,
                two_digits(report.seconds.total),
            ]);
        }
        let mut cells: Vec<String> = values.into_iter().map(spell).collect();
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
    for Outcome { choice, report, .. } in outcomes {
        let name = name(choice, " = ", ", ");
        let Ok(report) =
            report.as_ref().map_err(|message| text += &format!("\nfailed with {name}: {message}"))
        else {
            continue;
        };
        for line in report.notes.iter().map(|note| format!("\nnote: {note}")) {
            text.extend((!text.contains(&line)).then_some(line));
        }
        for warning in &report.warnings {
            // That of a shape holds for all runs.
            let place = if matches!(warning, Warning::ShapeChanged { .. }) {
                String::new()
            } else {
                format!(" with {name}")
            };
            let line = format!("\nwarning{place}: {warning}");
            text.extend((!text.contains(&line)).then_some(line));
        }
    }
    text
}

/// The folder is opened after the first run, which may yet refuse the input.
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
            .filter_map(|own| Some((name(&own.choice, " = ", ", "), own.report.as_ref().ok()?)))
            .collect();

        if !runs.is_empty() {
            output_folder.write_text("sweep.svg", &curves::of_runs(&runs))?;
        }
    }
    Ok(())
}
