//! Atomic writes: the content goes to a temporary file in the same folder, which is then renamed.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tempfile::NamedTempFile;

use super::fingerprint::{Fingerprint, Fingerprinter};
use crate::error::{Error, Result, waiting_name};

pub(super) const TEMP_PREFIX: &str = ".stsurf-";
pub(super) const TEMP_SUFFIX: &str = ".part";
/// Linux also follows at most this many symbolic links.
const MAX_LINKS: usize = 40;

/// The files that this process has left under their [`waiting_name`], and so may replace or remove.
static WAITING: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Durability {
    Cached,
    /// For a file that must outlast a crash of the machine.
    Synced,
}

/// Replaces a file atomically. A symbolic link is followed, and a pipe is written to directly.
///
/// `before_rename` is called once the content is complete. If the old file cannot be replaced,
/// the new one gets its [`waiting_name`].
pub(crate) fn write(
    path: &Path,
    durability: Durability,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    before_rename: impl FnOnce(Fingerprint) -> Result<()>,
) -> Result<Fingerprint> {
    let failed = |cause| Error::io("write", path, cause);
    let fill = |file: &File| {
        let mut buffer =
            BufWriter::new(Fingerprinter { inner: file, so_far: Fingerprint::default() });
        content(&mut buffer).and_then(|()| buffer.flush()).map(|()| buffer.get_ref().so_far)
    };
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return File::create(path).and_then(|file| fill(&file)).map_err(failed);
    }
    let target = resolve(path).map_err(failed)?;
    let temporary = create_beside(&target).map_err(failed)?;
    if let Some(old) = fs::metadata(&target).ok().filter(|_| cfg!(unix)) {
        let _ = temporary.as_file().set_permissions(old.permissions());
    }
    let written = fill(temporary.as_file()).map_err(failed)?;
    finish(temporary.as_file(), durability).map_err(failed)?;
    before_rename(written)?;
    let waiting = waiting_name(&target);
    let was_waiting = || WAITING.lock().is_ok_and(|mut files| files.remove(&waiting));
    if let Err(refusal) = temporary.persist(&target) {
        // A file that an earlier run left waiting may be that run's only result.
        let is_free =
            was_waiting() || !waiting.exists() || fs::rename(&waiting, free_name(&waiting)).is_ok();
        let is_kept = is_free && refusal.file.persist(&waiting).is_ok();
        if is_kept && let Ok(mut files) = WAITING.lock() {
            files.insert(waiting);
        }
        return Err(Error::io(if is_kept { "replace" } else { "write" }, &target, refusal.error));
    }
    if was_waiting() {
        let _ = fs::remove_file(&waiting);
    }
    // A rename is durable only once the folder is synced. Not every system can open a folder.
    if let Some(folder) = target.parent().filter(|_| durability == Durability::Synced) {
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
    }
    Ok(written)
}

/// Detects the failed writes that a network file system reports only on a sync or a close.
fn finish(file: &File, durability: Durability) -> io::Result<()> {
    #[cfg(unix)]
    nix::unistd::close(file.try_clone()?)?;
    if cfg!(unix) && durability == Durability::Cached {
        return Ok(());
    }
    // Some network shares have no sync. They answer with ERROR_INVALID_FUNCTION or
    // ERROR_NOT_SUPPORTED on Windows, and elsewhere also with ENOTTY or the ENOTSUP of macOS.
    let codes = if cfg!(windows) { [1, 50] } else { [25, 45] };
    file.sync_all().or_else(|error| {
        let has_no_sync = matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
            || error.raw_os_error().is_some_and(|code| codes.contains(&code));
        if has_no_sync { Ok(()) } else { Err(error) }
    })
}

/// The canonical path of a file, which need not exist yet.
pub(crate) fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let Ok(next) = fs::read_link(&path) else {
            // Some network drives have no canonical names.
            let in_folder = || Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?));
            return Ok(fs::canonicalize(&path).ok().or_else(in_folder).unwrap_or(path));
        };
        path.pop();
        path.push(next);
    }
    Err(io::Error::other("its links go round in a circle"))
}

/// Creates a temporary file in the folder of `path`. A lock shows other runs that it is being written.
pub(super) fn create_beside(path: &Path) -> io::Result<NamedTempFile> {
    // `File::create_new` gives the user's usual permissions; `tempfile` would make the file private.
    let temporary = tempfile::Builder::new()
        .prefix(TEMP_PREFIX)
        .suffix(TEMP_SUFFIX)
        .rand_bytes(16)
        .make_in(path.parent().unwrap_or(path), |name| File::create_new(name))?;
    let _ = temporary.as_file().try_lock();
    Ok(temporary)
}

/// The first of `NAME.1`, `NAME.2`… that is not taken.
pub(crate) fn free_name(path: &Path) -> PathBuf {
    let mut names = (1_u64..).map(|number| path.with_added_extension(number.to_string()));
    names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(path: &Path, text: &str, before_rename: impl FnOnce()) -> Result<Fingerprint> {
        write(
            path,
            Durability::Synced,
            |file| file.write_all(text.as_bytes()),
            |_| {
                before_rename();
                Ok(())
            },
        )
    }

    #[test]
    fn a_write_that_fails_replaces_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        put(&path, "good", || {}).unwrap();
        let cut =
            |file: &mut dyn Write| file.write_all(b"cut").and(Err(ErrorKind::QuotaExceeded.into()));
        let error = write(&path, Durability::Cached, cut, |_| Ok(())).unwrap_err();
        assert!(error.to_string().contains("Free some space"), "{error}");
        assert_eq!(fs::read_to_string(path).unwrap(), "good");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_file_that_cannot_be_replaced_loses_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        let error = put(&path, "first", || fs::create_dir(&path).unwrap()).unwrap_err();
        assert!(error.to_string().contains("a.stsurf-new"), "{error}");
        assert_eq!(fs::read_to_string(waiting_name(&path)).unwrap(), "first");

        fs::remove_dir(&path).unwrap();
        put(&path, "second", || {}).unwrap();
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

        fs::write(waiting_name(&path), "of another run").unwrap();
        put(&path, "third", || {}).unwrap();
        assert_eq!(fs::read_to_string(waiting_name(&path)).unwrap(), "of another run");
    }
}
