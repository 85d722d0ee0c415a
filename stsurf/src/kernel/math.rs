//! The functions that generated code calls.

/// The elementary functions, and operations that never drop a NaN.
#[doc(hidden)]
pub trait Math {
    fn sin(x: f64) -> f64;
    fn cos(x: f64) -> f64;
    fn tan(x: f64) -> f64;
    fn asin(x: f64) -> f64;
    fn acos(x: f64) -> f64;
    fn atan(x: f64) -> f64;
    fn atan2(y: f64, x: f64) -> f64;
    fn sinh(x: f64) -> f64;
    fn cosh(x: f64) -> f64;
    fn tanh(x: f64) -> f64;
    fn exp(x: f64) -> f64;
    fn ln(x: f64) -> f64;
    fn cbrt(x: f64) -> f64;
    fn erf(x: f64) -> f64;
    fn pow(x: f64, y: f64) -> f64;

    #[inline(always)]
    fn sqrt(x: f64) -> f64 {
        x.sqrt()
    }

    #[inline(always)]
    fn abs(x: f64) -> f64 {
        x.abs()
    }

    #[inline(always)]
    fn sign(x: f64) -> f64 {
        if x > 0.0 {
            1.0
        } else if x < 0.0 {
            -1.0
        } else {
            x
        }
    }

    #[inline(always)]
    fn min(a: f64, b: f64) -> f64 {
        if a.is_nan() | (a < b) { a } else { b }
    }

    #[inline(always)]
    fn max(a: f64, b: f64) -> f64 {
        if a.is_nan() | (a > b) { a } else { b }
    }

    #[inline(always)]
    fn less(a: f64, b: f64) -> f64 {
        if a < b {
            1.0
        } else if a >= b {
            0.0
        } else {
            f64::NAN
        }
    }

    #[inline(always)]
    fn select(condition: f64, then: f64, otherwise: f64) -> f64 {
        if condition.is_nan() {
            condition
        } else if condition == 0.0 {
            otherwise
        } else {
            then
        }
    }

    /// xᴺ for |N| below 32.
    #[inline(always)]
    fn powi<const N: i32>(x: f64) -> f64 {
        let (mut bits, mut square, mut product) = (N.unsigned_abs(), x, 1.0);
        while bits != 0 {
            if bits & 1 == 1 {
                product *= square;
            }
            (bits, square) = (bits >> 1, square * square);
        }
        if N < 0 { 1.0 / product } else { product }
    }
}

/// The standard library's functions: right everywhere, but a call in a loop stops vectorization.
pub(crate) struct Libm;

macro_rules! forward {
    ($($function:ident)*) => {$(
        #[inline]
        fn $function(x: f64) -> f64 {
            x.$function()
        }
    )*};
}

impl Math for Libm {
    forward!(sin cos tan asin acos atan sinh cosh tanh exp ln cbrt);

    #[inline]
    fn erf(x: f64) -> f64 {
        libm::erf(x)
    }

    #[inline]
    fn atan2(y: f64, x: f64) -> f64 {
        y.atan2(x)
    }

    #[inline]
    fn pow(x: f64, y: f64) -> f64 {
        x.powf(y)
    }
}
