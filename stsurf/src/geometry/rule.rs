//! Quadrature rules over a slab: on the cuts, on whole or clipped elements, and on the boundary of the mesh.

use std::f64::consts::GOLDEN_RATIO;

use super::Band;
use crate::element::{
    cube_rule, economical_simplex_rule, gauss, simplex_rule, square_rule, triangle_rule,
};
use crate::numeric::Vector;

/// A quadrature rule for one kind of integral over a slab.
#[derive(Clone)]
pub(crate) struct Rule {
    pub(super) region: Region,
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

impl Rule {
    fn new(region: Region, points: Vec<(Vector, f64)>, in_time: usize) -> Self {
        Self {
            region,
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

    /// Over the part of the mesh's boundary that bounds a volume, with the outward normal.
    pub(crate) fn walls(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self::new(Region::Walls, square_rule(dimension, in_space), in_time)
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

    /// Replaces both lists by the time slices of the elements, in order. The second list takes the slices that
    /// use `on_triangles`. `in_time` overrides the rule's points in time.
    pub(super) fn slices(
        &self,
        band: &Band,
        elements: &mut dyn Iterator<Item = usize>,
        in_time: Option<&[(f64, f64)]>,
        [slices, triangles]: &mut [Vec<TimeSlice>; 2],
    ) {
        slices.clear();
        triangles.clear();
        let in_time = in_time.unwrap_or(&self.in_time);
        let (mut subintervals, corners) = (vec![[0.0, 1.0]], band.dimension as i32 + 1);
        for element in elements {
            let at =
                |reference_time: f64| TimeSlice { element, reference_time, weight: 1.0, apex: 0 };
            match (self.region, self.times) {
                (Region::Walls, _) => {
                    for apex in band.walls(element) {
                        self.push_slices(
                            band,
                            &subintervals,
                            in_time,
                            TimeSlice { apex, ..at(0.0) },
                            slices,
                        );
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
                (Region::Element, _) => {}
            }
            if let Some(largest_ratio) = self.grading {
                grade(band, element, largest_ratio, &mut subintervals);
            }
            self.push_slices(band, &subintervals, in_time, at(0.0), slices);
        }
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
