//! The isoparametric deformation Θ, which maps the zero level of φ̂ onto that of φ to high order.

use std::sync::Arc;

use super::interpolant::{Interpolant, average};
use super::{Band, Nodes};
use crate::kernel::{LevelSetJet, Outputs};
use crate::model::{Model, pack};
use crate::numeric::{LANES, Lanes, Vector, map_chunks};
use crate::settings::Deformation;

/// No node moves further than this many h. Shrinking the displacements until no element inverts
/// would be worse, because Θ has to stay smooth in time.
pub(super) const LONGEST_SHIFT: f64 = 0.2;
/// In units of h. Newton's method converges quadratically, so after such a step only rounding is left.
const NEWTON_TOLERANCE: f64 = 1e-9;
/// A computed level set is a distance function, but flat where two parts of Γ meet. Newton's method bounds
/// its slope below by this, so that the displacements there do not jump from one time to the next.
const MIN_SLOPE: f64 = 0.5;
const MAX_ITERATIONS: usize = 12;
const NODES_PER_TASK: usize = 16 * LANES;

pub(crate) struct Displacement {
    pub(crate) nodes: Arc<Nodes>,
    /// Θ − id at each node and time node.
    pub(crate) shifts: Vec<Vector>,
}

/// The line search for the d with φ(start + d·direction) = target.
#[derive(Clone, Copy)]
struct Ray {
    start: Vector,
    direction: Vector,
    target: f64,
    h: f64,
    distance: f64,
    is_done: bool,
}

impl Displacement {
    pub(super) fn new(model: &Model, band: &Band, nodes: Arc<Nodes>, kind: Deformation) -> Self {
        let shifts = match kind {
            Deformation::Exact => by_level_set(model, band, &nodes),
            Deformation::Interpolated => by_interpolants(model, band, &nodes),
        };
        Self { nodes, shifts }
    }

    /// The displacement of a node at each time node.
    #[inline]
    pub(crate) fn shifts_of(&self, node: u32) -> &[Vector] {
        let time_nodes = self.shifts.len() / self.nodes.len();
        &self.shifts[node as usize * time_nodes..][..time_nodes]
    }
}

fn by_level_set(model: &Model, band: &Band, nodes: &Nodes) -> Vec<Vector> {
    let (time_nodes, jet) = (band.in_time.len(), model.jet_kernel());
    let mut shifts = vec![Vector::ZERO; nodes.len() * time_nodes];
    map_chunks(&mut shifts, NODES_PER_TASK * time_nodes, |first, shifts| {
        let supports: Vec<_> = (0..shifts.len() / time_nodes)
            .map(|i| nodes.support(band, first / time_nodes + i))
            .collect();
        let (mut packed, mut outputs) = (Vec::new(), Vec::new());
        for (time_node, &reference_time) in band.in_time.nodes.iter().enumerate() {
            let found = find_shifts(
                band,
                &supports,
                time_node,
                model.space_time_level_set().is_some(),
                |positions, jets| {
                    pack(positions, &mut packed);
                    model.evaluate(
                        &jet.kernel,
                        &Lanes::splat(band.time(reference_time)),
                        &packed,
                        &mut outputs,
                    );
                    jets.clear();
                    jets.extend(
                        (0..positions.len())
                            .map(|i| jet.at(jet.kernel.row(&outputs, i / LANES), i % LANES)),
                    );
                },
            );
            shifts[time_node..]
                .iter_mut()
                .step_by(time_nodes)
                .zip(found)
                .for_each(|(shift, found)| *shift = found);
        }
    });
    shifts
}

fn by_interpolants(model: &Model, band: &Band, nodes: &Nodes) -> Vec<Vector> {
    let basis = &*nodes.basis;
    average(band, nodes, |element| {
        let interpolant = &Interpolant::new(model, band, element, basis, &band.in_time);
        let supports: Vec<_> = (0..basis.len())
            .map(|node| (band.elements[element].corners, basis.barycentric(node)))
            .collect();
        (band.in_time.nodes.iter().enumerate())
            .flat_map(|(time_node, &reference_time)| {
                find_shifts(band, &supports, time_node, false, move |positions, jets| {
                    interpolant.evaluate(reference_time, positions, jets)
                })
            })
            .collect()
    })
}

impl Ray {
    fn new(band: &Band, (corners, weights): &([u32; 4], [f64; 4]), time_node: usize) -> Self {
        let mut ray = Self {
            start: Vector::ZERO,
            direction: Vector::ZERO,
            target: 0.0,
            h: 0.0,
            distance: 0.0,
            is_done: false,
        };
        for (&corner, &weight) in corners.iter().zip(weights) {
            let vertex = &band.vertices[corner as usize];
            ray.start = ray.start + vertex.position * weight;
            ray.target += band.levels_of(corner)[time_node] * weight;
            ray.h += vertex.h * weight;
        }
        ray
    }

    /// One step of Newton's method. Where φ gives no direction, the node stays where it is.
    fn advance(&mut self, level: LevelSetJet, is_first: bool, is_computed: bool) {
        if is_first && level.normal().is_finite() {
            let length = level.gradient.length();
            self.direction =
                level.gradient / if is_computed { length.max(MIN_SLOPE) } else { length };
        }
        let slope = level.gradient.dot(self.direction);
        let step =
            (self.target - level.value) / if is_computed { slope.max(MIN_SLOPE) } else { slope };
        let limit = LONGEST_SHIFT * self.h;
        let next = if step.is_finite() {
            (self.distance + step).clamp(-limit, limit)
        } else {
            self.distance
        };
        self.is_done = (next - self.distance).abs() <= NEWTON_TOLERANCE * self.h;
        self.distance = next;
    }
}

/// The displacement of each node. `evaluate` replaces its second argument by φ and its derivatives at the
/// given points. `is_computed` says that φ is a computed level set; see [`MIN_SLOPE`].
fn find_shifts<F: FnMut(&[Vector], &mut Vec<LevelSetJet>)>(
    band: &Band,
    supports: &[([u32; 4], [f64; 4])],
    time_node: usize,
    is_computed: bool,
    mut evaluate: F,
) -> Vec<Vector> {
    let mut rays: Vec<Ray> =
        supports.iter().map(|support| Ray::new(band, support, time_node)).collect();
    let mut active: Vec<&mut Ray> = rays.iter_mut().collect();
    let (mut positions, mut jets) = (Vec::new(), Vec::new());
    for iteration in 0..MAX_ITERATIONS {
        positions.clear();
        positions.extend(active.iter().map(|ray| ray.start + ray.direction * ray.distance));
        evaluate(&positions, &mut jets);
        active
            .iter_mut()
            .zip(&jets)
            .for_each(|(ray, &jet)| ray.advance(jet, iteration == 0, is_computed));
        active.retain(|ray| !ray.is_done);
        if active.is_empty() {
            break;
        }
    }
    rays.iter().map(|ray| ray.direction * ray.distance).collect()
}
