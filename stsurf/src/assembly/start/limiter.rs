//! Removes the over- and undershoots from the projection of a discontinuous u0, and keeps the mass of each
//! connected component.
//!
//! Without this a step from 0 to 1 would start below 0, where a reaction may not be defined.

use crate::error::Result;
use crate::space::{Method, Space, Weights};

/// u0 is taken to jump where the error of the projection exceeds this fraction of the range of u0.
const JUMP: f64 = 0.15;

/// The range of one species' u0 and the error of its projection at the quadrature points of each element.
#[derive(Clone, Default)]
pub(super) struct Sampled(Vec<SampledCut>);

#[derive(Clone, Copy)]
struct SampledCut {
    element: usize,
    range: [f64; 2],
    error: f64,
}

const EMPTY_RANGE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

fn hull([a, b]: [f64; 2], [p, q]: [f64; 2]) -> [f64; 2] {
    [a.min(p), b.max(q)]
}

impl Sampled {
    /// Records one quadrature point. The points of an element must be added consecutively.
    pub(super) fn add(&mut self, element: usize, exact: f64, projected: f64) {
        let error = (exact - projected).abs();
        match self.0.last_mut() {
            Some(cut) if cut.element == element => {
                (cut.range, cut.error) = (hull(cut.range, [exact; 2]), cut.error.max(error));
            }
            _ => self.0.push(SampledCut { element, range: [exact; 2], error }),
        }
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.0.append(&mut later.0);
    }

    fn range(&self) -> [f64; 2] {
        self.0.iter().map(|cut| cut.range).fold(EMPTY_RANGE, hull)
    }

    /// The elements in which the projection is off by more than this fraction of the range, and
    /// by more than rounding.
    pub(super) fn elements_with_error(&self, fraction: f64) -> impl Iterator<Item = usize> {
        let [low, high] = self.range();
        let bound = (fraction * (high - low)).max(1e-9 * high.max(-low));
        self.0.iter().filter(move |cut| cut.error > bound).map(|cut| cut.element)
    }

    /// The bounds on each node's value. At a jump they are the range of u0 around the node. Elsewhere they
    /// are too wide to affect a smooth u0, but keep a plateau flat.
    fn bounds(&self, space: &Space) -> Vec<[f64; 2]> {
        let (mut ranges, mut is_at_jump) =
            (vec![EMPTY_RANGE; space.nodes.len()], vec![false; space.nodes.len()]);
        let band = &space.geometry.band;
        // A node takes the ranges at the vertices that it lies between, and so of all elements around those.
        let mut at_vertices = vec![EMPTY_RANGE; band.vertices.len()];
        for cut in &self.0 {
            for &vertex in band.corners(cut.element) {
                at_vertices[vertex as usize] = hull(at_vertices[vertex as usize], cut.range);
            }
        }
        for (node, range) in ranges.iter_mut().enumerate() {
            let (corners, weights) = space.nodes.support(band, node);
            let supports = corners.into_iter().zip(weights).filter(|(_, weight)| *weight > 0.0);
            *range =
                supports.map(|(vertex, _)| at_vertices[vertex as usize]).fold(EMPTY_RANGE, hull);
        }
        for element in self.elements_with_error(JUMP) {
            space.nodes.of(element).iter().for_each(|&node| is_at_jump[node as usize] = true);
        }
        let whole @ [min, max] = self.range();
        let bounds = |([low, high], is_at_jump): ([f64; 2], bool)| match high - low {
            width if width < 0.0 => whole,
            _ if is_at_jump => [low, high],
            width if width > JUMP * (max - min) => whole,
            width => [low - width, high + width],
        };
        ranges.into_iter().zip(is_at_jump).map(bounds).collect()
    }
}

pub(super) fn limit(
    method: &Method,
    space: &Space,
    u0: &Sampled,
    values: Vec<f64>,
) -> Result<Vec<f64>> {
    // At degree 1 the nodes bound the function, and clipping them at 0 costs no order.
    let stays_positive = method.degrees.space == 1 && u0.range()[0] >= 0.0;
    let floor = if stays_positive { 0.0 } else { f64::NEG_INFINITY };
    let bounds = if u0.elements_with_error(JUMP).next().is_some() {
        u0.bounds(space).into_iter().map(|[low, high]| [low.max(floor), high]).collect()
    } else if values.iter().any(|&value| value < floor) {
        vec![[floor, f64::INFINITY]; values.len()]
    } else {
        return Ok(values);
    };
    let mut clipped: Vec<f64> =
        values.iter().zip(&bounds).map(|(value, [low, high])| value.clamp(*low, *high)).collect();

    let (pieces, Weights(weights)) =
        (space.geometry.band.pieces(), Weights::new(space, &method.top)?);
    let mut piece_of = vec![0; values.len()];
    for (element, piece) in pieces.of_elements.iter().enumerate() {
        let nodes = space.nodes.of(element).iter();
        nodes.for_each(|&node| {
            piece_of[node as usize] = piece.map_or(piece_of[node as usize], |piece| piece as usize)
        });
    }
    let (mut mass_defect, mut capacity) = (vec![0.0; pieces.count], vec![0.0; pieces.count]);
    for node in 0..values.len() {
        mass_defect[piece_of[node]] += weights[node] * (values[node] - clipped[node]);
    }
    // To restore the mass, each node moves towards its bound by the same fraction of the distance.
    let distances: Vec<f64> = (0..values.len())
        .map(|node| bounds[node][usize::from(mass_defect[piece_of[node]] > 0.0)] - clipped[node])
        .zip(&weights)
        .map(
            |(distance, &weight)| if weight > 0.0 && distance.is_finite() { distance } else { 0.0 },
        )
        .collect();
    (0..values.len()).for_each(|node| capacity[piece_of[node]] += weights[node] * distances[node]);
    for node in 0..values.len() {
        let fraction = mass_defect[piece_of[node]] / capacity[piece_of[node]];
        clipped[node] += if fraction.is_finite() { fraction * distances[node] } else { 0.0 };
    }
    Ok(clipped)
}
