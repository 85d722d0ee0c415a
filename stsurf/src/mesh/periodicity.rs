//! The axes of a box whose opposite walls are joined.
//!
//! A mesh keeps separate vertices on the two walls, so that each cell has true positions. They share a [`Periodicity::id`].

use super::Vertex;
use crate::numeric::{Bounds, Vector, scramble};

/// A vertex lies in a wall if it is within this fraction of the period from it.
const IN_WALL: f64 = 1e-12;

#[derive(Clone, Copy, Default)]
pub(crate) struct Periodicity {
    low: Vector,
    /// 0 along an axis that is not periodic.
    periods: Vector,
}

impl Periodicity {
    pub(crate) fn new(bounds: Bounds, axes: [bool; 3]) -> Self {
        Self {
            low: bounds.low,
            periods: Vector(
                [0, 1, 2].map(|axis| if axes[axis] { bounds.sides()[axis] } else { 0.0 }),
            ),
        }
    }

    pub(crate) fn has_axis(&self, axis: usize) -> bool {
        self.periods[axis] > 0.0
    }

    pub(crate) fn is_periodic(&self) -> bool {
        (0..3).any(|axis| self.has_axis(axis))
    }

    /// Whether a point lies in one of the two joined walls of an axis.
    pub(crate) fn is_in_wall(&self, x: Vector, axis: usize) -> bool {
        let (offset, period) = (x[axis] - self.low[axis], self.periods[axis]);
        self.has_axis(axis)
            && offset.abs().min((offset - period).abs()) <= IN_WALL * (period + x[axis].abs())
    }

    /// The image in the low walls of a point of the joined walls. None for any other point.
    pub(crate) fn in_low_walls(&self, x: Vector) -> Option<Vector> {
        let is_in = [0, 1, 2].map(|axis| self.is_in_wall(x, axis));
        is_in.contains(&true).then(|| {
            Vector([0, 1, 2].map(|axis| if is_in[axis] { self.low[axis] } else { x[axis] }))
        })
    }

    /// The id of a vertex, or the one that it has in common with its images.
    pub(crate) fn id(&self, vertex: &Vertex) -> u64 {
        let hash = |x: Vector| {
            x.0.into_iter().fold(0, |hash, coordinate| scramble(hash ^ coordinate.to_bits()))
                | 1 << 63
        };
        self.in_low_walls(vertex.position).map_or(vertex.id, hash)
    }

    /// The multiple of the periods that is nearest to a vector.
    pub(crate) fn nearest_shift(&self, offset: Vector) -> Vector {
        Vector([0, 1, 2].map(|axis| {
            if self.has_axis(axis) {
                (offset[axis] / self.periods[axis]).round() * self.periods[axis]
            } else {
                0.0
            }
        }))
    }

    /// The image of a point in the box.
    pub(crate) fn wrapped(&self, x: Vector) -> Vector {
        x - self.nearest_shift(x - self.low - self.periods * 0.5)
    }

    /// The weighted mean of the points of a body that passes through the walls, taken where the body is whole.
    pub(crate) fn centroid(&self, points: &[(Vector, f64)]) -> Vector {
        let circular_mean = |axis: usize| {
            let wavenumber = std::f64::consts::TAU / self.periods[axis];
            let moment = |f: fn(f64) -> f64| -> f64 {
                points.iter().map(|(x, weight)| weight * f(wavenumber * x[axis])).sum()
            };
            if self.has_axis(axis) {
                moment(f64::sin).atan2(moment(f64::cos)) / wavenumber
            } else {
                0.0
            }
        };
        let centre = Vector([0, 1, 2].map(circular_mean));
        let (sum, total) = points.iter().fold((Vector::ZERO, 0.0), |(sum, total), &(x, weight)| {
            (sum + (x - self.nearest_shift(x - centre)) * weight, total + weight)
        });
        self.wrapped(sum / total)
    }

    /// The images of a box that meet the domain, other than itself.
    pub(crate) fn images(&self, bounds: Bounds) -> Vec<Bounds> {
        let mut all = vec![bounds];
        for axis in (0..3).filter(|&axis| self.has_axis(axis)) {
            let (low, period) = (self.low[axis], self.periods[axis]);
            let rounding = IN_WALL * (period + low.abs());
            let needed = [
                (bounds.low[axis] <= low + rounding, period),
                (bounds.high[axis] >= low + period - rounding, -period),
            ];
            let shifts = needed
                .into_iter()
                .filter(|(is_needed, _)| *is_needed)
                .map(|(_, shift)| Vector::AXES[axis] * shift);
            let margin = Vector::AXES[axis] * rounding;
            let moved = |shift: Vector| {
                all.iter().map(move |&Bounds { low, high }| Bounds {
                    low: low + shift - margin,
                    high: high + shift + margin,
                })
            };
            all.extend(shifts.flat_map(moved).collect::<Vec<_>>());
        }
        all.split_off(1)
    }
}
