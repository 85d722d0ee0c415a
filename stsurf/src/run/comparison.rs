//! Compares a run with its companion, and judges by how much the companion's error exceeds that of the run.

use super::adaptation::initial_layer_weight;
use super::history::AccuracyRecord;
use super::state::{Companion, Run};
use crate::adapt::Difference;
use crate::estimate::stratified_sample;
use crate::measure::{PieceNumber, REFERENCE, Statistics, differences};
use crate::model::Model;
use crate::numeric::Vector;
use crate::settings::Degrees;

/// The companion's error over that of the run where data jump or the topology has changed, whatever the order.
const RATIO_WITHOUT_ORDER: f64 = 3.0;
/// The companion's error over that of the run for a surface that moves itself. It is 2^2.5, since such a surface converges
/// at the order 2.5 where its shape changes.
const RATIO_OF_SELF_MOTION: f64 = 5.6;
/// The least ratio on a uniform mesh. A layer that neither mesh resolves leaves both with nearly the same error.
const RATIO_IF_UNRESOLVED: f64 = 1.25;
/// The indicators of the two runs show the true ratio of their errors if they are this fraction of the difference.
const NOTABLE_INDICATOR: f64 = 0.1;
/// A species limits the assumed error ratio of a quantity if its relative difference is at least this fraction of the quantity's.
const NOTABLE_SOURCE: f64 = 0.01;
/// After a rough start, the numbers count from this fraction of the problem's interval on.
const NUMBERS_COUNT_FROM: f64 = 1.0 / 240.0;
/// The number of points at which the positions of Γ are compared.
const POSITION_SAMPLES: usize = 256;

impl Run {
    /// Whether the companion has a coarser mesh, rather than another order on the same mesh.
    pub(super) fn is_coarser(&self, companion: &Run) -> bool {
        companion.method.degrees == self.method.degrees
    }

    /// Enters the differences at the present time. The last comparison was this `fraction` of a regular step ago.
    pub(super) fn compare(&mut self, model: &Model, fraction: f64) {
        let Some(Companion { run: companion, .. }) = &self.companion else { return };
        let (domains, program, time) = (
            Statistics::of_domains(&self.method, &self.state),
            self.state.discretization.program.clone(),
            self.state.time(),
        );
        let (surface, root) = (&domains[REFERENCE], domains[REFERENCE].area.sqrt());
        let is_rough =
            initial_layer_weight(&program, self.elapsed(time)) > 0.0 && !self.is_finished();
        // A rough start has no shortest time scale, so a flux errs alike in the first slabs, however short they are.
        let is_too_early = is_rough && self.slabs() > 0 && self.elapsed(time) < NUMBERS_COUNT_FROM;
        let least = if self.mesh_control.is_none() && !is_rough && self.is_coarser(companion) {
            RATIO_IF_UNRESOLVED
        } else {
            2.0
        };
        // Where the solution is not smooth, the indicators fall by less than the order says, and so do the errors.
        let divisor_for = |difference: f64, [coarse, fine]: [f64; 2]| {
            let seen =
                if coarse > NOTABLE_INDICATOR * difference { coarse / fine } else { f64::INFINITY };
            self.error_ratio(companion).min(seen).max(least) - 1.0
        };
        // At the start a constraint holds derivatives of projected initial values, and has not yet acted on anything.
        let is_start = self.slabs() == 0;
        let is_unsettled = |species: usize| is_start && model.is_dependent_constraint(species);
        let relative = differences(&domains, &companion.state);
        let norm = |species: usize| relative[species] * surface.species[species].size;
        // A quantity inherits the errors of the species that it depends on, unless theirs are far smaller.
        let inherited = |sources: &[usize], own: f64| {
            let notable = sources.iter().filter(|&&species| {
                relative[species] >= NOTABLE_SOURCE * own && !is_unsettled(species)
            });
            let indicators = |species: usize| {
                [&**companion, self].map(|run| run.history.estimates.species[species].unresolved)
            };
            notable
                .map(|&species| divisor_for(norm(species), indicators(species)))
                .fold(self.error_ratio(companion) - 1.0, f64::min)
        };
        let of_species = |species: usize| Difference {
            value: norm(species) / root,
            divisor: inherited(&program.group_of(species).species, relative[species]),
        };
        let species: Vec<Difference> = (0..relative.len()).map(of_species).collect();
        let moving = || {
            self.level_set_states.iter().map(|level_set_state| &domains[level_set_state.surface])
        };
        let position =
            moving().map(|surface| distance(surface, companion)).reduce(f64::max).map(|value| {
                Difference {
                    value,
                    divisor: divisor_for(
                        value,
                        [&**companion, self].map(|run| run.history.estimates.position.errors[0]),
                    ),
                }
            });
        let of_all = inherited(
            &Vec::from_iter(0..relative.len()),
            relative.iter().copied().fold(0.0, f64::max),
        );
        let divisor = position.map_or(of_all, |position| position.divisor.min(of_all));
        let numbers = self.numbers(self.slabs()).iter().zip(companion.numbers(companion.slabs()));
        let mut scalars: Vec<_> = numbers
            .map(|(number, other)| (*number, Difference { value: (number - other).abs(), divisor }))
            .collect();
        let radius_of = |surface: &Statistics| {
            surface.radius(
                program.dimension,
                self.state.space(surface.domain).geometry.band.pieces().count,
            )
        };
        let radius = moving().map(radius_of).fold(0.0, f64::max);
        scalars.extend(position.map(|difference| (radius, difference)));

        scalars.extend(
            piece_differences(self, companion)
                .into_iter()
                .map(|(size, value)| (size, Difference { value, divisor })),
        );
        let AccuracyRecord { scales, comparison, .. } = &mut self.history.accuracy;
        for (index, difference) in species.into_iter().enumerate() {
            comparison.enter_species(
                scales,
                index,
                difference,
                surface.species[index].min > 0.0,
                time,
                !(is_rough || is_unsettled(index)),
            );
        }
        for (index, (value, difference)) in scalars.into_iter().enumerate() {
            comparison.enter_scalar(index, value, difference, time, fraction, !is_too_early);
        }
    }

    /// The largest ratio of the companion's error to that of the run that may be assumed. 2 leaves a difference undivided.
    fn error_ratio(&self, companion: &Run) -> f64 {
        let Degrees { space, time, geometry, geometry_time } = self.method.degrees;
        let by_order = 2_f64.powi(space.min(2 * time).min(geometry).min(geometry_time) as i32 + 1);

        match () {
            () if !self.is_coarser(companion) => 2.0,
            () if self.history.accuracy.has_jumps || self.history.watch.last_change.is_some() => {
                RATIO_WITHOUT_ORDER
            }
            () if self.program().moves_itself() => by_order.min(RATIO_OF_SELF_MOTION),
            () => {
                // Errors at the top of a slab may fall at up to the order 2k + 1. So take the geometric mean of the
                // usual ratio and that of the indicators.
                let [coarse, fine] = [companion, self].map(|run| {
                    run.history.estimates.largest().iter().map(|peak| peak.value).sum::<f64>()
                });
                let highest = 2_f64.powi(2 * space.min(time) as i32 + 1);
                (by_order * (coarse / fine).max(by_order).min(highest.max(by_order))).sqrt()
            }
        }
    }
}

/// For each named number of the pieces, its largest magnitude and its largest difference from the companion's on the nearest piece.
/// While the two have different pieces, as around a split, the difference counts as 0.
fn piece_differences(run: &Run, companion: &Run) -> Vec<(f64, f64)> {
    let [own, others] = [run, companion].map(|run| &run.history.piece_numbers);
    let difference = |number: &PieceNumber| {
        let distance = |other: &&PieceNumber| {
            (Vector::from_slice(&other.centroid) - Vector::from_slice(&number.centroid)).length()
        };
        let nearest = others
            .iter()
            .filter(|other| other.name == number.name && own.len() == others.len())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.map_or(0.0, |other| (other.value - number.value).abs())
    };
    let of_name = |copies: &[PieceNumber]| {
        copies.iter().fold((0.0_f64, 0.0_f64), |(size, most), number| {
            (size.max(number.value.abs()), most.max(difference(number)))
        })
    };
    own.chunk_by(|a, b| a.name == b.name).map(of_name).collect()
}

/// The root mean square of the distance from Γ_h to the companion's.
fn distance(surface: &Statistics, companion: &Run) -> f64 {
    let (mut squares, mut measure) = (0.0, 0.0);
    for place in stratified_sample(surface.sample_points.len(), POSITION_SAMPLES, 0) {
        let sample_point = &surface.sample_points[place];
        let offset = companion
            .closest(surface.domain, sample_point.x, f64::INFINITY)
            .map_or(0.0, |(_, _, distance)| distance);
        (squares, measure) =
            (squares + sample_point.weight * offset * offset, measure + sample_point.weight);
    }
    (squares / measure).sqrt()
}
