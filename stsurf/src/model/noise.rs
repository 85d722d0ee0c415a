//! `noise`: one smooth random function for all meshes. It is a cubic spline whose coefficients are hashed from the
//! seed and their place on a lattice, so nothing is stored.

use super::Model;
use crate::error::{Result, require, short};
use crate::kernel::Outputs;
use crate::numeric::{Lanes, Vector, Vectors, b_splines, scramble};

/// The default grain is the domain's shortest side over this, in 2D and in 3D.
const GRAINS_PER_SIDE: [f64; 2] = [64.0, 24.0];

pub(super) struct Noise {
    dimension: usize,
    seed: u64,
    grain: f64,
}

impl Model {
    /// Fails unless the grain is a length.
    pub(super) fn noise(&self, index: usize) -> Result<Noise> {
        let (noises, dimension) = (&self.program.noises, self.dimension());
        let ((seed, grain), row) = (
            noises.parameters[index],
            self.evaluate_once(&noises.kernel, Vector::ZERO, 0.0, |_| 0.0),
        );
        let grain = match grain {
            Some(grain) => grain.at(&row, 0),
            None => self.extent()?.0.shortest_side(dimension) / GRAINS_PER_SIDE[dimension - 2],
        };
        require(grain > 0.0 && grain.is_finite(), || {
            format!("the grain of `noise` is {}: choose a finite length above 0", short(grain))
        })?;
        // Adding 0 turns −0 into 0.
        Ok(Noise { dimension, seed: scramble((seed.at(&row, 0) + 0.0).to_bits()), grain })
    }
}

impl Noise {
    /// The values at the first `lanes` points. They lie in [−1, 1].
    pub(super) fn at(&self, points: &Vectors, lanes: usize) -> Lanes {
        let mut values = Lanes::ZERO;
        for lane in 0..lanes {
            let axes = Vector::load(points, lane).0.map(|x| {
                let (position, cell) = (x / self.grain, (x / self.grain).floor());
                (cell as i64, b_splines(position - cell, 1.0)[0])
            });
            let [x, y, z] = &axes;
            let coefficient = |hash: u64| hash as i64 as f64 / i64::MAX as f64;
            values.0[lane] = sum(self.seed, x, |hash| {
                sum(hash, y, |hash| {
                    if self.dimension == 2 { coefficient(hash) } else { sum(hash, z, coefficient) }
                })
            });
        }
        values
    }
}

/// Sums along one axis, given the cell and the weights there. `hash` stands for the seed and the indices along the axes before it.
#[inline(always)]
fn sum(hash: u64, (cell, weights): &(i64, [f64; 4]), term: impl Fn(u64) -> f64) -> f64 {
    let index = |offset: i64| cell.wrapping_add(offset) as u64;
    (-1..).zip(weights).map(|(offset, weight)| weight * term(scramble(hash ^ index(offset)))).sum()
}
