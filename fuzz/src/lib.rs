//! What the fuzz targets share.

use std::path::PathBuf;

/// Puts the input where the library can read it.
pub fn as_file(bytes: &[u8]) -> PathBuf {
    let path = std::env::temp_dir().join(format!("stsurf-fuzz-{}", std::process::id()));
    std::fs::write(&path, bytes).expect("the temporary folder can be written");
    path
}
