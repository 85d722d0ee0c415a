//! Quadrature on the polygons that a rim leaves of a cut and Γ of a wall, and on the rims themselves.

use super::band::{Band, BoundaryElements};
use super::batch::Points;
use super::polygon::Polygon;
use super::rule::{Region, Rule, Slices, TimeSlice};
use crate::numeric::{Lanes, Matrix, Vector};

/// The part of a polygon that one lane integrates over.
#[derive(Clone, Copy, Default)]
pub(super) struct PolygonCell {
    /// The images of the corners of the unit square, in the reference simplex.
    pub(super) corners: [Vector; 4],
    /// On a rim, the linear function that is 0 there and its rate, at the corners of the element.
    levels: [f64; 4],
    rates: [f64; 4],
}

impl Rule {
    /// Appends the slices of an element on which the region of the rule is a polygon.
    pub(super) fn push_polygons(
        &self,
        band: &Band,
        element: usize,
        in_time: &[(f64, f64)],
        slices: &mut Slices,
    ) {
        let mut push = |subintervals: Vec<[f64; 2]>,
                        apex: usize,
                        part: &dyn Fn(f64) -> (Polygon, PolygonCell)| {
            for slice in self.in_time(
                band,
                subintervals,
                in_time,
                TimeSlice { element, apex, ..TimeSlice::default() },
            ) {
                let (polygon, cell) = part(slice.reference_time);
                for corners in polygon.cells(self.region == Region::Rim) {
                    slices.clipped.push(slice);
                    slices.cells.push(PolygonCell { corners, ..cell });
                }
            }
        };
        match self.boundary.map(|index| &band.boundaries[index]) {
            Some(BoundaryElements::Faces(faces)) => {
                for apex in faces_of(faces, element) {
                    let cell = PolygonCell {
                        levels: [0, 1, 2, 3].map(|corner| -f64::from(corner == apex)),
                        ..PolygonCell::default()
                    };
                    push(band.times_on_face(element, apex), apex, &|time| {
                        (band.on_face(element, apex, time), cell)
                    });
                }
            }
            Some(BoundaryElements::Rim(rims)) => {
                for rim in band.rims_in(element).filter(|rim| rims.contains(rim)) {
                    push(band.times_in(element), 0, &|time| on_rim(band, element, rim, time));
                }
            }
            _ => push(band.times_in(element), 0, &|time| {
                (band.polygon(element, time), PolygonCell::default())
            }),
        }
    }
}

/// The opposite corner of each of an element's faces in a sorted list.
pub(super) fn faces_of(faces: &[(usize, usize)], element: usize) -> impl Iterator<Item = usize> {
    let own = faces[faces.partition_point(|&(other, _)| other < element)..].iter();
    own.take_while(move |&&(other, _)| other == element).map(|&(_, apex)| apex)
}

fn on_rim(band: &Band, element: usize, rim: usize, time: f64) -> (Polygon, PolygonCell) {
    let levels = band.rim_levels_at(rim, element, time);
    let slope = |node: usize| {
        if band.duration() > 0.0 {
            band.in_time.jet(node, Lanes::splat(time)).1.0[0] / band.duration()
        } else {
            0.0
        }
    };
    let rates =
        band.combine_rim_levels(rim, element, &Vec::from_iter((0..band.in_time.len()).map(slope)));
    let section =
        Polygon::of_cut(band.levels_at(element, time), band.dimension).section(levels, rim);
    (
        band.clip(section, element, time, Some(rim)),
        PolygonCell { levels, rates, ..PolygonCell::default() },
    )
}

impl PolygonCell {
    /// At a point of a rim: the conormal ν, the rim's speed along it, and its length for each unit of the cell's side.
    pub(super) fn rim_geometry(
        &self,
        points: &Points,
        lane: usize,
        dimension: usize,
    ) -> (Vector, f64, f64) {
        let slope = |values: [f64; 4]| {
            Vector::from_slice(&[1, 2, 3].map(|corner| values[corner] - values[0])[..dimension])
        };
        let to_physical = Matrix::load(points.to_physical.as_flattened(), lane);
        let [normal, mesh_velocity, x] = [&points.normal, &points.mesh_velocity, &points.reference]
            .map(|vectors| Vector::load(vectors, lane));
        let gradient = to_physical * slope(self.levels);
        let along = gradient.across(normal);
        // A point of the rim moves with V n + s ν, and keeps ψ̂ ∘ Θ⁻¹ at 0.
        let rate = self.rates[0] + slope(self.rates).dot(x);
        let speed =
            (gradient.dot(mesh_velocity - normal * points.speed.0[lane]) - rate) / along.length();
        let (determinant, adjugate) = to_physical.transposed().adjugate();
        let length = if dimension == 2 {
            1.0
        } else {
            (adjugate * (self.corners[1] - self.corners[0]) / determinant).length()
        };
        if speed.is_finite() {
            (along / along.length(), speed, length)
        } else {
            (Vector::ZERO, 0.0, 0.0)
        }
    }
}
