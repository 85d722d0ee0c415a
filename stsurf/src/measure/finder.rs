//! The search for the element of a volume that contains a point.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::geometry::{End, Geometry};
use crate::numeric::{Bounds, Matrix, Vector};

/// An R-tree of the undeformed elements that meet a volume at the top of the slab.
pub(crate) struct ElementLocator(RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>);

impl ElementLocator {
    pub(crate) fn new(Geometry { band, .. }: &Geometry) -> Self {
        let boxed = |element: usize| {
            let corners =
                band.corners(element).iter().map(|&vertex| band.vertices[vertex as usize].position);
            let Bounds { low, high } = Bounds::around(corners);
            GeomWithData::new(Rectangle::from_corners(low.0, high.0), element)
        };
        Self(RTree::bulk_load(band.elements_in_domain(End::Top).map(boxed).collect()))
    }

    /// An element and the reference coordinates of `y`, in or near the reference simplex. None unless `y`
    /// lies in the volume or within `margin` times the local h of it.
    pub(crate) fn find(
        &self,
        geometry: &Geometry,
        y: Vector,
        margin: f64,
    ) -> Option<(usize, Vector)> {
        // Θ moves every point by less than this fraction of h.
        const MAX_DEFORMATION: f64 = 0.5;
        let (band, mut best) = (&geometry.band, (f64::INFINITY, None));
        if !y.dot(y).is_finite() {
            return None;
        }
        for (entry, square) in self.0.nearest_neighbor_iter_with_distance_2(&y.0) {
            let (element, h) = (entry.data, band.h(entry.data));
            if square.sqrt() > (MAX_DEFORMATION + margin) * h || best.0 <= 0.0 {
                break;
            }
            let x = geometry.invert(
                element,
                End::Top,
                y,
                Vector::from_slice(&[0.25; 3][..band.dimension]),
            );
            let (position, tangents) = geometry.map(element, End::Top, x);
            let (determinant, adjugate) = Matrix(tangents).adjugate();
            // The signed distance of the point from the zero level of a linear function with these corner values.
            let signed_distance = |at: [f64; 4]| {
                let slope = Vector::from_slice(&[1, 2, 3].map(|c| at[c] - at[0])[..band.dimension]);
                (at[0] + slope.dot(x)) / ((adjugate * slope).length() / determinant.abs())
            };
            let faces = (0..=band.dimension)
                .map(|apex| signed_distance([0, 1, 2, 3].map(|c| -f64::from(c == apex))));
            let outside = faces.fold(f64::NEG_INFINITY, f64::max);
            let levels =
                band.is_cut(element, End::Top).then(|| band.corner_levels(element, End::Top));
            let is_near =
                levels.map_or(outside, |levels| signed_distance(levels).max(outside)) <= margin * h;
            if is_near && (position - y).length() <= 1e-6 * h && outside < best.0 {
                best = (outside, Some((element, x)));
            }
        }
        best.1
    }
}
