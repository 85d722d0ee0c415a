//! The layers that an outflow makes in a volume. One that is thinner than an element holds too little of
//! the species to show in its own error, but all that the exchange sees.
//!
//! In a layer that the mesh resolves, the flux of c_h towards Γ is the outflow. What it lacks of that is
//! drawn from the first elements as a whole, and leaves the trace too high.

use super::linearized::{Linearized, evaluate};
use super::{Kinetics, Reading};
use crate::kernel::Outputs;
use crate::measure::Census;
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
    /// The rate at which the errors of all traces add to its mass, as [`Census::species`] counts that.
    pub(super) supply: f64,
}

/// The error in the mean of a species of a volume, as an L² norm. As far as diffusion limits what it gains or
/// loses, that is off by the square of the error in its gradient. This matters where a sink is nearly a point.
/// Like a front, it is then ahead or behind.
pub(super) fn error_of_uptake(
    reading: &Reading,
    kinetics: &Kinetics,
    (place, species): (usize, usize),
) -> f64 {
    let (u, change) = (&reading.surface().species[species], &reading.species[species]);
    if u.kinks == 0.0 {
        return 0.0;
    }
    let diffusion = (change.transport + kinetics.transport[place]).diffusion.max(0.0);
    let of_gain =
        change.gained.abs() / reading.surface().area.sqrt() * (u.kinks / u.slope).min(1.0).powi(2);
    CAPACITY * of_gain.min(diffusion * reading.duration * u.kinks * (u.kinks / u.size))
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
    let (group, census) = (at.restriction, at.census);
    let mut layers = vec![Layer::default(); group.species.len()];
    if census.domain != SURFACE || model.program.volumes().is_empty() {
        return layers;
    }
    let elapsed = model.interval().map_or(0.0, |[start, _]| time - start);
    let reach = 0.5 * census.h / (method.degrees.space as f64).powi(2);
    let places = || 0..at.spots.len();
    let to_whole = census.area / places().map(|place| at.weight(place)).sum::<f64>();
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
                layers[row].supply +=
                    weight * at.block(place, block).0 * error / census.depths[group.species[row]];
            }
        }
    }
    layers
}

/// At each place the outflow of a species, and what its flux takes through the moving Γ_h. None if it lives on Γ.
fn fluxes(model: &Model, at: &Linearized, species: usize, time: f64) -> Option<Vec<[f64; 2]>> {
    let (census, volume) =
        (at.census, Some(model.program.domain_of(species)).filter(|domain| domain.is_volume())?);
    let on_surface = |spot: usize, species: usize, part: usize| census.jets(spot)[species][part];
    let in_volume = |spot: usize, species: usize, part: usize| jet(census, spot, species)[part];
    let sample = (census, &at.spots[..], time);
    let (fixed, fixed_inside) = (&model.program.surface().fixed, &volume.fixed);
    let exchange = &at.restriction.interaction.as_ref()?.residual;
    let rest = model
        .program
        .group_of(species)
        .restriction(volume.index)?
        .interaction
        .as_ref()
        .map(|terms| &terms.residual);

    let [sources, exchanged] =
        [fixed, exchange].map(|own| evaluate(model, &own.kernel, sample, on_surface));
    let [coefficients, others] = [Some(fixed_inside), rest]
        .map(|own| own.map_or(Vec::new(), |own| evaluate(model, &own.kernel, sample, in_volume)));
    let at_place = |(place, &spot): (usize, &usize)| {
        let (lane, test) = (place % LANES, Unknown::Species(species));
        let row = |kernel: &Kernel, outputs| kernel.row(outputs, place / LANES);
        let inflow = fixed.load(test).at(row(&fixed.kernel, &sources), lane).0
            + exchange.load(test).at(row(&exchange.kernel, &exchanged), lane).0;
        let slots =
            fixed_inside.diagonal_block(species).at(row(&fixed_inside.kernel, &coefficients), lane);
        let other =
            rest.map_or(Vector::ZERO, |own| own.load(test).at(row(&own.kernel, &others), lane).1);
        let ([value, slope @ ..], spot) = (jet(census, spot, species), &census.spots[spot]);
        let flux = other - slots.u_grad_v * value - slots.grad_u_grad_v * Vector(slope);
        let crossing = flux.dot(spot.normal) - value * spot.speed;
        [-inflow, if volume.kind == DomainKind::Inside { crossing } else { -crossing }]
    };
    Some(at.spots.iter().enumerate().map(at_place).collect())
}

/// The value and the whole gradient.
fn jet(census: &Census, spot: usize, species: usize) -> [f64; 4] {
    let [value, along @ ..] = census.jets(spot)[species];
    let Vector([a, b, c]) =
        Vector(along) + census.spots[spot].normal * census.across(spot, species);
    [value, a, b, c]
}
