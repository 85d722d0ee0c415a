//! Detects the format of a file that holds a shape.

use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Tiff,
    NumPy,
    Stl,
    Obj,
    Ply,
    /// The vertices of a polygon, as text.
    Table,
}

impl Kind {
    /// Decides by the magic bytes in `head`, or else by the extension.
    pub(crate) fn of(path: &Path, head: &[u8]) -> Option<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        Some(match (head, extension.as_str()) {
            ([b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..], _) => Self::Tiff,
            ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) | (_, "npy" | "npz") => Self::NumPy,
            (_, "tif" | "tiff") => Self::Tiff,
            (_, "stl") | ([b's', b'o', b'l', b'i', b'd', ..], _) => Self::Stl,
            (_, "obj") => Self::Obj,
            (_, "ply") | ([b'p', b'l', b'y', b'\r' | b'\n', ..], _) => Self::Ply,
            (_, "csv" | "tsv" | "txt") => Self::Table,
            _ => return None,
        })
    }
}

/// An error message for a file that looks like a shape, but was given as a mesh or an array.
pub(crate) fn misplaced_shape(path: &Path, bytes: &[u8]) -> Option<String> {
    let content = match Kind::of(path, bytes)? {
        Kind::Tiff => "an image",
        Kind::Stl | Kind::Obj | Kind::Ply => "the triangles of a surface",
        Kind::NumPy | Kind::Table => return None,
    };
    Some(format!(
        "this holds {content}. To solve on its shape, write `field level;` and `φ = level;`, \
         and give `--surface level={}`, or call `Shape::read`",
        path.display()
    ))
}
