//! Detects the format of a file that holds a shape.

use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Tiff,
    Png,
    NumPy,
    Stl,
    Obj,
    Ply,
    Off,
    LegacyVtk,
    XmlVtk,
    /// The vertices of a polygon, as text.
    Table,
}

impl Kind {
    /// Looks at the start of an open file, and leaves it unread.
    #[cfg(feature = "shapes")]
    pub(crate) fn of_file(
        path: &Path,
        file: &mut dyn std::io::BufRead,
    ) -> crate::error::Result<Option<Self>> {
        let head = file.fill_buf().map_err(|cause| crate::error::Error::io("read", path, cause))?;
        Ok(Self::of(path, head))
    }

    /// Decides by the magic bytes in `head`, or else by the extension.
    pub(crate) fn of(path: &Path, head: &[u8]) -> Option<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        Some(match (head, extension.as_str()) {
            ([b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..], _) => Self::Tiff,
            ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) | (_, "npy" | "npz") => Self::NumPy,
            ([0x89, b'P', b'N', b'G', ..], _) | (_, "png") => Self::Png,
            (_, "tif" | "tiff") => Self::Tiff,
            _ if head.starts_with(b"# vtk") => Self::LegacyVtk,
            (_, "vtp" | "vtu" | "vti") | ([b'<', ..], "vtk") => Self::XmlVtk,
            (_, "vtk") => Self::LegacyVtk,
            (_, "off") | ([b'O', b'F', b'F', b'\r' | b'\n', ..], _) => Self::Off,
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
        Kind::Tiff | Kind::Png => "an image",
        Kind::Stl | Kind::Obj | Kind::Ply | Kind::Off => "the triangles of a surface",
        Kind::LegacyVtk | Kind::XmlVtk => "VTK's cells, which are read only as a surface",
        Kind::NumPy | Kind::Table => return None,
    };
    Some(format!(
        "this holds {content}. To solve on its shape, write `field level;` and `φ = level;`, \
         and give `--surface level={}`, or call `Shape::read`",
        path.display()
    ))
}
