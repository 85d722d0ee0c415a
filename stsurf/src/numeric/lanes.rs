//! A SIMD vector of eight numbers.
//!
//! Short formulas use the operators here. Long ones are written for one lane inside
//! `for lane in 0..LANES`, which the compiler vectorizes more reliably.

use std::ops::{Add, Div, Mul, Sub};

use super::Isa;

/// The number of points that are processed together: one AVX-512 register of `f64`.
pub(crate) const LANES: usize = 8;

/// One number for each lane.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

/// One vector for each lane.
pub type Vectors = [Lanes; 3];

/// Builds [`Lanes`] unrolled, because a loop would be 20 times slower in a debug build.
macro_rules! each_lane {
    ($lane:ident => $value:expr) => {
        each_lane!($lane => $value; 0 1 2 3 4 5 6 7)
    };
    ($lane:ident => $value:expr; $($index:literal)*) => {
        Lanes([$({ const $lane: usize = $index; $value }),*])
    };
}

impl Lanes {
    pub(crate) const ZERO: Self = Self::splat(0.0);

    #[inline(always)]
    pub(crate) const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// self + a·b
    #[inline(always)]
    pub(crate) fn add_product(&self, a: &Self, b: &Self, isa: Isa) -> Self {
        each_lane!(L => isa.mul_add(a.0[L], b.0[L], self.0[L]))
    }

    #[inline(always)]
    pub(crate) fn dot(a: &Vectors, b: &Vectors, isa: Isa) -> Self {
        (a[0] * b[0]).add_product(&a[1], &b[1], isa).add_product(&a[2], &b[2], isa)
    }

    /// v − (n·v) n
    #[inline(always)]
    pub(crate) fn tangential(v: &Vectors, n: &Vectors, isa: Isa) -> Vectors {
        let along = Self::dot(n, v, isa);
        [v[0] - n[0] * along, v[1] - n[1] * along, v[2] - n[2] * along]
    }

    #[inline(always)]
    pub(crate) fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $sign:tt) => {
        impl $trait for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_lane!(L => self.0[L] $sign other.0[L])
            }
        }

        impl $trait<f64> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                each_lane!(L => self.0[L] $sign other)
            }
        }
    };
}

operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);
operator!(Div, div, /);
