//! The kernels of the terms that depend on unknowns, and those of the numbers.

use std::collections::BTreeSet;

use super::columns::Columns;
use super::tape::Kernels;
use crate::algebra::{Id, Variable};
use crate::model::{self, Model, Number, rounds, unknown_of};
use crate::program::{
    Balance, Domain, Group, Integrals, NonlinearPart, Numbers, PieceNumbers, Restriction, Support,
    Unknown, Usage,
};

pub(super) fn group(
    model: &Model,
    kernels: &mut Kernels,
    group: &model::Group,
    domains: &[Domain],
) -> Group {
    let columns = || Columns::new(&model.graph);
    let mut nonlinear_part = |(support, terms): &(Support, model::Integrand)| NonlinearPart {
        boundary: support.boundary,
        residual: columns().into_integrand(&terms.loads, &[], kernels, Usage::Often),
        jacobian: columns().into_integrand(&terms.loads, &terms.blocks, kernels, Usage::Often),
    };
    let mut restrictions = Vec::new();
    for domain in 0..domains.len() {
        let reaches = |&species: &usize| {
            model.species[species].domain == domain
                || domains[model.species[species].domain].kind.side_of(domain).is_some()
        };
        let species: Vec<usize> = group.species.iter().copied().filter(reaches).collect();
        let nonlinear_parts: Vec<_> = group
            .terms
            .iter()
            .filter(|(support, _)| support.domain == domain)
            .map(&mut nonlinear_part)
            .collect();
        if !species.is_empty() || !nonlinear_parts.is_empty() {
            restrictions.push(Restriction { domain, species, nonlinear_parts });
        }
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
        has_nonlinear_part: !group.numbers.is_empty() || !group.terms.is_empty(),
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

/// The domains in which a number of a piece is evaluated or integrated.
fn domains_with_pieces(model: &Model) -> Vec<usize> {
    let holds = |roots: &[Id]| {
        model.graph.depends(roots, |variable| matches!(*variable, Variable::Number { index, .. } if model.are_per_piece[index]))
    };
    let mut domains = BTreeSet::from_iter(model.surface_of_pieces);
    for species in &model.species {
        let on_boundaries = species
            .conditions
            .iter()
            .flat_map(|condition| [condition.written, condition.load.value, condition.inflow]);
        let own: Vec<Id> = [species.supply.reaction, species.supply.source]
            .into_iter()
            .chain(species.flux.clone())
            .chain(species.linear_block(0).coefficients())
            .chain(on_boundaries)
            .collect();
        domains.extend(holds(&own).then_some(species.domain));
    }
    for number in &model.numbers {
        if let Number::Integral(integrand, support) = *number {
            domains.extend((support.is_per_piece || holds(&[integrand])).then_some(support.domain));
        }
    }
    domains.into_iter().collect()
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
    let [named, named_on_pieces] = [&model.named, &model.named_on_pieces].map(|all| {
        all.iter().map(|(name, value)| (name.clone(), columns.scalar(*value))).collect()
    });
    let pieces = model.surface_of_pieces.map(|surface| PieceNumbers {
        surface,
        are_per_piece: model.are_per_piece.clone(),
        named: named_on_pieces,
        domains: domains_with_pieces(model),
    });
    let values = columns.into_kernel(kernels, Usage::Seldom);

    let sources = model.stated().map(|stated| stated.f).chain(
        model.surfaces.iter().filter_map(|surface| Some(surface.normal_velocity.as_ref()?.missing)),
    );
    let reported: Vec<Id> = sources.chain(model.terms_and_values()).collect();
    let solutions = model.numbers.iter().filter_map(|number| number.stated()?.solution);
    let assembled: Vec<Id> = model.terms().into_iter().chain(solutions).collect();
    let mut integrals = |roots: &[Id], are_given: bool| {
        let rounds = rounds(&model.graph, &model.numbers, roots, |is_given| is_given == are_given)
            .into_iter();
        rounds
            .map(|(support, round)| Integrals {
                support,
                integrand: Columns::new(&model.graph).into_integrand(
                    &round.loads,
                    &[],
                    kernels,
                    Usage::Often,
                ),
            })
            .collect()
    };
    Numbers {
        count: model.numbers.len(),
        balances,
        named,
        pieces,
        values,
        given: integrals(&assembled, true),
        all_given: integrals(&reported, true),
        measured: integrals(&reported, false),
    }
}
