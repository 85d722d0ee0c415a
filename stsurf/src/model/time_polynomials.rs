//! The problem's numbers, the scalars that depend only on time, as polynomials over one slab.

use crate::numeric::{Lanes, Vector};

/// Each number is a polynomial in time, with a separate value at the top of the slab, where an integral
/// is computed directly instead of being extrapolated.
#[derive(Clone, Default)]
pub(crate) struct TimePolynomials {
    interval: [f64; 2],
    /// The interpolation nodes, as reference times in [0, 1].
    nodes: Vec<f64>,
    /// For each number, its values at `nodes` and then at the top.
    values: Vec<f64>,
    /// A point near the centre of Γ.
    pub(crate) centre: Vector,
}

impl TimePolynomials {
    /// `count` polynomials that are all 0.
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

    /// How many values are stored for each number.
    pub(crate) fn width(&self) -> usize {
        self.nodes.len() + 1
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.width()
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

    /// A number at each lane's time, or NaN if it has no values yet.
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
