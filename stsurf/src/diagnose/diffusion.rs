//! The checks that no species diffuses backwards, which would have no stable solution.

use nalgebra::DMatrix;

use crate::error::{Error, Result, place, require, short};
use crate::estimate::{Linearized, eliminate, rightmost, stratified_sample};
use crate::geometry::{Probe, check_flow};
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Block, Domain};
use crate::space::Discretization;

/// A discrete solution undershoots, and may take a degenerate μ below 0 by this fraction of its maximum.
const UNDERSHOOT: f64 = 0.25;
/// This wavenumber, divided by the radius of Γ, is beyond every length scale of a model.
const HIGH_WAVENUMBER: f64 = 1e6;
/// The number of points of each volume at which μ is checked.
const POINTS_IN_VOLUME: usize = 48;

/// Fails if w does not move Γ as φ says, or if a μ without unknowns is negative. `duration` is the
/// length of the problem's interval.
pub(crate) fn check_data(
    model: &Model,
    discretization: &Discretization,
    duration: f64,
) -> Result<()> {
    let model = model.at_any_time();
    model.on_each().zip(discretization.bands()).try_for_each(|(model, band)| {
        check_linear_part(&model, check_flow(&model, band, duration)?)
    })
}

/// Fails if a μ without unknowns is negative at one of these points, or the factor of a time derivative is 0.
pub(crate) fn check_linear_part(model: &Model, probes: Vec<Probe>) -> Result<()> {
    check_at(
        model,
        model.surface_domain(),
        probes.into_iter().map(|probe| (probe.x, probe.time, probe.level.normal())),
    )
}

/// Each of the `points` is a position, a time and a normal.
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
            stratified_sample(sample_points.len(), POINTS_IN_VOLUME, 0)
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
        let linearized =
            diffuses.then(|| Linearized::new(model, group, statistics, time, |_| false)).flatten();
        let Some(linearized) = linearized.filter(|linearized| linearized.evolves.contains(&true))
        else {
            continue;
        };
        let of_diagonal = |([row, column], block): ([usize; 2], &Block)| {
            (row == column && block.grad_u_grad_v.is_some())
                .then(|| negative_diffusion_of_species(model, &linearized, row, block, time))?
        };
        let found = match linearized.evolves.contains(&false) {
            true => negative_diffusion_with_constraints(model, &linearized, time),
            false => restriction.couplings().find_map(of_diagonal),
        };
        if let Some((value, index)) = found {
            let point =
                model.coordinates(statistics.sample_points[linearized.sample_points[index]].x);
            return Err(Error::NegativeDiffusion { time, point, value });
        }
    }
    Ok(())
}

/// The least diffusion of the species in this row, and the index of its point, if it is clearly negative.
fn negative_diffusion_of_species(
    model: &Model,
    linearized: &Linearized,
    row: usize,
    block: &Block,
    time: f64,
) -> Option<(f64, usize)> {
    let sample_point =
        |index: usize| &linearized.statistics.sample_points[linearized.sample_points[index]];
    let all = || {
        let each = (0..linearized.sample_points.len()).map(|point| {
            (
                linearized
                    .slots(point, block)
                    .least_diffusion(sample_point(point).normal, linearized.dimension),
                point,
            )
        });
        each.filter(|(value, _)| value.is_finite())
    };
    let (least, index) = all().min_by(|a, b| a.0.total_cmp(&b.0))?;
    let linear_part = model.data(
        &model.program.domains[linearized.statistics.domain],
        sample_point(index).x,
        time,
    )[linearized.restriction.species[row]]
        .slots
        .least_diffusion(sample_point(index).normal, linearized.dimension);
    let most = (0..linearized.sample_points.len())
        .fold(least, |most, point| most.max(linearized.block(point, block).1));
    (least + linear_part < -(UNDERSHOOT * (most + linear_part)).max(1e-9 * least.abs()))
        .then_some((least + linear_part, index))
}

/// The effective diffusion of a group with constraints, and the index of a point, if on most of Γ ever
/// shorter waves grow ever faster.
fn negative_diffusion_with_constraints(
    model: &Model,
    linearized: &Linearized,
    time: f64,
) -> Option<(f64, usize)> {
    let (count, radius) =
        (linearized.evolves.len(), linearized.statistics.radius(linearized.dimension, 1));
    let backwards = |&index: &usize| {
        let (sample_point, mut local) = (
            &linearized.statistics.sample_points[linearized.sample_points[index]],
            [(); 2].map(|()| DMatrix::zeros(count, count)),
        );
        linearized.matrices(index, &vec![1.0; count], &mut local);
        let ([reaction, mut diffusion], data) = (
            local,
            model.data(&model.program.domains[linearized.statistics.domain], sample_point.x, time),
        );
        for (member, &species) in linearized.restriction.species.iter().enumerate() {
            diffusion[(member, member)] +=
                data[species].slots.diffusion(sample_point.normal, linearized.dimension);
        }
        let [growth, faster] = [1.0, 4.0].map(|factor| {
            let matrix = eliminate(
                &reaction - &diffusion * (factor * (HIGH_WAVENUMBER / radius).powi(2)),
                &linearized.evolves,
            );
            Some(rightmost(&matrix)[0]).filter(|real| *real > 1e-6 * matrix.amax()).unwrap_or(0.0)
        });
        (growth > 0.0 && faster > 3.0 * growth)
            .then(|| (-growth * (radius / HIGH_WAVENUMBER).powi(2), index))
    };
    let indices: Vec<usize> = stratified_sample(linearized.sample_points.len(), 9, 0).collect();
    let found: Vec<(f64, usize)> = indices.iter().filter_map(backwards).collect();
    found.first().copied().filter(|_| 2 * found.len() > indices.len())
}
