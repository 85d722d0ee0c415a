//! The closest point of Γ for each knot near it, and the distance that follows from those.

use std::sync::Arc;

use super::nearest::collar_around;
use super::seeds::Seed;
use crate::levelset::{Collar, Osculation, Ruling};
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
pub(super) struct Foot {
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
pub(super) struct Footing {
    pub(super) collar: Arc<Collar>,
    pub(super) feet: Vec<Foot>,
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

impl Foot {
    /// The measure of the parallel surface at this height, for each of Γ.
    #[inline(always)]
    pub(super) fn spread(&self, height: f64) -> f64 {
        (1.0 + height * (self.curvatures[0] + height * self.curvatures[1])).max(0.2)
    }

    /// The measure of Γ that it stands for, in a sum over the knots that lie about this high.
    #[inline(always)]
    pub(super) fn weight_at(&self, height: f64, ruling: &Ruling) -> f64 {
        let off = (self.distance - height) / (BLUR * ruling.spacing);
        if off.abs() >= 6.0 {
            return 0.0;
        }
        let peak = ruling.spacing.powi(ruling.dimension as i32 - 1)
            / (BLUR * std::f64::consts::TAU.sqrt());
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
        knot: Vector,
        mut here: Paraboloid,
        [spacing, last_step]: [f64; 2],
        level: impl Fn(Vector) -> Option<Osculation>,
    ) -> Option<Self> {
        for _ in 0..MAX_ITERATIONS {
            let Paraboloid { apex, normal, shape, off } = here;
            let (height, aside, trace) =
                ((knot - apex).dot(normal), (knot - apex).across(normal), shape.trace());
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
                    distance: (knot - x).dot(normal),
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
    fn new(x: Vector, level: Osculation) -> Self {
        let ((normal, shape), off) = (level.shape(), level.value / level.gradient.length());
        Self { apex: x - normal * off, normal, shape, off }
    }
}

impl Footing {
    /// For the knots within `width` of the seeds. Newton's method ends at steps of `last_step` spacings.
    pub(super) fn new(
        (ruling, mut seeds): (Ruling, Vec<Seed>),
        [width, last_step]: [f64; 2],
        level: impl Fn(Vector) -> Option<Osculation> + Sync,
    ) -> Self {
        let (collar, nearest) = collar_around(ruling, &mut seeds, width);
        let spacing = ruling.spacing;
        let at_seeds = tabulate(seeds.len(), |seed| {
            let x = seeds[seed].position(&ruling);
            Some(Paraboloid::new(x, level(x)?))
        });
        let feet = tabulate(
            collar.len(),
            #[inline(always)]
            |number| {
                let own = &seeds[nearest[number] as usize];
                let (knot, seed) = (collar.position(number), own.position(&ruling));
                let (side, gap) = (own.side(collar.knots[number]), (knot - seed).length());
                let found = match at_seeds[nearest[number] as usize] {
                    #[allow(
                        clippy::redundant_closure,
                        reason = "a call through `&level` is not inlined"
                    )]
                    Some(start) => Foot::by_newton(
                        knot,
                        start,
                        [spacing, last_step * spacing],
                        #[inline(always)]
                        |x| level(x),
                    ),
                    None => None,
                };
                let mut foot = match found {
                    Some(foot)
                        if (foot.x - seed).length() <= FURTHEST * spacing
                            && (side * foot.distance - gap).abs() <= 0.75 * spacing
                            && side * foot.distance >= -LARGEST_MISS * spacing =>
                    {
                        foot
                    }
                    _ => Foot {
                        x: seed,
                        normal: (knot - seed) * (side / gap),
                        distance: side * gap,
                        ..Foot::default()
                    },
                };
                foot.weight = foot.weight_at(0.0, &ruling);
                foot
            },
        );
        Self::from_feet(collar, feet)
    }

    fn from_feet(collar: Collar, feet: Vec<Foot>) -> Self {
        let Ruling { dimension, spacing, .. } = collar.ruling;
        let coefficients = collar.coefficients(&tabulate(feet.len(), |knot| feet[knot].distance));
        let values = tabulate(
            feet.len(),
            #[inline(always)]
            |knot| {
                let (foot, most) = (&feet[knot], LARGEST_MISS * spacing);
                let Some(window) = collar.window(foot.x).filter(|_| foot.is_exact) else {
                    return foot.distance;
                };
                foot.distance - window.value(&coefficients).clamp(-most, most)
            },
        );
        // What is not resolved does not close, and would count for the volume by its distance from the apex.
        let miss = |knot: usize| {
            (values[knot] - feet[knot].distance).abs() + spacing * f64::from(!feet[knot].is_exact)
        };
        let roughest = (0..feet.len())
            .map(|knot| (feet[knot].weight * miss(knot), knot))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let roughest = feet[roughest.unwrap_or_default().1].x;
        let [area, miss, bending, cone, a, b, c] = summed(feet.len(), |knot| {
            let Foot { x, normal, distance, curvatures: [sum, product], weight, .. } = feet[knot];
            let (arm, miss) = (x - roughest, (values[knot] - distance).abs());
            let bending = (sum * sum - 2.0 * product).min(1.0 / (spacing * spacing));
            [1.0, miss, bending, arm.dot(normal), arm[0], arm[1], arm[2]].map(|own| own * weight)
        });
        let radius = ((dimension - 1) as f64 * area / bending).sqrt();
        Self {
            collar: Arc::new(collar),
            feet,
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
        self.collar.ruling.spacing
    }

    /// The mean size over Γ.
    pub(super) fn typical(&self, of: impl Fn(usize) -> f64 + Sync) -> f64 {
        let [sum] = summed(self.feet.len(), |knot| [self.feet[knot].weight * of(knot).abs()]);
        sum / self.area
    }

    /// The largest size at a foot, and that foot.
    pub(super) fn largest(&self, of: impl Fn(usize) -> f64) -> (f64, Vector) {
        let all = (0..self.feet.len()).map(|knot| (of(knot).abs(), knot));
        let (size, knot) = all.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        (size, self.feet[knot].x)
    }

    /// What values at the knots of another collar have near each foot.
    pub(super) fn take_over(&self, collar: &Collar, values: &[f64]) -> Vec<f64> {
        tabulate(
            self.feet.len(),
            #[inline(always)]
            |knot| match collar.window(self.feet[knot].x) {
                Some(window) => window.value(values),
                None => 0.0,
            },
        )
    }
}
