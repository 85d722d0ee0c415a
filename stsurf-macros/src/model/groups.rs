//! Which species must be solved together, and the Jacobian of what couples them.

use std::collections::BTreeSet;

use super::Species;
use crate::algebra::{Graph, Id, Variable};

/// Species whose equations depend on one another, and on no others.
pub(crate) struct Group {
    pub(crate) species: Vec<usize>,
    /// Each species' terms in turn; empty if all are absent.
    pub(crate) terms: Vec<Id>,
    pub(crate) is_linear: bool,
    pub(crate) blocks: Vec<Block>,
}

/// The derivatives of one species' terms by another's value and surface gradient, term by term.
pub(crate) struct Block {
    /// Places in the group.
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(crate) derivatives: Vec<Id>,
}

pub(super) fn groups(graph: &mut Graph, species: &[Species]) -> Vec<Group> {
    let mut sets: Vec<BTreeSet<usize>> = Vec::new();
    for (number, own) in species.iter().enumerate() {
        let mut set: BTreeSet<usize> = graph
            .variables(&own.terms)
            .iter()
            .filter_map(Variable::species)
            .chain([number])
            .collect();
        for other in sets.extract_if(.., |other| !other.is_disjoint(&set)).collect::<Vec<_>>() {
            set.extend(other);
        }
        sets.push(set);
    }
    sets.sort();
    sets.into_iter().map(|set| group(graph, species, set.into_iter().collect())).collect()
}

fn group(graph: &mut Graph, all: &[Species], species: Vec<usize>) -> Group {
    let mut blocks = Vec::new();
    for (row, &equation) in species.iter().enumerate() {
        for (column, &unknown) in species.iter().enumerate() {
            let derivatives: Vec<Id> = (0..16)
                .map(|i| {
                    graph.derivative(
                        all[equation].terms[i / 4],
                        Variable::Unknown { species: unknown, part: i % 4 },
                    )
                })
                .collect();
            if derivatives.iter().any(|&derivative| derivative != Id::ZERO) {
                blocks.push(Block { row, column, derivatives });
            }
        }
    }
    let mut terms: Vec<Id> = species.iter().flat_map(|&number| all[number].terms).collect();
    if terms.iter().all(|&term| graph.value(term) == Some(0.0)) {
        terms.clear();
    }
    Group { is_linear: graph.is_affine(&terms), species, terms, blocks }
}
