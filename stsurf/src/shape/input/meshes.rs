//! Chooses the smoothing width σ for frames of triangles or polygons, and says what was mended in them.

use std::path::Path;

use super::{Contents, DEFAULT_MAX_SAMPLES, InputFrame, InputSeries, SAMPLES_IN_WIDTH};
use crate::error::{Error, Result, place, short};
use crate::numeric::{Bounds, Vector};
use crate::shape::ShapeSettings;
use crate::shape::facets::ClosedMesh;
use crate::shape::smoothing::{check_size, raster_around, smooth};
use crate::shape::summary::counted;
use crate::shape::voxels::Raster;
use crate::warning::percent;

/// For a mesh, the default σ is the mean edge length, clamped to these fractions of the shape's thickness.
const MESH_WIDTH_RANGE: [f64; 2] = [0.02, 0.05];
/// Filled holes cause a warning if they make up more than this fraction of the area.
const NOTABLE_HOLES: f64 = 0.01;
/// A polygon's default σ is halved until Γ is shorter by at most the first fraction. That leaves room for the error of
/// Γ_h below the second, from which on there is a warning.
const MAX_LOST_LENGTH: f64 = 0.0075;
const NOTABLE_LOST_LENGTH: f64 = 0.01;
/// The samples in the box around the cells. It is half the limit of a frame, whose grid has a margin too.
const MAX_SAMPLES_IN_BOX: f64 = 0.5 * DEFAULT_MAX_SAMPLES;
/// A polygon that crosses itself causes a warning if its loops make up more than this fraction of what it encloses.
const NOTABLE_LOOPS: f64 = 0.01;
/// The halving ends before all frames together have more samples.
const MAX_SAMPLES_OF_POLYGONS: f64 = 1e8;
/// For a polygon that follows pixels, the default σ is this many of them, as for a small mask.
const WIDTH_IN_PIXELS: f64 = 1.5;

/// The frames of a shape, with the box around all of them.
struct Meshes<'a, 'b> {
    frames: &'b [(&'a Path, ClosedMesh)],
    bounds: Bounds,
    dimension: usize,
}

impl<'a> InputSeries<'a> {
    pub(super) fn from_meshes(
        frames: &[(&'a Path, ClosedMesh)],
        settings: &ShapeSettings,
    ) -> Result<Self> {
        let first = &frames[0].1;
        let corners = frames
            .iter()
            .map(|(_, mesh)| mesh.bounds())
            .flat_map(|bounds| [bounds.low, bounds.high]);
        let meshes = Meshes { frames, bounds: Bounds::around(corners), dimension: first.dimension };
        let (mut warnings, mut notes) =
            (Vec::from_iter(meshes.lid_warning()), Vec::from_iter(meshes.mending_note()));
        notes.extend(
            frames
                .iter()
                .enumerate()
                .find_map(|(frame, (_, mesh))| Some((frame, mesh.note.clone()?))),
        );
        let pixel_step =
            frames.iter().map(|(_, mesh)| mesh.pixel_step()).collect::<Option<Vec<f64>>>();
        let width = match (settings.smooth, pixel_step) {
            (Some(width), _) => width,
            _ if meshes.dimension == 3 || settings.smooths_polygons_as_meshes => {
                meshes.default_width()
            }
            (None, Some(steps)) => {
                notes.push((0, "its outline follows the pixels of an image, so their steps are smoothed away, and Γ is shorter than the polygon".to_owned()));
                meshes.affordable(WIDTH_IN_PIXELS * steps.into_iter().fold(f64::INFINITY, f64::min))
            }
            (None, None) => meshes.width_that_keeps_length(&mut warnings)?,
        };
        let contents = Contents::Cells {
            count: first.count,
            holes: first.holes.len(),
            dropped: first.fins + first.doubled,
        };
        let (input_frames, unit) = (meshes.input_frames(width)?, first.unit.clone());
        let crosses_itself = |(read, (_, mesh)): (&InputFrame, &(_, ClosedMesh))| {
            mesh.volume_of_single_piece()
                .is_some_and(|signed| (signed / read.measures.volume - 1.0).abs() > NOTABLE_LOOPS)
        };
        if let Some(frame) = input_frames
            .iter()
            .zip(frames)
            .position(crosses_itself)
            .filter(|_| meshes.dimension == 2)
        {
            warnings.insert(
                0,
                (
                    frame,
                    "its polygon crosses itself: see that its corners are in their order"
                        .to_owned(),
                ),
            );
        }
        Ok(Self { input_frames, widths: Vector([width; 3]), unit, contents, warnings, notes })
    }
}

impl<'a> Meshes<'a, '_> {
    fn raster(&self, width: f64) -> Raster {
        Raster::new(self.dimension, self.bounds.centre(), Vector([width / SAMPLES_IN_WIDTH; 3]))
    }

    fn samples(&self, width: f64) -> f64 {
        self.raster(width).covering(&self.bounds).samples()
    }

    fn default_width(&self) -> f64 {
        let of_frame = |(_, mesh): &(_, ClosedMesh)| {
            let [least, most] = MESH_WIDTH_RANGE.map(|fraction| fraction * mesh.thickness());
            mesh.mean_edge().clamp(least, most)
        };
        self.affordable(self.frames.iter().map(of_frame).fold(f64::INFINITY, f64::min))
    }

    /// Widens σ until a frame has few enough samples.
    fn affordable(&self, mut width: f64) -> f64 {
        while self.samples(width) > MAX_SAMPLES_IN_BOX {
            width *= 1.1;
        }
        width
    }

    /// Each corner of a polygon was put there on purpose, so its ruffles are no noise.
    fn width_that_keeps_length(&self, warnings: &mut Vec<(usize, String)>) -> Result<f64> {
        let (mut width, count) = (self.default_width(), self.frames.len());
        let max_samples = MAX_SAMPLES_IN_BOX.min(MAX_SAMPLES_OF_POLYGONS / count as f64);
        loop {
            let (frames, widths) = (self.input_frames(width)?, Vector([width; 3]));
            let raster = raster_around(&frames, widths)?;
            check_size(frames[0].path, &raster, 1, widths)?;
            let lost = |frame: &InputFrame| {
                let length = smooth(frame, 0.0, raster, widths)
                    .map_or(0.0, |(keyframe, _)| keyframe.measures.area);
                frame.measures.area.map_or(0.0, |own| 1.0 - length / own)
            };
            let Some((frame, lost)) =
                frames.iter().map(lost).enumerate().find(|&(_, lost)| lost > MAX_LOST_LENGTH)
            else {
                return Ok(width);
            };
            if self.samples(0.5 * width) > max_samples {
                let clause = format!(
                    "smoothing over {} shortens it by {}: if that is more than noise, try `--smooth {}`",
                    short(width),
                    percent(lost),
                    short(0.5 * width)
                );
                warnings.extend((lost > NOTABLE_LOST_LENGTH).then_some((frame, clause)));
                return Ok(width);
            }
            width *= 0.5;
        }
    }

    fn input_frames(&self, width: f64) -> Result<Vec<InputFrame<'a>>> {
        let raster = self.raster(width);
        check_size(
            self.frames[0].0,
            &raster.covering(&self.bounds),
            self.frames.len(),
            Vector([width; 3]),
        )?;
        let input_frame = |(path, mesh): &(&'a Path, ClosedMesh)| {
            let (contour, measures) =
                mesh.contour(raster).map_err(|fault| Error::format(path, fault))?;
            Ok(InputFrame { path, contour, measures })
        };
        self.frames.iter().map(input_frame).collect()
    }

    fn lid_warning(&self) -> Option<(usize, String)> {
        let filled =
            |mesh: &ClosedMesh| mesh.holes.iter().map(|hole| hole.area).sum::<f64>() / mesh.area();
        let (frame, (_, mesh)) =
            self.frames.iter().enumerate().find(|(_, (_, mesh))| filled(mesh) > NOTABLE_HOLES)?;
        let largest = mesh.holes.iter().max_by(|a, b| a.area.total_cmp(&b.area))?;
        Some((
            frame,
            format!(
                "flat lids on its holes make up {} of Γ, the largest near {}: if they should be curved, close them in a mesh editor",
                percent(filled(mesh)),
                place(&largest.centre.0[..self.dimension])
            ),
        ))
    }

    /// About the first frame that was mended.
    fn mending_note(&self) -> Option<(usize, String)> {
        let (frame, (_, mesh)) =
            self.frames.iter().enumerate().find(|(_, (_, mesh))| mesh.fins + mesh.doubled > 0)?;
        let dropped = [(mesh.fins, "fin"), (mesh.doubled, "doubled triangle")]
            .into_iter()
            .filter(|(count, _)| *count > 0);
        let dropped: Vec<String> = dropped.map(|(count, noun)| counted(count, noun)).collect();
        Some((frame, format!("the mesh was mended by dropping {}", dropped.join(" and "))))
    }
}
