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

fn group(
    graph: &mut Graph,
    species: &[Species],
    numbers: &[Number],
    set: &BTreeSet<Unknown>,
) -> Group {
    let (mut own_species, mut own_numbers) = (Vec::new(), Vec::new());
    let [mut on_surface, mut stored, mut supply] = [const { Vec::new() }; 3];
    let mut in_volumes = [Side::Inside, Side::Outside].map(|side| (side, Vec::new()));
    for &test in set {
        let plain = |value: Id| Load { test, value, flux: Vec::new() };
        match test {
            Unknown::Species(index) => {
                own_species.push(index);
                let Species { flux, supply, bulk, .. } = &species[index];
                let load = Load { flux: flux.clone(), ..plain(supply.reaction) };
                match bulk {
                    Some(bulk) => {
                        on_surface.push(plain(bulk.inflow.reaction));
                        in_volumes[usize::from(bulk.side == Side::Outside)].1.push(load);
                    }
                    None => on_surface.push(load),
                }
            }
            Unknown::Number(index) => {
                own_numbers.push(index);
                match numbers[index] {
                    Number::Integral(integrand) => on_surface.push(plain(integrand)),
                    Number::Balance { stored: left, supply: right, .. } => {
                        stored.push(plain(left));
                        supply.push(plain(right));
                    }
                }
            }
        }
    }
    let loads = [&on_surface, &stored, &supply, &in_volumes[0].1, &in_volumes[1].1];
    let all: Vec<Id> = loads.into_iter().flatten().flat_map(terms).collect();
    let mut present = |mut loads: Vec<Load>, first_slope: usize| {
        loads.retain(|load| terms(load).iter().any(|&term| graph.value(term) != Some(0.0)));
        linearized(graph, loads, first_slope)
    };
    let on_surface = present(on_surface, 1);
    let in_volumes = (in_volumes.into_iter().filter(|(_, loads)| !loads.is_empty()))
        .map(|(side, loads)| (side, present(loads, Variable::IN_VOLUME)))
        .collect();
    Group {
        species: own_species,
        numbers: own_numbers,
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

/// The loads with their derivatives, which go to the left side and so change their sign. The gradient of a species is
/// in its parts from `first_slope` on.
fn linearized(graph: &mut Graph, loads: Vec<Load>, first_slope: usize) -> Integrand {
    let mut blocks = Vec::new();
    for load in &loads {
        let held = graph.variables(&terms(load));
        for trial in held.iter().filter_map(unknown_of).collect::<BTreeSet<_>>() {
            let (value, slopes) = match trial {
                Unknown::Species(species) => {
                    let part = |part| Variable::Unknown { species, part };
                    (part(0), (first_slope..first_slope + 3).map(part).collect())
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
