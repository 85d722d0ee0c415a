//! The folder of `--out`: frames with their list, the history, and pictures.

mod names;
mod past;
#[cfg(feature = "pictures")]
mod pictures;

use super::{Frame, OutputFolder, history, vtu};
use crate::error::{Result, require};
use crate::model::Model;
use crate::run::Run;
use names::{HISTORY, SURFACE, frame_name, list_name, series, slab_of};
use past::{Checksums, enter_unlisted};

const LIST_START: &str =
    "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";

pub(crate) struct Folder {
    output_folder: OutputFolder,
    every: usize,
    /// For each species.
    #[cfg(feature = "pictures")]
    pub(crate) pictures: Vec<super::Picture>,
    checksums: Checksums,
    /// See [`Run::course`].
    course: u32,
    /// The slab of each of this run's frames.
    frames: Vec<usize>,
    /// What an earlier run has left, until this one has taken a step.
    earlier: Option<Earlier>,
    /// The first frame, while it waits for that step.
    first: Option<(usize, Vec<Frame>)>,
    /// The lists are written again after this slab.
    listed: usize,
}

/// The files of an earlier run that are not part of this one's past.
struct Earlier {
    names: Vec<String>,
    /// Whether some hold results that this run does not write again.
    is_archived: bool,
    /// Whether they are only the lists and pictures of the run that this one goes on with.
    is_own: bool,
}

impl Folder {
    /// Changes nothing yet. A resumed run takes over the frames of its own past.
    pub(crate) fn new(
        mut output_folder: OutputFolder,
        every: usize,
        (run, model): (&Run, &Model),
        is_resumed: bool,
    ) -> Result<Self> {
        let (mut checksums, course) = (Checksums::default(), run.settings_checksum(model, every));
        let is_unlisted = enter_unlisted(&mut output_folder, run, &mut checksums);
        let (mut frames, mut names, mut last, mut is_foreign) =
            (Vec::new(), Vec::new(), None, false);
        for entry in output_folder.entries() {
            let slab = slab_of(&entry.name);
            last = last.max(slab);
            match slab
                .filter(|_| is_resumed)
                .and_then(|slab| Some((slab, checksums.up_to(run, slab)?)))
            {
                Some((slab, checksum)) if entry.run == Some(checksum) => {
                    frames.extend(entry.name.starts_with(SURFACE).then_some(slab))
                }
                other => {
                    is_foreign |= other.is_some();
                    names.push(entry.name.clone());
                }
            }
        }
        frames.sort_unstable();
        // Only a frame of its own past shows that later ones are this run's.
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
        // After a crash the same course writes the later frames again, to the bit.
        let is_repeated = output_folder
            .entries()
            .any(|own| own.name == list_name(SURFACE) && own.run == Some(course));
        // The history has a heading, a row for the start and one for each slab.
        let rows = std::fs::read_to_string(output_folder.path().join(HISTORY))
            .map(|text| text.lines().count());
        let went_further = has_later || rows.is_ok_and(|rows| rows > run.slabs() + 2);
        let is_archived = is_unlisted || frames.is_empty() || (went_further && !is_repeated);
        let earlier = (!names.is_empty()).then_some(Earlier {
            names,
            is_archived,
            is_own: !frames.is_empty() && !went_further,
        });
        Ok(Self {
            output_folder,
            every,
            #[cfg(feature = "pictures")]
            pictures: vec![Default::default(); run.program().species.len()],
            checksums,
            course,
            frames,
            earlier,
            first: None,
            listed: 0,
        })
    }

    pub(crate) fn last_frame(&self) -> Option<usize> {
        self.frames.last().copied()
    }

    /// A folder with earlier results stays as it is until a step has succeeded.
    pub(crate) fn begin(&mut self, run: &Run, model: &Model) -> Result<()> {
        if !self.frames.is_empty() {
            return Ok(());
        }
        if self.is_due(run) {
            self.first = Some((run.slabs(), Frame::all(run, model)?));
        }
        if self.earlier.is_none() { self.observe(run, model) } else { Ok(()) }
    }

    pub(crate) fn observe(&mut self, run: &Run, model: &Model) -> Result<()> {
        self.take_over(run)?;
        if self.is_due(run) {
            self.write_present(run, model)?;
        }
        if run.slabs() >= self.listed { self.write_lists(run) } else { Ok(()) }
    }

    /// Whether the present state gets a frame. If the run has landings, only those do.
    fn is_due(&self, run: &Run) -> bool {
        let slab = run.slabs();
        if !run.output_times.is_empty() {
            let is_now = |&output_time: &f64| run.clock().coincide(output_time, time(run, slab));
            return self.last_frame() < Some(slab) && run.output_times.iter().any(is_now);
        }
        // The parts of a split step get no frames.
        let group = |slab: usize| run.clock().steps_taken(time(run, slab)) / self.every;
        self.last_frame().is_none_or(|last| group(slab) > group(last) && run.is_between_steps())
    }

    /// Writes the last state and the pictures.
    pub(crate) fn close(mut self, run: &Run, model: &Model, has_failed: bool) -> Result<()> {
        if self.earlier.as_ref().is_some_and(|own| has_failed || !own.is_own) {
            return Ok(());
        }
        self.take_over(run)?;
        if self.last_frame() < Some(run.slabs()) && run.output_times.is_empty() {
            self.write_present(run, model)?;
        }
        self.write_lists(run)?;
        #[cfg(feature = "pictures")]
        self.write_pictures(run)?;
        self.output_folder.manifest.write()
    }

    /// The lists drop the earlier frames before those go, so that they are valid at all times.
    fn take_over(&mut self, run: &Run) -> Result<()> {
        if let Some(Earlier { mut names, is_archived, .. }) = self.earlier.take() {
            if is_archived {
                self.output_folder.archive()?;
            }
            self.write_lists(run)?;
            names.retain(|name| name != HISTORY && series(run).all(|own| list_name(own) != *name));
            self.output_folder.remove(&names)?;
            self.listed = 0;
        }
        self.first.take().map_or(Ok(()), |(slab, frame)| self.write_frame(run, slab, &frame))
    }

    fn write_present(&mut self, run: &Run, model: &Model) -> Result<()> {
        self.write_frame(run, run.slabs(), &Frame::all(run, model)?)
    }

    fn write_frame(&mut self, run: &Run, slab: usize, frames: &[Frame]) -> Result<()> {
        for (stem, frame) in series(run).zip(frames) {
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
        for stem in series(run) {
            self.output_folder.write(&list_name(stem), Some(self.course), |file| {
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
        // Rewriting long lists at every step would take quadratic time, and a held one makes us wait.
        let slab = run.slabs();
        self.listed = 1 + slab + if self.output_folder.is_held() { slab } else { slab / 500 };
        Ok(())
    }
}

fn time(run: &Run, slab: usize) -> f64 {
    run.history(0)[slab].time
}
