//! One run from the command line, with the files that it keeps up to date.

use std::time::{Duration, Instant};

use super::arguments::Arguments;
use super::keeper::{Keeper, Moment};
use super::progress::Progress;
use super::signals::Interrupts;
use super::{Failure, INTERRUPTED, note};
use crate::error::{Result, require, short};
use crate::output::{Folder, Shelf};
use crate::problem::Model;
use crate::settings::Settings;
use crate::simulation::{Report, Run};

const BETWEEN_CHECKPOINTS: Duration = Duration::from_secs(60);

/// Whatever ends the run, the steps that it took are saved.
pub(super) fn run(
    model: &mut Model,
    settings: &Settings,
    arguments: &Arguments,
) -> std::result::Result<Report, Failure> {
    let (mut run, is_branch) = start(model, settings, arguments)?;
    let (model, checkpoint, resumed) =
        (&*model, arguments.checkpoint.as_deref(), arguments.resume.as_deref());
    let interrupts = Interrupts::new(checkpoint.is_some() || arguments.out.is_some());

    // Both may refuse, so neither writes before the other is made.
    let every = arguments.every.map_or(1, usize::from);
    let goes_on = resumed.is_some() && !model.definition.is_stationary;
    let open = |path| Folder::new(Shelf::new(path, note)?, every, &run, goes_on);
    let mut folder = arguments.out.as_deref().map(open).transpose()?;
    let mut keeper =
        checkpoint.map(|path| Keeper::new(path, resumed, is_branch, &run)).transpose()?;
    // A checkpoint that is set aside can be resumed only with its frames.
    let keeps_earlier = resumed.is_none() && keeper.as_ref().is_some_and(Keeper::meets_a_file);
    let mut save = |run: &Run, folder: &Option<Folder>, moment: Moment| {
        let last_frame =
            folder.as_ref().and_then(Folder::last_frame).unwrap_or(run.lineage().last_frame);
        keeper.as_mut().map_or(Ok(()), |keeper| keeper.save(run, model, last_frame, moment))
    };
    save(&run, &folder, Moment::Underway)?;
    folder.as_mut().map_or(Ok(()), |folder| folder.begin(&run, model, keeps_earlier))?;

    let (progress, mut saved) = (Progress::new(&run), Instant::now());
    let outcome = run.finish(model, &mut |run| {
        progress.show(run);
        folder.as_mut().map_or(Ok(()), |folder| folder.observe(run, model))?;
        if saved.elapsed() >= BETWEEN_CHECKPOINTS {
            save(run, &folder, Moment::Underway)?;
            saved = Instant::now();
        }
        Ok(!interrupts.has_come())
    });
    drop(progress);
    let has_failed = outcome.is_err();
    let kept: [Result<()>; 2] = [
        save(&run, &folder, if has_failed { Moment::Failure } else { Moment::End }),
        folder.map_or(Ok(()), |folder| folder.close(&run, model, has_failed)),
    ];
    kept.into_iter().fold(outcome, Result::and)?;

    if !run.is_finished() {
        let remedy = checkpoint.map_or("the output so far is written".to_owned(), |path| {
            format!("go on with the same flags and `--resume {}`", path.display())
        });
        return Err(Failure {
            code: INTERRUPTED,
            message: format!("interrupted at t = {}: {remedy}", short(run.state().time())),
        });
    }
    Ok(run.report())
}

/// A new or a resumed run, and whether it resumes one with other parameters or formulas.
fn start(model: &mut Model, settings: &Settings, arguments: &Arguments) -> Result<(Run, bool)> {
    let Some(path) = &arguments.resume else {
        arguments.complete(model)?;
        return Ok((Run::new(model, settings)?, false));
    };
    let run = Run::resume(model, settings, path)?;
    let (extent, saved) = (model.extent()?, model.parameters.clone());
    arguments.complete(model)?;
    require(model.extent()? == extent, || {
        "`--set` cannot change the domain or the time interval of a resumed run: use `--end`, or start anew".to_owned()
    })?;
    let is_branch = run.lineage().has_changed || model.parameters != saved;
    if is_branch && model.definition.is_stationary {
        return Ok((Run::new(model, settings)?, true));
    }
    Ok((run, is_branch))
}
