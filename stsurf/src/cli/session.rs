//! One run from the command line, with the files that it keeps up to date.

use std::cell::OnceCell;
use std::path::Path;
use std::time::{Duration, Instant};

use super::checkpoint_writer::{CheckpointWriter, Moment};
use super::inputs::Inputs;
use super::progress::Progress;
use super::saved::SavedFlags;
use super::signals::{Interrupts, is_interrupted};
use super::{Failure, INTERRUPTED, note};
use crate::error::{Error, Result, require, short};
use crate::model::Model;
use crate::output::{Folder, OutputFolder, Owner};
use crate::run::{Report, Run};
use crate::settings::{Pass, Settings};

const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(60);

/// Solves to the end time. The completed steps are saved even after an error or a signal.
pub(super) fn run(
    model: &mut Model,
    settings: &Settings,
    inputs: &mut Inputs,
    out: Option<&Path>,
    interrupts: &OnceCell<Interrupts>,
) -> std::result::Result<Report, Failure> {
    let arguments = inputs.arguments;
    #[cfg(feature = "pictures")]
    let pictures = arguments.pictures.for_each_species(model)?;
    let (mut run, is_branch) = start(model, settings, inputs)?;
    run.output_times = output_times(&run, &arguments.frames)?;
    if arguments.checkpoint.is_some() {
        run.provenance.flags = serde_json::json!(SavedFlags::new(arguments));
    }
    let (model, checkpoint, resumed) =
        (&*model, arguments.checkpoint.as_deref(), arguments.resume.as_deref());
    let interrupts =
        interrupts.get_or_init(|| Interrupts::new(checkpoint.is_some() || out.is_some()));

    let [out, written] = [out, checkpoint].map(|path| path.filter(|_| settings.ranks.is_first()));
    // The folder and the checkpoint may each be refused, so neither is written before both are opened.
    let every = arguments.every.map_or(1, usize::from);
    let is_resumed = resumed.is_some() && !model.program.is_stationary;
    let open = |path| {
        Folder::new(OutputFolder::new(path, Owner::Run, note)?, every, &run, model, is_resumed)
    };
    let mut folder = out.map(open).transpose()?;
    #[cfg(feature = "pictures")]
    folder.iter_mut().for_each(|folder| folder.pictures.clone_from(&pictures));
    let mut checkpoint_writer =
        written.map(|path| CheckpointWriter::new(path, resumed, is_branch, &run)).transpose()?;

    let mut save = |run: &Run, folder: &Option<Folder>, moment: Moment| {
        let last_frame =
            folder.as_ref().and_then(Folder::last_frame).unwrap_or(run.provenance.last_frame);
        checkpoint_writer.as_mut().map_or(Ok(()), |checkpoint_writer| {
            checkpoint_writer.save(run, model, last_frame, moment)
        })
    };
    save(&run, &folder, Moment::Underway)?;
    folder.as_mut().map_or(Ok(()), |folder| folder.begin(&run, model))?;

    let (progress, mut saved) = (Progress::new(&run), Instant::now());
    let outcome = run.finish(model, &mut |run| {
        progress.show(run);
        let is_new_pass = run.slabs() == 0 && !model.program.is_stationary;
        if let Some(folder) = &mut folder {
            if is_new_pass {
                folder.begin_again(run, model)?;
            }
            folder.observe(run, model)?;
        }
        if is_new_pass || saved.elapsed() >= CHECKPOINT_INTERVAL {
            save(run, &folder, Moment::Underway)?;
            saved = Instant::now();
        }
        Ok(!is_interrupted(Some(interrupts), &settings.ranks))
    });
    drop(progress);
    let has_failed = outcome.is_err();
    let saves: [Result<()>; 2] = [
        save(&run, &folder, if has_failed { Moment::Failure } else { Moment::End }),
        folder.map_or(Ok(()), |folder| folder.close(&run, model, has_failed)),
    ];
    saves.into_iter().fold(outcome, Result::and)?;

    if !run.is_finished() {
        let remedy = checkpoint.map_or("the output so far is written".to_owned(), |path| {
            let out = out.map_or(String::new(), |folder| format!(" --out {}", folder.display()));
            format!("go on with `--resume {0} --checkpoint {0}{out}`", path.display())
        });
        return Err(Failure {
            code: INTERRUPTED,
            message: format!("interrupted at t = {}: {remedy}", short(run.state().time())),
        });
    }
    Ok(run.report())
}

/// The times of `--frames`, sorted. Fails if one lies outside the run's interval.
fn output_times(run: &Run, frames: &[f64]) -> Result<Vec<f64>> {
    let (clock, mut times) = (run.clock(), frames.to_vec());
    require(times.is_empty() || !run.program().is_stationary, || {
        "a stationary problem has one frame: leave `--frames` out".to_owned()
    })?;
    times.sort_by(f64::total_cmp);
    let is_within = |&time: &f64| clock.coincide(time, time.clamp(clock.start, clock.end));
    times.iter().find(|time| !is_within(time)).map_or(Ok(()), |&time| {
        let [time, start, end] = [time, clock.start, clock.end].map(short);
        Err(Error::invalid(format!("a frame is asked for at t = {time}, but the run is from {start} to {end}: leave it out, or move `--end`")))
    })?;
    Ok(times)
}

/// Starts or resumes a run. Also returns whether it is a branch: resumed with other parameters or formulas.
fn start(model: &mut Model, settings: &Settings, inputs: &mut Inputs) -> Result<(Run, bool)> {
    if inputs.resumed.is_some() {
        // A shape may define the domain, which the checkpoint's mesh needs.
        inputs.set_parameters(model)?;
        inputs.set_shapes(model)?;
    }
    let Some(checkpoint) = &inputs.resumed else {
        inputs.complete(model)?;
        return Ok((Run::new(model, settings)?, false));
    };
    let mut run = Run::resume(model, settings, checkpoint)?;
    let (extent, saved) = (model.extent()?, model.parameters.clone());
    inputs.complete(model)?;
    require(model.extent()? == extent, || {
        "`--set` cannot change the domain or the time interval of a resumed run: use `--end`, or start anew".to_owned()
    })?;
    run.accept_fields(model)?;
    let is_branch = run.provenance.has_changed || model.parameters != saved;
    if is_branch && model.program.is_stationary {
        return Ok((
            Run::new(model, &Settings { pass: Pass::default(), ..settings.clone() })?,
            true,
        ));
    }
    Ok((run, is_branch))
}
