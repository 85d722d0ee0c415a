//! Whether the equation of a species preserves positivity.
//!
//! It does if u0 ≥ 0, and where u = 0 the flux vanishes and reaction + f ≥ 0. This is assumed to hold
//! until a sample point shows otherwise.

use crate::estimate::{NEAR_TOP, evaluate, stratified_sample};
use crate::kernel::Outputs;
use crate::measure::{Moments, Statistics};
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Boundary, Input, Integrand, Unknown};

/// The number of sample points at which the sign of u0 is checked.
const POINTS_AT_START: usize = 64;
/// The number of negative sample points at which the equation is checked. With the minimum they fill one batch.
const POINTS_BELOW_ZERO: usize = 7;
/// The projection of a u0 ≥ 0 dips below zero by less than this fraction of its largest value.
const MAX_PROJECTION_UNDERSHOOT: f64 = 0.3;

/// For each species, whether u0 is nonnegative. `domains` has the statistics of the initial state.
pub(crate) fn start_positive(model: &Model, domains: &[Statistics], time: f64) -> Vec<bool> {
    let mut are_positive: Vec<bool> =
        model.program.species.iter().map(|species| species.evolves).collect();
    for (domain, statistics) in model.program.domains.iter().zip(domains) {
        let present = || domain.sources.iter().map(|source| source.species);
        let lowest = present().filter_map(|species| statistics.lowest(species));
        let sample_points: Vec<usize> =
            stratified_sample(statistics.sample_points.len(), POINTS_AT_START, 0)
                .chain(lowest)
                .collect();
        for species in present() {
            let Moments { min, max, .. } = statistics.species[species];
            let initial = |&sample_point: &usize| {
                model.initial(species, statistics.sample_points[sample_point].x, time)
            };
            are_positive[species] &= min >= -MAX_PROJECTION_UNDERSHOOT * max
                && sample_points.iter().map(initial).all(|value| value >= -1e-12 * max);
        }
    }
    are_positive
}

/// For each species, whether its equation still keeps it positive after a slab.
pub(crate) fn stay_positive(
    model: &Model,
    domains: &[Statistics],
    before: &[bool],
    [start, end]: [f64; 2],
) -> Vec<bool> {
    let stays = |species: usize, statistics: &Statistics| {
        if statistics.species[species].min >= 0.0
            || !model.program.reaches(species, statistics.domain)
        {
            return true;
        }
        let below: Vec<usize> = (0..statistics.sample_points.len())
            .filter(|&sample_point| statistics.jets(sample_point)[species][0] < 0.0)
            .collect();
        let some = stratified_sample(below.len(), POINTS_BELOW_ZERO, 0).map(|i| below[i]);
        let sample_points: Vec<usize> =
            statistics.lowest(species).into_iter().chain(some).collect();
        let drives_negative_at = |reference_time: f64| {
            drives_negative(
                model,
                statistics,
                &sample_points,
                start + reference_time * (end - start),
                before,
                species,
            )
        };
        ![NEAR_TOP, 0.7, 0.3, 0.05].into_iter().any(drives_negative_at)
    };
    (0..before.len())
        .map(|species| {
            before[species] && domains.iter().all(|statistics| stays(species, statistics))
        })
        .collect()
}

/// Whether the equation would drive a value of 0 negative at one of the sample points, of which there may be
/// at most eight. The other positive species count as 0 where they undershoot.
fn drives_negative(
    model: &Model,
    statistics: &Statistics,
    sample_points: &[usize],
    time: f64,
    are_positive: &[bool],
    species: usize,
) -> bool {
    let unknown = |sample_point: usize, other: usize, part: usize| match statistics
        .jets(sample_point)[other][part]
    {
        _ if other == species => 0.0,
        value if part == 0 && are_positive[other] => value.max(0.0),
        value => value,
    };
    let domain = &model.program.domains[statistics.domain];
    let terms = model
        .program
        .group_of(species)
        .restriction(domain.index)
        .and_then(|restriction| restriction.interior());
    let terms = terms.map(|terms| {
        (
            &terms.residual,
            evaluate(model, &terms.residual.kernel, statistics, sample_points, time, unknown),
        )
    });
    sample_points.iter().enumerate().any(|(lane, &sample_point)| {
        let (reaction, flux) = (terms.as_ref()).map_or((0.0, Vector::ZERO), |(terms, row)| {
            terms.load(Unknown::Species(species)).at(row, lane)
        });
        let has_source = domain.has_source(species);
        let source = if has_source {
            model.data(domain, statistics.sample_points[sample_point].x, time)[species].source
        } else {
            0.0
        };
        flux.length() > 0.0
            || reaction + source < 0.0
            || has_negative_condition(
                model,
                statistics,
                species,
                statistics.sample_points[sample_point].x,
                time,
            )
    })
}

/// Whether a condition on a boundary of the domain may drive the species below zero. Its formula is tried at this point.
fn has_negative_condition(
    model: &Model,
    Statistics { domain, reaches, .. }: &Statistics,
    species: usize,
    x: Vector,
    time: f64,
) -> bool {
    let domain = &model.program.domains[*domain];
    let model = model.in_domain(domain);
    // With the species at 0 and a penalty of 1, a load has the sign of the value or of the inflow.
    let is_negative = |integrand: &Integrand| {
        let input = |input| f64::from(matches!(input, Input::Penalty | Input::OutwardNormal(0)));
        integrand
            .load(Unknown::Species(species))
            .at(&model.evaluate_once(&integrand.kernel, x, time, input), 0)
            .0
            < 0.0
    };
    let has_negative_data = |boundary: &Boundary| {
        let value =
            boundary.values.iter().find(|&&(other, _)| other == species).map(|&(_, column)| column);
        value.at(&model.evaluate_once(&boundary.data, x, time, |_| 0.0), 0) < 0.0
            || is_negative(&boundary.inflow)
    };
    let parts = model
        .program
        .group_of(species)
        .restriction(domain.index)
        .into_iter()
        .flat_map(|restriction| &restriction.nonlinear_parts);
    domain
        .boundaries
        .iter()
        .zip(reaches)
        .any(|(boundary, &is_reached)| is_reached && has_negative_data(boundary))
        || parts
            .filter(|part| part.boundary.is_some_and(|boundary| reaches[boundary]))
            .any(|part| is_negative(&part.residual))
        || (reaches.contains(&true) && model.solution(species, x, time).0 < 0.0)
}
