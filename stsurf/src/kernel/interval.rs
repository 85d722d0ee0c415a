//! Interval arithmetic, which tells where φ cannot vanish and where the data have no pulse.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Libm, Math};

/// A closed interval that encloses every value but NaN that a kernel can compute from arguments in intervals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Interval {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

/// The relative widening that covers the rounding of the kernels' functions and of those used here.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

impl Interval {
    /// The enclosure of an expression that is NaN throughout.
    pub(crate) const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    pub(crate) const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn new(low: f64, high: f64) -> Self {
        if low <= high { Self { low, high } } else { Self::EMPTY }
    }

    pub fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub(crate) fn is_negative(self) -> bool {
        self.high < 0.0
    }

    pub(crate) fn width(self) -> f64 {
        self.high - self.low
    }

    /// The least absolute value of a member.
    pub(crate) fn distance_from_zero(self) -> f64 {
        self.low.max(-self.high).max(0.0)
    }

    /// The greatest absolute value of a member.
    pub(crate) fn magnitude(self) -> f64 {
        self.high.max(-self.low).max(0.0)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.low > self.high
    }

    /// The hull of results at the extremes, widened for rounding. A NaN, as from ∞ − ∞,
    /// says nothing about its neighbours.
    fn spanning<const N: usize>(values: [f64; N]) -> Self {
        let mut hull = Self::EMPTY;
        for value in values {
            if value.is_nan() {
                return Self::ALL;
            }
            hull = hull.hull(Self { low: value, high: value });
        }
        let outwards = |end: f64, sign: f64| end * (1.0 + ROUNDING * sign * end.signum());
        Self { low: outwards(hull.low, -1.0), high: outwards(hull.high, 1.0) }
    }

    /// The interval extended at each end by this fraction of its width.
    pub(crate) fn widened(self, fraction: f64) -> Self {
        Self { low: self.low - fraction * self.width(), high: self.high + fraction * self.width() }
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub(crate) fn within(self, low: f64, high: f64) -> Self {
        Self::new(self.low.max(low), self.high.min(high))
    }

    fn monotone(self, f: impl Fn(f64) -> f64) -> Self {
        if self.is_empty() { self } else { Self::spanning([f(self.low), f(self.high)]) }
    }

    /// Encloses a function that is monotone in each argument, by its values at the four corners.
    fn corners(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        Self::spanning([
            f(self.low, other.low),
            f(self.low, other.high),
            f(self.high, other.low),
            f(self.high, other.high),
        ])
    }

    /// Whether `phase` plus a multiple of `period` may lie inside.
    fn contains_periodic(self, phase: f64, period: f64) -> bool {
        let turns = (self - Self::point(phase)) / Self::point(period);
        !self.is_empty() && (turns.high + ROUNDING).floor() >= turns.low - ROUNDING
    }

    fn sinusoid(self, f: fn(f64) -> f64, maximum_at: f64) -> Self {
        let ends = self.monotone(f).within(-1.0, 1.0);
        Self {
            low: if self.contains_periodic(maximum_at + PI, TAU) { -1.0 } else { ends.low },
            high: if self.contains_periodic(maximum_at, TAU) { 1.0 } else { ends.high },
        }
    }

    pub fn sin(self) -> Self {
        self.sinusoid(f64::sin, FRAC_PI_2)
    }

    pub fn cos(self) -> Self {
        self.sinusoid(f64::cos, 0.0)
    }

    pub fn tan(self) -> Self {
        if self.contains_periodic(FRAC_PI_2, PI) { Self::ALL } else { self.monotone(f64::tan) }
    }

    pub fn asin(self) -> Self {
        self.within(-1.0, 1.0).monotone(f64::asin)
    }

    pub fn acos(self) -> Self {
        self.within(-1.0, 1.0).monotone(f64::acos)
    }

    pub fn atan(self) -> Self {
        self.monotone(f64::atan)
    }

    pub fn atan2(self, x: Self) -> Self {
        if self.contains(0.0) && x.low <= 0.0 {
            Self::spanning([-PI, PI])
        } else {
            self.corners(x, f64::atan2)
        }
    }

    pub fn sinh(self) -> Self {
        self.monotone(f64::sinh)
    }

    pub fn cosh(self) -> Self {
        self.abs().monotone(f64::cosh)
    }

    pub fn tanh(self) -> Self {
        self.monotone(f64::tanh)
    }

    pub fn exp(self) -> Self {
        self.monotone(f64::exp)
    }

    pub fn ln(self) -> Self {
        self.within(0.0, f64::INFINITY).monotone(f64::ln)
    }

    pub fn sqrt(self) -> Self {
        self.within(0.0, f64::INFINITY).monotone(f64::sqrt)
    }

    pub fn cbrt(self) -> Self {
        self.monotone(f64::cbrt)
    }

    pub fn erf(self) -> Self {
        self.monotone(libm::erf)
    }

    pub fn abs(self) -> Self {
        let sizes = self.monotone(f64::abs);
        if self.contains(0.0) { Self { low: 0.0, ..sizes } } else { sizes }
    }

    pub fn sign(self) -> Self {
        self.monotone(Libm::sign)
    }

    pub fn min(self, other: Self) -> Self {
        self.corners(other, f64::min)
    }

    pub fn max(self, other: Self) -> Self {
        self.corners(other, f64::max)
    }

    pub fn less(self, other: Self) -> Self {
        self.corners(other, Libm::less)
    }

    pub fn select(self, then: Self, otherwise: Self) -> Self {
        let then = if self.low < 0.0 || self.high > 0.0 { then } else { Self::EMPTY };
        if self.contains(0.0) { then.hull(otherwise) } else { then }
    }

    pub fn powi<const N: i32>(self) -> Self {
        self.integer_power(f64::from(N), Libm::powi::<N>)
    }

    fn integer_power(self, exponent: f64, f: impl Fn(f64) -> f64) -> Self {
        match self {
            _ if exponent % 2.0 == 0.0 => self.abs().monotone(f),
            _ if exponent > 0.0 || !self.contains(0.0) => self.monotone(f),
            // A pole that is approached from one side only, like that of |x|⁻³.
            Self { low: 0.0, high } => Self { low: 0.0, high: high.abs() }.monotone(f),
            _ => Self::ALL,
        }
    }

    /// [`Self::pow`] for a constant exponent, with fast paths for the most common ones.
    pub(crate) fn power(self, exponent: f64) -> Self {
        match exponent {
            1.0 => self,
            2.0 => self.powi::<2>(),
            -1.0 => self.powi::<-1>(),
            -2.0 => self.powi::<-2>(),
            0.5 => self.sqrt(),
            -0.5 => self.sqrt().powi::<-1>(),
            _ => self.pow(Self::point(exponent)),
        }
    }

    pub fn pow(self, exponent: Self) -> Self {
        if exponent.low == exponent.high && exponent.low.fract() == 0.0 {
            return self.integer_power(exponent.low, |base| base.powf(exponent.low));
        }
        // A negative base has real powers only at integer exponents.
        if self.low < 0.0 && exponent.high.floor() >= exponent.low {
            let sizes = self.abs().corners(exponent, f64::powf);
            return sizes.hull(-sizes);
        }
        self.within(0.0, f64::INFINITY).corners(exponent, f64::powf)
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        Self::spanning([self.low + other.low, self.high + other.high])
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.corners(other, |a, b| a * b)
    }
}

impl Div for Interval {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        match other {
            _ if !other.contains(0.0) => self.corners(other, |a, b| a / b),
            Self { low: 0.0, high } => {
                self.corners(Self { low: 0.0, high: high.abs() }, |a, b| a / b)
            }
            _ => Self::ALL,
        }
    }
}
