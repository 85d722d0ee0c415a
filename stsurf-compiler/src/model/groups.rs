//! Which unknowns must be solved together, and the Jacobian of what couples them.

use std::collections::{BTreeMap, BTreeSet};

use super::problem::{Block, Group, Integrand, Load, Number, Species, unknown_of};
use super::structure::Structure;
use crate::algebra::{Graph, Id, Variable};
use crate::program::{Support, Unknown};

/// The first `surfaces` domains are surfaces.
pub(super) fn groups(
    graph: &mut Graph,
    structure: &Structure,
    species: &[Species],
    numbers: &[Number],
    surfaces: usize,
) -> Vec<Group> {
    let mut sets: Vec<BTreeSet<Unknown>> = Vec::new();
    for (&unknown, dependencies) in &structure.dependencies {
        let mut set: BTreeSet<Unknown> = dependencies.iter().copied().chain([unknown]).collect();
        for other in sets.extract_if(.., |other| !other.is_disjoint(&set)).collect::<Vec<_>>() {
            set.extend(other);
        }
        sets.push(set);
    }
    sets.sort();
    // A group needs a species, whose matrix the numbers border. Sets of numbers alone join the first group.
    let numbers_only: Vec<_> =
        sets.extract_if(.., |set| set.first() >= Some(&Unknown::Number(0))).collect();
    sets[0].extend(numbers_only.into_iter().flatten());
    let of_set = |set: BTreeSet<Unknown>| {
        let instant =
            set.iter().copied().filter(|&unknown| structure.is_instant(unknown, numbers)).collect();
        Group { instant, ..group(graph, species, numbers, surfaces, &set) }
    };
    sets.into_iter().map(of_set).collect()
}

fn group(
    graph: &mut Graph,
    species: &[Species],
    numbers: &[Number],
    surfaces: usize,
    set: &BTreeSet<Unknown>,
) -> Group {
    let (mut group_species, mut group_numbers) = (Vec::new(), Vec::new());
    let (mut stored, mut supply, mut on_supports) =
        (Vec::new(), Vec::new(), BTreeMap::<Support, Vec<Load>>::new());
    let mut add = |support: Support, load: Load| {
        on_supports.entry(Support { is_per_piece: false, ..support }).or_default().push(load)
    };
    for &test in set {
        let without_flux = |value: Id| Load { test, value, flux: Vec::new() };
        match test {
            Unknown::Species(index) => {
                group_species.push(index);
                let own @ Species { domain, flux, supply, conditions, .. } = &species[index];
                add(
                    Support::of(*domain),
                    Load { flux: flux.clone(), ..without_flux(supply.reaction) },
                );
                own.inflows().iter().for_each(|&(surface, inflow)| {
                    add(Support::of(surface), without_flux(inflow.reaction))
                });
                conditions
                    .iter()
                    .for_each(|condition| add(condition.support, condition.load.clone()));
            }
            Unknown::Number(index) => {
                group_numbers.push(index);
                match numbers[index] {
                    Number::Integral(integrand, support) => add(support, without_flux(integrand)),
                    Number::Balance { stored: left, supply: right, .. } => {
                        stored.push(without_flux(left));
                        supply.push(without_flux(right));
                    }
                }
            }
        }
    }
    let all: Vec<Id> =
        on_supports.values().flatten().chain(&stored).chain(&supply).flat_map(terms).collect();
    let nonzero_terms = |(support, mut loads): (Support, Vec<Load>)| {
        loads.retain(|load| terms(load).iter().any(|&term| graph.value(term) != Some(0.0)));
        let first_gradient_part = if support.domain < surfaces { 1 } else { Variable::IN_VOLUME };
        (!loads.is_empty()).then(|| (support, linearized(graph, loads, first_gradient_part)))
    };
    Group {
        terms: on_supports.into_iter().filter_map(nonzero_terms).collect(),
        species: group_species,
        numbers: group_numbers,
        is_linear: graph.is_affine(&all, Variable::is_unknown),
        stored: linearized(graph, stored, 1),
        supply: linearized(graph, supply, 1),
        instant: Vec::new(),
    }
}

fn terms(load: &Load) -> Vec<Id> {
    [&[load.value][..], &load.flux].concat()
}

/// The loads with their derivatives, which go to the left side and so change their sign. The gradient of a species
/// is in its parts from `first_gradient_part` on.
fn linearized(graph: &mut Graph, loads: Vec<Load>, first_gradient_part: usize) -> Integrand {
    let mut blocks = Vec::new();
    for load in &loads {
        let dependencies = graph.variables(&terms(load));
        for trial in dependencies.iter().filter_map(unknown_of).collect::<BTreeSet<_>>() {
            let (value, gradient) = match trial {
                Unknown::Species(species) => {
                    let part = |part| Variable::Unknown { species, part };
                    (part(0), (first_gradient_part..first_gradient_part + 3).map(part).collect())
                }
                Unknown::Number(index) => (Variable::Number { index, is_given: false }, Vec::new()),
            };
            let mut minus_derivatives = |term: Id, variables: &[Variable]| -> Vec<Id> {
                let minus_derivative = |variable: &Variable| {
                    let derivative = if dependencies.contains(variable) {
                        graph.derivative(term, *variable)
                    } else {
                        Id::ZERO
                    };
                    graph.neg(derivative)
                };
                variables.iter().map(minus_derivative).collect()
            };
            let gradient_in_dimension = &gradient[..gradient.len().min(load.flux.len())];
            let block = Block {
                test: load.test,
                trial,
                has_rate: false,
                u_v: minus_derivatives(load.value, &[value])[0],
                grad_u_v: minus_derivatives(load.value, &gradient),
                u_grad_v: load
                    .flux
                    .iter()
                    .map(|&entry| minus_derivatives(entry, &[value])[0])
                    .collect(),
                grad_u_grad_v: load
                    .flux
                    .iter()
                    .map(|&entry| minus_derivatives(entry, gradient_in_dimension))
                    .collect(),
                by_value: graph.derivative(load.value, value),
            };
            if block.coefficients().iter().any(|&entry| entry != Id::ZERO) {
                blocks.push(block);
            }
        }
    }
    Integrand { loads, blocks }
}
