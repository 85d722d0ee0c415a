//! Elementary functions without branches or calls, so that loops around them vectorize.
//!
//! Each reduces its argument and sums a series. It is within 4 ulp, or else returns
//! NaN, which makes the caller redo that point with the standard library. No multiplication
//! is fused with an addition, so the bits are the same on every processor.

use std::f64::consts::{
    FRAC_1_SQRT_2, FRAC_2_PI, FRAC_2_SQRT_PI, FRAC_PI_2, FRAC_PI_4, LOG2_E, PI,
};

use super::Math;

pub(crate) struct Fast;

/// Adding this number rounds to an integer, which then stands in the low bits of the mantissa.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// π/2 and ln 2 as sums whose leading terms have few bits, so that their multiples are exact (Cody and Waite).
const HALF_PI_PARTS: [f64; 4] =
    [1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32];
const LN_2_PARTS: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];
const ATAN_HALF: f64 = 0.4636476090008061;

/// exp(x²) erfc(x) for x from 1 to 6, in powers of (x − 3)/(x + 3): its interpolant at 16 Chebyshev
/// points, which is within 1e-17.
const SCALED_TAIL: [f64; 16] = [
    0.17900115118138996,
    -0.3262335600430372,
    0.24560380171233487,
    -0.15011593650077898,
    0.07166583719747308,
    -0.024392499318915004,
    0.004269136356961225,
    0.0007077464666941425,
    -0.0005970624964924544,
    4.525434558991009e-05,
    6.406279226046039e-05,
    -1.2845780030775907e-05,
    -8.00978093907608e-06,
    2.0135111426447427e-06,
    1.2755818949624478e-06,
    3.381355142042904e-09,
];

/// The terms ±1/n! for n = first, first + step, …, with the signs ratio, ratio², …
const fn inverse_factorials<const N: usize>(first: usize, step: usize, ratio: f64) -> [f64; N] {
    let (mut terms, mut factorial, mut sign, mut n, mut i) = ([0.0; N], 1.0, ratio, 1, 0);
    while i < N {
        factorial *= n as f64;
        if n == first + i * step {
            terms[i] = sign / factorial;
            (sign, i) = (sign * ratio, i + 1);
        }
        n += 1;
    }
    terms
}

/// Σ terms[i] xⁱ.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, terms: &[f64; N]) -> f64 {
    let (mut sum, mut i) = (terms[N - 1], N - 1);
    while i > 0 {
        i -= 1;
        sum = sum * x + terms[i];
    }
    sum
}

/// z/3 + z²/5 + …, the series of atanh(s)/s − 1 in z = s², for |z| ≤ 1/16.
#[inline(always)]
fn atanh_tail(z: f64) -> f64 {
    const TERMS: [f64; 13] = {
        let (mut terms, mut i) = ([0.0; 13], 0);
        while i < terms.len() {
            terms[i] = 1.0 / (2 * i + 3) as f64;
            i += 1;
        }
        terms
    };
    z * polynomial(z, &TERMS)
}

#[inline(always)]
fn valid_if(in_range: bool, value: f64) -> f64 {
    if in_range { value } else { f64::NAN }
}

/// The leading 26 bits; products of two such numbers are exact.
#[inline(always)]
fn upper_half(x: f64) -> f64 {
    f64::from_bits(x.to_bits() & (u64::MAX << 27))
}

/// 2ᵏ for an integer k in the range of normal numbers.
#[inline(always)]
fn power_of_two(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

#[inline(always)]
fn round(x: f64) -> f64 {
    (x + ROUNDER) - ROUNDER
}

#[inline(always)]
fn sin_cos(x: f64) -> (f64, f64) {
    let shifted = x * FRAC_2_PI + ROUNDER;
    let (quadrant, k) = (shifted.to_bits(), shifted - ROUNDER);
    let [a, b, c, d] = HALF_PI_PARTS;
    let r = valid_if(x.abs() <= 1e6, x - k * a - k * b - k * c - k * d);
    let z = r * r;
    let sin = r * (1.0 + z * polynomial(z, &const { inverse_factorials::<8>(3, 2, -1.0) }));
    let cos = 1.0 + z * polynomial(z, &const { inverse_factorials::<8>(2, 2, -1.0) });
    let (sin, cos) = if quadrant & 1 == 0 { (sin, cos) } else { (cos, -sin) };
    if quadrant & 2 == 0 { (sin, cos) } else { (-sin, -cos) }
}

/// k and p with exp(x + correction) = 2ᵏ (1 + p).
#[inline(always)]
fn exp_parts(x: f64, correction: f64) -> (f64, f64) {
    let k = round(x * LOG2_E);
    let r = (x - k * LN_2_PARTS[0]) + (correction - k * LN_2_PARTS[1]);
    (k, r + r * r * polynomial(r, &const { inverse_factorials::<12>(2, 1, 1.0) }))
}

#[inline(always)]
fn exp_corrected(x: f64, correction: f64) -> f64 {
    let (k, p) = exp_parts(x.clamp(-750.0, 750.0), correction);
    // 2ᵏ is split into two factors, so that the product can be subnormal or infinite.
    let half = round(0.5 * k);
    (1.0 + p) * power_of_two(half) * power_of_two(k - half)
}

/// exp(x) − 1 for x from 0 to 700.
#[inline(always)]
fn exp_minus_one(x: f64) -> f64 {
    let (k, p) = exp_parts(x, 0.0);
    let scale = power_of_two(k);
    scale * p + (scale - 1.0)
}

/// e and f with x = 2ᵉ (1 + f) and 1 + f within a factor √2 of 1.
#[inline(always)]
#[allow(clippy::manual_range_contains, reason = "a range branches")]
fn ln_parts(x: f64) -> (f64, f64) {
    let biased = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let exponent = f64::from_bits(ROUNDER.to_bits() + biased) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased.wrapping_sub(1023) << 52));
    (exponent, valid_if((x >= f64::MIN_POSITIVE) & (x < f64::INFINITY), mantissa - 1.0))
}

/// exp(a)/2 for a large a, even where exp(a) overflows.
#[inline(always)]
fn half_of_large_exp(a: f64) -> f64 {
    let root = Fast::exp(0.5 * a);
    0.5 * root * root
}

impl Math for Fast {
    #[inline(always)]
    fn sin(x: f64) -> f64 {
        sin_cos(x).0
    }

    #[inline(always)]
    fn cos(x: f64) -> f64 {
        sin_cos(x).1
    }

    #[inline(always)]
    fn tan(x: f64) -> f64 {
        let (sin, cos) = sin_cos(x);
        sin / cos
    }

    #[inline(always)]
    fn asin(x: f64) -> f64 {
        Self::atan2(x, ((1.0 - x) * (1.0 + x)).sqrt())
    }

    #[inline(always)]
    fn acos(x: f64) -> f64 {
        Self::atan2(((1.0 - x) * (1.0 + x)).sqrt(), x)
    }

    #[inline(always)]
    fn atan(x: f64) -> f64 {
        Self::atan2(x, 1.0)
    }

    #[inline(always)]
    fn atan2(y: f64, x: f64) -> f64 {
        let is_steep = y.abs() > x.abs();
        let (small, large) = if is_steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
        // Reduce the argument by rotating back by the nearest of three known angles.
        let (slope, known) = if small > 0.25 * large { (0.5, ATAN_HALF) } else { (0.0, 0.0) };
        let (slope, known) = if small > 0.75 * large { (1.0, FRAC_PI_4) } else { (slope, known) };
        let s = (small - slope * large) / (large + slope * small);
        let angle = known + (s + s * atanh_tail(-s * s));
        let angle = if is_steep { FRAC_PI_2 - angle } else { angle };
        let angle = if x < 0.0 { PI - angle } else { angle };
        valid_if((large > 1e-290) & (large < 1e290), angle.copysign(y))
    }

    #[inline(always)]
    fn sinh(x: f64) -> f64 {
        let (large, e) = (half_of_large_exp(x.abs()), exp_minus_one(x.abs()));
        (if x.abs() > 700.0 { large } else { 0.5 * (e + e / (e + 1.0)) }).copysign(x)
    }

    #[inline(always)]
    fn cosh(x: f64) -> f64 {
        let (large, e) = (half_of_large_exp(x.abs()), Self::exp(x.abs()));
        if x.abs() > 700.0 { large } else { 0.5 * (e + 1.0 / e) }
    }

    #[inline(always)]
    fn tanh(x: f64) -> f64 {
        let e = exp_minus_one(2.0 * Self::min(x.abs(), 20.0));
        (e / (e + 2.0)).copysign(x)
    }

    #[inline(always)]
    fn exp(x: f64) -> f64 {
        exp_corrected(x, 0.0)
    }

    #[inline(always)]
    fn ln(x: f64) -> f64 {
        let (e, f) = ln_parts(x);
        // ln(1 + f) = 2 atanh(s), and 2s = f − sf.
        let s = f / (2.0 + f);
        e * LN_2_PARTS[0] + (f - (s * (f - 2.0 * atanh_tail(s * s)) - e * LN_2_PARTS[1]))
    }

    #[inline(always)]
    fn cbrt(x: f64) -> f64 {
        let guess = Self::exp(Self::ln(x.abs()) / 3.0).copysign(x);
        guess - (guess - x / (guess * guess)) / 3.0
    }

    #[inline(always)]
    fn erf(x: f64) -> f64 {
        const SERIES: [f64; 18] = {
            let (mut terms, mut i) = (inverse_factorials::<18>(1, 1, -1.0), 0);
            while i < terms.len() {
                terms[i] *= FRAC_2_SQRT_PI / (2 * i + 3) as f64;
                i += 1;
            }
            terms
        };
        let (size, square) = (Self::min(x.abs(), 6.0), x * x);
        let near_zero = x * (FRAC_2_SQRT_PI + square * polynomial(square, &SERIES));
        let tail = Self::exp(-size * size) * polynomial((size - 3.0) / (size + 3.0), &SCALED_TAIL);
        if size < 1.0 { near_zero } else { (1.0 - tail).copysign(x) }
    }

    #[inline(always)]
    fn pow(x: f64, y: f64) -> f64 {
        // y ln|x| is carried in two numbers, because exp magnifies its error.
        let (e, f) = ln_parts(x.abs());
        let s = f / (2.0 + f);
        let (s_high, f_high) = (upper_half(s), upper_half(f));
        let s_low = (f - 2.0 * s_high - s_high * f_high - s_high * (f - f_high)) / (2.0 + f);
        let (whole, middle) = (e * LN_2_PARTS[0], 2.0 * s_high);
        let rest = 2.0 * (s_low + s * atanh_tail(s * s)) + e * LN_2_PARTS[1];
        let ln_high = upper_half(whole + middle + rest);
        let ln_low = (whole - ln_high) + middle + rest;
        let y_high = upper_half(y);
        let size = exp_corrected(y_high * ln_high, (y - y_high) * ln_high + y * ln_low);

        let is_odd = (y + ROUNDER).to_bits() & 1 == 1;
        let is_real = (x > 0.0) | (round(y) == y);
        valid_if(is_real & (y.abs() <= 64.0), if (x < 0.0) & is_odd { -size } else { size })
    }
}

#[cfg(test)]
mod tests;
