//! The undeformed elements of a batch at their times, and their cuts.

use super::cut::Cut;
use super::rule::Portion;
use super::{Band, Points};
use crate::element::MAX_LINE_NODES;
use crate::numeric::{Isa, LANES, Lanes, Matrix, Vector, Vectors};

/// What is common to the points of a section.
#[derive(Default)]
pub(super) struct Frames {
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
    pub(super) weight: Lanes,
}

/// What follows from the derivative of Θ at a point.
#[derive(Default)]
pub(super) struct Stretching {
    to_physical: [Vectors; 3],
    normal: Vectors,
    /// 1/|m|, and the ratio of the measures.
    per_slope: Lanes,
    ratio: Lanes,
}

impl Frames {
    #[inline(always)]
    pub(super) fn gather(&mut self, band: &Band, element: usize, lane: usize) {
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
    pub(super) fn cut_at_face(&mut self, apex: usize, lane: usize) {
        for (corner, level) in
            self.nodal_levels.iter_mut().flat_map(|own| own.iter_mut().enumerate())
        {
            level.0[lane] = -f64::from(corner == apex);
        }
    }

    /// Takes φ̂ to each lane's time and cuts it. Returns the time basis and its rate there.
    #[inline(always)]
    pub(super) fn complete(
        &mut self,
        band: &Band,
        reference_times: Lanes,
        part: Portion,
    ) -> [[Lanes; 2]; MAX_LINE_NODES] {
        let per_time = if band.duration() > 0.0 { 1.0 / band.duration() } else { 0.0 };
        let mut in_time = [[Lanes::ZERO; 2]; MAX_LINE_NODES];
        let (mut levels, mut rates) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
        for time in 0..band.in_time.len() {
            let (value, slope) = band.in_time.jet(time, reference_times);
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
    pub(super) fn place(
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
    pub(super) fn map(&self, points: &mut Points) -> [Vectors; 3] {
        let (x, [a, b, c]) = (&points.reference, &self.edges);
        for i in 0..3 {
            points.position[i] = self.origin[i] + a[i] * x[0] + b[i] * x[1] + c[i] * x[2];
        }
        points.mesh_velocity = Vectors::default();
        self.edges
    }

    /// m = J⁻ᵀ∇φ̂, n_h = m/|m| and ds_h = |det J| |m|/|∇φ̂| ds_lin.
    #[inline(always)]
    pub(super) fn stretch(&self, tangents: &[Vectors; 3], is_solid: bool, to: &mut Stretching) {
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
    pub(super) fn measure(&self, at: &Stretching, points: &mut Points, isa: Isa) {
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
