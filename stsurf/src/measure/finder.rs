//! The element of a volume in which a point lies.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::geometry::{End, Geometry};
use crate::numeric::{Bounds, Matrix, Vector};

/// The elements that hold some of a volume at the top, in a tree of their boxes without Θ.
pub(crate) struct Finder(RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>);

impl Finder {
    pub(crate) fn new(Geometry { band, .. }: &Geometry) -> Self {
        let boxed = |element: usize| {
            let corners =
                band.corners(element).iter().map(|&own| band.vertices[own as usize].position);
            let Bounds { low, high } = Bounds::around(corners);
            GeomWithData::new(Rectangle::from_corners(low.0, high.0), element)
        };
        Self(RTree::bulk_load(band.holders(End::Top).map(boxed).collect()))
    }

    /// An element and the point's place in or near its reference simplex, if it lies in the volume or
    /// within `slack` times the local h of it.
    pub(crate) fn find(
        &self,
        geometry: &Geometry,
        y: Vector,
        slack: f64,
    ) -> Option<(usize, Vector)> {
        // Θ moves no point by as much.
        const SHIFT: f64 = 0.5;
        let (band, mut best) = (&geometry.band, (f64::INFINITY, None));
        if !y.dot(y).is_finite() {
            return None;
        }
        for (entry, square) in self.0.nearest_neighbor_iter_with_distance_2(&y.0) {
            let (element, h) = (entry.data, band.h(entry.data));
            if square.sqrt() > (SHIFT + slack) * h || best.0 <= 0.0 {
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
            // How far the point is beyond the zero of a function with these values at the corners.
            let beyond = |at: [f64; 4]| {
                let slope = Vector::from_slice(&[1, 2, 3].map(|c| at[c] - at[0])[..band.dimension]);
                (at[0] + slope.dot(x)) / ((adjugate * slope).length() / determinant.abs())
            };
            let faces = (0..=band.dimension)
                .map(|apex| beyond([0, 1, 2, 3].map(|c| -f64::from(c == apex))));
            let outside = faces.fold(f64::NEG_INFINITY, f64::max);
            let levels =
                band.is_cut(element, End::Top).then(|| band.corner_levels(element, End::Top));
            let is_near = levels.map_or(outside, |own| beyond(own).max(outside)) <= slack * h;
            if is_near && (position - y).length() <= 1e-6 * h && outside < best.0 {
                best = (outside, Some((element, x)));
            }
        }
        best.1
    }
}
