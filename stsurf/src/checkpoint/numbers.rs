//! The section of a checkpoint that holds the values of the `number` statements.

use super::bytes::{Read, Reader, Writer, require};
use crate::assembly::measure_numbers;
use crate::error::Result;
use crate::estimate::{NumberError, Peak};
use crate::model::Model;
use crate::run::Run;

pub(super) fn write(run @ Run { history, state, .. }: &Run, to: &mut Writer) {
    let program = run.program();
    if program.numbers.count + program.numbers.named.len() == 0 {
        return;
    }
    to.section("numbers", |to| {
        to.list(&program.numbers.named, |to, (name, _)| to.text(name));
        to.list(&program.numbers.balances, |to, number| to.text(&number.name));
        to.reals(&history.named);
        for (error, NumberError { size, error: accumulated, worst }) in
            history.number_errors.iter().zip(&history.estimates.numbers)
        {
            to.reals(&[*error, *size, *accumulated, worst.value, worst.time]);
        }
        to.list(&state.numbers, |to, &value| to.reals(&[value]));
    });
}

pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    let (named, balances) = (from.list(Reader::text)?, from.list(Reader::text)?);
    check_names(run, &named, &balances)?;
    let count = named.len() * (run.history.slabs() + 1);
    run.history.named = (0..count).map(|_| from.real()).collect::<Read<_>>()?;
    (run.history.number_errors, run.history.estimates.numbers) = Default::default();
    for _ in &balances {
        let [error, size, accumulated, value, time] = from.reals()?;
        let worst = Peak { value, time, ..Peak::default() };
        run.history.number_errors.push(error);
        run.history.estimates.numbers.push(NumberError { size, error: accumulated, worst });
    }
    run.state.numbers = from.list(Reader::real)?;
    require(run.state.numbers.len() >= balances.len())
}

/// Fails if the problem has numbers, although the checkpoint has no section for them.
pub(super) fn require_none(run: &Run) -> Read<()> {
    check_names(run, &[], &[])
}

/// Recomputes the integrals, since changed formulas may have others. The numbers that have an
/// equation are stored first, and keep their values.
pub(super) fn recompute(run: &mut Run, model: &Model) -> Result<()> {
    let (count, pieces) = (model.program.numbers.count, run.state.discretization.piece_count());
    let of_piece = |saved: &[f64]| {
        Vec::from_iter(saved.iter().copied().chain(std::iter::repeat(0.0)).take(count))
    };
    run.state.numbers = run
        .state
        .numbers
        .chunks((run.state.numbers.len() / pieces).max(1))
        .flat_map(of_piece)
        .collect();
    run.state.numbers.resize(count * pieces, 0.0);
    let model = &run.on_surface(model);
    let Run { threads, method, state, .. } = run;
    threads.run(|| measure_numbers(method, model, state))
}

fn check_names(run: &Run, named: &[String], balances: &[String]) -> Read<()> {
    let numbers = &run.program().numbers;
    let names: Vec<&str> = numbers.named.iter().map(|(name, _)| name.as_str()).collect();
    if names == named && numbers.balances.iter().map(|number| &number.name).eq(balances) {
        return Ok(());
    }
    Err(format!(
        "the checkpoint has the numbers [{}], and the problem [{}], or others of them have an equation: resume it with the same `number` statements",
        named.join(", ").escape_debug(),
        names.join(", ")
    ))
}
