//! Chooses the smoothing width σ for the frames of an image, and warns of what it will do.

use std::path::Path;

use super::{
    Contents, DEFAULT_MAX_SAMPLES, InputFrame, InputSeries, SAMPLES_IN_WIDTH, STAIRCASE_WIDTH,
};
use crate::error::{Error, Result, place, short};
use crate::numeric::{Bounds, Vector};
use crate::shape::ShapeSettings;
use crate::shape::contour::{Contour, InputMeasures};
use crate::shape::extent::Regions;
use crate::shape::image::{Layout, Scan};
use crate::shape::smoothing::widest;
use crate::shape::voxels::Raster;

/// For an image, the default σ is this many voxels along each axis.
const DEFAULT_WIDTH_IN_VOXELS: f64 = 2.0;
/// Lower bound on an image's default σ, as a multiple of a voxel's longest edge.
const MIN_WIDTH_PER_LONGEST_EDGE: f64 = 1.0;
/// Upper bound on an image's default σ, as a fraction of the shape's thickness. It overrides the lower bound.
const MAX_WIDTH_PER_THICKNESS: f64 = 0.4;
/// Lower bound on σ, in voxels. Below it the volume would jump as Γ passes the samples.
const MIN_WIDTH_IN_VOXELS: f64 = 0.6;

impl<'a> InputSeries<'a> {
    pub(super) fn from_images(
        scans: Vec<(&'a Path, Scan)>,
        layout: Layout,
        settings: &ShapeSettings,
    ) -> Result<Self> {
        // A label may be missing from some frames, as before its cell is born.
        let is_missing = |&&label: &&i64| {
            scans.iter().all(|(_, scan)| !scan.labels.contains(&(label as f64).to_bits()))
        };
        if let Some(label) = settings.labels.iter().find(is_missing) {
            return Err(Error::format(
                scans[0].0,
                format!("no voxel has the label {label}: leave it out of `--label`"),
            ));
        }
        let Raster { dimension, spacing, .. } = layout.raster;
        let contours = || scans.iter().map(|(_, scan)| &scan.contour);
        let thickness = contours()
            .map(|contour| dimension as f64 * contour.volume_of_chords() / contour.rough_area())
            .fold(f64::INFINITY, f64::min);
        let longest = widest(spacing);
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
        let labels = (!scans[0].1.is_grey).then_some(scans[0].1.labels.len());
        let input_frame = |(path, Scan { contour, .. })| InputFrame {
            path,
            measures: InputMeasures {
                pieces: Regions::new(&contour).pieces(),
                volume: contour.volume_of_chords(),
                area: None,
                voxels: Some(contour.points_inside()),
            },
            contour: contour.coarsened(strides(widths)),
        };
        let input_frames = scans.into_iter().map(input_frame).collect();
        Ok(Self {
            input_frames,
            widths,
            unit: layout.unit.clone(),
            contents: Contents::Image { layout: Box::new(layout), labels },
            warnings,
            notes: Vec::new(),
        })
    }
}
