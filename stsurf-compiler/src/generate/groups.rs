//! The kernels of the terms that depend on unknowns, and those of the numbers.

use super::columns::Columns;
use super::domains::kind;
use super::tape::Kernels;
use crate::algebra::{Id, Variable};
use crate::model::{self, Model, Number, rounds, unknown_of};
use crate::program::{
    Balance, Domain, Group, NonlinearPart, Numbers, Restriction, SURFACE, Unknown, Usage,
};

pub(super) fn group(
    model: &Model,
    kernels: &mut Kernels,
    group: &model::Group,
    domains: &[Domain],
) -> Group {
    let columns = || Columns::new(&model.graph);
    let mut nonlinear_part = |terms: &model::Integrand| NonlinearPart {
        residual: columns().into_integrand(&terms.loads, &[], kernels, Usage::Often),
        jacobian: columns().into_integrand(&terms.loads, &terms.blocks, kernels, Usage::Often),
    };
    let mut restrictions = vec![Restriction {
        domain: SURFACE,
        species: group.species.clone(),
        nonlinear_part: group.has_nonlinear_part().then(|| nonlinear_part(&group.on_surface)),
    }];
    for domain in domains {
        let Some((_, terms)) =
            group.in_volumes.iter().find(|(side, _)| kind(Some(*side)) == domain.kind)
        else {
            continue;
        };
        restrictions.push(Restriction {
            domain: domain.index,
            species: domain
                .species
                .iter()
                .copied()
                .filter(|species| group.species.contains(species))
                .collect(),
            nonlinear_part: (!terms.loads.is_empty()).then(|| nonlinear_part(terms)),
        });
    }
    let [stored, supply] = [&group.stored, &group.supply]
        .map(|terms| columns().into_integrand(&terms.loads, &terms.blocks, kernels, Usage::Seldom));
    let in_stored =
        model.with_integrands(group.stored.loads.iter().map(|load| load.value).collect());
    let is_integral = |unknown: Unknown| matches!(unknown, Unknown::Number(index) if model.numbers[index].stated().is_none());
    Group {
        species: group.species.clone(),
        numbers: group.numbers.clone(),
        instant: group.instant.clone(),
        // A time derivative fixes the constant of its species from the past, so only constraints are listed.
        null_space: group
            .species
            .iter()
            .copied()
            .filter(|&species| !model.species[species].evolves)
            .collect(),
        is_linear: group.is_linear,
        restrictions,
        stored,
        supply,
        stores_integrals: model
            .graph
            .variables(&in_stored)
            .iter()
            .filter_map(unknown_of)
            .any(is_integral),
    }
}

pub(super) fn numbers(model: &Model, kernels: &mut Kernels) -> Numbers {
    let mut columns = Columns::new(&model.graph);
    let balance = |(index, number): (usize, &Number)| {
        let Number::Balance { name, has_rate, stored, stated, .. } = number else { return None };
        let itself = Variable::Number { index, is_given: false };
        Some(Balance {
            name: name.spelt.clone(),
            has_rate: *has_rate,
            evolves: *has_rate && model.graph.depends(&[*stored], |variable| *variable == itself),
            initial: columns.scalar(stated.initial),
            has_solution: stated.solution.is_some(),
            states_source: stated.required != Some(stated.f),
        })
    };
    let balances = model.numbers.iter().enumerate().filter_map(balance).collect();
    let named =
        model.named.iter().map(|(name, value)| (name.clone(), columns.scalar(*value))).collect();
    let values = columns.into_kernel(kernels, Usage::Seldom);

    let sources = model
        .stated()
        .map(|stated| stated.f)
        .chain(model.normal_velocity.as_ref().map(|normal_velocity| normal_velocity.missing));
    let reported: Vec<Id> = sources.chain(model.terms_and_values()).collect();
    let solutions = model.numbers.iter().filter_map(|number| number.stated()?.solution);
    let assembled: Vec<Id> = model.terms().into_iter().chain(solutions).collect();
    let mut integrals = |roots: &[Id], are_given: bool| {
        let rounds = rounds(&model.graph, &model.numbers, roots, |is_given| is_given == are_given)
            .into_iter();
        rounds
            .map(|round| {
                Columns::new(&model.graph).into_integrand(&round.loads, &[], kernels, Usage::Often)
            })
            .collect()
    };
    Numbers {
        count: model.numbers.len(),
        balances,
        named,
        values,
        given: integrals(&assembled, true),
        all_given: integrals(&reported, true),
        measured: integrals(&reported, false),
    }
}
