//! Turns the unconnected cells of a file (a triangle soup) into a watertight, oriented mesh.

use crate::shape::Checked;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::{ClosedMesh, loops, shells};
use crate::error::{place, short};
use crate::numeric::{Bounds, Partition, Vector, sort_by};
use crate::shape::settings::LENGTHS;
use crate::shape::units::Unit;

/// Boundary vertices are merged within the smaller of two distances: these fractions of the shape's size and
/// of the mean edge length.
const WELD_PER_SIZE: f64 = 1e-4;
const WELD_PER_EDGE: f64 = 0.02;
/// Relative thickness below which a shape counts as planar, and a piece as enclosing nothing.
const FLAT: f64 = 1e-6;
/// The largest distance from the origin, in multiples of the shape's size, for coordinates in single and in double
/// precision. Beyond it they are too coarse.
const MAX_OFFSET: [f64; 2] = [1e4, 1e8];

#[derive(Default)]
pub(in crate::shape) struct Soup {
    pub(super) points: Vec<Vector>,
    pub(super) triangles: Vec<[u32; 3]>,
    /// Ignored if there are any triangles.
    pub(super) segments: Vec<[u32; 2]>,
    pub(super) unit: Option<Unit>,
    /// How a doubt about the file was settled.
    pub(super) note: Option<String>,
}

/// An undirected edge: its two vertices in increasing order.
pub(super) fn edge(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

impl Soup {
    /// Triangulates a face as a fan. Where the fan of a concave face overlaps itself, its triangles cancel.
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

    pub(in crate::shape) fn close(mut self) -> Checked<ClosedMesh> {
        let (bounds, count) = (
            self.check()?,
            if self.triangles.is_empty() { self.segments.len() } else { self.triangles.len() },
        );
        let size = bounds.sides().length();
        let mut known = FxHashMap::default();
        let first_copy: Vec<u32> = (0..)
            .zip(&self.points)
            .map(|(index, x)| {
                *known.entry(x.0.map(|coordinate| (coordinate + 0.0).to_bits())).or_insert(index)
            })
            .collect();
        drop(known);
        let doubled =
            self.renumber(|corner| first_copy[corner as usize]) + self.weld_boundary_vertices(size);
        let (unit, note) = (self.unit.take(), self.note.take());
        let mut mesh = match (0..3).rfind(|&axis| bounds.sides()[axis] <= FLAT * size) {
            Some(axis) => {
                let segments =
                    if self.triangles.is_empty() { self.segments } else { self.boundary_edges() };
                let [a, b] = crate::shape::voxels::across(axis);
                self.points.iter_mut().for_each(|x| *x = Vector([x[a], x[b], 0.0]));
                loops::close(self.points, &segments)?
            }
            None if self.triangles.is_empty() => {
                return Err("it has only lines, and they lie in no plane in which a coordinate is constant: turn them into the plane z = 0, or export the faces".to_owned());
            }
            None => shells::close(self.points, self.triangles)?,
        };
        (mesh.count, mesh.doubled, mesh.unit, mesh.note) = (count, doubled, unit, note);
        mesh.orient_outwards().map(|()| mesh)
    }

    /// Validates the cells and their points, and returns the bounding box of the points in use.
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
        if let Some(corner) = corners.iter().find(|&&corner| corner as usize >= self.points.len()) {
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
        let is_double = points()
            .any(|x| x.0.iter().any(|&coordinate| f64::from(coordinate as f32) != coordinate));
        if (0..3).any(|axis| {
            bounds.sides()[axis] > 0.0
                && bounds.centre()[axis].abs() > MAX_OFFSET[usize::from(is_double)] * size
        }) {
            return Err(format!(
                "it has the size {} and lies around {}, where rounding spoils it: move it near the origin",
                short(size),
                place(&bounds.centre().0)
            ));
        }
        Ok(bounds)
    }

    /// Maps the vertex indices, then drops degenerate and duplicate cells. Returns the number of duplicate triangles.
    fn renumber(&mut self, mut new_index: impl FnMut(u32) -> u32) -> usize {
        if !self.triangles.is_empty() {
            self.segments.clear();
        }
        self.segments
            .iter_mut()
            .for_each(|segment| *segment = edge(new_index(segment[0]), new_index(segment[1])));
        self.segments.retain(|[a, b]| a != b);
        self.segments = without_doubles(std::mem::take(&mut self.segments));
        for corners in &mut self.triangles {
            *corners = corners.map(&mut new_index);
            corners.sort_unstable();
        }
        self.triangles.retain(|[a, b, c]| a != b && b != c);
        sort(&mut self.triangles);
        let count = self.triangles.len();
        self.triangles.dedup();
        count - self.triangles.len()
    }

    /// The boundary edges, which belong to an odd number of triangles.
    fn boundary_edges(&self) -> Vec<[u32; 2]> {
        with_odd_multiplicity(
            self.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [a, c]]).collect(),
        )
    }

    /// Merges boundary vertices that differ only by rounding. Returns the number of triangles that then repeat another.
    fn weld_boundary_vertices(&mut self, size: f64) -> usize {
        let edges =
            if self.triangles.is_empty() { self.segments.clone() } else { self.boundary_edges() };
        let mut ends = if self.triangles.is_empty() {
            with_odd_multiplicity(edges.concat())
        } else {
            edges.concat()
        };
        sort(&mut ends);
        ends.dedup();
        let point = |corner: u32| self.points[corner as usize];
        let mean = edges.iter().map(|&[a, b]| (point(a) - point(b)).length()).sum::<f64>()
            / edges.len() as f64;
        let radius = (WELD_PER_SIZE * size).min(WELD_PER_EDGE * mean);
        let tree = RTree::bulk_load(
            ends.iter().map(|&end| GeomWithData::new(point(end).0, end)).collect(),
        );
        let (mut sets, mut is_welded) = (Partition::new(self.points.len()), false);
        for end in tree.iter() {
            if sets.leader(end.data) == end.data {
                for other in tree
                    .locate_within_distance(*end.geom(), radius * radius)
                    .filter(|other| other.data != end.data)
                {
                    sets.join(end.data, other.data);
                    is_welded = true;
                }
            }
        }
        if is_welded { self.renumber(|corner| sets.leader(corner)) } else { 0 }
    }
}

fn sort<T: Ord + Send>(items: &mut [T]) {
    sort_by(items, T::cmp);
}

/// Of a duplicate segment, one is kept if it is a copy. Both are dropped if a line runs along it there and back, as on a spur
/// or between two polygons. Whichever of the two leaves fewer open ends is done to all.
fn without_doubles(mut segments: Vec<[u32; 2]>) -> Vec<[u32; 2]> {
    let cancelled = with_odd_multiplicity(segments.clone());
    sort(&mut segments);
    segments.dedup();
    let open_ends = |segments: &[[u32; 2]]| with_odd_multiplicity(segments.concat()).len();
    if !cancelled.is_empty() && open_ends(&cancelled) < open_ends(&segments) {
        cancelled
    } else {
        segments
    }
}

fn with_odd_multiplicity<T: Copy + Ord + Send>(mut items: Vec<T>) -> Vec<T> {
    sort(&mut items);
    items.chunk_by(PartialEq::eq).filter(|same| same.len() % 2 == 1).map(|same| same[0]).collect()
}

impl ClosedMesh {
    /// Computes the volumes of the pieces, and reverses the orientation of those with a negative volume.
    fn orient_outwards(&mut self) -> Checked<()> {
        let count = self.pieces.iter().max().map_or(0, |last| *last as usize + 1);
        // For each piece: a reference point on it, its signed volume and its area.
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
            let x = flat.and_then(|&(origin, ..)| origin).unwrap_or(self.points[0]);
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
        self.volumes = sums.iter().map(|(_, volume, _)| volume.abs()).collect();
        Ok(())
    }
}
