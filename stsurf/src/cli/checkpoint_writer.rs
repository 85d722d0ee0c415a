//! Writes the file of `--checkpoint`. It overwrites only a checkpoint that this run continues.

use std::path::Path;

use super::note;
use crate::error::{Error, Result};
use crate::files::{self, Durability, Fingerprint};
use crate::model::Model;
use crate::run::Run;

/// The occasion of a save.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Underway,
    End,
    Failure,
}

pub(super) struct CheckpointWriter<'a> {
    path: &'a Path,
    /// The content of the file that may be overwritten without a backup.
    replaceable: Option<Fingerprint>,
    /// The slab at which the run was resumed from this same file. `None` once the file is rewritten.
    resumed: Option<usize>,
}

impl<'a> CheckpointWriter<'a> {
    /// `is_branch` says that the run continues the file `resumed` with other parameters or formulas.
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
        let replaceable = (is_same && !is_branch).then(|| Fingerprint::of(path)).flatten();
        Ok(Self { path, replaceable, resumed: is_same.then(|| run.slabs()) })
    }

    /// The file that the run was resumed from stays unchanged until a step succeeds, and if a branch fails.
    pub(super) fn save(
        &mut self,
        run: &Run,
        model: &Model,
        last_frame: usize,
        moment: Moment,
    ) -> Result<()> {
        // A pipe can take only one checkpoint, so it gets the last.
        let must_wait = moment == Moment::Underway && self.path.exists() && !self.path.is_file();
        if must_wait || self.resumed == Some(run.slabs()) {
            return Ok(());
        }
        let bytes = run.checkpoint(model, last_frame)?;
        let write = |path: &Path, replaceable| {
            files::write(
                path,
                Durability::Synced,
                |file| file.write_all(&bytes),
                |new| {
                    files::back_up_if_foreign(path, replaceable, new)
                        .map(|kept| kept.as_deref().map_or((), note))
                },
            )
        };
        if moment == Moment::Failure && self.resumed.is_some() && self.replaceable.is_none() {
            let other = files::free_name(self.path);
            write(&other, None)?;
            note(&format!(
                "{} is unchanged; the run that failed is saved as {}",
                self.path.display(),
                other.display()
            ));
            return Ok(());
        }
        match write(self.path, self.replaceable) {
            Ok(written) => (self.replaceable, self.resumed) = (Some(written), None),
            Err(error @ Error::Io { action: "replace", .. }) => {
                // The file that could not be replaced has been backed up, so it may be overwritten later.
                self.replaceable = Fingerprint::of(self.path);
                note(&error.to_string());
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
