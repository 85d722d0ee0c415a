//! Dot products, sums and norms of long vectors. With one partial sum per lane they run at memory speed.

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
    wide.iter().fold(Lanes::ZERO, |sums, chunk| sums + Lanes(*chunk)).sum()
        + rest.iter().sum::<f64>()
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
    match vector.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs())) {
        largest @ (0.0 | f64::INFINITY) => largest,
        largest => {
            largest * vector.iter().map(|entry| (entry / largest).powi(2)).sum::<f64>().sqrt()
        }
    }
}
