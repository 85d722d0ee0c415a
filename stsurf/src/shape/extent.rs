//! The pieces, the area and the volume of a contour.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::contour::{Contour, EdgeCrossing};
use super::voxels::Voxels;
use crate::numeric::{Partition, Vector};

/// A volume is restored to this relative error, in at most so many steps.
const TOLERANCE: f64 = 1e-5;
const MOST_STEPS: usize = 24;

/// The connected regions on both sides of a contour. Samples that touch at a corner are connected.
///
/// Each piercing of a line along x begins a *run*, which has its number plus one. The run 0 is all
/// that lies before the first piercing of a line.
pub(super) struct Regions<'a> {
    crossings: &'a [EdgeCrossing],
    lines: FxHashMap<[i32; 2], Range<usize>>,
    sets: Partition,
}

/// Of a smooth level set.
#[derive(Clone, Copy)]
pub(super) struct Dimensions {
    pub(super) pieces: usize,
    pub(super) area: f64,
    pub(super) volume: f64,
    pub(super) centroid: Vector,
    /// The derivative of the volume by the level.
    growth: f64,
}

impl<'a> Regions<'a> {
    pub(super) fn new(contour: &'a Contour) -> Self {
        let (crossings, mut lines) = (&contour.crossings[0][..], FxHashMap::default());
        for (number, own) in crossings.iter().enumerate() {
            lines.entry(own.line).or_insert(number..number).end += 1;
        }
        let (mut sets, depth) =
            (Partition::new(crossings.len() + 1), i32::from(contour.raster.dimension == 3));
        // The first and the last sample of each run of a line, with its number.
        let runs = |line: [i32; 2]| {
            let own = lines.get(&line).cloned().unwrap_or(0..0);
            (own.start..=own.end).map(move |end| {
                let from = if end == own.start {
                    f64::NEG_INFINITY
                } else {
                    crossings[end - 1].place.ceil()
                };
                let to =
                    if end == own.end { f64::INFINITY } else { crossings[end].place.ceil() - 1.0 };
                (from, to, if end == own.start || end == own.end { 0 } else { end as u32 })
            })
        };
        let (mut own, mut others) = (Vec::new(), Vec::new());
        for &[j, k] in lines.keys() {
            own.splice(.., runs([j, k]));
            for neighbour in
                (j - 1..=j + 1).flat_map(|j| (k - depth..=k + depth).map(move |k| [j, k]))
            {
                others.splice(.., runs(neighbour));
                for &(from, to, run) in &own {
                    let touching =
                        others[others.partition_point(|other| other.1 < from - 1.0)..].iter();
                    for other in touching
                        .take_while(|other| other.0 <= to + 1.0)
                        .filter(|other| other.2 % 2 == run % 2)
                    {
                        sets.join(run, other.2);
                    }
                }
            }
        }
        lines.values().for_each(|own| sets.join(0, own.end as u32));
        Self { crossings, lines, sets }
    }

    /// Those of the surface. Each region but the outermost has one around it.
    pub(super) fn pieces(&mut self) -> usize {
        (1..=self.crossings.len() as u32).filter(|&run| self.sets.leader(run) == run).count()
    }

    /// That of the sample with these indices.
    fn at(&mut self, Vector([i, j, k]): Vector) -> u32 {
        let Some(own) = self.lines.get(&[j as i32, k as i32]) else { return 0 };
        let passed = self.crossings[own.clone()].partition_point(|crossing| crossing.place < i);
        if passed == 0 { 0 } else { self.sets.leader((own.start + passed) as u32) }
    }
}

impl Dimensions {
    /// The lines along each axis integrate over the part of the surface that faces them. Smooth
    /// shares of the normal divide it up, so the sums converge fast.
    pub(super) fn new(contour: &Contour) -> Self {
        let (raster, mut regions) = (&contour.raster, Regions::new(contour));
        let (mut centres, mut whole) =
            (FxHashMap::<u32, (Vector, f64)>::default(), (Vector::ZERO, 0.0));
        for (chord, [from, to]) in contour.crossings[0].as_chunks().0.iter().enumerate() {
            let (middle, length) =
                (from.indices(0).towards(to.indices(0), 0.5), to.place - from.place);
            for sums in
                [centres.entry(regions.sets.leader(2 * chord as u32 + 1)).or_default(), &mut whole]
            {
                *sums = (sums.0 + middle * length, sums.1 + length);
            }
        }
        let centroid = raster.position(whole.0 / whole.1);
        let mut sums =
            Self { pieces: regions.pieces(), area: 0.0, volume: 0.0, centroid, growth: 0.0 };
        for axis in 0..raster.dimension {
            for (number, own) in contour.crossings[axis].iter().enumerate() {
                let gradient = Vector(own.gradient.map(f64::from));
                let n = gradient / gradient.length();
                let weight = raster.section(axis) * n[axis].abs().powi(3)
                    / n.0.iter().map(|own| own.powi(4)).sum::<f64>();
                let inside = if number % 2 == 0 { own.place.ceil() } else { own.place.floor() };
                let region = regions.at(EdgeCrossing { place: inside, ..*own }.indices(axis));
                // About its own centre, the error of a small piece is not magnified.
                let centre =
                    centres.get(&region).map_or(centroid, |own| raster.position(own.0 / own.1));
                if weight.is_finite() {
                    sums.area += weight;
                    sums.volume += weight * n.dot(raster.position(own.indices(axis)) - centre)
                        / raster.dimension as f64;
                    sums.growth += weight / gradient.length();
                }
            }
        }
        sums
    }

    /// The radius of a ball with this ratio of volume and area.
    pub(super) fn thickness(&self, dimension: usize) -> f64 {
        dimension as f64 * self.volume / self.area
    }
}

/// Adds the constant of size up to `most` that gives a level set this volume, if there is one.
pub(super) fn restore(
    voxels: &mut Voxels,
    volume: f64,
    most: f64,
) -> Option<(Contour, Dimensions)> {
    let (mut bracket, mut level) = ([-most, most], 0.0);
    for step in 1..=MOST_STEPS {
        let found =
            Contour::of_level(voxels, level).map(|contour| (Dimensions::new(&contour), contour));
        let (excess, growth) = found
            .as_ref()
            .map_or((f64::INFINITY, 1.0), |(own, _)| (own.volume - volume, own.growth));
        // The volume jumps a little where a piece of a few samples appears.
        if excess.abs() <= volume * if step < MOST_STEPS { TOLERANCE } else { 0.01 } {
            voxels.values.iter_mut().for_each(|value| *value -= level as f32);
            return found.map(|(dimensions, contour)| (contour, dimensions));
        }
        bracket[usize::from(excess > 0.0)] = level;
        let newton = level - excess / growth;
        level = if bracket[0] < newton && newton < bracket[1] {
            newton
        } else {
            0.5 * (bracket[0] + bracket[1])
        };
    }
    None
}

/// A point of one contour that is further than `reach`, along some axis, from all of another.
pub(super) fn stray_point(of: &Contour, other: &Contour, reach: Vector) -> Option<Vector> {
    let origin = of.raster.origin;
    let cell =
        |x: Vector| [0, 1, 2].map(|axis| ((x[axis] - origin[axis]) / reach[axis]).floor() as i32);
    let taken: FxHashSet<[i32; 3]> = other.points().map(cell).collect();
    of.points().find(|&x| {
        let [i, j, k] = cell(x);
        // The cell itself comes first, since it mostly settles the matter.
        let mut around =
            (0..27).map(|own| [own / 9, own / 3 % 3, own % 3].map(|own| [0, -1, 1][own]));
        !around.any(|[a, b, c]| taken.contains(&[i + a, j + b, k + c]))
    })
}
