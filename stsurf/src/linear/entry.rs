//! The precisions in which factors are computed and stored. They are always applied in `f64`.

use std::ops::{AddAssign, MulAssign};

use bytemuck::Pod;
use faer::traits::RealField;

use crate::numeric::Isa;

pub(super) trait Entry: Pod + RealField + AddAssign + MulAssign + Into<f64> {
    const EPSILON: f64;

    fn near(value: f64) -> Self;

    fn size(self) -> Self;

    /// self + a·b
    fn plus_product(self, a: Self, b: Self, isa: Isa) -> Self;

    /// Sets to zero what would give subnormal products, which many processors are slow with.
    fn flush(_: &mut [Self]) {}
}

impl Entry for f64 {
    const EPSILON: f64 = Self::EPSILON;

    #[inline(always)]
    fn near(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn size(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self, isa: Isa) -> Self {
        isa.mul_add(a, b, self)
    }
}

/// Enough for a preconditioner, and twice as fast. Its matrix must be scaled to entries of about 1.
impl Entry for f32 {
    const EPSILON: f64 = Self::EPSILON as f64;

    #[inline(always)]
    fn near(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn size(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn plus_product(self, a: Self, b: Self, isa: Isa) -> Self {
        if isa.has_fma { a.mul_add(b, self) } else { a * b + self }
    }

    fn flush(entries: &mut [Self]) {
        entries.iter_mut().for_each(|own| *own = if own.abs() < 1e-18 { 0.0 } else { *own });
    }
}
