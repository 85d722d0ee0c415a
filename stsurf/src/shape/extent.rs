//! The number of connected pieces, the area and the volume of a contour, and the shift that restores a volume.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::contour::{Contour, EdgeCrossing};
use super::voxels::Voxels;
use crate::numeric::{Partition, Vector};

/// Relative tolerance of the safeguarded Newton iteration in `restore_volume`.
const TOLERANCE: f64 = 1e-5;
const MAX_ITERATIONS: usize = 24;

/// The connected regions on both sides of a contour. Samples that touch at a corner are connected.
///
/// The crossings cut each grid line along x into *runs* of samples. The run that follows crossing i has the
/// number i + 1. Run 0 stands for all samples before the first crossing of their line.
pub(super) struct Regions<'a> {
    crossings: &'a [EdgeCrossing],
    lines: FxHashMap<[i32; 2], Range<usize>>,
    sets: Partition,
}

/// Geometric measures of the zero level of a smooth level set.
#[derive(Clone, Copy)]
pub(super) struct Measures {
    pub(super) pieces: usize,
    pub(super) area: f64,
    pub(super) volume: f64,
    pub(super) centroid: Vector,
    /// The derivative of the volume with respect to the level.
    volume_derivative: f64,
}

impl<'a> Regions<'a> {
    pub(super) fn new(contour: &'a Contour) -> Self {
        let (crossings, mut lines) = (&contour.crossings[0][..], FxHashMap::default());
        for (number, crossing) in crossings.iter().enumerate() {
            lines.entry(crossing.line).or_insert(number..number).end += 1;
        }
        let (mut sets, depth) =
            (Partition::new(crossings.len() + 1), i32::from(contour.raster.dimension == 3));
        // For each run of a line: its first sample, its last sample and its number.
        let runs = |line: [i32; 2]| {
            let range = lines.get(&line).cloned().unwrap_or(0..0);
            (range.start..=range.end).map(move |end| {
                let from = if end == range.start {
                    f64::NEG_INFINITY
                } else {
                    crossings[end - 1].coordinate.ceil()
                };
                let to = if end == range.end {
                    f64::INFINITY
                } else {
                    crossings[end].coordinate.ceil() - 1.0
                };
                (from, to, if end == range.start || end == range.end { 0 } else { end as u32 })
            })
        };
        let (mut line_runs, mut neighbour_runs) = (Vec::new(), Vec::new());
        for &[j, k] in lines.keys() {
            line_runs.splice(.., runs([j, k]));
            for neighbour in
                (j - 1..=j + 1).flat_map(|j| (k - depth..=k + depth).map(move |k| [j, k]))
            {
                neighbour_runs.splice(.., runs(neighbour));
                for &(from, to, run) in &line_runs {
                    let touching = neighbour_runs
                        [neighbour_runs.partition_point(|other| other.1 < from - 1.0)..]
                        .iter();
                    for other in touching
                        .take_while(|other| other.0 <= to + 1.0)
                        .filter(|other| other.2 % 2 == run % 2)
                    {
                        sets.join(run, other.2);
                    }
                }
            }
        }
        lines.values().for_each(|range| sets.join(0, range.end as u32));
        Self { crossings, lines, sets }
    }

    /// The number of connected pieces of the surface: one bounds each region except the outermost.
    pub(super) fn pieces(&mut self) -> usize {
        (1..=self.crossings.len() as u32).filter(|&run| self.sets.leader(run) == run).count()
    }

    /// The region that contains the sample with these indices.
    fn at(&mut self, Vector([i, j, k]): Vector) -> u32 {
        let Some(range) = self.lines.get(&[j as i32, k as i32]) else { return 0 };
        let passed =
            self.crossings[range.clone()].partition_point(|crossing| crossing.coordinate < i);
        if passed == 0 { 0 } else { self.sets.leader((range.start + passed) as u32) }
    }
}

impl Measures {
    /// Integrates over the surface with the crossings as quadrature points. The partition of unity nᵢ⁴ / Σ nⱼ⁴
    /// gives the lines along each axis the part that faces them. It is smooth, so the sums converge fast.
    pub(super) fn new(contour: &Contour) -> Self {
        let (raster, mut regions) = (&contour.raster, Regions::new(contour));
        let (mut centres, mut total) =
            (FxHashMap::<u32, (Vector, f64)>::default(), (Vector::ZERO, 0.0));
        for (chord, [from, to]) in contour.crossings[0].as_chunks().0.iter().enumerate() {
            let (middle, length) =
                (from.indices(0).towards(to.indices(0), 0.5), to.coordinate - from.coordinate);
            for sums in
                [centres.entry(regions.sets.leader(2 * chord as u32 + 1)).or_default(), &mut total]
            {
                *sums = (sums.0 + middle * length, sums.1 + length);
            }
        }
        let centroid = raster.position(total.0 / total.1);
        let mut sums = Self {
            pieces: regions.pieces(),
            area: 0.0,
            volume: 0.0,
            centroid,
            volume_derivative: 0.0,
        };
        for axis in 0..raster.dimension {
            for (number, crossing) in contour.crossings[axis].iter().enumerate() {
                let gradient = Vector(crossing.gradient.map(f64::from));
                let n = gradient / gradient.length();
                let weight = raster.cross_section(axis) * n[axis].abs().powi(3)
                    / n.0.iter().map(|component| component.powi(4)).sum::<f64>();
                let inside = if number % 2 == 0 {
                    crossing.coordinate.ceil()
                } else {
                    crossing.coordinate.floor()
                };
                let region =
                    regions.at(EdgeCrossing { coordinate: inside, ..*crossing }.indices(axis));
                // Taking moments about each piece's centre avoids magnifying the error of a small piece.
                let centre = centres
                    .get(&region)
                    .map_or(centroid, |&(moment, length)| raster.position(moment / length));
                if weight.is_finite() {
                    sums.area += weight;
                    sums.volume += weight * n.dot(raster.position(crossing.indices(axis)) - centre)
                        / raster.dimension as f64;
                    sums.volume_derivative += weight / gradient.length();
                }
            }
        }
        sums
    }

    /// The radius of a ball with the same ratio of volume to area.
    pub(super) fn thickness(&self, dimension: usize) -> f64 {
        dimension as f64 * self.volume / self.area
    }
}

/// Shifts a level set by a constant so that it encloses `volume`. `None` if no shift up to `max_shift` does.
pub(super) fn restore_volume(
    voxels: &mut Voxels,
    volume: f64,
    max_shift: f64,
) -> Option<(Contour, Measures)> {
    let (mut bracket, mut level) = ([-max_shift, max_shift], 0.0);
    for step in 1..=MAX_ITERATIONS {
        let found = Contour::from_level_set(voxels, level)
            .map(|contour| (Measures::new(&contour), contour));
        let (excess, volume_derivative) =
            found.as_ref().map_or((f64::INFINITY, 1.0), |(measures, _)| {
                (measures.volume - volume, measures.volume_derivative)
            });
        // The volume jumps a little where a piece of a few samples appears.
        if excess.abs() <= volume * if step < MAX_ITERATIONS { TOLERANCE } else { 0.01 } {
            voxels.values.iter_mut().for_each(|value| *value -= level as f32);
            return found.map(|(measures, contour)| (contour, measures));
        }
        bracket[usize::from(excess > 0.0)] = level;
        let newton = level - excess / volume_derivative;
        level = if bracket[0] < newton && newton < bracket[1] {
            newton
        } else {
            0.5 * (bracket[0] + bracket[1])
        };
    }
    None
}

/// A point of `contour` that is further than `tolerance`, along some axis, from every point of `other`.
pub(super) fn distant_point(
    contour: &Contour,
    other: &Contour,
    tolerance: Vector,
) -> Option<Vector> {
    let origin = contour.raster.origin;
    let cell = |x: Vector| {
        [0, 1, 2].map(|axis| ((x[axis] - origin[axis]) / tolerance[axis]).floor() as i32)
    };
    let occupied: FxHashSet<[i32; 3]> = other.points().map(cell).collect();
    contour.points().find(|&x| {
        let [i, j, k] = cell(x);
        // The point's own cell is tested first, since it is usually occupied.
        let mut around =
            (0..27).map(|code| [code / 9, code / 3 % 3, code % 3].map(|digit| [0, -1, 1][digit]));
        !around.any(|[a, b, c]| occupied.contains(&[i + a, j + b, k + c]))
    })
}
