//! The checks that no species diffuses backwards, which would have no stable solution.

use nalgebra::DMatrix;

use crate::error::{Error, Result, place, require, short};
use crate::estimate::{Linearized, eliminate, rightmost, spread};
use crate::geometry::{Band, Probe, check_flow};
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Block, Domain};

/// A discrete solution undershoots, and may take a μ that vanishes this far below 0 with it.
const UNDERSHOOT: f64 = 0.25;
/// Waves of this number over the radius of Γ are shorter than any length of a model.
const SHORT_WAVES: f64 = 1e6;
/// The points at which μ is checked.
const IN_A_VOLUME: usize = 48;

/// Fails if w does not move Γ as φ says, or if a μ without unknowns is negative. `duration` is that
/// of the problem.
pub(crate) fn check_data(model: &Model, band: &Band, duration: f64) -> Result<()> {
    let model = &model.at_any_time();
    check_linear_part(model, check_flow(model, band, duration)?)
}

/// Fails if a μ without unknowns is negative at one of these points, or the factor of a rate is 0.
pub(crate) fn check_linear_part(model: &Model, probes: Vec<Probe>) -> Result<()> {
    check_at(
        model,
        model.program.surface(),
        probes.into_iter().map(|probe| (probe.x, probe.time, probe.level.normal())),
    )
}

/// Each point has its time and its normal.
fn check_at(
    model: &Model,
    domain: &Domain,
    points: impl Iterator<Item = (Vector, f64, Vector)>,
) -> Result<()> {
    let mut values = Vec::new();
    for (x, time, normal) in points {
        let all = model.program.species.iter().zip(model.data(domain, x, time));
        for (species, data) in all.filter(|(species, _)| species.evolves || species.has_short_form)
        {
            require(data.factor != 0.0, || {
                format!(
                    "the factor of Dt({}) is 0 at t = {}, at {}: keep it away from 0, or leave the term out to make the species a constraint",
                    species.name,
                    short(time),
                    place(&model.coordinates(x))
                )
            })?;
            let size = data.slots.diffusion(normal, model.dimension()).abs();
            values.push(((x, time), data.slots.least_diffusion(normal, model.dimension()), size));
        }
    }
    let largest = values.iter().fold(0.0_f64, |largest, (.., size)| largest.max(*size));
    match values.into_iter().find(|(_, value, _)| *value < -1e-12 * largest) {
        Some(((x, time), value, _)) => {
            Err(Error::NegativeDiffusion { time, point: model.coordinates(x), value })
        }
        None => Ok(()),
    }
}

/// Fails if a μ, a flux or a constraint that depends on the unknowns makes a species diffuse backwards,
/// or any μ in a volume does.
pub(crate) fn check_diffusion(model: &Model, domains: &[Statistics], time: f64) -> Result<()> {
    for volume in model.program.volumes() {
        let sample_points = &domains[volume.index].sample_points;
        check_at(
            model,
            volume,
            spread(sample_points.len(), IN_A_VOLUME, 0)
                .map(|sample_point| (sample_points[sample_point].x, time, Vector::ZERO)),
        )?;
    }
    for (group, restriction) in
        model.program.groups.iter().flat_map(|group| {
            group.restrictions.iter().map(move |restriction| (group, restriction))
        })
    {
        let statistics = &domains[restriction.domain];
        let diffuses = restriction.couplings().any(|(_, block)| block.grad_u_grad_v.is_some());
        let at = diffuses
            .then(|| Linearized::new(model, group, (statistics, time), |_| false))
            .flatten();
        let Some(at) = at.filter(|at| at.evolves.contains(&true)) else { continue };
        let own = |([row, column], block): ([usize; 2], &Block)| {
            (row == column && block.grad_u_grad_v.is_some())
                .then(|| alone(model, &at, (row, block), time))?
        };
        let found = match at.evolves.contains(&false) {
            true => with_constraints(model, &at, time),
            false => restriction.couplings().find_map(own),
        };
        if let Some((value, place)) = found {
            let point = model.coordinates(statistics.sample_points[at.sample_points[place]].x);
            return Err(Error::NegativeDiffusion { time, point, value });
        }
    }
    Ok(())
}

/// The least diffusion of the species in this row with its place, if that is clearly negative.
fn alone(
    model: &Model,
    at: &Linearized,
    (row, block): (usize, &Block),
    time: f64,
) -> Option<(f64, usize)> {
    let sample_point = |place: usize| &at.statistics.sample_points[at.sample_points[place]];
    let all = || {
        let each = (0..at.sample_points.len()).map(|own| {
            (at.slots(own, block).least_diffusion(sample_point(own).normal, at.dimension), own)
        });
        each.filter(|(value, _)| value.is_finite())
    };
    let (least, place) = all().min_by(|a, b| a.0.total_cmp(&b.0))?;
    let linear_part =
        model.data(&model.program.domains[at.statistics.domain], sample_point(place).x, time)
            [at.restriction.species[row]]
            .slots
            .least_diffusion(sample_point(place).normal, at.dimension);
    let most = (0..at.sample_points.len())
        .fold(least, |most, own| most.max(at.block(own, block).1.diffusion));
    (least + linear_part < -(UNDERSHOOT * (most + linear_part)).max(1e-9 * least.abs()))
        .then_some((least + linear_part, place))
}

/// The effective diffusion of a group with constraints and a place, if on most of Γ ever shorter
/// waves grow ever faster.
fn with_constraints(model: &Model, at: &Linearized, time: f64) -> Option<(f64, usize)> {
    let (count, radius) = (at.evolves.len(), at.statistics.radius(at.dimension, 1));
    let backwards = |&place: &usize| {
        let (sample_point, mut local) = (
            &at.statistics.sample_points[at.sample_points[place]],
            [(); 2].map(|()| DMatrix::zeros(count, count)),
        );
        at.matrices(place, &vec![1.0; count], &mut local);
        let ([reaction, mut diffusion], data) =
            (local, model.data(&model.program.domains[at.statistics.domain], sample_point.x, time));
        for (own, &species) in at.restriction.species.iter().enumerate() {
            diffusion[(own, own)] +=
                data[species].slots.diffusion(sample_point.normal, at.dimension);
        }
        let [growth, faster] = [1.0, 4.0].map(|factor| {
            let matrix = eliminate(
                &reaction - &diffusion * (factor * (SHORT_WAVES / radius).powi(2)),
                &at.evolves,
            );
            Some(rightmost(&matrix)[0]).filter(|real| *real > 1e-6 * matrix.amax()).unwrap_or(0.0)
        });
        (growth > 0.0 && faster > 3.0 * growth)
            .then(|| (-growth * (radius / SHORT_WAVES).powi(2), place))
    };
    let places: Vec<usize> = spread(at.sample_points.len(), 9, 0).collect();
    let found: Vec<(f64, usize)> = places.iter().filter_map(backwards).collect();
    found.first().copied().filter(|_| 2 * found.len() > places.len())
}
