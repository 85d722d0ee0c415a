//! The normal displacement of Γ during a slab: its height above each closest point of the initial Γ.
//!
//! A height changes at the normal speed divided by the cosine between the moved and the initial normal.
//! One, two and three linearly implicit Euler steps are extrapolated to third order, so Δt is not bound to h².

use super::initial_motion::InitialMotion;
use super::level_set_state::LevelSetState;
use super::smoother::Smoother;
use crate::error::Result;
use crate::numeric::{summed, tabulate};

/// CFL number: in one substep, shapes travel along Γ by at most this many grid spacings, since that
/// transport is explicit.
const CFL: f64 = 1.0;
pub(super) const MAX_SUBSTEPS: f64 = 64.0;
/// The shift that restores the volume may exceed the slab's error by this fraction of a grid spacing, or
/// of the distance moved if that is less.
const EXTRA_SHIFT: f64 = 0.05;

/// Each vector has one entry for each grid point, and a last one for the enclosed volume.
pub(super) struct NormalDisplacement {
    pub(super) middle: Vec<f64>,
    pub(super) top: Vec<f64>,
    /// The error estimate of the embedded second-order scheme.
    pub(super) error: Vec<f64>,
    /// The least cosine between the moved and the initial normal, over the markers that are still on Γ.
    pub(super) cosine: f64,
}

/// A term added to the normal speed: `constant` plus `acceleration` times the time since the bottom. The
/// vectors are empty, or laid out like those of a [`NormalDisplacement`].
#[derive(Clone, Default)]
pub(super) struct Predictor {
    pub(super) constant: Vec<f64>,
    pub(super) acceleration: Vec<f64>,
}

pub(super) struct VolumeBalance {
    /// The volume that Γ should enclose at the top of the slab.
    pub(super) target: f64,
    /// The size of the normal shift that would still be needed to reach `target`.
    pub(super) imbalance: f64,
}

struct Integrator<'a> {
    initial_motion: &'a InitialMotion,
    predictor: &'a Predictor,
    smoother: Option<Smoother<'a>>,
    cosine: f64,
}

impl Predictor {
    #[inline(always)]
    fn at(&self, index: usize, elapsed: f64) -> f64 {
        if self.acceleration.is_empty() {
            0.0
        } else {
            self.constant[index] + elapsed * self.acceleration[index]
        }
    }
}

/// The number of substeps that the CFL condition asks for, before rounding.
pub(super) fn substeps(initial_motion: &InitialMotion) -> f64 {
    initial_motion.drift * initial_motion.span.duration
        / (CFL * initial_motion.closest_point_map.spacing())
}

impl NormalDisplacement {
    pub(super) fn new(initial_motion: &InitialMotion, predictor: &Predictor) -> Result<Self> {
        let (duration, count) = (initial_motion.span.duration, initial_motion.speeds.len() + 1);
        let smoother = Smoother::new(&initial_motion.closest_point_map, &initial_motion.stiffness);
        let mut integrator = Integrator { initial_motion, predictor, smoother, cosine: 1.0 };
        // With an even number, one substep ends at the middle of the slab.
        let substeps = match substeps(initial_motion).min(MAX_SUBSTEPS) {
            ..=1.0 => 1,
            more => 2 * (0.5 * more).ceil() as usize,
        };
        let zeros = vec![0.0; count];
        let mut displacement =
            Self { middle: Vec::new(), top: zeros.clone(), error: zeros, cosine: 1.0 };
        for substep in 0..substeps {
            let length = duration / substeps as f64;
            let [top, slope, error] =
                integrator.substep(&displacement.top, substep as f64 * length, length)?;
            if substeps == 1 {
                displacement.middle =
                    tabulate(count, |i| 0.75 * top[i] - 0.25 * duration * slope[i]);
            } else if 2 * (substep + 1) == substeps {
                displacement.middle = top.clone();
            }
            (displacement.top, displacement.error) =
                (top, tabulate(count, |i| displacement.error[i] + error[i]));
        }
        Ok(Self { cosine: integrator.cosine, ..displacement })
    }

    /// If the normal velocity contains integrals, as a volume-preserving one does, shifts Γ uniformly towards
    /// the volume that its speed implies, by no more than the slab's error allows.
    pub(super) fn restore_volume(
        &mut self,
        initial_motion: &InitialMotion,
        predictor: &Predictor,
        level_set_state: &LevelSetState,
    ) -> VolumeBalance {
        let (closest_point_map, count) =
            (&initial_motion.closest_point_map, initial_motion.speeds.len());
        if initial_motion.normal_velocity().integrals.is_empty() {
            return VolumeBalance { target: closest_point_map.volume, imbalance: 0.0 };
        }
        let (duration, target) = (initial_motion.span.duration, level_set_state.volume);
        let local_error = |grid_point: usize| {
            self.error[grid_point].abs() + duration * predictor.at(grid_point, 0.5 * duration).abs()
        };
        let max_shift = 3.0 * closest_point_map.mean_abs(local_error)
            + EXTRA_SHIFT
                * (level_set_state.signal_speed * duration).min(closest_point_map.spacing());
        let mut imbalance = 0.0;
        for (heights, fraction) in [(&mut self.middle, 0.5), (&mut self.top, 1.0)] {
            let [swept, area] = summed(count, |grid_point| {
                let (closest_point, height) =
                    (&closest_point_map.closest_points[grid_point], heights[grid_point]);
                let mean = (1.0
                    + 4.0 * closest_point.area_ratio(0.5 * height)
                    + closest_point.area_ratio(height))
                    / 6.0;
                // Only the grid points next to the moved Γ locate it accurately.
                let weight = closest_point.weight_at(height, &closest_point_map.narrow_band.grid);
                [weight * height * mean, weight * closest_point.area_ratio(height)]
            });
            let deficit = fraction * (target - closest_point_map.volume) + heights[count] - swept;
            let shift = (deficit / area).max(-max_shift).min(max_shift);
            heights[..count].iter_mut().for_each(|height| *height += shift);
            imbalance = (deficit / area - shift).abs();
        }
        VolumeBalance { target: target + self.top[count], imbalance }
    }
}

impl Integrator<'_> {
    fn rates(&mut self, heights: &[f64], elapsed: f64) -> Result<Vec<f64>> {
        let Self { initial_motion, predictor, .. } = *self;
        let count = initial_motion.speeds.len();
        let initial_rate = |grid_point: usize| match initial_motion.cosines[grid_point] {
            0.0 => 0.0,
            cosine => {
                (initial_motion.speeds[grid_point] + predictor.at(grid_point, elapsed)) / cosine
            }
        };
        if elapsed == 0.0 {
            let volume_rate = initial_motion.volume_rate + predictor.at(count, 0.0);
            return Ok(tabulate(
                count + 1,
                |i| if i < count { initial_rate(i) } else { volume_rate },
            ));
        }
        let markers = initial_motion.markers(&heights[..count]);
        let speeds = initial_motion.speeds(&markers, &initial_motion.marker_values, elapsed)?;
        let volume_rate =
            markers.integral(|grid_point| speeds[grid_point]) + predictor.at(count, elapsed);
        let found =
            (0..count).map(|grid_point| markers.cosine(grid_point)).filter(|&cosine| cosine > 0.0);
        self.cosine = found.fold(self.cosine, f64::min);
        Ok(tabulate(count + 1, |i| match (i < count).then(|| markers.cosine(i)) {
            None => volume_rate,
            // The marker has run into another part of Γ, and keeps its initial rate.
            Some(0.0) => initial_rate(i),
            Some(cosine) => (speeds[i] + predictor.at(i, elapsed)) / cosine,
        }))
    }

    /// The heights after a substep of this length, their rates of change, and their error estimate.
    fn substep(&mut self, start: &[f64], elapsed: f64, length: f64) -> Result<[Vec<f64>; 3]> {
        let (initial_rates, count) = (self.rates(start, elapsed)?, start.len());
        let baseline = self.baseline(length, &initial_rates);
        // For each number of steps: the heights, and the rates of the first and of the last step.
        let mut tableau: Vec<[Vec<f64>; 3]> = Vec::new();
        for steps in 1..=3 {
            let duration = length / steps as f64;
            let first_rates = self.smoothed(
                duration,
                &initial_rates,
                &baseline,
                tableau.last().map_or(&baseline, |row| &row[1]),
            );
            let mut heights = tabulate(count, |i| start[i] + duration * first_rates[i]);
            let mut last_rates = first_rates.clone();
            for step in 1..steps {
                let rates = self.rates(&heights, elapsed + step as f64 * duration)?;
                last_rates = self.smoothed(duration, &rates, &baseline, &last_rates);
                heights = tabulate(count, |i| heights[i] + duration * last_rates[i]);
            }
            tableau.push([heights, first_rates, last_rates]);
        }
        let extrapolate = |part: usize, [a, b, c]: [f64; 3]| {
            tabulate(count, |i| {
                a * tableau[0][part][i] + b * tableau[1][part][i] + c * tableau[2][part][i]
            })
        };
        Ok([
            extrapolate(0, [0.5, -4.0, 4.5]),
            extrapolate(2, [0.0, -2.0, 3.0]),
            extrapolate(0, [0.5, -2.0, 1.5]),
        ])
    }

    /// Rates that are first-order accurate, smooth, and constant along the normals. Only the difference from
    /// them is smoothed; otherwise the ragged edge of the narrow band would cost an order.
    fn baseline(&self, length: f64, rates: &[f64]) -> Vec<f64> {
        let closest_point_map = &self.initial_motion.closest_point_map;
        if self.smoother.is_none() {
            return Vec::new();
        }
        closest_point_map.sample(
            &closest_point_map.narrow_band,
            &self.smoothed(length, rates, &vec![0.0; rates.len()], rates),
        )
    }

    fn smoothed(&self, duration: f64, rates: &[f64], baseline: &[f64], guess: &[f64]) -> Vec<f64> {
        let (Some(smoother), Some((volume_rate, at_grid_points))) =
            (&self.smoother, rates.split_last())
        else {
            return rates.to_vec();
        };
        let mut smoothed = smoother.apply(duration, at_grid_points, baseline, guess);
        smoothed.push(*volume_rate);
        smoothed
    }
}
