//! The images in a folder of slices.

use std::io;
use std::path::{Path, PathBuf};

/// The TIFF and PNG files, sorted by name. Hidden ones are left out, since macOS puts one beside each file.
pub(crate) fn images_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if !name.starts_with('.')
            && [".tif", ".tiff", ".png"].iter().any(|ending| name.ends_with(ending))
        {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}
