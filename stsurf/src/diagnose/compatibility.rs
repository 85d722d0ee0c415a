//! The compatibility condition: the data of a constraint with a free constant must integrate to 0.
//!
//! Even compatible data leave a small remainder on Γ_h. It is subtracted only if the run's errors explain it.

use super::missed_by_quadrature;
use crate::assembly::Imbalance;
use crate::error::Result;
use crate::estimate::{ErrorEstimates, Indicators};
use crate::linear::norm;

use crate::model::Model;

use crate::space::{Method, State};

/// A remainder of this fraction of the terms is always allowed, for a constant typed to four digits.
const OF_ROUNDED_CONSTANT: f64 = 1e-3;
/// With a rough u0 this larger fraction is allowed, for the mean of noise.
const OF_ROUGH_START: f64 = 1e-2;
/// Errors of the unknowns and of the quadrature excuse no remainder above this fraction.
const MAX_EXCUSED: f64 = 0.05;

/// Fails if the data of a slab leave a constraint no solution.
pub(crate) fn check_compatibility(
    method: &Method,
    model: &Model,
    state: &State,
    imbalance: &Imbalance,
    indicators: &Indicators,
    estimates: &ErrorEstimates,
) -> Result<()> {
    let species = &model.program.species;
    let of_geometry =
        10.0 * (indicators.geometric_error.relative[0] + indicators.geometric_error.relative[1]);
    let least = if species.iter().any(|species| species.may_start_rough) {
        OF_ROUGH_START
    } else {
        OF_ROUNDED_CONSTANT
    };
    if imbalance.fraction() <= least + of_geometry {
        return Ok(());
    }
    let error = |index: usize| {
        let ([in_space, in_time], now) =
            (estimates.species[index].largest, &indicators.surface().species[index]);
        (in_space.value
            + in_time.value
            + (now.roughness + norm(&indicators.species[index].jump)) / now.size)
            .max(0.0)
    };
    let of_numbers =
        if model.program.numbers.balances.is_empty() { 0.0 } else { estimates.largest()[1].value };
    let of_unknowns = (0..species.len())
        .filter(|&index| index != imbalance.species)
        .map(error)
        .fold(of_numbers, f64::max);
    let of_quadrature =
        missed_by_quadrature(method, model, state, &indicators.domains, imbalance.species)
            * indicators.duration
            / imbalance.size;
    if imbalance.fraction()
        <= (least + 3.0 * of_unknowns + of_quadrature).min(MAX_EXCUSED) + of_geometry
    {
        return Ok(());
    }
    Err(imbalance.error(model, state.discretization.time(0.0)))
}
