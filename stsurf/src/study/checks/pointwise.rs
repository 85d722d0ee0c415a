//! Checks at points that lie exactly on Γ. They need no mesh, so they are sharp.

use super::{Survey, Verdict};
use crate::error::{place, short};
use crate::geometry::{Probe, check_velocity};
use crate::numeric::{Matrix, Vector};
use crate::problem::Model;

/// For identities that hold up to rounding, as a fraction of their largest term.
const IDENTITY_TOLERANCE: f64 = 1e-9;
const DIFFERENCE_TOLERANCE: f64 = 1e-6;
/// The steps of the difference quotients, as fractions of the cell and of the time interval.
const STEPS: [f64; 7] = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-3];

fn passed(survey: &Survey, what: &str) -> Verdict {
    match survey.all().count() {
        0 => Err("no point of Γ could be found by Newton's method: φ must be continuous, with ∇φ ≠ 0 on Γ".to_owned()),
        count => Ok(format!("{what} at {count} points of Γ")),
    }
}

fn site(model: &Model, probe: &Probe) -> String {
    format!("at t = {}, at {}", short(probe.time), place(&model.coordinates(probe.x)))
}

pub(super) fn motion(model: &Model, survey: &Survey) -> Verdict {
    for probes in &survey.probes {
        check_velocity(model, probes, survey.duration(), IDENTITY_TOLERANCE)
            .map_err(|error| error.to_string())?;
    }
    passed(survey, "φ_t + w·∇φ = 0")
}

/// A bound on the terms of a species' equation, against which their sum is judged.
fn size_of_terms(model: &Model, survey: &Survey, species: usize, probe: &Probe) -> f64 {
    let (data, (u, gradient)) =
        (model.data(probe.x, probe.time), model.solution(species, probe.x, probe.time));
    let stretch = data.velocity_gradient.contract(data.velocity_gradient).sqrt();
    let slope = data.velocity.length() + data.species[species][0].abs() / probe.h;
    u.abs() * (1.0 / survey.duration() + stretch)
        + gradient.length() * slope
        + model.required_source(species, probe.x, probe.time).abs()
}

pub(super) fn source(model: &Model, survey: &Survey) -> Verdict {
    for species in model.known_species() {
        let name = model.name_of("f", species);
        let both = |probe: &Probe| {
            (
                model.data(probe.x, probe.time).species[species][1],
                model.required_source(species, probe.x, probe.time),
            )
        };
        if let Some(probe) = survey.all().find(|probe| !(both(probe).0 - both(probe).1).is_finite())
        {
            return Err(model.not_finite(name, probe.x, probe.time).to_string());
        }
        for probes in &survey.probes {
            let size = probes
                .iter()
                .map(|probe| size_of_terms(model, survey, species, probe))
                .fold(0.0, f64::max);
            let gap = |probe: &Probe| (both(probe).0 - both(probe).1).abs();
            let Some(worst) = probes
                .iter()
                .filter(|probe| gap(probe) > IDENTITY_TOLERANCE * size)
                .max_by(|a, b| gap(a).total_cmp(&gap(b)))
            else {
                continue;
            };
            let (stated, required) = both(worst);
            let is_negated = probes
                .iter()
                .all(|probe| (both(probe).0 + both(probe).1).abs() <= IDENTITY_TOLERANCE * size);
            return Err(format!(
                "the stated {name} is {} {}, but u requires {}. {}",
                short(stated),
                site(model, worst),
                short(required),
                if is_negated {
                    "Its sign is wrong: the equation is u̇ + u div_Γ w − div_Γ(μ ∇_Γ u) = f"
                } else {
                    "Check u, μ, w and f, or remove `f = …;` to have f derived"
                }
            ));
        }
    }
    passed(survey, "f is what u requires")
}

pub(super) fn derivatives(model: &Model, survey: &Survey) -> Verdict {
    for probe in survey.all() {
        let at = Differences { model, probe, duration: survey.duration() };
        let (level, data) = (probe.level, model.data(probe.x, probe.time));
        let level_size = level.gradient.length() * probe.h;
        at.check_gradient("∇φ", level.gradient, level_size, |x| model.level(x, probe.time))?;
        at.check("φ_t", level.rate, level_size / at.duration, |step| {
            at.in_time(step, |time| model.level(probe.x, time))
        })?;
        let speed = data.velocity.length() + probe.h / at.duration;
        for (row, &gradient) in data.velocity_gradient.0[..model.dimension()].iter().enumerate() {
            at.check_gradient("gradient of w", gradient, speed, |x| {
                model.data(x, probe.time).velocity[row]
            })?;
        }
        for species in model.known_species() {
            let (u, gradient) = model.solution(species, probe.x, probe.time);
            at.check_gradient(&model.name_of("∇u", species), gradient, u.abs(), |x| {
                model.solution(species, x, probe.time).0
            })?;
            let (required, size) = (
                model.required_source(species, probe.x, probe.time),
                size_of_terms(model, survey, species, probe),
            );
            at.check(&model.name_of("f", species), required, size, |step| {
                at.left_side(species, step)
            })?;
        }
    }
    passed(survey, "the derivatives match difference quotients")
}

/// Central differences at one point. They share no code with the macro's rules.
struct Differences<'a> {
    model: &'a Model,
    probe: &'a Probe,
    duration: f64,
}

impl Differences<'_> {
    fn in_space(&self, axis: usize, step: f64, f: impl Fn(Vector) -> f64) -> f64 {
        let [before, after] =
            [-step, step].map(|step| self.probe.x + Vector::AXES[axis] * (step * self.probe.h));
        (f(after) - f(before)) / (after - before)[axis]
    }

    fn in_time(&self, step: f64, f: impl Fn(f64) -> f64) -> f64 {
        let [before, after] = [-step, step].map(|step| self.probe.time + step * self.duration);
        (f(after) - f(before)) / (after - before)
    }

    /// u̇ + u div_Γ w − div_Γ(μ ∇_Γ u), from first derivatives that were checked before.
    fn left_side(&self, species: usize, step: f64) -> f64 {
        let (model, Probe { x, time, level, .. }) = (self.model, *self.probe);
        let (data, (u, gradient)) = (model.data(x, time), model.solution(species, x, time));
        let flux = |x: Vector| {
            let tangential = Matrix::projector(model.level_jet(x, time).normal())
                * model.solution(species, x, time).1;
            tangential * -model.data(x, time).species[species][0]
        };
        let projector = Matrix::projector(level.normal());
        let outflow: f64 = (0..model.dimension())
            .map(|axis| self.in_space(axis, step, |x| projector.0[axis].dot(flux(x))))
            .sum();
        let rate = self.in_time(step, |time| model.solution(species, x, time).0);
        rate + data.velocity.dot(gradient) + u * data.stretch(level.normal()) + outflow
    }

    /// `size` is that of the function.
    fn check_gradient(
        &self,
        name: &str,
        derived: Vector,
        size: f64,
        f: impl Fn(Vector) -> f64,
    ) -> Result<(), String> {
        (0..self.model.dimension()).try_for_each(|axis| {
            self.check(name, derived[axis], derived.length() + size / self.probe.h, |step| {
                self.in_space(axis, step, &f)
            })
        })
    }

    /// Passes if some step confirms the value, or if the quotients do not settle, as at a kink.
    fn check(
        &self,
        name: &str,
        derived: f64,
        size: f64,
        quotient: impl Fn(f64) -> f64,
    ) -> Result<(), String> {
        let tolerance = DIFFERENCE_TOLERANCE * (size + derived.abs());
        let mut estimates = Vec::new();
        for step in STEPS {
            estimates.push(quotient(step));
            if (estimates[estimates.len() - 1] - derived).abs() <= tolerance {
                return Ok(());
            }
        }
        let is_settled = |pair: &&[f64]| {
            (pair[0] - pair[1]).abs() <= 0.1 * DIFFERENCE_TOLERANCE * pair[0].abs()
                && pair[0] != 0.0
        };
        match estimates.windows(2).find(is_settled) {
            Some(pair) => Err(format!(
                "the derived {name} has the value {} {}, but difference quotients give {}. \
                 If the formulas are differentiable there, this is a fault of stsurf: please report it",
                short(derived),
                site(self.model, self.probe),
                short(pair[0])
            )),
            None => Ok(()),
        }
    }
}
