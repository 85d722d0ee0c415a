//! The folder of `--out`: frames with their list, the history, and pictures.

#[cfg(feature = "pictures")]
mod pictures;
mod signature;

use signature::{Author, SURFACE, Signer, frame_name};

use super::{Frame, Shelf, history, vtu};
use crate::error::{Result, require};
use crate::problem::{Model, Volume};
use crate::simulation::Run;

/// Each has frames of its own, and a list of them.
const SERIES: [&str; 3] = [SURFACE, "inside", "outside"];
const LIST_START: &str =
    "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";
const HISTORY: &str = "history.csv";

pub(crate) struct Folder {
    shelf: Shelf,
    every: usize,
    /// For each species.
    #[cfg(feature = "pictures")]
    pub(crate) pictures: Vec<super::Picture>,
    signer: Signer,
    /// The slab of each of this run's frames.
    frames: Vec<usize>,
    /// The frames that this run replaces, until it has removed them.
    stale: Option<Vec<usize>>,
    /// The first frame, while it waits for that.
    first: Option<(usize, Vec<Frame>)>,
    keeps_earlier: bool,
    /// The lists are written again after this slab.
    listed: usize,
}

impl Folder {
    /// Changes nothing yet. A resumed run takes over the frames of its own past.
    pub(crate) fn new(shelf: Shelf, every: usize, run: &Run, is_resumed: bool) -> Result<Self> {
        let (mut signer, mut frames, mut stale) = (Signer::default(), Vec::new(), Vec::new());
        let refusal = |fault: &str| {
            format!(
                "{} {fault}: give another folder to `--out`, or remove this one",
                shelf.path().display()
            )
        };
        let (mut is_foreign, mut has_later) = (false, false);
        for slab in shelf.names().iter().filter_map(|name| signature::slab_of(name)) {
            match signer.author(run, slab, &shelf.head(&frame_name(SURFACE, slab))) {
                Author::User => {}
                Author::ThisRun if is_resumed => frames.push(slab),
                author => {
                    is_foreign |= author == Author::OtherRun;
                    has_later |= author == Author::Later;
                    stale.push(slab);
                }
            }
        }
        frames.sort_unstable();
        // Only a frame of its own past shows that later ones are this run's.
        let has_past = run.landings.first().is_none_or(|&first| first <= run.state().time());
        is_foreign |= has_later && frames.is_empty() && has_past;
        require(!(is_resumed && is_foreign), || {
            refusal("holds the frames of another run than the checkpoint's")
        })?;
        require(
            frames.iter().chain(&stale).max().is_none_or(|&last| last >= run.lineage().last_frame),
            || {
                refusal(
                    "lacks the last frames of the checkpoint's run, as after a shorter run into it",
                )
            },
        )?;
        Ok(Self {
            shelf,
            every,
            #[cfg(feature = "pictures")]
            pictures: vec![Default::default(); run.definition().species.len()],
            signer,
            frames,
            stale: Some(stale),
            first: None,
            keeps_earlier: false,
            listed: 0,
        })
    }

    pub(crate) fn last_frame(&self) -> Option<usize> {
        self.frames.last().copied()
    }

    /// A folder with frames stays as it is until a step has succeeded. With `keeps_earlier`, what
    /// the run replaces then moves into a folder of its own.
    pub(crate) fn begin(&mut self, run: &Run, model: &Model, keeps_earlier: bool) -> Result<()> {
        if !self.frames.is_empty() {
            return Ok(());
        }
        self.keeps_earlier = keeps_earlier;
        if self.is_due(run) {
            self.first = Some((run.slabs(), Frame::all(run, model)?));
        }
        if self.stale.as_ref().is_some_and(Vec::is_empty) {
            self.observe(run, model)
        } else {
            Ok(())
        }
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
        if !run.landings.is_empty() {
            let is_now = |&landing: &f64| run.clock().coincide(landing, time(run, slab));
            return self.last_frame() < Some(slab) && run.landings.iter().any(is_now);
        }
        // The parts of a split step get no frames.
        let group = |slab: usize| run.clock().steps_taken(time(run, slab)) / self.every;
        self.last_frame().is_none_or(|last| group(slab) > group(last) && run.is_between_steps())
    }

    /// Writes the last state and the pictures.
    pub(crate) fn close(mut self, run: &Run, model: &Model, has_failed: bool) -> Result<()> {
        if self.stale.as_ref().is_some_and(|stale| has_failed || !stale.is_empty()) {
            return Ok(());
        }
        self.take_over(run)?;
        if self.last_frame() < Some(run.slabs()) && run.landings.is_empty() {
            self.write_present(run, model)?;
        }
        self.write_lists(run)?;
        #[cfg(feature = "pictures")]
        self.write_pictures(run)?;
        Ok(())
    }

    /// The list drops the stale frames before they go, so that it is valid at all times.
    fn take_over(&mut self, run: &Run) -> Result<()> {
        let Some(stale) = self.stale.take() else { return Ok(()) };
        let of_volumes =
            SERIES[1..].iter().flat_map(|own| stale.iter().map(|&slab| frame_name(own, slab)));
        let of_surface = stale.iter().map(|&slab| frame_name(SURFACE, slab));
        let own: Vec<String> =
            of_volumes.filter(|name| self.has_written(name)).chain(of_surface).collect();
        #[cfg(feature = "pictures")]
        let own = [own, self.drawn()].concat();
        let (mut lists, mut own) = (Vec::new(), own);
        for stem in SERIES {
            let name = list_name(stem);
            match (is_list(stem, &self.shelf.head(&name)), series(run).any(|own| own == stem)) {
                (true, true) => lists.push(name),
                (true, false) => own.insert(0, name),
                (false, true) => self.shelf.spare(&name)?,
                (false, false) => {}
            }
        }
        if history::is_csv(&self.shelf.head(HISTORY), run) {
            lists.push(HISTORY.to_owned());
        } else {
            self.shelf.spare(HISTORY)?;
        }
        if self.keeps_earlier && !stale.is_empty() {
            self.shelf.put_away(&[lists, own].concat())?;
        } else if !own.is_empty() {
            self.write_lists(run)?;
            own.iter().for_each(|name| self.shelf.remove(name));
        }
        self.listed = 0;
        self.first.take().map_or(Ok(()), |(slab, frame)| self.write_frame(run, slab, &frame))
    }

    fn write_present(&mut self, run: &Run, model: &Model) -> Result<()> {
        self.write_frame(run, run.slabs(), &Frame::all(run, model)?)
    }

    fn write_frame(&mut self, run: &Run, slab: usize, frames: &[Frame]) -> Result<()> {
        for (stem, frame) in series(run).zip(frames) {
            let name = frame_name(stem, slab);
            let (comment, is_ours) = match stem {
                SURFACE => (
                    self.signer.sign(run, slab),
                    self.signer.author(run, slab, &self.shelf.head(&name)) != Author::User,
                ),
                _ => (signature::of_file(&name), self.has_written(&name)),
            };
            if !is_ours {
                self.shelf.spare(&name)?;
            }
            self.shelf.write(&name, |file| vtu::write(frame, Some(&comment), file))?;
        }
        self.frames.push(slab);
        Ok(())
    }

    /// Whether stsurf has, in whichever run.
    fn has_written(&self, name: &str) -> bool {
        self.shelf.head(name).contains(&signature::of_file(name))
    }

    fn write_lists(&mut self, run: &Run) -> Result<()> {
        for stem in series(run) {
            self.shelf.write(&list_name(stem), |file| {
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
        self.shelf.write(HISTORY, |file| history::write_csv(run, file))?;
        // Rewriting long lists at every step would take quadratic time, and a held one makes us wait.
        let slab = run.slabs();
        self.listed = 1 + slab + if self.shelf.is_held() { slab } else { slab / 500 };
        Ok(())
    }
}

fn time(run: &Run, slab: usize) -> f64 {
    run.history(0)[slab].time
}

/// Those that a run writes.
fn series(run: &Run) -> impl Iterator<Item = &'static str> + use<> {
    std::iter::once(SURFACE).chain(run.definition().volumes.iter().map(Volume::name))
}

fn list_name(series: &str) -> String {
    format!("{series}.pvd")
}

/// By the start of a file.
fn is_list(series: &str, head: &str) -> bool {
    let entry = format!("\" file=\"{series}-");
    let is_ours =
        |line: &str| line.starts_with("</") || line.contains(&entry) || !line.ends_with('\n');
    head.strip_prefix(LIST_START).is_some_and(|rest| rest.split_inclusive('\n').all(is_ours))
}
