//! Averages a block's coefficients over each element, to choose its stabilization parameter ξ.

use std::collections::BTreeMap;
use std::ops::Range;

use super::form::{Coefficients, Role};
use crate::geometry::{Band, Batch};
use crate::numeric::Vector;
use crate::ranks::Ranks;

/// For a test and a trial species, the transport in each element.
pub(super) type Transports = BTreeMap<[usize; 2], Vec<Transport>>;

/// The mean diffusion coefficient, advection speed and reaction rate of a block.
#[derive(Clone, Copy, Default)]
pub(crate) struct Transport {
    pub(crate) diffusion: f64,
    /// The advection speed relative to the mesh.
    pub(crate) speed: f64,
    /// The reaction rate, or 0 if the block's [`Role`] ignores it.
    pub(crate) rate: f64,
}

/// Weighted sums of one block's coefficients, for each element of a range.
pub(super) struct TransportSums {
    first: usize,
    /// The weight, the diffusion, the speed and the rate.
    sums: Vec<[f64; 4]>,
}

impl Transport {
    /// Sums each element's values over the ranks.
    pub(super) fn sum(all: &mut [Self], ranks: &Ranks) {
        let mut values: Vec<_> = all
            .iter()
            .map(|transport| [transport.diffusion, transport.speed, transport.rate])
            .collect();
        ranks.sum(values.as_flattened_mut());
        for (transport, [diffusion, speed, rate]) in all.iter_mut().zip(values) {
            *transport = Self { diffusion, speed, rate };
        }
    }
}

impl std::ops::Add for Transport {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            diffusion: self.diffusion + other.diffusion,
            speed: self.speed + other.speed,
            rate: self.rate + other.rate,
        }
    }
}

impl TransportSums {
    pub(super) fn new(elements: &Range<usize>) -> Self {
        Self { first: elements.start, sums: vec![[0.0; 4]; elements.len()] }
    }

    /// Adds the middle point of each lane, given the block's coefficients at all points.
    pub(super) fn add(
        &mut self,
        batch: &Batch,
        coefficients: &[Coefficients],
        role: Role,
        band: &Band,
    ) {
        let point = batch.points.len() / 2;
        let at_point = &coefficients[point];
        let [a, b, c] = &at_point.grad_u_grad_v;
        let directions = band.dimension - usize::from(!band.is_volume());
        let diffusion =
            if band.dimension == 2 { a[0] + b[1] } else { a[0] + b[1] + c[2] } / directions as f64;
        for lane in 0..batch.count {
            let sums = &mut self.sums[batch.elements[lane] - self.first];
            sums[0] += batch.points[point].weight.0[lane];
            sums[1] += diffusion.0[lane];
            sums[2] += (Vector::load(&at_point.grad_u_v, lane)
                - Vector::load(&at_point.u_grad_v, lane))
            .length();
            sums[3] += match role {
                Role::Evolving { is_alone: true } => at_point.u_v.0[lane].abs(),
                Role::Constraint => at_point.u_v.0[lane],
                _ => 0.0,
            };
        }
    }

    /// The means in each element. An element whose cut has measure 0 gets the mean over the whole range.
    pub(super) fn means(&self) -> impl Iterator<Item = Transport> {
        let total = [0, 1, 2, 3].map(|i| self.sums.iter().map(|sums| sums[i]).sum());
        self.sums.iter().map(move |&sums| match if sums[0].is_normal() { sums } else { total } {
            [weight, diffusion, speed, rate] if weight.is_normal() => Transport {
                diffusion: diffusion / weight,
                speed: speed / weight,
                rate: rate / weight,
            },
            _ => Transport::default(),
        })
    }
}
