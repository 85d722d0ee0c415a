//! A study from the command line. Its files hold each level as soon as that is done.

use super::inputs::Inputs;
use super::progress::Progress;
use super::signals::{Interrupts, has_come};
use super::{Failure, INTERRUPTED, note, summary};
use crate::error::Error;
use crate::output::Shelf;
use crate::problem::Model;
use crate::settings::Settings;
use crate::study::Study;

pub(super) fn run(
    model: &Model,
    settings: &Settings,
    levels: usize,
    Inputs { arguments, shapes, .. }: &Inputs,
) -> Result<Study, Failure> {
    settings.check()?;
    let mut study = Study::new(settings, levels, arguments.grid)?;
    let mut shelf = arguments
        .out
        .as_deref()
        .filter(|_| settings.ranks.is_first())
        .map(|path| Shelf::new(path, note))
        .transpose()?;
    shelf.iter().try_for_each(spare_others)?;
    let interrupts = Interrupts::new(arguments.out.is_some());
    // The table of an earlier study stays until this one has a row.
    let mut write = |study: &Study| match &mut shelf {
        Some(shelf) if !study.runs.is_empty() => {
            shelf.write_text("study.csv", &study.to_csv())?;
            #[cfg(feature = "pictures")]
            shelf.write_text("study.svg", &study.to_svg())?;
            shelf.write_text("study.txt", &(summary::study(model, settings, shapes, study) + "\n"))
        }
        _ => Ok(()),
    };
    let outcome = study.run(model, settings, |study, run| {
        write(study)?;
        let progress = Progress::new(run);
        run.finish(model, &mut |run| {
            progress.show(run);
            Ok(!has_come(Some(&interrupts), &settings.ranks))
        })?;
        if !run.is_finished() {
            let message = match study.runs.len() {
                0 => "interrupted before the first run of the study had ended".to_owned(),
                done => format!(
                    "interrupted after run {done} of the study: the table so far is written"
                ),
            };
            return Err(Failure { code: INTERRUPTED, message });
        }
        Ok(())
    });
    let written = write(&study);
    outcome.and(written.map_err(Failure::from)).map(|()| study)
}

fn spare_others(shelf: &Shelf) -> Result<(), Error> {
    let text = shelf.head("study.txt");
    [
        ("study.csv", shelf.head("study.csv").starts_with("h,dt,mean_unknowns,seconds,")),
        (
            "study.txt",
            text.split_once('\n').is_some_and(|(heading, table)| {
                heading.contains(", order ") && table.contains("Δt")
            }),
        ),
        #[cfg(feature = "pictures")]
        ("study.svg", crate::output::chart::is_svg(&shelf.head("study.svg"), 1)),
    ]
    .into_iter()
    .try_for_each(|(name, is_ours)| if is_ours { Ok(()) } else { shelf.spare(name) })
}
