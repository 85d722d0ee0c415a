//! Sums over long vectors. Several side by side are as fast as the memory.

use crate::numeric::{Isa, LANES, Lanes, vectorized};

#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64], isa: Isa) -> f64 {
    let ((a_wide, a_rest), (b_wide, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = Lanes::ZERO;
    for (a, b) in a_wide.iter().zip(b_wide) {
        sums = sums.add_product(&Lanes(*a), &Lanes(*b), isa);
    }
    a_rest.iter().zip(b_rest).fold(sums.sum(), |sum, (a, b)| isa.mul_add(*a, *b, sum))
}

pub(super) fn sum(values: &[f64]) -> f64 {
    let (wide, rest) = values.as_chunks::<LANES>();
    wide.iter().fold(Lanes::ZERO, |sums, own| sums + Lanes(*own)).sum() + rest.iter().sum::<f64>()
}

/// The 2-norm, free of overflow and underflow. NaN if any entry is.
pub(crate) fn norm(vector: &[f64]) -> f64 {
    let square = vectorized(
        &mut (),
        #[inline(always)]
        |(), isa| dot(vector, vector, isa),
    );
    if square.is_nan() || (1e-280..1e280).contains(&square) {
        return square.sqrt();
    }
    match vector.iter().fold(0.0, |most: f64, own| most.max(own.abs())) {
        most @ (0.0 | f64::INFINITY) => most,
        most => most * vector.iter().map(|own| (own / most).powi(2)).sum::<f64>().sqrt(),
    }
}
