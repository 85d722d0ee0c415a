//! Hands a file to the reader of its format.

use std::io::BufRead;
use std::path::Path;

use crate::error::{Error, Result};
use crate::files::{self, Kind};
use crate::memory;
use crate::shape::facets::{self, ClosedMesh, Soup};
use crate::shape::image::{self, Image};
use crate::shape::{Checked, ShapeSettings};

/// Reading a mesh takes at most this much memory per byte of its file.
const MEMORY_PER_FILE_BYTE: f64 = 8.0;

pub(super) enum Opened {
    Image(Image),
    Mesh(ClosedMesh),
}

pub(super) fn open(path: &Path, settings: &ShapeSettings) -> Result<Opened> {
    if path.is_dir() {
        return image::read_folder(path).map(Opened::Image);
    }
    let (mut file, length) = files::open(path)?;
    let closed = |soup: Checked<Soup>| soup?.close().map(Opened::Mesh);
    let opened = match Kind::of_file(path, &mut *file)? {
        Some(Kind::Tiff) => {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            image::read_tiff(file, length, &name, false).map(Opened::Image)
        }
        Some(Kind::Png) => image::read_png(file, false).map(Opened::Image),
        Some(Kind::NumPy) => image::read_numpy(file, length).and_then(|image| match image.metadata.lengths[..] {
            [_, 2] | [_, 1, 2] => {
                settings.check_unused(&["axes", "spacing"])?;
                closed(facets::polygons(&[image::numpy_rows(image)?], settings))
            }
            [2, _] => Err("it has two rows: if they are x and y, save it transposed".to_owned()),
_ => Ok(Opened::Image(image)),
        }),
        Some(_) if length > u32::MAX as usize || !memory::fits(MEMORY_PER_FILE_BYTE * length as f64) => {
            Err("it is over 4 GiB, or does not fit in memory: reduce its triangles in a mesh editor".to_owned())
        }
        Some(kind) => {
            let mut bytes = Vec::with_capacity(length);
            file.read_to_end(&mut bytes).map_err(|cause| Error::io("read", path, cause))?;
            let cells = |read: fn(&[u8]) -> Checked<Soup>| settings.check_unused(&[]).and_then(|()| read(&bytes));
            closed(match kind {
                Kind::Stl => cells(facets::stl),
                Kind::Obj => cells(facets::obj),
                Kind::Ply => cells(facets::ply),
                Kind::Off => cells(facets::off),
                Kind::LegacyVtk => cells(facets::legacy_vtk),
                Kind::XmlVtk => cells(facets::xml_vtk),
                Kind::Table => facets::table(path, &bytes, settings),
Kind::Tiff | Kind::Png | Kind::NumPy => unreachable!("images are read above"),
            })
        }
        None if file.fill_buf().is_ok_and(|head| head.starts_with(b"$MeshFormat")) => Err("this is a Gmsh mesh: give one of the space around Γ to `--mesh`, or export the surface as STL".to_owned()),
        None => Err("this is no format of a shape: save an image as .tif, .png or .npy, triangles as .stl, .obj, .ply, .off, .vtk or .vtp, and a polygon as .csv".to_owned()),
    };
    opened.map_err(|fault| Error::format(path, fault))
}
