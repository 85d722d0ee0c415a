//! The images in a folder of slices.

use std::io;
use std::path::{Path, PathBuf};

/// The TIFF and PNG files, sorted by name. Hidden ones are left out, since macOS puts one beside each file.
pub(crate) fn images_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir()? {
        let name = entry.as_ref().map(|entry| entry.file_name().to_string_lossy().to_lowercase());
        let is_image = |name: String| {
            !name.starts_with('.')
                && [".tif", ".tiff", ".png"].iter().any(|ending| name.ends_with(ending))
        };
        if name.is_ok_and(is_image) || entry.is_err() {
            paths.push(entry?.path());
        }
    }
    paths.sort();
    Ok(paths)
}
