//! The undeformed elements of a batch and their planar cuts, each at the time of its lane.

use super::cut::Cut;
use super::rule::Region;
use super::{Band, Points};
use crate::element::MAX_LINE_NODES;
use crate::numeric::{Isa, LANES, Lanes, Matrix, Vector, Vectors};

/// The data that all quadrature points of a time slice share.
#[derive(Default)]
pub(super) struct AffineElements {
    origin: Vectors,
    edges: [Vectors; 3],
    /// φ̂ at each time node and corner.
    nodal_levels: [[Lanes; 4]; MAX_LINE_NODES],
    /// ∇φ̂ on the reference simplex. It is normalized, and `rate` and `rate_gradient` are scaled by the same
    /// factor, so that the magnitude of φ never matters.
    gradient: Vectors,
    /// φ̂_t at the origin of the reference simplex.
    rate: Lanes,
    rate_gradient: Vectors,
    cut: [Vectors; 4],
    /// Set only for `Region::Clipped`; see `Cut::base`.
    base: [Vectors; 4],
    pub(super) weight: Lanes,
}

/// The quantities derived from the Jacobian J of Θ at a point.
#[derive(Default)]
pub(super) struct Metric {
    to_physical: [Vectors; 3],
    normal: Vectors,
    /// 1/|m|, with m = J⁻ᵀ∇φ̂.
    inverse_slope: Lanes,
    /// |det J| in a volume, and |det J| |m| on a surface.
    ratio: Lanes,
}

impl AffineElements {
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
            self.nodal_levels.iter_mut().flat_map(|at_time| at_time.iter_mut().enumerate())
        {
            level.0[lane] = -f64::from(corner == apex);
        }
    }

    /// Replaces the cut of a lane by a part of it.
    pub(super) fn set_cut(&mut self, lane: usize, corners: [Vector; 4]) {
        corners.into_iter().zip(&mut self.cut).for_each(|(corner, cut)| corner.store(cut, lane));
    }

    /// Interpolates φ̂ to each lane's time and cuts the element. Returns the basis functions in time and their
    /// time derivatives there.
    #[inline(always)]
    pub(super) fn interpolate_and_cut(
        &mut self,
        band: &Band,
        reference_times: Lanes,
        region: Region,
    ) -> [[Lanes; 2]; MAX_LINE_NODES] {
        let inverse_duration = if band.duration() > 0.0 { 1.0 / band.duration() } else { 0.0 };
        let mut in_time = [[Lanes::ZERO; 2]; MAX_LINE_NODES];
        let (mut levels, mut rates) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
        for time in 0..band.in_time.len() {
            let (value, slope) = band.in_time.jet(time, reference_times);
            in_time[time] = [value, slope * inverse_duration];
            for corner in 0..4 {
                // Differences make the rate of a surface at rest exactly zero.
                let nodal = self.nodal_levels[time][corner];
                levels[corner] = levels[corner] + nodal * value;
                rates[corner] = rates[corner] + (nodal - self.nodal_levels[0][corner]) * slope;
            }
        }
        let is_triangle = band.dimension == 2;
        let needs_no_cut = matches!(region, Region::Element | Region::Whole);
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
            (slope(&rates, rate) * (scale * inverse_duration)).store(&mut self.rate_gradient, lane);
            self.rate.0[lane] = rate * scale * inverse_duration;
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
        if region == Region::Clipped {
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

    /// Maps a node of the rule into the reference simplex. Returns the weight of the time slice, times
    /// ds/|∇φ̂| on a cut, or times the Jacobian determinant in a clipped element.
    #[inline(always)]
    pub(super) fn map_node(
        &self,
        node: Vector,
        region: Region,
        dimension: usize,
        reference: &mut Vectors,
    ) -> Lanes {
        if matches!(region, Region::Element | Region::Whole) {
            *reference = [Lanes::splat(node[0]), Lanes::splat(node[1]), Lanes::splat(node[2])];
            return self.weight;
        }
        let mut density = Lanes::ZERO;
        if region == Region::Clipped {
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
    pub(super) fn compute_metric(
        &self,
        tangents: &[Vectors; 3],
        is_volume_integral: bool,
        metric: &mut Metric,
    ) {
        for lane in 0..LANES {
            let (determinant, adjugate) = Matrix::load(tangents.as_flattened(), lane).adjugate();
            let to_physical = adjugate * (1.0 / determinant);
            let m = to_physical * Vector::load(&self.gradient, lane);
            let length = m.length();
            to_physical.store(&mut metric.to_physical, lane);
            (m * (1.0 / length)).store(&mut metric.normal, lane);
            metric.inverse_slope.0[lane] = 1.0 / length;
            metric.ratio.0[lane] =
                determinant.abs() * if is_volume_integral { 1.0 } else { length };
        }
    }

    /// Sets a point's J⁻ᵀ, normal and normal speed V = n_h·Θ_t − φ̂_t/|m|, and scales its weight.
    #[inline(always)]
    pub(super) fn apply_metric(&self, metric: &Metric, points: &mut Points, isa: Isa) {
        let rate = self.rate + Lanes::dot(&self.rate_gradient, &points.reference, isa);
        (points.to_physical, points.normal) = (metric.to_physical, metric.normal);
        points.speed =
            Lanes::dot(&metric.normal, &points.mesh_velocity, isa) - rate * metric.inverse_slope;
        points.weight = points.weight * metric.ratio;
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
