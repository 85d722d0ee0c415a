//! Reads the frames in a list of files as contours on one grid, and chooses the smoothing width σ.

mod images;
mod meshes;
mod open;

use std::path::Path;

use super::ShapeSettings;
use super::contour::{Contour, InputMeasures};
use super::image::{Layout, Scan};
use super::units::Unit;
use crate::error::{Error, Result};
use crate::numeric::Vector;
use open::{Opened, open};

/// The level set has at least this many samples per σ, unless the image itself has fewer.
pub(super) const SAMPLES_IN_WIDTH: f64 = 1.5;
/// The default σ is increased until a frame has at most this many samples.
const DEFAULT_MAX_SAMPLES: f64 = 4e7;
/// A σ below this fraction of a voxel leaves the staircase of a mask in Γ.
pub(super) const STAIRCASE_WIDTH: f64 = 0.75;

/// One frame as read from its file, before smoothing.
pub(super) struct InputFrame<'a> {
    pub(super) path: &'a Path,
    pub(super) contour: Contour,
    pub(super) measures: InputMeasures,
}

pub(super) struct InputSeries<'a> {
    pub(super) input_frames: Vec<InputFrame<'a>>,
    /// σ along each axis.
    pub(super) widths: Vector,
    pub(super) unit: Option<Unit>,
    pub(super) contents: Contents,
    /// Each warning has the index of its frame, and a clause that ends with the remedy.
    pub(super) warnings: Vec<(usize, String)>,
    /// What was changed without need for a remedy, in the same form.
    pub(super) notes: Vec<(usize, String)>,
}

/// What the first file holds.
#[derive(Clone)]
pub(super) enum Contents {
    /// `labels` is the number of distinct values inside the shape, or `None` for grey values.
    Image { layout: Box<Layout>, labels: Option<usize> },
    /// `dropped` counts the fins and the doubled cells.
    Cells { count: usize, holes: usize, dropped: usize },
}

impl Contents {
    pub(super) fn layout(&self) -> Option<&Layout> {
        match self {
            Self::Image { layout, .. } => Some(layout),
            Self::Cells { .. } => None,
        }
    }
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
                    let grid = |layout: &Layout| {
                        (layout.raster.dimension, layout.raster.spacing, layout.unit.clone())
                    };
                    meshes.is_empty() && grid(&layout) == grid(first.get_or_insert(layout))
                }
                Opened::Mesh(mesh) => {
                    let kind = (mesh.dimension, mesh.unit.clone());
                    meshes.push((path, mesh));
                    scans.is_empty() && kind == (meshes[0].1.dimension, meshes[0].1.unit.clone())
                }
            };
            if !is_compatible {
                return Err(refused(format!(
                    "it differs from {} in its kind, dimension, unit or spacing: give the frames of one shape",
                    paths[0].display()
                )));
            }
        }
        match first {
            Some(layout) => Self::from_images(scans, layout, settings),
            None => Self::from_meshes(&meshes, settings),
        }
    }
}
