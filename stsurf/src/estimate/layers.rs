//! The layers that an outflow makes in a volume. One that is thinner than an element holds too little of
//! the species to show in its own error, but all that the exchange sees.
//!
//! In a layer that the mesh resolves, the flux of c_h towards Γ is the outflow. What it lacks of that is
//! drawn from the first elements as a whole, and leaves the trace too high.

use super::linearized::{Linearized, evaluate};
use super::{Indicators, Kinetics};
use crate::kernel::Outputs;
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::{LANES, Vector};
use crate::program::{DomainKind, Kernel, SURFACE, Unknown};
use crate::space::Method;

/// An outflow that is this many times as fast as the first elements are refilled pins the trace. It is then
/// mostly noise, and the layer shows in the roughness.
const PINNING: f64 = 3.0;
/// Fitted to the escape through a narrow window.
const CAPACITY: f64 = 2.0;

/// What the layers do to one species of a group.
#[derive(Clone, Copy, Default)]
pub(super) struct Layer {
    /// The L² norm on Γ of the error of its trace.
    pub(super) in_trace: f64,
    /// The rate at which the errors of all traces add to its mass, as [`Statistics::species`] counts that.
    pub(super) supply: f64,
}

/// The error in the mean of a species of a volume, as an L² norm. As far as diffusion limits what it gains or
/// loses, that is off by the square of the error in its gradient. This matters where a sink is nearly a point.
/// Like a front, it is then ahead or behind.
pub(super) fn error_of_uptake(
    indicators: &Indicators,
    kinetics: &Kinetics,
    (place, species): (usize, usize),
) -> f64 {
    let (u, change) = (&indicators.surface().species[species], &indicators.species[species]);
    if u.kinks == 0.0 {
        return 0.0;
    }
    let diffusion = (change.transport + kinetics.transport[place]).diffusion.max(0.0);
    let of_gain = change.gained.abs() / indicators.surface().area.sqrt()
        * (u.kinks / u.slope).min(1.0).powi(2);
    CAPACITY * of_gain.min(diffusion * indicators.duration * u.kinks * (u.kinks / u.size))
}

/// The derivative of a species' outflow by its own trace, if that is positive.
fn uptake(at: &Linearized, column: usize, place: usize) -> f64 {
    let own = at.restriction.couplings().find(|(places, _)| *places == [column; 2]);
    own.map_or(0.0, |(_, block)| (-at.block(place, block).0).max(0.0))
}

/// For each species of the group. `diffusion` has the mean μ of each.
pub(super) fn layers(
    (method, model): (&Method, &Model),
    at: &Linearized,
    diffusion: &[f64],
    time: f64,
) -> Vec<Layer> {
    let (group, statistics) = (at.restriction, at.statistics);
    let mut layers = vec![Layer::default(); group.species.len()];
    if statistics.domain != SURFACE || model.program.volumes().is_empty() {
        return layers;
    }
    let elapsed = model.interval().map_or(0.0, |[start, _]| time - start);
    let reach = 0.5 * statistics.h / (method.degrees.space as f64).powi(2);
    let places = || 0..at.sample_points.len();
    let to_whole = statistics.area / places().map(|place| at.weight(place)).sum::<f64>();
    for (column, &species) in group.species.iter().enumerate() {
        let Some(fluxes) = fluxes(model, at, species, time) else { continue };
        let sum = |of: &dyn Fn([f64; 2]) -> f64| {
            places().map(|place| at.weight(place) * of(fluxes[place])).sum::<f64>()
        };
        let lacking = 1.0 - sum(&|[out, flux]| out * flux) / sum(&|[out, _]| out * out);
        // The drop across a layer for each unit of flux: as the mesh hides it, and as the mesh has it.
        let steady = reach / diffusion[column].max(0.0);
        let [hidden, discrete] =
            [(elapsed / diffusion[column]).sqrt(), elapsed / reach].map(|own| own.min(steady));
        let blocks = || group.couplings().filter(|([_, own], _)| *own == column);

        for place in places() {
            let rate = uptake(at, column, place);
            let fading = 1.0 + (rate * discrete / PINNING).powi(2);
            let error =
                lacking.clamp(0.0, 1.0).powi(2) * fluxes[place][0] / (1.0 / hidden + rate) / fading;
            if !error.is_finite() {
                continue;
            }
            let weight = to_whole * at.weight(place);
            layers[column].in_trace = layers[column].in_trace.hypot(weight.sqrt() * error);
            for ([row, _], block) in blocks() {
                layers[row].supply += weight * at.block(place, block).0 * error
                    / statistics.depths[group.species[row]];
            }
        }
    }
    layers
}

/// At each place the outflow of a species, and what its flux takes through the moving Γ_h. None if it lives on Γ.
fn fluxes(model: &Model, at: &Linearized, species: usize, time: f64) -> Option<Vec<[f64; 2]>> {
    let (statistics, volume) = (
        at.statistics,
        Some(model.program.domain_of(species)).filter(|domain| domain.is_volume())?,
    );
    let on_surface = |sample_point: usize, species: usize, part: usize| {
        statistics.jets(sample_point)[species][part]
    };
    let in_volume = |sample_point: usize, species: usize, part: usize| {
        jet(statistics, sample_point, species)[part]
    };
    let sample = (statistics, &at.sample_points[..], time);
    let (linear_part, fixed_inside) = (&model.program.surface().linear_part, &volume.linear_part);
    let exchange = &at.restriction.nonlinear_part.as_ref()?.residual;
    let rest = model
        .program
        .group_of(species)
        .restriction(volume.index)?
        .nonlinear_part
        .as_ref()
        .map(|terms| &terms.residual);

    let [sources, exchanged] =
        [linear_part, exchange].map(|own| evaluate(model, &own.kernel, sample, on_surface));
    let [coefficients, others] = [Some(fixed_inside), rest]
        .map(|own| own.map_or(Vec::new(), |own| evaluate(model, &own.kernel, sample, in_volume)));
    let at_place = |(place, &sample_point): (usize, &usize)| {
        let (lane, test) = (place % LANES, Unknown::Species(species));
        let row = |kernel: &Kernel, outputs| kernel.row(outputs, place / LANES);
        let inflow = linear_part.load(test).at(row(&linear_part.kernel, &sources), lane).0
            + exchange.load(test).at(row(&exchange.kernel, &exchanged), lane).0;
        let slots =
            fixed_inside.diagonal_block(species).at(row(&fixed_inside.kernel, &coefficients), lane);
        let other =
            rest.map_or(Vector::ZERO, |own| own.load(test).at(row(&own.kernel, &others), lane).1);
        let ([value, slope @ ..], sample_point) =
            (jet(statistics, sample_point, species), &statistics.sample_points[sample_point]);
        let flux = other - slots.u_grad_v * value - slots.grad_u_grad_v * Vector(slope);
        let crossing = flux.dot(sample_point.normal) - value * sample_point.speed;
        [-inflow, if volume.kind == DomainKind::Inside { crossing } else { -crossing }]
    };
    Some(at.sample_points.iter().enumerate().map(at_place).collect())
}

/// The value and the whole gradient.
fn jet(statistics: &Statistics, sample_point: usize, species: usize) -> [f64; 4] {
    let [value, along @ ..] = statistics.jets(sample_point)[species];
    let Vector([a, b, c]) = Vector(along)
        + statistics.sample_points[sample_point].normal * statistics.across(sample_point, species);
    [value, a, b, c]
}
