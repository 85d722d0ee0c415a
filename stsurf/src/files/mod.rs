//! Reads files within the memory limits, and writes them atomically.

mod atomic;
mod backup;
mod fingerprint;
#[cfg(any(feature = "cli", feature = "shapes"))]
mod folder;
#[cfg(feature = "cli")]
mod guards;
mod kind;
#[cfg(any(feature = "cli", feature = "shapes"))]
mod npy;
#[cfg(any(feature = "cli", feature = "shapes"))]
mod scalar;
mod table;
#[cfg(feature = "shapes")]
mod text;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub(crate) use atomic::Durability;
#[cfg(feature = "cli")]
pub(crate) use atomic::{free_name, resolve, write};
pub(crate) use backup::WrittenFiles;
#[cfg(feature = "cli")]
pub(crate) use backup::back_up_if_foreign;
#[cfg(feature = "cli")]
pub(crate) use fingerprint::Fingerprint;
#[cfg(feature = "shapes")]
pub(crate) use folder::images_in;
#[cfg(feature = "cli")]
pub(crate) use guards::{Lock, check_writable, make_folder, remove_leftovers};
#[cfg(feature = "shapes")]
pub(crate) use kind::Kind;
pub(crate) use kind::misplaced_shape;
#[cfg(any(feature = "cli", feature = "shapes"))]
pub(crate) use npy::Array;
#[cfg(any(feature = "cli", feature = "shapes"))]
pub(crate) use scalar::Scalar;
pub(crate) use table::csv_text;
#[cfg(feature = "cli")]
pub(crate) use table::write_csv;
#[cfg(feature = "shapes")]
pub(crate) use table::{Column, Row, Table};
#[cfg(feature = "shapes")]
pub(crate) use text::{Line, lines, quoted, text};

use crate::error::{Error, Result};
use crate::memory;

const MAX_FILE_BYTES: u64 = 8 << 30;
/// A pipe has no known length, so it is read in chunks of this many bytes.
const CHUNK_BYTES: u64 = 16 << 20;

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let file = File::open(path)?;
        let (mut bytes, mut more) = (Vec::new(), file.metadata()?.len() + 1);
        loop {
            if bytes.len() as u64 + more > MAX_FILE_BYTES + 1 {
                let cause = "it is larger than the limit of 8 GiB";
                return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
            }
            // The parsed data takes at least as much memory as the bytes.
            if !memory::fits(bytes.len() as f64 + 2.0 * more as f64) {
                return Err(io::Error::new(
                    io::ErrorKind::OutOfMemory,
                    "it does not fit in memory",
                ));
            }
            bytes.try_reserve_exact(more as usize)?;
            if ((&file).take(more).read_to_end(&mut bytes)? as u64) < more {
                return Ok(bytes);
            }
            more = CHUNK_BYTES;
        }
    };
    read().map_err(|cause| Error::io("read", path, cause))
}

/// An input that need not be read into memory at once.
#[cfg(feature = "shapes")]
pub(crate) trait Seekable: io::BufRead + io::Seek + Send {}

#[cfg(feature = "shapes")]
impl<T: io::BufRead + io::Seek + Send> Seekable for T {}

/// Opens a file and returns its length in bytes. A pipe cannot seek, so it is read into memory.
#[cfg(feature = "shapes")]
pub(crate) fn open(path: &Path) -> Result<(Box<dyn Seekable>, usize)> {
    let read_error = |cause| Error::io("read", path, cause);
    let metadata = path.metadata().map_err(read_error)?;
    if metadata.is_file() {
        let file = File::open(path).map_err(read_error)?;
        return Ok((Box::new(io::BufReader::new(file)), metadata.len() as usize));
    }
    let bytes = read(path)?;
    let length = bytes.len();
    Ok((Box::new(io::Cursor::new(bytes)), length))
}

/// Decodes an unsigned integer of up to eight bytes.
pub(crate) fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
}
