//! The file of `--checkpoint`. No content is overwritten that this run does not continue.

use std::path::Path;

use super::note;
use crate::error::{Error, Result};
use crate::files::{self, Durability, Fingerprint};
use crate::model::Model;
use crate::run::Run;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Underway,
    End,
    Failure,
}

pub(super) struct CheckpointWriter<'a> {
    path: &'a Path,
    /// The version of the file that may be overwritten.
    own: Option<Fingerprint>,
    /// The slab at which the run was resumed from this very file, until that is written.
    resumed: Option<usize>,
}

impl<'a> CheckpointWriter<'a> {
    /// A *branch* goes on from the file that it has `resumed` with other parameters or formulas.
    pub(super) fn new(
        path: &'a Path,
        resumed: Option<&Path>,
        is_branch: bool,
        run: &Run,
    ) -> Result<Self> {
        files::check_writable(path)?;
        let target = files::resolve(path).ok();
        target.as_deref().and_then(Path::parent).into_iter().for_each(files::remove_leftovers);
        let is_same = resumed.is_some_and(|resumed| files::resolve(resumed).ok() == target);
        let own = (is_same && !is_branch).then(|| Fingerprint::of(path)).flatten();
        Ok(Self { path, own, resumed: is_same.then(|| run.slabs()) })
    }

    /// A file that was resumed stays as it is until a step has succeeded, and if a branch fails.
    pub(super) fn save(
        &mut self,
        run: &Run,
        model: &Model,
        last_frame: usize,
        moment: Moment,
    ) -> Result<()> {
        // A pipe can take only one.
        let must_wait = moment == Moment::Underway && self.path.exists() && !self.path.is_file();
        if must_wait || self.resumed == Some(run.slabs()) {
            return Ok(());
        }
        let bytes = run.checkpoint(model, last_frame)?;
        let write = |path: &Path, own| {
            files::write(
                path,
                Durability::Synced,
                |file| file.write_all(&bytes),
                |new| files::make_way(path, own, new).map(|kept| kept.as_deref().map_or((), note)),
            )
        };
        if moment == Moment::Failure && self.resumed.is_some() && self.own.is_none() {
            let other = files::free_name(self.path);
            write(&other, None)?;
            note(&format!(
                "{} is unchanged; the run that failed is saved as {}",
                self.path.display(),
                other.display()
            ));
            return Ok(());
        }
        match write(self.path, self.own) {
            Ok(written) => (self.own, self.resumed) = (Some(written), None),
            Err(held @ Error::Io { action: "replace", .. }) => {
                // What it could not replace has been kept under another name too.
                self.own = Fingerprint::of(self.path);
                note(&held.to_string());
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
