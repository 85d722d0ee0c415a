//! The error in space in a volume, which has no normal slope to show it.
//!
//! The gradient of the exact solution is the same from all sides of a vertex. How far the elements there
//! disagree is the indicator of Zienkiewicz and Zhu.

use super::SamplePoint;
use crate::geometry::{Batch, End, Rule};
use crate::numeric::{Lanes, Vector, Vectors, map_tasks, vectorized};
use crate::space::{Space, interpolate};

const SAMPLE_POINTS_PER_TASK: usize = 1024;

/// Root mean squares of h times the departure of the gradient from its mean at each vertex.
pub(super) struct Kinks {
    pub(super) in_all: f64,
    /// In the elements that Γ cuts.
    pub(super) at_surface: f64,
    /// Where most of it is.
    pub(super) worst: Vector,
}

impl Kinks {
    /// The squares of the values over `unit` stay finite.
    pub(super) fn new(
        space: &Space,
        sample_points: &[SamplePoint],
        values: &[f64],
        unit: f64,
    ) -> Self {
        let (band, slopes) = (&space.geometry.band, slopes(space, sample_points, values, unit));
        let mut sums = vec![(Vector::ZERO, 0.0); band.vertices.len()];
        for sample_point in sample_points {
            for (&vertex, slope) in
                band.corners(sample_point.element).iter().zip(slopes[sample_point.element])
            {
                let (sum, weight) = &mut sums[vertex as usize];
                (*sum, *weight) =
                    (*sum + slope * sample_point.weight, *weight + sample_point.weight);
            }
        }

        let (mut totals, mut worst) = ([[0.0; 2]; 2], (0.0, Vector::ZERO));
        for sample_point in sample_points {
            let (corners, h) = (band.corners(sample_point.element), band.h(sample_point.element));
            let squares =
                corners.iter().zip(slopes[sample_point.element]).map(|(&vertex, slope)| {
                    let (sum, weight) = sums[vertex as usize];
                    let kink = (slope - sum / weight) * h;
                    kink.dot(kink)
                });
            let square = sample_point.weight * squares.sum::<f64>() / corners.len() as f64;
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
        let [in_all, at_surface] =
            totals.map(|[sum, weight]| unit * (sum / weight.max(f64::MIN_POSITIVE)).sqrt());
        Self { in_all, at_surface, worst: worst.1 }
    }
}

/// For each element that has a spot, the gradient at each corner.
fn slopes(
    space: &Space,
    sample_points: &[SamplePoint],
    values: &[f64],
    unit: f64,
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
                nodal.iter_mut().for_each(|value| *value = *value * (1.0 / unit));
                let mut slopes = [Vectors::default(); 4];
                vectorized(
                    &mut slopes,
                    #[inline(always)]
                    |slopes, isa| {
                        for (slope, points) in slopes.iter_mut().zip(&batch.points) {
                            *slope = interpolate(basis, &nodal, points, isa).1;
                        }
                    },
                );
                found.extend((0..batch.count).map(|lane| {
                    (batch.elements[lane], slopes.each_ref().map(|own| Vector::load(own, lane)))
                }));
            },
        );
        found
    };
    let mut all = vec![[Vector::ZERO; 4]; band.elements.len()];
    let parts = map_tasks(sample_points.chunks(SAMPLE_POINTS_PER_TASK), of_task);
    parts.into_iter().flatten().for_each(|(element, own)| all[element] = own);
    all
}
