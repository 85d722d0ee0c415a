//! The errors that one slab adds to one species.
//!
//! The form of each term follows from the method. Its constant was fitted to some 1,200 of the runs
//! of `studies/src/bin/sweep`, at the orders 1 to 3.

use super::spectrum::radius_bound;
use super::{Change, DataOscillation, Indicators, Kinetics};
use crate::assembly::{Role, stabilization_weight};
use crate::measure::Moments;
use crate::space::Method;

/// Fitted to ellipses and ellipsoids that spin.
const CHURN: f64 = 2.5;

/// Fitted to a pulse that goes round in a disc, and to a drop that carries a wave.
const DISPERSION: f64 = 0.015;

/// Each pair has the part that the mesh causes, and then the part of the step.
#[derive(Default)]
pub(super) struct LocalError {
    /// To the mass with a known sign, to the mean, and to the rest of u.
    pub(super) mass: [f64; 2],
    pub(super) mean: [f64; 2],
    pub(super) shape: [f64; 2],
    /// The part of the last that the jump shows.
    pub(super) from_jump: f64,
    /// What is not carried on.
    pub(super) passing: [f64; 2],
    /// A relative error in time that is only presumed.
    pub(super) error_floor: f64,
    pub(super) unresolved: f64,

    /// The rate at which the rest of u decays without the reactions.
    pub(super) damping: f64,
}

/// The rates at which each term of the equation changes u less its mean.
struct Rates {
    spreading: f64,
    carrying: f64,
    /// The stabilization's, which is all error.
    smearing: f64,
    /// The fastest of the reactions that it takes part in.
    reacting: f64,
}

/// The L² norm of what the mesh cannot show.
pub(super) fn unresolved(method: &Method, u: &Moments) -> f64 {
    0.22 * 0.62_f64.powi(method.degrees.space as i32 - 1) * u.roughness
}

/// The jump of a mode e^(λt) is this many times (λΔt)^(k + 1), for the degree k in time.
pub(super) fn jump_constant(degree: usize) -> f64 {
    1.0 / (degree + 1..=2 * degree + 1).product::<usize>() as f64
}

/// The error at the top of a slab for each unit of its jump. `change` is λΔt for the whole operator
/// and `damping` for its part that damps. A short step loses half the square of the relative jump.
fn error_for_jump(degree: usize, change: f64, damping: f64) -> f64 {
    let resolved = 0.5 * jump_constant(degree) * change.powi(degree as i32 + 1);
    1.3 / (1.0 / resolved + 3.0 + damping / (degree + 1) as f64)
}

/// The error at the top of a slab for each unit of its bend, which shows only where u follows its data closely.
fn error_for_bend(damping: f64) -> f64 {
    1.4 * damping / (damping + 10.0)
}

/// A norm over the variation of u.
pub(super) fn relative(norm: f64, u: &Moments) -> f64 {
    if u.variation > 1e-13 * u.size { norm / u.variation } else { 0.0 }
}

impl Rates {
    fn new(
        method: &Method,
        indicators: &Indicators,
        kinetics: &Kinetics,
        (place, species): (usize, usize),
    ) -> Self {
        let (u, h) = (&indicators.surface().species[species], indicators.surface().h);
        let transport = indicators.species[species].transport + kinetics.transport[place];
        let finest = 4.0 * method.degrees.space as f64 / h;
        let wavenumber = relative(u.slope, u).max(1.0 / indicators.radius).min(finest);
        let xi = stabilization_weight(
            &method.form,
            [h, 0.0, indicators.duration],
            transport,
            Role::Evolving { is_alone: true },
        );
        Self {
            spreading: transport.diffusion.max(0.0) * wavenumber * wavenumber,
            carrying: transport.speed * wavenumber,
            smearing: if indicators.species[species].is_in_volume() {
                0.0
            } else {
                4.0 * xi / h * relative(u.roughness, u).powi(2)
            },
            reacting: radius_bound(&kinetics.reaction, place),
        }
    }
}

impl LocalError {
    /// The species has this place in its group, and this number. `shrinking` is the relative amount
    /// by which Γ_h has fallen further short of Γ.
    pub(super) fn new(
        method: &Method,
        indicators: &Indicators,
        kinetics: &Kinetics,
        own @ (place, species): (usize, usize),
        (shrinking, oscillation): (f64, DataOscillation),
    ) -> Self {
        let (Indicators { duration, geometric_error, .. }, statistics) =
            (indicators, indicators.surface());
        let (Change { jump, bend, defect, .. }, u) =
            (indicators.species[species], &statistics.species[species]);
        let unresolved = unresolved(method, u);
        let passing = |in_time: f64| {
            [
                unresolved.hypot(0.75 * geometric_error.distance[0] * u.slope),
                in_time.hypot(0.3 * geometric_error.distance[1] * u.slope),
            ]
        };
        if !indicators.species[species].evolves {
            // A constraint has no memory: its errors are those of the moment.
            let in_time = bend[0].hypot(bend[1]).max(0.5 * jump[0].hypot(jump[1]));
            let passing = passing(if indicators.species[species].is_timed { in_time } else { 0.0 });
            return Self {
                passing,
                unresolved,
                error_floor: error_floor(method.degrees.time, indicators, kinetics),
                ..Self::default()
            };
        }
        let Rates { spreading, carrying, smearing, reacting } =
            Rates::new(method, indicators, kinetics, own);
        let (degree, damping) = (method.degrees.time, spreading + smearing);
        // λΔt of all that damps the mean, and of all that damps the rest.
        let of_mean = -kinetics.slowest.min(0.0) * duration;
        let of_shape = of_mean + damping * duration;
        // How long an error that arises at a steady rate has to build up.
        let lasting =
            duration * if of_shape > 1e-9 { -(-of_shape).exp_m1() / of_shape } else { 1.0 };

        // A rate of decay is off by the square of the error in the gradient, and every rate by the
        // misfit of Γ_h. That of growth matters where f holds u against it.
        let in_space = method.degrees.space as f64;
        let is_in_volume = indicators.species[species].is_in_volume();
        // Nothing smears a species of a volume, so there its transport errs in the same way, but far less.
        let too_fast = (0.3 * spreading + if is_in_volume { DISPERSION * carrying } else { 0.0 })
            * relative(u.roughness, u).powf(2.0 * in_space / (in_space + 1.0));
        let source = geometric_error.sources[species];
        let held = if source.is_present {
            0.2 * kinetics.slowest.clamp(0.0, kinetics.most_growth)
        } else {
            0.0
        };
        let drift = [
            smearing + too_fast + geometric_error.relative[0] * (0.06 * carrying + held),
            geometric_error.relative[1] * (0.3 * (spreading + carrying) + held),
        ];
        // The conservative form carries u along Γ_h at a speed that is off by the misfit. That varies
        // with the curvature, and so gathers even a uniform u.
        let beta = if indicators.species[species].is_carried || is_in_volume {
            0.0
        } else {
            method.form.beta
        };
        let gathering = CHURN * beta * geometric_error.relative[0] * geometric_error.churn * u.size;
        // A jump may lie in the fastest mode of the reactions, or in the slowest.
        let stiffness = -kinetics.reaction[(place, place)].min(0.0) * duration;
        let for_jump = |others: f64, damping: f64| {
            let fast = error_for_jump(degree, (reacting + others) * duration, stiffness + damping);
            fast.max(error_for_jump(
                degree,
                (kinetics.slowest.abs() + others) * duration,
                of_mean + damping,
            ))
        };
        let from_jump = [
            jump[0] * for_jump(0.0, 0.0),
            jump[1] * for_jump(spreading + carrying, damping * duration),
        ];
        let from_bend = (bend[0] * error_for_bend(stiffness))
            .hypot(bend[1] * error_for_bend(stiffness + damping * duration));
        let from_source = indicators.missed_source(species, of_mean, of_shape);

        // A volume is off by the distance that makes the measure of Γ_h so.
        let shrinking = if is_in_volume {
            shrinking * (indicators.radius / statistics.depths[species]).min(2.0)
        } else {
            shrinking
        };
        // A mass that falls with the measure of Γ_h leaves u as it is.
        let (surplus, share) = (defect + source.surplus, geometric_error.share_in_time());
        Self {
            mass: [
                surplus * (1.0 - share)
                    + shrinking * u.mass
                    + (oscillation.in_mass + kinetics.layers[place].supply) * duration,
                surplus * share,
            ],
            mean: [0.0, from_jump[0] + from_source[0]],
            shape: [
                (drift[0] * u.variation + oscillation.in_shape + gathering) * lasting,
                drift[1] * lasting * u.variation + from_jump[1] + from_source[1],
            ],
            from_jump: from_jump[1],
            passing: passing(from_bend),
            error_floor: error_floor(degree, indicators, kinetics),
            unresolved,

            damping,
        }
    }
}

impl Indicators {
    /// What the quadrature in time has missed of f, as L² norms of the mean of u and of the rest.
    /// The arguments are λΔt of what damps each.
    pub(super) fn missed_source(&self, species: usize, of_mean: f64, of_shape: f64) -> [f64; 2] {
        let [mean, rest] = self.geometric_error.sources[species]
            .missed
            .map(|part| part * self.surface().area.sqrt());
        [mean / (1.0 + of_mean), rest / (1.0 + of_shape)]
    }
}

/// The relative error to presume where a given step hides something that the solution cannot show:
/// the motion of Γ, a mode that grows, or a pulse.
fn error_floor(degree: usize, indicators: &Indicators, kinetics: &Kinetics) -> f64 {
    let growth = kinetics.certain_growth * indicators.duration;
    let jump = if growth > degree as f64 + 0.5 {
        jump_constant(degree) * growth.powi(degree as i32 + 1)
    } else {
        0.0
    };
    ((2.0 * indicators.geometric_error.relative[1]).powi(2)
        + jump * jump
        + f64::from(indicators.misses_pulse))
    .min(1.0)
}
