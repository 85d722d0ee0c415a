//! Checks identities at points that lie exactly on Γ. No discretization error enters, so tolerances are tight.

use super::differences::{motion_in, normal, outflow_terms, terms_at_solution};
use super::{Survey, Verdict};
use crate::error::{place, short};
use crate::geometry::{Probe, VelocityTolerance, check_velocity};
use crate::model::Model;
use crate::program::Domain;

/// The tolerance for an identity that holds up to rounding, as a fraction of its largest term.
const IDENTITY_TOLERANCE: f64 = 1e-9;

pub(super) fn passed(survey: &Survey, what: &str) -> Verdict {
    match survey.all().count() {
        0 => Err("no point of Γ could be found by Newton's method: φ must be continuous, with ∇φ ≠ 0 on Γ".to_owned()),
        count => Ok(format!("{what} at {count} points of Γ")),
    }
}

/// Γ and the volumes that it bounds, whose formulas are checked at its points.
pub(super) fn domains_here(model: &Model) -> impl Iterator<Item = &Domain> {
    model
        .program
        .domains
        .iter()
        .filter(|domain| domain.kind.surfaces().any(|surface| surface == model.surface))
}

pub(super) fn describe_point(model: &Model, probe: &Probe) -> String {
    format!("{}at {}", model.first_when(probe.time), place(&model.coordinates(probe.x)))
}

pub(super) fn motion(model: &Model, survey: &Survey) -> Verdict {
    let leeway = VelocityTolerance {
        of_speed: IDENTITY_TOLERANCE,
        of_normal_speed: 1e-3,
        rounding: 1e-10,
        is_noisy: false,
    };
    // A surface that moves by its normal velocity has no stated φ(t) to check w against.
    for probes in survey.probes.iter().filter(|_| model.surface().normal_velocity.is_none()) {
        check_velocity(model, probes, [survey.duration(), survey.h / survey.duration()], leeway)
            .map_err(|error| error.to_string())?;
    }
    passed(survey, "φ_t + w·∇φ = 0")
}

/// A bound on the terms of a species' equation, against which their sum is judged.
pub(super) fn size_of_terms(
    model: &Model,
    domain: &Domain,
    survey: &Survey,
    species: usize,
    probe: &Probe,
) -> f64 {
    let (motion, (u, gradient)) = (
        motion_in(model, domain, probe.x, probe.time),
        model.solution(species, probe.x, probe.time),
    );
    let data = &model.data(domain, probe.x, probe.time)[species];
    let (reaction, flux) = terms_at_solution(model, domain, species, probe.x, probe.time);
    let strain = motion.velocity_gradient.contract(motion.velocity_gradient).sqrt();
    let diffusion =
        data.slots.diffusion(normal(model, domain, probe.x, probe.time), model.dimension());
    let slope = motion.velocity.length() + data.slots.u_grad_v.length() + diffusion.abs() / probe.h;
    u.abs() * (1.0 / survey.duration() + strain)
        + gradient.length() * slope
        + reaction.abs()
        + flux.length() / probe.h
        + data.source.abs()
        + outflow_terms(model, domain, species, probe).map(f64::abs).iter().sum::<f64>()
        + (model.required_source(domain, species, probe.x, probe.time) / data.factor).abs()
}

pub(super) fn source(model: &Model, survey: &Survey) -> Verdict {
    domains_here(model).try_for_each(|domain| check_sources(model, domain, survey))?;
    let unchecked: Vec<_> =
        unchecked_species(model).map(|species| model.name_of("f", species)).collect();
    match unchecked[..] {
        [] => passed(survey, "f is what u requires"),
        _ => Ok(format!(
            "{} depends on an integral or on a species without a solution, so only convergence can check it",
            unchecked.join(" and ")
        )),
    }
}

fn check_sources(model: &Model, domain: &Domain, survey: &Survey) -> Result<(), String> {
    for species in model
        .known_species()
        .filter(|&species| domain.source(species).is_some_and(|source| source.is_checkable))
    {
        let name = model.name_of("f", species);
        let stated_and_required = |probe: &Probe| {
            (
                model.data(domain, probe.x, probe.time)[species].f,
                model.required_source(domain, species, probe.x, probe.time),
            )
        };
        if let Some(probe) = survey.all().find(|probe| {
            !(stated_and_required(probe).0 - stated_and_required(probe).1).is_finite()
        }) {
            return Err(model
                .not_finite(&domain.linear_part.kernel, name, probe.x, probe.time)
                .to_string());
        }
        for probes in &survey.probes {
            let size = probes
                .iter()
                .map(|probe| {
                    size_of_terms(model, domain, survey, species, probe)
                        * model.data(domain, probe.x, probe.time)[species].factor.abs()
                })
                .fold(0.0, f64::max);
            let gap =
                |probe: &Probe| (stated_and_required(probe).0 - stated_and_required(probe).1).abs();
            let Some(worst) = probes
                .iter()
                .filter(|probe| gap(probe) > IDENTITY_TOLERANCE * size)
                .max_by(|a, b| gap(a).total_cmp(&gap(b)))
            else {
                continue;
            };
            let (stated, required) = stated_and_required(worst);
            let is_negated = probes.iter().all(|probe| {
                (stated_and_required(probe).0 + stated_and_required(probe).1).abs()
                    <= IDENTITY_TOLERANCE * size
            });
            return Err(format!(
                "the stated {name} is {} {}, but u requires {}. {}",
                short(stated),
                describe_point(model, worst),
                short(required),
                if is_negated && domain.is_volume() {
                    "Its sign is wrong: f stands on the right, as in u_t + div(u w + flux − μ ∇u) = reaction + f"
                } else if is_negated {
                    "Its sign is wrong: f stands on the right, as in u̇ + u div_Γ w + div_Γ(P flux − μ ∇_Γ u) = reaction + f"
                } else {
                    "Check u, μ, w and f, or remove `f = …;` to have f derived"
                }
            ));
        }
    }
    Ok(())
}

/// The species with a known solution whose f does not follow from the known solutions alone.
pub(super) fn unchecked_species(model: &Model) -> impl Iterator<Item = usize> {
    model.known_species().filter(|&species| {
        model.program.domain_of(species).source(species).is_none_or(|source| !source.is_checkable)
    })
}
