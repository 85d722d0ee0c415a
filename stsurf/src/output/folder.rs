//! The folder of `--out`: frames with their list, the history, and pictures.

use std::path::{Path, PathBuf};

use super::{Frame, history, vtu};
use crate::error::Result;
use crate::files;
use crate::problem::Model;
use crate::simulation::Run;

const LIST: &str = "solution.pvd";

pub(crate) struct Folder {
    path: PathBuf,
    every: usize,
    /// The step and the time of each frame.
    frames: Vec<(usize, f64)>,
    /// The last step that the lists on disk hold.
    listed: usize,
}

impl Folder {
    /// Writes the run's present state. A resumed run keeps the folder's frames of its own past.
    pub(crate) fn new(path: &Path, every: usize, run: &Run, model: &Model) -> Result<Self> {
        files::make_folder(path)?;
        let (history, old) = (
            &run.ledger.tallies[0].history[..run.ledger.slabs()],
            std::fs::read_to_string(path.join(LIST)).unwrap_or_default(),
        );
        let is_listed = |line: &str| {
            let step: usize =
                line.split_once("file=\"solution-")?.1.split_once('.')?.0.parse().ok()?;
            let frame = (step, history.get(step)?.time);
            (line == entry(frame) && path.join(name(step)).is_file()).then_some(frame)
        };
        let mut folder = Self {
            path: path.to_owned(),
            every,
            frames: old.lines().filter_map(is_listed).collect(),
            listed: 0,
        };
        folder.write_frame(run, model)?;
        folder.write_lists(run)?;
        Ok(folder)
    }

    pub(crate) fn observe(&mut self, run: &Run, model: &Model) -> Result<()> {
        let step = run.ledger.slabs();
        // The parts of a split step get no frames.
        let group = |time: f64| run.clock.steps_taken(time) / self.every;
        let is_due =
            self.frames.last().is_none_or(|&(_, last)| group(run.state.time()) > group(last));
        if is_due && run.controller.is_between_steps() {
            self.write_frame(run, model)?;
        }
        // Rewriting long lists at every step would take quadratic time.
        if step > self.listed + self.listed / 500 { self.write_lists(run) } else { Ok(()) }
    }

    /// Writes the last state and the pictures.
    pub(crate) fn close(mut self, run: &Run, model: &Model) -> Result<()> {
        if self.frames.last().is_none_or(|(last, _)| *last < run.ledger.slabs()) {
            self.write_frame(run, model)?;
        }
        self.write_lists(run)?;
        #[cfg(feature = "pictures")]
        {
            files::write_bytes(&self.path.join("history.svg"), history::svg(run))?;
            let (last, frames) = (
                Frame::of_solution(run),
                self.frames.iter().map(|(step, _)| self.path.join(name(*step))).collect::<Vec<_>>(),
            );
            for (number, species) in run.definition.species.iter().enumerate() {
                let file =
                    |extension: &str| self.path.join(format!("{}.{extension}", species.name));
                super::picture::write_still(&last, number, &file("png"))?;
                run.in_pool(|| {
                    super::picture::write_animation(&frames, (number, species.name), &file("gif"))
                })?;
            }
        }
        Ok(())
    }

    fn write_frame(&mut self, run: &Run, model: &Model) -> Result<()> {
        let (frame, step) = (Frame::new(run, model)?, run.ledger.slabs());
        files::write(&self.path.join(name(step)), |file| vtu::write(&frame, file))?;
        self.frames.push((step, frame.time));
        Ok(())
    }

    fn write_lists(&mut self, run: &Run) -> Result<()> {
        self.listed = run.ledger.slabs();
        files::write(&self.path.join(LIST), |file| {
            writeln!(
                file,
                "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>"
            )?;
            self.frames.iter().try_for_each(|&frame| writeln!(file, "{}", entry(frame)))?;
            writeln!(file, "</Collection>\n</VTKFile>")
        })?;
        files::write(&self.path.join("history.csv"), |file| history::write_csv(run, file))
    }
}

fn name(step: usize) -> String {
    format!("solution-{step:06}.vtu")
}

fn entry((step, time): (usize, f64)) -> String {
    format!("<DataSet timestep=\"{time:?}\" file=\"{}\"/>", name(step))
}
