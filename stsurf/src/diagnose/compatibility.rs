//! Whether the data of a constraint with a free constant integrate to 0, as they must.
//!
//! Compatible data still leave a little over on Γ_h. Only what the errors of the run explain is subtracted.

use crate::assembly::Imbalance;
use crate::error::Result;
use crate::estimate::{DataOscillation, ErrorEstimates, Indicators};
use crate::linear::norm;
use crate::measure::Statistics;
use crate::model::Model;
use crate::program::SURFACE;
use crate::space::{Method, State};

/// Fractions of the terms that may always be left over: a constant typed to four digits, and the mean of noise.
const OF_ROUNDED_CONSTANT: f64 = 1e-3;
const OF_ROUGH_START: f64 = 1e-2;
/// No error of the unknowns excuses more than this fraction.
const MOST: f64 = 0.05;

/// Fails if the data of a slab leave a constraint no solution.
pub(crate) fn check_compatibility(
    method: &Method,
    model: &Model,
    (state, imbalance): (&State, &Imbalance),
    indicators: &Indicators,
    estimates: &ErrorEstimates,
) -> Result<()> {
    let species = &model.program.species;
    let of_geometry =
        10.0 * (indicators.geometric_error.relative[0] + indicators.geometric_error.relative[1]);
    let least = if species.iter().any(|own| own.may_start_rough) {
        OF_ROUGH_START
    } else {
        OF_ROUNDED_CONSTANT
    };
    if imbalance.fraction() <= least + of_geometry {
        return Ok(());
    }
    let error = |own: usize| {
        let (estimate, now) =
            (estimates.species[own].estimate(), &indicators.surface().species[own]);
        (estimate.space
            + estimate.time
            + (now.roughness + norm(&indicators.species[own].jump)) / now.size)
            .max(0.0)
    };
    let of_numbers =
        if model.program.numbers.balances.is_empty() { 0.0 } else { estimates.estimate().time };
    let of_unknowns = (0..species.len())
        .filter(|&own| own != imbalance.species)
        .map(error)
        .fold(of_numbers, f64::max);
    let of_previous_data = estimates.species[imbalance.species].oscillation.in_shape
        * indicators.surface().area.sqrt();
    let of_quadrature =
        (missed_by_quadrature(method, model, (state, &indicators.domains), imbalance)
            + 2.0 * of_previous_data)
            * indicators.duration
            / imbalance.size;
    if imbalance.fraction() <= (least + 3.0 * of_unknowns + of_quadrature).min(MOST) + of_geometry {
        return Ok(());
    }
    Err(imbalance.error(model, state.surface().geometry.band.time(0.0)))
}

/// How much the rule in space may get wrong of the integral of a constraint's data, where those jump or are narrow.
pub(crate) fn missed_by_quadrature(
    method: &Method,
    model: &Model,
    (state, domains): (&State, &[Statistics]),
    imbalance: &Imbalance,
) -> f64 {
    // One rule may agree with the dense one by chance.
    let [dense, _] = method.checks_in_space.clone();
    let mut own_rule = method.clone();
    own_rule.checks_in_space = [dense, method.at_instant().assembly.support.clone()];
    let oscillations = [method, &own_rule].map(|method| {
        DataOscillation::new(method, model, &state.discretization, domains)[imbalance.species]
            .in_shape
    });
    2.0 * (oscillations[0] + oscillations[1]) * domains[SURFACE].area.sqrt()
}
