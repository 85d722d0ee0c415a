//! Numbers that hold evolving unknowns to a constraint. Only the first slab shows their first values.

use crate::error::{Result, require, short};
use crate::estimate::Indicators;
use crate::kernel::Outputs;
use crate::linear::norm;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Block, Group, Unknown};
use crate::space::State;

/// u0 breaks a constraint if that is off by this fraction, and the solution jumps by as much.
const BROKEN: f64 = 0.05;

/// Fails if u0 breaks a constraint that a multiplier holds, so that the first slab has to jump.
pub(crate) fn check_start(model: &Model, first: &State, indicators: &Indicators) -> Result<()> {
    let model = model.with_numbers(&first.numbers);
    for group @ Group { stored, .. } in
        model.program.groups.iter().filter(|group| !group.numbers.is_empty())
    {
        let jumps = |&own: &usize| {
            norm(&indicators.species[own].jump) > BROKEN * indicators.surface().species[own].size
        };
        let row = model.evaluate_once(&stored.kernel, Vector::ZERO, first.time(), |_| 0.0);
        for (index, balance) in model.program.numbers.balances.iter().enumerate() {
            let own = Unknown::Number(index);
            let term = |block: &Block| match block.trial {
                Unknown::Number(other) => (block.at(&row, 0).u_v * first.numbers[other]).abs(),
                Unknown::Species(_) => 0.0,
            };
            let (gap, size) = (
                stored.load(own).at(&row, 0).0,
                stored.blocks.iter().filter(|block| block.test == own).map(term).sum::<f64>(),
            );
            let is_multiplier = !balance.has_rate && !group.instant.contains(&own);
            require(
                !(is_multiplier && gap.abs() > BROKEN * size && group.species.iter().any(jumps)),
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
