//! Prints the derived weak form, for people to read.

use crate::algebra::Id;
use crate::model::{Condition, Model, Number, Surface};
use crate::program::{BoundaryKind, Support, Unknown, Wall};

/// Expressions with their names. A matrix is listed row by row.
type Named = Vec<(String, Vec<Id>)>;

pub(super) fn name_of(model: &Model, unknown: Unknown) -> String {
    match unknown {
        Unknown::Species(index) => model.species[index].name.spelt.clone(),
        Unknown::Number(index) => match &model.numbers[index] {
            Number::Balance { name, .. } => name.spelt.clone(),
            Number::Integral(..) => format!("integral_{index}"),
        },
    }
}

/// What tells the names that belong to a surface from those of the others.
pub(super) fn suffix(surface: &Surface) -> String {
    surface.name.as_ref().map_or(String::new(), |name| format!("_{}", name.spelt))
}

/// The name of the integral over a support.
fn integral_over(model: &Model, Support { domain, boundary, .. }: Support) -> String {
    let wall = |wall: &Wall| match wall {
        Wall::OfBox { axis, is_high } => {
            format!("{}_{}", ["x", "y", "z"][*axis], if *is_high { "high" } else { "low" })
        }
        Wall::Group(name) => name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_"),
    };
    match (
        boundary.map(|index| &model.domains[domain].boundaries[index]),
        model.surfaces.get(domain),
    ) {
        (None, Some(surface)) => format!("integral{}", suffix(surface)),
        (None, None) => "in_volume".to_owned(),
        (Some(BoundaryKind::Surface(surface)), _) => {
            format!("on_boundary{}", suffix(&model.surfaces[*surface]))
        }
        (Some(BoundaryKind::Rim(name)), _) => format!("on_{name}"),
        (Some(BoundaryKind::Wall(own)), _) => format!("on_{}", wall(own)),
        (Some(BoundaryKind::WallsExcept(_)), _) => "on_walls".to_owned(),
    }
}

/// The terms of all equations and their derivatives, and comments that put them together.
pub(super) fn describe(model: &Model) -> (Named, Vec<String>) {
    let mut named = Named::new();
    let mut lines =
        vec![String::new(), "// The weak form, for all test functions v on Γ:".to_owned()];
    let mut term = |name: String, entries: Vec<Id>, text: &dyn Fn(&str) -> String| {
        let is_present = entries.iter().any(|&entry| model.graph.value(entry) != Some(0.0));
        let text = is_present.then(|| text(&name));
        named.extend(is_present.then_some((name, entries)));
        text
    };
    for (index, species) in model.species.iter().enumerate() {
        let (u, supply) = (&species.name.spelt, &species.supply);
        let mu = species
            .linear_block(index)
            .isotropic()
            .map_or(species.diffusion.concat(), |mu| vec![mu]);
        let (gradient, mut on_boundaries) =
            (if species.bulk.is_some() { "grad" } else { "grad_s" }, Vec::new());
        // Most surfaces are closed, so their terms on the walls would only confuse.
        let is_shown = |condition: &&Condition| {
            model.surfaces.get(species.domain).is_none_or(|surface| {
                surface.has_wall_conditions
                    || matches!(
                        model.domains[species.domain].boundaries
                            [condition.support.boundary.unwrap_or(0)],
                        BoundaryKind::Rim(_)
                    )
            })
        };
        for condition in species.conditions.iter().filter(is_shown) {
            let over = integral_over(model, condition.support);
            let terms = [
                term(format!("inflow_{u}_{over}"), vec![condition.load.value], &|name| {
                    format!("{name}*v")
                }),
                term(format!("flux_{u}_{over}"), condition.load.flux.clone(), &|name| {
                    format!("dot({name}, {gradient}(v))")
                }),
                term(format!("given_inflow_{u}_{over}"), vec![condition.inflow], &|name| {
                    format!("{name}*v")
                }),
            ];
            on_boundaries.extend(
                terms
                    .iter()
                    .any(Option::is_some)
                    .then(|| format!(" + {}", integral(&over, &terms))),
            );
        }
        if let Some(bulk) = &species.bulk {
            let left = [
                term(format!("mu_{u}"), mu, &|mu| format!("dot({mu}*grad({u}), grad(v))")),
                term(format!("minus_w_{u}"), bulk.minus_velocity.clone(), &|w| {
                    format!("{u}*dot({w}, grad(v))")
                }),
            ];
            let right = [
                term(format!("reaction_{u}"), vec![supply.reaction], &|name| format!("{name}*v")),
                term(format!("flux_{u}"), species.flux.clone(), &|name| {
                    format!("dot({name}, grad(v))")
                }),
                term(format!("source_{u}"), vec![supply.source], &|name| format!("{name}*v")),
            ];
            for (surface, inflow) in &bulk.inflows {
                let suffix = suffix(&model.surfaces[*surface]);
                let terms = [("inflow", inflow.reaction), ("given_inflow", inflow.source)].map(
                    |(kind, id)| {
                        term(format!("{kind}_{u}{suffix}"), vec![id], &|name| format!("{name}*v"))
                    },
                );
                on_boundaries.push(format!(
                    " + {}",
                    integral(&integral_over(model, Support::of(*surface)), &terms)
                ));
            }
            let rate =
                if species.evolves { format!("dt(in_volume({u}*v)) + ") } else { String::new() };
            let [left, right] = [&left[..], &right].map(|terms| integral("in_volume", terms));
            lines.push(format!("// {u}: {rate}{left} = {right}{}", on_boundaries.concat()));
            continue;
        }
        let over = integral_over(model, Support::of(species.domain));
        let left = [
            species.evolves.then(|| format!("(Dt({u}) + {u}*div_s(w))*v")),
            term(format!("mu_{u}"), mu, &|mu| format!("dot({mu}*grad_s({u}), grad_s(v))")),
        ];
        let right = [
            term(format!("reaction_{u}"), vec![supply.reaction], &|name| format!("{name}*v")),
            term(format!("flux_{u}"), species.flux.clone(), &|name| {
                format!("dot({name}, grad_s(v))")
            }),
            term(format!("source_{u}"), vec![supply.source], &|name| format!("{name}*v")),
        ];
        lines.push(format!(
            "// {u}: {} = {}{}",
            integral(&over, &left),
            integral(&over, &right),
            on_boundaries.concat()
        ));
    }
    let used = model.with_integrands(model.terms_and_values());
    for (index, number) in model.numbers.iter().enumerate() {
        let name = name_of(model, Unknown::Number(index));
        let mut value = |kind: &str, id: Id| {
            term(format!("{kind}_{name}"), vec![id], &str::to_owned).unwrap_or("0".to_owned())
        };
        match *number {
            Number::Balance { has_rate, stored, supply, stated, .. } => {
                value("f", stated.required.unwrap_or(stated.f));
                let [stored, supply] = [value("stored", stored), value("supply", supply)];
                let left = if has_rate { format!("dt({stored})") } else { stored };
                lines.push(format!("// {name}: {left} = {supply}"));
            }
            Number::Integral(integrand, support) if used.contains(&integrand) => {
                lines.push(format!(
                    "// {name} = {}({})",
                    integral_over(model, support),
                    value("inside", integrand)
                ));
            }
            Number::Integral(..) => {}
        }
    }
    for group in &model.groups {
        for block in group
            .terms
            .iter()
            .filter(|(support, _)| {
                support.domain < model.surfaces.len() && support.boundary.is_none()
            })
            .flat_map(|(_, terms)| &terms.blocks)
        {
            if let Unknown::Species(test) = block.test {
                let [row, column] =
                    [block.test, block.trial].map(|unknown| name_of(model, unknown));
                let kind = if model.species[test].bulk.is_some() { "inflow" } else { "reaction" };
                named.push((format!("{kind}_{row}_by_{column}"), vec![block.by_value]));
            }
        }
    }
    (named, lines)
}

fn integral(name: &str, terms: &[Option<String>]) -> String {
    let present: Vec<&str> = terms.iter().flatten().map(String::as_str).collect();
    if present.is_empty() { "0".to_owned() } else { format!("{name}({})", present.join(" + ")) }
}
