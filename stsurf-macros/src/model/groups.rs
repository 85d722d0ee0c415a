//! Which unknowns must be solved together, and the Jacobian of what couples them.

use std::collections::BTreeSet;

use super::problem::{Block, Group, Integrand, Load, Number, Species, Unknown};
use super::structure::Structure;
use crate::algebra::{Graph, Id, Variable};

pub(super) fn groups(
    graph: &mut Graph,
    structure: &Structure,
    species: &[Species],
    numbers: &[Number],
) -> Vec<Group> {
    let mut sets: Vec<BTreeSet<Unknown>> = Vec::new();
    for (&unknown, held) in &structure.holds {
        let mut set: BTreeSet<Unknown> = held.iter().copied().chain([unknown]).collect();
        for other in sets.extract_if(.., |other| !other.is_disjoint(&set)).collect::<Vec<_>>() {
            set.extend(other);
        }
        sets.push(set);
    }
    sets.sort();
    // Numbers only ever border the matrix of some species.
    let apart: Vec<_> =
        sets.extract_if(.., |set| set.first() >= Some(&Unknown::Number(0))).collect();
    sets[0].extend(apart.into_iter().flatten());
    let of_set = |set: BTreeSet<Unknown>| {
        let instant =
            set.iter().copied().filter(|&own| structure.is_instant(own, numbers)).collect();
        Group { instant, ..group(graph, species, numbers, &set) }
    };
    sets.into_iter().map(of_set).collect()
}

pub(super) fn group(
    graph: &mut Graph,
    species: &[Species],
    numbers: &[Number],
    set: &BTreeSet<Unknown>,
) -> Group {
    let (mut own_species, mut own_numbers) = (Vec::new(), Vec::new());
    let [mut on_surface, mut stored_loads, mut supply_loads] = [const { Vec::new() }; 3];
    for &test in set {
        let plain = |value: Id| Load { test, value, flux: Vec::new() };
        match test {
            Unknown::Species(number) => {
                own_species.push(number);
                on_surface.push(Load {
                    flux: species[number].flux.clone(),
                    ..plain(species[number].reaction)
                });
            }
            Unknown::Number(index) => {
                own_numbers.push(index);
                match numbers[index] {
                    Number::Integral(integrand) => on_surface.push(plain(integrand)),
                    Number::Balance { stored, supply, .. } => {
                        stored_loads.push(plain(stored));
                        supply_loads.push(plain(supply));
                    }
                }
            }
        }
    }
    on_surface.retain(|load| terms(load).iter().any(|&term| graph.value(term) != Some(0.0)));
    let all: Vec<Id> =
        on_surface.iter().chain(&stored_loads).chain(&supply_loads).flat_map(terms).collect();
    let in_volume = own_species.iter().filter_map(|&own| species[own].in_volume.as_ref());
    let in_volume: Vec<Id> = in_volume
        .flat_map(|own| own.species.flux.iter().copied().chain([own.species.reaction]))
        .collect();
    Group {
        species: own_species,
        numbers: own_numbers,
        is_linear: graph.is_affine(&[all, in_volume.clone()].concat(), Variable::is_unknown),
        reacts_in_volume: in_volume.iter().any(|&term| graph.value(term) != Some(0.0)),
        on_surface: linearized(graph, on_surface),
        stored: linearized(graph, stored_loads),
        supply: linearized(graph, supply_loads),
        instant: Vec::new(),
    }
}

fn terms(load: &Load) -> Vec<Id> {
    [&[load.value][..], &load.flux].concat()
}

/// The loads with their derivatives. Those go to the left side, and so change their sign.
fn linearized(graph: &mut Graph, loads: Vec<Load>) -> Integrand {
    let mut blocks = Vec::new();
    for load in &loads {
        let held = graph.variables(&terms(load));
        for trial in held.iter().filter_map(Unknown::of).collect::<BTreeSet<_>>() {
            let (value, slopes) = match trial {
                Unknown::Species(species) => {
                    let part = |part| Variable::Unknown { species, part };
                    (part(0), (1..=3).map(part).collect())
                }
                Unknown::Number(index) => (Variable::Number { index, is_given: false }, Vec::new()),
            };
            let mut by = |term: Id, variables: &[Variable]| -> Vec<Id> {
                let of = |variable: &Variable| {
                    let slope = if held.contains(variable) {
                        graph.derivative(term, *variable)
                    } else {
                        Id::ZERO
                    };
                    graph.neg(slope)
                };
                variables.iter().map(of).collect()
            };
            let slopes_in_space = &slopes[..slopes.len().min(load.flux.len())];
            let block = Block {
                test: load.test,
                trial,
                has_rate: false,
                u_v: by(load.value, &[value])[0],
                grad_u_v: by(load.value, &slopes),
                u_grad_v: load.flux.iter().map(|&entry| by(entry, &[value])[0]).collect(),
                grad_u_grad_v: load.flux.iter().map(|&entry| by(entry, slopes_in_space)).collect(),
                by_value: graph.derivative(load.value, value),
            };
            if block.coefficients().iter().any(|&entry| entry != Id::ZERO) {
                blocks.push(block);
            }
        }
    }
    Integrand { loads, blocks }
}
