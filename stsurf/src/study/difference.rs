//! The difference between two runs at their end.

use rayon::prelude::*;

use crate::measure::{Census, Locator};
use crate::simulation::Run;
use crate::space::State;

/// The L² norm of a finer run's solution less a coarser one's at the closest point, over that of
/// the former. Of several species it is the largest.
pub(super) fn difference(coarse: &State, fine: &Run) -> f64 {
    let (geometry, census) =
        fine.in_pool(|| (&coarse.space.geometry, Census::new(&fine.method, &fine.state)));
    let locator = Locator::new(geometry);
    let closest: Vec<_> = fine.in_pool(|| {
        let spots = census.spots.par_iter().with_min_len(256);
        spots.map(|spot| locator.closest(geometry, spot.x, f64::INFINITY)).collect()
    });
    let of_species = |(species, size): (usize, f64)| {
        let square = |(number, found): (usize, &Option<_>)| {
            let other = found.map_or(0.0, |(element, x)| coarse.site(species, element, x).u);
            census.spots[number].weight * ((census.jets(number)[species][0] - other) / size).powi(2)
        };
        closest.iter().enumerate().map(square).sum::<f64>().sqrt()
    };
    let sizes = census.species.iter().map(|own| own.size).enumerate();
    sizes.filter(|(_, size)| *size > 0.0).map(of_species).fold(0.0, f64::max)
}
