//! The discrete geometry at the quadrature points of eight sections at once.

use std::ops::Range;

use super::cut::Cut;
use super::rule::{Portion, Section};
use super::{Band, Displacement, Geometry, Rule};
use crate::element::{MAX_LINE_NODES, SimplexBasis};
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
    sections: Vec<Section>,
    /// Θ − id and Θ_t at each node of the geometry.
    shifts: Vec<[Vectors; 2]>,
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
        let mut sections = std::mem::take(&mut self.sections);
        let mut frames = Frames::default();
        for rule in std::iter::successors(Some(rule), |rule| rule.rest.as_deref()) {
            rule.sections(&geometry.band, elements.clone(), &mut sections);
            self.points.resize(rule.points.len(), Points::default());
            for sections in sections.chunks(LANES) {
                self.fill(geometry, rule, sections, &mut frames);
                visit(self)?;
            }
        }
        self.sections = sections;
        Ok(())
    }

    /// The lanes of each element.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut start = 0;
        self.elements[..self.count].chunk_by(|a, b| a == b).map(move |run| {
            start += run.len();
            (run[0], start - run.len()..start)
        })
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
        rule: &Rule,
        sections: &[Section],
        frames: &mut Frames,
    ) {
        let band = &geometry.band;
        self.count = sections.len();
        for lane in 0..LANES {
            let Section { element, phase, weight, apex } = sections[lane.min(self.count - 1)];
            (self.elements[lane], self.phases.0[lane], self.times.0[lane]) =
                (element, phase, band.time(phase));
            frames.weight.0[lane] = if lane < self.count { weight } else { 0.0 };
            frames.gather(band, element, lane);
            if rule.part == Portion::Walls {
                frames.cut_at_face(apex, lane);
            }
        }
        let (phases, part) = (self.phases, rule.part);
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
        let basis = geometry.deformation.as_ref().filter(|_| is_deformed).map(|deformation| {
            self.gather_shifts(deformation, &in_time[..band.in_time.len()]);
            &*deformation.nodes.basis
        });
        let (frames, shifts) = (&*frames, &self.shifts[..]);
        vectorized(
            &mut self.points[..],
            #[inline(always)]
            |points, isa| {
                for (points, &(node, weight)) in points.iter_mut().zip(&rule.points) {
                    let density = frames.place(node, (part, band.dimension), &mut points.reference);
                    let tangents = frames.map(basis, shifts, points, isa);
                    frames.measure(&tangents, density * weight, is_solid, points);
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
        self.shifts.resize(deformation.nodes.basis.len(), Default::default());
        let nodes = self.elements.map(|element| deformation.nodes.of(element));
        let (all, time_nodes) = (&deformation.shifts[..], in_time.len());
        vectorized(
            &mut self.shifts[..],
            #[inline(always)]
            |shifts, isa| {
                for (i, result) in shifts.iter_mut().enumerate() {
                    let (mut shift, mut rate, mut first) =
                        ([Lanes::ZERO; 3], [Lanes::ZERO; 3], [Lanes::ZERO; 3]);
                    for (time, [value, slope]) in in_time.iter().enumerate() {
                        let mut nodal = [Lanes::ZERO; 3];
                        for lane in 0..LANES {
                            all[nodes[lane][i] as usize * time_nodes + time]
                                .store(&mut nodal, lane);
                        }
                        if time == 0 {
                            first = nodal;
                        }
                        for axis in 0..3 {
                            shift[axis] = shift[axis].add_product(&nodal[axis], value, isa);
                            rate[axis] =
                                rate[axis].add_product(&(nodal[axis] - first[axis]), slope, isa);
                        }
                    }
                    *result = [shift, rate];
                }
            },
        );
    }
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

            let cut = Cut::new(
                [level, levels[1].0[lane], levels[2].0[lane], levels[3].0[lane]],
                is_triangle,
            );
            cut.corners[0].store(&mut self.cut[0], lane);
            cut.corners[1].store(&mut self.cut[1], lane);
            cut.corners[2].store(&mut self.cut[2], lane);
            cut.corners[3].store(&mut self.cut[3], lane);
            self.weight.0[lane] = if needs_no_cut | cut.exists { self.weight.0[lane] } else { 0.0 };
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

    /// Sets y = Θ(x, t) and Θ_t. Returns the derivative of y along each reference axis.
    #[inline(always)]
    fn map(
        &self,
        basis: Option<&SimplexBasis>,
        shifts: &[[Vectors; 2]],
        points: &mut Points,
        isa: Isa,
    ) -> [Vectors; 3] {
        let (x, mut tangents) = (points.reference, self.edges);
        let (mut position, mut velocity) = (self.origin, [Lanes::ZERO; 3]);
        for c in 0..3 {
            position[c] =
                position[c] + tangents[0][c] * x[0] + tangents[1][c] * x[1] + tangents[2][c] * x[2];
        }
        if let Some(basis) = basis {
            let sums = (&mut position, &mut velocity, &mut tangents);
            if basis.dimension == 2 {
                add_shifts::<2>(basis, shifts, &x, sums, isa)
            } else {
                add_shifts::<3>(basis, shifts, &x, sums, isa)
            }
        }
        (points.position, points.mesh_velocity) = (position, velocity);
        tangents
    }

    /// m = J⁻ᵀ∇φ̂, n_h = m/|m|, V = n_h·Θ_t − φ̂_t/|m| and ds_h = |det J| |m|/|∇φ̂| ds_lin.
    #[inline(always)]
    fn measure(&self, tangents: &[Vectors; 3], weight: Lanes, is_solid: bool, points: &mut Points) {
        for lane in 0..LANES {
            let (determinant, adjugate) = Matrix::load(tangents.as_flattened(), lane).adjugate();
            let to_physical = adjugate * (1.0 / determinant);
            let m = to_physical * Vector::load(&self.gradient, lane);
            let length = m.length();
            let normal = m * (1.0 / length);
            let rate = self.rate.0[lane]
                + Vector::load(&self.rate_gradient, lane)
                    .dot(Vector::load(&points.reference, lane));

            to_physical.store(&mut points.to_physical, lane);
            normal.store(&mut points.normal, lane);
            points.speed.0[lane] =
                normal.dot(Vector::load(&points.mesh_velocity, lane)) - rate * (1.0 / length);
            points.weight.0[lane] =
                weight.0[lane] * determinant.abs() * if is_solid { 1.0 } else { length };
        }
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

/// Adds Θ − id, its rate and its derivatives, on the first `AXES` axes.
#[inline(always)]
fn add_shifts<const AXES: usize>(
    basis: &SimplexBasis,
    shifts: &[[Vectors; 2]],
    x: &Vectors,
    (position, velocity, tangents): (&mut Vectors, &mut Vectors, &mut [Vectors; 3]),
    isa: Isa,
) {
    basis.evaluate(
        x,
        #[inline(always)]
        |node, value, gradient| {
            let [shift, rate] = &shifts[node];
            for c in 0..AXES {
                position[c] = position[c].add_product(&shift[c], &value, isa);
                velocity[c] = velocity[c].add_product(&rate[c], &value, isa);
                for axis in 0..AXES {
                    tangents[axis][c] =
                        tangents[axis][c].add_product(&shift[c], &gradient[axis], isa);
                }
            }
        },
    );
}
