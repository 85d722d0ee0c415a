//! The closest point of Γ for each knot near it, and the distance that follows from those.

use std::sync::Arc;

use super::crossings::EdgeCrossing;
use super::nearest::narrow_band_around;
use crate::levelset::{Grid, NarrowBand, TwoJet};
use crate::numeric::{Matrix, Vector, summed, tabulate};

const MAX_ITERATIONS: usize = 8;
/// A foot lies within so many spacings of its knot's nearest seed, or Γ is not smooth there.
const FURTHEST: f64 = 2.0;
/// The width of the Gaussian across Γ whose weights integrate over it, in spacings. The grid's error
/// is then exp(−2π² 0.8²) = 3e-6.
const BLUR: f64 = 0.8;
/// A spline is made to pass through a foot if it misses by at most so many spacings.
const LARGEST_MISS: f64 = 0.25;

#[derive(Clone, Copy, Default)]
pub(super) struct ClosestPoint {
    pub(super) x: Vector,
    pub(super) normal: Vector,
    /// With the sign of φ.
    pub(super) distance: f64,
    /// The sum and the product of the principal curvatures.
    pub(super) curvatures: [f64; 2],
    /// Whether it lies on Γ, or else is the nearest seed.
    is_exact: bool,
    /// That at the height 0.
    pub(super) weight: f64,
}

/// It osculates Γ next to a point that is `off` it.
#[derive(Clone, Copy)]
struct Paraboloid {
    apex: Vector,
    normal: Vector,
    shape: Matrix,
    off: f64,
}

/// Γ at one time.
pub(super) struct ClosestPointMap {
    pub(super) narrow_band: Arc<NarrowBand>,
    pub(super) closest_points: Vec<ClosestPoint>,
    /// The distance, changed a little so that its spline vanishes at the feet.
    pub(super) values: Vec<f64>,
    /// The mean of that change. It shows how well the grid resolves Γ.
    pub(super) miss: f64,
    pub(super) roughest: Vector,
    pub(super) area: f64,
    /// With the sign that the normal gives it.
    pub(super) volume: f64,
    pub(super) centre: Vector,
    /// That of a circle or a sphere that is as curved as Γ is on average.
    pub(super) radius: f64,
}

impl ClosestPoint {
    /// The measure of the parallel surface at this height, for each of Γ.
    #[inline(always)]
    pub(super) fn spread(&self, height: f64) -> f64 {
        (1.0 + height * (self.curvatures[0] + height * self.curvatures[1])).max(0.2)
    }

    /// The measure of Γ that it stands for, in a sum over the knots that lie about this high.
    #[inline(always)]
    pub(super) fn weight_at(&self, height: f64, grid: &Grid) -> f64 {
        let off = (self.distance - height) / (BLUR * grid.spacing);
        if off.abs() >= 6.0 {
            return 0.0;
        }
        let peak =
            grid.spacing.powi(grid.dimension as i32 - 1) / (BLUR * std::f64::consts::TAU.sqrt());
        peak * libm::exp(-0.5 * off * off) / self.spread(self.distance)
    }

    /// The largest size of a principal curvature.
    pub(super) fn sharpness(&self) -> f64 {
        let [sum, product] = self.curvatures;
        0.5 * (sum.abs() + (sum * sum - 4.0 * product).max(0.0).sqrt())
    }

    /// Newton's method from the paraboloid at a seed, until a step is below `last_step`.
    #[inline(always)]
    fn by_newton(
        grid_point: Vector,
        mut here: Paraboloid,
        [spacing, last_step]: [f64; 2],
        level: impl Fn(Vector) -> Option<TwoJet>,
    ) -> Option<Self> {
        for _ in 0..MAX_ITERATIONS {
            let Paraboloid { apex, normal, shape, off } = here;
            let (height, aside, trace) = (
                (grid_point - apex).dot(normal),
                (grid_point - apex).across(normal),
                shape.trace(),
            );
            let curvatures = [trace, 0.5 * (trace * trace - shape.contract(shape))];
            let determinant = 1.0 + height * (trace + height * curvatures[1]);
            // Beyond a focus the distance has no minimum nearby.
            let mut step = aside;
            if determinant > 0.05 && 2.0 + height * trace > 0.0 {
                step =
                    (aside * (1.0 + height * trace) - shape * aside * height) * (1.0 / determinant);
            }
            let square = step.dot(step);
            if square > spacing * spacing {
                step = step * (spacing / square.sqrt());
            }
            let turn = shape * step;
            let x = apex + step - normal * (0.5 * turn.dot(step));
            if square.max(off * off) <= last_step * last_step {
                let normal = (normal + turn).unit();
                return Some(Self {
                    x,
                    normal,
                    distance: (grid_point - x).dot(normal),
                    curvatures,
                    is_exact: true,
                    weight: 0.0,
                });
            }
            here = Paraboloid::new(x, level(x)?);
        }
        None
    }
}

impl Paraboloid {
    #[inline(always)]
    fn new(x: Vector, level: TwoJet) -> Self {
        let ((normal, shape), off) = (level.shape(), level.value / level.gradient.length());
        Self { apex: x - normal * off, normal, shape, off }
    }
}

impl ClosestPointMap {
    /// For the knots within `width` of the seeds. Newton's method ends at steps of `last_step` spacings.
    pub(super) fn new(
        (grid, mut crossings): (Grid, Vec<EdgeCrossing>),
        [width, last_step]: [f64; 2],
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
                let own = &crossings[nearest[number] as usize];
                let (grid_point, crossing) = (narrow_band.position(number), own.position(&grid));
                let (side, gap) =
                    (own.side(narrow_band.grid_points[number]), (grid_point - crossing).length());
                let found = match at_crossings[nearest[number] as usize] {
                    #[allow(
                        clippy::redundant_closure,
                        reason = "a call through `&level` is not inlined"
                    )]
                    Some(start) => ClosestPoint::by_newton(
                        grid_point,
                        start,
                        [spacing, last_step * spacing],
                        #[inline(always)]
                        |x| level(x),
                    ),
                    None => None,
                };
                let mut closest_point = match found {
                    Some(closest_point)
                        if (closest_point.x - crossing).length() <= FURTHEST * spacing
                            && (side * closest_point.distance - gap).abs() <= 0.75 * spacing
                            && side * closest_point.distance >= -LARGEST_MISS * spacing =>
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
                let (closest_point, most) = (&closest_points[grid_point], LARGEST_MISS * spacing);
                let Some(stencil) =
                    narrow_band.stencil(closest_point.x).filter(|_| closest_point.is_exact)
                else {
                    return closest_point.distance;
                };
                closest_point.distance - stencil.value(&coefficients).clamp(-most, most)
            },
        );
        // What is not resolved does not close, and would count for the volume by its distance from the apex.
        let miss = |grid_point: usize| {
            (values[grid_point] - closest_points[grid_point].distance).abs()
                + spacing * f64::from(!closest_points[grid_point].is_exact)
        };
        let roughest = (0..closest_points.len())
            .map(|grid_point| (closest_points[grid_point].weight * miss(grid_point), grid_point))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let roughest = closest_points[roughest.unwrap_or_default().1].x;
        let [area, miss, bending, cone, a, b, c] = summed(closest_points.len(), |grid_point| {
            let ClosestPoint { x, normal, distance, curvatures: [sum, product], weight, .. } =
                closest_points[grid_point];
            let (arm, miss) = (x - roughest, (values[grid_point] - distance).abs());
            let bending = (sum * sum - 2.0 * product).min(1.0 / (spacing * spacing));
            [1.0, miss, bending, arm.dot(normal), arm[0], arm[1], arm[2]].map(|own| own * weight)
        });
        let radius = ((dimension - 1) as f64 * area / bending).sqrt();
        Self {
            narrow_band: Arc::new(narrow_band),
            closest_points,
            values,
            miss: miss / area,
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

    /// The mean size over Γ.
    pub(super) fn typical(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        let [sum] = summed(self.closest_points.len(), |grid_point| {
            [self.closest_points[grid_point].weight * of(grid_point).abs()]
        });
        sum / self.area
    }

    /// The largest size at a foot, and that foot.
    pub(super) fn largest(&self, of: impl Fn(usize) -> f64) -> (f64, Vector) {
        let all =
            (0..self.closest_points.len()).map(|grid_point| (of(grid_point).abs(), grid_point));
        let (size, grid_point) = all.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        (size, self.closest_points[grid_point].x)
    }

    /// What values at the knots of another collar have near each foot.
    pub(super) fn take_over(&self, narrow_band: &NarrowBand, values: &[f64]) -> Vec<f64> {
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
