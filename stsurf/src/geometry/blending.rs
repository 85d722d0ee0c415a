//! Extends the deformation from the band into the neighbouring elements of a volume.
//!
//! Θ − id is decomposed hierarchically, into one part for each vertex, edge, face and cell. Each part of the
//! band is extended as a polynomial of the same degree, and all others are 0. So derivatives of order l stay as
//! small as in the band. Zero displacements at the other nodes would make them h²⁻ˡ and cap the order at 3.

use std::ops::Range;

use super::{Displacement, Nodes};
use crate::element::SimplexBasis;
use crate::numeric::Vector;

/// The displacements at the `nodes` of a volume, which start with those of the bands. `neighbours` are the
/// elements outside the band that share a node with it.
pub(super) fn blend(
    of_bands: &[&Displacement],
    nodes: &Nodes,
    neighbours: Range<usize>,
) -> Vec<Vector> {
    let known: usize = of_bands.iter().map(|band| band.nodes.len()).sum();
    let mut shifts: Vec<Vector> = of_bands.iter().flat_map(|band| &band.shifts).copied().collect();
    shifts.resize(nodes.len() * shifts.len() / known, Vector::ZERO);
    extend(&mut shifts, nodes, neighbours, |node| node < known);
    shifts
}

/// Extends displacements from the nodes at which they are known into the other nodes of these elements.
pub(super) fn extend(
    shifts: &mut [Vector],
    nodes: &Nodes,
    elements: impl Iterator<Item = usize>,
    is_known: impl Fn(usize) -> bool,
) {
    let (time_nodes, influences, mut parts) = (
        shifts.len() / nodes.len(),
        influences(&nodes.basis),
        vec![Vector::ZERO; nodes.basis.len()],
    );
    for (element, time) in
        elements.flat_map(|element| (0..time_nodes).map(move |time| (element, time)))
    {
        for (local, sources) in &influences {
            let node = nodes.of(element)[*local] as usize;
            let continued = sources
                .iter()
                .fold(Vector::ZERO, |sum, &(from, weight)| sum + parts[from] * weight);
            let shift = &mut shifts[node * time_nodes + time];
            if !is_known(node) {
                *shift = continued;
            }
            parts[*local] = *shift - continued;
        }
    }
}

/// For each node, the values there of the parts that belong to subsimplices of lower dimension. The nodes
/// are sorted by the dimension of their own subsimplex.
fn influences(basis: &SimplexBasis) -> Vec<(usize, Vec<(usize, f64)>)> {
    let corners = |node: usize| (0..4).filter(move |&corner| basis.nodes[node][corner] > 0);
    let weight = |from: usize, to: usize| {
        // A part is a bubble times a polynomial, which is evaluated at the nearest point of its subsimplex.
        let (at, mut nearest) = (basis.barycentric(to), [0.0; 4]);
        let offset =
            (1.0 - corners(from).map(|c| at[c]).sum::<f64>()) / corners(from).count() as f64;
        corners(from).for_each(|c| nearest[c] = at[c] + offset);
        let bubble: f64 = corners(from).map(|c| at[c] / nearest[c]).product();
        bubble * basis.at(Vector::from_slice(&nearest[1..]))[from].0
    };
    let sources = |to: usize| {
        let is_lower = |&from: &usize| {
            corners(from).count() < corners(to).count()
                && corners(from).all(|c| basis.nodes[to][c] > 0)
        };
        (to, (0..basis.len()).filter(is_lower).map(|from| (from, weight(from, to))).collect())
    };
    let mut order: Vec<usize> = (0..basis.len()).collect();
    order.sort_by_key(|&node| corners(node).count());
    order.into_iter().map(sources).collect()
}
