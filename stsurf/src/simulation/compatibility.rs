//! Whether the data of a constraint with a free constant integrate to 0, as they must.
//!
//! Compatible data still leave a little over on Γ_h. Only what the errors of the run explain is subtracted.

use super::run::Run;
use super::slab::Candidate;
use crate::assembly::Imbalance;
use crate::error::Result;
use crate::estimate::{Grain, Reading};
use crate::linear::norm;
use crate::measure::Census;
use crate::problem::Model;
use crate::space::{Method, State};

/// Fractions of the terms that may always be left over: a constant typed to four digits, and the mean of noise.
const OF_TYPING: f64 = 1e-3;
const OF_ROUGH_START: f64 = 1e-2;
/// No error of the unknowns excuses more than this fraction.
const MOST: f64 = 0.05;

impl Run {
    /// Fails if the data of a slab leave a constraint no solution.
    pub(super) fn check_compatibility(
        &self,
        candidate: &Candidate,
        reading: &Reading,
    ) -> Result<()> {
        let (Candidate { imbalance, setup, state, .. }, species) =
            (candidate, self.definition.species);
        let of_geometry = 10.0 * (reading.misfit.relative[0] + reading.misfit.relative[1]);
        let least =
            if species.iter().any(|own| own.may_start_rough) { OF_ROUGH_START } else { OF_TYPING };
        if imbalance.fraction() <= least + of_geometry {
            return Ok(());
        }
        let gauges = &self.ledger.gauges;
        let error = |own: usize| {
            let (estimate, now) = (gauges.species[own].estimate(), &reading.census.species[own]);
            (estimate.space
                + estimate.time
                + (now.roughness + norm(&reading.species[own].jump)) / now.size)
                .max(0.0)
        };
        let of_numbers =
            if self.definition.numbers.balances.is_empty() { 0.0 } else { gauges.estimate().time };
        let of_unknowns = (0..species.len())
            .filter(|&own| own != imbalance.species)
            .map(error)
            .fold(of_numbers, f64::max);
        let last_seen =
            gauges.species[imbalance.species].grain.in_shape * reading.census.area.sqrt();
        let of_quadrature =
            (missed_by_quadrature(setup.method, &setup.model, (state, &reading.census), imbalance)
                + 2.0 * last_seen)
                * reading.duration
                / imbalance.size;
        if imbalance.fraction()
            <= (least + 3.0 * of_unknowns + of_quadrature).min(MOST) + of_geometry
        {
            return Ok(());
        }
        Err(imbalance.error(&setup.model, self.state.time()))
    }
}

/// How much the rule in space may get wrong of the integral of a constraint's data, where those jump or are narrow.
pub(super) fn missed_by_quadrature(
    method: &Method,
    model: &Model,
    (state, census): (&State, &Census),
    imbalance: &Imbalance,
) -> f64 {
    // One rule may agree with the dense one by chance.
    let [dense, _] = method.checks_in_space.clone();
    let mut own_rule = method.clone();
    own_rule.checks_in_space = [dense, method.at_instant().assembly.support.clone()];
    let grains = [method, &own_rule]
        .map(|method| Grain::new(method, model, state, census)[imbalance.species].in_shape);
    2.0 * (grains[0] + grains[1]) * census.area.sqrt()
}
