//! Inserts frames between those of the files, where interpolation in time alone would lose volume.
//!
//! The mean of the distance functions of a ball of radius R at two positions s apart loses the fraction
//! s²/4R² of its volume. So the motion of the centroid is removed before interpolating.

use std::path::Path;

use super::contour::Contour;
use super::extent::{Measures, restore_volume};
use super::voxels::Voxels;
use crate::field::{Ripples, hermite};
use crate::numeric::Vector;

/// Frames are inserted until the shape moves by at most this fraction of its thickness between two.
const MAX_MOVE: f64 = 0.25;
/// A time segment that is subdivided gets between `MIN_PARTS` and `MAX_PARTS` parts.
const MIN_PARTS: usize = 4;
const MAX_PARTS: usize = 64;
/// A segment is subdivided if the relative volume error at its midpoint exceeds this.
const TOLERATED_VOLUME_ERROR: f64 = 3e-3;
/// Above this relative volume error, the two frames of a segment do not determine how the shape moved.
const AMBIGUOUS_VOLUME_ERROR: f64 = 0.15;
/// A shape that moves by more than this many thicknesses between two frames may be a different object.
const AMBIGUOUS_MOVE: f64 = 4.0;
/// Constants of the error model in `ripples`, measured on growing discs without and with fast diffusion.
const UNDAMPED_RIPPLE_FACTOR: f64 = 0.45;
const DIFFUSIVE_RIPPLE_FACTOR: f64 = 0.28;
/// Approximate number of surface points at which two frames are compared.
const PROBES: usize = 2000;

/// The smoothed level set of one input frame.
pub(super) struct Keyframe {
    pub(super) time: f64,
    pub(super) voxels: Voxels,
    pub(super) measures: Measures,
    /// A subsample of the points of the surface.
    probes: Vec<Vector>,
}

/// A plan for inserting frames between the keyframes. Time segment i lies between keyframes i − 1 and i.
pub(super) struct FrameInsertion<'a> {
    keyframes: &'a [Keyframe],
    /// The accumulated translation of the shape at each keyframe.
    drifts: Vec<Vector>,
    /// The number of parts into which each segment is divided.
    parts: Vec<usize>,
    /// The first segment in which the shape changes too much to be interpolated reliably.
    pub(super) large_change: Option<usize>,
}

impl Keyframe {
    pub(super) fn new(time: f64, voxels: Voxels, contour: &Contour, measures: Measures) -> Self {
        let probes = contour
            .points()
            .step_by(contour.all_crossings().count().div_ceil(PROBES).max(1))
            .collect();
        Self { time, voxels, measures, probes }
    }

    /// The displacement of the centroid. Zero unless it aligns the frames clearly better, which it may not
    /// when a piece appears.
    fn drift_to(&self, next: &Self) -> Vector {
        let mean_distance = |from: &Self, to: &Self, shift: Vector| {
            from.probes.iter().map(|&x| to.voxels.nearest_value(x + shift).abs()).sum::<f64>()
                / from.probes.len() as f64
        };
        let mismatch = |shift: Vector| {
            mean_distance(self, next, shift) + mean_distance(next, self, shift * -1.0)
        };
        let shift = next.measures.centroid - self.measures.centroid;
        if mismatch(shift) < 0.8 * mismatch(Vector::ZERO) { shift } else { Vector::ZERO }
    }
}

/// Estimates the error in the solution from the ripples that a mask's voxels leave in Γ. `curvature` is the
/// size of the ripples' curvature, and `voxel` that of a voxel. The ripples differ from frame to frame, so
/// their effects add up like a random walk.
pub(super) fn ripples(
    keyframes: &[Keyframe],
    path: &Path,
    curvature: f64,
    voxel: f64,
) -> Option<Ripples> {
    let (mut squares, mut fastest) = (0.0, 0.0_f64);
    for [from, to] in keyframes.array_windows() {
        let squared_moves = from
            .probes
            .iter()
            .map(|&x| (to.voxels.nearest_value(x) - from.voxels.nearest_value(x)).powi(2));
        let square = squared_moves.sum::<f64>() / from.probes.len() as f64;
        (squares, fastest) = (squares + square, fastest.max(square.sqrt() / (to.time - from.time)));
    }
    let (undamped, diffusion) = (
        UNDAMPED_RIPPLE_FACTOR * curvature * squares.sqrt(),
        DIFFUSIVE_RIPPLE_FACTOR * voxel * fastest,
    );
    Some(Ripples {
        path: path.to_owned(),
        x: *keyframes[0].probes.first()?,
        time: keyframes[0].time,
        undamped,
        diffusion,
    })
}

impl<'a> FrameInsertion<'a> {
    pub(super) fn new(keyframes: &'a [Keyframe]) -> Self {
        let mut plan =
            Self { keyframes, drifts: vec![Vector::ZERO], parts: vec![1], large_change: None };
        for pair in keyframes.windows(2) {
            plan.drifts.push(plan.drifts[plan.drifts.len() - 1] + pair[0].drift_to(&pair[1]));
        }
        for segment in 1..keyframes.len() {
            let (middle, drift) =
                (plan.time(segment, 0.5), plan.drifts[segment] - plan.drifts[segment - 1]);
            let volume_error = |follows_drift: bool| {
                let (voxels, volume) = plan.blend(segment, middle, follows_drift);
                Contour::from_level_set(&voxels, 0.0)
                    .map_or(1.0, |contour| (Measures::new(&contour).volume / volume - 1.0).abs())
            };
            let thickness =
                keyframes[segment].measures.thickness(keyframes[0].voxels.raster.dimension);
            let steps = (drift.length() / (MAX_MOVE * thickness)).ceil() as usize;
            let is_split = steps > 1 || volume_error(false) > TOLERATED_VOLUME_ERROR;
            if drift.length() > AMBIGUOUS_MOVE * thickness
                || (is_split && volume_error(true) > AMBIGUOUS_VOLUME_ERROR)
            {
                plan.large_change = plan.large_change.or(Some(segment));
            }
            plan.parts.push(if is_split { steps.clamp(MIN_PARTS, MAX_PARTS) } else { 1 });
        }
        plan
    }

    /// The number of inserted frames.
    pub(super) fn added(&self) -> usize {
        self.parts.iter().map(|parts| parts - 1).sum()
    }

    /// The inserted frames with their times. The error is the segment in which a volume cannot be restored.
    pub(super) fn frames(&self) -> Result<Vec<(f64, Voxels)>, usize> {
        let inner = |segment: usize| (1..self.parts[segment]).map(move |part| (segment, part));
        let frame = |(segment, part): (usize, usize)| {
            let time = self.time(segment, part as f64 / self.parts[segment] as f64);
            let (mut voxels, volume) = self.blend(segment, time, true);
            let max_shift = voxels.raster.bounds().sides().length();
            restore_volume(&mut voxels, volume, max_shift).ok_or(segment)?;
            Ok((time, voxels))
        };
        (1..self.keyframes.len()).flat_map(inner).map(frame).collect()
    }

    fn time(&self, segment: usize, fraction: f64) -> f64 {
        (1.0 - fraction) * self.keyframes[segment - 1].time
            + fraction * self.keyframes[segment].time
    }

    /// The interpolated level set at a time, and the volume that it should enclose. With `follows_drift`, each
    /// keyframe is first translated to where the shape is at that time.
    fn blend(&self, segment: usize, time: f64, follows_drift: bool) -> (Voxels, f64) {
        let weights =
            hermite(|frame| self.keyframes[frame].time, self.keyframes.len(), segment, time);
        let used = || {
            weights
                .iter()
                .map(|&(frame, [weight, ..])| (frame, weight))
                .filter(|&(_, weight)| weight != 0.0)
        };
        let drift =
            used().fold(Vector::ZERO, |sum, (frame, weight)| sum + self.drifts[frame] * weight);
        let (mut sum, mut radius) = (Voxels::zeros(self.keyframes[0].voxels.raster), 0.0);
        let dimension = sum.raster.dimension as f64;
        for (frame, weight) in used() {
            let Keyframe { voxels, measures, .. } = &self.keyframes[frame];
            match drift - self.drifts[frame] {
                offset if follows_drift && offset != Vector::ZERO => {
                    sum.add(weight as f32, &voxels.moved(offset))
                }
                _ => sum.add(weight as f32, voxels),
            }
            radius += weight * measures.volume.powf(1.0 / dimension);
        }
        // The volume is clamped because the cubic overshoots next to a sudden change.
        let [before, after] =
            [segment - 1, segment].map(|frame| self.keyframes[frame].measures.volume);
        (sum, radius.max(0.0).powf(dimension).max(before.min(after)).min(before.max(after)))
    }
}
