//! `--study`: a convergence study whose files are updated after each level.

use super::inputs::Inputs;
use super::progress::Progress;
use super::signals::{Interrupts, is_interrupted};
use super::{Failure, INTERRUPTED, note, summary};
use crate::model::Model;
use crate::output::{OutputFolder, Owner};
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
    let mut output_folder = arguments
        .out
        .as_deref()
        .filter(|_| settings.ranks.is_first())
        .map(|path| OutputFolder::new(path, Owner::Study, note))
        .transpose()?;

    let interrupts = Interrupts::new(arguments.out.is_some());
    // The table of an earlier study stays until this one has a row.
    let mut is_first = true;
    let mut write = |study: &Study| match &mut output_folder {
        Some(output_folder) if !study.runs.is_empty() => {
            if std::mem::take(&mut is_first) {
                output_folder.start_anew()?;
            }
            output_folder.write_text("study.csv", &study.to_csv())?;
            #[cfg(feature = "pictures")]
            output_folder.write_text("study.svg", &study.to_svg())?;
            output_folder
                .write_text("study.txt", &(summary::study(model, settings, shapes, study) + "\n"))
        }
        _ => Ok(()),
    };
    let outcome = study.run(model, settings, |study, run| {
        write(study)?;
        let progress = Progress::new(run);
        run.finish(model, &mut |run| {
            progress.show(run);
            Ok(!is_interrupted(Some(&interrupts), &settings.ranks))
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
