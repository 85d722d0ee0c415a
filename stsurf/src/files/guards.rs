//! Checks and locks that protect the user's files, and those of another run.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::atomic::{TEMP_PREFIX, TEMP_SUFFIX, create_beside, resolve};
use crate::error::{Error, Result};

const LOCK_FILE: &str = ".stsurf-lock";
/// A writer locks its temporary file just after creating it. An unlocked file of this age is abandoned.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

pub(crate) fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::io("write", path, cause))
}

/// Fails now if a later `write` to this path would, without touching the file.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let outcome = match fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(metadata) if !metadata.is_file() => Ok(()),
        _ => resolve(path).and_then(|target| create_beside(&target)?.close()),
    };
    outcome.map_err(|cause| Error::io("write", path, cause))
}

/// Removes the temporary files of runs that were killed while they wrote.
pub(crate) fn remove_leftovers(folder: &Path) {
    let is_abandoned = |path: &Path| {
        let middle =
            path.file_name()?.to_str()?.strip_prefix(TEMP_PREFIX)?.strip_suffix(TEMP_SUFFIX)?;
        let is_ours =
            path.is_file() && middle.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        let file = File::options().write(true).open(is_ours.then_some(path)?).ok()?;
        let metadata = file.metadata().ok()?;
        let is_old = metadata.modified().ok()?.elapsed().is_ok_and(|age| age > ABANDONED_AFTER);
        Some((is_old || (cfg!(unix) && metadata.len() > 0)) && file.try_lock().is_ok())
    };
    for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if is_abandoned(&path) == Some(true) {
            let _ = fs::remove_file(path);
        }
    }
}

/// Keeps other runs out of a folder. The system releases it however the process ends.
pub(crate) struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    /// On a file system without locks this succeeds, and excludes no other run.
    pub(crate) fn new(folder: &Path) -> Result<Self> {
        let path = folder.join(LOCK_FILE);
        loop {
            let file = File::options().write(true).create(true).truncate(false).open(&path);
            let file = file.map_err(|cause| Error::io("write", folder, cause))?;
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::invalid(format!(
                        "another run is writing into {}: wait for its end, or give another folder to `--out`",
                        folder.display()
                    )));
                }
                // The last holder removed the file after it was opened here.
                Ok(()) if is_removed(&file, &path) => {}
                _ => return Ok(Self { path, file }),
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = (fs::remove_file(&self.path), self.file.unlock());
    }
}

fn is_removed(file: &File, path: &Path) -> bool {
    let [held, named] = [file.metadata(), fs::metadata(path)].map(io::Result::ok);
    named.is_none_or(|named| held.is_some_and(|held| held.modified().ok() != named.modified().ok()))
}
