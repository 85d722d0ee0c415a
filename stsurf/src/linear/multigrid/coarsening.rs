//! The coarser spaces: first the linear functions, then smoothed aggregates (Vaněk, Mandel and Brezina).

use super::Hierarchy;
use super::sparse::{ByRows, Sparse};
use crate::linear::Layout;
use crate::numeric::Vector;

/// Two unknowns are neighbours if their entry is this fraction of the mean of their diagonals.
const STRONG: f64 = 0.03;

/// An unknown of a level.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) species: usize,
    pub(super) position: Vector,
}

/// The interpolation from a coarser level, and the unknowns of that.
pub(super) type Coarsening = (Sparse, Vec<Member>);

/// From the vertices that no wall holds.
pub(super) fn linear(layout: &Layout, hierarchy: &Hierarchy) -> Coarsening {
    let (places, mut members) = (&layout.places, Vec::new());
    let mut numbers = vec![vec![None; places.positions.len()]; layout.segments.len() - 1];
    for node in (0..layout.pattern.nodes()).filter(|&node| !layout.is_held(node)) {
        let (Some(vertex), species) = (places.vertex_at(node), layout.segment_of(node)) else {
            continue;
        };
        numbers[species][vertex as usize] = Some(members.len());
        members.push(Member { species, position: places.positions[vertex as usize] });
    }
    let interpolation = Sparse::from_rows([layout.pattern.nodes(), members.len()], |node, row| {
        for (vertex, weight) in places.supports[node].into_iter().zip(hierarchy.weights[node]) {
            if let Some(column) =
                numbers[layout.segment_of(node)][vertex as usize].filter(|_| weight > 0.0)
            {
                row.add(column, weight.into());
            }
        }
    });
    (interpolation, members)
}

pub(super) fn aggregates(matrix: &Sparse, diagonal: &[f64], fine: &[Member]) -> Coarsening {
    let is_strong = |row: usize, (column, value): (usize, f64)| {
        fine[row].species == fine[column].species
            && value * value >= STRONG * STRONG * (diagonal[row] * diagonal[column]).abs()
    };
    let around = |row: usize| matrix.entries(row).filter(move |&entry| is_strong(row, entry));
    let (mut first, mut members) = (vec![None; fine.len()], Vec::new());
    for row in 0..fine.len() {
        if around(row).count() > 1 && around(row).all(|(column, _)| first[column].is_none()) {
            around(row).for_each(|(column, _)| first[column] = Some(members.len()));
            members.push(fine[row]);
        }
    }
    // The rest joins its strongest neighbour. What has none, the smoother solves.
    let nearest = |row: usize| {
        let taken = around(row).filter_map(|(column, value)| Some((first[column]?, value.abs())));
        first[row].or_else(|| taken.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(own, _)| own))
    };
    let owners: Vec<Option<usize>> = (0..fine.len()).map(nearest).collect();
    let interpolation = Sparse::from_rows([fine.len(), members.len()], |row, sums| {
        let Some(owner) = owners[row] else { return };
        // One step of Jacobi's method with the symmetric part, in which a constant stays one.
        let pulls = || {
            let others = around(row).filter(|&(column, _)| column != row);
            others.filter_map(|(column, value)| {
                Some((owners[column]?, (-value * diagonal[row].signum()).max(0.0)))
            })
        };
        let total: f64 = pulls().map(|(_, pull)| pull).sum();
        let damping = (2.0 / 3.0) / total.max(diagonal[row].abs());
        sums.add(owner, 1.0 - damping * total);
        pulls()
            .filter(|(_, pull)| *pull > 0.0)
            .for_each(|(other, pull)| sums.add(other, damping * pull));
    });
    (interpolation, members)
}
