//! Keeping clear of the files of others: the user's, and those of another run.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::whole::{PART, create_beside, resolve};
use crate::error::{Error, Result};

const HEAD: u64 = 1024;
const LOCK: &str = ".stsurf-lock";
/// An unfinished file that is older than this has no writer that is about to lock it.
const SETTLED: Duration = Duration::from_secs(60);

pub(crate) fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::io("write", path, cause))
}

/// Fails now if a later `write` to this path would, without touching the file.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let outcome = match fs::metadata(path) {
        Ok(kind) if kind.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(kind) if !kind.is_file() => Ok(()),
        _ => resolve(path).and_then(|target| fs::remove_file(create_beside(&target)?.0)),
    };
    outcome.map_err(|cause| Error::io("write", path, cause))
}

/// The first bytes of a regular file, which tell who wrote it. Empty if there are none.
pub(crate) fn head(path: &Path) -> String {
    let mut bytes = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut bytes));
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Tells one version of a file from the next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stamp(u64, Option<SystemTime>);

impl Stamp {
    /// None unless it is a regular file with some content.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        // Opening it makes a network file system look again.
        let file = File::open(path.is_file().then_some(path)?).and_then(|file| file.metadata());
        let file = file.or_else(|_| fs::metadata(path)).ok()?;
        (file.len() > 0).then(|| Self(file.len(), file.modified().ok()))
    }
}

/// The first of `NAME.1`, `NAME.2`… that is not taken.
pub(crate) fn free_name(path: &Path) -> PathBuf {
    let mut names = (1_u64..).map(|number| path.with_added_extension(number.to_string()));
    names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default()
}

/// Gives a file a [`free_name`], and returns a note of that for the user. Where the system can,
/// the old name stays too until it is written, so that a crash never leaves it empty.
pub(crate) fn set_aside(path: &Path) -> Result<String> {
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

/// Removes the unfinished files of runs that were killed while they wrote.
pub(crate) fn remove_leftovers(folder: &Path) {
    let is_left = |path: &Path| {
        let middle = path.file_name()?.to_str()?.strip_prefix(PART[0])?.strip_suffix(PART[1])?;
        let is_ours = path.is_file() && middle.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
        let file = File::options().write(true).open(is_ours.then_some(path)?).ok()?;
        let kind = file.metadata().ok()?;
        let is_settled = kind.modified().ok()?.elapsed().is_ok_and(|age| age > SETTLED);
        Some((is_settled || (cfg!(unix) && kind.len() > 0)) && file.try_lock().is_ok())
    };
    for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        if is_left(&path) == Some(true) {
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
    /// On a file system without locks it keeps nobody out.
    pub(crate) fn new(folder: &Path) -> Result<Self> {
        let path = folder.join(LOCK);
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
