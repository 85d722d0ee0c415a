//! The history of a run in a checkpoint: its records, work counters, timings and warnings.

use super::bytes::{Read, Reader, Writer, require};
use super::warnings;
use crate::measure::SquaredErrors;
use crate::program::Program;
use crate::run::{History, Record, SpeciesHistory};
use crate::solve::Seconds;

pub(super) fn write(history: &History, program: &Program, to: &mut Writer) {
    to.list(&history.species_histories[0].history, |to, record| {
        to.reals(&[record.time, record.area]);
        to.count(record.pieces);
    });
    for SpeciesHistory { history, supplied, mass_error, errors } in &history.species_histories {
        history.iter().for_each(|record| to.reals(&[record.mass]));
        to.reals(&[*supplied, *mass_error, errors.largest_top, errors.surface, errors.volume]);
    }
    to.count(history.has_errors.into());
    to.count(history.halved_steps);
    let (mut work, Seconds { geometry, assembly, solve, errors, total }) =
        (history.costs.work, history.costs.seconds);
    to.list(work.counts(), |to, (_, count)| to.word(*count));
    to.reals(&[geometry, assembly, solve, errors, total]);
    to.list(&history.corrections, |to, &size| to.reals(&[size]));
    to.list(&history.warnings, |to, warning| warnings::write(warning, program, to));
}

/// Sets each record's minimum and maximum to the mean. The section `extremes` has the true values.
pub(super) fn read(from: &mut Reader, program: &Program) -> Read<History> {
    let surfaces = from.list(|from| {
        Ok(Record {
            time: from.real()?,
            area: from.real()?,
            pieces: from.count()?,
            mass: 0.0,
            min: 0.0,
            max: 0.0,
        })
    })?;
    require(!surfaces.is_empty() && surfaces.is_sorted_by(|a, b| a.time < b.time))?;
    let mut history = History::default();
    for _ in &program.species {
        let records = surfaces
            .iter()
            .map(|record| {
                let mass = from.real()?;
                let mean = mass / record.area;
                require(mean.is_finite()).map(|()| Record { mass, min: mean, max: mean, ..*record })
            })
            .collect::<Read<_>>()?;
        let [supplied, mass_error, largest_top, surface, volume] = from.reals()?;
        require(largest_top.min(surface).min(volume) >= 0.0)?;
        history.species_histories.push(SpeciesHistory {
            history: records,
            supplied,
            mass_error,
            errors: SquaredErrors { largest_top, surface, volume },
        });
    }
    (history.has_errors, history.halved_steps) = (from.count()? != 0, from.count()?);
    history
        .costs
        .work
        .counts()
        .into_iter()
        .zip(from.list(Reader::word)?)
        .for_each(|((_, count), saved)| *count = saved);
    let [geometry, assembly, solve, errors, total] = from.reals()?;
    history.costs.seconds = Seconds { geometry, assembly, solve, errors, total };
    history.corrections = from.list(Reader::real)?;
    history.warnings = from.list(|from| warnings::read(from, program))?;
    Ok(history)
}
