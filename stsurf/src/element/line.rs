//! Lagrange bases on [0, 1], for time.

use super::MAX_LINE_NODES;
use super::quadrature::{gauss, lobatto_nodes};
use crate::numeric::Lanes;

pub(crate) struct LineBasis {
    pub(crate) nodes: Vec<f64>,
    /// Πⱼ (xᵢ − xⱼ) over the other nodes.
    divisors: Vec<f64>,
    /// Row i holds the Bernstein coefficients of function i.
    bernstein: Vec<Vec<f64>>,
}

impl LineBasis {
    /// The basis on the Gauss–Lobatto nodes. They include both ends, so neighbouring slabs can share values.
    pub(crate) fn lobatto(degree: usize) -> Self {
        Self::new(lobatto_nodes(degree))
    }

    /// The basis on the Gauss nodes, whose functions are orthogonal.
    pub(crate) fn gauss(degree: usize) -> Self {
        Self::new(gauss(degree + 1).into_iter().map(|(node, _)| node).collect())
    }

    fn new(nodes: Vec<f64>) -> Self {
        let others = |i: usize| {
            nodes.iter().enumerate().filter(move |(j, _)| *j != i).map(|(_, &node)| node)
        };
        let divisors: Vec<f64> =
            (0..nodes.len()).map(|i| others(i).map(|node| nodes[i] - node).product()).collect();
        let bernstein = (0..nodes.len())
            .map(|i| others(i).fold(vec![1.0 / divisors[i]], times_root_factor))
            .collect();
        Self { nodes, divisors, bernstein }
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The value of each function at `x`. At the nodes the values are exactly 0 and 1.
    pub(crate) fn values(&self, x: f64) -> [f64; MAX_LINE_NODES] {
        let mut values = [0.0; MAX_LINE_NODES];
        for i in 0..self.len() {
            let mut product = 1.0;
            for j in 0..self.len() {
                if j != i {
                    product *= x - self.nodes[j];
                }
            }
            values[i] = product / self.divisors[i];
        }
        values
    }

    /// The value and the derivative of function `i` in each lane. The value agrees with `values` bit for bit.
    #[inline(always)]
    pub(crate) fn jet(&self, i: usize, x: Lanes) -> (Lanes, Lanes) {
        let (mut value, mut slope) = (Lanes::splat(1.0), Lanes::ZERO);
        for j in 0..self.len() {
            if j != i {
                let factor = x - self.nodes[j];
                (value, slope) = (value * factor, slope * factor + value);
            }
        }
        (value / self.divisors[i], slope / self.divisors[i])
    }

    /// The Bernstein coefficients of the polynomial with these values at the nodes.
    pub(crate) fn bernstein(&self, values: &[f64]) -> [f64; MAX_LINE_NODES] {
        let mut coefficients = [0.0; MAX_LINE_NODES];
        for (value, row) in values.iter().zip(&self.bernstein) {
            for j in 0..row.len() {
                coefficients[j] += value * row[j];
            }
        }
        coefficients
    }
}

/// The Legendre polynomial on [0, 1], which is 1 at 1.
pub(crate) fn legendre(degree: usize, x: f64) -> f64 {
    let next = |(before, last): (f64, f64), n: f64| {
        (last, ((2.0 * n + 1.0) * (2.0 * x - 1.0) * last - n * before) / (n + 1.0))
    };
    (0..degree).map(|n| n as f64).fold((0.0, 1.0), next).1
}

/// Multiplies a polynomial in Bernstein form by x − root.
fn times_root_factor(coefficients: Vec<f64>, root: f64) -> Vec<f64> {
    let degree = coefficients.len();
    let mut product = vec![0.0; degree + 1];
    for (j, coefficient) in coefficients.into_iter().enumerate() {
        product[j] -= coefficient * root * (degree - j) as f64 / degree as f64;
        product[j + 1] += coefficient * (1.0 - root) * (j + 1) as f64 / degree as f64;
    }
    product
}
