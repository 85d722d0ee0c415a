//! Where to integrate, and with how many points.

use std::f64::consts::GOLDEN_RATIO;

use super::Band;
use crate::element::{
    cube_rule, gauss, lean_simplex_rule, simplex_rule, square_rule, triangle_rule,
};
use crate::numeric::Vector;

/// A quadrature rule for one kind of integral over a slab.
#[derive(Clone)]
pub(crate) struct Rule {
    pub(super) part: Portion,
    times: Times,
    /// On the unit square that maps to a cut or a wall, on the unit cube that maps to a clipped
    /// element, or on the reference simplex.
    pub(super) points: Vec<(Vector, f64)>,
    /// Fewer for the cuts that are triangles, or none.
    pub(super) on_triangles: Vec<(Vector, f64)>,
    in_time: Vec<(f64, f64)>,
    /// Whether stretches are halved towards the times at which a cut edge is parallel to Γ.
    is_graded: bool,
    /// In a volume, the rule for the elements that are not clipped.
    pub(super) rest: Option<Box<Self>>,
}

/// What a rule covers of each element.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Portion {
    /// Γ_h.
    Cut,
    /// All of it, with the normal of φ̂.
    Element,
    /// Where φ̂ < 0, while it is cut.
    Clipped,
    /// All of it, while φ̂ < 0 throughout.
    Whole,
    /// Its faces on the boundary of the mesh.
    Walls,
}

#[derive(Clone, Copy, PartialEq)]
enum Times {
    /// ∫ dt, or 1 if the band is that of an instant.
    Slab,
    /// The same with one time on each stretch, which differs from one to the next.
    Scattered(f64),
    /// One phase.
    Instant(f64),
}

/// One element at one time: the work of one lane.
#[derive(Clone, Copy, Default)]
pub(super) struct Section {
    pub(super) element: usize,
    pub(super) reference_time: f64,
    pub(super) weight: f64,
    /// For a wall, the corner opposite.
    pub(super) apex: usize,
}

impl Rule {
    fn new(part: Portion, points: Vec<(Vector, f64)>, in_time: usize) -> Self {
        Self {
            part,
            times: Times::Slab,
            points,
            on_triangles: Vec::new(),
            in_time: gauss(in_time),
            is_graded: false,
            rest: None,
        }
    }

    /// With these numbers of points in each direction of space, and on each stretch of time.
    pub(crate) fn surface(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self::new(Portion::Cut, square_rule(dimension, in_space), in_time)
    }

    /// Over all elements of the band.
    pub(crate) fn band(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self::new(Portion::Element, simplex_rule(dimension, in_space), in_time)
    }

    /// The same with just the points that the products of slopes of this degree need.
    pub(crate) fn of_slopes(dimension: usize, degree: usize, in_time: usize) -> Self {
        Self::new(Portion::Element, lean_simplex_rule(dimension, 2 * degree - 2), in_time)
    }

    /// Over a volume. Its points have no normal. `in_time` is for clipped and for whole elements.
    pub(crate) fn volume(dimension: usize, in_space: usize, in_time: [usize; 2]) -> Self {
        let whole =
            Self::new(Portion::Whole, lean_simplex_rule(dimension, 2 * in_space - 1), in_time[1]);
        // The map from the cube takes up to two degrees, which only the masses at one time need back.
        let points =
            cube_rule(dimension, in_space + if in_time[0] == 0 { dimension - 2 } else { 0 });
        Self { rest: Some(Box::new(whole)), ..Self::new(Portion::Clipped, points, in_time[0]) }
    }

    /// The corners of the elements that hold some of a volume at the top.
    pub(crate) fn corners(dimension: usize) -> Self {
        let corners = std::iter::once(Vector::ZERO).chain(Vector::AXES).take(dimension + 1);
        let points: Vec<_> = corners.map(|corner| (corner, 1.0)).collect();
        let rest = Some(Box::new(Self::new(Portion::Whole, points.clone(), 0)));
        Self { rest, ..Self::new(Portion::Element, points, 0) }.at(1.0)
    }

    /// Over the walls of a volume, with the normal that leaves the mesh.
    pub(crate) fn walls(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self::new(Portion::Walls, square_rule(dimension, in_space), in_time)
    }

    /// Over Γ_h at one phase.
    pub(crate) fn instant(dimension: usize, in_space: usize, reference_time: f64) -> Self {
        Self::surface(dimension, in_space, 0).at(reference_time)
    }

    /// These points in space at one phase.
    pub(crate) fn at(self, reference_time: f64) -> Self {
        let rest = self.rest.map(|rest| Box::new(rest.at(reference_time)));
        Self { times: Times::Instant(reference_time), is_graded: false, rest, ..self }
    }

    /// These points in space at times that are spread evenly over all stretches, from an `offset` on.
    pub(crate) fn scattered(&self, offset: f64) -> Self {
        Self { times: Times::Scattered(offset), ..Self::new(self.part, self.points.clone(), 1) }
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

    /// For a surface in 3D: with fewer points on the cuts that are triangles.
    pub(crate) fn lean(self) -> Self {
        Self { on_triangles: triangle_rule(self.points.len().isqrt()).unwrap_or_default(), ..self }
    }

    pub(crate) fn graded(self, is_graded: bool) -> Self {
        Self { is_graded, ..self }
    }

    /// Its points in time, if it integrates over a slab.
    pub(super) fn over_slab(&self) -> Option<&[(f64, f64)]> {
        (self.times == Times::Slab).then_some(&self.in_time)
    }

    /// Replaces `sections` by those of the elements, one element after the other. `in_time` takes the place of
    /// its own points. The second list has the sections for `on_triangles`.
    pub(super) fn sections(
        &self,
        band: &Band,
        elements: &mut dyn Iterator<Item = usize>,
        in_time: Option<&[(f64, f64)]>,
        [sections, triangles]: &mut [Vec<Section>; 2],
    ) {
        sections.clear();
        triangles.clear();
        let in_time = in_time.unwrap_or(&self.in_time);
        let (mut stretches, corners) = (vec![[0.0, 1.0]], band.dimension as i32 + 1);
        for element in elements {
            let at =
                |reference_time: f64| Section { element, reference_time, weight: 1.0, apex: 0 };
            match (self.part, self.times) {
                (Portion::Walls, _) => {
                    for apex in band.walls(element) {
                        self.spread(
                            band,
                            (&stretches, in_time),
                            Section { apex, ..at(0.0) },
                            sections,
                        );
                    }
                    continue;
                }
                (Portion::Whole, Times::Instant(reference_time)) => {
                    let is_negative = || band.levels_at(element, reference_time)[0] < 0.0;
                    sections.extend(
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
                        &mut *sections
                    } else {
                        &mut *triangles
                    };
                    list.extend(
                        band.is_cut_at(element, reference_time).then(|| at(reference_time)),
                    );
                    continue;
                }
                (Portion::Cut, _) if !self.on_triangles.is_empty() => {
                    band.for_each_stretch(band.corners(element), |stretch, negatives| {
                        if (1..=3).contains(&negatives) {
                            stretches.clear();
                            stretches.push(stretch);
                            if self.is_graded {
                                grade(band, element, &mut stretches);
                            }
                            let list =
                                if negatives == 2 { &mut *sections } else { &mut *triangles };
                            self.spread(band, (&stretches, in_time), at(0.0), list);
                        }
                    });
                    continue;
                }
                (Portion::Cut | Portion::Clipped, _) => {
                    band.cut_stretches(band.corners(element), &mut stretches)
                }
                (Portion::Whole, _) => {
                    band.stretches(band.corners(element), corners..corners + 1, &mut stretches)
                }
                (Portion::Element, _) => {}
            }
            if self.is_graded {
                grade(band, element, &mut stretches);
            }
            self.spread(band, (&stretches, in_time), at(0.0), sections);
        }
    }

    /// Adds a section like this one for each point in time.
    #[inline(always)]
    fn spread(
        &self,
        band: &Band,
        (stretches, in_time): (&[[f64; 2]], &[(f64, f64)]),
        like: Section,
        sections: &mut Vec<Section>,
    ) {
        let whole = if band.duration() > 0.0 { band.duration() } else { 1.0 };
        for &[from, to] in stretches {
            let (length, duration) = (to - from, (to - from) * whole);
            for &(mut node, weight) in in_time {
                if let Times::Scattered(offset) = self.times {
                    node = (offset + GOLDEN_RATIO * sections.len() as f64).fract();
                }
                sections.push(Section {
                    reference_time: from + length * node,
                    weight: duration * weight,
                    ..like
                });
            }
        }
    }
}

/// Γ cuts an edge at the fraction φ̂_a/(φ̂_a − φ̂_b). Halves each stretch until no such denominator
/// varies much on it, which keeps the poles away from Gauss's rule.
fn grade(band: &Band, element: usize, stretches: &mut Vec<[f64; 2]>) {
    const LARGEST_RATIO: f64 = 2.0;
    const SHORTEST: f64 = 1e-4;
    let corners = band.dimension + 1;
    let mut place = 0;
    while let Some(&[from, to]) = stretches.get(place) {
        let middle = 0.5 * (from + to);
        let levels =
            [from, middle, to].map(|reference_time| band.levels_at(element, reference_time));
        let varies = |a: usize, b: usize| {
            let [p, q, r] = levels.map(|levels| (levels[a] - levels[b]).abs());
            (levels[1][a] < 0.0) != (levels[1][b] < 0.0)
                && p.max(q).max(r) > LARGEST_RATIO * p.min(q).min(r)
        };
        if to - from > SHORTEST && (1..corners).any(|a| (0..a).any(|b| varies(a, b))) {
            stretches[place][1] = middle;
            stretches.push([middle, to]);
        } else {
            place += 1;
        }
    }
}
