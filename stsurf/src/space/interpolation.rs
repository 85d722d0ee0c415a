//! Evaluates a finite element function at the quadrature points of a batch.

use crate::element::SimplexBasis;
use crate::geometry::Points;
use crate::numeric::{Isa, Lanes, Vectors};

/// The value and the gradient, in deformed coordinates y, of the function with these nodal values.
#[inline(always)]
pub(crate) fn interpolate(
    basis: &SimplexBasis,
    nodal: &[Lanes],
    points: &Points,
    isa: Isa,
) -> (Lanes, Vectors) {
    let (mut sum, mut reference_gradient) = (Lanes::ZERO, [Lanes::ZERO; 3]);
    basis.evaluate(
        &points.reference,
        #[inline(always)]
        |i, value, gradient| {
            sum = sum.add_product(&nodal[i], &value, isa);
            for axis in 0..3 {
                reference_gradient[axis] =
                    reference_gradient[axis].add_product(&nodal[i], &gradient[axis], isa);
            }
        },
    );
    let [a, b, c] = &points.to_physical;
    (
        sum,
        [
            Lanes::dot(a, &reference_gradient, isa),
            Lanes::dot(b, &reference_gradient, isa),
            Lanes::dot(c, &reference_gradient, isa),
        ],
    )
}
