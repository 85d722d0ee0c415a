//! The sign of φ̂ at one vertex during a slab, and the times at which it changes. Zero counts as positive.

use crate::element::{LineBasis, MAX_LINE_NODES};

/// Bit flags for the signs that φ̂ takes at a vertex. An element has the union of its corners' flags.
pub(super) const NEGATIVE: u8 = 1;
pub(super) const POSITIVE: u8 = 2;
pub(super) const BOTH: u8 = NEGATIVE | POSITIVE;
/// φ is NaN at some time node.
pub(super) const UNDEFINED: u8 = 4;

/// Roots closer than 2⁻⁴⁰ of a slab are not told apart.
const MAX_HALVINGS: usize = 40;

type Bernstein = [f64; MAX_LINE_NODES];

#[inline]
pub(super) fn marks(values: &[f64]) -> u8 {
    let mut marks = 0;
    for &value in values {
        marks |= if value < 0.0 {
            NEGATIVE
        } else if value >= 0.0 {
            POSITIVE
        } else {
            UNDEFINED
        };
    }
    marks
}

pub(super) fn value(basis: &LineBasis, values: &[f64], reference_time: f64) -> f64 {
    basis.values(reference_time).iter().zip(values).map(|(shape, value)| shape * value).sum()
}

/// Appends, in ascending order, the reference times in [0, 1] at which the interpolant changes sign.
pub(super) fn roots(basis: &LineBasis, values: &[f64], roots: &mut Vec<f64>) {
    if let [start, end] = *values {
        if (start < 0.0) != (end < 0.0) {
            roots.push(start / (start - end));
        }
        return;
    }
    let mut coefficients = basis.bernstein(values);
    let degree = values.len() - 1;
    (coefficients[0], coefficients[degree]) = (values[0], values[degree]);
    isolate(coefficients, degree, [0.0, 1.0], 0, roots);
}

/// Isolates roots by subdivision: a polynomial changes sign no more often than its Bernstein coefficients do.
fn isolate(
    coefficients: Bernstein,
    degree: usize,
    [from, to]: [f64; 2],
    halvings: usize,
    roots: &mut Vec<f64>,
) {
    let mut changes = 0;
    for i in 0..degree {
        changes += usize::from((coefficients[i] < 0.0) != (coefficients[i + 1] < 0.0));
    }
    if changes > 1 && halvings < MAX_HALVINGS {
        let (middle, [left, right]) = (0.5 * (from + to), split(coefficients, degree, 0.5));
        isolate(left, degree, [from, middle], halvings + 1, roots);
        isolate(right, degree, [middle, to], halvings + 1, roots);
    } else if changes % 2 == 1 {
        roots.push(from + (to - from) * only_root(coefficients, degree));
    }
}

/// De Casteljau's subdivision.
fn split(coefficients: Bernstein, degree: usize, at: f64) -> [Bernstein; 2] {
    let (mut left, mut right) = (coefficients, coefficients);
    for round in 1..=degree {
        for i in 0..=degree - round {
            right[i] = (1.0 - at) * right[i] + at * right[i + 1];
        }
        left[round] = right[0];
    }
    [left, right]
}

/// Newton's method, which falls back on bisection when it leaves the bracket.
fn only_root(coefficients: Bernstein, degree: usize) -> f64 {
    let (start, end) = (coefficients[0], coefficients[degree]);
    let (mut low, mut high, mut x) = (0.0, 1.0, start / (start - end));
    for _ in 0..64 {
        let [left, right] = split(coefficients, degree, x);
        let (value, slope) = (right[0], degree as f64 * (right[1] - left[degree - 1]));
        if (value < 0.0) == (start < 0.0) {
            low = x
        } else {
            high = x
        }
        let next = x - value / slope;
        // A zero at an end of the bracket, crossed the other way, is not the root that is sought.
        if (next - x).abs() <= 1e-15 && (slope > 0.0) == (start < 0.0) {
            break;
        }
        x = if low < next && next < high { next } else { 0.5 * (low + high) };
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    fn roots_of(degree: usize, polynomial: impl Fn(f64) -> f64) -> Vec<f64> {
        let basis = LineBasis::lobatto(degree);
        let values: Vec<f64> = basis.nodes.iter().map(|&t| polynomial(t)).collect();
        let mut found = Vec::new();
        roots(&basis, &values, &mut found);
        found
    }

    #[test]
    fn finds_every_root_also_between_two_nodes() {
        let exact = [0.1, 0.1001, 0.5, 0.77, 0.93, 0.999];
        for degree in 1..=6 {
            let found = roots_of(degree, |t| exact[..degree].iter().map(|root| t - root).product());
            assert_eq!(found.len(), degree);
            assert!(found.iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-10), "{found:?}");
        }
    }

    #[test]
    fn zero_counts_as_positive() {
        assert!(roots_of(3, |t| t).is_empty());
        assert_eq!(roots_of(3, |t| -t), [0.0]);
        assert!(roots_of(3, |_| 0.0).is_empty());
        assert!((roots_of(2, |t| t * (0.7 - t))[0] - 0.7).abs() < 1e-14);
    }
}
