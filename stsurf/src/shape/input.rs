//! The frames in a list of files, as contours on one grid.

use std::io::BufRead;
use std::path::Path;

use super::contour::Contour;
use super::extent::Regions;
use super::facets::{self, Hull, Soup};
use super::image::{self, Arrangement, Image, Scan};
use super::voxels::Raster;
use super::{Checked, ShapeSettings};
use crate::error::{Error, Result, place, short};
use crate::files::{self, Kind};
use crate::memory;
use crate::numeric::{Bounds, Vector};
use crate::warning::percent;

/// The level set has at least so many samples within σ, if the image does.
pub(super) const SAMPLES_IN_WIDTH: f64 = 1.5;
/// By default σ is so many voxels along each axis, and at least this fraction of a voxel's longest edge,
const VOXELS: [f64; 2] = [2.0, 1.0];
/// but at most this fraction of the shape's thickness.
const OF_THICKNESS: f64 = 0.4;
/// For triangles it is their mean edge, within these fractions of the thickness.
const FOR_TRIANGLES: [f64; 2] = [0.02, 0.05];
/// The default grows until a frame has no more samples than this.
const AMPLE: f64 = 4e7;
/// A σ below this fraction of a voxel leaves the steps of a mask,
pub(super) const STEPS: f64 = 0.75;
/// and none is below this, where the volume would jump as Γ passes the samples.
const NARROWEST: f64 = 0.6;
/// Closed holes are worth a warning from this fraction of the area on.
const NOTABLE_HOLES: f64 = 0.01;
/// Reading triangles takes at most this many times the bytes of their file.
const BYTES_PER_BYTE: f64 = 8.0;

/// One frame as the file has it.
pub(super) struct Drawing<'a> {
    pub(super) path: &'a Path,
    pub(super) contour: Contour,
    pub(super) volume: f64,
    pub(super) pieces: usize,
}

pub(super) struct Reel<'a> {
    pub(super) drawings: Vec<Drawing<'a>>,
    /// σ along each axis.
    pub(super) widths: Vector,
    pub(super) contents: Contents,
    /// Each with the number of its frame, as a clause that ends in its remedy.
    pub(super) doubts: Vec<(usize, String)>,
}

/// What the first file holds.
#[derive(Clone)]
pub(super) enum Contents {
    /// Grey values have no labels.
    Image {
        arrangement: Box<Arrangement>,
        labels: Option<usize>,
    },
    Cells {
        count: usize,
        holes: usize,
    },
}

impl Contents {
    pub(super) fn arrangement(&self) -> Option<&Arrangement> {
        match self {
            Self::Image { arrangement, .. } => Some(arrangement),
            Self::Cells { .. } => None,
        }
    }
}

enum Opened {
    Image(Image),
    Hull(Hull),
}

impl<'a> Reel<'a> {
    pub(super) fn read(paths: &[&'a Path], settings: &ShapeSettings) -> Result<Self> {
        let (mut scans, mut hulls, mut first) = (Vec::new(), Vec::new(), None::<Arrangement>);
        for &path in paths {
            let refused = |fault: String| Error::format(path, fault);
            let is_alike = match open(path, settings)? {
                Opened::Image(mut image) => {
                    let own = Arrangement::new(&image.legend, settings).map_err(refused)?;
                    for frame in 0..own.frames() {
                        let which = if own.frames() > 1 {
                            format!("in frame {}, ", frame + 1)
                        } else {
                            String::new()
                        };
                        scans.push((
                            path,
                            Scan::new(&mut image, &own, frame, settings)
                                .map_err(|fault| refused(which + &fault))?,
                        ));
                    }
                    let (now, before) = (own.raster, first.get_or_insert(own).raster);
                    hulls.is_empty()
                        && (now.dimension, now.spacing) == (before.dimension, before.spacing)
                }
                Opened::Hull(hull) => {
                    hulls.push((path, hull));
                    scans.is_empty() && hulls[hulls.len() - 1].1.dimension == hulls[0].1.dimension
                }
            };
            if !is_alike {
                return Err(refused(format!(
                    "it differs from {} in its kind, dimension or spacing: give the frames of one shape",
                    paths[0].display()
                )));
            }
        }
        match first {
            Some(arrangement) => Ok(Self::of_images(scans, arrangement, settings)),
            None => Self::of_hulls(&hulls, settings),
        }
    }

    fn of_images(
        scans: Vec<(&'a Path, Scan)>,
        arrangement: Arrangement,
        settings: &ShapeSettings,
    ) -> Self {
        let Raster { dimension, spacing, .. } = arrangement.raster;
        let contours = || scans.iter().map(|(_, scan)| &scan.contour);
        let thickness = contours()
            .map(|own| dimension as f64 * own.volume_of_chords() / own.rough_area())
            .fold(f64::INFINITY, f64::min);
        let longest = super::widest(spacing);
        let by_default =
            |own: f64| (VOXELS[0] * own).max(VOXELS[1] * longest).min(OF_THICKNESS * thickness);
        let mut widths = Vector(
            spacing.0.map(|own| settings.smooth.unwrap_or(by_default(own)).max(NARROWEST * own)),
        );
        let strides = |widths: Vector| {
            [0, 1, 2].map(|axis| {
                ((widths[axis] / spacing[axis] / SAMPLES_IN_WIDTH + 1e-9) as i32).clamp(1, 1 << 20)
            })
        };
        let bounds =
            Bounds::around(contours().map(Contour::bounds).flat_map(|own| [own.low, own.high]));
        let samples = |widths: Vector| {
            arrangement.raster.over(&bounds).samples()
                / strides(widths)[..dimension].iter().map(|&own| f64::from(own)).product::<f64>()
        };
        while settings.smooth.is_none() && samples(widths) > AMPLE {
            widths = widths * 1.5;
        }

        let mut doubts = Vec::new();
        if let Some(frame) =
            scans.iter().position(|(_, own)| own.is_grey).filter(|_| settings.threshold.is_none())
        {
            doubts.push((frame, "it has grey values, and all that are not 0 count as inside: give the `--threshold` at which the surface lies".to_owned()));
        }
        if let Some((frame, x)) =
            scans.iter().enumerate().find_map(|(frame, (_, own))| Some((frame, own.cut?)))
        {
            doubts.push((frame, format!(
                "the edge of the image cuts the shape near {}, so it is closed there with a flat lid: image all of it, or choose a `--label` that is whole. If the shape is the dark part, give `--label 0`, or negate the image",
                place(&x.0[..dimension])
            )));
        }
        if let Some(axis) =
            (0..dimension).find(|&axis| widths[axis] < STEPS * spacing[axis] && !scans[0].1.is_grey)
        {
            let remedy = if settings.smooth.is_some() {
                format!("try `--smooth {}`", short(longest))
            } else {
                "the shape is only a few voxels thick, so image it more finely".to_owned()
            };
            doubts.push((0, format!(
                "smoothing over {} leaves the steps of voxels of size {}, so the area may be several percent too large: {remedy}",
                short(widths[axis]), short(spacing[axis])
            )));
        }
        let labels = (!scans[0].1.is_grey).then_some(scans[0].1.labels);
        let drawing = |(path, Scan { contour, .. })| Drawing {
            path,
            volume: contour.volume_of_chords(),
            pieces: Regions::new(&contour).pieces(),
            contour: contour.thinned(strides(widths)),
        };
        let drawings = scans.into_iter().map(drawing).collect();
        Self {
            drawings,
            widths,
            contents: Contents::Image { arrangement: Box::new(arrangement), labels },
            doubts,
        }
    }

    fn of_hulls(hulls: &[(&'a Path, Hull)], settings: &ShapeSettings) -> Result<Self> {
        let (path, first @ Hull { dimension, count, .. }) = &hulls[0];
        let by_default = |(_, hull): &(_, Hull)| {
            let thickness = *dimension as f64 * hull.rough_volume() / hull.area();
            hull.mean_edge().clamp(FOR_TRIANGLES[0] * thickness, FOR_TRIANGLES[1] * thickness)
        };
        let bounds = Bounds::around(
            hulls.iter().map(|own| own.1.bounds()).flat_map(|own| [own.low, own.high]),
        );
        let raster = |width: f64| {
            Raster::new(*dimension, bounds.centre(), Vector([width / SAMPLES_IN_WIDTH; 3]))
        };
        let mut width = settings
            .smooth
            .unwrap_or_else(|| hulls.iter().map(by_default).fold(f64::INFINITY, f64::min));
        while settings.smooth.is_none() && raster(width).over(&bounds).samples() > 0.5 * AMPLE {
            width *= 1.1;
        }
        super::check_size(path, &raster(width).over(&bounds), hulls.len(), Vector([width; 3]))?;

        let mut doubts = Vec::new();
        let filled = |hull: &Hull| hull.holes.iter().map(|own| own.1).sum::<f64>() / hull.area();
        if let Some((frame, (_, hull))) =
            hulls.iter().enumerate().find(|(_, own)| filled(&own.1) > NOTABLE_HOLES)
        {
            let largest = hull
                .holes
                .iter()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(Vector::ZERO, |own| own.0);
            doubts.push((frame, format!(
                "flat lids on its holes make up {} of Γ, the largest near {}: if they should be curved, close them in a mesh editor",
                percent(filled(hull)), place(&largest.0[..*dimension])
            )));
        }
        let drawing = |(path, hull): &(&'a Path, Hull)| {
            let (contour, volume, pieces) =
                hull.contour(raster(width)).map_err(|fault| Error::format(path, fault))?;
            Ok(Drawing { path, contour, volume, pieces })
        };
        let (drawings, contents) = (
            hulls.iter().map(drawing).collect::<Result<_>>()?,
            Contents::Cells { count: *count, holes: first.holes.len() },
        );
        Ok(Self { drawings, widths: Vector([width; 3]), contents, doubts })
    }
}

fn open(path: &Path, settings: &ShapeSettings) -> Result<Opened> {
    let ((mut file, length), unreadable) =
        (files::open(path)?, |cause| Error::io("read", path, cause));
    let (head, axes) = (
        file.fill_buf().map_err(unreadable)?.iter().copied().take(16).collect::<Vec<u8>>(),
        settings.axes.as_deref(),
    );
    let hull = |soup: Checked<Soup>, has_axes: bool| {
        settings.check_unused(has_axes).and(soup)?.close().map(Opened::Hull)
    };
    let opened = match Kind::of(path, &head) {
        Some(Kind::Tiff) => image::read_tiff(file, length).map(Opened::Image),
        Some(Kind::NumPy) => image::read_numpy(file, length).and_then(|image| match image.legend.lengths[..] {
            [_, 2] | [_, 1, 2] => hull(image::numpy_rows(image).and_then(|rows| facets::polygons(&[rows], axes)), true),
            _ => Ok(Opened::Image(image)),
        }),
        Some(_) if length > u32::MAX as usize || !memory::fits(BYTES_PER_BYTE * length as f64) => {
            Err("it is over 4 GiB, or does not fit in memory: reduce its triangles in a mesh editor".to_owned())
        }
        Some(kind) => {
            let mut bytes = Vec::with_capacity(length);
            file.read_to_end(&mut bytes).map_err(unreadable)?;
            match kind {
                Kind::Stl => hull(facets::stl(&bytes), false),
                Kind::Obj => hull(facets::obj(&bytes), false),
                Kind::Ply => hull(facets::ply(&bytes), false),
                _ => hull(facets::table(&bytes, axes), true),
            }
        }
        None if head.starts_with(b"$MeshFormat") => Err("this is a Gmsh mesh: give one of the space around Γ to `--mesh`, or export the surface as STL".to_owned()),
        None => Err("this is no format of a shape: save an image as .tif or .npy, triangles as .stl, .obj or .ply, and a polygon as .csv".to_owned()),
    };
    opened.map_err(|fault| Error::format(path, fault))
}
