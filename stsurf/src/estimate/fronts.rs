//! The phase error of a front or a pulse that travels too fast or too slowly.
//!
//! Reactions restore the shape of a front but not its position, since a shift in time also solves their
//! equations. So this error is never damped, and it rises and falls with the rate at which u changes.

use super::{AccumulatedError, Indicators, Kinetics};
use crate::kernel::Outputs;
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::{LANES, Vector};
use crate::program::{Block, Domain, Group, SURFACE};

/// For each species, the L² norm of the fluctuation of its change over a slab, following the flow.
/// `at_top` has u at the top in each domain, and `of_change` the top minus the bottom.
pub(crate) fn advances(
    model: &Model,
    [at_top, of_change]: [&[Statistics]; 2],
    [time, duration]: [f64; 2],
) -> Vec<f64> {
    let mut all = vec![0.0; model.program.species.len()];
    for domain in &model.program.domains {
        let found = in_domain(
            model,
            domain,
            &at_top[domain.index],
            &of_change[domain.index],
            time,
            duration,
        );
        for (&species, advance) in domain.species.iter().zip(found) {
            all[species] = advance / at_top[SURFACE].depths[species].sqrt();
        }
    }
    all
}

fn in_domain(
    model: &Model,
    domain: &Domain,
    statistics: &Statistics,
    of_change: &Statistics,
    time: f64,
    duration: f64,
) -> Vec<f64> {
    let (kernel, flow) = (&domain.linear_part.kernel, domain.flow);
    let data = model.evaluate_at(
        kernel,
        time,
        statistics.sample_points.iter().map(|sample_point| sample_point.x),
    );
    let of_species = |(&species, block): (&usize, &Block)| {
        let (mut sum, mut squares, size) = (0.0, 0.0, statistics.species[species].size);
        for (number, sample_point) in statistics.sample_points.iter().enumerate() {
            let (row, lane) = (kernel.row(&data, number / LANES), number % LANES);
            // In a volume the common flow is 0, and the velocity of each species is in its block.
            let velocity = flow.velocity.at(row, lane) - block.at(row, lane).u_grad_v;
            let [[_, slope @ ..], [change, steepening @ ..]] =
                [statistics, of_change].map(|field| field.jets(number)[species]);
            let midway = Vector(slope) - Vector(steepening) * 0.5;
            let advance = (change + duration * velocity.dot(midway)) / size;
            if advance.is_finite() {
                sum += sample_point.weight * advance;
                squares += sample_point.weight * advance * advance;
            }
        }
        size * (squares - sum * sum / statistics.area).max(0.0).sqrt()
    };
    domain.species.iter().zip(&domain.linear_part.blocks).map(of_species).collect()
}

/// The relative error that the mesh causes in the speed of a group's fronts. As for any rate, it is
/// about the square of the relative error in the gradient.
pub(super) fn error_of_speed(group: &Group, kinetics: &Kinetics, indicators: &Indicators) -> f64 {
    let of_species = |&species: &usize| {
        let u = &indicators.surface().species[species];
        let in_gradient = u.roughness / (indicators.surface().h * u.slope);
        // Components of Γ that differ from one another, but are each uniform, have no front.
        let within_pieces = (4.0 * indicators.radius * u.slope / u.variation).min(1.0);
        if u.variation > 1e-9 * u.size { within_pieces * in_gradient.min(1.0).powi(2) } else { 0.0 }
    };
    // A front into an unstable state is pulled by its tail, which is steeper than its body.
    let factor = if kinetics.certain_growth > 0.0 { 6.0 } else { 2.0 };
    factor
        * group
            .species
            .iter()
            .filter(|&&species| indicators.species[species].evolves)
            .map(of_species)
            .fold(0.0, f64::max)
}

impl AccumulatedError {
    /// `growth` is the fastest rate of the reactions. A change that accelerates faster is driven by the
    /// data, and so has no phase error. `local_error` is `[space, time]`.
    pub(super) fn add_lag(
        &mut self,
        advance: f64,
        duration: f64,
        growth: f64,
        local_error: [f64; 2],
    ) {
        let rate_of_change = advance / duration;
        let speedup = if rate_of_change == self.rate_of_change {
            1.0
        } else {
            rate_of_change / self.rate_of_change
        };
        let factor = speedup.min((2.0 * growth * duration).min(5.0).exp());
        self.lag =
            [0, 1].map(|cause| (factor * self.lag[cause] + local_error[cause]).min(self.size));
        self.rate_of_change = rate_of_change;
    }
}
