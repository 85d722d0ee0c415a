//! Γ_h at one time as curved triangles, or in 2D curved segments.

use crate::geometry::{Band, End};
use crate::numeric::{Matrix, Vector, collected};
use crate::space::Space;

/// The image under Θ of one flat triangle or segment of the zero level in an element.
#[derive(Clone, Copy)]
pub(crate) struct Facet {
    pub(super) element: usize,
    /// Reference coordinates, anticlockwise around the normal. A segment repeats its last corner.
    pub(super) corners: [Vector; 3],
    /// What identifies each corner in all elements: the mesh vertices that it lies between, and then its rims.
    pub(super) keys: [[u32; 5]; 3],
}

/// The solution and the geometry at a point of Γ_h or of a volume. In a volume the normal is 0.
pub(crate) struct Site {
    pub(crate) x: Vector,
    pub(crate) normal: Vector,
    pub(crate) u: f64,
    pub(crate) grad_s: Vector,
}

/// The facets of Γ_h at the top of the slab, leaving out those of measure zero.
pub(super) fn facets(band: &Band) -> Vec<Facet> {
    let corner = |c: usize| if c == 0 { Vector::ZERO } else { Vector::AXES[c - 1] };
    let mut facets = Vec::new();
    for element in band.cut_elements(End::Top) {
        let (vertices, levels) = (band.corners(element), band.corner_levels(element, End::Top));
        let (below, above): (Vec<usize>, Vec<usize>) =
            (0..vertices.len()).partition(|&c| levels[c] < 0.0);
        let mut polygon: Vec<([u32; 5], Vector)> = Vec::new();
        for point in band.polygon(element, End::Top.reference_time()).0 {
            let mut key = [point.rims; 5];
            (0..4)
                .for_each(|c| key[c] = if point.weights[c] > 0.0 { vertices[c] } else { u32::MAX });
            key[..4].sort_unstable();
            if polygon.iter().all(|(known, _)| *known != key) {
                polygon.push((key, point.position()));
            }
        }

        let (_, [a, b, c]) = band.frame(element);
        let (handedness, upwards) = (a.dot(b.cross(c)), corner(above[0]) - corner(below[0]));
        for last in band.dimension - 1..polygon.len() {
            let mut triangle = [polygon[0], polygon[(last - 1).max(1)], polygon[last]];
            let second_side =
                if band.dimension == 2 { Vector::AXES[2] } else { triangle[2].1 - triangle[0].1 };
            if (triangle[1].1 - triangle[0].1).cross(second_side).dot(upwards) * handedness < 0.0 {
                triangle = if band.dimension == 2 {
                    [triangle[1], triangle[0], triangle[0]]
                } else {
                    [triangle[0], triangle[2], triangle[1]]
                };
            }
            facets.push(Facet {
                element,
                corners: triangle.map(|(_, x)| x),
                keys: triangle.map(|(key, _)| key),
            });
        }
    }
    facets
}

impl Facet {
    pub(super) fn at(&self, weights: [f64; 3]) -> Vector {
        self.corners[0] * weights[0] + self.corners[1] * weights[1] + self.corners[2] * weights[2]
    }
}

impl Space {
    /// Each point is an element with reference coordinates in it.
    pub(super) fn sites(&self, values: &[f64], points: &[(usize, Vector)]) -> Vec<Site> {
        collected(points.len(), 512, |index| [self.site(values, points[index].0, points[index].1)])
    }

    /// Evaluates the function with these nodal values at a point of an element's reference simplex.
    pub(crate) fn site(&self, values: &[f64], element: usize, reference: Vector) -> Site {
        let (geometry, nodes) = (&self.geometry, &self.nodes);
        let (x, tangents) = geometry.map(element, End::Top, reference);
        let (determinant, adjugate) = Matrix(tangents).adjugate();
        let to_physical = adjugate * (1.0 / determinant);

        let (levels, dimension) =
            (geometry.band.corner_levels(element, End::Top), geometry.band.dimension);
        let size = levels.iter().fold(0.0, |size: f64, level| size.max(level.abs()));
        let m = to_physical
            * Vector::from_slice(&[1, 2, 3].map(|c| (levels[c] - levels[0]) / size)[..dimension]);
        let (mut u, mut slope) = (0.0, Vector::ZERO);
        for (&node, (shape, gradient)) in nodes.of(element).iter().zip(nodes.basis.at(reference)) {
            let value = values[node as usize];
            (u, slope) = (u + value * shape, slope + gradient * value);
        }
        let normal = if geometry.band.is_volume() { Vector::ZERO } else { m / m.length() };
        Site { x, normal, u, grad_s: Matrix::projector(normal) * (to_physical * slope) }
    }
}
