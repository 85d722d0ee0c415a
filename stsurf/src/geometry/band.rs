//! The active elements of a slab and the linear level set φ̂ on them.

use std::ops::Range;
use std::sync::Arc;

use super::cut::Cut;
use super::timeline::{self, BOTH, NEGATIVE};
use crate::element::LineBasis;
use crate::mesh::{Cell, Vertex};
use crate::numeric::{Bounds, Vector};

/// An end of a slab.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Bottom,
    Top,
}

impl End {
    /// A *phase* is a time as a fraction of its slab.
    pub(crate) fn reference_time(self) -> f64 {
        f64::from(self == Self::Top)
    }
}

/// The elements that Γ meets during a slab, or those that one side of Γ does.
pub(crate) struct Band {
    pub(crate) dimension: usize,
    pub(crate) interval: [f64; 2],
    duration: f64,
    /// The basis of φ̂ and Θ in time.
    pub(crate) in_time: Arc<LineBasis>,
    /// Numbered as the elements first meet them.
    pub(crate) vertices: Vec<Vertex>,
    /// φ̂ at each vertex and time node.
    pub(crate) levels: Vec<f64>,
    /// Their corners are places in `vertices`.
    pub(crate) elements: Vec<Cell>,
    /// The phases at which each vertex changes sign, and where each vertex's start.
    roots: Vec<f64>,
    root_starts: Vec<usize>,
    bounds: Bounds,
    /// Given for a volume. That is then where φ̂ < 0, on whichever side it lies.
    pub(crate) filling: Option<Filling>,
}

/// How the elements of a volume are ordered. Those of Γ come first, then their neighbours.
pub(crate) struct Filling {
    /// No element from here on is deformed.
    pub(crate) deformed: usize,
    /// By their later elements.
    pub(crate) pairs: Vec<FacetPatch>,
}

/// An element that Γ meets, and a later one with which it shares a face.
#[derive(Clone, Copy)]
pub(crate) struct FacetPatch {
    pub(crate) elements: [u32; 2],
    /// In each, the corner that lies opposite that face.
    pub(crate) apexes: [u8; 2],
}

/// The times of a slab, or of an instant if they are equal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) ends: [f64; 2],
    /// The difference of the ends, up to their rounding.
    pub(crate) duration: f64,
}

impl Span {
    pub(crate) fn instant(time: f64) -> Self {
        Self { ends: [time; 2], duration: 0.0 }
    }
}

/// The time at a phase; exact at both ends.
pub(super) fn time_at([start, end]: [f64; 2], reference_time: f64) -> f64 {
    (1.0 - reference_time) * start + reference_time * end
}

impl Band {
    pub(crate) fn new(
        dimension: usize,
        interval: [f64; 2],
        in_time: Arc<LineBasis>,
        vertices: Vec<Vertex>,
        levels: Vec<f64>,
        elements: Vec<Cell>,
    ) -> Self {
        let (mut roots, mut root_starts) = (Vec::new(), vec![0]);
        for values in levels.chunks(in_time.len()) {
            timeline::roots(&in_time, values, &mut roots);
            root_starts.push(roots.len());
        }
        Self {
            dimension,
            interval,
            duration: interval[1] - interval[0],
            bounds: Bounds::around(vertices.iter().map(|vertex| vertex.position)),
            in_time,
            vertices,
            levels,
            elements,
            roots,
            root_starts,
            filling: None,
        }
    }

    pub(crate) fn is_volume(&self) -> bool {
        self.filling.is_some()
    }

    /// The duration may differ from that of the interval by the rounding of the times. Equal slabs
    /// then have equal matrices.
    pub(super) fn lasting(self, duration: f64) -> Self {
        Self { duration, ..self }
    }

    /// The number of elements on which φ̂ is all but constant, as next to a kink of φ. Γ_h passes
    /// through one in no time.
    pub(crate) fn flat_elements(&self) -> usize {
        let rises = || {
            (0..self.elements.len()).map(|element| {
                let [a, b, c, d] = self.corner_levels(element, End::Top);
                a.max(b).max(c).max(d) - a.min(b).min(c).min(d)
            })
        };
        // Some of the band's elements may lie next to a pole.
        let mut some: Vec<f64> = rises().step_by(self.elements.len() / 16 + 1).collect();
        some.sort_by(f64::total_cmp);
        rises().filter(|rise| *rise < 1e-2 * some[some.len() / 2]).count()
    }

    /// The box around the band.
    pub(crate) fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// Half the diagonal of the box around the band.
    pub(crate) fn radius(&self) -> f64 {
        0.5 * self.bounds().sides().length()
    }

    pub(crate) fn is_at_rest(&self) -> bool {
        self.levels
            .chunks(self.in_time.len())
            .all(|levels| levels.iter().all(|&level| level == levels[0]))
    }

    pub(crate) fn time(&self, reference_time: f64) -> f64 {
        time_at(self.interval, reference_time)
    }

    pub(crate) fn duration(&self) -> f64 {
        self.duration
    }

    pub(crate) fn time_node(&self, end: End) -> usize {
        if end == End::Top { self.in_time.len() - 1 } else { 0 }
    }

    #[inline]
    pub(crate) fn corners(&self, element: usize) -> &[u32] {
        &self.elements[element].corners[..=self.dimension]
    }

    #[inline]
    pub(crate) fn levels_of(&self, vertex: u32) -> &[f64] {
        &self.levels[vertex as usize * self.in_time.len()..][..self.in_time.len()]
    }

    /// φ̂ at an element's corners. A triangle repeats its last.
    #[inline(always)]
    pub(crate) fn corner_levels(&self, element: usize, end: End) -> [f64; 4] {
        // `map` is not inlined here.
        let ([a, b, c, d], node) = (self.elements[element].corners, self.time_node(end));
        [
            self.levels_of(a)[node],
            self.levels_of(b)[node],
            self.levels_of(c)[node],
            self.levels_of(d)[node],
        ]
    }

    /// How far the cut reaches into an element, as a fraction of it. In a volume, how far that does.
    pub(crate) fn depth(&self, element: usize, end: End) -> f64 {
        let levels = self.corner_levels(element, end);
        let (low, high) =
            (levels.into_iter().fold(0.0, f64::min), levels.into_iter().fold(0.0, f64::max));
        let reach = if self.is_volume() { -low } else { high.min(-low) };
        if high > low { reach / (high - low) } else { 0.0 }
    }

    #[inline]
    pub(crate) fn is_cut(&self, element: usize, end: End) -> bool {
        timeline::marks(&self.corner_levels(element, end)) == BOTH
    }

    #[inline]
    pub(crate) fn is_cut_at(&self, element: usize, reference_time: f64) -> bool {
        match reference_time {
            0.0 => self.is_cut(element, End::Bottom),
            1.0 => self.is_cut(element, End::Top),
            _ => timeline::marks(&self.levels_at(element, reference_time)) == BOTH,
        }
    }

    /// φ̂ at an element's corners at any phase.
    pub(crate) fn levels_at(&self, element: usize, reference_time: f64) -> [f64; 4] {
        let shapes = self.in_time.values(reference_time);
        self.elements[element].corners.map(|vertex| {
            self.levels_of(vertex).iter().zip(shapes).map(|(level, shape)| shape * level).sum()
        })
    }

    pub(crate) fn cut_elements(&self, end: End) -> impl Iterator<Item = usize> {
        (0..self.elements.len()).filter(move |&element| self.is_cut(element, end))
    }

    /// Whether an element has a part of Γ_h at an end, or of the volume.
    #[inline]
    pub(crate) fn holds(&self, element: usize, end: End) -> bool {
        let marks = timeline::marks(&self.corner_levels(element, end));
        marks == BOTH || (marks == NEGATIVE && self.is_volume())
    }

    pub(crate) fn holders(&self, end: End) -> impl Iterator<Item = usize> {
        (0..self.elements.len()).filter(move |&element| self.holds(element, end))
    }

    /// About how many elements like this one Γ crosses during the slab.
    pub(crate) fn travel(&self, element: usize) -> f64 {
        let [bottom, top] = [End::Bottom, End::Top].map(|end| self.corner_levels(element, end));
        let rise = |[a, b, c, d]: [f64; 4]| a.max(b).max(c).max(d) - a.min(b).min(c).min(d);
        let change = bottom
            .iter()
            .zip(top)
            .fold(0.0, |most: f64, (bottom, top)| most.max((top - bottom).abs()));
        change / rise(bottom).max(rise(top)).max(f64::MIN_POSITIVE)
    }

    /// The fraction of the slab during which Γ_h cuts an element.
    pub(crate) fn fraction_cut(&self, element: usize) -> f64 {
        let mut fraction = 0.0;
        self.for_each_stretch(self.corners(element), |[from, to], negatives| {
            if (1..=self.dimension as i32).contains(&negatives) {
                fraction += to - from;
            }
        });
        fraction
    }

    /// The width of the cut of an element as a fraction of that element: its length, or the root of its
    /// area. In a volume it is the [`depth`](Self::depth).
    pub(super) fn cut_width(&self, element: usize, end: End) -> f64 {
        if self.is_volume() {
            return self.depth(element, end);
        }
        let cut = Cut::new(self.corner_levels(element, end), self.dimension == 2);
        match self.dimension {
            2 => (cut.corners[1] - cut.corners[0]).length(),
            _ => cut.at(0.5, 0.5).1.length().sqrt(),
        }
    }

    /// The measure of an undeformed element over that of the reference simplex.
    pub(crate) fn stretching(&self, element: usize) -> f64 {
        let (_, [a, b, c]) = self.frame(element);
        a.dot(b.cross(c)).abs()
    }

    /// The corners of an element that lie opposite a face on the boundary of the mesh, if φ̂ < 0 on that.
    pub(crate) fn walls(&self, element: usize) -> impl Iterator<Item = usize> {
        let Cell { walls, corners, .. } = self.elements[element];
        let is_inside = move |apex: usize| self.levels_of(corners[usize::from(apex == 0)])[0] < 0.0;
        (0..=self.dimension).filter(move |&apex| walls >> apex & 1 == 1 && is_inside(apex))
    }

    /// A point a tenth of the element beyond the face opposite a corner. Two parts of a mesh touch if the gap is
    /// less: curved ones never fit exactly.
    pub(super) fn beyond(&self, element: usize, apex: usize) -> Vector {
        let position = |vertex: &u32| self.vertices[*vertex as usize].position;
        let (corners, inner) = (self.corners(element), position(&self.corners(element)[apex]));
        let sum = corners.iter().map(position).fold(Vector::ZERO, |sum, x| sum + x) - inner;
        inner.towards(sum / self.dimension as f64, 1.1)
    }

    /// The first corner and the edges from it. A triangle's third is the third axis.
    #[inline]
    pub(crate) fn frame(&self, element: usize) -> (Vector, [Vector; 3]) {
        let corner = |c: usize| self.vertices[self.elements[element].corners[c] as usize].position;
        let origin = corner(0);
        let third = if self.dimension == 3 { corner(3) - origin } else { Vector::AXES[2] };
        (origin, [corner(1) - origin, corner(2) - origin, third])
    }

    /// The undeformed place of a point of the reference simplex.
    pub(crate) fn position(&self, element: usize, x: Vector) -> Vector {
        let (origin, edges) = self.frame(element);
        origin + edges[0] * x[0] + edges[1] * x[1] + edges[2] * x[2]
    }

    /// For an element cut at the top: whether the cut is more than a vertex or, in 3D, an edge.
    pub(super) fn has_measure(&self, element: usize) -> bool {
        let levels = &self.corner_levels(element, End::Top)[..=self.dimension];
        levels.iter().any(|&level| level > 0.0)
            || levels.iter().filter(|&&level| level < 0.0).count() == 1
    }

    /// The mesh size at an element.
    pub(crate) fn h(&self, element: usize) -> f64 {
        let corners = self.corners(element);
        corners.iter().map(|&vertex| self.vertices[vertex as usize].h).sum::<f64>()
            / corners.len() as f64
    }

    /// Replaces `stretches` by the ranges of phase in which these vertices differ in sign and
    /// none changes it. The integrands are smooth on each.
    pub(super) fn cut_stretches(&self, vertices: &[u32], stretches: &mut Vec<[f64; 2]>) {
        self.stretches(vertices, 1..vertices.len() as i32, stretches);
    }

    /// Those ranges in which the number of negative vertices is a `wanted` one.
    #[inline(always)]
    pub(super) fn stretches(
        &self,
        vertices: &[u32],
        wanted: Range<i32>,
        stretches: &mut Vec<[f64; 2]>,
    ) {
        stretches.clear();
        self.for_each_stretch(vertices, |own, negatives| {
            if wanted.contains(&negatives) {
                stretches.push(own);
            }
        });
    }

    /// Visits each range in which no vertex changes sign, with the number of negative ones.
    #[inline(always)]
    pub(super) fn for_each_stretch(&self, vertices: &[u32], mut visit: impl FnMut([f64; 2], i32)) {
        let starts = |vertex: u32| &self.root_starts[vertex as usize..][..2];
        if vertices.iter().all(|&own| starts(own)[0] == starts(own)[1]) {
            let negatives = vertices.iter().filter(|&&own| self.levels_of(own)[0] < 0.0);
            return visit([0.0, 1.0], negatives.count() as i32);
        }
        let mut changes = [(0.0, 0_i32); 32];
        let (mut count, mut negatives) = (0, 0);
        for &vertex in vertices {
            let mut step = if self.levels_of(vertex)[0] < 0.0 { -1 } else { 1 };
            negatives += i32::from(step < 0);
            for &root in &self.roots[starts(vertex)[0]..starts(vertex)[1]] {
                changes[count] = (root, step);
                (count, step) = (count + 1, -step);
            }
        }
        changes[..count].sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        changes[count] = (1.0, 0);

        let mut from = 0.0;
        for &(to, step) in &changes[..=count] {
            if to > from {
                visit([from, to], negatives);
            }
            (from, negatives) = (to, negatives + step);
        }
    }
}
