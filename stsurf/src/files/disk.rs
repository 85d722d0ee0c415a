//! The calls in which systems differ, so that tests can stand in for any of them.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

pub(super) trait Disk {
    fn sync(&self, file: &File) -> io::Result<()>;
    /// A network file system may report a failed write only now.
    fn close(&self, file: File) -> io::Result<()>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
}

pub(super) struct RealDisk;

impl Disk for RealDisk {
    fn sync(&self, file: &File) -> io::Result<()> {
        file.sync_all()
    }

    #[cfg(unix)]
    fn close(&self, file: File) -> io::Result<()> {
        Ok(nix::unistd::close(file)?)
    }

    /// Windows reports a failed write when the file is synced, and never when it is closed.
    #[cfg(not(unix))]
    fn close(&self, file: File) -> io::Result<()> {
        file.sync_all().or_else(|error| if lacks_sync(&error) { Ok(()) } else { Err(error) })
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }
}

/// Whether a sync failed only because the file system has none, as some network shares do.
pub(super) fn lacks_sync(error: &io::Error) -> bool {
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED; ENOTTY, and the ENOTSUP of macOS.
    let codes = if cfg!(windows) { [1, 50] } else { [25, 45] };
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
        || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Whether a rename may have failed because another program has the file open.
pub(super) fn is_held(error: &io::Error) -> bool {
    // ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ResourceBusy)
        || (cfg!(windows) && matches!(error.raw_os_error(), Some(32 | 33)))
}
