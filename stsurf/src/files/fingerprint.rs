//! Fingerprints, which tell whether the content of a file has changed.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

/// The length of a file's content and its CRC-32.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    length: u64,
    checksum: u32,
}

/// A writer that computes the fingerprint of the bytes it passes on to `inner`.
pub(super) struct Fingerprinter<W> {
    pub(super) inner: W,
    pub(super) so_far: Fingerprint,
}

impl Fingerprint {
    /// Like `of`, but a folder of slices has the fingerprint of its images, one after another.
    #[cfg(feature = "cli")]
    pub(crate) fn of_input(path: &Path) -> Option<Self> {
        let Ok(images) = super::folder::images_in(path) else { return Self::of(path) };
        let mut sink = Fingerprinter { inner: io::sink(), so_far: Self::default() };
        for image in images {
            File::open(image).and_then(|mut file| io::copy(&mut file, &mut sink)).ok()?;
        }
        Some(sink.so_far)
    }

    /// `None` unless `path` is a regular, non-empty file. An unreadable file matches no real content.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        path.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() > 0)?;
        let mut sink = Fingerprinter { inner: io::sink(), so_far: Self::default() };
        let is_read = File::open(path).and_then(|mut file| io::copy(&mut file, &mut sink)).is_ok();
        Some(if is_read { sink.so_far } else { Self { length: u64::MAX, checksum: 0 } })
    }
}

impl<W: Write> Write for Fingerprinter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (count, mut hasher) =
            (self.inner.write(bytes)?, crc32fast::Hasher::new_with_initial(self.so_far.checksum));
        hasher.update(&bytes[..count]);
        self.so_far =
            Fingerprint { length: self.so_far.length + count as u64, checksum: hasher.finalize() };
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
