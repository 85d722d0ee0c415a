//! Whether a species may go below zero.
//!
//! It may not if u0 ≥ 0, and where u = 0 the flux vanishes and reaction + f ≥ 0. That is taken to
//! hold until a place is seen where it does not.

use super::linearized::evaluate;
use super::spread;
use crate::measure::Census;
use crate::numeric::Vector;
use crate::problem::{Model, Unknown};

/// So many spots tell the sign of u0, and so many of those below zero tell what takes them there.
const SPOTS_AT_START: usize = 64;
const SPOTS_BELOW: usize = 7;
/// The projection of a u0 ≥ 0 dips below zero by less than this fraction of its largest value.
const DEEPEST_RIPPLE: f64 = 0.3;

/// For each species, whether u0 is at zero or above. `census` is that of the first state.
pub(crate) fn start_positive(model: &Model, census: &Census, time: f64) -> Vec<bool> {
    let mut are_positive: Vec<bool> = (census.species.iter().zip(model.definition.species))
        .map(|(own, species)| species.evolves && own.min >= -DEEPEST_RIPPLE * own.max)
        .collect();
    let lowest = (0..census.species.len()).filter_map(|species| census.lowest(species));
    for spot in spread(census.spots.len(), SPOTS_AT_START, 0).chain(lowest) {
        let values = model.initial(census.spots[spot].x, time, spot as f64);
        for ((is_positive, value), own) in are_positive.iter_mut().zip(values).zip(&census.species)
        {
            *is_positive &= value >= -1e-12 * own.max;
        }
    }
    for (volume, model, own) in super::volumes(model, census) {
        volume
            .members
            .iter()
            .zip(start_positive(&model, own, time))
            .for_each(|(&species, is)| are_positive[species] &= is);
    }
    are_positive
}

/// For each species, whether its equation still keeps it positive after a slab.
pub(crate) fn stay_positive(
    model: &Model,
    census: &Census,
    before: &[bool],
    [start, end]: [f64; 2],
) -> Vec<bool> {
    let after = |species: usize| {
        if !before[species] || census.species[species].min >= 0.0 {
            return before[species];
        }
        let below: Vec<usize> =
            (0..census.spots.len()).filter(|&spot| census.jets(spot)[species][0] < 0.0).collect();
        let some = spread(below.len(), SPOTS_BELOW, 0).map(|i| below[i]);
        let spots: Vec<usize> = census.lowest(species).into_iter().chain(some).collect();
        let sinks_at = |phase: f64| {
            sinks(model, (census, &spots, start + phase * (end - start)), before, species)
        };
        ![super::NEAR_TOP, 0.7, 0.3, 0.05].into_iter().any(sinks_at)
    };
    let mut all: Vec<bool> = (0..before.len()).map(after).collect();
    for (volume, model, own) in super::volumes(model, census) {
        let inside = stay_positive(&model, own, &volume.pick(before), [start, end]);
        volume.members.iter().zip(inside).for_each(|(&species, is)| all[species] &= is);
    }
    all
}

/// Whether the equation would take a value of 0 down at one of eight spots or fewer. The other
/// species count as 0 where they undershoot.
fn sinks(
    model: &Model,
    at @ (census, spots, time): (&Census, &[usize], f64),
    are_positive: &[bool],
    species: usize,
) -> bool {
    let unknown = |spot: usize, other: usize, part: usize| match census.jets(spot)[other][part] {
        _ if other == species => 0.0,
        value if part == 0 && are_positive[other] => value.max(0.0),
        value => value,
    };
    let terms = model.definition.groups.iter().find_map(|group| {
        let residual =
            &group.interaction.as_ref().filter(|_| group.species.contains(&species))?.residual;
        Some((residual, evaluate(model, &residual.kernel, at, unknown)))
    });
    spots.iter().enumerate().any(|(lane, &spot)| {
        let (reaction, flux) = (terms.as_ref()).map_or((0.0, Vector::ZERO), |(terms, row)| {
            terms.load_at(Unknown::Species(species), row, lane)
        });
        let has_source = model.definition.has_source(species);
        let source =
            if has_source { model.data(census.spots[spot].x, time)[species].source } else { 0.0 };
        flux.length() > 0.0
            || reaction + source < 0.0
            || is_drawn_down(model, species, census.spots[spot].x, time)
    })
}

/// Whether the walls of a volume ask for less than 0, as far as their formulas show at this point.
fn is_drawn_down(model: &Model, species: usize, x: Vector, time: f64) -> bool {
    model.definition.walls.as_ref().is_some_and(|walls| match walls.values[species] {
        Some(column) => column.at(&model.evaluate_once(&walls.kernel, x, time, |_| 0.0), 0) < 0.0,
        None => model.solution(species, x, time).0 < 0.0,
    })
}
