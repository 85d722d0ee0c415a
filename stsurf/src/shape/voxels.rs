//! Values on a regular grid, and parallel operations on its lines.

use crate::numeric::{Bounds, Vector, map_chunks, map_tasks};

/// This many neighbouring grid lines are gathered at once, so that whole cache lines are used.
const STRIP: usize = 32;

/// The points `origin + index × spacing`, for `counts` indices from `first` on. In 2D the last
/// axis has one point.
#[derive(Clone, Copy)]
pub(super) struct Raster {
    pub(super) dimension: usize,
    pub(super) origin: Vector,
    pub(super) spacing: Vector,
    pub(super) first: [i32; 3],
    pub(super) counts: [usize; 3],
}

/// Samples on a grid, stored with the last axis running fastest.
#[derive(Clone)]
pub(super) struct Voxels {
    pub(super) raster: Raster,
    pub(super) values: Vec<f32>,
}

/// The two axes other than `axis`. A grid line along `axis` is identified by its indices on them.
pub(super) fn across(axis: usize) -> [usize; 2] {
    [usize::from(axis == 0), if axis == 2 { 1 } else { 2 }]
}

impl Raster {
    /// A grid with only the point at the origin. `covering` extends it.
    pub(super) fn new(dimension: usize, origin: Vector, spacing: Vector) -> Self {
        Self { dimension, origin, spacing, first: [0; 3], counts: [1; 3] }
    }

    /// Sets the range of indices so that the lattice covers a box.
    pub(super) fn covering(mut self, bounds: &Bounds) -> Self {
        let [low, high] = [bounds.low, bounds.high].map(|x| self.indices(x));
        for axis in 0..self.dimension {
            self.first[axis] = low[axis].floor() as i32;
            self.counts[axis] = (high[axis].ceil() - low[axis].floor() + 1.0) as usize;
        }
        self
    }

    pub(super) fn samples(&self) -> f64 {
        self.counts.iter().map(|&count| count as f64).product()
    }

    pub(super) fn position(&self, indices: Vector) -> Vector {
        self.origin + Vector([0, 1, 2].map(|axis| indices[axis] * self.spacing[axis]))
    }

    pub(super) fn indices(&self, x: Vector) -> Vector {
        Vector([0, 1, 2].map(|axis| (x[axis] - self.origin[axis]) / self.spacing[axis]))
    }

    pub(super) fn bounds(&self) -> Bounds {
        let low = Vector(self.first.map(f64::from));
        let high = low + Vector(self.counts.map(|count| (count - 1) as f64));
        Bounds { low: self.position(low), high: self.position(high) }
    }

    /// The cross-section of a cell perpendicular to `axis`, which is the quadrature weight of a line along it.
    pub(super) fn cross_section(&self, axis: usize) -> f64 {
        (0..self.dimension)
            .filter(|&other| other != axis)
            .map(|other| self.spacing[other])
            .product()
    }

    pub(super) fn strides(&self) -> [usize; 3] {
        [self.counts[1] * self.counts[2], self.counts[2], 1]
    }
}

impl Voxels {
    pub(super) fn zeros(raster: Raster) -> Self {
        Self { raster, values: vec![0.0; raster.counts.iter().product()] }
    }

    /// Applies `change` in parallel to each line along an axis. It gets the line's indices, values and scratch space.
    pub(super) fn map_lines<S: Default>(
        &mut self,
        axis: usize,
        change: impl Fn([i32; 2], &mut [f32], &mut S) + Sync,
    ) {
        let Raster { counts, first, .. } = self.raster;
        let (length, stride, [a, b]) = (counts[axis], self.raster.strides()[axis], across(axis));
        let line_indices = |line: usize| {
            [first[a] + (line / counts[b]) as i32, first[b] + (line % counts[b]) as i32]
        };
        if stride == 1 {
            map_chunks(&mut self.values, STRIP * length, |first, lines| {
                let mut scratch = S::default();
                for (line, values) in (first / length..).zip(lines.chunks_mut(length)) {
                    change(line_indices(line), values, &mut scratch);
                }
            });
            return;
        }
        map_tasks(self.values.chunks_mut(length * stride).enumerate(), |(block, values)| {
            let mut strips: Vec<Vec<&mut [f32]>> =
                (0..stride.div_ceil(STRIP)).map(|_| Vec::with_capacity(length)).collect();
            for row in values.chunks_mut(stride) {
                strips
                    .iter_mut()
                    .zip(row.chunks_mut(STRIP))
                    .for_each(|(strip, part)| strip.push(part));
            }
            map_tasks(strips.into_iter().enumerate(), |(strip, mut rows)| {
                let (scratch, mut lines) = (&mut S::default(), vec![0.0; STRIP * length]);
                for (i, row) in rows.iter().enumerate() {
                    row.iter()
                        .enumerate()
                        .for_each(|(line, value)| lines[line * length + i] = *value);
                }
                for (line, values) in lines.chunks_mut(length).take(rows[0].len()).enumerate() {
                    change(line_indices(block * stride + strip * STRIP + line), values, scratch);
                }
                for (i, row) in rows.iter_mut().enumerate() {
                    row.iter_mut()
                        .enumerate()
                        .for_each(|(line, value)| *value = lines[line * length + i]);
                }
            });
        });
    }

    pub(super) fn add(&mut self, factor: f32, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(sum, term)| *sum += factor * term);
    }

    /// The value at the grid point nearest to `x`, plus the distance from the grid's box if `x` is outside it.
    pub(super) fn nearest_value(&self, x: Vector) -> f64 {
        let (raster, within) = (&self.raster, self.raster.bounds().nearest(x));
        let indices = raster.indices(within) - Vector(raster.first.map(f64::from));
        let index: usize =
            (0..3).map(|axis| indices[axis].round() as usize * raster.strides()[axis]).sum();
        f64::from(self.values[index]) + (x - within).length()
    }

    /// Translates a distance function by `offset`, with cubic interpolation. Beyond the grid it grows with slope 1.
    pub(super) fn moved(&self, offset: Vector) -> Self {
        let mut moved = self.clone();
        for axis in (0..self.raster.dimension).filter(|&axis| offset[axis] != 0.0) {
            let (spacing, back) =
                (self.raster.spacing[axis], -offset[axis] / self.raster.spacing[axis]);
            let (whole, weights) =
                (back.floor() as isize, cubic(back - back.floor()).map(|weight| weight as f32));
            moved.map_lines(axis, |_, line, old: &mut Vec<f32>| {
                line.clone_into(old);
                let at = |i: isize| {
                    let within = i.clamp(0, old.len() as isize - 1);
                    old[within as usize] + (i - within).abs() as f32 * spacing as f32
                };
                for (i, value) in (whole - 1..).zip(line) {
                    *value = (i..).zip(weights).map(|(i, weight)| weight * at(i)).sum();
                }
            });
        }
        moved
    }
}

/// The Lagrange basis for the nodes −1, 0, 1 and 2, evaluated at `s`.
pub(super) fn cubic(s: f64) -> [f64; 4] {
    let [a, b, c, d] = [s + 1.0, s, s - 1.0, s - 2.0];
    [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0]
}
