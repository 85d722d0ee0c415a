//! The error in space in a volume, which has no normal slope to show it.
//!
//! The gradient of the exact solution is the same from all sides of a vertex. How far the elements there
//! disagree is the indicator of Zienkiewicz and Zhu.

use super::Spot;
use crate::geometry::{Batch, End, Rule};
use crate::numeric::{Lanes, Vector, Vectors, map_tasks, vectorized};
use crate::space::{Space, interpolate};

const SPOTS_PER_TASK: usize = 1024;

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
    pub(super) fn new(space: &Space, spots: &[Spot], values: &[f64], unit: f64) -> Self {
        let (band, slopes) = (&space.geometry.band, slopes(space, spots, values, unit));
        let mut sums = vec![(Vector::ZERO, 0.0); band.vertices.len()];
        for spot in spots {
            for (&vertex, slope) in band.corners(spot.element).iter().zip(slopes[spot.element]) {
                let (sum, weight) = &mut sums[vertex as usize];
                (*sum, *weight) = (*sum + slope * spot.weight, *weight + spot.weight);
            }
        }

        let (mut totals, mut worst) = ([[0.0; 2]; 2], (0.0, Vector::ZERO));
        for spot in spots {
            let (corners, h) = (band.corners(spot.element), band.h(spot.element));
            let squares = corners.iter().zip(slopes[spot.element]).map(|(&vertex, slope)| {
                let (sum, weight) = sums[vertex as usize];
                let kink = (slope - sum / weight) * h;
                kink.dot(kink)
            });
            let square = spot.weight * squares.sum::<f64>() / corners.len() as f64;
            if !square.is_finite() {
                continue;
            }
            for [sum, weight] in &mut totals[..1 + usize::from(band.is_cut(spot.element, End::Top))]
            {
                (*sum, *weight) = (*sum + square, *weight + spot.weight);
            }
            worst = if square > worst.0 { (square, spot.x) } else { worst };
        }
        let [in_all, at_surface] =
            totals.map(|[sum, weight]| unit * (sum / weight.max(f64::MIN_POSITIVE)).sqrt());
        Self { in_all, at_surface, worst: worst.1 }
    }
}

/// For each element that has a spot, the gradient at each corner.
fn slopes(space: &Space, spots: &[Spot], values: &[f64], unit: f64) -> Vec<[Vector; 4]> {
    let (basis, band) = (&*space.nodes.basis, &space.geometry.band);
    let rule = Rule::corners(band.dimension);
    let of_task = |spots: &[Spot]| {
        let (mut nodal, mut found) = (vec![Lanes::ZERO; basis.len()], Vec::new());
        Batch::each(&space.geometry, &rule, spots.iter().map(|spot| spot.element), |batch| {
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
        });
        found
    };
    let mut all = vec![[Vector::ZERO; 4]; band.elements.len()];
    let parts = map_tasks(spots.chunks(SPOTS_PER_TASK), of_task);
    parts.into_iter().flatten().for_each(|(element, own)| all[element] = own);
    all
}
