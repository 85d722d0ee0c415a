//! The implicit part of a step: diffusion of the heights along Γ, at the rate at which the speed
//! falls with the curvature.
//!
//! Heights are constant along the normals, so the grid's own Laplacian is that of the surface.
//! Extrapolation keeps its order whatever this operator is; it only has to outweigh the true one.

use super::footing::Footing;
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
    pub(super) fn new(footing: &'a Footing, stiffness: &[f64]) -> Option<Self> {
        let (spacing, feet, neighbours) =
            (footing.spacing(), &footing.feet, &footing.collar.neighbours);
        let most = stiffness.iter().copied().fold(0.0, f64::max);
        let link = |knot: usize, other: u32| {
            let gap = feet[knot].x - feet[other as usize].x;
            let is_linked = other != knot as u32 && gap.dot(gap) <= (APART * spacing).powi(2);
            if is_linked {
                (0.5 * (stiffness[knot] + stiffness[other as usize]) / most) as f32
            } else {
                0.0
            }
        };
        (most > 0.0).then(|| Self {
            neighbours,
            conductances: tabulate(feet.len(), |knot| {
                neighbours[knot].map(|pair| pair.map(|other| link(knot, other)))
            }),
            largest: EXCESS * most / (spacing * spacing),
            // That is below the grid's own error.
            tolerance: (0.3 * (spacing / footing.radius).powi(3)).clamp(1e-10, 1e-3),
        })
    }

    #[inline(always)]
    fn image(&self, factor: f64, values: &[f64], knot: usize) -> f64 {
        let (own, mut outflow) = (values[knot], 0.0);
        let links = self.conductances[knot].as_flattened();
        for (&other, &link) in self.neighbours[knot].as_flattened().iter().zip(links) {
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
        let beside = tabulate(rates.len(), |knot| guess[knot] - guide[knot]);
        let mut square = sweep(&mut all, |knot, own| {
            own.solution = guess[knot] * scale;
            own.residual = (rates[knot] - guide[knot] - self.image(factor, &beside, knot)) * scale;
            own.residual * own.residual
        });
        let (mut direction, mut kept) = (vec![0.0; rates.len()], 0.0);
        for _ in 0..MAX_ITERATIONS {
            if square <= self.tolerance * self.tolerance || square.is_nan() {
                break;
            }
            sweep(&mut direction, |knot, own| {
                *own = all[knot].residual + kept * *own;
                0.0
            });
            let length = square
                / sweep(&mut all, |knot, own| {
                    own.image = self.image(factor, &direction, knot);
                    own.image * direction[knot]
                });
            let next = sweep(&mut all, |knot, own| {
                own.solution += length * direction[knot];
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
        (first..).zip(part).map(|(knot, own)| change(knot, own)).sum::<f64>()
    };
    map_chunks(items, IN_A_TASK, of_task).iter().sum()
}
