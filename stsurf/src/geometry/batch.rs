//! The discrete geometry at quadrature points, for eight time slices of elements at once: one per SIMD lane.

use std::ops::Range;

use super::affine::{AffineElements, Metric};
use super::clipped_rules::PolygonCell;
use super::rule::{Region, Slices, TimeSlice};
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
    /// α_h. Set only with `Alpha::Averaged`.
    pub(crate) alpha: Lanes,
    /// The quadrature weight with its measure. Zero in an unused lane.
    pub(crate) weight: Lanes,
}

/// The quadrature points of one element at one time in each lane. The buffers are reused between batches.
#[derive(Default)]
pub(crate) struct Batch {
    /// The lanes past `count` repeat the last element with the weight zero.
    pub(crate) elements: [usize; LANES],
    pub(crate) count: usize,
    pub(crate) reference_times: Lanes,
    pub(crate) times: Lanes,
    pub(crate) points: Vec<Points>,
    /// On a boundary, the outward normal and the speed along it at each point.
    pub(crate) outward: Vec<(Vectors, Lanes)>,
    /// Whether nothing depends on time, so that the one time of each lane stands for the whole slab.
    pub(crate) is_time_independent: bool,
    /// Whether only the time and the weights differ from the previous batch.
    pub(crate) is_repeated: bool,
    /// The first lane of each element, followed by `count`.
    run_starts: [usize; LANES + 1],
    run_count: usize,
    slices: Slices,
    /// Θ − id and Θ_t at each node of the geometry, padded with zeros to a multiple of `TILE`.
    shifts: Vec<[Vectors; 2]>,
    /// The deformation's basis functions at the points. Valid only if `has_shapes`.
    shapes: Shapes,
    has_shapes: bool,
}

/// What depends on time during a slab.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TimeDependence {
    Geometry,
    /// Only the coefficients do. Γ is at rest, so its points serve for all times.
    Data,
    /// Neither Γ nor the coefficients do, so one time stands for the whole slab.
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
        self.for_each_varying(geometry, rule, TimeDependence::Geometry, elements, &mut visit)
    }

    /// Calls a `visit` that cannot fail for each batch of a rule's points on these elements.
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

    /// Like `for_each`, but reuses whatever does not depend on time.
    pub(crate) fn for_each_varying(
        &mut self,
        geometry: &Geometry,
        rule: &Rule,
        variation: TimeDependence,
        elements: impl Iterator<Item = usize> + Clone,
        visit: &mut dyn FnMut(&Self) -> Result<()>,
    ) -> Result<()> {
        std::iter::successors(Some(rule), |rule| rule.rest.as_deref()).try_for_each(|rule| {
            self.visit(geometry, rule, variation, &mut elements.clone(), visit)
        })
    }

    fn visit(
        &mut self,
        geometry: &Geometry,
        rule: &Rule,
        variation: TimeDependence,
        elements: &mut dyn Iterator<Item = usize>,
        visit: &mut dyn FnMut(&Self) -> Result<()>,
    ) -> Result<()> {
        let (mut slices, mut affine) =
            (std::mem::take(&mut self.slices), AffineElements::default());
        let at_rest = rule.over_slab().filter(|_| variation != TimeDependence::Geometry);
        rule.slices(&geometry.band, elements, at_rest.map(|_| &[(0.5, 1.0)][..]), &mut slices);
        (self.is_time_independent, self.is_repeated, self.has_shapes) =
            (at_rest.is_some() && variation == TimeDependence::Nothing, false, false);
        let lists = [
            (&rule.points, &slices.whole, &[][..]),
            (&rule.on_triangles, &slices.triangles, &[]),
            (&rule.points, &slices.clipped, &slices.cells),
        ];
        let chunks = lists.into_iter().flat_map(|(nodes, slices, cells)| {
            slices.chunks(LANES).enumerate().map(move |(chunk, slices)| {
                (nodes, slices, cells.get(chunk * LANES..).unwrap_or_default())
            })
        });
        for (nodes, slices, cells) in chunks {
            self.points.resize(nodes.len(), Points::default());
            self.fill(geometry, rule.region, nodes, (slices, cells), &mut affine);
            let Some(in_time) = at_rest.filter(|_| variation == TimeDependence::Data) else {
                visit(self)?;
                continue;
            };
            let mut last_weight = 1.0;
            for (number, &(reference_time, weight)) in in_time.iter().enumerate() {
                (self.reference_times, self.times) = (
                    Lanes::splat(reference_time),
                    Lanes::splat(geometry.band.time(reference_time)),
                );
                self.points
                    .iter_mut()
                    .for_each(|point| point.weight = point.weight * (weight / last_weight));
                (self.is_repeated, last_weight) = (number > 0, weight);
                visit(self)?;
            }
        }
        self.slices = slices;
        Ok(())
    }

    /// The values of a basis at the points, if the deformation has that basis and so has computed them.
    pub(crate) fn shapes_of(&self, basis: &SimplexBasis) -> Option<&Shapes> {
        (self.has_shapes && self.shapes.functions == basis.len()).then_some(&self.shapes)
    }

    /// Each element of the batch with its range of lanes.
    #[inline(always)]
    pub(crate) fn runs(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.run_starts[..=self.run_count]
            .windows(2)
            .map(|starts| (self.elements[starts[0]], starts[0]..starts[1]))
    }

    /// The index, lane, position and time of each point whose weight is not zero.
    pub(crate) fn sites(&self) -> impl Iterator<Item = (usize, usize, Vector, f64)> {
        (0..self.count).flat_map(move |lane| {
            (self.points.iter().enumerate())
                .filter(move |(_, points)| points.weight.0[lane] != 0.0)
                .map(move |(point, points)| {
                    (point, lane, Vector::load(&points.position, lane), self.times.0[lane])
                })
        })
    }

    /// If there are `cells`, each slice integrates over one in place of its cut.
    fn fill(
        &mut self,
        geometry: &Geometry,
        region: Region,
        nodes: &[(Vector, f64)],
        (slices, cells): (&[TimeSlice], &[PolygonCell]),
        affine: &mut AffineElements,
    ) {
        let band = &geometry.band;
        (self.count, self.run_count) = (slices.len(), 0);
        for lane in 0..self.count {
            self.run_starts[self.run_count] = lane;
            self.run_count +=
                usize::from(lane == 0 || slices[lane].element != slices[lane - 1].element);
        }
        self.run_starts[self.run_count] = self.count;
        for lane in 0..LANES {
            let TimeSlice { element, reference_time, weight, apex } =
                slices[lane.min(self.count - 1)];
            (self.elements[lane], self.reference_times.0[lane], self.times.0[lane]) =
                (element, reference_time, band.time(reference_time));
            affine.weight.0[lane] = if lane < self.count { weight } else { 0.0 };
            affine.gather(band, element, lane);
            if region == Region::Walls {
                affine.cut_at_face(apex, lane);
            }
        }
        let reference_times = self.reference_times;
        let is_volume_integral = !matches!(region, Region::Cut | Region::Walls | Region::Rim);
        let in_time = vectorized(
            affine,
            #[inline(always)]
            |affine, _| affine.interpolate_and_cut(band, reference_times, region),
        );
        cells
            .iter()
            .take(self.count)
            .enumerate()
            .for_each(|(lane, cell)| affine.set_cut(lane, cell.corners));
        let is_deformed = band
            .volume_layout
            .as_ref()
            .is_none_or(|layout| self.elements.iter().any(|&element| element < layout.deformed));
        let deformation = geometry.deformation.as_ref().filter(|_| is_deformed);
        let affine = &*affine;
        vectorized(
            &mut self.points[..],
            #[inline(always)]
            |points, _| {
                for (points, &(node, weight)) in points.iter_mut().zip(nodes) {
                    points.weight =
                        affine.map_node(node, region, band.dimension, &mut points.reference)
                            * weight;
                }
            },
        );
        let are_points_fixed = matches!(region, Region::Element | Region::Whole);
        self.has_shapes &= are_points_fixed;
        if let Some(deformation) = deformation {
            self.gather_shifts(deformation, &in_time[..band.in_time.len()]);
            if !std::mem::replace(&mut self.has_shapes, true) {
                self.shapes.evaluate(
                    &deformation.nodes.basis,
                    self.points.iter().map(|point| &point.reference),
                );
            }
        }
        let (shapes, shifts) = (&self.shapes, deformation.map(|_| &self.shifts[..]));
        vectorized(
            &mut self.points[..],
            #[inline(always)]
            |points, isa| {
                let mut metric = Metric::default();
                for (point, points) in points.iter_mut().enumerate() {
                    let mut tangents = affine.map(points);
                    match shifts {
                        Some(shifts) if band.dimension == 2 => {
                            add_shifts::<2>(shapes, point, shifts, points, &mut tangents, isa)
                        }
                        Some(shifts) => {
                            add_shifts::<3>(shapes, point, shifts, points, &mut tangents, isa)
                        }
                        None => {}
                    }
                    if point == 0 || shifts.is_some() {
                        affine.compute_metric(&tangents, is_volume_integral, &mut metric);
                    }
                    affine.apply_metric(&metric, points, isa);
                    if matches!(region, Region::Clipped | Region::Whole) {
                        (points.normal, points.speed) = Default::default();
                    }
                }
            },
        );
        if band.is_volume() && !is_volume_integral {
            // Gradients on a boundary are whole, and the points' normal would project them.
            self.outward.clear();
            self.outward.extend(self.points.iter_mut().map(|points| {
                (std::mem::take(&mut points.normal), std::mem::take(&mut points.speed))
            }));
        }
        if region == Region::Rim {
            self.measure_rim(nodes, cells, &affine.weight, band.dimension);
        }
        if let Some(alpha) = &geometry.alpha
            && !is_volume_integral
        {
            alpha.fill(&self.elements, &in_time[..band.in_time.len()], &mut self.points);
        }
    }

    /// Gives the points of a rim their weights, which are those of the time slices so far, and their conormals.
    fn measure_rim(
        &mut self,
        nodes: &[(Vector, f64)],
        cells: &[PolygonCell],
        weights: &Lanes,
        dimension: usize,
    ) {
        self.outward.clear();
        self.outward.resize(nodes.len(), Default::default());
        for ((points, (conormals, speeds)), (_, weight)) in
            self.points.iter_mut().zip(&mut self.outward).zip(nodes)
        {
            for lane in 0..LANES {
                let (conormal, speed, length) =
                    cells[lane.min(self.count - 1)].rim_geometry(points, lane, dimension);
                conormal.store(conormals, lane);
                (speeds.0[lane], points.weight.0[lane]) =
                    (speed, weights.0[lane] * weight * length);
            }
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
