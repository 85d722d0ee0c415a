//! Reading files, and writing them whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use crate::error::{Error, Result};

/// Larger files are refused before they are read.
const MAX_FILE_BYTES: u64 = 8 << 30;

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        if length > MAX_FILE_BYTES {
            return Err(io::Error::new(
                io::ErrorKind::FileTooLarge,
                "it is larger than the limit of 8 GiB",
            ));
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length as usize)?;
        // A pipe or a device has no length, and may have no end.
        file.take(length.max(1 << 28)).read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    read().map_err(|cause| Error::io("read", path, cause))
}

/// Writes to a file beside `path` and then renames it, so that `path` is never half written.
pub(crate) fn write(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    // A link is followed, and a device or a pipe is written to, not replaced.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let part = (target.is_file() || !target.exists()).then(|| beside(&target));
    let write = || {
        let mut file = BufWriter::new(File::create(part.as_ref().unwrap_or(&target))?);
        content(&mut file)?;
        let file = file.into_inner()?;
        part.as_ref()
            .map_or(Ok(()), |part| file.sync_data().and_then(|()| fs::rename(part, &target)))
    };
    write().map_err(|cause| {
        let _ = part.map(fs::remove_file);
        Error::io("write", path, cause)
    })
}

pub(crate) fn write_bytes(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write(path, |file| file.write_all(bytes.as_ref()))
}

#[cfg(feature = "cli")]
pub(crate) fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::io("write", path, cause))
}

/// Fails now if a later `write` to this path would, without touching the file.
#[cfg(feature = "cli")]
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let part = beside(path);
    let outcome = if path.is_dir() {
        Err(io::ErrorKind::IsADirectory.into())
    } else {
        File::create(&part).and_then(|_| fs::remove_file(&part))
    };
    outcome.map_err(|cause| Error::io("write", path, cause))
}

/// A name that no other writer has.
fn beside(path: &Path) -> PathBuf {
    static WRITES: AtomicU64 = AtomicU64::new(0);
    path.with_file_name(format!(
        ".stsurf-{}-{}.part",
        std::process::id(),
        WRITES.fetch_add(1, Ordering::Relaxed)
    ))
}

/// The number that up to eight bytes stand for.
pub(crate) fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
}
