//! Checks of the derived derivatives against difference quotients, at points of Γ.

use super::pointwise::{passed, site, size_of_terms};
use super::{Survey, Verdict};
use crate::error::short;
use crate::geometry::Probe;
use crate::numeric::{Matrix, Vector};
use crate::problem::{Input, Interaction, Model};

const DIFFERENCE_TOLERANCE: f64 = 1e-6;
/// The steps of the difference quotients, as fractions of the cell and of the time interval.
const STEPS: [f64; 7] = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-3];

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
            if !model.definition.species[species].requires_source {
                continue;
            }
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

/// The value and the surface gradient of each species: the solution's, or else u0 and some tangent.
fn unknowns(model: &Model, x: Vector, time: f64) -> Vec<[f64; 4]> {
    let (projector, initial) = (
        Matrix::projector(model.level_jet(x, time).normal()),
        model.values(&model.definition.initial, x, time, |_| 0.0),
    );
    let unknown = |(species, u0): (usize, f64)| {
        let (u, gradient) = if model.definition.species[species].has_solution {
            model.solution(species, x, time)
        } else {
            (u0, Vector::AXES[0] * u0)
        };
        let Vector([a, b, c]) = projector * gradient;
        [u, a, b, c]
    };
    initial.into_iter().enumerate().map(unknown).collect()
}

fn input(unknowns: &[[f64; 4]]) -> impl Fn(Input) -> f64 {
    |input| if let Input::Unknown { species, part } = input { unknowns[species][part] } else { 0.0 }
}

/// A species' reaction and flux.
pub(super) fn terms_at_solution(
    model: &Model,
    species: usize,
    x: Vector,
    time: f64,
) -> (f64, Vector) {
    let own = model.definition.groups.iter().find_map(|group| {
        Some((group.species.iter().position(|&own| own == species)?, group.interaction.as_ref()?))
    });
    own.map_or((0.0, Vector::ZERO), |(place, interaction)| {
        let terms = &model.values(&interaction.terms, x, time, input(&unknowns(model, x, time)))
            [4 * place..];
        (terms[0], Vector::from_slice(&terms[1..4]))
    })
}

/// Every entry, those of absent blocks too.
pub(super) fn jacobian(model: &Model, survey: &Survey) -> Verdict {
    for (probe, group) in survey
        .all()
        .step_by(5)
        .flat_map(|probe| model.definition.groups.iter().map(move |group| (probe, group)))
    {
        let Some(Interaction { blocks, terms, jacobian, .. }) = &group.interaction else {
            continue;
        };
        let (at, unknowns) = (
            Differences { model, probe, duration: survey.duration() },
            unknowns(model, probe.x, probe.time),
        );
        let (derived, count) = (
            model.values(jacobian, probe.x, probe.time, input(&unknowns)),
            4 * group.species.len(),
        );
        for (term, by) in (0..count).flat_map(|term| (0..count).map(move |by| (term, by))) {
            let (species, part) = (group.species[by / 4], by % 4);
            let block =
                blocks.iter().position(|block| (block.row, block.column) == (term / 4, by / 4));
            let entry =
                block.map_or(0.0, |block| derived[count + 16 * block + 4 * (term % 4) + part]);
            let [u, slope @ ..] = unknowns[species];
            let scale = (u.abs() + Vector(slope).length() * probe.h).max(f64::MIN_POSITIVE.sqrt())
                / if part == 0 { 1.0 } else { probe.h };
            let name = format!(
                "derivative of {} by {}",
                model.name_of(
                    if term % 4 == 0 { "the reaction" } else { "the flux" },
                    group.species[term / 4]
                ),
                model.definition.species[species].name
            );
            let moved = |step: f64| {
                let mut moved = unknowns.clone();
                moved[species][part] += step * scale;
                model.values(terms, probe.x, probe.time, input(&moved))[term]
            };
            // Right on a kink, central quotients settle on the mean of two slopes.
            let [rise, fall] = [moved(1e-9) - moved(0.0), moved(0.0) - moved(-1e-9)];
            if (rise - fall).abs() <= 0.01 * (rise.abs() + fall.abs()) {
                at.check(&name, entry, derived[term].abs() / scale, |step| {
                    (moved(step) - moved(-step)) / (2.0 * step * scale)
                })?;
            }
        }
    }
    passed(survey, "the Jacobian matches difference quotients")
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

    /// u̇ + u div_Γ w + div_Γ(P flux − μ ∇_Γ u) − reaction, from first derivatives that were
    /// checked before.
    fn left_side(&self, species: usize, step: f64) -> f64 {
        let (model, Probe { x, time, level, .. }) = (self.model, *self.probe);
        let (data, (u, gradient)) = (model.data(x, time), model.solution(species, x, time));
        let flux = |x: Vector| {
            let diffusive =
                model.solution(species, x, time).1 * model.data(x, time).species[species][0];
            Matrix::projector(model.level_jet(x, time).normal())
                * (terms_at_solution(model, species, x, time).1 - diffusive)
        };
        let projector = Matrix::projector(level.normal());
        let outflow: f64 = (0..model.dimension())
            .map(|axis| self.in_space(axis, step, |x| projector.0[axis].dot(flux(x))))
            .sum();
        let rate = self.in_time(step, |time| model.solution(species, x, time).0);
        rate + data.velocity.dot(gradient) + u * data.stretch(level.normal()) + outflow
            - terms_at_solution(model, species, x, time).0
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
