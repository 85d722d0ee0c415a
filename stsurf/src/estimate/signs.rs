//! Whether a species that has gone below zero may do so.
//!
//! It may not if u0 ≥ 0, and where u = 0 the flux vanishes and reaction + f ≥ 0.

use super::kinetics::evaluate;
use super::spread;
use crate::measure::Census;
use crate::numeric::Vector;
use crate::problem::Model;

/// So many of the spots below zero are looked at.
const SPOTS: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sign {
    /// The equation may take it below zero.
    #[default]
    Free,
    /// The equation keeps it at zero or above, as far as has been seen.
    Kept,
    /// It should be kept, but has passed a pole or a switch of the reaction just below zero, and
    /// the other side drives it further down. −u/(u + K) does that.
    Crossed,
}

impl Sign {
    /// From u0 at the spots of the first state.
    pub(crate) fn at_start(model: &Model, census: &Census, time: f64) -> Vec<Self> {
        let (kernel, mut signs) =
            (&model.definition.initial, vec![Self::Kept; census.species.len()]);
        for spot in spread(census.spots.len(), 64, 0) {
            let values = model.values(kernel, census.spots[spot].x, time, |_| spot as f64);
            for ((sign, value), own) in signs.iter_mut().zip(values).zip(&census.species) {
                // A small patch below zero may lie between these spots.
                if value < -1e-12 * own.max || (own.min < -0.2 * own.max) {
                    *sign = Self::Free;
                }
            }
        }
        signs
    }
}

/// The sign of each species after a slab, given those before it.
pub(crate) fn signs(
    model: &Model,
    census: &Census,
    before: &[Sign],
    interval: [f64; 2],
) -> Vec<Sign> {
    let after = |species: usize| {
        if before[species] == Sign::Free || census.species[species].min >= 0.0 {
            return before[species];
        }
        let value = |spot: usize| census.jets(spot)[species][0];
        let lowest = (0..census.spots.len()).min_by(|&a, &b| value(a).total_cmp(&value(b)));
        let below: Vec<usize> = (0..census.spots.len()).filter(|&spot| value(spot) < 0.0).collect();
        let spots: Vec<usize> =
            lowest.into_iter().chain(spread(below.len(), SPOTS - 1, 0).map(|i| below[i])).collect();
        let at = Below { model, census, before, species, spots };
        if [1.0, 0.7, 0.3]
            .iter()
            .any(|phase| at.sinks(interval[0] + phase * (interval[1] - interval[0])))
        {
            Sign::Free
        } else if before[species] == Sign::Crossed || at.has_crossed(interval[1]) {
            Sign::Crossed
        } else {
            Sign::Kept
        }
    };
    (0..before.len()).map(after).collect()
}

/// One species at some spots where it is below zero.
struct Below<'a> {
    model: &'a Model,
    census: &'a Census,
    before: &'a [Sign],
    species: usize,
    spots: Vec<usize>,
}

impl Below<'_> {
    /// Its group's Jacobian kernel at each spot: its reaction, the length of its flux, and the
    /// reaction's slope. The other species count as 0 where they undershoot.
    fn terms(&self, time: f64, is_at_zero: bool) -> Vec<[f64; 3]> {
        let Some((place, count, terms)) = self.model.definition.groups.iter().find_map(|group| {
            let place = group.species.iter().position(|&own| own == self.species)?;
            Some((place, group.species.len(), group.interaction.as_ref()?))
        }) else {
            return vec![[0.0; 3]; self.spots.len()];
        };
        let unknown = |spot: usize, species: usize, part: usize| match self.census.jets(spot)
            [species][part]
        {
            value if species == self.species => {
                if is_at_zero {
                    0.0
                } else {
                    value
                }
            }
            value if part == 0 && self.before[species] != Sign::Free => value.max(0.0),
            value => value,
        };
        let outputs =
            evaluate(self.model, &terms.jacobian, (self.census, &self.spots, time), unknown);
        let block =
            terms.blocks.iter().position(|block| (block.row, block.column) == (place, place));
        let at_spot = |lane: usize| {
            let flux = Vector::load(&outputs[4 * place + 1..], lane).length();
            let slope = block.map_or(0.0, |block| outputs[4 * count + 16 * block].0[lane]);
            [outputs[4 * place].0[lane], flux, slope]
        };
        (0..self.spots.len()).map(at_spot).collect()
    }

    fn source(&self, spot: usize, time: f64) -> f64 {
        let has_source = self.model.definition.species[self.species].has_source;
        if has_source {
            self.model.data(self.census.spots[spot].x, time).species[self.species][1]
        } else {
            0.0
        }
    }

    /// Whether the equation would take a value of 0 down at one of the spots.
    fn sinks(&self, time: f64) -> bool {
        let mut terms = self.terms(time, true).into_iter().zip(&self.spots);
        terms.any(|([reaction, flux, _], &spot)| {
            flux > 0.0 || reaction + self.source(spot, time) < 0.0
        })
    }

    /// Whether the reaction drives a value down, and would by its tangent do so at 0 too.
    fn has_crossed(&self, time: f64) -> bool {
        self.terms(time, false).into_iter().zip(&self.spots).any(|([reaction, _, slope], &spot)| {
            let (u, rate) =
                (self.census.jets(spot)[self.species][0], reaction + self.source(spot, time));
            u < 0.0 && rate < 0.0 && rate - slope * u < 0.5 * rate
        })
    }
}
