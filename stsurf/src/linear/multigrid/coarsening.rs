//! The coarser spaces: first the linear functions, then smoothed aggregates (Vaněk, Mandel and Brezina).

use super::Hierarchy;
use super::sparse::{ByRows, Sparse};
use crate::linear::Layout;
use crate::numeric::Vector;

/// Two unknowns are strongly coupled if their entry is at least this fraction of the geometric mean of
/// their diagonal entries.
const STRONG: f64 = 0.03;

/// The species and the location of an unknown on a coarse level.
#[derive(Clone, Copy)]
pub(super) struct Unknown {
    pub(super) species: usize,
    pub(super) position: Vector,
}

/// A coarser level: the interpolation from it, and its unknowns.
pub(super) struct Coarsening {
    pub(super) interpolation: Sparse,
    pub(super) unknowns: Vec<Unknown>,
}

/// The piecewise linear functions, on the vertices without a Dirichlet condition.
pub(super) fn linear(layout: &Layout, hierarchy: &Hierarchy) -> Coarsening {
    let (places, mut unknowns) = (&layout.places, Vec::new());
    let mut numbers = vec![vec![None; places.positions.len()]; layout.segments.len() - 1];
    for node in (0..layout.pattern.nodes()).filter(|&node| !layout.is_held(node)) {
        let (Some(vertex), species) = (places.vertex_at(node), layout.segment_of(node)) else {
            continue;
        };
        numbers[species][vertex as usize] = Some(unknowns.len());
        unknowns.push(Unknown { species, position: places.positions[vertex as usize] });
    }
    let interpolation = Sparse::from_rows(layout.pattern.nodes(), unknowns.len(), |node, row| {
        for (vertex, weight) in places.supports[node].into_iter().zip(hierarchy.weights[node]) {
            if let Some(column) =
                numbers[layout.segment_of(node)][vertex as usize].filter(|_| weight > 0.0)
            {
                row.add(column, weight.into());
            }
        }
    });
    Coarsening { interpolation, unknowns }
}

pub(super) fn aggregates(matrix: &Sparse, diagonal: &[f64], fine: &[Unknown]) -> Coarsening {
    let is_strong = |row: usize, (column, value): (usize, f64)| {
        fine[row].species == fine[column].species
            && value * value >= STRONG * STRONG * (diagonal[row] * diagonal[column]).abs()
    };
    let around = |row: usize| matrix.entries(row).filter(move |&entry| is_strong(row, entry));
    let (mut first, mut unknowns) = (vec![None; fine.len()], Vec::new());
    for row in 0..fine.len() {
        if around(row).count() > 1 && around(row).all(|(column, _)| first[column].is_none()) {
            around(row).for_each(|(column, _)| first[column] = Some(unknowns.len()));
            unknowns.push(fine[row]);
        }
    }
    // Each remaining unknown joins its strongest neighbour's aggregate. Isolated ones are left to the smoother.
    let nearest = |row: usize| {
        let taken = around(row).filter_map(|(column, value)| Some((first[column]?, value.abs())));
        first[row]
            .or_else(|| taken.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(aggregate, _)| aggregate))
    };
    let aggregate_of: Vec<Option<usize>> = (0..fine.len()).map(nearest).collect();
    let interpolation = Sparse::from_rows(fine.len(), unknowns.len(), |row, sums| {
        let Some(aggregate) = aggregate_of[row] else { return };
        // One damped Jacobi step with the symmetric part, which preserves constants.
        let couplings = || {
            let others = around(row).filter(|&(column, _)| column != row);
            others.filter_map(|(column, value)| {
                Some((aggregate_of[column]?, (-value * diagonal[row].signum()).max(0.0)))
            })
        };
        let total: f64 = couplings().map(|(_, weight)| weight).sum();
        let damping = (2.0 / 3.0) / total.max(diagonal[row].abs());
        sums.add(aggregate, 1.0 - damping * total);
        couplings()
            .filter(|(_, weight)| *weight > 0.0)
            .for_each(|(other, weight)| sums.add(other, damping * weight));
    });
    Coarsening { interpolation, unknowns }
}
