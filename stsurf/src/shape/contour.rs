//! A closed surface, represented by the points at which the lines of a grid cross it.
//!
//! Images, meshes and level sets are all converted to this form, whose size is proportional to the area.

use super::voxels::{Raster, Voxels, across, cubic};
use crate::numeric::{Bounds, Vector, map_tasks, sort_by};

#[derive(Clone, Copy)]
pub(super) struct EdgeCrossing {
    pub(super) line: [i32; 2],
    /// The position along the line, as a fractional grid index.
    pub(super) coordinate: f64,
    /// The outer normal of a triangle, or the gradient of a level set. An image has zeros.
    pub(super) gradient: [f32; 3],
}

pub(super) struct Contour {
    pub(super) raster: Raster,
    /// For each axis, sorted by line and coordinate. Along a line they enter and leave the shape alternately.
    pub(super) crossings: [Vec<EdgeCrossing>; 3],
}

/// The measures of the data in a file, before any smoothing.
#[derive(Clone, Copy)]
pub(super) struct InputMeasures {
    pub(super) pieces: usize,
    pub(super) volume: f64,
    /// Only cells have an area.
    pub(super) area: Option<f64>,
    /// The number of an image's voxels that are inside.
    pub(super) voxels: Option<usize>,
}

impl EdgeCrossing {
    pub(super) fn indices(&self, axis: usize) -> Vector {
        let (mut indices, [a, b]) = ([self.coordinate; 3], across(axis));
        [indices[a], indices[b]] = self.line.map(f64::from);
        Vector(indices)
    }

    pub(super) fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.line.cmp(&other.line).then(self.coordinate.total_cmp(&other.coordinate))
    }
}

impl Contour {
    pub(super) fn new(raster: Raster, mut crossings: [Vec<EdgeCrossing>; 3]) -> Self {
        crossings.iter_mut().for_each(|along_axis| sort_by(along_axis, EdgeCrossing::order));
        Self { raster, crossings }
    }

    /// The isosurface of smooth values at `level`. `None` if it comes within two samples of the grid's boundary.
    pub(super) fn from_level_set(voxels: &Voxels, level: f64) -> Option<Self> {
        let (raster, values) = (voxels.raster, &voxels.values);
        let (strides, axes) = (raster.strides(), 0..raster.dimension);
        let is_inside = |node: usize| f64::from(values[node]) < level;
        let in_slice = |slice: usize| {
            let mut found: [Vec<EdgeCrossing>; 3] = Default::default();
            for node in
                (slice * strides[0]..(slice + 1) * strides[0]).filter(|&node| is_inside(node))
            {
                let is_surrounded = |stride: usize| {
                    (stride..values.len() - stride).contains(&node)
                        && is_inside(node - stride)
                        && is_inside(node + stride)
                };
                if axes.clone().all(|axis| is_surrounded(strides[axis])) {
                    continue;
                }
                let index = [0, 1, 2].map(|axis| node / strides[axis] % raster.counts[axis]);
                if axes
                    .clone()
                    .any(|axis| index[axis] < 2 || index[axis] + 2 >= raster.counts[axis])
                {
                    return None;
                }
                let index = [0, 1, 2].map(|axis| raster.first[axis] + index[axis] as i32);
                for (axis, back) in axes.clone().flat_map(|axis| [(axis, 0), (axis, 1)]) {
                    let below = node - back * strides[axis];
                    if is_inside(below) != is_inside(below + strides[axis]) {
                        let (fraction, gradient) = root(voxels, below, axis, level);
                        let coordinate = f64::from(index[axis] - back as i32) + fraction;
                        found[axis].push(EdgeCrossing {
                            line: across(axis).map(|other| index[other]),
                            coordinate,
                            gradient,
                        });
                    }
                }
            }
            Some(found)
        };
        let slices: Vec<_> =
            map_tasks(0..raster.counts[0], in_slice).into_iter().collect::<Option<_>>()?;
        Some(Self::new(
            raster,
            [0, 1, 2].map(|axis| slices.iter().flat_map(|slice| &slice[axis]).copied().collect()),
        ))
    }

    /// Coarsens the grid, keeping every `strides[axis]`-th line along each axis.
    pub(super) fn coarsened(mut self, strides: [i32; 3]) -> Self {
        for (axis, crossings) in self.crossings.iter_mut().enumerate() {
            let [a, b] = across(axis).map(|other| strides[other]);
            crossings.retain(|crossing| crossing.line[0] % a == 0 && crossing.line[1] % b == 0);
            for crossing in crossings {
                (crossing.line, crossing.coordinate) = (
                    [crossing.line[0] / a, crossing.line[1] / b],
                    crossing.coordinate / f64::from(strides[axis]),
                );
            }
            self.raster.spacing.0[axis] *= f64::from(strides[axis]);
        }
        self
    }

    pub(super) fn on_line(&self, axis: usize, line: [i32; 2]) -> &[EdgeCrossing] {
        let all = &self.crossings[axis];
        let from = &all[all.partition_point(|crossing| crossing.line < line)..];
        &from[..from.iter().take_while(|crossing| crossing.line == line).count()]
    }

    /// All crossings, each with the axis of its line.
    pub(super) fn all_crossings(&self) -> impl Iterator<Item = (usize, &EdgeCrossing)> {
        (0..3).flat_map(|axis| self.crossings[axis].iter().map(move |crossing| (axis, crossing)))
    }

    pub(super) fn points(&self) -> impl Iterator<Item = Vector> {
        self.all_crossings().map(|(axis, crossing)| self.raster.position(crossing.indices(axis)))
    }

    pub(super) fn bounds(&self) -> Bounds {
        Bounds::around(self.points())
    }

    /// The volume, from the lengths of the chords inside the shape. For a mask it is the volume of its voxels.
    pub(super) fn volume_of_chords(&self) -> f64 {
        let Raster { dimension, spacing, .. } = self.raster;
        let chords = self.crossings.iter().flat_map(|along_axis| along_axis.as_chunks().0);
        let length: f64 = chords.map(|[from, to]| to.coordinate - from.coordinate).sum();
        length * self.raster.cross_section(0) * spacing[0] / dimension as f64
    }

    /// The number of the grid's points that are inside.
    pub(super) fn points_inside(&self) -> usize {
        let chords = self.crossings[0].as_chunks().0.iter();
        chords.map(|[from, to]| (to.coordinate.floor() - from.coordinate.floor()) as usize).sum()
    }

    /// Estimates the area from the number of crossings, assuming that the normals are distributed isotropically.
    pub(super) fn rough_area(&self) -> f64 {
        let projected_area: f64 = (0..3)
            .map(|axis| self.crossings[axis].len() as f64 * self.raster.cross_section(axis))
            .sum();
        projected_area
            * if self.raster.dimension == 2 { std::f64::consts::FRAC_PI_4 } else { 2.0 / 3.0 }
    }
}

/// Where the cubic interpolant crosses `level`, as a fraction of the edge from the sample `below` to the next,
/// and the gradient there.
fn root(
    Voxels { raster, values }: &Voxels,
    below: usize,
    axis: usize,
    level: f64,
) -> (f64, [f32; 3]) {
    let (strides, value) = (raster.strides(), |node: usize| f64::from(values[node]) - level);
    let nodes = [0, 1, 2, 3].map(|i| below + i * strides[axis] - strides[axis]);
    let at = |s: f64, samples: [f64; 4]| {
        cubic(s).iter().zip(samples).map(|(weight, sample)| weight * sample).sum::<f64>()
    };
    let samples = nodes.map(value);
    let slope = |s: f64| (at(s + 1e-3, samples) - at(s - 1e-3, samples)) / 2e-3;
    // Roots are kept off the samples, so that each sample lies strictly on one side.
    let within = |s: f64| if s.is_nan() { 0.5 } else { s.clamp(1e-6, 1.0 - 1e-6) };
    let fraction = (0..3).fold(within(samples[1] / (samples[1] - samples[2])), |s, _| {
        within(s - at(s, samples) / slope(s))
    });
    let mut gradient = [0.0; 3];
    for other in 0..raster.dimension {
        let step = strides[other];
        let difference = |node: usize| {
            (8.0 * (value(node + step) - value(node - step)) - value(node + 2 * step)
                + value(node - 2 * step))
                / 12.0
        };
        let change =
            if other == axis { slope(fraction) } else { at(fraction, nodes.map(difference)) };
        gradient[other] = (change / raster.spacing[other]) as f32;
    }
    (fraction, gradient)
}
