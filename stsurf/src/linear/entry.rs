//! The precisions in which factors are computed, stored and applied.

use std::ops::{Add, AddAssign, Mul, Neg, Sub};

use bytemuck::Pod;

use crate::numeric::Isa;

pub(super) trait Entry:
    Pod
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + AddAssign
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
    + Into<f64>
{
    const ZERO: Self;
    const EPSILON: f64;

    fn near(value: f64) -> Self;

    fn size(self) -> Self;

    /// self − a·b
    fn minus_product(self, a: Self, b: Self, isa: Isa) -> Self;

    /// Zero if it would give subnormal products, which many processors are slow with.
    #[inline(always)]
    fn flushed(self) -> Self {
        self
    }
}

impl Entry for f64 {
    const ZERO: Self = 0.0;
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
    fn minus_product(self, a: Self, b: Self, isa: Isa) -> Self {
        isa.mul_add(-a, b, self)
    }
}

/// Enough for a preconditioner, and twice as fast. Its matrix must be scaled to entries of about 1.
impl Entry for f32 {
    const ZERO: Self = 0.0;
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
    fn minus_product(self, a: Self, b: Self, isa: Isa) -> Self {
        if isa.has_fma { (-a).mul_add(b, self) } else { self - a * b }
    }

    #[inline(always)]
    fn flushed(self) -> Self {
        if self.abs() < 1e-18 { 0.0 } else { self }
    }
}
