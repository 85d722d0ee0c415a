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

    /// The nearest number of this type.
    fn from_f64(value: f64) -> Self;

    fn magnitude(self) -> Self;

    /// self − a·b
    fn minus_product(self, a: Self, b: Self, isa: Isa) -> Self;

    /// Zero in place of a value whose products would be subnormal, which is slow on many processors.
    #[inline(always)]
    fn flushed(self) -> Self {
        self
    }
}

impl Entry for f64 {
    const ZERO: Self = 0.0;
    const EPSILON: f64 = Self::EPSILON;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn minus_product(self, a: Self, b: Self, isa: Isa) -> Self {
        isa.mul_add(-a, b, self)
    }
}

/// Accurate enough for a preconditioner, and twice as fast. The matrix must be scaled to entries of about 1.
impl Entry for f32 {
    const ZERO: Self = 0.0;
    const EPSILON: f64 = Self::EPSILON as f64;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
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
