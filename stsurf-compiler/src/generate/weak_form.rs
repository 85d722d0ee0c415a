//! Prints the derived weak form, for people to read.

use crate::algebra::Id;
use crate::model::{Model, Number};
use crate::program::Unknown;

/// Expressions with their names. A matrix is listed row by row.
type Named = Vec<(String, Vec<Id>)>;

pub(super) fn name_of(model: &Model, unknown: Unknown) -> String {
    match unknown {
        Unknown::Species(index) => model.species[index].name.spelt.clone(),
        Unknown::Number(index) => match &model.numbers[index] {
            Number::Balance { name, .. } => name.spelt.clone(),
            Number::Integral(_) => format!("integral_{index}"),
        },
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
            let on_surface = [
                term(format!("inflow_{u}"), vec![bulk.inflow.reaction], &|name| {
                    format!("{name}*v")
                }),
                term(format!("given_inflow_{u}"), vec![bulk.inflow.source], &|name| {
                    format!("{name}*v")
                }),
            ];
            let rate =
                if species.evolves { format!("dt(in_volume({u}*v)) + ") } else { String::new() };
            let [left, right] = [&left[..], &right].map(|terms| integral("in_volume", terms));
            lines.push(format!(
                "// {u}: {rate}{left} = {right} + {}",
                integral("integral", &on_surface)
            ));
            continue;
        }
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
            "// {u}: {} = {}",
            integral("integral", &left),
            integral("integral", &right)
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
            Number::Integral(integrand) if used.contains(&integrand) => {
                lines.push(format!("// {name} = integral({})", value("inside", integrand)));
            }
            Number::Integral(_) => {}
        }
    }
    for group in &model.groups {
        for block in &group.on_surface.blocks {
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
