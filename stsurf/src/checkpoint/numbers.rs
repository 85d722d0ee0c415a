//! The section of a checkpoint that holds the numbers.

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
        for (error, NumberError { size, error: lost, worst }) in
            history.number_errors.iter().zip(&history.estimates.numbers)
        {
            to.reals(&[*error, *size, *lost, worst.value, worst.time]);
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
        let [error, size, lost, value, time] = from.reals()?;
        let worst = Peak { value, time, ..Peak::default() };
        run.history.number_errors.push(error);
        run.history.estimates.numbers.push(NumberError { size, error: lost, worst });
    }
    run.state.numbers = from.list(Reader::real)?;
    require(run.state.numbers.len() >= balances.len())
}

/// For a checkpoint without the section.
pub(super) fn require_none(run: &Run) -> Read<()> {
    check_names(run, &[], &[])
}

/// Other formulas may have other integrals, which only the balances come before.
pub(super) fn measure_anew(run: &mut Run, model: &Model) -> Result<()> {
    run.state.numbers.resize(model.program.numbers.count, 0.0);
    let model = &run.on_surface(model);
    let Run { threads, method, state, .. } = run;
    threads.run(|| measure_numbers(method, model, state))
}

fn check_names(run: &Run, named: &[String], balances: &[String]) -> Read<()> {
    let numbers = &run.program().numbers;
    let own: Vec<&str> = numbers.named.iter().map(|(name, _)| name.as_str()).collect();
    if own == named && numbers.balances.iter().map(|number| &number.name).eq(balances) {
        return Ok(());
    }
    Err(format!(
        "the checkpoint has the numbers [{}], and the problem [{}], or others of them have an equation: resume it with the same `number` statements",
        named.join(", ").escape_debug(),
        own.join(", ")
    ))
}
