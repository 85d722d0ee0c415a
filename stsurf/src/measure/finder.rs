//! The search for the element of a volume that contains a point.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::geometry::{End, Geometry};
use crate::numeric::{Bounds, Matrix, Vector};

/// An R-tree of the undeformed elements that meet a volume, or Γ_h, at the top of the slab.
pub(crate) struct ElementLocator(RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>);

impl ElementLocator {
    pub(crate) fn new(Geometry { band, .. }: &Geometry) -> Self {
        let boxed = |element: usize| {
            let Bounds { low, high } = band.element_bounds(element);
            GeomWithData::new(Rectangle::from_corners(low.0, high.0), element)
        };
        Self(RTree::bulk_load(band.top_elements_by_id().into_iter().map(boxed).collect()))
    }

    /// The element nearest to `y`, and the reference coordinates that its Θ maps to `y`. They lie outside the reference
    /// simplex if no element contains `y`. The element `hint` is tried first.
    pub(crate) fn nearest(
        &self,
        geometry: &Geometry,
        y: Vector,
        hint: Option<usize>,
    ) -> Option<(usize, Vector)> {
        let (band, found) = (&geometry.band, self.nearest_in_box(geometry, y, hint)?);
        let distance =
            |&(element, x): &(usize, Vector)| outside_simplex(x, band.dimension) * band.h(element);
        if !band.periodicity.is_periodic() || distance(&found) <= 0.0 {
            return Some(found);
        }
        let images = band
            .periodicity
            .images(Bounds { low: y, high: y }.with_margin(distance(&found), band.dimension));
        let others = images
            .into_iter()
            .filter_map(|image| self.nearest_in_box(geometry, image.centre(), None));
        std::iter::once(found).chain(others).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    fn nearest_in_box(
        &self,
        geometry: &Geometry,
        y: Vector,
        hint: Option<usize>,
    ) -> Option<(usize, Vector)> {
        let band = &geometry.band;
        let undeformed = |element: usize| {
            let (origin, edges) = band.frame(element);
            let (determinant, adjugate) = Matrix(edges).transposed().adjugate();
            let x = adjugate * (y - origin) / determinant;
            (outside_simplex(x, band.dimension) * band.h(element), element, x)
        };
        let mut best = hint.map(undeformed).filter(|&(distance, ..)| distance <= 0.0);
        if best.is_none() {
            for (entry, square) in self.0.nearest_neighbor_iter_with_distance_2(&y.0) {
                if best.is_some_and(|(distance, ..)| distance <= square.sqrt()) {
                    break;
                }
                let found = undeformed(entry.data);
                best = best.filter(|best| best.0 <= found.0).or(Some(found));
            }
        }
        let (_, element, start) = best?;
        let x = if geometry.deformation.is_some() {
            geometry.invert(element, End::Top, y, start)
        } else {
            start
        };
        // Far from the element, its Θ may have no inverse.
        Some((element, if (x - start).length() < 0.5 { x } else { start }))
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

/// Minus the least barycentric coordinate of a point, which is positive outside the reference simplex.
pub(super) fn outside_simplex(x: Vector, dimension: usize) -> f64 {
    let coordinates = &x.0[..dimension];
    -coordinates
        .iter()
        .fold(1.0 - coordinates.iter().sum::<f64>(), |least, &other| least.min(other))
}
