//! Sample points on the exact Γ, and the check there that the velocity w is consistent with the level set φ.

use super::cut::Cut;
use super::{Band, End};
use crate::error::{Error, Result};
use crate::kernel::LevelSetJet;
use crate::model::Model;
use crate::numeric::Vector;

/// The number of points that are checked in each slab.
const SAMPLES: usize = 24;
/// How far the normal of a sampled level set may be off, in radians.
const NORMAL_ERROR: f64 = 0.05;

/// How far w·n may be from the normal speed of Γ.
#[derive(Clone, Copy)]
pub(crate) struct VelocityTolerance {
    /// The allowed mismatch as a fraction of the largest speed.
    pub(crate) of_speed: f64,
    /// The allowed mismatch as a fraction of the largest normal speed, which a fast tangential flow cannot
    /// mask. It applies once the mismatch would move Γ by this fraction of its size in the problem's interval.
    pub(crate) of_normal_speed: f64,
    /// A mismatch that moves Γ by less than this many h in a step is rounding error on a surface at rest.
    pub(crate) rounding: f64,
    /// Whether φ or w is sampled data, so that the errors at the points are independent.
    pub(crate) is_noisy: bool,
}

impl VelocityTolerance {
    /// Lets a constant that was typed to four digits pass.
    const FORMULAS: Self =
        Self { of_speed: 1e-3, of_normal_speed: 1e-3, rounding: 1e-10, is_noisy: false };
    const FIELDS: Self =
        Self { of_speed: 0.3, of_normal_speed: 0.3, rounding: 1e-3, is_noisy: true };
}

/// A point on the exact Γ, with the derivatives of φ and the mesh size there.
#[derive(Clone, Copy)]
pub(crate) struct Probe {
    pub(crate) x: Vector,
    pub(crate) time: f64,
    pub(crate) level: LevelSetJet,
    pub(crate) h: f64,
}

/// About `count` points spread over Γ and over the slab.
pub(crate) fn probes(model: &Model, band: &Band, count: usize) -> Vec<Probe> {
    let elements: Vec<usize> = band.cut_elements(End::Top).collect();
    let stride = elements.len().div_ceil(count).max(1);
    let probe = |(i, &element): (usize, &usize)| {
        let (x, _) = Cut::new(band.corner_levels(element, End::Top), band.dimension == 2)
            .at(0.4, 0.3 * (band.dimension - 2) as f64);
        // Steps of the golden ratio avoid the special times at which Γ stands still.
        let reference_time = (0.5 + 0.618_034 * i as f64).fract();
        project(
            model,
            band.position(element, x),
            model.most_accurate_time(band.time(reference_time)),
            band.h(element),
        )
    };
    elements.iter().step_by(stride).enumerate().filter_map(probe).collect()
}

/// Projects a point onto Γ by Newton's method along ∇φ. None if that does not converge.
pub(crate) fn project(model: &Model, mut x: Vector, time: f64, h: f64) -> Option<Probe> {
    let mut is_close = false;
    for _ in 0..12 {
        let level = model.level_jet(x, time);
        if is_close {
            return level.normal().is_finite().then_some(Probe { x, time, level, h });
        }
        let distance = level.value / level.gradient.length();
        is_close = distance.abs() <= 1e-8 * h;
        x = x - level.normal() * distance;
    }
    None
}

/// Fails if w·n is not the normal speed of Γ. `step` is the time step, and `reference_speed` the speed
/// at which Γ would move by its own size in the problem's interval.
pub(crate) fn check_velocity(
    model: &Model,
    probes: &[Probe],
    [step, reference_speed]: [f64; 2],
    tolerance: VelocityTolerance,
) -> Result<()> {
    let (mut speed, mut normal_speed, mut mismatches) = (0.0_f64, 0.0_f64, Vec::new());
    for probe in probes {
        let data = model.motion(probe.x, probe.time);
        let by_velocity = data.velocity.dot(probe.level.normal());
        normal_speed = normal_speed.max(data.speed.abs()).max(by_velocity.abs());
        speed = speed.max(normal_speed).max(data.velocity.length());
        if (data.speed - by_velocity).is_finite() {
            mismatches.push((data.speed - by_velocity, probe, data.speed, by_velocity));
        }
    }
    let Some(&(worst, probe, by_level_set, by_velocity)) =
        mismatches.iter().max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))
    else {
        return Ok(());
    };
    // The tolerance on the normal speed, and what an error in the normal or rounding can add to it.
    let allowed = tolerance.of_normal_speed * normal_speed.max(reference_speed);
    let from_normal_error = speed * if tolerance.is_noisy { NORMAL_ERROR } else { 1e-12 };
    let hides_behind_flow = worst.abs() > allowed + from_normal_error;
    // Errors in the normal turn some tangential flow across Γ, but as much inwards as outwards.
    let is_one_sided =
        tolerance.is_noisy && bias(mismatches.iter().map(|mismatch| mismatch.0)) > allowed;
    let is_large = worst.abs() > tolerance.of_speed * speed;
    let is_rounding = worst.abs() * step <= tolerance.rounding * probe.h;
    if is_rounding || !(is_large || hides_behind_flow || is_one_sided) {
        return Ok(());
    }
    let (time, point) = (probe.time, model.coordinates(probe.x));
    Err(Error::VelocityMismatch { time, point, by_level_set, by_velocity })
}

/// The magnitude of the mean, less four times its standard error.
fn bias(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    mean.abs() - 4.0 * values.map(|value| (value - mean).powi(2)).sum::<f64>().sqrt() / count
}

/// Fails if w does not move Γ as φ does. Returns the points that were checked.
/// `duration` is that of the problem. A point may lie outside the slab, so the model must have
/// its fields at any time.
pub(crate) fn check_flow(model: &Model, band: &Band, duration: f64) -> Result<Vec<Probe>> {
    let probes = probes(model, band, SAMPLES);
    if model.space_time_level_set().is_some() {
        return Ok(probes);
    }
    // Half of the radius is about that of a piece, if there are several.
    let (tolerance, radius_fraction) = if model.surface().has_sampled_motion {
        (VelocityTolerance::FIELDS, 0.1)
    } else {
        (VelocityTolerance::FORMULAS, 0.5)
    };
    let step = if band.duration() > 0.0 { band.duration() } else { duration };
    check_velocity(model, &probes, [step, radius_fraction * band.radius() / duration], tolerance)?;
    Ok(probes)
}
