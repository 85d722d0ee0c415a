//! The errors in time of the numbers that evolve.

use super::accumulated::Peak;
use super::{ErrorEstimates, Indicators};

/// One number over one slab.
#[derive(Clone, Copy, Default)]
pub(crate) struct NumberChange {
    /// Its largest size, and that of its jump at the bottom. Both are 0 if it does not evolve.
    pub(crate) size: f64,
    pub(crate) jump: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct NumberError {
    /// The largest so far, or the one that a rejected step has shown it to reach from nothing.
    pub(crate) size: f64,
    /// What the steps have lost so far.
    pub(crate) error: f64,
    /// The largest of that over the size, and its time.
    pub(crate) worst: Peak,
}

impl ErrorEstimates {
    /// The largest jump, relative to its number's size.
    pub(super) fn jump_of_numbers(&self, indicators: &Indicators) -> f64 {
        let jumped = self.numbers.iter().zip(&indicators.numbers).filter(|(_, now)| now.jump > 0.0);
        jumped
            .map(|(accumulated, now)| now.jump / accumulated.size.max(now.size))
            .fold(0.0, f64::max)
    }

    /// A step loses about half the square of the relative jump.
    pub(super) fn enter_numbers(&mut self, indicators: &Indicators) {
        for (accumulated, now) in
            self.numbers.iter_mut().zip(&indicators.numbers).filter(|(_, now)| now.size > 0.0)
        {
            accumulated.size = accumulated.size.max(now.size);
            accumulated.error += 0.5 * now.jump * (now.jump / accumulated.size).min(1.0);
            let value = accumulated.error / accumulated.size;
            accumulated.worst =
                accumulated.worst.max(Peak { value, time: indicators.time, ..Peak::default() });
        }
    }

    pub(super) fn foresee_numbers(&mut self, indicators: &Indicators) {
        for (accumulated, now) in self.numbers.iter_mut().zip(&indicators.numbers) {
            if accumulated.size < 1e-6 * now.size {
                accumulated.size = now.size;
            }
        }
    }

    pub(super) fn error_of_numbers(&self) -> Peak {
        self.numbers.iter().map(|own| own.worst).fold(Peak::default(), Peak::max)
    }
}
