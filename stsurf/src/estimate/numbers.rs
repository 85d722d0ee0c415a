//! The errors in time of the numbers that evolve.

use super::gauge::Peak;
use super::{Gauges, Reading};

/// One number over one slab.
#[derive(Clone, Copy, Default)]
pub(crate) struct NumberChange {
    /// Its largest size, and that of its jump at the bottom. Both are 0 if it does not evolve.
    pub(crate) size: f64,
    pub(crate) jump: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct NumberGauge {
    /// The largest so far, or the one that a rejected step has shown it to reach from nothing.
    pub(crate) size: f64,
    /// What the steps have lost so far.
    pub(crate) error: f64,
    /// The largest of that over the size, and its time.
    pub(crate) worst: Peak,
}

impl Gauges {
    /// The largest jump, relative to its number's size.
    pub(super) fn jump_of_numbers(&self, reading: &Reading) -> f64 {
        let jumped = self.numbers.iter().zip(&reading.numbers).filter(|(_, now)| now.jump > 0.0);
        jumped.map(|(gauge, now)| now.jump / gauge.size.max(now.size)).fold(0.0, f64::max)
    }

    /// A step loses about half the square of the relative jump.
    pub(super) fn enter_numbers(&mut self, reading: &Reading) {
        for (gauge, now) in
            self.numbers.iter_mut().zip(&reading.numbers).filter(|(_, now)| now.size > 0.0)
        {
            gauge.size = gauge.size.max(now.size);
            gauge.error += 0.5 * now.jump * (now.jump / gauge.size).min(1.0);
            let value = gauge.error / gauge.size;
            gauge.worst = gauge.worst.max(Peak { value, time: reading.time, ..Peak::default() });
        }
    }

    pub(super) fn foresee_numbers(&mut self, reading: &Reading) {
        for (gauge, now) in self.numbers.iter_mut().zip(&reading.numbers) {
            if gauge.size < 1e-6 * now.size {
                gauge.size = now.size;
            }
        }
    }

    pub(super) fn error_of_numbers(&self) -> Peak {
        self.numbers.iter().map(|own| own.worst).fold(Peak::default(), Peak::max)
    }
}
