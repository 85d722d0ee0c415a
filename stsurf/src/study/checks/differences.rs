//! Checks of the derived derivatives against difference quotients, at points of Γ.

use super::pointwise::{passed, site, size_of_terms};
use super::{Survey, Verdict};
use crate::error::short;
use crate::geometry::Probe;
use crate::numeric::{Lanes, Matrix, Vector};
use crate::problem::{Group, Input, Integrand, Model, Unknown};

const DIFFERENCE_TOLERANCE: f64 = 1e-6;
/// The steps of the difference quotients, as fractions of the cell and of the time interval.
const STEPS: [f64; 7] = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-3];

pub(super) fn derivatives(model: &Model, survey: &Survey) -> Verdict {
    let regions: Vec<Model> = model.regions().collect();
    for probe in survey.all() {
        let at = Differences { model, probe, duration: survey.duration() };
        let (level, data) = (probe.level, model.motion(probe.x, probe.time));
        let level_size = level.gradient.length() * probe.h;
        at.check_gradient("∇φ", level.gradient, level_size, |x| model.level(x, probe.time))?;
        at.check("φ_t", level.rate, level_size / at.duration, |step| {
            at.in_time(step, |time| model.level(probe.x, time))
        })?;
        let speed = data.velocity.length() + probe.h / at.duration;
        for (row, &gradient) in data.velocity_gradient.0[..model.dimension()].iter().enumerate() {
            at.check_gradient("gradient of w", gradient, speed, |x| {
                model.motion(x, probe.time).velocity[row]
            })?;
        }
        for model in &regions {
            Differences { model, ..at }.check_species(survey)?;
        }
    }
    passed(survey, "the derivatives match difference quotients")
}

/// Whether all terms of a species' equation have a value at a point, given the known solutions.
fn is_checked_at_points(model: &Model, species: usize) -> bool {
    let has_numbers = |model: &Model, species| {
        terms_of(model, species).is_some_and(|own| own.kernel.takes_numbers())
    };
    let (home, own) = model.at_home(species);
    model.definition.species[species].requires_source
        && !has_numbers(model, species)
        && !has_numbers(&home, own)
}

fn name_of_source(model: &Model, species: usize) -> String {
    model.name_of(
        if model.definition.home(species).is_some() { "lack of the outflow" } else { "f" },
        species,
    )
}

/// That along which gradients are not taken: none in a volume.
pub(super) fn normal(model: &Model, x: Vector, time: f64) -> Vector {
    if model.definition.is_volume() { Vector::ZERO } else { model.level_jet(x, time).normal() }
}

/// All that moves a known solution: the stated flux, diffusion, and in a volume its own w.
fn whole_flux(model: &Model, species: usize, x: Vector, time: f64) -> Vector {
    let (normal, slots) = (normal(model, x, time), &model.data(x, time)[species].slots);
    let (u, gradient) = model.solution(species, x, time);
    let against = slots.grad_u_grad_v * gradient.across(normal) + slots.u_grad_v * u;
    (terms_at_solution(model, species, x, time).1 - against).across(normal)
}

/// What the known solution of a volume takes out through Γ: by its flux, and as Γ leaves it behind.
/// Nothing for a species on Γ.
pub(super) fn crossing(
    model: &Model,
    species: usize,
    &Probe { x, time, level, .. }: &Probe,
) -> [f64; 2] {
    let Some((volume, own)) = model.definition.home(species) else { return [0.0; 2] };
    let outwards = if model.definition.volumes[volume].is_inside { 1.0 } else { -1.0 }
        / level.gradient.length();
    let flux = whole_flux(&model.in_volume(volume), own, x, time);
    [flux.dot(level.gradient), model.solution(species, x, time).0 * level.rate]
        .map(|own| own * outwards)
}

fn terms_of(model: &Model, species: usize) -> Option<&'static Integrand> {
    let group = model.definition.groups.iter().find(|group| group.species.contains(&species))?;
    Some(&group.interaction.as_ref()?.residual)
}

/// All unknowns at one point.
#[derive(Clone)]
struct Trial<'a> {
    model: &'a Model,
    x: Vector,
    time: f64,
    normal: Vector,
    /// The value and the surface gradient of each species.
    jets: Vec<[f64; 4]>,
    numbers: Vec<f64>,
}

impl<'a> Trial<'a> {
    /// A species has its solution, or else u0 and some tangent.
    fn new(model: &'a Model, x: Vector, time: f64) -> Self {
        let normal = normal(model, x, time);
        let jet = |(species, u0): (usize, f64)| {
            let is_known = model.definition.species[species].solution.is_some();
            let (u, gradient) = if is_known {
                model.solution(species, x, time)
            } else {
                (u0, Vector::AXES[0] * u0)
            };
            let Vector([a, b, c]) = gradient.across(normal);
            [u, a, b, c]
        };
        let jets = model.initial(x, time, 0.0).into_iter().enumerate().map(jet).collect();
        Self { model, x, time, normal, jets, numbers: model.numbers.tops() }
    }

    fn outputs(&self, integrand: &Integrand) -> Vec<Lanes> {
        let input = |input: Input| {
            input.on_surface(|species, part| self.jets[species][part], |axis| self.normal[axis])
        };
        self.model.with_numbers(&self.numbers).evaluate_once(
            &integrand.kernel,
            self.x,
            self.time,
            input,
        )
    }

    /// The value of an unknown's load, and then its flux.
    fn load(&self, integrand: &Integrand, test: Unknown) -> [f64; 4] {
        let (value, Vector([a, b, c])) = integrand.load_at(test, &self.outputs(integrand), 0);
        [value, a, b, c]
    }

    /// An unknown's value (part 0) or a component of its surface gradient, and a size for it.
    fn entry(&mut self, unknown: Unknown, part: usize, h: f64) -> (&mut f64, f64) {
        let least = f64::MIN_POSITIVE.sqrt();
        match unknown {
            Unknown::Number(index) => {
                let size = self.numbers[index].abs().max(least);
                (&mut self.numbers[index], size)
            }
            Unknown::Species(species) => {
                let [u, slope @ ..] = self.jets[species];
                let size = (u.abs() + Vector(slope).length() * h).max(least);
                (&mut self.jets[species][part], if part == 0 { size } else { size / h })
            }
        }
    }
}

/// A species' reaction and flux.
pub(super) fn terms_at_solution(
    model: &Model,
    species: usize,
    x: Vector,
    time: f64,
) -> (f64, Vector) {
    let of = |terms| Trial::new(model, x, time).load(terms, Unknown::Species(species));
    let [reaction, flux @ ..] = terms_of(model, species).map_or([0.0; 4], of);
    (reaction, Vector(flux))
}

/// Every entry, those of absent blocks too.
pub(super) fn jacobian(model: &Model, survey: &Survey) -> Verdict {
    let regions: Vec<Model> = model.regions().collect();
    for (probe, model) in
        survey.all().step_by(5).flat_map(|probe| regions.iter().map(move |own| (probe, own)))
    {
        let (at, point) = (
            Differences { model, probe, duration: survey.duration() },
            Trial::new(model, probe.x, probe.time),
        );
        for group in model.definition.groups {
            let Some(terms) = &group.interaction else { continue };
            at.check_blocks(&point, group, [&terms.residual, &terms.jacobian])?;
            at.check_blocks(&point, group, [&terms.stored; 2])?;
            at.check_blocks(&point, group, [&terms.supply; 2])?;
        }
    }
    passed(survey, "the Jacobian matches difference quotients")
}

fn name_of(model: &Model, unknown: Unknown) -> &'static str {
    match unknown {
        Unknown::Species(species) => model.definition.species[species].name,
        Unknown::Number(index) => {
            model.definition.numbers.balances.get(index).map_or("an integral", |own| own.name)
        }
    }
}

/// Central differences at one point. They share no code with the macro's rules.
#[derive(Clone, Copy)]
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

    /// The gradient of each known solution, and the source that it requires.
    fn check_species(&self, survey: &Survey) -> Result<(), String> {
        let Self { model, probe, .. } = *self;
        for species in model.known_species() {
            let (u, gradient) = model.solution(species, probe.x, probe.time);
            self.check_gradient(&model.name_of("∇u", species), gradient, u.abs(), |x| {
                model.solution(species, x, probe.time).0
            })?;
            if !is_checked_at_points(model, species) {
                continue;
            }
            // The solver's source is f over the factor of the rate, and the equation's other data.
            let own = &model.data(probe.x, probe.time)[species];
            let required = own.source
                + (model.required_source(species, probe.x, probe.time) - own.f) / own.factor;
            let (name, size) =
                (name_of_source(model, species), size_of_terms(model, survey, species, probe));
            self.check(&name, required, size, |step| self.left_side(species, step))?;
        }
        Ok(())
    }

    /// The blocks of the second integrand against the loads of the first.
    fn check_blocks(
        &self,
        point: &Trial,
        group: &Group,
        [terms, derived]: [&Integrand; 2],
    ) -> Result<(), String> {
        let (model, row) = (self.model, point.outputs(derived));
        let parts = |own: Unknown| if let Unknown::Species(_) = own { 4 } else { 1 };
        for (trial, part) in
            group.unknowns().flat_map(|own| (0..parts(own)).map(move |part| (own, part)))
        {
            let scale = point.clone().entry(trial, part, self.probe.h).1;
            let moved = |step: f64| {
                let mut moved = point.clone();
                *moved.entry(trial, part, self.probe.h).0 += step * scale;
                moved.outputs(terms)
            };
            let [before, here, after] = [-1e-9, 0.0, 1e-9].map(moved);
            for (test, term) in
                terms.loads.iter().flat_map(|load| (0..4).map(|term| (load.test, term)))
            {
                let value = |row: &[Lanes]| match terms.load_at(test, row, 0) {
                    (value, _) if term == 0 => value,
                    (_, flux) => flux[term - 1],
                };
                let block =
                    derived.blocks.iter().find(|own| (own.test, own.trial) == (test, trial));
                let entry =
                    block.map(|own| own.at(&row, 0)).map_or(0.0, |slots| match (term, part) {
                        (0, 0) => -slots.u_v,
                        (0, _) => -slots.grad_u_v[part - 1],
                        (_, 0) => -slots.u_grad_v[term - 1],
                        // In 2D a multiple of the identity has a third row, which no function reaches.
                        _ => -slots.grad_u_grad_v.in_plane(model.dimension()).0[term - 1][part - 1],
                    });
                // Right on a kink, central quotients settle on the mean of two slopes.
                let [rise, fall] = [value(&after) - value(&here), value(&here) - value(&before)];
                if (rise - fall).abs() > 0.01 * (rise.abs() + fall.abs())
                    || (entry, rise) == (0.0, 0.0)
                {
                    continue;
                }
                let owner = match test {
                    Unknown::Species(own) => {
                        model.name_of(if term == 0 { "the reaction" } else { "the flux" }, own)
                    }
                    Unknown::Number(_) => format!("the terms of {}", name_of(model, test)),
                };
                let name = format!("derivative of {owner} by {}", name_of(model, trial));
                self.check(&name, entry, value(&here).abs() / scale, |step| {
                    (value(&moved(step)) - value(&moved(-step))) / (2.0 * step * scale)
                })?;
            }
        }
        Ok(())
    }

    /// u̇ + u div_Γ w + div_Γ(P flux − P μ ∇_Γ u) − reaction, from first derivatives that were
    /// checked before. A constraint lacks the first two terms. For a trace it is what the outflow lacks.
    fn left_side(&self, species: usize, step: f64) -> f64 {
        let (model, Probe { x, time, level, .. }) = (self.model, *self.probe);
        if model.definition.home(species).is_some() {
            return -crossing(model, species, self.probe).iter().sum::<f64>()
                - terms_at_solution(model, species, x, time).0;
        }
        let (motion, (u, gradient)) = (model.motion(x, time), model.solution(species, x, time));
        let (flux, projector) = (
            |x: Vector| whole_flux(model, species, x, time),
            Matrix::projector(normal(model, x, time)),
        );
        let outflow: f64 = (0..model.dimension())
            .map(|axis| self.in_space(axis, step, |x| projector.0[axis].dot(flux(x))))
            .sum();
        let rate = self.in_time(step, |time| model.solution(species, x, time).0);
        let velocity = motion.velocity;
        let motion = if model.definition.species[species].is_carried {
            model.motion_in_form(x, time)
        } else {
            motion
        };
        let evolving = rate + velocity.dot(gradient) + u * motion.dilation(level.normal());
        let evolves = model.definition.species[species].evolves;
        outflow - terms_at_solution(model, species, x, time).0
            + if evolves { evolving } else { 0.0 }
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
