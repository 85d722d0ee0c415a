//! The errors that each slab adds, and what becomes of them.
//!
//! An error is what the mesh cannot show at the moment, and what earlier slabs have left: one
//! number for the mean of u, and one for the rest. The reactions carry both on, and diffusion damps
//! the second. Each pair here has the part that the mesh causes, and then the part of the steps.

use nalgebra::{DMatrix, DVector};

use super::spectrum::propagator;
use super::{Change, Kinetics, Reading, Sign};
use crate::assembly::stabilization_weight;
use crate::measure::{Census, Moments};
use crate::numeric::Vector;
use crate::problem::{Definition, Group};
use crate::settings::knob;
use crate::space::Method;

/// What a rough u0 leaves unresolved counts only after this fraction of the problem's interval.
const SETTLING: f64 = 1.0 / 24.0;
/// No error is carried on at more than this many times the solution's size, so it stays finite.
const LARGEST: f64 = 1e3;

#[derive(Clone, Default)]
pub(crate) struct Gauges {
    pub(crate) species: Vec<Gauge>,
    /// The rate of growth that is possible, and the e-folds of it that short steps have covered.
    pub(crate) probation: [f64; 2],
}

/// One species. Sizes and errors are L² norms.
#[derive(Clone, Copy, Default)]
pub(crate) struct Gauge {
    /// The largest so far, of u and of u less its mean.
    pub(crate) size: f64,
    pub(crate) variation: f64,
    /// The size that a rejected step has shown a species to reach from nothing.
    pub(crate) foreseen: f64,
    /// What the mesh cannot show of the present u.
    pub(crate) unresolved: f64,
    /// The errors carried in the mass, with their signs, and in the rest of u.
    pub(crate) in_mass: [f64; 2],
    pub(crate) in_shape: [f64; 2],
    pub(crate) present: [Peak; 2],
    pub(crate) largest: [Peak; 2],
    /// The largest error in space, leaving out that in the mass.
    pub(crate) largest_in_shape: f64,
    pub(crate) sign: Sign,
    /// The largest value so far, and how far below zero the least has been.
    pub(crate) highest: f64,
    pub(crate) undershoot: Peak,
}

/// A value with its time and its place.
#[derive(Clone, Copy, Default)]
pub(crate) struct Peak {
    pub(crate) value: f64,
    pub(crate) time: f64,
    pub(crate) x: Vector,
}

impl Peak {
    pub(super) fn max(self, other: Self) -> Self {
        if other.value > self.value { other } else { self }
    }
}

/// The L² error for each unit of roughness, as measured on circles and spheres.
pub(super) fn unresolved(method: &Method, moments: &Moments) -> f64 {
    let degree = method.degrees.space as f64;
    knob("R", 0.25) / degree * moments.roughness
}

/// The jump of a mode e^(λt) is this many times (λΔt)^(k + 1), for the degree k in time.
pub(super) fn jump_constant(degree: usize) -> f64 {
    1.0 / (degree + 1..=2 * degree + 1).product::<usize>() as f64
}

/// The error at the top of a slab for each unit of its jump. `rate` is λΔt for the whole operator
/// and `damping` for its part that damps. Small steps lose half the square of the relative jump.
fn error_for_jump(degree: usize, rate: f64, damping: f64) -> f64 {
    let resolved = 0.5 * jump_constant(degree) * rate.powi(degree as i32 + 1);
    1.0 / (1.0 / resolved + 3.0 + damping / (degree + 1) as f64)
}

impl Gauges {
    pub(crate) fn new(method: &Method, census: &Census, signs: &[Sign], time: f64) -> Self {
        let gauge = |(moments, &sign): (&Moments, &Sign)| {
            let unresolved = unresolved(method, moments);
            let at = |value: f64| Peak { value, time, x: moments.roughest };
            Gauge {
                size: moments.size,
                variation: moments.variation,
                unresolved,
                present: [at(unresolved), at(0.0)],
                sign,
                highest: moments.max,
                ..Gauge::default()
            }
        };
        Self { species: census.species.iter().zip(signs).map(gauge).collect(), probation: [0.0; 2] }
    }

    /// Each species' size once this census is entered.
    pub(crate) fn sizes(&self, census: &Census) -> Vec<f64> {
        self.species.iter().zip(&census.species).map(|(own, now)| own.size.max(now.size)).collect()
    }

    /// `elapsed` is the fraction of the problem's interval that has passed.
    pub(crate) fn enter(
        &mut self,
        method: &Method,
        definition: &Definition,
        reading: &Reading,
        elapsed: f64,
    ) {
        let sizes = self.sizes(&reading.census);
        for (gauge, size) in self.species.iter_mut().zip(sizes) {
            gauge.size = size;
        }
        for (group, kinetics) in definition.groups.iter().zip(&reading.kinetics) {
            let has_settled = elapsed > 0.999 * SETTLING
                || group.species.iter().all(|&own| !definition.species[own].may_start_rough);
            let added: Vec<Added> = (0..group.species.len())
                .map(|place| Added::new(method, reading, kinetics, (place, group.species[place])))
                .collect();
            self.carry(group, kinetics, &added, reading, has_settled);
            for (&own, added) in group.species.iter().zip(&added) {
                self.species[own].record(reading, own, added, has_settled);
            }
        }
        self.serve_probation(reading);
    }

    /// Takes a group's errors through a slab, and adds the slab's own.
    fn carry(
        &mut self,
        group: &Group,
        kinetics: &Kinetics,
        added: &[Added],
        reading: &Reading,
        has_settled: bool,
    ) {
        let (count, half) = (group.species.len(), 0.5 * reading.duration);
        let most = (kinetics.most_growth * half).min(LARGEST.ln());
        let damping = DVector::from_iterator(count, added.iter().map(|own| own.damping));
        // A pattern that stands is at the edge of growth by the mean of J, but its errors do not grow.
        let most_in_shape = if count == 1 { most } else { -damping.min() * half };
        let of_mean = propagator(&(&kinetics.reaction * half), most);
        let of_shape = propagator(
            &((&kinetics.reaction - DMatrix::from_diagonal(&damping)) * half),
            most_in_shape,
        );
        let root = reading.census.area.sqrt();
        let sizes: Vec<f64> = group.species.iter().map(|&own| self.species[own].size).collect();
        let relative = |of: &dyn Fn(usize) -> f64| {
            DVector::from_fn(
                count,
                |place, _| if sizes[place] > 0.0 { of(place) / sizes[place] } else { 0.0 },
            )
        };
        // What is added has no known sign, so it takes that of the error which it joins.
        let through = |matrix: &DMatrix<f64>,
                       old: DVector<f64>,
                       signed: DVector<f64>,
                       unsigned: DVector<f64>| {
            let carried = matrix * (matrix * old + signed);
            carried.zip_map(&unsigned, |error, more| {
                (error + more.copysign(error)).clamp(-LARGEST, LARGEST)
            })
        };
        let counted = f64::from(has_settled);
        for cause in 0..2 {
            let gauge = |place: usize| &self.species[group.species[place]];
            let in_mass = through(
                &of_mean,
                relative(&|place| gauge(place).in_mass[cause] / root),
                relative(&|place| added[place].mass[cause] / root),
                relative(&|place| added[place].mean[cause]),
            );
            let in_shape = through(
                &of_shape,
                relative(&|place| gauge(place).in_shape[cause]),
                DVector::zeros(count),
                relative(&|place| counted * added[place].shape[cause]),
            );
            for (place, &own) in group.species.iter().enumerate() {
                self.species[own].in_mass[cause] = in_mass[place] * sizes[place] * root;
                self.species[own].in_shape[cause] = in_shape[place] * sizes[place];
            }
        }
    }
}

impl Gauge {
    fn record(&mut self, reading: &Reading, species: usize, added: &Added, has_settled: bool) {
        let (moments, root) = (&reading.census.species[species], reading.census.area.sqrt());
        let at = |value: f64| Peak { value, time: reading.time, x: moments.roughest };
        let in_shape = [0, 1].map(|cause| self.in_shape[cause].hypot(added.passing[cause]));
        self.present = [0, 1].map(|cause| at(in_shape[cause].hypot(self.in_mass[cause] / root)));
        (self.unresolved, self.sign) = (added.unresolved, reading.species[species].sign);
        self.variation = self.variation.max(moments.variation);
        self.highest = self.highest.max(moments.max);
        if has_settled {
            self.largest = [0, 1].map(|cause| self.largest[cause].max(self.present[cause]));
            self.largest_in_shape = self.largest_in_shape.max(in_shape[0]);
        }
        if self.sign != Sign::Free
            && (has_settled || self.sign == Sign::Crossed)
            && -moments.min > self.undershoot.value
        {
            let value = |spot: usize| reading.census.jets(spot)[species][0];
            let lowest =
                (0..reading.census.spots.len()).min_by(|&a, &b| value(a).total_cmp(&value(b)));
            let x = lowest.map_or(moments.roughest, |spot| reading.census.spots[spot].x);
            self.undershoot = Peak { value: -moments.min, time: reading.time, x };
        }
    }
}

/// What one slab adds to the errors of one species.
struct Added {
    /// To the mass with a known sign, to the mean, and to the rest of u.
    mass: [f64; 2],
    mean: [f64; 2],
    shape: [f64; 2],
    /// What is not carried on.
    passing: [f64; 2],
    unresolved: f64,
    /// The rate at which the rest of u decays without the reactions.
    damping: f64,
}

impl Added {
    /// The species has this place in its group, and this number.
    fn new(
        method: &Method,
        reading: &Reading,
        kinetics: &Kinetics,
        (place, species): (usize, usize),
    ) -> Self {
        let Reading { duration, radius, census, misfit, .. } = reading;
        let (Change { jump, defect, transport, .. }, u) =
            (reading.species[species], &census.species[species]);
        let (transport, h, degree) =
            (transport + kinetics.transport[place], method.mesh.h(), method.degrees.time);
        let (diffusion, speed) = (transport.diffusion.max(0.0), transport.speed);
        let ratio = |norm: f64| if u.variation > 0.0 { norm / u.variation } else { 0.0 };
        let wavenumber =
            ratio(u.slope).max(1.0 / radius).min(4.0 * method.degrees.space as f64 / h);
        let (spreading, carrying) = (diffusion * wavenumber * wavenumber, speed * wavenumber);
        let own_rate = kinetics.reaction[(place, place)];
        let reacting = super::spectrum::radius_bound(&kinetics.reaction, place);

        // The rates are off by the square of the error in the gradient, and by the error of Γ_h.
        let xi = stabilization_weight(&method.form, h, transport);
        let smearing = (knob("D1", 1.0) * diffusion
            + (knob("D2", 1.0) * xi + knob("D3", 0.0) * speed) * h)
            * ratio(u.roughness / h).powi(2);
        let damping = spreading + smearing;
        let drift = [0, 1].map(|cause| {
            knob("D4", 0.5) * misfit.relative[cause] * (spreading + knob("D5", 0.3) * carrying)
        });
        let acting = (damping - own_rate.min(0.0)) * duration;
        let lasting = duration * if acting > 1e-9 { -(-acting).exp_m1() / acting } else { 1.0 };

        let stiffness = -own_rate.min(0.0) * duration;
        let of_mean = error_for_jump(degree, reacting * duration, stiffness);
        let of_shape = error_for_jump(degree, (reacting + spreading + carrying) * duration, acting);
        // The quadrature in time is far better than the polynomial, until neither follows the data.
        let relative_jump = (jump[0].hypot(jump[1]) / u.size.max(f64::MIN_POSITIVE)).min(1.0);
        let unseen = knob("Q", 0.3) * relative_jump * relative_jump / (1.0 + stiffness);

        let (surplus, share) = (defect + misfit.surplus[species], misfit.share_in_time());
        let unresolved = unresolved(method, u);
        let off = misfit.distance.map(|distance| knob("O", 0.5) * distance * u.slope);
        let growth = kinetics.certain_growth * duration;
        let doubt = [
            (2.0 * misfit.relative[1]).powi(2),
            if growth > degree as f64 + 0.5 {
                (jump_constant(degree) * growth.powi(degree as i32 + 1)).powi(2)
            } else {
                0.0
            },
            f64::from(reading.misses_pulse),
        ];
        Self {
            mass: [surplus * (1.0 - share), surplus * share],
            mean: [0.0, jump[0] * (of_mean + unseen)],
            shape: [
                (smearing + drift[0]) * lasting * u.variation,
                drift[1] * lasting * u.variation + knob("J", 1.0) * jump[1] * (of_shape + unseen),
            ],
            passing: [
                unresolved.hypot(off[0]),
                off[1] + doubt.iter().sum::<f64>().min(1.0) * u.size,
            ],
            unresolved,
            damping,
        }
    }
}
