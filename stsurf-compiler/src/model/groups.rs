//! Which unknowns must be solved together, and the Jacobian of what couples them.

use std::collections::BTreeSet;

use super::problem::{Block, Group, Integrand, Load, Number, Species, unknown_of};
use super::structure::Structure;
use crate::algebra::{Graph, Id, Variable};
use crate::program::Unknown;
use crate::syntax::Side;

pub(super) fn groups(
    graph: &mut Graph,
    structure: &Structure,
    species: &[Species],
    numbers: &[Number],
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
        Group { instant, ..group(graph, species, numbers, &set) }
    };
    sets.into_iter().map(of_set).collect()
}

fn group(
    graph: &mut Graph,
    species: &[Species],
    numbers: &[Number],
    set: &BTreeSet<Unknown>,
) -> Group {
    let (mut group_species, mut group_numbers) = (Vec::new(), Vec::new());
    let [mut on_surface, mut stored, mut supply] = [const { Vec::new() }; 3];
    let mut in_volumes = [Side::Inside, Side::Outside].map(|side| (side, Vec::new()));
    for &test in set {
        let without_flux = |value: Id| Load { test, value, flux: Vec::new() };
        match test {
            Unknown::Species(index) => {
                group_species.push(index);
                let Species { flux, supply, bulk, .. } = &species[index];
                let load = Load { flux: flux.clone(), ..without_flux(supply.reaction) };
                match bulk {
                    Some(bulk) => {
                        on_surface.push(without_flux(bulk.inflow.reaction));
                        in_volumes[usize::from(bulk.side == Side::Outside)].1.push(load);
                    }
                    None => on_surface.push(load),
                }
            }
            Unknown::Number(index) => {
                group_numbers.push(index);
                match numbers[index] {
                    Number::Integral(integrand) => on_surface.push(without_flux(integrand)),
                    Number::Balance { stored: left, supply: right, .. } => {
                        stored.push(without_flux(left));
                        supply.push(without_flux(right));
                    }
                }
            }
        }
    }
    let loads = [&on_surface, &stored, &supply, &in_volumes[0].1, &in_volumes[1].1];
    let all: Vec<Id> = loads.into_iter().flatten().flat_map(terms).collect();
    let mut nonzero_terms = |mut loads: Vec<Load>, first_gradient_part: usize| {
        loads.retain(|load| terms(load).iter().any(|&term| graph.value(term) != Some(0.0)));
        linearized(graph, loads, first_gradient_part)
    };
    let on_surface = nonzero_terms(on_surface, 1);
    let in_volumes = (in_volumes.into_iter().filter(|(_, loads)| !loads.is_empty()))
        .map(|(side, loads)| (side, nonzero_terms(loads, Variable::IN_VOLUME)))
        .collect();
    Group {
        species: group_species,
        numbers: group_numbers,
        is_linear: graph.is_affine(&all, Variable::is_unknown),
        on_surface,
        in_volumes,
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
