//! Checks of the derived derivatives against difference quotients, at points of Γ.

use super::pointwise::{describe_point, domains_here, passed, size_of_terms};
use super::{Survey, Verdict};
use crate::error::short;
use crate::geometry::Probe;
use crate::kernel::{Motion, Outputs};
use crate::model::Model;
use crate::numeric::{Lanes, Matrix, Vector};
use crate::program::{Domain, Group, Input, Integrand, Side, Unknown};

const DIFFERENCE_TOLERANCE: f64 = 1e-6;
/// The steps of the difference quotients, as fractions of the cell and of the time interval.
const STEPS: [f64; 7] = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-3];

pub(super) fn derivatives(model: &Model, survey: &Survey) -> Verdict {
    for probe in survey.all() {
        let at = Differences {
            model,
            domain: model.surface_domain(),
            probe,
            duration: survey.duration(),
        };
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
        for domain in domains_here(model) {
            Differences { domain, ..at }.check_species(survey)?;
        }
    }
    passed(survey, "the derivatives match difference quotients")
}

/// Whether all terms of a species' equation have a value at a point, given the known solutions.
fn is_checked_at_points(model: &Model, domain: &Domain, species: usize) -> bool {
    let has_numbers = |domain: &Domain| {
        terms_of(model, domain, species).is_some_and(|terms| terms.kernel.takes_numbers())
    };
    domain.source(species).is_some_and(|source| source.is_checkable)
        && !has_numbers(domain)
        && !has_numbers(model.program.domain_of(species))
}

/// Whether `domain` is Γ and the species lives in a volume, so that only its trace appears.
fn is_trace(model: &Model, domain: &Domain, species: usize) -> bool {
    model.program.species[species].domain != domain.index
}

/// The normal that is projected out of gradients: that of Γ, or zero in a volume.
pub(super) fn normal(model: &Model, domain: &Domain, x: Vector, time: f64) -> Vector {
    if domain.is_volume() { Vector::ZERO } else { model.level_jet(x, time).normal() }
}

/// The velocity that carries the species of a domain. In a volume each has its own, as a part of its flux.
pub(super) fn motion_in(model: &Model, domain: &Domain, x: Vector, time: f64) -> Motion {
    if domain.is_volume() { Motion::default() } else { model.motion(x, time) }
}

/// The total flux of a known solution in its domain: the stated flux, diffusion, and in a volume advection.
fn total_flux(model: &Model, species: usize, x: Vector, time: f64) -> Vector {
    let domain = model.program.domain_of(species);
    let (normal, slots) =
        (normal(model, domain, x, time), &model.data(domain, x, time)[species].slots);
    let (u, gradient) = model.solution(species, x, time);
    let against = slots.grad_u_grad_v * gradient.across(normal) + slots.u_grad_v * u;
    (terms_at_solution(model, domain, species, x, time).1 - against).across(normal)
}

/// The outflow of a volume's known solution through Γ, in two terms: by its flux, and by the motion of Γ.
/// Both are zero unless the species is a trace in `domain`.
pub(super) fn outflow_terms(
    model: &Model,
    domain: &Domain,
    species: usize,
    &Probe { x, time, level, .. }: &Probe,
) -> [f64; 2] {
    if !is_trace(model, domain, species) {
        return [0.0; 2];
    }
    let outwards =
        if model.program.domain_of(species).kind.side_of(domain.index) == Some(Side::Inside) {
            1.0
        } else {
            -1.0
        } / level.gradient.length();
    [
        total_flux(model, species, x, time).dot(level.gradient),
        model.solution(species, x, time).0 * level.rate,
    ]
    .map(|term| term * outwards)
}

fn terms_of<'a>(model: &'a Model, domain: &Domain, species: usize) -> Option<&'a Integrand> {
    Some(&model.program.group_of(species).restriction(domain.index)?.interior()?.residual)
}

/// The values of all unknowns at one point.
#[derive(Clone)]
struct PointValues<'a> {
    model: &'a Model,
    x: Vector,
    time: f64,
    normal: Vector,
    /// The value and the surface gradient of each species.
    jets: Vec<[f64; 4]>,
    numbers: Vec<f64>,
}

impl<'a> PointValues<'a> {
    /// Gives each species its known solution, or else u0 with an arbitrary tangential gradient.
    fn new(model: &'a Model, domain: &Domain, x: Vector, time: f64) -> Self {
        let normal = normal(model, domain, x, time);
        let jet = |species: usize| {
            let u0 = model.initial(species, x, time);
            let is_known = model.program.species[species].solution.is_some();
            let (u, gradient) = if is_known {
                model.solution(species, x, time)
            } else {
                (u0, Vector::AXES[0] * u0)
            };
            let Vector([a, b, c]) = gradient.across(normal);
            [u, a, b, c]
        };
        let jets = (0..model.program.species.len()).map(jet).collect();
        Self { model, x, time, normal, jets, numbers: model.numbers.tops() }
    }

    fn outputs(&self, integrand: &Integrand) -> Vec<Lanes> {
        // Any values serve for what a boundary supplies.
        let input = |input: Input| match input {
            Input::OutwardNormal(axis) => [0.6, 0.8, 0.0][axis],
            Input::BoundarySpeed | Input::Penalty => 1.0,
            _ => {
                input.on_surface(|species, part| self.jets[species][part], |axis| self.normal[axis])
            }
        };
        self.model.with_numbers(&self.numbers).evaluate_once(
            &integrand.kernel,
            self.x,
            self.time,
            input,
        )
    }

    /// The terms of the residual for `test`: the factor of v, and then the three factors of ∇v.
    fn load(&self, integrand: &Integrand, test: Unknown) -> [f64; 4] {
        let (value, Vector([a, b, c])) = integrand.load(test).at(&self.outputs(integrand), 0);
        [value, a, b, c]
    }

    /// An unknown's value (part 0) or a component of its surface gradient, and a scale for perturbing it.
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

/// The reaction and the flux of a species, evaluated at the known solution.
pub(super) fn terms_at_solution(
    model: &Model,
    domain: &Domain,
    species: usize,
    x: Vector,
    time: f64,
) -> (f64, Vector) {
    let of =
        |terms| PointValues::new(model, domain, x, time).load(terms, Unknown::Species(species));
    let [reaction, flux @ ..] = terms_of(model, domain, species).map_or([0.0; 4], of);
    (reaction, Vector(flux))
}

/// Checks every entry of the Jacobian, including the blocks that are omitted as zero.
pub(super) fn jacobian<'a>(model: &'a Model, survey: &Survey) -> Verdict {
    for (probe, group) in survey
        .all()
        .step_by(5)
        .flat_map(|probe| model.program.groups.iter().map(move |group| (probe, group)))
    {
        let parts = |domain: &'a Domain| {
            group.restriction(domain.index).into_iter().flat_map(move |restriction| {
                restriction.nonlinear_parts.iter().map(move |terms| (domain, terms))
            })
        };
        for (domain, terms) in domains_here(model).flat_map(parts) {
            let (at, point) = (
                Differences { model, domain, probe, duration: survey.duration() },
                PointValues::new(model, domain, probe.x, probe.time),
            );
            at.check_blocks(&point, group, &terms.residual, &terms.jacobian)?;
            at.check_blocks(&point, group, &group.stored, &group.stored)?;
            at.check_blocks(&point, group, &group.supply, &group.supply)?;
        }
    }
    passed(survey, "the Jacobian matches difference quotients")
}

fn name_of(model: &Model, unknown: Unknown) -> &str {
    match unknown {
        Unknown::Species(species) => &model.program.species[species].name,
        Unknown::Number(index) => {
            model.program.numbers.balances.get(index).map_or("an integral", |number| &number.name)
        }
    }
}

/// Central differences at one point. They share no code with the macro's rules.
#[derive(Clone, Copy)]
struct Differences<'a> {
    model: &'a Model,
    domain: &'a Domain,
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

    /// Checks the gradient of each known solution, and the source that it requires.
    fn check_species(&self, survey: &Survey) -> Result<(), String> {
        let Self { model, domain, probe, .. } = *self;
        for species in model.known_species().filter(|&species| domain.source(species).is_some()) {
            let (u, gradient) = model.solution(species, probe.x, probe.time);
            self.check_gradient(&model.name_of("∇u", species), gradient, u.abs(), |x| {
                model.solution(species, x, probe.time).0
            })?;
            if !is_checked_at_points(model, domain, species) {
                continue;
            }
            // The solver's source is f divided by the factor of the time derivative, plus the equation's other data.
            let data = &model.data(domain, probe.x, probe.time)[species];
            let required = data.source
                + (model.required_source(domain, species, probe.x, probe.time) - data.f)
                    / data.factor;
            let (name, size) = (
                model.name_of(
                    if is_trace(model, domain, species) { "lack of the outflow" } else { "f" },
                    species,
                ),
                size_of_terms(model, domain, survey, species, probe),
            );
            self.check(&name, required, size, |step| self.left_side(species, step))?;
        }
        Ok(())
    }

    /// Checks the Jacobian blocks of `derived` against difference quotients of the residual `terms`.
    fn check_blocks(
        &self,
        point: &PointValues,
        group: &Group,
        terms: &Integrand,
        derived: &Integrand,
    ) -> Result<(), String> {
        let (model, row) = (self.model, point.outputs(derived));
        let parts = |unknown: Unknown| if let Unknown::Species(_) = unknown { 4 } else { 1 };
        for (trial, part) in group
            .unknowns()
            .flat_map(|unknown| (0..parts(unknown)).map(move |part| (unknown, part)))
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
                let value = |row: &[Lanes]| match terms.load(test).at(row, 0) {
                    (value, _) if term == 0 => value,
                    (_, flux) => flux[term - 1],
                };
                let block =
                    derived.blocks.iter().find(|block| (block.test, block.trial) == (test, trial));
                let entry =
                    block.map(|block| block.at(&row, 0)).map_or(0.0, |slots| match (term, part) {
                        (0, 0) => -slots.u_v,
                        (0, _) => -slots.grad_u_v[part - 1],
                        (_, 0) => -slots.u_grad_v[term - 1],
                        // In 2D a multiple of the identity has a third row, which no function reaches.
                        _ => -slots.grad_u_grad_v.in_plane(model.dimension()).0[term - 1][part - 1],
                    });
                // Exactly on a kink, central quotients converge to the mean of the two slopes, so it is skipped.
                let [forward, backward] =
                    [value(&after) - value(&here), value(&here) - value(&before)];
                if (forward - backward).abs() > 0.01 * (forward.abs() + backward.abs())
                    || (entry, forward) == (0.0, 0.0)
                {
                    continue;
                }
                let owner = match test {
                    Unknown::Species(species) => {
                        model.name_of(if term == 0 { "the reaction" } else { "the flux" }, species)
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
    /// checked before. A constraint lacks the first two terms. For a trace it is the residual of the outflow condition.
    fn left_side(&self, species: usize, step: f64) -> f64 {
        let (model, domain, Probe { x, time, level, .. }) = (self.model, self.domain, *self.probe);
        if is_trace(model, domain, species) {
            return -outflow_terms(model, domain, species, self.probe).iter().sum::<f64>()
                - terms_at_solution(model, domain, species, x, time).0;
        }
        let (motion, (u, gradient)) =
            (motion_in(model, domain, x, time), model.solution(species, x, time));
        let (flux, projector) = (
            |x: Vector| total_flux(model, species, x, time),
            Matrix::projector(normal(model, domain, x, time)),
        );
        let outflow: f64 = (0..model.dimension())
            .map(|axis| self.in_space(axis, step, |x| projector.0[axis].dot(flux(x))))
            .sum();
        let rate = self.in_time(step, |time| model.solution(species, x, time).0);
        let velocity = motion.velocity;
        let motion = if model.program.species[species].is_carried {
            model.motion_in_form(x, time)
        } else {
            motion
        };
        let evolving = rate + velocity.dot(gradient) + u * motion.dilation(level.normal());
        let evolves = model.program.species[species].evolves;
        outflow - terms_at_solution(model, domain, species, x, time).0
            + if evolves { evolving } else { 0.0 }
    }

    /// `size` is the magnitude of `f`, which scales the tolerance.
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

    /// Passes if some step confirms the value, or if the quotients do not converge, as at a kink.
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
        let has_converged = |pair: &&[f64]| {
            (pair[0] - pair[1]).abs() <= 0.1 * DIFFERENCE_TOLERANCE * pair[0].abs()
                && pair[0] != 0.0
        };
        match estimates.windows(2).find(has_converged) {
            Some(pair) => Err(format!(
                "the derived {name} has the value {} {}, but difference quotients give {}. \
                 If the formulas are differentiable there, this is a fault of stsurf: please report it",
                short(derived),
                describe_point(self.model, self.probe),
                short(pair[0])
            )),
            None => Ok(()),
        }
    }
}
