//! Writing a file beside its place, and then renaming it.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::disk::{Disk, is_held, lacks_sync};
use super::fingerprint::{Fingerprint, Fingerprinter};
use crate::error::{Error, Result, waiting_name};

/// How the name of an unfinished file starts and ends.
pub(super) const PART: [&str; 2] = [".stsurf-", ".part"];
/// In milliseconds. Virus scanners and viewers hold a file only for a moment.
const PAUSES: [u64; 5] = [1, 4, 16, 64, 128];
const MOST_LINKS: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Durability {
    Cached,
    /// For a file that must outlast a crash of the machine.
    Synced,
}

/// `make_way` is called once the new content is whole. If the old file cannot be replaced,
/// the new one gets its [`waiting_name`].
pub(super) fn write(
    disk: &impl Disk,
    path: &Path,
    durability: Durability,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    make_way: impl FnOnce(Fingerprint) -> Result<()>,
) -> Result<Fingerprint> {
    let failed = |cause| Error::io("write", path, cause);
    let fill = |file: &File| {
        let mut buffer =
            BufWriter::new(Fingerprinter { inner: file, so_far: Fingerprint::default() });
        content(&mut buffer).and_then(|()| buffer.flush()).map(|()| buffer.get_ref().so_far)
    };
    if fs::metadata(path).is_ok_and(|kind| !kind.is_file()) {
        let file = File::create(path).map_err(failed)?;
        return fill(&file).and_then(|written| disk.close(file).map(|()| written)).map_err(failed);
    }
    let target = resolve(path).map_err(failed)?;
    let (part, file) = create_beside(&target).map_err(failed)?;
    if let Some(old) = fs::metadata(&target).ok().filter(|_| cfg!(unix)) {
        let _ = file.set_permissions(old.permissions());
    }
    let sync = |file: &File| match durability {
        Durability::Synced => {
            disk.sync(file).or_else(|error| if lacks_sync(&error) { Ok(()) } else { Err(error) })
        }
        Durability::Cached => Ok(()),
    };
    // A second handle keeps the lock until the file has its name. Windows would keep readers out meanwhile.
    let _locked = cfg!(unix).then(|| file.try_clone());
    let filled = fill(&file)
        .and_then(|written| sync(&file).and_then(|()| disk.close(file)).map(|()| written));
    let outcome = filled.map_err(failed).and_then(|written| {
        make_way(written)?;
        match rename(disk, &part, &target) {
            Ok(()) => {
                let _ = fs::remove_file(waiting_name(&target));
                Ok(written)
            }
            Err(cause) if is_held(&cause) && disk.rename(&part, &waiting_name(&target)).is_ok() => {
                Err(Error::io("replace", &target, cause))
            }
            Err(cause) => Err(failed(cause)),
        }
    });
    if outcome.is_err() {
        let _ = fs::remove_file(part);
    }
    // The new name lasts once its folder is synced, on the systems that can open one.
    if let Some(folder) = target.parent().filter(|_| durability == Durability::Synced) {
        let _ = File::open(folder).and_then(|folder| disk.sync(&folder));
    }
    outcome
}

fn rename(disk: &impl Disk, from: &Path, to: &Path) -> io::Result<()> {
    for pause in PAUSES {
        match disk.rename(from, to) {
            Err(error) if is_held(&error) => std::thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    disk.rename(from, to)
}

/// The one name of the file that a path leads to, which need not exist yet.
pub(crate) fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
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

/// A new file whose name no writer on any machine has. A lock shows that it is being written.
pub(super) fn create_beside(path: &Path) -> io::Result<(PathBuf, File)> {
    let ([start, end], random) = (PART, RandomState::new().hash_one(std::process::id()));
    let part = path.with_file_name(format!("{start}{random:016x}{end}"));
    let file = File::create_new(&part)?;
    let _ = file.try_lock();
    Ok((part, file))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::io::ErrorKind;

    use super::*;

    /// Fails every sync, and refuses so often to replace the file `a`.
    #[derive(Default)]
    struct Faulty {
        sync: Option<fn() -> io::Error>,
        syncs: Cell<usize>,
        refusals: Cell<usize>,
        fails_at_close: bool,
    }

    impl Disk for Faulty {
        fn close(&self, _: File) -> io::Result<()> {
            if self.fails_at_close { Err(ErrorKind::QuotaExceeded.into()) } else { Ok(()) }
        }

        fn sync(&self, _: &File) -> io::Result<()> {
            self.syncs.update(|count| count + 1);
            self.sync.map_or(Ok(()), |error| Err(error()))
        }

        fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
            if to.ends_with("a") && self.refusals.get() > 0 {
                self.refusals.update(|count| count - 1);
                return Err(ErrorKind::PermissionDenied.into());
            }
            fs::rename(from, to)
        }
    }

    fn contents(folder: &Path) -> Vec<String> {
        let mut paths: Vec<_> =
            fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
        paths.sort();
        paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect()
    }

    fn put(disk: &Faulty, folder: &Path, durability: Durability, text: &str) -> Result<()> {
        write(
            disk,
            &folder.join("a"),
            durability,
            |file| file.write_all(text.as_bytes()),
            |_| Ok(()),
        )
        .map(drop)
    }

    #[cfg(unix)]
    #[test]
    fn a_sync_may_be_missing_but_must_not_fail() {
        let folder = tempfile::tempdir().unwrap();
        let missing: [fn() -> io::Error; 3] = [
            || ErrorKind::Unsupported.into(),
            || ErrorKind::InvalidInput.into(),
            || io::Error::from_raw_os_error(45),
        ];
        for sync in missing {
            let disk = Faulty { sync: Some(sync), ..Faulty::default() };
            put(&disk, folder.path(), Durability::Cached, "frame").unwrap();
            assert_eq!(disk.syncs.get(), 0);
            put(&disk, folder.path(), Durability::Synced, "old").unwrap();
            assert_eq!(disk.syncs.get(), 2, "the file and its folder");
        }
        let full = Faulty { sync: Some(|| ErrorKind::StorageFull.into()), ..Faulty::default() };
        assert!(put(&full, folder.path(), Durability::Synced, "new").is_err());
        assert_eq!(contents(folder.path()), ["old"]);
    }

    #[test]
    fn a_write_that_fails_only_at_close_replaces_nothing() {
        let folder = tempfile::tempdir().unwrap();
        put(&Faulty::default(), folder.path(), Durability::Cached, "good").unwrap();
        let disk = Faulty { fails_at_close: true, ..Faulty::default() };
        let error = put(&disk, folder.path(), Durability::Cached, "cut").unwrap_err();
        assert!(error.to_string().contains("Free some space"), "{error}");
        assert_eq!(contents(folder.path()), ["good"]);
    }

    #[test]
    fn a_file_that_is_held_loses_nothing() {
        let (folder, disk) = (tempfile::tempdir().unwrap(), Faulty::default());
        disk.refusals.set(3);
        put(&disk, folder.path(), Durability::Synced, "first").unwrap();

        disk.refusals.set(usize::MAX);
        let error = put(&disk, folder.path(), Durability::Synced, "second").unwrap_err();
        assert!(matches!(error, Error::Io { action: "replace", .. }));
        assert!(error.to_string().contains("a.stsurf-new"), "{error}");
        assert_eq!(contents(folder.path()), ["first", "second"]);

        disk.refusals.set(0);
        put(&disk, folder.path(), Durability::Synced, "third").unwrap();
        assert_eq!(contents(folder.path()), ["third"]);
    }
}
