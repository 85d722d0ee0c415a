//! The deformation Θ, which carries the zero level of φ̂ onto that of φ to high order.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Band, Nodes};
use crate::numeric::{LANES, Lanes, Vector};
use crate::problem::{LevelJet, Model, pack};

/// No node moves further than this many h. Shrinking the shifts until no element inverts
/// would be worse, because Θ has to stay smooth in time.
const LONGEST_SHIFT: f64 = 0.2;
/// Newton's method squares a step of this many h to below the rounding.
const LAST_STEP: f64 = 1e-9;
const MAX_ITERATIONS: usize = 12;
const NODES_PER_TASK: usize = 16 * LANES;

pub(crate) struct Deformation {
    pub(crate) nodes: Arc<Nodes>,
    /// Θ − id at each node and time node.
    pub(crate) shifts: Vec<Vector>,
}

/// The search for d with φ(start + d·direction) = target.
#[derive(Clone, Copy)]
struct Ray {
    start: Vector,
    direction: Vector,
    target: f64,
    h: f64,
    distance: f64,
    is_done: bool,
}

impl Deformation {
    pub(super) fn new(model: &Model, band: &Band, nodes: Arc<Nodes>) -> Self {
        let times = band.in_time.len();
        let mut shifts = vec![Vector::ZERO; nodes.len() * times];
        shifts.par_chunks_mut(NODES_PER_TASK * times).enumerate().for_each(|(task, shifts)| {
            let supports: Vec<_> = (0..shifts.len() / times)
                .map(|i| nodes.support(band, task * NODES_PER_TASK + i))
                .collect();
            for time_node in 0..times {
                let mut rays: Vec<Ray> =
                    supports.iter().map(|support| Ray::new(band, support, time_node)).collect();
                follow(model, band.time(band.in_time.nodes[time_node]), &mut rays);
                for (i, ray) in rays.iter().enumerate() {
                    shifts[i * times + time_node] = ray.direction * ray.distance;
                }
            }
        });
        Self { nodes, shifts }
    }

    /// At each time node.
    #[inline]
    pub(crate) fn shifts_of(&self, node: u32) -> &[Vector] {
        let times = self.shifts.len() / self.nodes.len();
        &self.shifts[node as usize * times..][..times]
    }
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
    fn advance(&mut self, level: LevelJet, is_first: bool) {
        if is_first && level.normal().is_finite() {
            self.direction = level.normal();
        }
        let step = (self.target - level.value) / level.gradient.dot(self.direction);
        let limit = LONGEST_SHIFT * self.h;
        let next = if step.is_finite() {
            (self.distance + step).clamp(-limit, limit)
        } else {
            self.distance
        };
        self.is_done = (next - self.distance).abs() <= LAST_STEP * self.h;
        self.distance = next;
    }
}

fn follow(model: &Model, time: f64, rays: &mut [Ray]) {
    let kernel = &model.definition.level_jet;
    let mut open: Vec<&mut Ray> = rays.iter_mut().collect();
    let (mut positions, mut packed, mut outputs) = (Vec::new(), Vec::new(), Vec::new());
    for iteration in 0..MAX_ITERATIONS {
        positions.clear();
        positions.extend(open.iter().map(|ray| ray.start + ray.direction * ray.distance));
        pack(&positions, &mut packed);
        model.evaluate(kernel, &Lanes::splat(time), &packed, &mut outputs);
        for (i, ray) in open.iter_mut().enumerate() {
            ray.advance(
                LevelJet::load(&outputs[i / LANES * kernel.outputs..], i % LANES),
                iteration == 0,
            );
        }
        open.retain(|ray| !ray.is_done);
        if open.is_empty() {
            break;
        }
    }
}
