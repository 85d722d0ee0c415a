//! The error in time of the scalar unknowns ("numbers") that evolve.

use super::accumulated::Peak;
use super::{ErrorEstimates, Indicators};

/// The error indicator of one number over one slab.
#[derive(Clone, Copy, Default)]
pub(crate) struct NumberChange {
    /// The largest magnitude in the slab. For a number that does not evolve, this and the jump are 0.
    pub(crate) size: f64,
    /// The magnitude of the jump at the bottom of the slab.
    pub(crate) jump: f64,
    /// Whether the magnitude has fallen over the slab.
    pub(crate) is_falling: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct NumberError {
    /// The largest magnitude so far. For a number that starts from 0, a rejected step may supply it.
    pub(crate) size: f64,
    /// The sum of the local errors so far.
    pub(crate) error: f64,
    /// The maximum over time of `error / size`.
    pub(crate) worst: Peak,
}

impl ErrorEstimates {
    /// The largest jump of any number, relative to that number's size. A number that decays counts by its present size.
    pub(super) fn jump_of_numbers(&self, indicators: &Indicators) -> f64 {
        let jumped = self.numbers.iter().zip(&indicators.numbers).filter(|(_, now)| now.jump > 0.0);
        jumped
            .map(|(accumulated, now)| {
                now.jump / now.size.max(accumulated.size * if now.is_falling { 1e-12 } else { 1.0 })
            })
            .fold(0.0, f64::max)
    }

    /// Adds the local errors of a slab. The relative error of a step is about half the square of its relative jump.
    pub(super) fn accumulate_numbers(&mut self, indicators: &Indicators) {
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

    pub(super) fn anticipate_number_sizes(&mut self, indicators: &Indicators) {
        for (accumulated, now) in self.numbers.iter_mut().zip(&indicators.numbers) {
            if accumulated.size < 1e-6 * now.size {
                accumulated.size = now.size;
            }
        }
    }

    pub(super) fn error_of_numbers(&self) -> Peak {
        self.numbers.iter().map(|number| number.worst).fold(Peak::default(), Peak::max)
    }
}
