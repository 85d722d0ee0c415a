//! A finite element function at the points of a batch.

use crate::element::SimplexBasis;
use crate::geometry::Points;
use crate::numeric::{Isa, Lanes, Vectors};

/// The value and the gradient in y of the function with these values at the nodes.
#[inline(always)]
pub(crate) fn interpolate(
    basis: &SimplexBasis,
    nodal: &[Lanes],
    points: &Points,
    isa: Isa,
) -> (Lanes, Vectors) {
    let (mut sum, mut slope) = (Lanes::ZERO, [Lanes::ZERO; 3]);
    basis.evaluate(
        &points.reference,
        #[inline(always)]
        |i, value, gradient| {
            sum = sum.add_product(&nodal[i], &value, isa);
            for axis in 0..3 {
                slope[axis] = slope[axis].add_product(&nodal[i], &gradient[axis], isa);
            }
        },
    );
    let [a, b, c] = &points.to_physical;
    (sum, [Lanes::dot(a, &slope, isa), Lanes::dot(b, &slope, isa), Lanes::dot(c, &slope, isa)])
}
