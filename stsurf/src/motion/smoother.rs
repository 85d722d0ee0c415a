//! The implicit part of a linearly implicit Euler step: diffusion of the heights along Γ, with the
//! stiffness −∂(speed)/∂κ as its coefficient.
//!
//! Heights are constant along the normals, so the grid Laplacian acts as the Laplace–Beltrami operator.
//! Extrapolation keeps its order with any operator here; for stability it must dominate the true one.

use super::closest_point_map::ClosestPointMap;
use crate::linear::norm;
use crate::numeric::{map_chunks, tabulate};

/// The diffusion coefficient over the true stiffness. The spline's shortest waves are 4/3 as stiff as the
/// grid's, and the extrapolation is stable up to 1.35 times this operator. More would add to the error.
const STIFFNESS_FACTOR: f64 = 1.25;
/// Neighbours whose closest points are more than this many grid spacings apart are on different parts of Γ.
const MAX_GAP: f64 = 3.0;
const POINTS_IN_A_TASK: usize = 4096;
const MAX_ITERATIONS: usize = 2000;

pub(super) struct Smoother<'a> {
    neighbours: &'a [[[u32; 2]; 3]],
    /// The diffusion coefficient on the edge to each neighbour, relative to the largest.
    conductances: Vec<[[f32; 2]; 3]>,
    largest: f64,
    /// The tolerance on the residual, relative to the right-hand side.
    tolerance: f64,
}

/// One grid point's entries of the vectors of the conjugate gradient method.
#[derive(Clone, Copy, Default)]
struct CgEntry {
    solution: f64,
    residual: f64,
    product: f64,
}

impl<'a> Smoother<'a> {
    /// None if the stiffness is 0 everywhere.
    pub(super) fn new(closest_point_map: &'a ClosestPointMap, stiffness: &[f64]) -> Option<Self> {
        let (spacing, closest_points, neighbours) = (
            closest_point_map.spacing(),
            &closest_point_map.closest_points,
            &closest_point_map.narrow_band.neighbours,
        );
        let max_stiffness = stiffness.iter().copied().fold(0.0, f64::max);
        let link = |grid_point: usize, other: u32| {
            let gap = closest_points[grid_point].x - closest_points[other as usize].x;
            let is_linked =
                other != grid_point as u32 && gap.dot(gap) <= (MAX_GAP * spacing).powi(2);
            if is_linked {
                (0.5 * (stiffness[grid_point] + stiffness[other as usize]) / max_stiffness) as f32
            } else {
                0.0
            }
        };
        (max_stiffness > 0.0).then(|| Self {
            neighbours,
            conductances: tabulate(closest_points.len(), |grid_point| {
                neighbours[grid_point].map(|pair| pair.map(|other| link(grid_point, other)))
            }),
            largest: STIFFNESS_FACTOR * max_stiffness / (spacing * spacing),
            // A residual of this size is below the discretization error of the grid.
            tolerance: (0.3 * (spacing / closest_point_map.radius).powi(3)).clamp(1e-10, 1e-3),
        })
    }

    #[inline(always)]
    fn product(&self, factor: f64, values: &[f64], grid_point: usize) -> f64 {
        let (value, mut outflow) = (values[grid_point], 0.0);
        let links = self.conductances[grid_point].as_flattened();
        for (&other, &link) in self.neighbours[grid_point].as_flattened().iter().zip(links) {
            outflow += f64::from(link) * (value - values[other as usize]);
        }
        value + factor * outflow
    }

    /// Applies one implicit diffusion step of this duration to `rates` − `baseline`, and adds `baseline` back.
    /// Conjugate gradients start from `guess`.
    pub(super) fn apply(
        &self,
        duration: f64,
        rates: &[f64],
        baseline: &[f64],
        guess: &[f64],
    ) -> Vec<f64> {
        let (factor, size) = (duration * self.largest, norm(rates).max(norm(baseline)));
        if size == 0.0 {
            return rates.to_vec();
        }
        let (scale, mut entries) = (1.0 / size, vec![CgEntry::default(); rates.len()]);
        let difference =
            tabulate(rates.len(), |grid_point| guess[grid_point] - baseline[grid_point]);
        let mut square = update_and_sum(&mut entries, |grid_point, entry| {
            entry.solution = guess[grid_point] * scale;
            entry.residual = (rates[grid_point]
                - baseline[grid_point]
                - self.product(factor, &difference, grid_point))
                * scale;
            entry.residual * entry.residual
        });
        let (mut direction, mut beta) = (vec![0.0; rates.len()], 0.0);
        for _ in 0..MAX_ITERATIONS {
            if square <= self.tolerance * self.tolerance || square.is_nan() {
                break;
            }
            update_and_sum(&mut direction, |grid_point, entry| {
                *entry = entries[grid_point].residual + beta * *entry;
                0.0
            });
            let alpha = square
                / update_and_sum(&mut entries, |grid_point, entry| {
                    entry.product = self.product(factor, &direction, grid_point);
                    entry.product * direction[grid_point]
                });
            let next = update_and_sum(&mut entries, |grid_point, entry| {
                entry.solution += alpha * direction[grid_point];
                entry.residual -= alpha * entry.product;
                entry.residual * entry.residual
            });
            (square, beta) = (next, next / square);
        }
        entries.iter().map(|entry| entry.solution * size).collect()
    }
}

/// Applies `change` to each item in parallel, and sums the results.
fn update_and_sum<T: Send>(items: &mut [T], change: impl Fn(usize, &mut T) -> f64 + Sync) -> f64 {
    let of_task = |first: usize, part: &mut [T]| {
        (first..).zip(part).map(|(grid_point, entry)| change(grid_point, entry)).sum::<f64>()
    };
    map_chunks(items, POINTS_IN_A_TASK, of_task).iter().sum()
}
