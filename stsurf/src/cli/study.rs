//! A study from the command line. Its files hold each level as soon as that is done.

use super::arguments::Arguments;
use super::progress::Progress;
use super::signals::Interrupts;
use super::{Failure, INTERRUPTED, note, summary};
use crate::output::Shelf;
use crate::problem::Model;
use crate::settings::Settings;
use crate::study::Study;

const CSV_START: &str = "h,dt,mean_unknowns,seconds";

pub(super) fn run(
    model: &Model,
    settings: &Settings,
    levels: usize,
    arguments: &Arguments,
) -> Result<Study, Failure> {
    settings.check()?;
    let mut study = Study::new(settings, levels, arguments.grid)?;
    let mut shelf = arguments.out.as_deref().map(|path| Shelf::new(path, note)).transpose()?;
    if let Some(shelf) =
        shelf.as_ref().filter(|shelf| !shelf.head("study.csv").starts_with(CSV_START))
    {
        ["study.csv", "study.txt", "study.svg"].iter().try_for_each(|name| shelf.spare(name))?;
    }
    let interrupts = Interrupts::new(shelf.is_some());
    // The table of an earlier study stays until this one has a row.
    let mut write = |study: &Study| match &mut shelf {
        Some(shelf) if !study.runs.is_empty() => {
            shelf.write_text("study.csv", &study.to_csv())?;
            #[cfg(feature = "pictures")]
            shelf.write_text("study.svg", &study.to_svg())?;
            shelf.write_text("study.txt", &(summary::study(model, settings, study) + "\n"))
        }
        _ => Ok(()),
    };
    let outcome = study.run(model, settings, |study, run| {
        write(study)?;
        let progress = Progress::new(run);
        run.finish(model, &mut |run| {
            progress.show(run);
            Ok(!interrupts.has_come())
        })?;
        if run.state.time() < run.clock.end {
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
