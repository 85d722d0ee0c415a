//! The difference between two solutions at one time.

use rayon::prelude::*;

use super::{Census, Locator};
use crate::space::State;

/// For each species, the L² norm of the solution with this census less another one at the closest
/// point, over that of the former.
pub(crate) fn differences(census: &Census, other: &State) -> Vec<f64> {
    let geometry = &other.space.geometry;
    let (locator, spots) = (Locator::new(geometry), census.spots.par_iter().with_min_len(256));
    let closest: Vec<_> =
        spots.map(|spot| locator.closest(geometry, spot.x, f64::INFINITY)).collect();
    let of_species = |(species, size): (usize, f64)| {
        let square = |(number, found): (usize, &Option<_>)| {
            let other = found.map_or(0.0, |(element, x)| other.site(species, element, x).u);
            census.spots[number].weight * ((census.jets(number)[species][0] - other) / size).powi(2)
        };
        if size > 0.0 { closest.iter().enumerate().map(square).sum::<f64>().sqrt() } else { 0.0 }
    };
    census.species.iter().map(|own| own.size).enumerate().map(of_species).collect()
}
