//! The sizes that resolve the rims of a surface. They also find a hole that lies between the vertices.

use crate::estimate::tangents_of;
use crate::geometry::{Band, End, rim_levels};
use crate::mesh::SizeBox;
use crate::model::Model;
use crate::numeric::Vector;

/// h is at most this fraction of the radius of a hole, so that a mesh twice as coarse still sees it.
const PER_RADIUS: f64 = 0.25;
/// The step of the differences that give the second derivatives, as a fraction of h.
const DIFFERENCE_STEP: f64 = 1e-4;

/// Near a rim, ψ must be nearly linear on each element. No size is less than `finest`.
pub(super) fn sizes_for_rims(model: &Model, band: &Band, finest: f64) -> Vec<SizeBox> {
    let elements: Vec<usize> =
        band.cut_elements(End::Top).filter(|_| !model.surface().rims.is_empty()).collect();
    let (time, mut points) = (model.resolution().just_before(band.time(1.0)), Vec::new());
    for &element in &elements {
        let x = band.position(element, band.polygon(element, 1.0).centre());
        let tangents = tangents_of(model.level_jet(x, time).normal(), band.dimension);
        points.extend(
            [Vector::ZERO]
                .iter()
                .chain(&tangents)
                .take(band.dimension)
                .map(|&tangent| x + tangent * (DIFFERENCE_STEP * band.h(element))),
        );
    }
    let mut sizes = Vec::new();
    for rim in 0..model.surface().rims.len() {
        let levels = rim_levels(model, rim, time, &points);
        for ((&element, levels), points) in
            elements.iter().zip(levels.chunks(band.dimension)).zip(points.chunks(band.dimension))
        {
            let (h, (level, gradient)) = (band.h(element), levels[0]);
            // Only the change along Γ counts. The rest is the curvature of Γ itself.
            let along_surface = |change: Vector| {
                points[1..]
                    .iter()
                    .map(|&x| change.dot((x - points[0]).unit()))
                    .fold(0.0, f64::hypot)
            };
            let second = levels[1..]
                .iter()
                .map(|&(_, other)| along_surface(other - gradient))
                .fold(0.0, f64::max)
                / (DIFFERENCE_STEP * h);
            let radius = (gradient.length() / second).max((2.0 * level.abs() / second).sqrt());
            if level.abs() < h * (gradient.length() + 0.5 * h * second) && radius.is_finite() {
                sizes.push(SizeBox {
                    bounds: band.element_bounds(element),
                    h: (PER_RADIUS * radius).max(finest),
                });
            }
        }
    }
    sizes
}
