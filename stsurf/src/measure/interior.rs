//! A volume as a conforming mesh of flat triangles or tetrahedra that ends at Γ_h.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::facets::Site;
use crate::element::SimplexBasis;
use crate::geometry::{End, Nodes};
use crate::numeric::Vector;
use crate::space::{Space, State};

/// Each element is subdivided according to its degree, and each part is clipped where φ̂ is 0.
pub(crate) struct Interior {
    /// Each point as an element and reference coordinates in it.
    points: Vec<(usize, Vector)>,
    /// Indices into `points`, positively oriented. A triangle repeats its last index.
    pub(crate) cells: Vec<[usize; 4]>,
}

impl Interior {
    pub(crate) fn new(space: &Space) -> Self {
        let (band, of_solution) = (&space.geometry.band, &space.nodes);
        let finer = space.geometry.deformation.iter().map(|deformation| &deformation.nodes);
        let nodes: &Arc<Nodes> =
            finer.fold(of_solution, |a, b| if b.basis.degree > a.basis.degree { b } else { a });
        let nodes = if band.wraps() { &Nodes::numbered(band, &nodes.basis, false) } else { nodes };
        let (basis, parts) = (&*nodes.basis, subdivision(&nodes.basis));
        let (mut numbers, mut mesh) =
            (FxHashMap::default(), Self { points: Vec::new(), cells: Vec::new() });
        for element in band.elements_in_domain(End::Top) {
            let corners = band.corner_levels(element, End::Top);
            let level = |local: usize| {
                basis
                    .barycentric(local)
                    .iter()
                    .zip(corners)
                    .map(|(weight, level)| weight * level)
                    .sum()
            };
            let levels: Vec<f64> = (0..basis.len()).map(level).collect();
            let (_, [a, b, c]) = band.frame(element);
            let handedness = a.dot(b.cross(c));
            for part in &parts {
                // Neighbouring parts find the same key for a point: the ends of the edge on which it lies.
                let mut number = |[from, to]: [usize; 2]| {
                    let from = if levels[to] == 0.0 { to } else { from };
                    let fraction =
                        if from == to { 0.0 } else { levels[from] / (levels[from] - levels[to]) };
                    let x = basis.position(from).towards(basis.position(to), fraction);
                    let next = || {
                        mesh.points.push((element, x));
                        mesh.points.len() - 1
                    };
                    (
                        *numbers
                            .entry([from, to].map(|local| nodes.of(element)[local]))
                            .or_insert_with(next),
                        x,
                    )
                };
                let cells = clipped(&part[..=band.dimension], &levels, &mut number);
                mesh.cells.extend(
                    cells.into_iter().filter_map(|cell| oriented(cell, band.dimension, handedness)),
                );
            }
        }
        mesh
    }

    pub(crate) fn sites(&self, state: &State, species: usize) -> Vec<Site> {
        state.discretization.space_of(species).sites(&state.values[species], &self.points)
    }
}

/// The index of a point in the mesh, and its reference coordinates.
type Numbered = (usize, Vector);

/// Freudenthal's subdivision of the element by its nodes. It matches across faces, since all elements
/// order their corners alike.
fn subdivision(basis: &SimplexBasis) -> Vec<[usize; 4]> {
    let moved = |node: usize, axis: usize| {
        let mut steps = basis.nodes[node];
        (steps[axis], steps[axis + 1]) = (steps[axis].checked_sub(1)?, steps[axis + 1] + 1);
        basis.nodes.iter().position(|node_steps| *node_steps == steps)
    };
    // A simplex is a walk through the nodes. Each move shifts one barycentric step to the next corner.
    let mut walks: Vec<([usize; 4], u8)> = (0..basis.len()).map(|node| ([node; 4], 0)).collect();
    for step in 1..=basis.dimension {
        let longer = |(walk, taken): ([usize; 4], u8)| {
            (0..basis.dimension).filter(move |axis| taken >> axis & 1 == 0).filter_map(
                move |axis| {
                    let mut walk = walk;
                    let next = moved(walk[step - 1], axis)?;
                    walk[step..].fill(next);
                    Some((walk, taken | 1 << axis))
                },
            )
        };
        walks = walks.into_iter().flat_map(longer).collect();
    }
    walks.into_iter().map(|(walk, _)| walk).collect()
}

/// The simplices that fill the part of a simplex where the level is negative. `number` takes the ends of
/// an edge, or a node twice.
fn clipped(
    part: &[usize],
    levels: &[f64],
    number: &mut impl FnMut([usize; 2]) -> Numbered,
) -> Vec<[Numbered; 4]> {
    let (below, above): (Vec<usize>, Vec<usize>) =
        part.iter().partition(|&&node| levels[node] < 0.0);
    let edges = match (&below[..], &above[..]) {
        (&[a, b, c], []) => vec![[[a; 2], [b; 2], [c; 2], [c; 2]]],
        (&[a, b], &[c]) => vec![[[a; 2], [b; 2], [b, c], [b, c]], [[a; 2], [b, c], [a, c], [a, c]]],
        (&[a], &[b, c]) => vec![[[a; 2], [a, b], [a, c], [a, c]]],
        (&[a, b, c, d], []) => vec![[[a; 2], [b; 2], [c; 2], [d; 2]]],
        (&[a, b, c], &[d]) => {
            return prism(
                [[[a; 2], [b; 2], [c; 2]], [[a, d], [b, d], [c, d]]]
                    .map(|end| end.map(&mut *number)),
            );
        }
        (&[a, b], &[c, d]) => {
            return prism(
                [[[a; 2], [a, c], [a, d]], [[b; 2], [b, c], [b, d]]]
                    .map(|end| end.map(&mut *number)),
            );
        }
        (&[a], &[b, c, d]) => vec![[[a; 2], [a, b], [a, c], [a, d]]],
        _ => Vec::new(),
    };
    edges.into_iter().map(|cell| cell.map(&mut *number)).collect()
}

/// Splits a prism into three tetrahedra. The diagonal of each side goes through its lowest index, so that
/// neighbours match (Dompierre and others, 1999).
fn prism(mut ends: [[Numbered; 3]; 2]) -> Vec<[Numbered; 4]> {
    let lowest = (0..6).min_by_key(|corner| ends[corner / 3][corner % 3].0).unwrap_or(0);
    ends.rotate_left(lowest / 3);
    ends.iter_mut().for_each(|end| end.rotate_left(lowest % 3));
    let [[a, b, c], [d, e, f]] = ends;
    match b.0.min(f.0) < c.0.min(e.0) {
        true => vec![[a, b, c, f], [a, b, f, e], [a, e, f, d]],
        false => vec![[a, b, c, e], [a, e, c, f], [a, e, f, d]],
    }
}

/// Orients a cell positively, given the orientation of its element. None if two corners coincide.
fn oriented(cell: [Numbered; 4], dimension: usize, handedness: f64) -> Option<[usize; 4]> {
    let (mut numbers, [origin, a, b, c]) =
        (cell.map(|corner| corner.0), cell.map(|corner| corner.1));
    let third = if dimension == 2 { Vector::AXES[2] } else { c - origin };
    if (a - origin).cross(b - origin).dot(third) * handedness < 0.0 {
        numbers.swap(0, 1);
    }
    (1..=dimension).all(|corner| !numbers[..corner].contains(&numbers[corner])).then_some(numbers)
}
