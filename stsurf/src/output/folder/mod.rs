//! The folder of `--out` for one run: VTK frames, their `.pvd` lists, the history, and pictures.

mod names;
mod past;
#[cfg(feature = "pictures")]
mod pictures;

use super::{Frame, OutputFolder, history, vtu};
use crate::error::{Result, require};
use crate::model::Model;
use crate::run::Run;
use names::{HISTORY, SURFACE, frame_name, list_name, series, slab_of};
use past::{Checksums, register_unlisted};

const LIST_START: &str =
    "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";

pub(crate) struct Folder {
    output_folder: OutputFolder,
    every: usize,
    /// The picture settings of each species.
    #[cfg(feature = "pictures")]
    pub(crate) pictures: Vec<super::Picture>,
    checksums: Checksums,
    /// Identifies the settings that decide the rest of the run; see [`Run::settings_checksum`].
    settings_checksum: u32,
    /// The slab of each of this run's frames.
    frames: Vec<usize>,
    /// The files of an earlier run, which stay until this run has taken a step.
    earlier: Option<EarlierFiles>,
    /// The slab and the data of the first frame, held back until the earlier files are cleared.
    first: Option<(usize, Vec<Frame>)>,
    /// The next slab at which the lists are rewritten.
    next_listing: usize,
}

/// The files of an earlier run that are not part of this one's past.
struct EarlierFiles {
    names: Vec<String>,
    /// Whether some hold results that this run will not reproduce.
    needs_archive: bool,
    /// Whether they are only the lists and pictures of the run that this one continues.
    is_same_run: bool,
}

impl Folder {
    /// Inspects the folder without changing it. A resumed run adopts the frames of its own past.
    pub(crate) fn new(
        mut output_folder: OutputFolder,
        every: usize,
        run: &Run,
        model: &Model,
        is_resumed: bool,
    ) -> Result<Self> {
        let (mut checksums, settings_checksum) =
            (Checksums::default(), run.settings_checksum(model, every));
        let is_unlisted = register_unlisted(&mut output_folder, run, &mut checksums);
        let (mut frames, mut names, mut last, mut is_foreign) =
            (Vec::new(), Vec::new(), None, false);
        for entry in output_folder.entries() {
            let slab = slab_of(&entry.name);
            last = last.max(slab);
            match slab
                .filter(|_| is_resumed)
                .and_then(|slab| Some((slab, checksums.up_to(run, slab)?)))
            {
                Some((slab, checksum)) if entry.checksum_of_run == Some(checksum) => {
                    frames.extend(entry.name.starts_with(SURFACE).then_some(slab))
                }
                other => {
                    is_foreign |= other.is_some();
                    names.push(entry.name.clone());
                }
            }
        }
        frames.sort_unstable();
        // Later frames count as this run's only if the folder also has a frame of its past.
        let has_later = last > Some(run.slabs());
        let has_past = run.output_times.first().is_none_or(|&first| first <= run.state().time());
        let refusal = |fault: &str| {
            format!(
                "{} {fault}: give another folder to `--out`, such as one of its `earlier` ones",
                output_folder.path().display()
            )
        };
        require(
            !is_resumed || !(is_foreign || (has_later && frames.is_empty() && has_past)),
            || refusal("holds the frames of another run than the checkpoint's"),
        )?;
        // The user may have edited the last frame, which then is there but not in the manifest.
        let has_last =
            output_folder.path().join(frame_name(SURFACE, run.provenance.last_frame)).exists();
        require(has_last || last.is_none_or(|last| last >= run.provenance.last_frame), || {
            refusal("lacks the last frames of the checkpoint's run, as after a shorter run into it")
        })?;
        // After a crash, a run with the same settings reproduces the later frames bit for bit.
        let is_repeated = output_folder.entries().any(|entry| {
            entry.name == list_name(SURFACE) && entry.checksum_of_run == Some(settings_checksum)
        });
        // The history has a heading, a row for the start and one for each slab.
        let rows = std::fs::read_to_string(output_folder.path().join(HISTORY))
            .map(|text| text.lines().count());
        let went_further = has_later || rows.is_ok_and(|rows| rows > run.slabs() + 2);
        let needs_archive = is_unlisted || frames.is_empty() || (went_further && !is_repeated);
        let earlier = (!names.is_empty()).then_some(EarlierFiles {
            names,
            needs_archive,
            is_same_run: !frames.is_empty() && !went_further,
        });
        Ok(Self {
            output_folder,
            every,
            #[cfg(feature = "pictures")]
            pictures: vec![Default::default(); run.program().species.len()],
            checksums,
            settings_checksum,
            frames,
            earlier,
            first: None,
            next_listing: 0,
        })
    }

    pub(crate) fn last_frame(&self) -> Option<usize> {
        self.frames.last().copied()
    }

    /// Writes the initial frame. A folder with earlier results stays unchanged until a step has succeeded.
    pub(crate) fn begin(&mut self, run: &Run, model: &Model) -> Result<()> {
        if !self.frames.is_empty() {
            return Ok(());
        }
        if self.is_due(run) {
            self.first = Some((run.slabs(), Frame::all(run, model)?));
        }
        if self.earlier.is_none() { self.observe(run, model) } else { Ok(()) }
    }

    /// Drops the frames of a pass that has missed its accuracy.
    pub(crate) fn begin_again(&mut self, run: &Run, model: &Model) -> Result<()> {
        let frames = std::mem::take(&mut self.frames);
        self.first = None;
        self.take_over(run)?;
        (self.checksums, self.settings_checksum) =
            (Checksums::default(), run.settings_checksum(model, self.every));
        self.write_lists(run)?;
        let names: Vec<String> = frames
            .iter()
            .flat_map(|&slab| series(run).into_iter().map(move |stem| frame_name(&stem, slab)))
            .collect();
        self.output_folder.remove(&names)
    }

    pub(crate) fn observe(&mut self, run: &Run, model: &Model) -> Result<()> {
        self.take_over(run)?;
        if self.is_due(run) {
            self.write_current_frame(run, model)?;
        }
        if run.slabs() >= self.next_listing { self.write_lists(run) } else { Ok(()) }
    }

    /// Whether the present state gets a frame. If the run has output times, only they do.
    fn is_due(&self, run: &Run) -> bool {
        let slab = run.slabs();
        if !run.output_times.is_empty() {
            let is_now = |&output_time: &f64| run.clock().coincide(output_time, time(run, slab));
            return self.last_frame() < Some(slab) && run.output_times.iter().any(is_now);
        }
        // The inner slabs of a split step get no frames.
        let group = |slab: usize| run.clock().steps_taken(time(run, slab)) / self.every;
        self.last_frame().is_none_or(|last| group(slab) > group(last) && run.is_between_steps())
    }

    /// Writes the last state and the pictures.
    pub(crate) fn close(mut self, run: &Run, model: &Model, has_failed: bool) -> Result<()> {
        if self.earlier.as_ref().is_some_and(|earlier| has_failed || !earlier.is_same_run) {
            return Ok(());
        }
        self.take_over(run)?;
        if self.last_frame() < Some(run.slabs()) && run.output_times.is_empty() {
            self.write_current_frame(run, model)?;
        }
        self.write_lists(run)?;
        #[cfg(feature = "pictures")]
        self.write_pictures(run, model)?;
        self.output_folder.manifest.write()
    }

    /// Clears the earlier files, and writes the frame that was held back. The lists are rewritten before
    /// any frame is removed, so they never name a missing file.
    fn take_over(&mut self, run: &Run) -> Result<()> {
        if let Some(EarlierFiles { mut names, needs_archive, .. }) = self.earlier.take() {
            if needs_archive {
                self.output_folder.archive()?;
            }
            self.write_lists(run)?;
            names.retain(|name| {
                name != HISTORY && series(run).iter().all(|stem| list_name(stem) != *name)
            });
            self.output_folder.remove(&names)?;
            self.next_listing = 0;
        }
        self.first.take().map_or(Ok(()), |(slab, frame)| self.write_frame(run, slab, &frame))
    }

    fn write_current_frame(&mut self, run: &Run, model: &Model) -> Result<()> {
        self.write_frame(run, run.slabs(), &Frame::all(run, model)?)
    }

    fn write_frame(&mut self, run: &Run, slab: usize, frames: &[Frame]) -> Result<()> {
        for (stem, frame) in series(run).iter().zip(frames) {
            self.output_folder.write(
                &frame_name(stem, slab),
                self.checksums.up_to(run, slab),
                |file| vtu::write(frame, file),
            )?;
        }
        self.frames.push(slab);
        Ok(())
    }

    fn write_lists(&mut self, run: &Run) -> Result<()> {
        for stem in &series(run) {
            self.output_folder.write(&list_name(stem), Some(self.settings_checksum), |file| {
                write!(file, "{LIST_START}")?;
                for &slab in &self.frames {
                    writeln!(
                        file,
                        "<DataSet timestep=\"{:?}\" file=\"{}\"/>",
                        time(run, slab),
                        frame_name(stem, slab)
                    )?;
                }
                writeln!(file, "</Collection>\n</VTKFile>")
            })?;
        }
        self.output_folder.write(HISTORY, None, |file| history::write_csv(run, file))?;
        // Rewriting long lists at every step would take quadratic time. A file held open is retried still more rarely.
        let slab = run.slabs();
        self.next_listing =
            1 + slab + if self.output_folder.has_held_files() { slab } else { slab / 500 };
        Ok(())
    }
}

fn time(run: &Run, slab: usize) -> f64 {
    run.history(0)[slab].time
}
