//! The difference between two solutions at one time.

use super::{Census, Finder, Locator};
use crate::numeric::{Vector, collected};
use crate::space::State;

/// Of many more spots than this, about so many are compared.
const MOST_SPOTS: usize = 10_000;

/// For each species, the L² norm of the solution with this census less another one at the closest
/// point, over that of the former.
pub(crate) fn differences(census: &Census, other: &State) -> Vec<f64> {
    let geometry = &other.space.geometry;
    let locator = Locator::new(geometry);
    let mut all = in_region(census, other, |x| locator.closest(geometry, x, f64::INFINITY));
    for ((volume, census), other) in census.volumes.iter().zip(&other.volumes) {
        let geometry = &other.state.space.geometry;
        let finder = Finder::new(geometry);
        let own = in_region(census, &other.state, |x| finder.find(geometry, x, 1.0));
        volume.members.iter().zip(own).for_each(|(&species, own)| all[species] = own);
    }
    all
}

/// `find` gives the element of the other solution for a point, and the place in that.
fn in_region(
    census: &Census,
    other: &State,
    find: impl Fn(Vector) -> Option<(usize, Vector)> + Sync,
) -> Vec<f64> {
    // A stride that is prime to the six elements of a cell.
    let stride = census.spots.len() / MOST_SPOTS / 6 * 6 + 1;
    let count = census.spots.len().div_ceil(stride);
    let closest = collected(count, 256, |own| [find(census.spots[own * stride].x)]);
    let of_species = |(species, size): (usize, f64)| {
        let square = |(number, found): (usize, &Option<_>)| {
            let number = number * stride;
            let other = found.map_or(0.0, |(element, x)| other.site(species, element, x).u);
            census.spots[number].weight * ((census.jets(number)[species][0] - other) / size).powi(2)
        };
        if size > 0.0 {
            (stride as f64 * closest.iter().enumerate().map(square).sum::<f64>()).sqrt()
        } else {
            0.0
        }
    };
    census.species.iter().map(|own| own.size).enumerate().map(of_species).collect()
}
