//! Reading files, and writing them whole or not at all.

#[cfg(feature = "cli")]
mod care;
mod fingerprint;
mod kind;
#[cfg(any(feature = "cli", feature = "shapes"))]
mod npy;
mod own;
#[cfg(any(feature = "cli", feature = "shapes"))]
mod scalar;
mod table;
mod whole;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use care::{Lock, check_writable, make_folder, remove_leftovers};
#[cfg(feature = "cli")]
pub(crate) use fingerprint::Fingerprint;
#[cfg(feature = "shapes")]
pub(crate) use kind::Kind;
pub(crate) use kind::misplaced_shape;
#[cfg(any(feature = "cli", feature = "shapes"))]
pub(crate) use npy::Array;
pub(crate) use own::OwnFiles;
#[cfg(feature = "cli")]
pub(crate) use own::{free_name, make_way};
#[cfg(any(feature = "cli", feature = "shapes"))]
pub(crate) use scalar::Scalar;
pub(crate) use table::{csv_text, write_csv};
pub(crate) use whole::Durability;
#[cfg(feature = "cli")]
pub(crate) use whole::{resolve, write};

use crate::error::{Error, Result};
use crate::memory;

const MAX_FILE_BYTES: u64 = 8 << 30;
/// A pipe has no length, and is read in pieces of this size.
const PIECE: u64 = 16 << 20;

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let file = File::open(path)?;
        let (mut bytes, mut more) = (Vec::new(), file.metadata()?.len() + 1);
        loop {
            if bytes.len() as u64 + more > MAX_FILE_BYTES + 1 {
                let cause = "it is larger than the limit of 8 GiB";
                return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
            }
            // What is made of the bytes takes at least as much again.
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
            more = PIECE;
        }
    };
    read().map_err(|cause| Error::io("read", path, cause))
}

/// What can be read a part at a time.
#[cfg(feature = "shapes")]
pub(crate) trait Seekable: io::BufRead + io::Seek + Send {}

#[cfg(feature = "shapes")]
impl<T: io::BufRead + io::Seek + Send> Seekable for T {}

/// A file with its length. Only a pipe is read whole.
#[cfg(feature = "shapes")]
pub(crate) fn open(path: &Path) -> Result<(Box<dyn Seekable>, usize)> {
    let refused = |cause| Error::io("read", path, cause);
    let found = path.metadata().map_err(refused)?;
    if found.is_file() {
        let file = File::open(path).map_err(refused)?;
        return Ok((Box::new(io::BufReader::new(file)), found.len() as usize));
    }
    let bytes = read(path)?;
    let length = bytes.len();
    Ok((Box::new(io::Cursor::new(bytes)), length))
}

/// The number that up to eight bytes stand for.
pub(crate) fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
}
