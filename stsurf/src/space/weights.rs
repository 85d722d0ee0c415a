//! Integrals of the basis functions over Γ_h at one time, which give mass and area.

use super::{Method, RowArray, Space, accumulate};
use crate::error::Result;
use crate::geometry::{Batch, Rule};
use crate::numeric::{Lanes, vectorized};

/// ∫ v ds for the basis function of each node.
pub(crate) struct Weights(pub(crate) Vec<f64>);

impl Weights {
    pub(crate) fn new(method: &Method, space: &Space, instant: &Rule) -> Result<Self> {
        let mut weights = vec![0.0; space.nodes.len()];
        accumulate(space, &mut [RowArray::vector(&mut weights, 1)], |elements, rows| {
            let mut sums = vec![Lanes::ZERO; method.in_space.len()];
            Batch::default().for_each(&space.geometry, instant, elements, |batch| {
                vectorized(
                    &mut sums[..],
                    #[inline(always)]
                    |sums, isa| {
                        sums.fill(Lanes::ZERO);
                        for points in &batch.points {
                            method.in_space.evaluate(
                                &points.reference,
                                #[inline(always)]
                                |i, value, _| {
                                    sums[i] = sums[i].add_product(&value, &points.weight, isa)
                                },
                            );
                        }
                    },
                );
                for lane in 0..batch.count {
                    for (&node, sum) in space.nodes.of(batch.elements[lane]).iter().zip(&sums) {
                        rows[0].row(node)[0] += sum.0[lane];
                    }
                }
                Ok(())
            })
        })?;
        Ok(Self(weights))
    }

    pub(crate) fn area(&self) -> f64 {
        self.0.iter().sum()
    }

    pub(crate) fn mass(&self, values: &[f64]) -> f64 {
        self.0.iter().zip(values).map(|(weight, value)| weight * value).sum()
    }
}
