//! The closest point on Γ for each grid point of the narrow band, and the resulting signed distance.

use std::sync::Arc;

use super::crossings::EdgeCrossing;
use super::nearest::narrow_band_around;
use crate::levelset::{Grid, NarrowBand, TwoJet};
use crate::numeric::{Matrix, Vector, summed, tabulate};

const MAX_ITERATIONS: usize = 8;
/// Where Γ is smooth, a closest point is within this many grid spacings of the nearest edge crossing.
const MAX_FROM_CROSSING: f64 = 2.0;
/// The standard deviation, in grid spacings, of the Gaussian that stands for the delta function of Γ in
/// surface integrals. The quadrature error on the grid is then exp(−2π² 0.8²) = 3e-6.
const DELTA_WIDTH: f64 = 0.8;
/// The largest correction, in grid spacings, that makes the spline vanish at a closest point.
const MAX_CORRECTION: f64 = 0.25;

#[derive(Clone, Copy, Default)]
pub(super) struct ClosestPoint {
    pub(super) x: Vector,
    pub(super) normal: Vector,
    /// The distance of the grid point from Γ, with the sign of φ.
    pub(super) distance: f64,
    /// The sum and the product of the principal curvatures.
    pub(super) curvatures: [f64; 2],
    /// False if Newton's method failed, so that `x` is only the nearest edge crossing.
    is_exact: bool,
    /// The quadrature weight of this closest point on the unmoved surface.
    pub(super) weight: f64,
}

/// The osculating paraboloid of Γ near a point at the signed distance `offset` from Γ.
#[derive(Clone, Copy)]
struct Paraboloid {
    apex: Vector,
    normal: Vector,
    shape: Matrix,
    offset: f64,
}

/// Γ at one time, as the closest points of the grid points near it.
pub(super) struct ClosestPointMap {
    pub(super) narrow_band: Arc<NarrowBand>,
    pub(super) closest_points: Vec<ClosestPoint>,
    /// The signed distance, corrected so that its spline vanishes at the closest points.
    pub(super) values: Vec<f64>,
    /// The mean size of the correction in `values`, which shows how well the grid resolves Γ.
    pub(super) residual: f64,
    /// The closest point where the grid resolves Γ worst.
    pub(super) roughest: Vector,
    pub(super) area: f64,
    /// The enclosed volume, negative if the normal points inwards.
    pub(super) volume: f64,
    pub(super) centre: Vector,
    /// The radius of a circle or a sphere that is as curved as Γ is on average.
    pub(super) radius: f64,
}

impl ClosestPoint {
    /// The area element of the parallel surface at this height, relative to that of Γ.
    #[inline(always)]
    pub(super) fn area_ratio(&self, height: f64) -> f64 {
        (1.0 + height * (self.curvatures[0] + height * self.curvatures[1])).max(0.2)
    }

    /// The quadrature weight on Γ, in a sum whose Gaussian is centred on the parallel surface at `height`.
    #[inline(always)]
    pub(super) fn weight_at(&self, height: f64, grid: &Grid) -> f64 {
        let offset = (self.distance - height) / (DELTA_WIDTH * grid.spacing);
        if offset.abs() >= 6.0 {
            return 0.0;
        }
        let peak = grid.spacing.powi(grid.dimension as i32 - 1)
            / (DELTA_WIDTH * std::f64::consts::TAU.sqrt());
        peak * libm::exp(-0.5 * offset * offset) / self.area_ratio(self.distance)
    }

    /// The largest absolute principal curvature.
    pub(super) fn max_curvature(&self) -> f64 {
        let [sum, product] = self.curvatures;
        0.5 * (sum.abs() + (sum * sum - 4.0 * product).max(0.0).sqrt())
    }

    /// Newton's method for the closest point, started from the paraboloid at an edge crossing. It stops
    /// once a step is shorter than `last_step`.
    #[inline(always)]
    fn by_newton(
        grid_point: Vector,
        mut paraboloid: Paraboloid,
        spacing: f64,
        last_step: f64,
        level: impl Fn(Vector) -> Option<TwoJet>,
    ) -> Option<Self> {
        for _ in 0..MAX_ITERATIONS {
            let Paraboloid { apex, normal, shape, offset } = paraboloid;
            let (height, tangential, trace) = (
                (grid_point - apex).dot(normal),
                (grid_point - apex).across(normal),
                shape.trace(),
            );
            let curvatures = [trace, 0.5 * (trace * trace - shape.contract(shape))];
            let determinant = 1.0 + height * (trace + height * curvatures[1]);
            // Beyond a centre of curvature the distance has no minimum nearby, so take a gradient step.
            let mut step = tangential;
            if determinant > 0.05 && 2.0 + height * trace > 0.0 {
                step = (tangential * (1.0 + height * trace) - shape * tangential * height)
                    * (1.0 / determinant);
            }
            let square = step.dot(step);
            if square > spacing * spacing {
                step = step * (spacing / square.sqrt());
            }
            let normal_change = shape * step;
            let x = apex + step - normal * (0.5 * normal_change.dot(step));
            if square.max(offset * offset) <= last_step * last_step {
                let normal = (normal + normal_change).unit();
                return Some(Self {
                    x,
                    normal,
                    distance: (grid_point - x).dot(normal),
                    curvatures,
                    is_exact: true,
                    weight: 0.0,
                });
            }
            paraboloid = Paraboloid::new(x, level(x)?);
        }
        None
    }
}

impl Paraboloid {
    #[inline(always)]
    fn new(x: Vector, level: TwoJet) -> Self {
        let ((normal, shape), offset) = (level.shape(), level.value / level.gradient.length());
        Self { apex: x - normal * offset, normal, shape, offset }
    }
}

impl ClosestPointMap {
    /// Covers the grid points within `width` of the crossings. Newton's method stops at steps of `last_step`
    /// grid spacings.
    pub(super) fn new(
        grid: Grid,
        mut crossings: Vec<EdgeCrossing>,
        width: f64,
        last_step: f64,
        level: impl Fn(Vector) -> Option<TwoJet> + Sync,
    ) -> Self {
        let (narrow_band, nearest) = narrow_band_around(grid, &mut crossings, width);
        let spacing = grid.spacing;
        let at_crossings = tabulate(crossings.len(), |crossing| {
            let x = crossings[crossing].position(&grid);
            Some(Paraboloid::new(x, level(x)?))
        });
        let closest_points = tabulate(
            narrow_band.len(),
            #[inline(always)]
            |number| {
                let nearest_crossing = &crossings[nearest[number] as usize];
                let (grid_point, crossing) =
                    (narrow_band.position(number), nearest_crossing.position(&grid));
                let (side, gap) = (
                    nearest_crossing.side(narrow_band.grid_points[number]),
                    (grid_point - crossing).length(),
                );
                let found = match at_crossings[nearest[number] as usize] {
                    #[allow(
                        clippy::redundant_closure,
                        reason = "a call through `&level` is not inlined"
                    )]
                    Some(start) => ClosestPoint::by_newton(
                        grid_point,
                        start,
                        spacing,
                        last_step * spacing,
                        #[inline(always)]
                        |x| level(x),
                    ),
                    None => None,
                };
                let mut closest_point = match found {
                    Some(closest_point)
                        if (closest_point.x - crossing).length() <= MAX_FROM_CROSSING * spacing
                            && (side * closest_point.distance - gap).abs() <= 0.75 * spacing
                            && side * closest_point.distance >= -MAX_CORRECTION * spacing =>
                    {
                        closest_point
                    }
                    _ => ClosestPoint {
                        x: crossing,
                        normal: (grid_point - crossing) * (side / gap),
                        distance: side * gap,
                        ..ClosestPoint::default()
                    },
                };
                closest_point.weight = closest_point.weight_at(0.0, &grid);
                closest_point
            },
        );
        Self::from_closest_points(narrow_band, closest_points)
    }

    fn from_closest_points(narrow_band: NarrowBand, closest_points: Vec<ClosestPoint>) -> Self {
        let Grid { dimension, spacing, .. } = narrow_band.grid;
        let coefficients = narrow_band
            .coefficients(&tabulate(closest_points.len(), |grid_point| {
                closest_points[grid_point].distance
            }));
        let values = tabulate(
            closest_points.len(),
            #[inline(always)]
            |grid_point| {
                let (closest_point, bound) =
                    (&closest_points[grid_point], MAX_CORRECTION * spacing);
                let Some(stencil) =
                    narrow_band.stencil(closest_point.x).filter(|_| closest_point.is_exact)
                else {
                    return closest_point.distance;
                };
                closest_point.distance - stencil.value(&coefficients).clamp(-bound, bound)
            },
        );
        // The volume is a sum of cones with their apex at the worst-resolved point. Γ does not close there,
        // and the gap counts in proportion to its distance from the apex.
        let residual = |grid_point: usize| {
            (values[grid_point] - closest_points[grid_point].distance).abs()
                + spacing * f64::from(!closest_points[grid_point].is_exact)
        };
        let roughest = (0..closest_points.len())
            .map(|grid_point| {
                (closest_points[grid_point].weight * residual(grid_point), grid_point)
            })
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let roughest = closest_points[roughest.unwrap_or_default().1].x;
        let [area, residual, bending, cone, a, b, c] = summed(closest_points.len(), |grid_point| {
            let ClosestPoint { x, normal, distance, curvatures: [sum, product], weight, .. } =
                closest_points[grid_point];
            let (arm, residual) = (x - roughest, (values[grid_point] - distance).abs());
            let bending = (sum * sum - 2.0 * product).min(1.0 / (spacing * spacing));
            [1.0, residual, bending, arm.dot(normal), arm[0], arm[1], arm[2]]
                .map(|integrand| integrand * weight)
        });
        let radius = ((dimension - 1) as f64 * area / bending).sqrt();
        Self {
            narrow_band: Arc::new(narrow_band),
            closest_points,
            values,
            residual: residual / area,
            roughest,
            area,
            volume: cone / dimension as f64,
            centre: roughest + Vector([a, b, c]) / area,
            radius: radius.min(area.powf(1.0 / (dimension - 1) as f64)),
        }
    }

    pub(super) fn spacing(&self) -> f64 {
        self.narrow_band.grid.spacing
    }

    /// The mean of |`of`| over Γ.
    pub(super) fn mean_abs(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        let [sum] = summed(self.closest_points.len(), |grid_point| {
            [self.closest_points[grid_point].weight * of(grid_point).abs()]
        });
        sum / self.area
    }

    /// The maximum of |`of`| over the grid points, and the closest point at which it is taken.
    pub(super) fn max_abs(&self, of: impl Fn(usize) -> f64) -> (f64, Vector) {
        let all =
            (0..self.closest_points.len()).map(|grid_point| (of(grid_point).abs(), grid_point));
        let (size, grid_point) = all.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        (size, self.closest_points[grid_point].x)
    }

    /// Evaluates a spline on another narrow band at each closest point; 0 where that band does not reach.
    pub(super) fn sample(&self, narrow_band: &NarrowBand, values: &[f64]) -> Vec<f64> {
        tabulate(
            self.closest_points.len(),
            #[inline(always)]
            |grid_point| match narrow_band.stencil(self.closest_points[grid_point].x) {
                Some(stencil) => stencil.value(values),
                None => 0.0,
            },
        )
    }
}
