//! The numbers during one slab, as kernels read them.

use crate::numeric::{Lanes, Vector};

/// Each number is a polynomial in time, and has a value of its own at the top: there an integral
/// is measured, and not extrapolated.
#[derive(Clone, Default)]
pub(crate) struct TimePolynomials {
    interval: [f64; 2],
    /// The phases at which the polynomials are given.
    nodes: Vec<f64>,
    /// For each number, its values at those and then at the top.
    values: Vec<f64>,
    /// A point amid Γ.
    pub(crate) centre: Vector,
}

impl TimePolynomials {
    /// With all values 0.
    pub(crate) fn new(count: usize, nodes: &[f64], interval: [f64; 2], centre: Vector) -> Self {
        Self {
            interval,
            nodes: nodes.to_vec(),
            values: vec![0.0; count * (nodes.len() + 1)],
            centre,
        }
    }

    pub(crate) fn constant(values: &[f64], centre: Vector) -> Self {
        let values = values.iter().flat_map(|&value| [value; 2]).collect();
        Self { interval: [0.0, 1.0], nodes: vec![0.5], values, centre }
    }

    /// The values of one number.
    pub(crate) fn width(&self) -> usize {
        self.nodes.len() + 1
    }

    pub(crate) fn of(&self, number: usize) -> &[f64] {
        &self.values[number * self.width()..][..self.width()]
    }

    pub(crate) fn of_mut(&mut self, number: usize) -> &mut [f64] {
        let width = self.width();
        &mut self.values[number * width..][..width]
    }

    pub(crate) fn tops(&self) -> Vec<f64> {
        self.values.iter().copied().skip(self.nodes.len()).step_by(self.width()).collect()
    }

    /// NaN for a number that has no values yet.
    pub(crate) fn at(&self, number: usize, times: &Lanes) -> Lanes {
        if self.values.is_empty() {
            return Lanes::splat(f64::NAN);
        }
        let ([start, end], mut sum) = (self.interval, Lanes::ZERO);
        let reference_times = (*times - start) / (end - start);
        for (&node, &value) in self.nodes.iter().zip(self.of(number)) {
            let others = self.nodes.iter().filter(|&&other| other != node);
            sum = sum
                + others.fold(Lanes::splat(value), |term, other| {
                    term * (reference_times - *other) / (node - other)
                });
        }
        sum
    }
}
