//! The search for the closest point of Γ_h.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::facets::{Facet, facets};
use crate::geometry::{End, Geometry};
use crate::numeric::{Bounds, Vector};

const CORNERS: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
/// Barycentric coordinates at which a facet's deviation from its flat triangle is measured.
const INNER_POINTS: [[f64; 3]; 5] =
    [[0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5], [0.75, 0.125, 0.125], [0.2, 0.4, 0.4]];
const MAX_ITERATIONS: usize = 30;

/// An R-tree of the facets of Γ_h at the top of a slab.
pub(crate) struct ClosestPointLocator(RTree<GeomWithData<Rectangle<[f64; 3]>, Entry>>);

#[derive(Clone, Copy)]
struct Entry {
    facet: Facet,
    /// The flat triangle through the facet's corners, and a bound on the facet's distance from it.
    flat: [Vector; 3],
    max_deviation: f64,
}

impl ClosestPointLocator {
    pub(crate) fn new(geometry: &Geometry) -> Self {
        let piece = |facet: Facet| {
            let position = |weights| geometry.map(facet.element, End::Top, facet.at(weights)).0;
            let flat = CORNERS.map(position);
            let deviations = INNER_POINTS
                .iter()
                .filter(|_| geometry.deformation.is_some())
                .map(|&weights| (position(weights) - combine(flat, weights)).length());
            let (max_deviation, Bounds { low, high }) =
                (2.0 * deviations.fold(0.0, f64::max), Bounds::around(flat.into_iter()));
            let margin = Vector([max_deviation; 3]);
            GeomWithData::new(
                Rectangle::from_corners((low - margin).0, (high + margin).0),
                Entry { facet, flat, max_deviation },
            )
        };
        Self(RTree::bulk_load(facets(&geometry.band).into_iter().map(piece).collect()))
    }

    /// The element and the reference coordinates of the closest point to `x`, if that lies within `radius`.
    pub(crate) fn closest(
        &self,
        geometry: &Geometry,
        x: Vector,
        radius: f64,
    ) -> Option<(usize, Vector)> {
        if !(x.dot(x).is_finite() && radius >= 0.0) {
            return None;
        }
        // The flat triangles rule out most facets before the curved ones are searched.
        let (mut candidates, mut upper_bound) = (Vec::new(), radius);
        for (entry, square) in self.0.nearest_neighbor_iter_with_distance_2(&x.0) {
            if square > upper_bound * upper_bound {
                break;
            }
            let weights = closest_in_triangle(entry.data.flat, x);
            let distance = (combine(entry.data.flat, weights) - x).length();
            upper_bound = upper_bound.min(distance + entry.data.max_deviation);
            candidates.push((distance - entry.data.max_deviation, weights, &entry.data));
        }
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut best, mut found) = (radius, None);
        for (lower_bound, weights, piece) in candidates {
            if lower_bound > best || (lower_bound == best && found.is_some()) {
                break;
            }
            let (weights, distance) = if piece.max_deviation == 0.0 {
                (weights, lower_bound)
            } else {
                closest_on_curved_facet(geometry, &piece.facet, x, weights)
            };
            if distance <= best {
                (best, found) = (distance, Some((piece.facet.element, piece.facet.at(weights))));
            }
        }
        found
    }
}

/// The barycentric coordinates and the distance of the closest point, by projected gradient descent.
/// Barzilai and Borwein's step length makes up for the curvature.
fn closest_on_curved_facet(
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
        let residual = (x - y) - normal_part(tangent, x - y);
        let length = last.map_or(1.0, |(before, last_residual)| {
            (y - before).dot(y - before) / (y - before).dot(last_residual - residual)
        });
        let next = closest_in_triangle(
            tangent,
            residual * if length > 0.0 { length.clamp(0.01, 100.0) } else { 1.0 },
        );
        if combine(tangent, next).length() <= 1e-10 * a.length() || iteration == MAX_ITERATIONS {
            return (weights, (x - y).length());
        }
        (weights, last, iteration) = (next, Some((y, residual)), iteration + 1);
    }
}

fn combine([a, b, c]: [Vector; 3], weights: [f64; 3]) -> Vector {
    a * weights[0] + b * weights[1] + c * weights[2]
}

/// The component of a vector normal to a triangle, or to a segment in the plane.
fn normal_part([a, b, c]: [Vector; 3], vector: Vector) -> Vector {
    let normal = (b - a).cross(if b == c { Vector::AXES[2] } else { c - a });
    let part = normal * (normal.dot(vector) / normal.dot(normal));
    if part.is_finite() { part } else { Vector::ZERO }
}

/// The barycentric coordinates of the closest point to `x`. The corners may coincide.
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
