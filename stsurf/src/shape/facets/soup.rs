//! Cells as a file has them, and making closed pieces of them.

use crate::shape::Checked;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::{Hull, loops, shells};
use crate::error::{place, short};
use crate::numeric::{Bounds, Partition, Vector, sort_by};
use crate::shape::settings::LENGTHS;

/// Loose ends are one point within this fraction of the shape's size, or of the mean edge if that is less.
const WELD: [f64; 2] = [1e-4, 0.02];
/// A thinner shape lies in a plane, and a piece with a thinner inside has none.
const FLAT: f64 = 1e-6;
/// Further from the origin, in its own sizes, a shape is spoilt by single precision.
const FURTHEST: f64 = 1e4;

#[derive(Default)]
pub(in crate::shape) struct Soup {
    pub(super) points: Vec<Vector>,
    pub(super) triangles: Vec<[u32; 3]>,
    /// They count only if there is no triangle.
    pub(super) segments: Vec<[u32; 2]>,
}

/// Two corners, the lower first.
pub(super) fn edge(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

impl Soup {
    /// A face becomes a fan. Where that of a concave one overlaps itself, its triangles cancel.
    pub(super) fn add_face(&mut self, corners: &[u32]) {
        match *corners {
            [a, b] => self.segments.push([a, b]),
            [first, ref rest @ ..] => {
                self.triangles.extend(rest.array_windows().map(|&[b, c]| [first, b, c]))
            }
            [] => {}
        }
    }

    /// Adds a face or a segment together with its points.
    pub(super) fn add_polygon(&mut self, corners: &[Vector]) {
        let first = self.points.len() as u32;
        self.points.extend(corners);
        self.add_face(&(first..self.points.len() as u32).collect::<Vec<_>>());
    }

    pub(in crate::shape) fn close(mut self) -> Checked<Hull> {
        let (bounds, count) = (
            self.check()?,
            if self.triangles.is_empty() { self.segments.len() } else { self.triangles.len() },
        );
        let size = bounds.sides().length();
        let mut known = FxHashMap::default();
        let same: Vec<u32> = (0..)
            .zip(&self.points)
            .map(|(own, x)| *known.entry(x.0.map(|own| (own + 0.0).to_bits())).or_insert(own))
            .collect();
        drop(known);
        self.rename(|corner| same[corner as usize]);
        self.weld_loose_ends(size);
        let mut hull = match (0..3).rfind(|&axis| bounds.sides()[axis] <= FLAT * size) {
            Some(axis) => {
                let segments = if self.triangles.is_empty() { self.segments } else { self.rim() };
                let [a, b] = crate::shape::voxels::across(axis);
                self.points.iter_mut().for_each(|x| *x = Vector([x[a], x[b], 0.0]));
                loops::close(self.points, &segments)?
            }
            None if self.triangles.is_empty() => {
                return Err("it has only lines, and they lie in no plane in which a coordinate is constant: turn them into the plane z = 0, or export the faces".to_owned());
            }
            None => shells::close(self.points, self.triangles)?,
        };
        hull.count = count;
        hull.turn_outwards().map(|()| hull)
    }

    /// The box of the points that are used.
    fn check(&self) -> Checked<Bounds> {
        let corners = if self.triangles.is_empty() {
            self.segments.as_flattened()
        } else {
            self.triangles.as_flattened()
        };
        if corners.is_empty() {
            return Err(
                "it has no faces and no lines: export the surface, and not only its points"
                    .to_owned(),
            );
        }
        if let Some(corner) = corners.iter().find(|&&own| own as usize >= self.points.len()) {
            return Err(format!(
                "a face has the corner {corner}, but there are {} points: export it anew",
                self.points.len()
            ));
        }
        let points = || corners.iter().map(|&corner| self.points[corner as usize]);
        if let Some(x) = points().find(|x| !x.is_finite()) {
            return Err(format!(
                "it has the point {}: export it anew, with finite coordinates",
                place(&x.0)
            ));
        }
        let bounds = Bounds::around(points());
        let size = bounds.sides().length();
        if !LENGTHS.contains(&size) {
            return Err(format!("its size is {}: scale it to between 1e-30 and 1e30", short(size)));
        }
        if (0..3)
            .any(|axis| bounds.sides()[axis] > 0.0 && bounds.centre()[axis].abs() > FURTHEST * size)
        {
            return Err(format!(
                "it has the size {} and lies around {}, where rounding spoils it: move it near the origin",
                short(size),
                place(&bounds.centre().0)
            ));
        }
        Ok(bounds)
    }

    /// Drops the cells that then have a corner twice, or repeat another.
    fn rename(&mut self, mut name: impl FnMut(u32) -> u32) {
        if !self.triangles.is_empty() {
            self.segments.clear();
        }
        self.segments.iter_mut().for_each(|own| *own = edge(name(own[0]), name(own[1])));
        self.segments.retain(|[a, b]| a != b);
        sort(&mut self.segments);
        self.segments.dedup();
        for corners in &mut self.triangles {
            *corners = corners.map(&mut name);
            corners.sort_unstable();
        }
        self.triangles.retain(|[a, b, c]| a != b && b != c);
        sort(&mut self.triangles);
        self.triangles.dedup();
    }

    /// The edges that an odd number of triangles have.
    fn rim(&self) -> Vec<[u32; 2]> {
        odd_ones(self.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [a, c]]).collect())
    }

    /// Joins the points on open edges that differ only by rounding.
    fn weld_loose_ends(&mut self, size: f64) {
        let edges = if self.triangles.is_empty() { self.segments.clone() } else { self.rim() };
        let mut ends =
            if self.triangles.is_empty() { odd_ones(edges.concat()) } else { edges.concat() };
        sort(&mut ends);
        ends.dedup();
        let point = |corner: u32| self.points[corner as usize];
        let mean = edges.iter().map(|&[a, b]| (point(a) - point(b)).length()).sum::<f64>()
            / edges.len() as f64;
        let reach = (WELD[0] * size).min(WELD[1] * mean);
        let tree = RTree::bulk_load(
            ends.iter().map(|&end| GeomWithData::new(point(end).0, end)).collect(),
        );
        let (mut sets, mut is_welded) = (Partition::new(self.points.len()), false);
        for end in tree.iter() {
            if sets.leader(end.data) == end.data {
                for other in tree
                    .locate_within_distance(*end.geom(), reach * reach)
                    .filter(|own| own.data != end.data)
                {
                    sets.join(end.data, other.data);
                    is_welded = true;
                }
            }
        }
        if is_welded {
            self.rename(|corner| sets.leader(corner));
        }
    }
}

fn sort<T: Ord + Send>(items: &mut [T]) {
    sort_by(items, T::cmp);
}

fn odd_ones<T: Copy + Ord + Send>(mut items: Vec<T>) -> Vec<T> {
    sort(&mut items);
    items.chunk_by(PartialEq::eq).filter(|same| same.len() % 2 == 1).map(|same| same[0]).collect()
}

impl Hull {
    /// Finds the volumes, and reverses each piece whose own is negative.
    fn turn_outwards(&mut self) -> Checked<()> {
        let count = self.pieces.iter().max().map_or(0, |last| *last as usize + 1);
        // A point of each piece, its volume and its area.
        let mut sums = vec![(None, 0.0, 0.0); count];
        for (cell, &piece) in self.pieces.iter().enumerate() {
            let ((origin, volume, area), [x, ..], normal) =
                (&mut sums[piece as usize], self.corners(cell), self.normal(cell));
            *volume += normal.dot(x - *origin.get_or_insert(x)) / self.dimension as f64;
            *area += normal.length();
        }
        let power = self.dimension as f64 / (self.dimension - 1) as f64;
        let flat = sums
            .iter()
            .find(|(_, volume, area)| f64::abs(*volume) <= FLAT * f64::powf(*area, power));
        if count == 0 || flat.is_some() {
            let x = flat.and_then(|own| own.0).unwrap_or(self.points[0]);
            let remedy = if self.dimension == 2 {
                "put its corners in their order"
            } else {
                "unite the solids that share it"
            };
            return Err(format!(
                "the piece at {} encloses nothing: delete it, or {remedy}",
                place(&x.0[..self.dimension])
            ));
        }
        for (cell, &piece) in self.cells.iter_mut().zip(&self.pieces) {
            if sums[piece as usize].1 < 0.0 {
                *cell = [cell[1], cell[0], cell[if self.dimension == 2 { 0 } else { 2 }]];
            }
        }
        self.volumes = sums.iter().map(|own| own.1.abs()).collect();
        Ok(())
    }
}
