//! The difference between two solutions at one time.

use super::{ElementLocator, Locator, Statistics};
use crate::numeric::{Vector, collected};
use crate::program::Domain;
use crate::space::State;

/// Many more sample points than this are thinned out to about this number.
const TARGET_SAMPLE_POINTS: usize = 4_000;

/// For each species, the L² distance between the solution of `domains` and `other`, relative to the norm
/// of the former. The meshes may differ, so `other` is evaluated at the same point in space, or else at the closest one.
pub(crate) fn differences(domains: &[Statistics], other: &State) -> Vec<f64> {
    let mut all = vec![0.0; other.values.len()];
    for (statistics, (domain, space)) in domains
        .iter()
        .zip(other.discretization.domains())
        .filter(|(_, (domain, _))| !domain.species.is_empty())
    {
        let geometry = &space.geometry;
        let found = if domain.is_volume() {
            let finder = ElementLocator::new(geometry);
            in_domain(statistics, domain, other, |x| finder.find(geometry, x, 1.0))
        } else {
            let locator = Locator::new(geometry);
            in_domain(statistics, domain, other, |x| locator.locate(x))
        };
        domain
            .species
            .iter()
            .zip(found)
            .for_each(|(&species, difference)| all[species] = difference);
    }
    all
}

/// `find` gives the element of the other solution for a point, and the reference coordinates in it.
fn in_domain(
    statistics: &Statistics,
    domain: &Domain,
    other: &State,
    find: impl Fn(Vector) -> Option<(usize, Vector)> + Sync,
) -> Vec<f64> {
    // The stride is coprime to the six elements of a lattice cell, so that it visits all six kinds.
    let stride = statistics.sample_points.len() / TARGET_SAMPLE_POINTS / 6 * 6 + 1;
    let count = statistics.sample_points.len().div_ceil(stride);
    let closest = collected(count, 256, |index| [find(statistics.sample_points[index * stride].x)]);
    let of_species = |&species: &usize| {
        let (size, space) =
            (statistics.species[species].size, other.discretization.space_of(species));
        let square = |(number, found): (usize, &Option<_>)| {
            let number = number * stride;
            // A thin part of a volume may be missing on the other mesh. It then differs by as much as u varies.
            let moments = &statistics.species[species];
            let other = found.map_or(moments.mass / statistics.area, |(element, x)| {
                space.site(&other.values[species], element, x).u
            });
            statistics.sample_points[number].weight
                * ((statistics.jets(number)[species][0] - other) / size).powi(2)
        };
        if size > 0.0 {
            (stride as f64 * closest.iter().enumerate().map(square).sum::<f64>()).sqrt()
        } else {
            0.0
        }
    };
    domain.species.iter().map(of_species).collect()
}
