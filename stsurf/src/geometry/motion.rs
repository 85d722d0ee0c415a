//! Checks of the data at points that lie exactly on Γ.

use super::cut::Cut;
use super::{Band, End};
use crate::error::{Error, Result};
use crate::numeric::Vector;
use crate::problem::{LevelJet, Model};

/// How many points of each slab are checked.
const SAMPLES: usize = 24;
/// Of the largest speed. It lets a constant typed to four digits pass.
const SPEED_TOLERANCE: f64 = 1e-3;

/// The same for sampled data, which have errors of their own.
const FIELD_TOLERANCE: f64 = 0.3;

/// A point of Γ.
#[derive(Clone, Copy)]
pub(crate) struct Probe {
    pub(crate) x: Vector,
    pub(crate) time: f64,
    pub(crate) level: LevelJet,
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
        let phase = (0.5 + 0.618_034 * i as f64).fract();
        project(
            model,
            band.position(element, x),
            model.sharpest_time(band.time(phase)),
            band.h(element),
        )
    };
    elements.iter().step_by(stride).enumerate().filter_map(probe).collect()
}

/// Newton's method along the gradient.
fn project(model: &Model, mut x: Vector, time: f64, h: f64) -> Option<Probe> {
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

/// Fails if w·n is not the normal speed of Γ, to within `tolerance` times the largest speed.
pub(crate) fn check_velocity(
    model: &Model,
    probes: &[Probe],
    duration: f64,
    tolerance: f64,
) -> Result<()> {
    let mut largest_speed = 0.0_f64;
    let mut worst: Option<(f64, &Probe, f64, f64)> = None;
    for probe in probes {
        let data = model.data(probe.x, probe.time);
        let by_velocity = data.velocity.dot(probe.level.normal());
        let mismatch = (data.speed - by_velocity).abs();
        largest_speed = largest_speed.max(data.speed.abs()).max(data.velocity.length());
        // A mismatch that moves Γ by next to nothing is the rounding of a surface at rest.
        if mismatch * duration > if tolerance < FIELD_TOLERANCE { 1e-10 } else { 1e-3 } * probe.h
            && worst.is_none_or(|(largest, ..)| mismatch > largest)
        {
            worst = Some((mismatch, probe, data.speed, by_velocity));
        }
    }
    match worst {
        Some((mismatch, probe, by_level_set, by_velocity))
            if mismatch > tolerance * largest_speed =>
        {
            Err(Error::VelocityMismatch {
                time: probe.time,
                point: model.coordinates(probe.x),
                by_level_set,
                by_velocity,
            })
        }
        _ => Ok(()),
    }
}

fn check_diffusion(model: &Model, probes: &[Probe]) -> Result<()> {
    let values: Vec<(&Probe, f64)> = (probes.iter())
        .flat_map(|probe| {
            model
                .data(probe.x, probe.time)
                .species
                .into_iter()
                .map(move |[diffusion, _]| (probe, diffusion))
        })
        .collect();
    let largest = values.iter().fold(0.0_f64, |largest, (_, value)| largest.max(value.abs()));
    match values.into_iter().find(|(_, value)| *value < -1e-12 * largest) {
        Some((probe, value)) => Err(Error::NegativeDiffusion {
            time: probe.time,
            point: model.coordinates(probe.x),
            value,
        }),
        None => Ok(()),
    }
}

/// Fails if w does not move Γ as φ says, or if μ is negative.
pub(crate) fn check_data(model: &Model, band: &Band) -> Result<()> {
    // A probe may lie outside the slab.
    let model = &model.at_any_time();
    let probes = probes(model, band, SAMPLES);
    check_velocity(
        model,
        &probes,
        band.duration(),
        if model.definition.has_sampled_motion { FIELD_TOLERANCE } else { SPEED_TOLERANCE },
    )?;
    check_diffusion(model, &probes)
}
