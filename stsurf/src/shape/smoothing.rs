//! Turns the contour of a frame into a smooth level set on a grid, and finds what that has changed.

use std::path::Path;

use super::input::{self, InputFrame};
use super::motion::Keyframe;
use super::voxels::Raster;
use super::{distance, extent};
use crate::error::{Error, Result, place, short, two_digits};
use crate::memory;
use crate::numeric::{Bounds, Vector};

const MAX_SAMPLES: f64 = (1_u64 << 28) as f64;
/// Memory per sample: what each frame keeps, and the scratch space in which one frame is computed.
const BYTES_PER_FRAME: f64 = 11.0;
const SCRATCH_BYTES: f64 = 24.0;
/// The grid extends beyond the shape by this many smoothing widths σ, plus this many samples.
const MARGIN_WIDTHS: f64 = 3.0;
const MARGIN_SAMPLES: f64 = 3.0;
/// A part of the input that lies more than this many σ from Γ counts as erased by the smoothing.
const ERASED_DISTANCE: f64 = 1.25;

/// A grid that covers all frames, with a margin for the curved paths that the shape takes between them.
pub(super) fn raster_around(input_frames: &[InputFrame], widths: Vector) -> Result<Raster> {
    if let Some(empty) =
        input_frames.iter().find(|input_frame| input_frame.contour.crossings[0].is_empty())
    {
        return Err(erased_error(empty, widths));
    }
    let (boxes, raster): (Vec<Bounds>, _) = (
        input_frames.iter().map(|input_frame| input_frame.contour.bounds()).collect(),
        input_frames[0].contour.raster,
    );
    let longest_move = boxes
        .windows(2)
        .map(|pair| (pair[1].centre() - pair[0].centre()).length())
        .fold(0.0, f64::max);
    let margin =
        widths * MARGIN_WIDTHS + raster.spacing * MARGIN_SAMPLES + Vector([0.25 * longest_move; 3]);
    Ok(raster.covering(&Bounds::around(
        boxes.iter().flat_map(|bounds| [bounds.low - margin, bounds.high + margin]),
    )))
}

/// The smoothed level set of one frame, with a warning if smoothing erased a part or changed the topology.
pub(super) fn smooth(
    input_frame: &InputFrame,
    time: f64,
    raster: Raster,
    widths: Vector,
) -> Result<(Keyframe, Option<String>)> {
    let (mut voxels, width) =
        (distance::smoothed_distance(&input_frame.contour, raster, widths), widest(widths));
    let max_shift = width.max(widest(raster.spacing));
    let (contour, measures) =
        extent::restore_volume(&mut voxels, input_frame.measures.volume, max_shift)
            .ok_or_else(|| erased_error(input_frame, widths))?;
    let tolerance =
        Vector([0, 1, 2].map(|axis| ERASED_DISTANCE * widths[axis].max(raster.spacing[axis])));
    let erased_near = extent::distant_point(&input_frame.contour, &contour, tolerance)
        .map(|x| format!(" near {}", place(&x.0[..raster.dimension])));
    let change = match (input_frame.measures.pieces, measures.pieces) {
        (before, after) if before != after => Some(format!(
            "changed the number of pieces from {before} to {after}{}",
            erased_near.map_or(String::new(), |location| format!(", and erased a part{location}"))
        )),
        _ => erased_near.map(|location| format!("erased a thin part or a narrow gap{location}")),
    };
    let (finer, finest) =
        (0.5 * narrowest(widths), input::STAIRCASE_WIDTH * narrowest(raster.spacing));
    let remedy = match finer >= 0.99 * finest {
        true => format!("try `--smooth {}`", rounded(finer)),
        false => "image it more finely".to_owned(),
    };
    let warning = change.map(|change| {
        format!("smoothing over {} {change}: if that is more than noise, {remedy}", short(width))
    });
    Ok((Keyframe::new(time, voxels, &contour, measures), warning))
}

fn erased_error(InputFrame { path, contour, measures }: &InputFrame, widths: Vector) -> Error {
    let (dimension, volume) = (contour.raster.dimension as f64, measures.volume);
    let thickness = (dimension * volume / contour.rough_area()).min(volume.powf(1.0 / dimension));
    let (width, finer) = (short(widest(widths)), rounded(0.25 * thickness.min(widest(widths))));
    let fault = format!(
        "smoothing over {width} erases the shape: try `--smooth {finer}`, unless it is only a voxel or two thick and needs a finer image"
    );
    Error::format(path, fault)
}

/// Fails unless `frames` frames on this grid fit in memory and within the limit on samples.
pub(super) fn check_size(
    path: &Path,
    raster: &Raster,
    frames: usize,
    widths: Vector,
) -> Result<()> {
    let (samples, bytes) = (raster.samples(), BYTES_PER_FRAME * frames as f64 + SCRATCH_BYTES);
    if samples <= MAX_SAMPLES && memory::fits(samples * bytes) {
        return Ok(());
    }
    let coarser = (2.0 * samples / MAX_SAMPLES.min(memory::available() / bytes).max(1.0))
        .powf(1.0 / raster.dimension as f64);
    let width =
        widest(widths).max(input::SAMPLES_IN_WIDTH * widest(raster.spacing) * coarser.ceil());
    Err(Error::format(
        path,
        format!(
            "its level set needs {frames} × {} samples and {:.1} GB, but a frame may have 2²⁸ and {:.1} GB are free: try `--smooth {}`, or fewer frames",
            short(samples),
            samples * bytes / 1e9,
            memory::available() / 1e9,
            rounded(1.05 * width)
        ),
    ))
}

pub(super) fn widest(widths: Vector) -> f64 {
    widths.0.into_iter().fold(0.0, f64::max)
}

pub(super) fn narrowest(widths: Vector) -> f64 {
    widths.0.into_iter().fold(f64::INFINITY, f64::min)
}

/// Formats a length with two significant digits.
fn rounded(length: f64) -> String {
    short(two_digits(length))
}
