//! One run from the command line, with the files that it keeps up to date.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::arguments::Arguments;
use super::progress::Progress;
use super::{Failure, INTERRUPTED};
use crate::error::{Result, require, short};
use crate::files;
use crate::output::Folder;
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
    let mut run = start(model, settings, arguments)?;
    let (model, checkpoint) = (&*model, arguments.checkpoint.as_deref());
    arguments.out.as_deref().map(files::make_folder).transpose()?;
    let first_step = run.ledger.slabs();
    // A checkpoint that was resumed stays as it is until a step has succeeded.
    let save = |run: &Run| match checkpoint {
        Some(path)
            if arguments.resume.as_deref() == Some(path) && run.ledger.slabs() == first_step =>
        {
            files::check_writable(path)
        }
        Some(path) => run.save(model, path),
        None => Ok(()),
    };
    save(&run)?;
    let is_interrupted = if checkpoint.is_some() || arguments.out.is_some() {
        catch_interrupts()
    } else {
        Arc::default()
    };
    let mut folder = arguments
        .out
        .as_ref()
        .map(|path| Folder::new(path, arguments.every.map_or(1, usize::from), &run, model))
        .transpose()?;

    let (progress, mut saved) = (Progress::new(&run), Instant::now());
    let outcome = run.finish(model, &mut |run| {
        progress.show(run);
        folder.as_mut().map_or(Ok(()), |folder| folder.observe(run, model))?;
        if saved.elapsed() >= BETWEEN_CHECKPOINTS {
            save(run)?;
            saved = Instant::now();
        }
        Ok(!is_interrupted.load(Ordering::Relaxed))
    });
    drop(progress);
    let kept: [Result<()>; 2] =
        [save(&run), folder.map_or(Ok(()), |folder| folder.close(&run, model))];
    kept.into_iter().fold(outcome, Result::and)?;

    if run.state.time() < run.clock.end {
        let remedy = checkpoint.map_or("the output so far is written".to_owned(), |path| {
            format!("go on with the same flags and `--resume {}`", path.display())
        });
        return Err(Failure {
            code: INTERRUPTED,
            message: format!("interrupted at t = {}: {remedy}", short(run.state.time())),
        });
    }
    Ok(run.report())
}

fn start(model: &mut Model, settings: &Settings, arguments: &Arguments) -> Result<Run> {
    let Some(path) = &arguments.resume else {
        arguments.complete(model)?;
        return Run::new(model, settings);
    };
    let run = Run::resume(model, settings, path)?;
    let extent = model.extent()?;
    arguments.complete(model)?;
    require(model.extent()? == extent, || {
        "`--set` cannot change the domain or the time interval of a resumed run: use `--end`, or start anew".to_owned()
    })?;
    Ok(run)
}

/// The first signal sets the flag, and a second ends the process.
fn catch_interrupts() -> Arc<AtomicBool> {
    let is_interrupted = Arc::default();
    for signal in [SIGINT, SIGTERM] {
        // Without a handler, a signal ends the process as usual.
        let _ = flag::register_conditional_default(signal, Arc::clone(&is_interrupted))
            .and_then(|_| flag::register(signal, Arc::clone(&is_interrupted)));
    }
    is_interrupted
}
