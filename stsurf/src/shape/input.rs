//! Reads the frames in a list of files as contours on one grid, and chooses the smoothing width σ.

use std::io::BufRead;
use std::path::Path;

use super::contour::Contour;
use super::extent::Regions;
use super::facets::{self, ClosedMesh, Soup};
use super::image::{self, Image, Layout, Scan};
use super::voxels::Raster;
use super::{Checked, ShapeSettings};
use crate::error::{Error, Result, place, short};
use crate::files::{self, Kind};
use crate::memory;
use crate::numeric::{Bounds, Vector};
use crate::warning::percent;

/// The level set has at least this many samples per σ, unless the image itself has fewer.
pub(super) const SAMPLES_IN_WIDTH: f64 = 1.5;
/// For an image, the default σ is this many voxels along each axis.
const DEFAULT_WIDTH_IN_VOXELS: f64 = 2.0;
/// Lower bound on an image's default σ, as a multiple of a voxel's longest edge.
const MIN_WIDTH_PER_LONGEST_EDGE: f64 = 1.0;
/// Upper bound on an image's default σ, as a fraction of the shape's thickness. It overrides the lower bound.
const MAX_WIDTH_PER_THICKNESS: f64 = 0.4;
/// For a mesh, the default σ is the mean edge length, clamped to these fractions of the shape's thickness.
const MESH_WIDTH_RANGE: [f64; 2] = [0.02, 0.05];
/// The default σ is increased until a frame has at most this many samples.
const DEFAULT_MAX_SAMPLES: f64 = 4e7;
/// A σ below this fraction of a voxel leaves the staircase of a mask in Γ.
pub(super) const STAIRCASE_WIDTH: f64 = 0.75;
/// Lower bound on σ, in voxels. Below it the volume would jump as Γ passes the samples.
const MIN_WIDTH_IN_VOXELS: f64 = 0.6;
/// Filled holes cause a warning if they make up more than this fraction of the area.
const NOTABLE_HOLES: f64 = 0.01;
/// Reading a mesh takes at most this much memory per byte of its file.
const MEMORY_PER_FILE_BYTE: f64 = 8.0;

/// One frame as read from its file, before smoothing.
pub(super) struct InputFrame<'a> {
    pub(super) path: &'a Path,
    pub(super) contour: Contour,
    pub(super) volume: f64,
    pub(super) pieces: usize,
}

pub(super) struct InputSeries<'a> {
    pub(super) input_frames: Vec<InputFrame<'a>>,
    /// σ along each axis.
    pub(super) widths: Vector,
    pub(super) contents: Contents,
    /// Each warning has the index of its frame, and a clause that ends with the remedy.
    pub(super) warnings: Vec<(usize, String)>,
}

/// What the first file holds.
#[derive(Clone)]
pub(super) enum Contents {
    /// `labels` is the number of distinct values inside the shape, or `None` for grey values.
    Image {
        layout: Box<Layout>,
        labels: Option<usize>,
    },
    Cells {
        count: usize,
        holes: usize,
    },
}

impl Contents {
    pub(super) fn layout(&self) -> Option<&Layout> {
        match self {
            Self::Image { layout, .. } => Some(layout),
            Self::Cells { .. } => None,
        }
    }
}

enum Opened {
    Image(Image),
    Mesh(ClosedMesh),
}

impl<'a> InputSeries<'a> {
    pub(super) fn read(paths: &[&'a Path], settings: &ShapeSettings) -> Result<Self> {
        let (mut scans, mut meshes, mut first) = (Vec::new(), Vec::new(), None::<Layout>);
        for &path in paths {
            let refused = |fault: String| Error::format(path, fault);
            let is_compatible = match open(path, settings)? {
                Opened::Image(mut image) => {
                    let layout = Layout::new(&image.metadata, settings).map_err(refused)?;
                    for frame in 0..layout.frames() {
                        let prefix = if layout.frames() > 1 {
                            format!("in frame {}, ", frame + 1)
                        } else {
                            String::new()
                        };
                        scans.push((
                            path,
                            Scan::new(&mut image, &layout, frame, settings)
                                .map_err(|fault| refused(prefix + &fault))?,
                        ));
                    }
                    let (now, before) = (layout.raster, first.get_or_insert(layout).raster);
                    meshes.is_empty()
                        && (now.dimension, now.spacing) == (before.dimension, before.spacing)
                }
                Opened::Mesh(mesh) => {
                    meshes.push((path, mesh));
                    scans.is_empty()
                        && meshes[meshes.len() - 1].1.dimension == meshes[0].1.dimension
                }
            };
            if !is_compatible {
                return Err(refused(format!(
                    "it differs from {} in its kind, dimension or spacing: give the frames of one shape",
                    paths[0].display()
                )));
            }
        }
        match first {
            Some(layout) => Ok(Self::from_images(scans, layout, settings)),
            None => Self::from_meshes(&meshes, settings),
        }
    }

    fn from_images(scans: Vec<(&'a Path, Scan)>, layout: Layout, settings: &ShapeSettings) -> Self {
        let Raster { dimension, spacing, .. } = layout.raster;
        let contours = || scans.iter().map(|(_, scan)| &scan.contour);
        let thickness = contours()
            .map(|contour| dimension as f64 * contour.volume_of_chords() / contour.rough_area())
            .fold(f64::INFINITY, f64::min);
        let longest = super::widest(spacing);
        let default_width = |edge: f64| {
            (DEFAULT_WIDTH_IN_VOXELS * edge)
                .max(MIN_WIDTH_PER_LONGEST_EDGE * longest)
                .min(MAX_WIDTH_PER_THICKNESS * thickness)
        };
        let mut widths = Vector(spacing.0.map(|edge| {
            settings.smooth.unwrap_or(default_width(edge)).max(MIN_WIDTH_IN_VOXELS * edge)
        }));
        let strides = |widths: Vector| {
            [0, 1, 2].map(|axis| {
                ((widths[axis] / spacing[axis] / SAMPLES_IN_WIDTH + 1e-9) as i32).clamp(1, 1 << 20)
            })
        };
        let bounds = Bounds::around(
            contours().map(Contour::bounds).flat_map(|bounds| [bounds.low, bounds.high]),
        );
        let samples = |widths: Vector| {
            layout.raster.covering(&bounds).samples()
                / strides(widths)[..dimension]
                    .iter()
                    .map(|&stride| f64::from(stride))
                    .product::<f64>()
        };
        while settings.smooth.is_none() && samples(widths) > DEFAULT_MAX_SAMPLES {
            widths = widths * 1.5;
        }

        let mut warnings = Vec::new();
        if let Some(frame) =
            scans.iter().position(|(_, scan)| scan.is_grey).filter(|_| settings.threshold.is_none())
        {
            warnings.push((frame, "it has grey values, and all that are not 0 count as inside: give the `--threshold` at which the surface lies".to_owned()));
        }
        if let Some((frame, x)) =
            scans.iter().enumerate().find_map(|(frame, (_, scan))| Some((frame, scan.cut?)))
        {
            warnings.push((frame, format!(
                "the edge of the image cuts the shape near {}, so it is closed there with a flat lid: image all of it, or choose a `--label` that is whole. If the shape is the dark part, give `--label 0`, or negate the image",
                place(&x.0[..dimension])
            )));
        }
        if let Some(axis) = (0..dimension)
            .find(|&axis| widths[axis] < STAIRCASE_WIDTH * spacing[axis] && !scans[0].1.is_grey)
        {
            let remedy = if settings.smooth.is_some() {
                format!("try `--smooth {}`", short(longest))
            } else {
                "the shape is only a few voxels thick, so image it more finely".to_owned()
            };
            warnings.push((0, format!(
                "smoothing over {} leaves the steps of voxels of size {}, so the area may be several percent too large: {remedy}",
                short(widths[axis]), short(spacing[axis])
            )));
        }
        let labels = (!scans[0].1.is_grey).then_some(scans[0].1.labels);
        let input_frame = |(path, Scan { contour, .. })| InputFrame {
            path,
            volume: contour.volume_of_chords(),
            pieces: Regions::new(&contour).pieces(),
            contour: contour.coarsened(strides(widths)),
        };
        let input_frames = scans.into_iter().map(input_frame).collect();
        Self {
            input_frames,
            widths,
            contents: Contents::Image { layout: Box::new(layout), labels },
            warnings,
        }
    }

    fn from_meshes(meshes: &[(&'a Path, ClosedMesh)], settings: &ShapeSettings) -> Result<Self> {
        let (path, first @ ClosedMesh { dimension, count, .. }) = &meshes[0];
        let default_width = |(_, mesh): &(_, ClosedMesh)| {
            let thickness = *dimension as f64 * mesh.rough_volume() / mesh.area();
            mesh.mean_edge().clamp(MESH_WIDTH_RANGE[0] * thickness, MESH_WIDTH_RANGE[1] * thickness)
        };
        let bounds = Bounds::around(
            meshes
                .iter()
                .map(|(_, mesh)| mesh.bounds())
                .flat_map(|bounds| [bounds.low, bounds.high]),
        );
        let raster = |width: f64| {
            Raster::new(*dimension, bounds.centre(), Vector([width / SAMPLES_IN_WIDTH; 3]))
        };
        let mut width = settings
            .smooth
            .unwrap_or_else(|| meshes.iter().map(default_width).fold(f64::INFINITY, f64::min));
        while settings.smooth.is_none()
            && raster(width).covering(&bounds).samples() > 0.5 * DEFAULT_MAX_SAMPLES
        {
            width *= 1.1;
        }
        super::check_size(
            path,
            &raster(width).covering(&bounds),
            meshes.len(),
            Vector([width; 3]),
        )?;

        let mut warnings = Vec::new();
        let filled_fraction =
            |mesh: &ClosedMesh| mesh.holes.iter().map(|hole| hole.area).sum::<f64>() / mesh.area();
        if let Some((frame, (_, mesh))) =
            meshes.iter().enumerate().find(|(_, (_, mesh))| filled_fraction(mesh) > NOTABLE_HOLES)
        {
            let largest = mesh
                .holes
                .iter()
                .max_by(|a, b| a.area.total_cmp(&b.area))
                .map_or(Vector::ZERO, |hole| hole.centre);
            warnings.push((frame, format!(
                "flat lids on its holes make up {} of Γ, the largest near {}: if they should be curved, close them in a mesh editor",
                percent(filled_fraction(mesh)), place(&largest.0[..*dimension])
            )));
        }
        let input_frame = |(path, mesh): &(&'a Path, ClosedMesh)| {
            let (contour, volume, pieces) =
                mesh.contour(raster(width)).map_err(|fault| Error::format(path, fault))?;
            Ok(InputFrame { path, contour, volume, pieces })
        };
        let (input_frames, contents) = (
            meshes.iter().map(input_frame).collect::<Result<_>>()?,
            Contents::Cells { count: *count, holes: first.holes.len() },
        );
        Ok(Self { input_frames, widths: Vector([width; 3]), contents, warnings })
    }
}

fn open(path: &Path, settings: &ShapeSettings) -> Result<Opened> {
    let ((mut file, length), unreadable) =
        (files::open(path)?, |cause| Error::io("read", path, cause));
    let (head, axes) = (
        file.fill_buf().map_err(unreadable)?.iter().copied().take(16).collect::<Vec<u8>>(),
        settings.axes.as_deref(),
    );
    let mesh = |soup: Checked<Soup>, has_axes: bool| {
        settings.check_unused(has_axes).and(soup)?.close().map(Opened::Mesh)
    };
    let opened = match Kind::of(path, &head) {
        Some(Kind::Tiff) => image::read_tiff(file, length).map(Opened::Image),
        Some(Kind::NumPy) => image::read_numpy(file, length).and_then(|image| match image.metadata.lengths[..] {
            [_, 2] | [_, 1, 2] => mesh(image::numpy_rows(image).and_then(|rows| facets::polygons(&[rows], axes)), true),
            _ => Ok(Opened::Image(image)),
        }),
        Some(_) if length > u32::MAX as usize || !memory::fits(MEMORY_PER_FILE_BYTE * length as f64) => {
            Err("it is over 4 GiB, or does not fit in memory: reduce its triangles in a mesh editor".to_owned())
        }
        Some(kind) => {
            let mut bytes = Vec::with_capacity(length);
            file.read_to_end(&mut bytes).map_err(unreadable)?;
            match kind {
                Kind::Stl => mesh(facets::stl(&bytes), false),
                Kind::Obj => mesh(facets::obj(&bytes), false),
                Kind::Ply => mesh(facets::ply(&bytes), false),
                _ => mesh(facets::table(&bytes, axes), true),
            }
        }
        None if head.starts_with(b"$MeshFormat") => Err("this is a Gmsh mesh: give one of the space around Γ to `--mesh`, or export the surface as STL".to_owned()),
        None => Err("this is no format of a shape: save an image as .tif or .npy, triangles as .stl, .obj or .ply, and a polygon as .csv".to_owned()),
    };
    opened.map_err(|fault| Error::format(path, fault))
}
