//! The local errors that one slab adds to one species.
//!
//! The form of each term follows from the method. The constants were fitted to some 1,200 runs of
//! `studies/src/bin/sweep`, at orders 1 to 3.

use super::spectrum::reaction_rate_bound;
use super::{Change, DataOscillation, Indicators, Kinetics};
use crate::assembly::{Role, stabilization_weight};
use crate::measure::Moments;
use crate::space::Method;

/// Factor on the spurious concentration of u by the conservative form, fitted to spinning ellipses and ellipsoids.
const CONCENTRATION_FACTOR: f64 = 2.5;

/// Factor on the dispersion error in a volume, fitted to a pulse circling in a disc and a drop carrying a wave.
const DISPERSION: f64 = 0.015;

/// Pairs are indexed by their cause, as `[space, time]`.
#[derive(Default)]
pub(super) struct LocalError {
    /// The errors added to the mass (signed), to the mean (unsigned), and to the fluctuation.
    pub(super) mass: [f64; 2],
    pub(super) mean: [f64; 2],
    pub(super) fluctuation: [f64; 2],
    /// The part of the fluctuation's error in time that is estimated from the jump.
    pub(super) from_jump: f64,
    /// Errors of the present moment, which are not propagated.
    pub(super) instantaneous: [f64; 2],
    /// A relative error in time that is presumed, not measured.
    pub(super) error_floor: f64,
    pub(super) unresolved: f64,

    /// The rate at which the fluctuation decays without the reactions.
    pub(super) damping: f64,
}

/// The rates at which each term of the equation changes the fluctuation of u.
struct Rates {
    diffusion: f64,
    advection: f64,
    /// The exact equation has no stabilization, so all of this rate is error.
    stabilization: f64,
    /// The fastest of the reactions that the species takes part in.
    reaction: f64,
}

/// The L² norm of the approximation error in space.
pub(super) fn unresolved(method: &Method, u: &Moments) -> f64 {
    0.22 * 0.62_f64.powi(method.degrees.space as i32 - 1) * u.roughness
}

/// The jump of a mode e^(λt) is this many times (λΔt)^(k + 1), for the degree k in time.
pub(super) fn jump_constant(degree: usize) -> f64 {
    1.0 / (degree + 1..=2 * degree + 1).product::<usize>() as f64
}

/// The error at the top of a slab per unit of its jump. `change` is λΔt for the whole operator, and `damping`
/// for its dissipative part. The relative error of a short step is half the square of the relative jump.
fn error_for_jump(degree: usize, change: f64, damping: f64) -> f64 {
    let resolved = 0.5 * jump_constant(degree) * change.powi(degree as i32 + 1);
    1.3 / (1.0 / resolved + 3.0 + damping / (degree + 1) as f64)
}

/// The error at the top of a slab per unit of the first omitted Legendre coefficient. It matters only in
/// stiff problems, where u follows its data closely.
fn error_for_legendre(damping: f64) -> f64 {
    1.4 * damping / (damping + 10.0)
}

/// `norm` relative to the norm of the fluctuation of u, or 0 if u is constant up to rounding.
pub(super) fn relative(norm: f64, u: &Moments) -> f64 {
    if u.variation > 1e-13 * u.size { norm / u.variation } else { 0.0 }
}

impl Rates {
    fn new(
        method: &Method,
        indicators: &Indicators,
        kinetics: &Kinetics,
        member: usize,
        species: usize,
    ) -> Self {
        let (u, h) = (&indicators.surface().species[species], indicators.surface().h);
        let transport = indicators.species[species].transport + kinetics.transport[member];
        let finest = 4.0 * method.degrees.space as f64 / h;
        let wavenumber = relative(u.slope, u).max(1.0 / indicators.radius).min(finest);
        let xi = stabilization_weight(
            &method.form,
            [h, 0.0, indicators.duration],
            transport,
            Role::Evolving { is_alone: true },
        );
        Self {
            diffusion: transport.diffusion.max(0.0) * wavenumber * wavenumber,
            advection: transport.speed * wavenumber,
            stabilization: if indicators.species[species].is_in_volume() {
                0.0
            } else {
                4.0 * xi / h * relative(u.roughness, u).powi(2)
            },
            reaction: reaction_rate_bound(&kinetics.reaction, member),
        }
    }
}

impl LocalError {
    /// The species has the index `member` in its group, and `species` in the program. `shrinking` is the
    /// increase over the slab of the relative amount by which Γ_h is smaller than Γ.
    pub(super) fn new(
        method: &Method,
        indicators: &Indicators,
        kinetics: &Kinetics,
        member: usize,
        species: usize,
        shrinking: f64,
        oscillation: DataOscillation,
    ) -> Self {
        let (Indicators { duration, geometric_error, .. }, statistics) =
            (indicators, indicators.surface());
        let (Change { jump, next_legendre, defect, .. }, u) =
            (indicators.species[species], &statistics.species[species]);
        let unresolved = unresolved(method, u);
        let instantaneous = |in_time: f64| {
            [
                unresolved.hypot(0.75 * geometric_error.distance[0] * u.slope),
                in_time.hypot(0.3 * geometric_error.distance[1] * u.slope),
            ]
        };
        if !indicators.species[species].evolves {
            // A constraint has no memory, so none of its errors are propagated.
            let in_time =
                next_legendre[0].hypot(next_legendre[1]).max(0.5 * jump[0].hypot(jump[1]));
            let instantaneous = instantaneous(if indicators.species[species].controls_step {
                in_time
            } else {
                0.0
            });
            return Self {
                instantaneous,
                unresolved,
                error_floor: error_floor(method.degrees.time, indicators, kinetics),
                ..Self::default()
            };
        }
        let Rates { diffusion, advection, stabilization, reaction } =
            Rates::new(method, indicators, kinetics, member, species);
        let (degree, damping) = (method.degrees.time, diffusion + stabilization);
        // λΔt of all terms that damp the mean, and of all that damp the fluctuation.
        let of_mean = -kinetics.spectral_abscissa.min(0.0) * duration;
        let of_fluctuation = of_mean + damping * duration;
        // How long an error that arises at a steady rate has to build up.
        let buildup_time = duration
            * if of_fluctuation > 1e-9 {
                -(-of_fluctuation).exp_m1() / of_fluctuation
            } else {
                1.0
            };

        // A decay rate is off by the square of the error in the gradient, and every rate by the geometric
        // error. The error in a growth rate matters where f balances the growth.
        let in_space = method.degrees.space as f64;
        let is_in_volume = indicators.species[species].is_in_volume();
        // A volume species has no normal stabilization, so its much smaller dispersion error counts instead.
        let rate_error = (0.3 * diffusion
            + if is_in_volume { DISPERSION * advection } else { 0.0 })
            * relative(u.roughness, u).powf(2.0 * in_space / (in_space + 1.0));
        let source = geometric_error.sources[species];
        let balanced_growth = if source.is_present {
            0.2 * kinetics.spectral_abscissa.clamp(0.0, kinetics.max_growth)
        } else {
            0.0
        };
        let relative_rate = [
            stabilization
                + rate_error
                + geometric_error.relative[0] * (0.06 * advection + balanced_growth),
            geometric_error.relative[1] * (0.3 * (diffusion + advection) + balanced_growth),
        ];
        // The conservative form advects u along Γ_h at a speed that is off by the geometric error. That error
        // varies with the curvature, and so concentrates even a uniform u.
        let beta = if indicators.species[species].is_carried || is_in_volume {
            0.0
        } else {
            method.form.beta
        };
        let concentration = CONCENTRATION_FACTOR
            * beta
            * geometric_error.relative[0]
            * geometric_error.curvature_advection
            * u.size;
        // A jump may lie in the fastest mode of the reactions, or in the slowest.
        let stiffness = -kinetics.reaction[(member, member)].min(0.0) * duration;
        let for_jump = |others: f64, damping: f64| {
            let fast = error_for_jump(degree, (reaction + others) * duration, stiffness + damping);
            fast.max(error_for_jump(
                degree,
                (kinetics.spectral_abscissa.abs() + others) * duration,
                of_mean + damping,
            ))
        };
        let from_jump = [
            jump[0] * for_jump(0.0, 0.0),
            jump[1] * for_jump(diffusion + advection, damping * duration),
        ];
        let from_legendre = (next_legendre[0] * error_for_legendre(stiffness))
            .hypot(next_legendre[1] * error_for_legendre(stiffness + damping * duration));
        let from_source = indicators.missed_source(species, of_mean, of_fluctuation);

        // The distance that causes the error in the measure of Γ_h also changes the measure of a volume.
        let shrinking = if is_in_volume {
            shrinking * (indicators.radius / statistics.depths[species]).min(2.0)
        } else {
            shrinking
        };
        // A mass that falls with the measure of Γ_h leaves u unchanged.
        let (surplus, share) = (defect + source.surplus, geometric_error.share_in_time());
        Self {
            mass: [
                surplus * (1.0 - share)
                    + shrinking * u.mass
                    + (oscillation.in_mass + kinetics.layers[member].supply) * duration,
                surplus * share,
            ],
            mean: [0.0, from_jump[0] + from_source[0]],
            fluctuation: [
                (relative_rate[0] * u.variation + oscillation.in_fluctuation + concentration)
                    * buildup_time,
                relative_rate[1] * buildup_time * u.variation + from_jump[1] + from_source[1],
            ],
            from_jump: from_jump[1],
            instantaneous: instantaneous(from_legendre),
            error_floor: error_floor(degree, indicators, kinetics),
            unresolved,

            damping,
        }
    }
}

impl Indicators {
    /// What the quadrature in time has missed of f, as L² norms `[mean, fluctuation]` of the effect on u.
    /// `of_mean` and `of_fluctuation` are λΔt of the terms that damp each part.
    pub(super) fn missed_source(
        &self,
        species: usize,
        of_mean: f64,
        of_fluctuation: f64,
    ) -> [f64; 2] {
        let [mean, rest] = self.geometric_error.sources[species]
            .missed
            .map(|part| part * self.surface().area.sqrt());
        [mean / (1.0 + of_mean), rest / (1.0 + of_fluctuation)]
    }
}

/// The relative error to presume where a prescribed step hides something that the solution cannot show:
/// the motion of Γ, a growing mode, or a pulse.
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
