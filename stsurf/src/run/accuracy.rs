//! What the comparison with the companion says: which quantity has the largest error, and whether that is too large.

use super::history::AccuracyRecord;
use super::state::Run;
use crate::adapt::{Comparison, Largest, Scales};
use crate::estimate::Peak;
use crate::warning::Warning;

/// The values on a piece that really vanishes grow without bound only after this fraction of its lifetime.
const LONG_BEFORE: f64 = 0.75;

#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Species(usize),
    /// The named number with this index.
    Number(usize),
    /// The position of a surface that moves itself.
    Position,
    /// The named number of the pieces with this index.
    PieceNumber(usize),
    /// All of them, if the error is only presumed.
    Solution,
}

/// The largest relative error of a run.
#[derive(Clone, Copy)]
pub(super) struct LargestError {
    pub(super) quantity: Quantity,
    pub(super) error: f64,
    pub(super) time: f64,
}

impl Run {
    /// The scales and the comparison, with the last one at the end of the run.
    pub(super) fn accuracy_record(&self) -> (&Scales, &Comparison) {
        let AccuracyRecord { scales, comparison, at_end, .. } = &self.history.accuracy;
        at_end.as_ref().map_or((scales, comparison), |(scales, comparison)| (scales, comparison))
    }

    /// The largest error that a comparison has found.
    pub(super) fn largest_error(
        &self,
        (scales, comparison): (&Scales, &Comparison),
    ) -> LargestError {
        let named = self.program().numbers.named.len();
        let scalar = |index: usize| match index
            .checked_sub(named + usize::from(self.program().moves_itself()))
        {
            Some(index) => Quantity::PieceNumber(index),
            None if index < named => Quantity::Number(index),
            None => Quantity::Position,
        };
        let of_species = (0..).map(Quantity::Species).zip(comparison.of_species(scales));
        let all = of_species.chain((0..).map(scalar).zip(comparison.of_scalars()));
        all.fold(
            LargestError::presumed(Largest::default()),
            |worst, (quantity, Largest { error, time })| {
                worst.max(LargestError { quantity, error, time })
            },
        )
    }

    /// The largest error, if it is above the accuracy. None if a warning names a cause that no mesh would remove, such as
    /// a piece of Γ that vanishes, on which the values have no bound.
    pub(super) fn missed(&self) -> Option<LargestError> {
        let settings = &self.provenance.settings;
        let unchecked =
            self.history.accuracy.failure.as_ref().map(|&(time, _)| Largest { error: 1.0, time });
        let presumed = LargestError::presumed(
            self.hidden_by_steps()
                .max(self.unseen_by_companion())
                .max(unchecked.unwrap_or_default()),
        );
        let is_explained = (self.history.explains_mass() || self.history.vanished().is_some())
            && !self.has_parted_before_vanishing();
        Some(self.largest_error(self.accuracy_record()).max(presumed)).filter(|miss| {
            miss.error > settings.required_accuracy() && settings.estimates() && !is_explained
        })
    }

    /// Whether the run and its companion had parted long before a piece vanished. The piece may then be an artefact of the
    /// mesh, such as a drop that has broken off a thin filament.
    fn has_parted_before_vanishing(&self) -> bool {
        let (start, parted) = (self.clock.start, self.accuracy_record().1.parted());
        parted.filter(|_| self.mesh_control.is_some()).is_some_and(|parted| {
            self.history.has_warned(|warning| matches!(warning, Warning::PieceVanished { time, .. } if parted - start < LONG_BEFORE * (time - start)))
        })
    }

    /// The error to presume where a given step hides a pulse, growth or motion. The companion's steps hide them too.
    pub(super) fn hidden_by_steps(&self) -> Largest {
        let floors =
            self.history.estimates.species.iter().map(|accumulated| accumulated.error_floor);
        let floor =
            floors.filter(|_| self.clock.tolerance.is_none()).fold(Peak::default(), Peak::max);
        Largest { error: floor.value, time: floor.time }
    }

    /// The error in time by the local indicators, if the companion could mostly not lengthen the steps and so does not see it.
    pub(super) fn unseen_by_companion(&self) -> Largest {
        let [_, Peak { value, time, .. }] = self.history.estimates.largest();
        // A last slab that has no partner is compared only in `at_end`, which does not count it.
        let is_unseen = 2 * self.history.accuracy.shared_slabs > self.slabs()
            || (self.slabs() == 1 && self.is_finished());
        if is_unseen { Largest { error: value.min(1.0), time } } else { Largest::default() }
    }

    /// The part of the error that the steps cause, by the local indicators.
    pub(super) fn share_of_steps(&self) -> f64 {
        share_of_steps(self.history.estimates.largest())
    }
}

impl LargestError {
    fn presumed(Largest { error, time }: Largest) -> Self {
        Self { quantity: Quantity::Solution, error, time }
    }

    fn max(self, other: Self) -> Self {
        if other.error > self.error { other } else { self }
    }
}

pub(super) fn share_of_steps([in_space, in_time]: [Peak; 2]) -> f64 {
    in_time.value / (in_space.value + in_time.value).max(f64::MIN_POSITIVE)
}
