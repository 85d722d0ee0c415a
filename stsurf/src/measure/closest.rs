//! The closest point of Γ_h.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::facets::{Facet, facets};
use crate::geometry::{End, Geometry};
use crate::numeric::{Bounds, Vector};

const CORNERS: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
/// Where the bulge of a facet is measured.
const INNER_POINTS: [[f64; 3]; 5] =
    [[0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5], [0.75, 0.125, 0.125], [0.2, 0.4, 0.4]];
const MAX_ITERATIONS: usize = 30;

/// The facets at the top of a slab in a tree of boxes.
pub(crate) struct Locator(RTree<GeomWithData<Rectangle<[f64; 3]>, Indexed>>);

#[derive(Clone, Copy)]
struct Indexed {
    facet: Facet,
    /// The flat triangle through its corners, and a bound on its distance from that.
    flat: [Vector; 3],
    bulge: f64,
}

impl Locator {
    pub(crate) fn new(geometry: &Geometry) -> Self {
        let piece = |facet: Facet| {
            let position = |weights| geometry.map(facet.element, End::Top, facet.at(weights)).0;
            let flat = CORNERS.map(position);
            let sags = INNER_POINTS
                .iter()
                .filter(|_| geometry.deformation.is_some())
                .map(|&weights| (position(weights) - combine(flat, weights)).length());
            let (bulge, Bounds { low, high }) =
                (2.0 * sags.fold(0.0, f64::max), Bounds::around(flat.into_iter()));
            let margin = Vector([bulge; 3]);
            GeomWithData::new(
                Rectangle::from_corners((low - margin).0, (high + margin).0),
                Indexed { facet, flat, bulge },
            )
        };
        Self(RTree::bulk_load(facets(&geometry.band).into_iter().map(piece).collect()))
    }

    /// Its element and its place in the reference simplex, if it lies within the radius.
    pub(crate) fn closest(
        &self,
        geometry: &Geometry,
        x: Vector,
        radius: f64,
    ) -> Option<(usize, Vector)> {
        if !(x.dot(x).is_finite() && radius >= 0.0) {
            return None;
        }
        // The flat triangles rule out most pieces before the curved ones are searched.
        let (mut candidates, mut reach) = (Vec::new(), radius);
        for (entry, square) in self.0.nearest_neighbor_iter_with_distance_2(&x.0) {
            if square > reach * reach {
                break;
            }
            let weights = closest_in_triangle(entry.data.flat, x);
            let distance = (combine(entry.data.flat, weights) - x).length();
            reach = reach.min(distance + entry.data.bulge);
            candidates.push((distance - entry.data.bulge, weights, &entry.data));
        }
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut best, mut found) = (radius, None);
        for (at_least, weights, piece) in candidates {
            if at_least > best || (at_least == best && found.is_some()) {
                break;
            }
            let (weights, distance) = if piece.bulge == 0.0 {
                (weights, at_least)
            } else {
                descend(geometry, &piece.facet, x, weights)
            };
            if distance <= best {
                (best, found) = (distance, Some((piece.facet.element, piece.facet.at(weights))));
            }
        }
        found
    }
}

/// Projects onto the facet's tangent plane again and again. Barzilai and Borwein's step length
/// makes up for the curvature.
fn descend(
    geometry: &Geometry,
    facet: &Facet,
    x: Vector,
    mut weights: [f64; 3],
) -> ([f64; 3], f64) {
    let (mut last, mut iteration): (Option<(Vector, Vector)>, _) = (None, 0);
    loop {
        let reference = facet.at(weights);
        let (y, [a, b, c]) = geometry.map(facet.element, End::Top, reference);
        let tangent = facet
            .corners
            .map(|corner| corner - reference)
            .map(|step| a * step[0] + b * step[1] + c * step[2]);
        let pull = (x - y) - normal_part(tangent, x - y);
        let length = last.map_or(1.0, |(before, pulled)| {
            (y - before).dot(y - before) / (y - before).dot(pulled - pull)
        });
        let next = closest_in_triangle(
            tangent,
            pull * if length > 0.0 { length.clamp(0.01, 100.0) } else { 1.0 },
        );
        if combine(tangent, next).length() <= 1e-10 * a.length() || iteration == MAX_ITERATIONS {
            return (weights, (x - y).length());
        }
        (weights, last, iteration) = (next, Some((y, pull)), iteration + 1);
    }
}

fn combine([a, b, c]: [Vector; 3], weights: [f64; 3]) -> Vector {
    a * weights[0] + b * weights[1] + c * weights[2]
}

/// The part of a vector across a triangle, or across a segment in the plane.
fn normal_part([a, b, c]: [Vector; 3], vector: Vector) -> Vector {
    let normal = (b - a).cross(if b == c { Vector::AXES[2] } else { c - a });
    let part = normal * (normal.dot(vector) / normal.dot(normal));
    if part.is_finite() { part } else { Vector::ZERO }
}

/// The weights of the corners, which may coincide.
fn closest_in_triangle(corners @ [a, b, c]: [Vector; 3], x: Vector) -> [f64; 3] {
    let normal = (b - a).cross(c - a);
    let [second, third] = [(x - a).cross(c - a), (b - a).cross(x - a)]
        .map(|area| area.dot(normal) / normal.dot(normal));
    if second >= 0.0 && third >= 0.0 && second + third <= 1.0 {
        return [1.0 - second - third, second, third];
    }
    let on_side = |[from, to]: [usize; 2]| {
        let (side, mut weights) = (corners[to] - corners[from], [0.0; 3]);
        let along = (x - corners[from]).dot(side) / side.dot(side);
        weights[to] = if along > 0.0 { along.min(1.0) } else { 0.0 };
        weights[from] = 1.0 - weights[to];
        let gap = combine(corners, weights) - x;
        (gap.dot(gap), weights)
    };
    let sides = [[0, 1], [1, 2], [0, 2]].map(on_side);
    sides.into_iter().fold(sides[0], |best, side| if side.0 < best.0 { side } else { best }).1
}
