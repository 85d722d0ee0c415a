//! The error from boundary layers that an outflow through Γ causes in a volume. A layer thinner than an
//! element holds too little of the species to show in its L² error, but the exchange sees only the trace.
//!
//! In a resolved layer, the flux of c_h towards Γ equals the outflow. Any deficit of the flux is drawn
//! from the first elements as a whole, and leaves the trace too high.

use super::linearized::{Linearized, evaluate};
use super::{Indicators, Kinetics};
use crate::kernel::Outputs;
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::{LANES, Vector};
use crate::program::{DomainKind, Kernel, SURFACE, Unknown};
use crate::space::Method;

/// An outflow this many times as fast as the first elements are refilled acts like a Dirichlet condition.
/// The trace is then mostly noise, and the layer shows in the roughness instead.
const DIRICHLET_RATIO: f64 = 3.0;
/// Factor in [`error_of_uptake`], fitted to the narrow escape problem.
const UPTAKE_ERROR_FACTOR: f64 = 2.0;

/// The effect of unresolved boundary layers on one species of a group.
#[derive(Clone, Copy, Default)]
pub(super) struct Layer {
    /// The L² norm on Γ of the error in the species' trace.
    pub(super) in_trace: f64,
    /// The rate at which the errors of all traces add to the species' mass, scaled as in [`Statistics::species`].
    pub(super) supply: f64,
}

/// The error in the mean of a volume species, as an L² norm. A diffusion-limited gain or loss is off by the
/// square of the error in the gradient, which matters where a sink is nearly a point. Like a front, the
/// species is then ahead or behind. It has the index `member` in its group, and `species` in the program.
pub(super) fn error_of_uptake(
    indicators: &Indicators,
    kinetics: &Kinetics,
    member: usize,
    species: usize,
) -> f64 {
    let (u, change) = (&indicators.surface().species[species], &indicators.species[species]);
    if u.gradient_error == 0.0 {
        return 0.0;
    }
    let diffusion = (change.transport + kinetics.transport[member]).diffusion.max(0.0);
    let of_gain = change.gained.abs() / indicators.surface().area.sqrt()
        * (u.gradient_error / u.slope).min(1.0).powi(2);
    UPTAKE_ERROR_FACTOR
        * of_gain
            .min(diffusion * indicators.duration * u.gradient_error * (u.gradient_error / u.size))
}

/// The derivative of a species' outflow by its own trace, if that is positive.
fn uptake(linearized: &Linearized, column: usize, point: usize) -> f64 {
    let diagonal = linearized.restriction.couplings().find(|(members, _)| *members == [column; 2]);
    diagonal.map_or(0.0, |(_, block)| (-linearized.block(point, block).0).max(0.0))
}

/// The effect of the layers on each species of the group. `diffusion` has the mean μ of each.
pub(super) fn layers(
    method: &Method,
    model: &Model,
    linearized: &Linearized,
    diffusion: &[f64],
    time: f64,
) -> Vec<Layer> {
    let (group, statistics) = (linearized.restriction, linearized.statistics);
    let mut layers = vec![Layer::default(); group.species.len()];
    if statistics.domain != SURFACE || model.program.volumes().is_empty() {
        return layers;
    }
    let elapsed = model.interval().map_or(0.0, |[start, _]| time - start);
    let first_cell_depth = 0.5 * statistics.h / (method.degrees.space as f64).powi(2);
    let points = || 0..linearized.sample_points.len();
    let to_whole = statistics.area / points().map(|point| linearized.weight(point)).sum::<f64>();
    for (column, &species) in group.species.iter().enumerate() {
        let Some(fluxes) = fluxes(model, linearized, species, time) else { continue };
        let sum = |of: &dyn Fn([f64; 2]) -> f64| {
            points().map(|point| linearized.weight(point) * of(fluxes[point])).sum::<f64>()
        };
        let flux_deficit = 1.0 - sum(&|[out, flux]| out * flux) / sum(&|[out, _]| out * out);
        // The drop across a layer per unit of flux: in a layer that the mesh misses, and in the discrete one.
        let steady = first_cell_depth / diffusion[column].max(0.0);
        let [hidden_resistance, discrete_resistance] =
            [(elapsed / diffusion[column]).sqrt(), elapsed / first_cell_depth]
                .map(|resistance| resistance.min(steady));
        let blocks = || group.couplings().filter(|([_, trial], _)| *trial == column);

        for point in points() {
            let rate = uptake(linearized, column, point);
            let fading = 1.0 + (rate * discrete_resistance / DIRICHLET_RATIO).powi(2);
            let error = flux_deficit.clamp(0.0, 1.0).powi(2) * fluxes[point][0]
                / (1.0 / hidden_resistance + rate)
                / fading;
            if !error.is_finite() {
                continue;
            }
            let weight = to_whole * linearized.weight(point);
            layers[column].in_trace = layers[column].in_trace.hypot(weight.sqrt() * error);
            for ([row, _], block) in blocks() {
                layers[row].supply += weight * linearized.block(point, block).0 * error
                    / statistics.depths[group.species[row]];
            }
        }
    }
    layers
}

/// At each sample point, the prescribed outflow of a species and its discrete flux through the moving Γ_h.
/// None for a species that lives on Γ.
fn fluxes(
    model: &Model,
    linearized: &Linearized,
    species: usize,
    time: f64,
) -> Option<Vec<[f64; 2]>> {
    let (statistics, volume) = (
        linearized.statistics,
        Some(model.program.domain_of(species)).filter(|domain| domain.is_volume())?,
    );
    let on_surface = |sample_point: usize, species: usize, part: usize| {
        statistics.jets(sample_point)[species][part]
    };
    let in_volume = |sample_point: usize, species: usize, part: usize| {
        jet(statistics, sample_point, species)[part]
    };
    let sample = &linearized.sample_points[..];
    let (linear_part, linear_inside) = (&model.program.surface().linear_part, &volume.linear_part);
    let exchange = &linearized.restriction.nonlinear_part.as_ref()?.residual;
    let nonlinear_inside = model
        .program
        .group_of(species)
        .restriction(volume.index)?
        .nonlinear_part
        .as_ref()
        .map(|terms| &terms.residual);

    let [sources, exchanged] = [linear_part, exchange]
        .map(|terms| evaluate(model, &terms.kernel, statistics, sample, time, on_surface));
    let [coefficients, others] = [Some(linear_inside), nonlinear_inside].map(|terms| {
        terms.map_or(Vec::new(), |terms| {
            evaluate(model, &terms.kernel, statistics, sample, time, in_volume)
        })
    });
    let at_point = |(point, &sample_point): (usize, &usize)| {
        let (lane, test) = (point % LANES, Unknown::Species(species));
        let row = |kernel: &Kernel, outputs| kernel.row(outputs, point / LANES);
        let inflow = linear_part.load(test).at(row(&linear_part.kernel, &sources), lane).0
            + exchange.load(test).at(row(&exchange.kernel, &exchanged), lane).0;
        let slots = linear_inside
            .diagonal_block(species)
            .at(row(&linear_inside.kernel, &coefficients), lane);
        let other = nonlinear_inside
            .map_or(Vector::ZERO, |terms| terms.load(test).at(row(&terms.kernel, &others), lane).1);
        let ([value, slope @ ..], sample_point) =
            (jet(statistics, sample_point, species), &statistics.sample_points[sample_point]);
        let flux = other - slots.u_grad_v * value - slots.grad_u_grad_v * Vector(slope);
        let crossing = flux.dot(sample_point.normal) - value * sample_point.speed;
        [-inflow, if volume.kind == DomainKind::Inside { crossing } else { -crossing }]
    };
    Some(linearized.sample_points.iter().enumerate().map(at_point).collect())
}

/// The value and the full gradient of a volume species at a sample point of Γ_h.
fn jet(statistics: &Statistics, sample_point: usize, species: usize) -> [f64; 4] {
    let [value, along @ ..] = statistics.jets(sample_point)[species];
    let Vector([a, b, c]) = Vector(along)
        + statistics.sample_points[sample_point].normal
            * statistics.normal_slope(sample_point, species);
    [value, a, b, c]
}
