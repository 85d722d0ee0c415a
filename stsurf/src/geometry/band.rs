//! The active elements of a slab and the linear level set φ̂ on them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::cut::Cut;
use super::rims::Rims;
use super::timeline::{self, BOTH, NEGATIVE};
use crate::element::LineBasis;
use crate::mesh::{Cell, Periodicity, Vertex};
use crate::numeric::{Bounds, Vector, collected, summed, tabulate};

/// An end of a slab.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Bottom,
    Top,
}

impl End {
    /// The time of this end as a fraction of the slab: 0 or 1.
    pub(crate) fn reference_time(self) -> f64 {
        f64::from(self == Self::Top)
    }
}

/// The elements that Γ meets during a slab or, for a volume, those that one side of Γ meets.
pub(crate) struct Band {
    pub(crate) dimension: usize,
    pub(crate) interval: [f64; 2],
    duration: f64,
    /// The basis of φ̂ and Θ in time.
    pub(crate) in_time: Arc<LineBasis>,
    /// Numbered in order of first appearance in `elements`.
    pub(crate) vertices: Vec<Vertex>,
    /// φ̂ at each vertex and time node.
    pub(crate) levels: Vec<f64>,
    /// The corners of each element are indices into `vertices`.
    pub(crate) elements: Vec<Cell>,
    /// For each element, the signs of φ̂ on it at the bottom and at the top. Many serial loops ask for them.
    pub(super) marks: Vec<[u8; 2]>,
    /// The reference times at which φ̂ changes sign, vertex by vertex.
    roots: Vec<f64>,
    /// The index in `roots` at which each vertex starts, followed by the total.
    root_starts: Vec<usize>,
    bounds: Bounds,
    /// Present for a volume. The sign of φ̂ is then chosen so that the volume is {φ̂ < 0}.
    pub(crate) volume_layout: Option<VolumeLayout>,
    pub(crate) rims: Rims,
    /// The elements of each of the domain's `boundaries`.
    pub(crate) boundaries: Vec<BoundaryElements>,
    /// The facet patches of the ghost penalty, sorted by their second element.
    pub(crate) patches: Vec<FacetPatch>,
    pub(crate) periodicity: Periodicity,
    /// The number of each vertex if its images in a periodic box count as one with it. Empty if no vertex has an image.
    pub(super) joined_numbers: Vec<u32>,
    /// For each vertex, the variance of the normals of its elements. It is computed when first needed.
    pub(super) normal_variances: OnceLock<Vec<f64>>,
}

/// The order of a volume's elements: first those that each of its surfaces meets, then their neighbours, then the rest.
pub(crate) struct VolumeLayout {
    /// The number of deformed elements, which come first.
    pub(crate) deformed: usize,

    /// The number of elements that a surface meets.
    pub(crate) near_surfaces: usize,
}

/// Where a boundary of a domain lies.
#[derive(Clone)]
pub(crate) enum BoundaryElements {
    /// On the cuts of these elements.
    Cuts(Range<usize>),
    /// Where these functions ψ̂ are 0.
    Rim(Range<usize>),
    /// On these faces, in ascending order. Each is an element and its corner opposite the face.
    Faces(Vec<(usize, usize)>),
}

/// An element and a later one with which it shares a face.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct FacetPatch {
    pub(crate) elements: [u32; 2],
    /// For each element, the corner opposite the shared face.
    pub(crate) apexes: [u8; 2],
}

/// The time interval of a slab, or an instant if the ends are equal.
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

/// About how many elements the zero level of a function crosses, from its values at the corners of one at two times.
fn travel([bottom, top]: [[f64; 4]; 2]) -> f64 {
    let spread = |[a, b, c, d]: [f64; 4]| a.max(b).max(c).max(d) - a.min(b).min(c).min(d);
    let change = bottom
        .iter()
        .zip(top)
        .fold(0.0, |largest: f64, (bottom, top)| largest.max((top - bottom).abs()));
    change / spread(bottom).max(spread(top)).max(f64::MIN_POSITIVE)
}

/// Maps a reference time in [0, 1] to the interval, exactly at both ends.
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
        let band = Self {
            marks: Vec::new(),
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
            volume_layout: None,
            rims: Rims::default(),
            boundaries: Vec::new(),
            patches: Vec::new(),
            periodicity: Periodicity::default(),
            joined_numbers: Vec::new(),
            normal_variances: OnceLock::new(),
        };
        let marks_at =
            |element: usize, end: End| timeline::marks(&band.corner_levels(element, end));
        let marks = tabulate(band.elements.len(), |element| {
            [marks_at(element, End::Bottom), marks_at(element, End::Top)]
        });
        Self { marks, ..band }
    }

    /// Puts the elements with these indices in this order.
    pub(crate) fn reorder(&mut self, order: &[usize]) {
        (self.elements, self.marks) =
            order.iter().map(|&old| (self.elements[old], self.marks[old])).unzip();
    }

    pub(crate) fn is_volume(&self) -> bool {
        self.volume_layout.is_some()
    }

    /// Sets the duration, which may differ from the interval's length by rounding. Slabs of equal
    /// duration then have identical matrices.
    pub(super) fn with_duration(self, duration: f64) -> Self {
        Self { duration, ..self }
    }

    /// The elements on which φ̂ is nearly constant, as next to a kink of φ. Γ_h crosses such an element almost
    /// instantly.
    pub(crate) fn flat_elements(&self) -> Vec<usize> {
        let slope = |element: usize| {
            let [a, b, c, d] = self.corner_levels(element, End::Top);
            (a.max(b).max(c).max(d) - a.min(b).min(c).min(d))
                / self.vertices[self.elements[element].corners[0] as usize].h
        };
        // Compare with a median, since φ̂ is huge on elements next to a pole.
        let count = self.elements.len();
        let mut sample: Vec<f64> = (0..count).step_by(count / 16 + 1).map(slope).collect();
        sample.sort_by(f64::total_cmp);
        collected(count, 8192, |element| {
            (slope(element) < 1e-2 * sample[sample.len() / 2]).then_some(element)
        })
    }

    /// The box around the band.
    pub(crate) fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// Half the diagonal of the box around the band.
    pub(crate) fn radius(&self) -> f64 {
        0.5 * self.bounds().sides().length()
    }

    pub(crate) fn all_levels(&self) -> impl Iterator<Item = &Vec<f64>> {
        std::iter::once(&self.levels).chain(&self.rims.levels)
    }

    pub(crate) fn is_at_rest(&self) -> bool {
        self.all_levels()
            .flat_map(|levels| levels.chunks(self.in_time.len()))
            .all(|levels| levels.iter().all(|&level| level == levels[0]))
    }

    /// The mean size of the elements.
    pub(crate) fn mean_h(&self) -> f64 {
        (0..self.elements.len()).map(|element| self.h(element)).sum::<f64>()
            / self.elements.len() as f64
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

    /// The elements of the domain at the top, in an order that a checkpoint does not change.
    pub(crate) fn top_elements_by_id(&self) -> Vec<usize> {
        let mut elements: Vec<usize> = self.elements_in_domain(End::Top).collect();
        elements.sort_unstable_by_key(|&element| self.elements[element].id);
        elements
    }

    #[inline]
    pub(crate) fn corners(&self, element: usize) -> &[u32] {
        &self.elements[element].corners[..=self.dimension]
    }

    #[inline]
    pub(crate) fn levels_of(&self, vertex: u32) -> &[f64] {
        &self.levels[vertex as usize * self.in_time.len()..][..self.in_time.len()]
    }

    /// φ̂ at an element's corners. A triangle repeats its last corner.
    #[inline(always)]
    pub(crate) fn corner_levels(&self, element: usize, end: End) -> [f64; 4] {
        // Written out, because `array::map` is not inlined here.
        let ([a, b, c, d], node) = (self.elements[element].corners, self.time_node(end));
        [
            self.levels_of(a)[node],
            self.levels_of(b)[node],
            self.levels_of(c)[node],
            self.levels_of(d)[node],
        ]
    }

    /// How far the cut lies inside an element, as a fraction of the range of φ̂ on it. For a volume, how far
    /// the volume reaches into the element.
    pub(crate) fn depth(&self, element: usize, end: End) -> f64 {
        let levels = self.corner_levels(element, end);
        let (low, high) =
            (levels.into_iter().fold(0.0, f64::min), levels.into_iter().fold(0.0, f64::max));
        let reach = if self.is_volume() { -low } else { high.min(-low) };
        if high > low { reach / (high - low) } else { 0.0 }
    }

    #[inline]
    pub(crate) fn is_cut(&self, element: usize, end: End) -> bool {
        self.marks[element][end as usize] == BOTH
    }

    #[inline]
    pub(crate) fn is_cut_at(&self, element: usize, reference_time: f64) -> bool {
        match reference_time {
            0.0 => self.is_cut(element, End::Bottom),
            1.0 => self.is_cut(element, End::Top),
            _ => timeline::marks(&self.levels_at(element, reference_time)) == BOTH,
        }
    }

    /// φ̂ at an element's corners at any reference time.
    pub(crate) fn levels_at(&self, element: usize, reference_time: f64) -> [f64; 4] {
        let shapes = self.in_time.values(reference_time);
        self.elements[element].corners.map(|vertex| {
            self.levels_of(vertex).iter().zip(shapes).map(|(level, shape)| shape * level).sum()
        })
    }

    pub(crate) fn cut_elements(&self, end: End) -> impl Iterator<Item = usize> {
        (0..self.elements.len()).filter(move |&element| self.is_cut(element, end))
    }

    /// Whether an element contains part of Γ_h, or part of the volume, at an end of the slab.
    #[inline]
    pub(crate) fn holds(&self, element: usize, end: End) -> bool {
        let marks = self.marks[element][end as usize];
        marks == BOTH || (marks == NEGATIVE && self.is_volume())
    }

    pub(crate) fn elements_in_domain(&self, end: End) -> impl Iterator<Item = usize> {
        (0..self.elements.len()).filter(move |&element| self.holds(element, end))
    }

    /// About how many elements like this one Γ or its rim crosses during the slab.
    pub(crate) fn travel(&self, element: usize) -> f64 {
        let of_surface =
            travel([End::Bottom, End::Top].map(|end| self.corner_levels(element, end)));
        let of_rim =
            |rim: usize| travel([0.0, 1.0].map(|time| self.rim_levels_at(rim, element, time)));
        self.rims_in(element).map(of_rim).fold(of_surface, f64::max)
    }

    /// The mean `travel` of the elements that Γ_h cuts at the top.
    pub(crate) fn mean_travel(&self) -> f64 {
        let [sum, count] =
            summed(self.elements.len(), |element| match self.is_cut(element, End::Top) {
                true => [self.travel(element), 1.0],
                false => [0.0; 2],
            });
        sum / count
    }

    /// The fraction of the slab during which Γ_h cuts an element.
    pub(crate) fn fraction_cut(&self, element: usize) -> f64 {
        let mut fraction = 0.0;
        self.for_each_subinterval(self.corners(element), |[from, to], negatives| {
            if (1..=self.dimension as i32).contains(&negatives) {
                fraction += to - from;
            }
        });
        fraction
    }

    /// The size of the cut in the reference simplex: its length, or the square root of its area. For a
    /// volume it is the [`depth`](Self::depth).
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

    /// |det J| of the affine map from the reference simplex to the undeformed element.
    pub(crate) fn jacobian_determinant(&self, element: usize) -> f64 {
        let (_, [a, b, c]) = self.frame(element);
        a.dot(b.cross(c)).abs()
    }

    /// The element's faces on the boundary of the mesh that the domain reaches during the slab. Each is given by the opposite corner.
    pub(crate) fn walls(&self, element: usize) -> impl Iterator<Item = usize> {
        let walls = self.elements[element].walls;
        (0..=self.dimension).filter(move |&apex| {
            walls >> apex & 1 == 1 && !self.times_on_face(element, apex).is_empty()
        })
    }

    /// The faces of a boundary on the walls. Any other has none.
    pub(crate) fn faces_of(&self, boundary: usize) -> &[(usize, usize)] {
        if let BoundaryElements::Faces(faces) = &self.boundaries[boundary] { faces } else { &[] }
    }

    /// The corners of an element's face that is opposite `apex`.
    pub(crate) fn face(&self, element: usize, apex: usize) -> impl Iterator<Item = Vector> + Clone {
        let others =
            self.corners(element).iter().enumerate().filter(move |&(corner, _)| corner != apex);
        others.map(|(_, &vertex)| self.vertices[vertex as usize].position)
    }

    /// A point a tenth of the element beyond the face opposite `apex`. Two parts of a mesh count as touching
    /// if the gap is smaller, since curved parts never fit exactly.
    pub(super) fn beyond(&self, element: usize, apex: usize) -> Vector {
        let position = |vertex: &u32| self.vertices[*vertex as usize].position;
        let (corners, inner) = (self.corners(element), position(&self.corners(element)[apex]));
        let sum = corners.iter().map(position).fold(Vector::ZERO, |sum, x| sum + x) - inner;
        inner.towards(sum / self.dimension as f64, 1.1)
    }

    /// The first corner and the edges from it. For a triangle the third edge is the unit vector in z.
    #[inline]
    pub(crate) fn frame(&self, element: usize) -> (Vector, [Vector; 3]) {
        let corner = |c: usize| self.vertices[self.elements[element].corners[c] as usize].position;
        let origin = corner(0);
        let third = if self.dimension == 3 { corner(3) - origin } else { Vector::AXES[2] };
        (origin, [corner(1) - origin, corner(2) - origin, third])
    }

    /// The undeformed position of a point of the reference simplex.
    pub(crate) fn position(&self, element: usize, x: Vector) -> Vector {
        let (origin, edges) = self.frame(element);
        origin + edges[0] * x[0] + edges[1] * x[1] + edges[2] * x[2]
    }

    /// For an element cut at the top: whether the cut is more than a vertex or, in 3D, an edge.
    pub(crate) fn has_measure(&self, element: usize) -> bool {
        let levels = &self.corner_levels(element, End::Top)[..=self.dimension];
        levels.iter().any(|&level| level > 0.0)
            || levels.iter().filter(|&&level| level < 0.0).count() == 1
    }

    /// The box around the undeformed element.
    pub(crate) fn element_bounds(&self, element: usize) -> Bounds {
        Bounds::around(
            self.corners(element).iter().map(|&vertex| self.vertices[vertex as usize].position),
        )
    }

    /// The mesh size at an element.
    pub(crate) fn h(&self, element: usize) -> f64 {
        let corners = self.corners(element);
        corners.iter().map(|&vertex| self.vertices[vertex as usize].h).sum::<f64>()
            / corners.len() as f64
    }

    /// Replaces `subintervals` by the intervals of reference time in which these vertices differ in sign and
    /// none changes its sign. The integrands are smooth on each.
    pub(super) fn cut_subintervals(&self, vertices: &[u32], subintervals: &mut Vec<[f64; 2]>) {
        self.subintervals(vertices, 1..vertices.len() as i32, subintervals);
    }

    /// Replaces `subintervals` by those in which the number of negative vertices lies in `wanted`.
    #[inline(always)]
    pub(super) fn subintervals(
        &self,
        vertices: &[u32],
        wanted: Range<i32>,
        subintervals: &mut Vec<[f64; 2]>,
    ) {
        subintervals.clear();
        self.for_each_subinterval(vertices, |subinterval, negatives| {
            if wanted.contains(&negatives) {
                subintervals.push(subinterval);
            }
        });
    }

    /// Visits each interval of reference time in which no vertex changes sign, with the number of negative vertices.
    #[inline(always)]
    pub(super) fn for_each_subinterval(
        &self,
        vertices: &[u32],
        mut visit: impl FnMut([f64; 2], i32),
    ) {
        let starts = |vertex: u32| &self.root_starts[vertex as usize..][..2];
        if vertices.iter().all(|&vertex| starts(vertex)[0] == starts(vertex)[1]) {
            let negatives = vertices.iter().filter(|&&vertex| self.levels_of(vertex)[0] < 0.0);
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
