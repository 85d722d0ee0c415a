//! The check of u0 against constraints that Lagrange multipliers enforce. It needs the first slab, since
//! only that gives the multipliers their values.

use crate::error::{Result, require, short};
use crate::estimate::Indicators;
use crate::kernel::Outputs;
use crate::linear::norm;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::{Block, Group, Unknown};
use crate::space::State;

/// u0 violates a constraint if its residual exceeds this fraction of its terms, and the solution jumps by as much.
const VIOLATION: f64 = 0.05;

/// Fails if u0 violates a constraint that a multiplier enforces, so that the first slab has to jump.
pub(crate) fn check_start(model: &Model, first: &State, indicators: &Indicators) -> Result<()> {
    let model = model.with_numbers(&first.numbers);
    for group @ Group { stored, .. } in
        model.program.groups.iter().filter(|group| !group.numbers.is_empty())
    {
        let jumps = |&species: &usize| {
            norm(&indicators.species[species].jump)
                > VIOLATION * indicators.surface().species[species].size
        };
        let row = model.evaluate_once(&stored.kernel, Vector::ZERO, first.time(), |_| 0.0);
        for (index, balance) in model.program.numbers.balances.iter().enumerate() {
            let number = Unknown::Number(index);
            let term = |block: &Block| match block.trial {
                Unknown::Number(other) => (block.at(&row, 0).u_v * first.numbers[other]).abs(),
                Unknown::Species(_) => 0.0,
            };
            let (residual, size) = (
                stored.load(number).at(&row, 0).0,
                stored.blocks.iter().filter(|block| block.test == number).map(term).sum::<f64>(),
            );
            let is_multiplier = !balance.has_rate && !group.instant.contains(&number);
            require(
                !(is_multiplier
                    && residual.abs() > VIOLATION * size
                    && group.species.iter().any(jumps)),
                || {
                    format!(
                        "the first values break the equation of {}, whose sides differ by {} at the start: scale or shift u0 so that it holds",
                        balance.name,
                        short(residual.abs())
                    )
                },
            )?;
        }
    }
    Ok(())
}
