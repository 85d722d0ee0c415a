//! Writing files without destroying any: what a writer did not put there itself is kept under another name.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::fingerprint::Fingerprint;
use super::whole::{self, Durability, resolve};
use crate::error::{Error, Result};

/// The files that one simulation has written.
#[derive(Default)]
pub(crate) struct OwnFiles(Mutex<Record>);

#[derive(Clone, Default)]
struct Record {
    files: BTreeMap<PathBuf, Fingerprint>,
    notes: Vec<String>,
}

impl Clone for OwnFiles {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.record().clone()))
    }
}

impl OwnFiles {
    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets a later write replace a file as it is now.
    pub(crate) fn adopt(&self, path: &Path) {
        self.record().files.extend(resolve(path).ok().zip(Fingerprint::of(path)));
    }

    pub(crate) fn write(
        &self,
        path: &Path,
        durability: Durability,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let target = resolve(path).map_err(|cause| Error::io("write", path, cause))?;
        let own = self.record().files.get(&target).copied();
        let written = whole::write(path, durability, content, |new| {
            let note = make_way(path, own, new)?;
            self.record().notes.extend(note);
            Ok(())
        })?;
        self.record().files.insert(target, written);
        Ok(())
    }

    /// Where the files that were in the way are kept.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.record().notes.clone()
    }
}

/// Sets aside what is at `path`, unless it is the `new` content or what the writer `wrote_before`.
/// Returns a note of that for the user.
pub(crate) fn make_way(
    path: &Path,
    wrote_before: Option<Fingerprint>,
    new: Fingerprint,
) -> Result<Option<String>> {
    let is_in_the_way =
        Fingerprint::of(path).is_some_and(|old| old != new && Some(old) != wrote_before);
    is_in_the_way.then(|| set_aside(path)).transpose()
}

/// The first of `NAME.1`, `NAME.2`… that is not taken.
pub(crate) fn free_name(path: &Path) -> PathBuf {
    let mut names = (1_u64..).map(|number| path.with_added_extension(number.to_string()));
    names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default()
}

/// Gives a file a [`free_name`], and returns a note of that for the user. Where the system can,
/// the old name stays too until it is written, so that a crash never leaves it empty.
fn set_aside(path: &Path) -> Result<String> {
    let keep = || {
        let target = if path.is_symlink() { resolve(path)? } else { path.to_owned() };
        loop {
            let name = free_name(&target);
            match fs::hard_link(&target, &name) {
                Ok(()) => return Ok(name),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(_) => {
                    let moved = fs::rename(&target, &name);
                    return moved.or_else(|_| fs::copy(&target, &name).map(drop)).map(|()| name);
                }
            }
        }
    };
    let name = keep().map_err(|cause| Error::io("write", path, cause))?;
    Ok(format!("{} was there already, and is kept as {}", path.display(), name.display()))
}
