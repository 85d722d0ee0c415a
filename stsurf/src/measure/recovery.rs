//! The Zienkiewicz–Zhu indicator of the error in space .
//!
//! The gradient of the exact solution is the same from all sides of a vertex, so the indicator measures
//! how far the elements at each vertex disagree.

use super::statistics::{SamplePoint, scale_of};
use crate::geometry::{Batch, End, Rule};
use crate::numeric::{Lanes, Vector, Vectors, map_tasks, vectorized};
use crate::space::{Space, interpolate};

const SAMPLE_POINTS_PER_TASK: usize = 1024;

/// Root mean squares of h times the deviation of the gradient from its mean at each vertex.
pub(super) struct RecoveryError {
    pub(super) in_volume: f64,
    /// Over the elements that Γ cuts.
    pub(super) at_surface: f64,
    /// A point of the element that contributes most.
    pub(super) worst: Vector,
}

impl RecoveryError {
    /// The values are divided by `scale`, so that their squares stay finite.
    pub(super) fn new(
        space: &Space,
        sample_points: &[SamplePoint],
        values: &[f64],
        scale: f64,
    ) -> Self {
        let (band, squares) =
            (&space.geometry.band, squared_deviations(space, sample_points, values, scale));
        let (mut totals, mut worst) = ([[0.0; 2]; 2], (0.0, Vector::ZERO));
        for (sample_point, square) in sample_points.iter().zip(squares) {
            if !square.is_finite() {
                continue;
            }
            for [sum, weight] in
                &mut totals[..1 + usize::from(band.is_cut(sample_point.element, End::Top))]
            {
                (*sum, *weight) = (*sum + square, *weight + sample_point.weight);
            }
            worst = if square > worst.0 { (square, sample_point.x) } else { worst };
        }
        let [in_volume, at_surface] =
            totals.map(|[sum, weight]| scale * (sum / weight.max(f64::MIN_POSITIVE)).sqrt());
        Self { in_volume, at_surface, worst: worst.1 }
    }
}

/// For each sample point, the L² norm over its element of h times the deviation of the gradient.
pub(crate) fn recovery_errors(
    space: &Space,
    sample_points: &[SamplePoint],
    values: &[f64],
) -> Vec<f64> {
    let scale = scale_of(values);
    squared_deviations(space, sample_points, values, scale)
        .into_iter()
        .map(|square| scale * square.sqrt())
        .collect()
}

fn squared_deviations(
    space: &Space,
    sample_points: &[SamplePoint],
    values: &[f64],
    scale: f64,
) -> Vec<f64> {
    let (band, gradients) = (&space.geometry.band, gradients(space, sample_points, values, scale));
    let mut sums = vec![(Vector::ZERO, 0.0); band.vertices.len()];
    for sample_point in sample_points {
        for (&vertex, gradient) in
            band.corners(sample_point.element).iter().zip(gradients[sample_point.element])
        {
            let (sum, weight) = &mut sums[vertex as usize];
            (*sum, *weight) =
                (*sum + gradient * sample_point.weight, *weight + sample_point.weight);
        }
    }

    let of_element = |sample_point: &SamplePoint| {
        let (corners, h) = (band.corners(sample_point.element), band.h(sample_point.element));
        let squares =
            corners.iter().zip(gradients[sample_point.element]).map(|(&vertex, gradient)| {
                let (sum, weight) = sums[vertex as usize];
                let deviation = (gradient - sum / weight) * h;
                deviation.dot(deviation)
            });
        sample_point.weight * squares.sum::<f64>() / corners.len() as f64
    };
    sample_points.iter().map(of_element).collect()
}

/// For each element that has a sample point, the gradient at each corner.
fn gradients(
    space: &Space,
    sample_points: &[SamplePoint],
    values: &[f64],
    scale: f64,
) -> Vec<[Vector; 4]> {
    let (basis, band) = (&*space.nodes.basis, &space.geometry.band);
    let rule = Rule::corners(band.dimension);
    let of_task = |sample_points: &[SamplePoint]| {
        let (mut nodal, mut found) = (vec![Lanes::ZERO; basis.len()], Vec::new());
        Batch::each(
            &space.geometry,
            &rule,
            sample_points.iter().map(|sample_point| sample_point.element),
            |batch| {
                space.gather(batch, values, &mut nodal);
                nodal.iter_mut().for_each(|value| *value = *value * (1.0 / scale));
                let mut gradients = [Vectors::default(); 4];
                vectorized(
                    &mut gradients,
                    #[inline(always)]
                    |gradients, isa| {
                        for (gradient, points) in gradients.iter_mut().zip(&batch.points) {
                            *gradient = interpolate(basis, &nodal, points, isa).1;
                        }
                    },
                );
                found.extend((0..batch.count).map(|lane| {
                    (
                        batch.elements[lane],
                        gradients.each_ref().map(|gradient| Vector::load(gradient, lane)),
                    )
                }));
            },
        );
        found
    };
    let mut all = vec![[Vector::ZERO; 4]; band.elements.len()];
    let parts = map_tasks(sample_points.chunks(SAMPLE_POINTS_PER_TASK), of_task);
    parts.into_iter().flatten().for_each(|(element, at_corners)| all[element] = at_corners);
    all
}
