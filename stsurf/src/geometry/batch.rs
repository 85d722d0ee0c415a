//! The discrete geometry at the quadrature points of eight sections at once.

use std::ops::Range;

use super::cut::Cut;
use super::rule::{Portion, Section};
use super::{Band, Displacement, Geometry, Rule};
use crate::element::{MAX_LINE_NODES, Shapes, SimplexBasis, TILE};
use crate::error::Result;
use crate::numeric::{Isa, LANES, Lanes, Matrix, Vector, Vectors, vectorized};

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
    pub(crate) phases: Lanes,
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

/// What is common to the points of a section.
#[derive(Default)]
struct Frames {
    origin: Vectors,
    edges: [Vectors; 3],
    /// φ̂ at each time node and corner.
    nodal_levels: [[Lanes; 4]; MAX_LINE_NODES],
    /// ∇φ̂ on the reference simplex, then φ̂_t at its origin and its gradient. All are scaled
    /// alike, so that the size of φ never matters.
    gradient: Vectors,
    rate: Lanes,
    rate_gradient: Vectors,
    cut: [Vectors; 4],
    /// For a clipped element; see `Cut::base`.
    base: [Vectors; 4],
    weight: Lanes,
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
            for (number, &(phase, weight)) in in_time.iter().enumerate() {
                (self.phases, self.times) =
                    (Lanes::splat(phase), Lanes::splat(geometry.band.time(phase)));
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
            let Section { element, phase, weight, apex } = sections[lane.min(self.count - 1)];
            (self.elements[lane], self.phases.0[lane], self.times.0[lane]) =
                (element, phase, band.time(phase));
            frames.weight.0[lane] = if lane < self.count { weight } else { 0.0 };
            frames.gather(band, element, lane);
            if part == Portion::Walls {
                frames.cut_at_face(apex, lane);
            }
        }
        let phases = self.phases;
        let is_solid = !matches!(part, Portion::Cut | Portion::Walls);
        let in_time = vectorized(
            frames,
            #[inline(always)]
            |frames, _| frames.complete(band, phases, part),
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

/// Takes Θ − id to each lane's time, given the `TIMES` functions in time there.
fn gather_shifts<const TIMES: usize>(
    deformation: &Displacement,
    elements: &[usize; LANES],
    in_time: &[[Lanes; 2]],
    shifts: &mut [[Vectors; 2]],
) {
    let all = deformation.shifts.as_chunks::<TIMES>().0;
    vectorized(
        shifts,
        #[inline(always)]
        |shifts, isa| {
            for (lane, &element) in elements.iter().enumerate() {
                let jets: [[f64; 2]; TIMES] = std::array::from_fn(|time| {
                    [in_time[time][0].0[lane], in_time[time][1].0[lane]]
                });
                for (result, &node) in shifts.iter_mut().zip(deformation.nodes.of(element)) {
                    let nodal = &all[node as usize];
                    // Differences make the rate of a surface at rest exactly zero.
                    let (mut shift, mut rate) = (nodal[0] * jets[0][0], Vector::ZERO);
                    for time in 1..TIMES {
                        for axis in 0..3 {
                            let ([value, slope], own) = (jets[time], nodal[time][axis]);
                            shift.0[axis] = isa.mul_add(own, value, shift[axis]);
                            rate.0[axis] = isa.mul_add(own - nodal[0][axis], slope, rate[axis]);
                        }
                    }
                    shift.store(&mut result[0], lane);
                    rate.store(&mut result[1], lane);
                }
            }
        },
    );
}

/// What follows from the derivative of Θ at a point.
#[derive(Default)]
struct Stretching {
    to_physical: [Vectors; 3],
    normal: Vectors,
    /// 1/|m|, and the ratio of the measures.
    per_slope: Lanes,
    ratio: Lanes,
}

impl Frames {
    #[inline(always)]
    fn gather(&mut self, band: &Band, element: usize, lane: usize) {
        let (origin, edges) = band.frame(element);
        origin.store(&mut self.origin, lane);
        Matrix(edges).store(&mut self.edges, lane);
        for corner in 0..4 {
            let levels = band.levels_of(band.elements[element].corners[corner]);
            for time in 0..levels.len() {
                self.nodal_levels[time][corner].0[lane] = levels[time];
            }
        }
    }

    /// Replaces φ̂ by a level set whose zero is the face opposite this corner.
    fn cut_at_face(&mut self, apex: usize, lane: usize) {
        for (corner, level) in
            self.nodal_levels.iter_mut().flat_map(|own| own.iter_mut().enumerate())
        {
            level.0[lane] = -f64::from(corner == apex);
        }
    }

    /// Takes φ̂ to each lane's time and cuts it. Returns the time basis and its rate there.
    #[inline(always)]
    fn complete(
        &mut self,
        band: &Band,
        phases: Lanes,
        part: Portion,
    ) -> [[Lanes; 2]; MAX_LINE_NODES] {
        let per_time = if band.duration() > 0.0 { 1.0 / band.duration() } else { 0.0 };
        let mut in_time = [[Lanes::ZERO; 2]; MAX_LINE_NODES];
        let (mut levels, mut rates) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
        for time in 0..band.in_time.len() {
            let (value, slope) = band.in_time.jet(time, phases);
            in_time[time] = [value, slope * per_time];
            for corner in 0..4 {
                // Differences make the rate of a surface at rest exactly zero.
                let nodal = self.nodal_levels[time][corner];
                levels[corner] = levels[corner] + nodal * value;
                rates[corner] = rates[corner] + (nodal - self.nodal_levels[0][corner]) * slope;
            }
        }
        let is_triangle = band.dimension == 2;
        let needs_no_cut = matches!(part, Portion::Element | Portion::Whole);
        for lane in 0..LANES {
            let (level, rate) = (levels[0].0[lane], rates[0].0[lane]);
            let slope = |values: &[Lanes; 4], first: f64| {
                let Vector([a, b, c]) = Vector::load(&values[1..], lane);
                Vector([a - first, b - first, if is_triangle { 0.0 } else { c - first }])
            };
            let gradient = slope(&levels, level);
            let size = gradient[0].abs() + gradient[1].abs() + gradient[2].abs();
            let is_flat = size < f64::MIN_POSITIVE;
            let scale = 1.0 / if is_flat { 1.0 } else { size };
            Vector::select(is_flat, Vector::AXES[0], gradient * scale)
                .store(&mut self.gradient, lane);
            (slope(&rates, rate) * (scale * per_time)).store(&mut self.rate_gradient, lane);
            self.rate.0[lane] = rate * scale * per_time;
        }
        if needs_no_cut {
            return in_time;
        }
        for lane in 0..LANES {
            let cut = Cut::new(
                [levels[0].0[lane], levels[1].0[lane], levels[2].0[lane], levels[3].0[lane]],
                is_triangle,
            );
            cut.corners[0].store(&mut self.cut[0], lane);
            cut.corners[1].store(&mut self.cut[1], lane);
            cut.corners[2].store(&mut self.cut[2], lane);
            cut.corners[3].store(&mut self.cut[3], lane);
            self.weight.0[lane] = if cut.exists { self.weight.0[lane] } else { 0.0 };
        }
        if part == Portion::Clipped {
            for lane in 0..LANES {
                let levels =
                    [levels[0].0[lane], levels[1].0[lane], levels[2].0[lane], levels[3].0[lane]];
                let base = Cut::base(levels, is_triangle);
                for corner in 0..4 {
                    base.corners[corner].store(&mut self.base[corner], lane);
                }
            }
        }
        in_time
    }

    /// Puts a node of the rule into the reference simplex. Returns the section's weight, on a
    /// cut times ds/|∇φ̂| there.
    #[inline(always)]
    fn place(
        &self,
        node: Vector,
        (part, dimension): (Portion, usize),
        reference: &mut Vectors,
    ) -> Lanes {
        if matches!(part, Portion::Element | Portion::Whole) {
            *reference = [Lanes::splat(node[0]), Lanes::splat(node[1]), Lanes::splat(node[2])];
            return self.weight;
        }
        let mut density = Lanes::ZERO;
        if part == Portion::Clipped {
            for lane in 0..LANES {
                let (x, ratio) = load_cut(&self.cut, lane).above(
                    &load_cut(&self.base, lane),
                    node,
                    dimension == 2,
                );
                x.store(reference, lane);
                density.0[lane] = ratio;
            }
            return density * self.weight;
        }
        for lane in 0..LANES {
            let cut = load_cut(&self.cut, lane);
            let ((x, area), gradient) =
                (cut.at(node[0], node[1]), Vector::load(&self.gradient, lane));
            x.store(reference, lane);
            density.0[lane] = area.dot(gradient).abs() / gradient.dot(gradient);
        }
        density * self.weight
    }

    /// Sets the undeformed position, and returns its derivative along each reference axis.
    #[inline(always)]
    fn map(&self, points: &mut Points) -> [Vectors; 3] {
        let (x, [a, b, c]) = (&points.reference, &self.edges);
        for i in 0..3 {
            points.position[i] = self.origin[i] + a[i] * x[0] + b[i] * x[1] + c[i] * x[2];
        }
        points.mesh_velocity = Vectors::default();
        self.edges
    }

    /// m = J⁻ᵀ∇φ̂, n_h = m/|m| and ds_h = |det J| |m|/|∇φ̂| ds_lin.
    #[inline(always)]
    fn stretch(&self, tangents: &[Vectors; 3], is_solid: bool, to: &mut Stretching) {
        for lane in 0..LANES {
            let (determinant, adjugate) = Matrix::load(tangents.as_flattened(), lane).adjugate();
            let to_physical = adjugate * (1.0 / determinant);
            let m = to_physical * Vector::load(&self.gradient, lane);
            let length = m.length();
            to_physical.store(&mut to.to_physical, lane);
            (m * (1.0 / length)).store(&mut to.normal, lane);
            to.per_slope.0[lane] = 1.0 / length;
            to.ratio.0[lane] = determinant.abs() * if is_solid { 1.0 } else { length };
        }
    }

    /// V = n_h·Θ_t − φ̂_t/|m|
    #[inline(always)]
    fn measure(&self, at: &Stretching, points: &mut Points, isa: Isa) {
        let rate = self.rate + Lanes::dot(&self.rate_gradient, &points.reference, isa);
        (points.to_physical, points.normal) = (at.to_physical, at.normal);
        points.speed = Lanes::dot(&at.normal, &points.mesh_velocity, isa) - rate * at.per_slope;
        points.weight = points.weight * at.ratio;
    }
}

#[inline(always)]
fn load_cut([p, q, r, s]: &[Vectors; 4], lane: usize) -> Cut {
    let corners = [
        Vector::load(p, lane),
        Vector::load(q, lane),
        Vector::load(r, lane),
        Vector::load(s, lane),
    ];
    Cut { corners, exists: true }
}

/// Adds Θ − id, its rate and its derivatives at one point, on the first `AXES` axes.
#[inline(always)]
fn add_shifts<const AXES: usize>(
    (shapes, point): (&Shapes, usize),
    shifts: &[[Vectors; 2]],
    points: &mut Points,
    tangents: &mut [Vectors; 3],
    isa: Isa,
) {
    // One axis at a time, whose sums the registers hold.
    for c in 0..AXES {
        let (mut position, mut velocity) = (points.position[c], Lanes::ZERO);
        let mut slopes = [tangents[0][c], tangents[1][c], tangents[2][c]];
        for (tile, shifts) in shifts.as_chunks::<TILE>().0.iter().enumerate() {
            let rows = &shapes.tiles()[tile * shapes.rows() + point..][..=AXES * shapes.points];
            for (i, [shift, rate]) in shifts.iter().enumerate() {
                position = position.add_product(&shift[c], &rows[0][i], isa);
                velocity = velocity.add_product(&rate[c], &rows[0][i], isa);
                for axis in 0..AXES {
                    slopes[axis] = slopes[axis].add_product(
                        &shift[c],
                        &rows[(axis + 1) * shapes.points][i],
                        isa,
                    );
                }
            }
        }
        (points.position[c], points.mesh_velocity[c]) = (position, velocity);
        for axis in 0..AXES {
            tangents[axis][c] = slopes[axis];
        }
    }
}
