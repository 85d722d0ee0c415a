//! The level set of a self-moving surface during one slab, stored on a narrow band around Γ.

mod narrow_band;
mod stencil;

use std::sync::Arc;

pub(crate) use narrow_band::{
    Grid, GridPoint, NarrowBand, POINTS_IN_TILE, Tile, sort_key, stepped,
};
use rstar::primitives::Rectangle;
use rstar::{AABB, RTree};
use stencil::StencilCoefficients;
pub(crate) use stencil::TwoJet;

use crate::kernel::Interval;
use crate::numeric::{Bounds, Lanes, Vector, Vectors, collected, vectorized};
use crate::program::Input;

/// Γ passes only through cells that have a grid point where |φ| is at most this many grid spacings.
const NEAR: f64 = 1.5;

/// φ as a cubic spline in space and a quadratic in time. It is NaN far from Γ.
pub(crate) struct SpaceTimeLevelSet {
    pub(crate) narrow_band: Arc<NarrowBand>,
    pub(crate) interval: [f64; 2],
    /// The spline coefficients at the bottom, the middle and the top of the slab.
    pub(crate) frames: [Arc<Vec<f64>>; 3],
    /// The previous slab's band and top frame. A piece of Γ that has shrunk to fit between grid points is
    /// not in the new band, but must exist at the bottom of this slab in order to vanish.
    previous: Option<(Arc<NarrowBand>, Arc<Vec<f64>>)>,
    /// Boxes that cover Γ throughout the slab.
    boxes: RTree<Rectangle<[f64; 3]>>,
}

impl SpaceTimeLevelSet {
    pub(crate) fn new(
        narrow_band: Arc<NarrowBand>,
        interval: [f64; 2],
        frames: [Arc<Vec<f64>>; 3],
        before: Option<&Self>,
    ) -> Self {
        let mut boxes = boxes_near_zero(&narrow_band, &frames);
        let previous = before.map(|before| (before.narrow_band.clone(), before.frames[2].clone()));
        if let Some((old, top)) = &previous {
            boxes.extend(boxes_near_zero(old, std::slice::from_ref(top)));
        }
        Self { narrow_band, interval, frames, previous, boxes: RTree::bulk_load(boxes) }
    }

    /// An interval that contains 0 if Γ may meet the box. It is not a bound on φ.
    pub(crate) fn enclosure(&self, bounds: &Bounds) -> Interval {
        let bounds = AABB::from_corners(bounds.low.0, bounds.high.0);
        let is_met = self.boxes.locate_in_envelope_intersecting(&bounds).next().is_some();
        Interval::new(if is_met { -1.0 } else { 1.0 }, 1.0)
    }

    /// The sum of the principal curvatures at the top.
    pub(crate) fn curvature(&self, x: Vector) -> f64 {
        let Some(stencil) = self.narrow_band.stencil(x) else { return f64::NAN };
        self.narrow_band
            .with_corrected_hessian(stencil.two_jet(&self.frames[2]), &stencil, &self.frames[2])
            .shape()
            .1
            .trace()
    }

    fn reference_time(&self, time: f64) -> f64 {
        (time - self.interval[0]) / (self.interval[1] - self.interval[0])
    }

    /// The weight of each frame in φ, ∂φ/∂t and ∂²φ/∂t².
    fn time_weights(&self, time: f64) -> [[f64; 3]; 3] {
        let [start, end] = self.interval;
        let (s, rate) = (self.reference_time(time), 1.0 / (end - start));
        // At the midpoint, up to rounding, only the middle frame is read.
        let s = if (s - 0.5).abs() < 1e-12 { 0.5 } else { s };
        [
            [(1.0 - s) * (1.0 - 2.0 * s), 4.0 * s * (1.0 - s), s * (2.0 * s - 1.0)],
            [4.0 * s - 3.0, 4.0 - 8.0 * s, 4.0 * s - 1.0].map(|weight| weight * rate),
            [4.0, -8.0, 4.0].map(|weight| weight * rate * rate),
        ]
    }

    /// Fills one SIMD lane of the `inputs` that are derivatives of φ, at each point.
    pub(crate) fn fill(
        &self,
        inputs: &[Input],
        time: f64,
        points: &[Vectors],
        lane: usize,
        values: &mut [Lanes],
    ) {
        let time_weights = self.time_weights(time);
        vectorized(
            values,
            #[inline(always)]
            |values, _| {
                for (point, values) in points.iter().zip(values.chunks_exact_mut(inputs.len())) {
                    let x = Vector::load(point, lane);
                    let Some(stencil) = self.narrow_band.stencil(x) else {
                        self.fill_from_previous(
                            inputs,
                            x,
                            1.0 - self.reference_time(time),
                            lane,
                            values,
                        );
                        continue;
                    };
                    for in_time in 0..3 {
                        let (mut local, mut is_gathered) = (StencilCoefficients::default(), false);
                        for (input, value) in inputs.iter().zip(&mut *values) {
                            let &Input::Level([i, j, k, order]) = input else { continue };
                            if usize::from(order) != in_time {
                                continue;
                            }
                            if !std::mem::replace(&mut is_gathered, true) {
                                for (frame, weight) in self.frames.iter().zip(time_weights[in_time])
                                {
                                    if weight != 0.0 {
                                        stencil.gather(weight, frame, &mut local);
                                    }
                                }
                            }
                            value.0[lane] = stencil.derivative(&local, [i, j, k]);
                        }
                    }
                }
            },
        );
    }

    /// Like `fill`, at a point that only the previous band covers. As `weight` falls from 1 to 0, the
    /// previous φ is blended into a constant with the sign of its surroundings.
    fn fill_from_previous(
        &self,
        inputs: &[Input],
        x: Vector,
        weight: f64,
        lane: usize,
        values: &mut [Lanes],
    ) {
        let found = self.previous.as_ref().and_then(|(narrow_band, top)| {
            let (stencil, mut local) = (narrow_band.stencil(x)?, StencilCoefficients::default());
            stencil.gather(1.0, top, &mut local);
            let side = local.as_flattened().as_flattened().iter().sum::<f64>().signum();
            Some((stencil, local, (1.0 - weight) * side * narrow_band.grid.spacing))
        });
        for (input, value) in inputs.iter().zip(values) {
            let &Input::Level(orders @ [i, j, k, in_time]) = input else { continue };
            value.0[lane] = match &found {
                None => f64::NAN,
                Some(_) if in_time > 0 => 0.0,
                Some((stencil, local, background)) => {
                    weight * stencil.derivative(local, [i, j, k])
                        + if orders == [0; 4] { *background } else { 0.0 }
                }
            };
        }
    }
}

/// Boxes that cover the zero level of the frames, at most one for each tile.
fn boxes_near_zero(narrow_band: &NarrowBand, frames: &[Arc<Vec<f64>>]) -> Vec<Rectangle<[f64; 3]>> {
    let spacing = narrow_band.grid.spacing;
    let is_near = |&grid_point: &usize| {
        frames.iter().any(|frame| frame[grid_point] <= NEAR * spacing)
            && frames.iter().any(|frame| frame[grid_point] >= -NEAR * spacing)
    };
    let of_tile = |tile: usize| {
        let near = narrow_band.members(tile).map(|(_, grid_point)| grid_point).filter(is_near);
        let (Bounds { low, high }, margin) = (
            Bounds::around(near.map(|grid_point| narrow_band.position(grid_point))),
            Vector([spacing; 3]),
        );
        low.is_finite().then(|| Rectangle::from_corners((low - margin).0, (high + margin).0))
    };
    collected(narrow_band.tiles.len(), 64, of_tile)
}
