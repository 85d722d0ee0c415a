//! Writes files without losing any: a file that the writer did not create is kept under another name.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::atomic::{self, Durability, free_name, resolve};
use super::fingerprint::Fingerprint;
use crate::error::{Error, Result};

/// The files that one simulation has written.
#[derive(Default)]
pub(crate) struct WrittenFiles(Mutex<Registry>);

#[derive(Clone, Default)]
struct Registry {
    files: BTreeMap<PathBuf, Fingerprint>,
    notes: Vec<String>,
}

impl Clone for WrittenFiles {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.registry().clone()))
    }
}

impl WrittenFiles {
    fn registry(&self) -> MutexGuard<'_, Registry> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets a later write replace the file at `path`, as long as its content stays as it is now.
    pub(crate) fn adopt(&self, path: &Path) {
        self.registry().files.extend(resolve(path).ok().zip(Fingerprint::of(path)));
    }

    pub(crate) fn write(
        &self,
        path: &Path,
        durability: Durability,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let target = resolve(path).map_err(|cause| Error::io("write", path, cause))?;
        let wrote_before = self.registry().files.get(&target).copied();
        let written = atomic::write(path, durability, content, |new| {
            let note = back_up_if_foreign(path, wrote_before, new)?;
            self.registry().notes.extend(note);
            Ok(())
        })?;
        self.registry().files.insert(target, written);
        Ok(())
    }

    /// Notes for the user on where foreign files were backed up.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.registry().notes.clone()
    }
}

/// Backs up the file at `path`, unless it holds the `new` content or what the writer `wrote_before`.
/// Returns a note for the user if it made a backup.
pub(crate) fn back_up_if_foreign(
    path: &Path,
    wrote_before: Option<Fingerprint>,
    new: Fingerprint,
) -> Result<Option<String>> {
    let is_foreign =
        Fingerprint::of(path).is_some_and(|old| old != new && Some(old) != wrote_before);
    is_foreign.then(|| back_up(path)).transpose()
}

/// Keeps a file under a [`free_name`], and returns a note for the user. A hard link is preferred:
/// the old name then stays until it is replaced, so a crash never leaves `path` missing.
fn back_up(path: &Path) -> Result<String> {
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
