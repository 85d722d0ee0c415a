//! Frames between those of the files, where interpolation alone would lose volume.
//!
//! Halfway between the distances from a ball at two places s apart, s²/4R² of it is missing. So the
//! motion of the centroid is taken out first.

use std::path::Path;

use super::contour::Contour;
use super::extent::{Dimensions, restore};
use super::voxels::Voxels;
use crate::field::{Ripples, hermite};
use crate::numeric::Vector;

/// From one frame to the next, a shape moves by at most this fraction of its thickness.
const STRIDE: f64 = 0.25;
/// A period that is split has at least and at most so many parts.
const PARTS: [usize; 2] = [4, 64];
/// A period is split if its middle lacks the first fraction of its volume. From the second on, its
/// two frames do not tell how the shape moved.
const LOSSES: [f64; 2] = [3e-3, 0.15];
/// A shape that moves by more thicknesses than this may be another one.
const FURTHEST: f64 = 4.0;
/// Measured on discs that grow: without diffusion, and where that is fast.
const RIPPLES: [f64; 2] = [0.45, 0.28];
/// Two frames are compared at about so many points.
const PROBES: usize = 2000;

/// One frame of the level set.
pub(super) struct Pose {
    pub(super) time: f64,
    pub(super) voxels: Voxels,
    pub(super) dimensions: Dimensions,
    /// Some points of its surface.
    probes: Vec<Vector>,
}

/// How to fill the periods between the poses.
pub(super) struct Choreography<'a> {
    poses: &'a [Pose],
    /// How far the shape has drifted at each pose.
    drifts: Vec<Vector>,
    /// For the period that ends in each pose.
    parts: Vec<usize>,
    /// The first period in which the shape changes too much.
    pub(super) leap: Option<usize>,
}

impl Pose {
    pub(super) fn new(
        time: f64,
        voxels: Voxels,
        contour: &Contour,
        dimensions: Dimensions,
    ) -> Self {
        let probes =
            contour.points().step_by(contour.each().count().div_ceil(PROBES).max(1)).collect();
        Self { time, voxels, dimensions, probes }
    }

    /// The motion of the centroid, unless the two are more alike without it, as when a piece appears.
    fn drift_to(&self, next: &Self) -> Vector {
        let gap = |from: &Self, to: &Self, shift: Vector| {
            from.probes.iter().map(|&x| to.voxels.near(x + shift).abs()).sum::<f64>()
                / from.probes.len() as f64
        };
        let geometric_error =
            |shift: Vector| gap(self, next, shift) + gap(next, self, shift * -1.0);
        let shift = next.dimensions.centroid - self.dimensions.centroid;
        if geometric_error(shift) < 0.8 * geometric_error(Vector::ZERO) {
            shift
        } else {
            Vector::ZERO
        }
    }
}

/// `curvature` is the size of the ripples that the voxels of a mask leave, and `voxel` their own. Each
/// frame has other ripples, so their effects add up as a random walk does.
pub(super) fn ripples(poses: &[Pose], path: &Path, curvature: f64, voxel: f64) -> Option<Ripples> {
    let (mut squares, mut fastest) = (0.0, 0.0_f64);
    for [from, to] in poses.array_windows() {
        let each = from.probes.iter().map(|&x| (to.voxels.near(x) - from.voxels.near(x)).powi(2));
        let square = each.sum::<f64>() / from.probes.len() as f64;
        (squares, fastest) = (squares + square, fastest.max(square.sqrt() / (to.time - from.time)));
    }
    let (undamped, diffusion) =
        (RIPPLES[0] * curvature * squares.sqrt(), RIPPLES[1] * voxel * fastest);
    Some(Ripples {
        path: path.to_owned(),
        x: *poses[0].probes.first()?,
        time: poses[0].time,
        undamped,
        diffusion,
    })
}

impl<'a> Choreography<'a> {
    pub(super) fn new(poses: &'a [Pose]) -> Self {
        let mut plan = Self { poses, drifts: vec![Vector::ZERO], parts: vec![1], leap: None };
        for pair in poses.windows(2) {
            plan.drifts.push(plan.drifts[plan.drifts.len() - 1] + pair[0].drift_to(&pair[1]));
        }
        for period in 1..poses.len() {
            let (middle, drift) =
                (plan.time(period, 0.5), plan.drifts[period] - plan.drifts[period - 1]);
            let loss = |follows: bool| {
                let (voxels, volume) = plan.blend(period, middle, follows);
                Contour::of_level(&voxels, 0.0)
                    .map_or(1.0, |own| (Dimensions::new(&own).volume / volume - 1.0).abs())
            };
            let thickness = poses[period].dimensions.thickness(poses[0].voxels.raster.dimension);
            let strides = (drift.length() / (STRIDE * thickness)).ceil() as usize;
            let is_split = strides > 1 || loss(false) > LOSSES[0];
            if drift.length() > FURTHEST * thickness || (is_split && loss(true) > LOSSES[1]) {
                plan.leap = plan.leap.or(Some(period));
            }
            plan.parts.push(if is_split { strides.clamp(PARTS[0], PARTS[1]) } else { 1 });
        }
        plan
    }

    /// The number of frames that it adds.
    pub(super) fn added(&self) -> usize {
        self.parts.iter().map(|parts| parts - 1).sum()
    }

    /// Those frames with their times. A failure is the period in which one has no volume.
    pub(super) fn frames(&self) -> Result<Vec<(f64, Voxels)>, usize> {
        let inner = |period: usize| (1..self.parts[period]).map(move |part| (period, part));
        let frame = |(period, part): (usize, usize)| {
            let time = self.time(period, part as f64 / self.parts[period] as f64);
            let (mut voxels, volume) = self.blend(period, time, true);
            let most = voxels.raster.bounds().sides().length();
            restore(&mut voxels, volume, most).ok_or(period)?;
            Ok((time, voxels))
        };
        (1..self.poses.len()).flat_map(inner).map(frame).collect()
    }

    fn time(&self, period: usize, phase: f64) -> f64 {
        (1.0 - phase) * self.poses[period - 1].time + phase * self.poses[period].time
    }

    /// The level set at a time, and the volume that it should have. If it `follows` the drift, each
    /// pose is first moved to where the shape is then.
    fn blend(&self, period: usize, time: f64, follows: bool) -> (Voxels, f64) {
        let weights = hermite(|frame| self.poses[frame].time, self.poses.len(), period, time);
        let used = || {
            weights.iter().map(|&(frame, [weight, ..])| (frame, weight)).filter(|own| own.1 != 0.0)
        };
        let drift =
            used().fold(Vector::ZERO, |sum, (frame, weight)| sum + self.drifts[frame] * weight);
        let (mut sum, mut radius) = (Voxels::zeros(self.poses[0].voxels.raster), 0.0);
        let dimension = sum.raster.dimension as f64;
        for (frame, weight) in used() {
            let Pose { voxels, dimensions, .. } = &self.poses[frame];
            match drift - self.drifts[frame] {
                offset if follows && offset != Vector::ZERO => {
                    sum.add(weight as f32, &voxels.moved(offset))
                }
                _ => sum.add(weight as f32, voxels),
            }
            radius += weight * dimensions.volume.powf(1.0 / dimension);
        }
        // Beside a sudden change the cubic would overshoot.
        let [before, after] = [period - 1, period].map(|own| self.poses[own].dimensions.volume);
        (sum, radius.max(0.0).powf(dimension).max(before.min(after)).min(before.max(after)))
    }
}
