//! Corrects the deformation Θ where a surface ends, so that its rims have the order of Γ_h too.
//!
//! In the elements of a rim, Θ solves ψ = ψ̂ as well as φ = φ̂. A node in a wall stays in it. Both move the node along Γ,
//! and that correction is blended out over the neighbouring elements.

use super::band::Band;
use super::blending::extend;
use super::deformation::{Displacement, LONGEST_SHIFT};
use super::rims::rim_levels;
use super::walls;
use crate::kernel::Outputs;
use crate::model::Model;
use crate::numeric::{Bounds, LANES, Vector};

/// The gradient of ψ̂ is known only to first order, so the iteration converges linearly.
const MAX_ITERATIONS: usize = 24;
/// In units of h.
const TOLERANCE: f64 = 1e-10;
/// A condition is dropped if the sine of its angle with the earlier ones is less than this.
const LEAST_SINE: f64 = 1e-3;

/// What a node must satisfy besides φ = φ̂.
#[derive(Clone, Default)]
struct Conditions {
    /// The normals of the walls in which it lies.
    walls: Vec<Vector>,
    rims: Vec<usize>,
}

/// Solves for the shifts of the nodes at the rims and the walls, extends that correction to their neighbours, and projects
/// those onto Γ again. `bounds` is the box around the mesh.
pub(super) fn fit_ends(
    model: &Model,
    bounds: Bounds,
    band: &Band,
    Displacement { nodes, shifts }: &mut Displacement,
) {
    let mut conditions = conditions(bounds, band, nodes);
    let is_bound: Vec<bool> =
        conditions.iter().map(|node| !node.walls.is_empty() || !node.rims.is_empty()).collect();
    let (bound, free) =
        (Vec::from_iter((0..nodes.len()).filter(|&node| is_bound[node])), shifts.clone());
    solve(model, band, nodes, &bound, &conditions, shifts);

    let mut corrections: Vec<Vector> =
        shifts.iter().zip(&free).map(|(&shift, &free)| shift - free).collect();
    let neighbours = (0..band.elements.len())
        .filter(|&element| nodes.of(element).iter().any(|&node| is_bound[node as usize]));
    extend(&mut corrections, nodes, neighbours, |node| is_bound[node]);
    shifts
        .iter_mut()
        .zip(free.iter().zip(&corrections))
        .for_each(|(shift, (&free, &correction))| *shift = free + correction);
    let is_blended = |&node: &usize| {
        !is_bound[node]
            && corrections[node * band.in_time.len()..][..band.in_time.len()]
                .iter()
                .any(|&correction| correction != Vector::ZERO)
    };
    conditions.fill(Conditions::default());
    solve(
        model,
        band,
        nodes,
        &Vec::from_iter((0..nodes.len()).filter(is_blended)),
        &conditions,
        shifts,
    );
}

fn conditions(bounds: Bounds, band: &Band, nodes: &super::Nodes) -> Vec<Conditions> {
    let mut all = vec![Conditions::default(); nodes.len()];
    let ends_on_walls = walls::all_faces(band).next().is_some();
    for (element, cell) in band.elements.iter().enumerate() {
        for (local, &node) in nodes.of(element).iter().enumerate() {
            let Conditions { walls, rims } = &mut all[node as usize];
            rims.extend(
                band.rims_in(element).filter(|rim| !rims.contains(rim)).collect::<Vec<_>>(),
            );
            if ends_on_walls {
                // An element may have only an edge in a wall, which the position shows if that wall is one of the box.
                let x = band.position(element, nodes.basis.position(local));
                let is_in_wall = |&axis: &usize| {
                    !band.periodicity.has_axis(axis)
                        && (x[axis] - bounds.low[axis]).min(bounds.high[axis] - x[axis])
                            < 1e-6 * band.h(element)
                };
                let faces = (0..=band.dimension).filter(|&apex| {
                    cell.walls >> apex & 1 == 1 && nodes.basis.nodes[local][apex] == 0
                });
                walls.extend(
                    (0..band.dimension)
                        .filter(is_in_wall)
                        .map(|axis| Vector::AXES[axis])
                        .chain(faces.map(|apex| walls::normal(band, element, apex))),
                );
            }
        }
    }
    all
}

/// Improves the `shifts` of the `wanted` nodes by the Gauss–Newton method, with the shortest steps.
fn solve(
    model: &Model,
    band: &Band,
    nodes: &super::Nodes,
    wanted: &[usize],
    conditions: &[Conditions],
    shifts: &mut [Vector],
) {
    let (time_nodes, jet) = (band.in_time.len(), model.jet_kernel());
    let interpolate = |node: usize, value: &dyn Fn(usize) -> f64| {
        let (corners, weights) = nodes.support(band, node);
        corners
            .iter()
            .zip(weights)
            .map(|(&vertex, weight)| weight * value(vertex as usize))
            .sum::<f64>()
    };
    let start = |node: usize| {
        Vector(
            [0, 1, 2].map(|axis| interpolate(node, &|vertex| band.vertices[vertex].position[axis])),
        )
    };
    for (time_node, &reference_time) in band.in_time.nodes.iter().enumerate() {
        let (time, mut active) = (band.time(reference_time), wanted.to_vec());
        let target = |node: usize, levels: &[f64]| {
            interpolate(node, &|vertex| levels[vertex * time_nodes + time_node])
        };
        for _ in 0..MAX_ITERATIONS {
            let points: Vec<Vector> = active
                .iter()
                .map(|&node| start(node) + shifts[node * time_nodes + time_node])
                .collect();
            let outputs = model.evaluate_at(&jet.kernel, time, points.iter().copied());
            let of_rims: Vec<_> = (0..band.rims.levels.len())
                .map(|rim| rim_levels(model, rim, time, &points))
                .collect();
            let mut places = 0..;
            active.retain(|&node| {
                let (place, shift) =
                    (places.next().unwrap_or(0), &mut shifts[node * time_nodes + time_node]);
                let (level, h) = (
                    jet.at(jet.kernel.row(&outputs, place / LANES), place % LANES),
                    interpolate(node, &|vertex| band.vertices[vertex].h),
                );
                let in_walls =
                    conditions[node].walls.iter().map(|&normal| (normal, -normal.dot(*shift)));
                let on_rims = conditions[node].rims.iter().map(|&rim| {
                    (
                        of_rims[rim][place].1,
                        target(node, &band.rims.levels[rim]) - of_rims[rim][place].0,
                    )
                });
                let next = *shift
                    + shortest_step(
                        [(level.gradient, target(node, &band.levels) - level.value)]
                            .into_iter()
                            .chain(in_walls)
                            .chain(on_rims),
                        h,
                    );
                let next = next * (LONGEST_SHIFT * h / next.length()).min(1.0);
                (std::mem::replace(shift, next) - next).length() > TOLERANCE * h
            });
            if active.is_empty() {
                break;
            }
        }
    }
}

/// The shortest s with g·s = r for each gradient g and residual r. An equation that nearly depends on the earlier ones
/// is dropped, since the mesh of size h does not resolve their angle.
fn shortest_step(equations: impl Iterator<Item = (Vector, f64)>, h: f64) -> Vector {
    let (mut step, mut directions) = (Vector::ZERO, Vec::<Vector>::new());
    for (gradient, residual) in equations {
        let new = directions.iter().fold(gradient, |rest, &direction| rest.across(direction));
        let distance = (residual - gradient.dot(step)) / new.length();
        if new.length() > LEAST_SINE * gradient.length() && distance.abs() < h {
            directions.push(new / new.length());
            step = step + new * (distance / new.length());
        }
    }
    step
}
