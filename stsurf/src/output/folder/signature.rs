//! How a file in the folder shows that stsurf wrote it, and a frame in which run.

use crate::output::vtu;
use crate::simulation::{Record, Run};

/// It holds the file's name, so that the user's copy under another name is the user's.
pub(super) fn of_file(name: &str) -> String {
    format!("stsurf wrote {name};")
}

/// How the names of the frames of Γ start.
pub(super) const SURFACE: &str = "solution";

pub(super) fn frame_name(series: &str, slab: usize) -> String {
    format!("{series}-{slab:06}.vtu")
}

/// That of a frame of Γ.
pub(super) fn slab_of(name: &str) -> Option<usize> {
    let slab = name.strip_prefix(SURFACE)?.strip_prefix('-')?.strip_suffix(".vtu")?.parse().ok()?;
    (frame_name(SURFACE, slab) == name).then_some(slab)
}

/// Who wrote a frame.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Author {
    /// This run, at a slab that it has reached.
    ThisRun,
    /// A run that began alike, at a later slab.
    Later,
    /// Some run of the first release, which did not sign.
    Unsigned,
    OtherRun,
    User,
}

/// A checksum of a run's history up to each slab. Branches from one checkpoint differ in it.
#[derive(Default)]
pub(super) struct Signer(Vec<u32>);

impl Signer {
    pub(super) fn sign(&mut self, run: &Run, slab: usize) -> String {
        for next in self.0.len()..=slab {
            let mut hasher =
                crc32fast::Hasher::new_with_initial(self.0.last().copied().unwrap_or(0));
            for species in 0..run.definition().species.len() {
                let Record { time, area, mass, min, max, .. } = run.history(species)[next];
                hasher.update([time, area, mass, min, max].map(f64::to_le_bytes).as_flattened());
            }
            self.0.push(hasher.finalize());
        }
        format!("{} history {:08x}", of_run(run, slab), self.0[slab])
    }

    /// Of the frame of this slab, given the start of its file.
    pub(super) fn author(&mut self, run: &Run, slab: usize, head: &str) -> Author {
        let record = run.history(0).get(slab);
        let has_time = |record: &Record| {
            let mut start = Vec::new();
            vtu::write_start(record.time, &mut start).is_ok() && head.as_bytes().starts_with(&start)
        };
        match record {
            _ if !head.starts_with(vtu::START) => Author::User,
            Some(record) if !head.contains("<!--") && has_time(record) => Author::ThisRun,
            _ if !head.contains("<!--") => Author::Unsigned,
            _ if !head.contains(&of_file(&frame_name(SURFACE, slab))) => Author::User,
            Some(_) if head.contains(&self.sign(run, slab)) => Author::ThisRun,
            None if head.contains(&of_run(run, slab)) => Author::Later,
            _ => Author::OtherRun,
        }
    }
}

fn of_run(run: &Run, slab: usize) -> String {
    format!("{} run {:08x},", of_file(&frame_name(SURFACE, slab)), run.lineage().origin)
}
