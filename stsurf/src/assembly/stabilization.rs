//! The weight ξ of each element, which follows from the transport in it.
//!
//! The linear form's own transport is gathered while it is assembled. A species whose reaction or
//! flux depends on itself is stabilized later, once the rest of its transport is known.

use std::ops::Range;

use super::Structure;
use super::element::Assembler;
use super::form::{self, Transport};
use crate::error::Result;
use crate::geometry::Batch;
use crate::numeric::{LANES, Vector};
use crate::problem::Coefficients;
use crate::space::{Method, RowArray, Space, accumulate};

/// Weighted sums of one species' transport, for each of a run of elements.
pub(super) struct TransportSums {
    first: usize,
    /// The weight, the diffusion, the speed and the rate.
    sums: Vec<[f64; 4]>,
}

impl TransportSums {
    pub(super) fn new(elements: &Range<usize>) -> Self {
        Self { first: elements.start, sums: vec![[0.0; 4]; elements.len()] }
    }

    /// Adds one point of each lane, given the form's coefficients there.
    pub(super) fn add(&mut self, batch: &Batch, point: usize, of: &Coefficients) {
        let [a, b, c] = &of.grad_u_grad_v;
        for lane in 0..batch.count {
            let sums = &mut self.sums[batch.elements[lane] - self.first];
            sums[0] += batch.points[point].weight.0[lane];
            // The projector has the trace 2, on a curve too.
            sums[1] += 0.5 * (a[0].0[lane] + b[1].0[lane] + c[2].0[lane]);
            sums[2] +=
                (Vector::load(&of.grad_u_v, lane) - Vector::load(&of.u_grad_v, lane)).length();
        }
    }

    /// Adds the rate of a reaction at the same points.
    pub(super) fn add_rate(&mut self, batch: &Batch, of: &Coefficients) {
        for lane in 0..batch.count {
            self.sums[batch.elements[lane] - self.first][3] += of.u_v.0[lane].abs();
        }
    }

    /// An element whose cut has no measure gets the mean of the run.
    pub(super) fn means(&self) -> impl Iterator<Item = Transport> {
        let total = [0, 1, 2, 3].map(|i| self.sums.iter().map(|own| own[i]).sum());
        self.sums.iter().map(move |&own| match if own[0].is_normal() { own } else { total } {
            [weight, diffusion, speed, rate] if weight.is_normal() => Transport {
                diffusion: diffusion / weight,
                speed: speed / weight,
                rate: rate / weight,
            },
            _ => Transport::default(),
        })
    }
}

/// ξ in each lane. `transport` takes an element.
pub(super) fn weights(
    method: &Method,
    space: &Space,
    batch: &Batch,
    transport: impl Fn(usize) -> Transport,
) -> [f64; LANES] {
    let band = &space.geometry.band;
    batch.elements.map(|element| form::in_volume(&method.form, band.h(element), transport(element)))
}

/// Adds the stabilization to each matrix, given the transport in each element.
pub(crate) fn stabilize(
    method: &Method,
    space: &Space,
    structure: &Structure,
    species: Vec<(&mut [f64], Vec<Transport>)>,
) -> Result<()> {
    let (starts, block) = (&structure.layout.pattern.starts, method.in_time.len().pow(2));
    let (mut arrays, transports): (Vec<_>, Vec<_>) = (species.into_iter())
        .map(|(matrix, transport)| (RowArray::matrix(matrix, starts, block), transport))
        .unzip();
    accumulate(space, &mut arrays, |elements, matrices| {
        let mut assembler = Assembler::new(method, space, structure);
        Batch::default().for_each(&space.geometry, &method.assembly.volume, elements, |batch| {
            let xi = transports.iter().map(|own| weights(method, space, batch, |i| own[i]));
            assembler.start(batch);
            assembler.add_volume(batch, matrices.iter_mut().zip(xi));
            Ok(())
        })
    })
    .map(drop)
}
