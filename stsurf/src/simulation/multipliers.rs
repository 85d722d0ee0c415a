//! Numbers that hold evolving unknowns to a constraint. Only the first slab shows their first values.

use super::ledger::Values;
use super::run::Run;
use super::setup::Setup;
use super::slab::Candidate;
use crate::error::{Result, require, short};
use crate::estimate::Reading;
use crate::geometry::End;
use crate::linear::norm;
use crate::numeric::Vector;
use crate::problem::{Block, Interaction, Unknown};

/// u0 breaks a constraint if that is off by this fraction, and the solution jumps by as much.
const BROKEN: f64 = 0.05;

impl Run {
    /// Fails if u0 breaks a constraint that a multiplier holds, so that the first slab has to jump.
    pub(super) fn check_start(&self, candidate: &Candidate, reading: &Reading) -> Result<()> {
        if self.ledger.slabs() > 0 {
            return Ok(());
        }
        let model = candidate.setup.model.with_numbers(&self.state.numbers);
        for group in self.definition.groups {
            let Some(Interaction { stored, .. }) = &group.interaction else { continue };
            let jumps = |&own: &usize| {
                norm(&reading.species[own].jump) > BROKEN * reading.census.species[own].size
            };
            let row = model.evaluate_once(&stored.kernel, Vector::ZERO, self.state.time(), |_| 0.0);
            for (index, balance) in self.definition.numbers.balances.iter().enumerate() {
                let own = Unknown::Number(index);
                let term = |block: &Block| match block.trial {
                    Unknown::Number(other) => {
                        (block.at(&row, 0).u_v * self.state.numbers[other]).abs()
                    }
                    Unknown::Species(_) => 0.0,
                };
                let (gap, size) = (
                    stored.load_at(own, &row, 0).0,
                    stored.blocks.iter().filter(|block| block.test == own).map(term).sum::<f64>(),
                );
                let is_multiplier = !balance.has_rate && !group.instant.contains(&own);
                require(
                    !(is_multiplier
                        && gap.abs() > BROKEN * size
                        && group.species.iter().any(jumps)),
                    || {
                        format!(
                            "the first values break the equation of {}, whose sides differ by {} at the start: scale or shift u0 so that it holds",
                            balance.name,
                            short(gap.abs())
                        )
                    },
                )?;
            }
        }
        Ok(())
    }

    /// The numbers at the start, once the first slab shows those that only follow from rates.
    pub(super) fn first_values(&self, candidate: &Candidate) -> Result<Option<Values>> {
        let Setup { method, model, .. } = &candidate.setup;
        let is_late = |&index: &usize| {
            let own = Unknown::Number(index);
            !self.definition.evolves(own)
                && self.definition.groups.iter().all(|group| !group.instant.contains(&own))
        };
        let mut late = (0..self.definition.numbers.balances.len()).filter(is_late).peekable();
        if self.ledger.slabs() > 0 || late.peek().is_none() {
            return Ok(None);
        }
        let mut numbers = self.state.numbers.clone();
        late.for_each(|own| {
            numbers[own] =
                method.values_at(End::Bottom, &model.numbers.of(own)[..method.stages()])[0]
        });
        Values::new(model, &numbers, self.state.time()).map(Some)
    }
}
