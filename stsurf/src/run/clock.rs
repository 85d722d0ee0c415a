//! The times at which the regular steps end.

use crate::error::{Result, require, short};
use crate::mesh::parts;
use crate::model::Model;
use crate::settings::Settings;

const MAX_SLABS: f64 = 1e8;

/// Equal steps from the start to the end. A stationary problem ends at its start.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) start: f64,
    pub(crate) end: f64,
    pub(crate) step: f64,
    /// The tolerance by which steps are split. None if the steps are fixed.
    pub(crate) tolerance: Option<f64>,
}

impl Clock {
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        let (dimension, [start, declared_end]) = (model.dimension(), model.interval()?);
        if model.program.is_stationary {
            return Ok(Self { start, end: start, step: 1.0, tolerance: None });
        }
        let end = settings.end.unwrap_or(declared_end);
        require(end > start && (end - start).is_finite(), || {
            format!(
                "the end is {}: choose a finite time after the start, {}",
                short(end),
                short(start)
            )
        })?;
        let longest = settings
            .dt
            .unwrap_or((declared_end - start) / if dimension == 2 { 32.0 } else { 24.0 });
        let slabs = parts(end - start, longest);
        let shortest = ((end - start) / MAX_SLABS).max(1e-10 * start.abs().max(end.abs()));
        require((end - start) / slabs >= shortest, || {
            format!(
                "dt = {} makes {} steps, too many or too short to tell their times apart: choose dt above {}",
                short(longest),
                short(slabs),
                short(shortest)
            )
        })?;
        // Keeping a dt that divides the interval gives runs with different ends the same times.
        let divides = (slabs * longest / (end - start) - 1.0).abs() < 1e-12;
        Ok(Self {
            start,
            end,
            step: if divides { longest } else { (end - start) / slabs },
            tolerance: settings.step_tolerance(),
        })
    }

    /// The number of regular steps from the start to the end.
    pub(crate) fn regular_steps(&self) -> f64 {
        ((self.end - self.start) / self.step).round().max(1.0)
    }

    /// The end of the step that starts at `now`.
    pub(crate) fn after(&self, now: f64) -> f64 {
        let (left, index) = (self.steps_left(now), ((now - self.start) / self.step).round());
        if left <= 1 {
            self.end
        } else if (self.tick(index) - now).abs() <= 1e-5 * self.step {
            self.tick(index + 1.0)
        } else {
            now + (self.end - now) / left as f64
        }
    }

    /// The number of whole regular steps between the start and `now`.
    #[cfg(feature = "cli")]
    pub(crate) fn steps_taken(&self, now: f64) -> usize {
        ((now - self.start) / self.step + 1e-5) as usize
    }

    /// Whether two times differ by no more than rounding.
    pub(crate) fn coincide(&self, a: f64, b: f64) -> bool {
        (a - b).abs() <= (1e-9 * self.step).max(1e4 * f64::EPSILON * a.abs())
    }

    pub(crate) fn steps_left(&self, now: f64) -> usize {
        if now >= self.end {
            0
        } else {
            ((self.end - now) / self.step - 1e-5).ceil().max(1.0) as usize
        }
    }

    fn tick(&self, index: f64) -> f64 {
        // 3/10 is the 0.3 that people type, and 3 × 0.1 is not.
        let rate = (1.0 / self.step).round();
        self.start + if 1.0 / rate == self.step { index / rate } else { index * self.step }
    }
}
