//! The discrete geometry at the quadrature points of eight sections at once.

use std::ops::Range;

use super::frames::{Frames, Stretching};
use super::rule::{Portion, Section};
use super::shifts::{add_shifts, gather_shifts};
use super::{Displacement, Geometry, Rule};
use crate::element::{Shapes, SimplexBasis, TILE};
use crate::error::Result;
use crate::numeric::{LANES, Lanes, Vector, Vectors, vectorized};

/// The discrete geometry at one quadrature point of each lane.
#[derive(Clone, Copy, Default)]
pub(crate) struct Points {
    /// The point of the reference simplex.
    pub(crate) reference: Vectors,
    /// J⁻ᵀ, which takes a gradient on the reference simplex to one in y.
    pub(crate) to_physical: [Vectors; 3],
    /// y = Θ(x, t).
    pub(crate) position: Vectors,
    /// n_h, or 0 in a volume, so that nothing is projected there.
    pub(crate) normal: Vectors,
    /// Θ_t.
    pub(crate) mesh_velocity: Vectors,
    /// V, the normal speed of the discrete surface.
    pub(crate) speed: Lanes,
    /// α_h, if it is the averaged one.
    pub(crate) alpha: Lanes,
    /// The quadrature weight with its measure. Zero in an unused lane.
    pub(crate) weight: Lanes,
}

/// Each lane is one element at one time. Its buffers are reused from one batch to the next.
#[derive(Default)]
pub(crate) struct Batch {
    /// The lanes past `count` repeat the last with the weight zero.
    pub(crate) elements: [usize; LANES],
    pub(crate) count: usize,
    pub(crate) reference_times: Lanes,
    pub(crate) times: Lanes,
    pub(crate) points: Vec<Points>,
    /// Whether each lane stands for all times of the slab, and whether it is the last batch at another time.
    pub(crate) is_throughout: bool,
    pub(crate) is_repeated: bool,
    /// The lane at which each element starts, and then `count`.
    run_starts: [usize; LANES + 1],
    run_count: usize,
    sections: [Vec<Section>; 2],
    /// Θ − id and Θ_t at each node of the geometry, and zeros to fill a tile.
    shifts: Vec<[Vectors; 2]>,
    /// Those of the geometry, if they belong to these points.
    shapes: Shapes,
    has_shapes: bool,
}

/// What changes during a slab.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Variation {
    Geometry,
    /// Γ is at rest, so its points serve for all times.
    Data,
    /// One time stands for all.
    Nothing,
}

impl Batch {
    /// Calls `visit` for each batch of a rule's points on these elements.
    pub(crate) fn for_each(
        &mut self,
        geometry: &Geometry,
        rule: &Rule,
        elements: impl Iterator<Item = usize> + Clone,
        mut visit: impl FnMut(&Self) -> Result<()>,
    ) -> Result<()> {
        self.for_each_varying(geometry, (rule, Variation::Geometry), elements, &mut visit)
    }

    /// The same for a visit that cannot fail.
    pub(crate) fn each(
        geometry: &Geometry,
        rule: &Rule,
        elements: impl Iterator<Item = usize> + Clone,
        mut visit: impl FnMut(&Self),
    ) {
        let _: Result<()> = Self::default().for_each(geometry, rule, elements, |batch| {
            visit(batch);
            Ok(())
        });
    }

    /// As `for_each`, with less work where less changes.
    pub(crate) fn for_each_varying(
        &mut self,
        geometry: &Geometry,
        (rule, variation): (&Rule, Variation),
        elements: impl Iterator<Item = usize> + Clone,
        visit: &mut dyn FnMut(&Self) -> Result<()>,
    ) -> Result<()> {
        std::iter::successors(Some(rule), |rule| rule.rest.as_deref()).try_for_each(|rule| {
            self.visit(geometry, (rule, variation), &mut elements.clone(), visit)
        })
    }

    fn visit(
        &mut self,
        geometry: &Geometry,
        (rule, variation): (&Rule, Variation),
        elements: &mut dyn Iterator<Item = usize>,
        visit: &mut dyn FnMut(&Self) -> Result<()>,
    ) -> Result<()> {
        let (mut sections, mut frames) = (std::mem::take(&mut self.sections), Frames::default());
        let at_rest = rule.over_slab().filter(|_| variation != Variation::Geometry);
        rule.sections(&geometry.band, elements, at_rest.map(|_| &[(0.5, 1.0)][..]), &mut sections);
        (self.is_throughout, self.is_repeated, self.has_shapes) =
            (at_rest.is_some() && variation == Variation::Nothing, false, false);
        let [general, triangles] = &sections;
        let each = general
            .chunks(LANES)
            .map(|own| (&rule.points, own))
            .chain(triangles.chunks(LANES).map(|own| (&rule.on_triangles, own)));
        for (nodes, sections) in each {
            self.points.resize(nodes.len(), Points::default());
            self.fill(geometry, (rule.part, nodes), sections, &mut frames);
            let Some(in_time) = at_rest.filter(|_| variation == Variation::Data) else {
                visit(self)?;
                continue;
            };
            let mut last = 1.0;
            for (number, &(reference_time, weight)) in in_time.iter().enumerate() {
                (self.reference_times, self.times) = (
                    Lanes::splat(reference_time),
                    Lanes::splat(geometry.band.time(reference_time)),
                );
                self.points.iter_mut().for_each(|own| own.weight = own.weight * (weight / last));
                (self.is_repeated, last) = (number > 0, weight);
                visit(self)?;
            }
        }
        self.sections = sections;
        Ok(())
    }

    /// A basis at the points, if it is that of their deformation.
    pub(crate) fn shapes_of(&self, basis: &SimplexBasis) -> Option<&Shapes> {
        (self.has_shapes && self.shapes.functions == basis.len()).then_some(&self.shapes)
    }

    /// The lanes of each element.
    #[inline(always)]
    pub(crate) fn runs(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.run_starts[..=self.run_count]
            .windows(2)
            .map(|own| (self.elements[own[0]], own[0]..own[1]))
    }

    /// The position and the time of each point that has weight, with its number and lane.
    pub(crate) fn sites(&self) -> impl Iterator<Item = (usize, usize, Vector, f64)> {
        (0..self.count).flat_map(move |lane| {
            (self.points.iter().enumerate())
                .filter(move |(_, points)| points.weight.0[lane] != 0.0)
                .map(move |(point, points)| {
                    (point, lane, Vector::load(&points.position, lane), self.times.0[lane])
                })
        })
    }

    fn fill(
        &mut self,
        geometry: &Geometry,
        (part, nodes): (Portion, &[(Vector, f64)]),
        sections: &[Section],
        frames: &mut Frames,
    ) {
        let band = &geometry.band;
        (self.count, self.run_count) = (sections.len(), 0);
        for lane in 0..self.count {
            self.run_starts[self.run_count] = lane;
            self.run_count +=
                usize::from(lane == 0 || sections[lane].element != sections[lane - 1].element);
        }
        self.run_starts[self.run_count] = self.count;
        for lane in 0..LANES {
            let Section { element, reference_time, weight, apex } =
                sections[lane.min(self.count - 1)];
            (self.elements[lane], self.reference_times.0[lane], self.times.0[lane]) =
                (element, reference_time, band.time(reference_time));
            frames.weight.0[lane] = if lane < self.count { weight } else { 0.0 };
            frames.gather(band, element, lane);
            if part == Portion::Walls {
                frames.cut_at_face(apex, lane);
            }
        }
        let reference_times = self.reference_times;
        let is_solid = !matches!(part, Portion::Cut | Portion::Walls);
        let in_time = vectorized(
            frames,
            #[inline(always)]
            |frames, _| frames.complete(band, reference_times, part),
        );
        let is_deformed = band
            .filling
            .as_ref()
            .is_none_or(|own| self.elements.iter().any(|&element| element < own.deformed));
        let deformation = geometry.deformation.as_ref().filter(|_| is_deformed);
        let frames = &*frames;
        vectorized(
            &mut self.points[..],
            #[inline(always)]
            |points, _| {
                for (points, &(node, weight)) in points.iter_mut().zip(nodes) {
                    points.weight =
                        frames.place(node, (part, band.dimension), &mut points.reference) * weight;
                }
            },
        );
        let are_fixed = matches!(part, Portion::Element | Portion::Whole);
        self.has_shapes &= are_fixed;
        if let Some(deformation) = deformation {
            self.gather_shifts(deformation, &in_time[..band.in_time.len()]);
            if !std::mem::replace(&mut self.has_shapes, true) {
                self.shapes.evaluate(
                    &deformation.nodes.basis,
                    self.points.iter().map(|own| &own.reference),
                );
            }
        }
        let (shapes, shifts) = (&self.shapes, deformation.map(|_| &self.shifts[..]));
        vectorized(
            &mut self.points[..],
            #[inline(always)]
            |points, isa| {
                let mut chart = Stretching::default();
                for (point, points) in points.iter_mut().enumerate() {
                    let mut tangents = frames.map(points);
                    match shifts {
                        Some(shifts) if band.dimension == 2 => {
                            add_shifts::<2>((shapes, point), shifts, points, &mut tangents, isa)
                        }
                        Some(shifts) => {
                            add_shifts::<3>((shapes, point), shifts, points, &mut tangents, isa)
                        }
                        None => {}
                    }
                    if point == 0 || shifts.is_some() {
                        frames.stretch(&tangents, is_solid, &mut chart);
                    }
                    frames.measure(&chart, points, isa);
                    if matches!(part, Portion::Clipped | Portion::Whole) {
                        (points.normal, points.speed) = Default::default();
                    }
                }
            },
        );
        if let Some(alpha) = &geometry.alpha
            && !is_solid
        {
            alpha.fill(&self.elements, &in_time[..band.in_time.len()], &mut self.points);
        }
    }

    fn gather_shifts(&mut self, deformation: &Displacement, in_time: &[[Lanes; 2]]) {
        let gather = match in_time.len() {
            1 => gather_shifts::<1>,
            2 => gather_shifts::<2>,
            3 => gather_shifts::<3>,
            4 => gather_shifts::<4>,
            5 => gather_shifts::<5>,
            6 => gather_shifts::<6>,
            _ => gather_shifts::<7>,
        };
        self.shifts
            .resize(deformation.nodes.basis.len().next_multiple_of(TILE), Default::default());
        gather(deformation, &self.elements, in_time, &mut self.shifts);
    }
}
