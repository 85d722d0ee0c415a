//! Integrals of the basis functions over Γ_h at one time.

use super::{RowArray, Rows, Space, accumulate, chunks};
use crate::error::Result;
use crate::geometry::{Batch, Rule};
use crate::numeric::{LANES, Lanes, vectorized};

/// ∫ v ds for the basis function of each node.
pub(crate) struct Weights(pub(crate) Vec<f64>);

impl Weights {
    pub(crate) fn new(space: &Space, instant: &Rule) -> Result<Self> {
        let mut weights = vec![0.0; space.nodes.len()];
        accumulate(
            (space, chunks(space)),
            &mut [RowArray::vector(&mut weights, 1)],
            |elements, rows| {
                Batch::default().for_each(&space.geometry, instant, elements, |batch| {
                    add_moments(space, batch, |_| Lanes::splat(1.0), &mut rows[0]);
                    Ok(())
                })
            },
        )?;
        Ok(Self(weights))
    }
}

/// Adds ∫ g v ds over a batch to the row of each node. `g` takes the index of a quadrature point.
pub(crate) fn add_moments(
    space: &Space,
    batch: &Batch,
    g: impl Fn(usize) -> Lanes,
    rows: &mut Rows,
) {
    let basis = &*space.nodes.basis;
    let mut sums = vec![Lanes::ZERO; basis.len()];
    vectorized(
        &mut sums[..],
        #[inline(always)]
        |sums, isa| {
            for (point, points) in batch.points.iter().enumerate() {
                let mut weight = g(point) * points.weight;
                for lane in 0..LANES {
                    // A point of zero weight must contribute 0, even if g is NaN there.
                    weight.0[lane] =
                        if points.weight.0[lane] == 0.0 { 0.0 } else { weight.0[lane] };
                }
                basis.evaluate(
                    &points.reference,
                    #[inline(always)]
                    |i, value, _| sums[i] = sums[i].add_product(&value, &weight, isa),
                );
            }
        },
    );
    for lane in 0..batch.count {
        for (&node, sum) in space.nodes.of(batch.elements[lane]).iter().zip(&sums) {
            rows.row(node)[0] += sum.0[lane];
        }
    }
}
