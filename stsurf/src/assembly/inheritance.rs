//! How the numbers of the pieces pass from one slab to the next, through mergers and splits.

use super::balances::stored_by;
use super::numbers::measure_numbers;
use crate::error::Result;
use crate::kernel::Outputs;
use crate::model::Model;
use crate::program::{Numbers, Unknown};
use crate::space::{Method, State};

/// The daughters' values are improved at most this often, and until what they store is right to this fraction.
const MAX_ITERATIONS: usize = 20;
const TOLERANCE: f64 = 1e-14;

/// The numbers before a slab.
#[derive(Clone, Copy, Default)]
pub(crate) struct Inheritance<'a> {
    /// Each copy of each number.
    pub(crate) numbers: &'a [f64],
    /// For each piece of the slab, the earlier ones that it continues. Empty if each continues the one with its index.
    pub(crate) origins: &'a [Vec<usize>],
}

impl Inheritance<'_> {
    /// The earlier value of a copy. After a merger or a birth it is only a guess.
    pub(crate) fn value(&self, numbers: &Numbers, copy: usize) -> f64 {
        let (number, piece) = numbers.original(copy);
        let origin =
            self.origins.get(piece).map_or(piece, |origins| origins.first().copied().unwrap_or(0));
        self.numbers[numbers.copy(number, origin)]
    }

    /// The model on each piece whose amount of a number goes into the copy on `piece`. A new piece begins with u0, and
    /// with integrals of 0.
    pub(super) fn models(
        &self,
        model: &Model,
        number: usize,
        piece: usize,
        time: f64,
    ) -> Vec<Model> {
        let (numbers, old) = (&model.program.numbers, model.with_numbers(self.numbers));
        match self.origins.get(piece).filter(|_| numbers.is_per_piece(number)) {
            None => vec![old.on_piece(piece).into_owned()],
            Some(origins) if !origins.is_empty() => {
                origins.iter().map(|&origin| old.on_piece(origin).into_owned()).collect()
            }
            Some(_) => {
                let mut values: Vec<f64> = (0..numbers.count)
                    .map(
                        |index| if numbers.is_per_piece(index) { 0.0 } else { self.numbers[index] },
                    )
                    .collect();
                let row = model.with_numbers(&values).values(time);
                for (index, balance) in numbers
                    .balances
                    .iter()
                    .enumerate()
                    .filter(|&(index, _)| numbers.is_per_piece(index))
                {
                    values[index] = Some(balance.initial.at(&row, 0))
                        .filter(|value| value.is_finite())
                        .unwrap_or(0.0);
                }
                vec![model.with_numbers(&values)]
            }
        }
    }
}

/// Turns the pieces and the numbers of a state from those of its slab into those at the top, and measures its integrals.
/// Returns whether a piece has split.
///
/// The daughters share one value, for which they store as much as their mother did.
pub(crate) fn pass_on(method: &Method, model: &Model, state: &mut State) -> Result<bool> {
    let numbers = &model.program.numbers;
    let (Some(pieces), Some(in_slab)) = (&numbers.pieces, state.discretization.pieces.clone())
    else {
        return measure_numbers(method, model, state).map(|()| false);
    };
    state.discretization = state.discretization.clone().with_pieces_at_top(model)?;
    let (band, mut mothers) =
        (&state.space(pieces.surface).geometry.band, vec![0; state.discretization.piece_count()]);
    for element in
        band.cut_elements(crate::geometry::End::Top).filter(|&element| band.has_measure(element))
    {
        mothers[state.discretization.pieces_in(pieces.surface)[element] as usize] =
            in_slab.of_elements[pieces.surface][element] as usize;
    }
    let before = model.with_numbers(&state.numbers);
    state.numbers = mothers
        .iter()
        .flat_map(|&mother| (0..numbers.count).map(move |number| numbers.copy(number, mother)))
        .map(|copy| state.numbers[copy])
        .collect();
    measure_numbers(method, model, state)?;

    let mut has_split = false;
    for mother in 0..in_slab.count {
        let daughters: Vec<usize> =
            (0..mothers.len()).filter(|&piece| mothers[piece] == mother).collect();
        if daughters.len() > 1 {
            has_split = true;
            share_out(method, model, &before.on_piece(mother), &daughters, state)?;
        }
    }
    Ok(has_split)
}

/// Newton's method for each number in turn, with a difference quotient, since what is stored may integrate the number.
fn share_out(
    method: &Method,
    model: &Model,
    mother: &Model,
    daughters: &[usize],
    state: &mut State,
) -> Result<()> {
    let (program, time) = (&model.program, model.resolution().just_before(state.time()));
    let all = program
        .groups
        .iter()
        .flat_map(|group| group.numbers.iter().map(move |&number| (group, number)));
    let shared: Vec<_> = all
        .filter(|&(_, number)| {
            program.numbers.is_per_piece(number) && program.evolves(Unknown::Number(number))
        })
        .collect();
    for _ in 0..MAX_ITERATIONS {
        let mut is_done = true;
        for &(group, number) in &shared {
            let whole = stored_by(mother, group, number, time)?;
            let excess_after = |change: f64, state: &mut State| {
                daughters.iter().for_each(|&piece| {
                    state.numbers[program.numbers.copy(number, piece)] += change
                });
                measure_numbers(method, model, state)?;
                let now = model.with_numbers(&state.numbers);
                daughters.iter().try_fold(-whole, |sum, &piece| {
                    stored_by(&now.on_piece(piece), group, number, time).map(|stored| sum + stored)
                })
            };
            let excess = excess_after(0.0, state)?;
            if excess.abs() > TOLERANCE * whole.abs() {
                let value = state.numbers[program.numbers.copy(number, daughters[0])];
                let step = if value == 0.0 { 1.0 } else { value / 1024.0 };
                let slope = (excess_after(step, state)? - excess) / step;
                // What is stored may not depend on the number itself.
                let change = Some(-excess / slope).filter(|change| change.is_finite());
                excess_after(change.unwrap_or(0.0) - step, state)?;
                is_done &= change.is_none();
            }
        }
        if is_done {
            break;
        }
    }
    Ok(())
}
