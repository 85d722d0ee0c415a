//! The implicit part of a step: diffusion of the heights along Γ, at the rate at which the speed
//! falls with the curvature.
//!
//! Heights are constant along the normals, so the grid's own Laplacian is that of the surface.
//! Extrapolation keeps its order whatever this operator is; it only has to outweigh the true one.

use super::closest_point_map::ClosestPointMap;
use crate::linear::norm;
use crate::numeric::{map_chunks, tabulate};

/// How many times the true stiffness it has. The spline's shortest waves have 4/3 of the grid's, and the
/// extrapolation is stable up to 1.35 times this operator. More would add to the error.
const EXCESS: f64 = 1.25;
/// Two knots whose feet are more spacings apart belong to different sheets.
const APART: f64 = 3.0;
const IN_A_TASK: usize = 4096;
const MAX_ITERATIONS: usize = 2000;

pub(super) struct Smoother<'a> {
    neighbours: &'a [[[u32; 2]; 3]],
    /// That of the link to each neighbour, over the largest.
    conductances: Vec<[[f32; 2]; 3]>,
    largest: f64,
    /// Of the residual, relative to the right side.
    tolerance: f64,
}

/// One knot's part of the method of conjugate gradients.
#[derive(Clone, Copy, Default)]
struct Descent {
    solution: f64,
    residual: f64,
    image: f64,
}

impl<'a> Smoother<'a> {
    /// None if nothing is stiff.
    pub(super) fn new(closest_point_map: &'a ClosestPointMap, stiffness: &[f64]) -> Option<Self> {
        let (spacing, closest_points, neighbours) = (
            closest_point_map.spacing(),
            &closest_point_map.closest_points,
            &closest_point_map.narrow_band.neighbours,
        );
        let most = stiffness.iter().copied().fold(0.0, f64::max);
        let link = |grid_point: usize, other: u32| {
            let gap = closest_points[grid_point].x - closest_points[other as usize].x;
            let is_linked = other != grid_point as u32 && gap.dot(gap) <= (APART * spacing).powi(2);
            if is_linked {
                (0.5 * (stiffness[grid_point] + stiffness[other as usize]) / most) as f32
            } else {
                0.0
            }
        };
        (most > 0.0).then(|| Self {
            neighbours,
            conductances: tabulate(closest_points.len(), |grid_point| {
                neighbours[grid_point].map(|pair| pair.map(|other| link(grid_point, other)))
            }),
            largest: EXCESS * most / (spacing * spacing),
            // That is below the grid's own error.
            tolerance: (0.3 * (spacing / closest_point_map.radius).powi(3)).clamp(1e-10, 1e-3),
        })
    }

    #[inline(always)]
    fn image(&self, factor: f64, values: &[f64], grid_point: usize) -> f64 {
        let (own, mut outflow) = (values[grid_point], 0.0);
        let links = self.conductances[grid_point].as_flattened();
        for (&other, &link) in self.neighbours[grid_point].as_flattened().iter().zip(links) {
            outflow += f64::from(link) * (own - values[other as usize]);
        }
        own + factor * outflow
    }

    /// The rates that diffusion for this duration leaves of some others, if it spares the `guide`.
    /// `guess` is near them.
    pub(super) fn apply(
        &self,
        duration: f64,
        rates: &[f64],
        [guide, guess]: [&[f64]; 2],
    ) -> Vec<f64> {
        let (factor, size) = (duration * self.largest, norm(rates).max(norm(guide)));
        if size == 0.0 {
            return rates.to_vec();
        }
        let (scale, mut all) = (1.0 / size, vec![Descent::default(); rates.len()]);
        let beside = tabulate(rates.len(), |grid_point| guess[grid_point] - guide[grid_point]);
        let mut square = sweep(&mut all, |grid_point, own| {
            own.solution = guess[grid_point] * scale;
            own.residual =
                (rates[grid_point] - guide[grid_point] - self.image(factor, &beside, grid_point))
                    * scale;
            own.residual * own.residual
        });
        let (mut direction, mut kept) = (vec![0.0; rates.len()], 0.0);
        for _ in 0..MAX_ITERATIONS {
            if square <= self.tolerance * self.tolerance || square.is_nan() {
                break;
            }
            sweep(&mut direction, |grid_point, own| {
                *own = all[grid_point].residual + kept * *own;
                0.0
            });
            let length = square
                / sweep(&mut all, |grid_point, own| {
                    own.image = self.image(factor, &direction, grid_point);
                    own.image * direction[grid_point]
                });
            let next = sweep(&mut all, |grid_point, own| {
                own.solution += length * direction[grid_point];
                own.residual -= length * own.image;
                own.residual * own.residual
            });
            (square, kept) = (next, next / square);
        }
        all.iter().map(|own| own.solution * size).collect()
    }
}

/// Changes each item, and sums what that returns.
fn sweep<T: Send>(items: &mut [T], change: impl Fn(usize, &mut T) -> f64 + Sync) -> f64 {
    let of_task = |first: usize, part: &mut [T]| {
        (first..).zip(part).map(|(grid_point, own)| change(grid_point, own)).sum::<f64>()
    };
    map_chunks(items, IN_A_TASK, of_task).iter().sum()
}
