//! The file of `--checkpoint`. No content is overwritten that this run does not continue.

use std::path::Path;

use super::note;
use crate::error::{Error, Result};
use crate::files::{self, Stamp};
use crate::problem::Model;
use crate::simulation::Run;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Underway,
    End,
    Failure,
}

pub(super) struct Keeper<'a> {
    path: &'a Path,
    /// The version of the file that may be overwritten.
    own: Option<Stamp>,
    /// The slab at which the run was resumed from this very file, until that is written.
    resumed: Option<usize>,
}

impl<'a> Keeper<'a> {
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
        let own = Stamp::of(path).filter(|_| is_same && !is_branch);
        Ok(Self { path, own, resumed: is_same.then(|| run.slabs()) })
    }

    pub(super) fn meets_a_file(&self) -> bool {
        Stamp::of(self.path).is_some()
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
        if moment == Moment::Failure && self.resumed.is_some() && self.own.is_none() {
            let other = files::free_name(self.path);
            run.save(model, last_frame, &other)?;
            note(&format!(
                "{} is unchanged; the run that failed is saved as {}",
                self.path.display(),
                other.display()
            ));
            return Ok(());
        }
        let found = Stamp::of(self.path);
        if found.is_some() && found != self.own {
            note(&files::set_aside(self.path)?);
            self.own = found;
        }
        match run.save(model, last_frame, self.path) {
            Ok(()) => (self.own, self.resumed) = (Stamp::of(self.path), None),
            Err(held @ Error::Io { action: "replace", .. }) => note(&held.to_string()),
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
