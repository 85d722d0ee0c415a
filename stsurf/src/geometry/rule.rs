//! Quadrature rules over a slab: on the cuts, on whole or clipped elements, and on the boundary of the mesh.

use std::f64::consts::GOLDEN_RATIO;

use super::Band;
use super::band::BoundaryElements;
use super::clipped_rules::{PolygonCell, faces_of};
use crate::element::{
    cube_rule, economical_simplex_rule, gauss, simplex_rule, square_rule, triangle_rule,
};
use crate::numeric::Vector;
use crate::program::{BoundaryKind, Domain};

/// A quadrature rule for one kind of integral over a slab.
#[derive(Clone)]
pub(crate) struct Rule {
    pub(super) region: Region,
    /// The index among the domain's boundaries, if the rule is over one.
    pub(crate) boundary: Option<usize>,
    times: Times,
    /// Points and weights on the unit square that maps to a cut or a wall, on the unit cube that maps to a clipped
    /// element, or on the reference simplex.
    pub(super) points: Vec<(Vector, f64)>,
    /// A rule with fewer points for the cuts that are triangles. If it is empty, they use `points`.
    pub(super) on_triangles: Vec<(Vector, f64)>,
    in_time: Vec<(f64, f64)>,
    /// If the subintervals in time are graded, the largest ratio that [`grade`] allows.
    grading: Option<f64>,
    /// In a volume, the rule for the elements that are not clipped.
    pub(super) rest: Option<Box<Self>>,
}

/// The region of each element over which a rule integrates.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Region {
    /// Γ_h.
    Cut,
    /// The whole element, with the normal of φ̂.
    Element,
    /// The part with φ̂ < 0, while the element is cut.
    Clipped,
    /// The whole element, while φ̂ < 0 at all its corners.
    Whole,
    /// The element's faces on the boundary of the mesh.
    Walls,
    /// Where Γ_h ends in the element, at a rim or on a wall.
    Rim,
}

#[derive(Clone, Copy, PartialEq)]
enum Times {
    /// ∫ dt, or 1 if the band is that of an instant.
    Slab,
    /// ∫ dt with one point per subinterval, placed by a golden-ratio sequence with this offset.
    Scattered(f64),
    /// One reference time.
    Instant(f64),
}

/// One element at one time: the work of one lane.
#[derive(Clone, Copy, Default)]
pub(super) struct TimeSlice {
    pub(super) element: usize,
    pub(super) reference_time: f64,
    pub(super) weight: f64,
    /// For a wall, the corner opposite that face.
    pub(super) apex: usize,
}

/// The time slices of some elements, in one list for each kind of batch.
#[derive(Default)]
pub(super) struct Slices {
    pub(super) whole: Vec<TimeSlice>,
    /// The slices whose cut is a triangle, and which use [`Rule::on_triangles`].
    pub(super) triangles: Vec<TimeSlice>,
    /// The slices that cover only one cell of a clipped polygon. `cells` has that cell for each.
    pub(super) clipped: Vec<TimeSlice>,
    pub(super) cells: Vec<PolygonCell>,
}

impl Slices {
    fn clear(&mut self) {
        [&mut self.whole, &mut self.triangles, &mut self.clipped].into_iter().for_each(Vec::clear);
        self.cells.clear();
    }
}

impl Rule {
    fn new(region: Region, points: Vec<(Vector, f64)>, in_time: usize) -> Self {
        Self {
            region,
            boundary: None,
            times: Times::Slab,
            points,
            on_triangles: Vec::new(),
            in_time: gauss(in_time),
            grading: None,
            rest: None,
        }
    }

    /// Over Γ_h, with `in_space` Gauss points per direction and `in_time` per subinterval in time.
    pub(crate) fn surface(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self::new(Region::Cut, square_rule(dimension, in_space), in_time)
    }

    /// Over all elements of the band.
    pub(crate) fn band(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self::new(Region::Element, simplex_rule(dimension, in_space), in_time)
    }

    /// Over all elements of the band, with just enough points for products of gradients of this degree.
    pub(crate) fn for_gradients(dimension: usize, degree: usize, in_time: usize) -> Self {
        Self::new(Region::Element, economical_simplex_rule(dimension, 2 * degree - 2), in_time)
    }

    /// Over a volume, whose points have no normal. `in_time` has the number of points in time for the clipped
    /// elements and then for the whole ones.
    pub(crate) fn volume(dimension: usize, in_space: usize, in_time: [usize; 2]) -> Self {
        let whole = Self::new(
            Region::Whole,
            economical_simplex_rule(dimension, 2 * in_space - 1),
            in_time[1],
        );
        // The map from the cube costs up to two degrees of exactness. Only mass matrices at one time need them.
        let points =
            cube_rule(dimension, in_space + if in_time[0] == 0 { dimension - 2 } else { 0 });
        Self { rest: Some(Box::new(whole)), ..Self::new(Region::Clipped, points, in_time[0]) }
    }

    /// The corners of the elements that contain part of a volume at the top.
    pub(crate) fn corners(dimension: usize) -> Self {
        let corners = std::iter::once(Vector::ZERO).chain(Vector::AXES).take(dimension + 1);
        let points: Vec<_> = corners.map(|corner| (corner, 1.0)).collect();
        let rest = Some(Box::new(Self::new(Region::Whole, points.clone(), 0)));
        Self { rest, ..Self::new(Region::Element, points, 0) }.at(1.0)
    }

    /// This rule for Γ_h, over the boundary of a domain with this index instead.
    pub(crate) fn on_boundary(&self, domain: &Domain, boundary: usize) -> Self {
        let rule = Self { boundary: Some(boundary), ..self.clone() };
        if let BoundaryKind::Surface(_) = domain.boundaries[boundary].kind {
            return rule;
        }
        let rule = Self { region: Region::Walls, on_triangles: Vec::new(), grading: None, ..rule };
        let is_curve = self.points.iter().all(|(x, _)| x[1] == 0.0);
        let points = square_rule(2, if is_curve { 1 } else { self.points.len().isqrt() + 1 });
        if domain.is_volume() { rule } else { Self { region: Region::Rim, points, ..rule } }
    }

    /// Over Γ_h at one reference time.
    pub(crate) fn instant(dimension: usize, in_space: usize, reference_time: f64) -> Self {
        Self::surface(dimension, in_space, 0).at(reference_time)
    }

    /// This rule's points in space, at one reference time.
    pub(crate) fn at(self, reference_time: f64) -> Self {
        let rest = self.rest.map(|rest| Box::new(rest.at(reference_time)));
        Self { times: Times::Instant(reference_time), grading: None, rest, ..self }
    }

    /// This rule's points in space, at one quasi-random time in each subinterval. `offset` shifts the sequence.
    pub(crate) fn scattered(&self, offset: f64) -> Self {
        Self { times: Times::Scattered(offset), ..Self::new(self.region, self.points.clone(), 1) }
    }

    /// Only the middle point in space, for means over an element.
    pub(crate) fn middle(&self) -> Self {
        let rest = self.rest.as_ref().map(|rest| Box::new(rest.middle()));
        Self {
            points: vec![self.points[self.points.len() / 2]],
            on_triangles: Vec::new(),
            rest,
            ..self.clone()
        }
    }

    /// For a surface in 3D: uses fewer points on the cuts that are triangles.
    pub(crate) fn with_triangle_rule(self) -> Self {
        Self { on_triangles: triangle_rule(self.points.len().isqrt()).unwrap_or_default(), ..self }
    }

    pub(crate) fn graded(self, grading: Option<f64>) -> Self {
        Self { grading, ..self }
    }

    /// The rule's points and weights in time, if it integrates over a slab.
    pub(super) fn over_slab(&self) -> Option<&[(f64, f64)]> {
        (self.times == Times::Slab).then_some(&self.in_time)
    }

    /// Replaces `all` by the time slices of the elements, in order. `in_time` overrides the rule's points in time.
    pub(super) fn slices(
        &self,
        band: &Band,
        elements: &mut dyn Iterator<Item = usize>,
        in_time: Option<&[(f64, f64)]>,
        all: &mut Slices,
    ) {
        all.clear();
        let in_time = in_time.unwrap_or(&self.in_time);
        let (mut subintervals, corners) = (vec![[0.0, 1.0]], band.dimension as i32 + 1);
        let range = match self.boundary.map(|index| &band.boundaries[index]) {
            Some(BoundaryElements::Cuts(range)) => range.clone(),
            Some(BoundaryElements::Faces(faces)) if faces.is_empty() => return,
            _ => 0..band.elements.len(),
        };
        let near_surfaces = band.volume_layout.as_ref().map_or(0, |layout| layout.near_surfaces);
        for element in elements.filter(|element| range.contains(element)) {
            let is_polygon = match self.region {
                Region::Cut => band.is_at_rim(element),
                Region::Walls => element < near_surfaces,
                region => region == Region::Rim,
            };
            if is_polygon {
                self.push_polygons(band, element, in_time, all);
                continue;
            }
            let Slices { whole: slices, triangles, .. } = all;
            let at =
                |reference_time: f64| TimeSlice { element, reference_time, weight: 1.0, apex: 0 };
            match (self.region, self.times) {
                (Region::Walls, _) if band.elements[element].walls == 0 => continue,
                (Region::Walls, _) => {
                    for apex in
                        faces_of(self.boundary.map_or(&[], |index| band.faces_of(index)), element)
                    {
                        slices.extend(self.in_time(
                            band,
                            vec![[0.0, 1.0]],
                            in_time,
                            TimeSlice { apex, ..at(0.0) },
                        ));
                    }
                    continue;
                }
                (Region::Whole, Times::Instant(reference_time)) => {
                    let is_negative = || band.levels_at(element, reference_time)[0] < 0.0;
                    slices.extend(
                        (!band.is_cut_at(element, reference_time) && is_negative())
                            .then(|| at(reference_time)),
                    );
                    continue;
                }
                (_, Times::Instant(reference_time)) => {
                    let negatives = || {
                        band.levels_at(element, reference_time)
                            .iter()
                            .filter(|&&level| level < 0.0)
                            .count()
                    };
                    let list = if self.on_triangles.is_empty() || negatives() == 2 {
                        &mut *slices
                    } else {
                        &mut *triangles
                    };
                    list.extend(
                        band.is_cut_at(element, reference_time).then(|| at(reference_time)),
                    );
                    continue;
                }
                (Region::Cut, _) if !self.on_triangles.is_empty() => {
                    band.for_each_subinterval(band.corners(element), |subinterval, negatives| {
                        if (1..=3).contains(&negatives) {
                            subintervals.clear();
                            subintervals.push(subinterval);
                            if let Some(largest_ratio) = self.grading {
                                grade(band, element, largest_ratio, &mut subintervals);
                            }
                            let list = if negatives == 2 { &mut *slices } else { &mut *triangles };
                            self.push_slices(band, &subintervals, in_time, at(0.0), list);
                        }
                    });
                    continue;
                }
                (Region::Cut | Region::Clipped, _) => {
                    band.cut_subintervals(band.corners(element), &mut subintervals)
                }
                (Region::Whole, _) => band.subintervals(
                    band.corners(element),
                    corners..corners + 1,
                    &mut subintervals,
                ),
                (Region::Element | Region::Rim, _) => {}
            }
            if let Some(largest_ratio) = self.grading {
                grade(band, element, largest_ratio, &mut subintervals);
            }
            self.push_slices(band, &subintervals, in_time, at(0.0), slices);
        }
    }

    /// A copy of `template` for each of the rule's times. That of an instant need not lie in the `subintervals`.
    pub(super) fn in_time(
        &self,
        band: &Band,
        mut subintervals: Vec<[f64; 2]>,
        in_time: &[(f64, f64)],
        template: TimeSlice,
    ) -> Vec<TimeSlice> {
        if let Times::Instant(reference_time) = self.times {
            return vec![TimeSlice { reference_time, weight: 1.0, ..template }];
        }
        if let Some(largest_ratio) = self.grading {
            grade(band, template.element, largest_ratio, &mut subintervals);
        }
        let mut slices = Vec::new();
        self.push_slices(band, &subintervals, in_time, template, &mut slices);
        slices
    }

    /// Appends a copy of `template` for each point in time of each subinterval, with its time and weight.
    #[inline(always)]
    fn push_slices(
        &self,
        band: &Band,
        subintervals: &[[f64; 2]],
        in_time: &[(f64, f64)],
        template: TimeSlice,
        slices: &mut Vec<TimeSlice>,
    ) {
        let slab_duration = if band.duration() > 0.0 { band.duration() } else { 1.0 };
        for &[from, to] in subintervals {
            let (length, duration) = (to - from, (to - from) * slab_duration);
            for &(mut node, weight) in in_time {
                if let Times::Scattered(offset) = self.times {
                    node = (offset + GOLDEN_RATIO * slices.len() as f64).fract();
                }
                slices.push(TimeSlice {
                    reference_time: from + length * node,
                    weight: duration * weight,
                    ..template
                });
            }
        }
    }
}

/// Γ cuts an edge at the fraction φ̂_a/(φ̂_a − φ̂_b). Halves each subinterval until no such denominator
/// varies by more than `largest_ratio` on it, which keeps the poles away from the Gauss rule.
fn grade(band: &Band, element: usize, largest_ratio: f64, subintervals: &mut Vec<[f64; 2]>) {
    const SHORTEST: f64 = 1e-4;
    let corners = band.dimension + 1;
    let mut index = 0;
    while let Some(&[from, to]) = subintervals.get(index) {
        let middle = 0.5 * (from + to);
        let levels =
            [from, middle, to].map(|reference_time| band.levels_at(element, reference_time));
        let varies = |a: usize, b: usize| {
            let [p, q, r] = levels.map(|levels| (levels[a] - levels[b]).abs());
            (levels[1][a] < 0.0) != (levels[1][b] < 0.0)
                && p.max(q).max(r) > largest_ratio * p.min(q).min(r)
        };
        if to - from > SHORTEST && (1..corners).any(|a| (0..a).any(|b| varies(a, b))) {
            subintervals[index][1] = middle;
            subintervals.push([middle, to]);
        } else {
            index += 1;
        }
    }
}
