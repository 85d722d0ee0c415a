//! What version 2 adds to the end of version 1. Each section may be absent.

use super::bytes::{Read, Reader, Writer, require};
use super::state::{at_nodes, write_at_nodes};
use crate::diagnose::Episode;
use crate::estimate::{AccumulatedError, ErrorEstimates, Peak};
use crate::measure::Statistics;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::SURFACE;
use crate::run::{Clock, Controller, Run};

pub(super) fn write(run: &Run, to: &mut Writer) {
    let Run { history, controller, clock, state, .. } = run;
    to.section("extremes", |to| {
        let records =
            history.species_histories.iter().flat_map(|species_history| &species_history.history);
        records.for_each(|record| to.reals(&[record.min, record.max]));
    });
    to.section("steps", |to| {
        to.reals(&[clock.step, clock.tolerance.unwrap_or(0.0)]);
        to.reals(&[controller.whole, controller.wanted, controller.last]);
        for count in [history.rejected_steps, controller.taken, controller.was_rejected.into()] {
            to.count(count);
        }
        to.list(&controller.breakpoints, |to, &breakpoint| to.reals(&[breakpoint]));
    });
    if !state.trends.is_empty() {
        to.section("trends", |to| write_at_nodes(state.surface(), &state.trends, to));
    }
    to.section("estimates", |to| {
        to.reals(&history.estimates.growth_limited_steps);
        to.list(history.estimates.shortfall, |to, shortfall| to.reals(&[shortfall]));
        for mut accumulated in history.estimates.species.iter().copied() {
            to.count(accumulated.is_positive.into());
            reals(&mut accumulated).for_each(|real| to.reals(&[*real]));
        }
        to.list(history.watch.last_change, |to, time| to.reals(&[time]));
        for episode in [history.watch.coarse, history.watch.contact] {
            to.list(
                episode,
                |to, Episode { time, x: Vector([x, y, z]), h_to_try, duration, last_seen, is_open }| {
                    to.reals(&[time, x, y, z, h_to_try, duration, last_seen]);
                    to.count(is_open.into());
                },
            );
        }
    });
}

/// Without the sections, the estimates begin at the saved state. Tells whether there were numbers.
pub(super) fn read(
    from: &mut Reader,
    run: &mut Run,
    (first, version): (&Model, u64),
) -> Read<bool> {
    let statistics = finite_statistics(run)?;
    let (unknown_signs, last) = (vec![false; statistics.species.len()], run.history.slabs());
    run.history.estimates =
        ErrorEstimates::new(&run.method, &statistics, &unknown_signs, &[], run.state.time());
    run.history.rejected_steps = run.history.halved_steps;
    for (species_history, now) in run.history.species_histories.iter_mut().zip(&statistics.species)
    {
        (species_history.history[last].min, species_history.history[last].max) = (now.min, now.max);
    }
    let mut has_numbers = false;
    while let Some((name, mut content)) = from.section()? {
        match name.as_str() {
            "extremes" => {
                for record in run
                    .history
                    .species_histories
                    .iter_mut()
                    .flat_map(|species_history| &mut species_history.history)
                {
                    [record.min, record.max] = content.reals()?;
                }
            }
            "steps" => read_steps(&mut content, run, (first, version))?,
            "trends" => {
                let nodes = &run.state.surface().nodes;
                let each = |_| at_nodes(nodes, &nodes.table, || content.real());
                run.state.trends = (0..statistics.species.len()).map(each).collect::<Read<_>>()?;
            }
            "estimates" => read_estimates(&mut content, run)?,
            "numbers" => has_numbers = super::numbers::read(&mut content, run).map(|()| true)?,
            "surface" => super::surface::read(&mut content, run)?,
            "volumes" => super::volumes::read(&mut content, run)?,
            "lineage" => super::provenance::read(&mut content, run)?,
            _ => {
                return Err(format!(
                    "the checkpoint has a part `{}` that this stsurf does not know: update stsurf",
                    name.escape_debug()
                ));
            }
        }
        content.finish()?;
    }
    if run.state.discretization.spaces.len() > 1 {
        finite_statistics(run)?;
    }
    Ok(has_numbers)
}

fn finite_statistics(run: &Run) -> Read<Statistics> {
    let statistics = run.statistics().swap_remove(SURFACE);
    require(
        statistics
            .species
            .iter()
            .all(|own| (own.min + own.max + own.size + own.roughness).is_finite()),
    )?;
    Ok(statistics)
}

/// `first` is the model with the parameters of the start.
fn read_steps(from: &mut Reader, run: &mut Run, (first, version): (&Model, u64)) -> Read<()> {
    let [step, tolerance, whole, wanted, last] = from.reals()?;
    if version == 2 {
        inherit_steps(run, first, [step, tolerance])?;
    }
    run.history.rejected_steps = from.count()?;
    let (taken, was_rejected, breakpoints) =
        (from.count()?, from.count()? != 0, from.list(Reader::real)?);
    let is_ahead = breakpoints.last().is_none_or(|&next| next > run.state.time());
    require(
        whole.min(wanted).min(last) > 0.0 && is_ahead && breakpoints.is_sorted_by(|a, b| a > b),
    )?;
    // With other steps, or an end before that of the step that had begun, the run plans anew.
    let is_same = (step, tolerance) == (run.clock.step, run.clock.tolerance.unwrap_or(0.0));
    if is_same && breakpoints.first().is_none_or(|&end| end <= run.clock.end) {
        run.controller = Controller { breakpoints, whole, taken, wanted, last, was_rejected };
    }
    run.controller.last = last;
    Ok(())
}

/// Version 2 has no settings, but shows the steps and the tolerance that were given.
fn inherit_steps(run: &mut Run, first: &Model, [step, tolerance]: [f64; 2]) -> Read<()> {
    const DEFAULT_OF_VERSION_2: f64 = 3e-3;
    let settings = &mut run.provenance.settings;
    if settings.dt.is_some() || settings.tolerance.is_some() {
        return Ok(());
    }
    // An end that is no multiple of the default step shortens it by up to a half.
    settings.dt = (tolerance == 0.0 || step < 0.5 * run.clock.step).then_some(step);
    settings.tolerance = (tolerance > 0.0
        && (tolerance != DEFAULT_OF_VERSION_2 || settings.dt.is_some()))
    .then_some(tolerance);
    let clock = settings.check().and_then(|()| Clock::new(first, settings));
    require(clock.map(|own| run.clock = own).is_ok())
}

fn read_estimates(from: &mut Reader, run: &mut Run) -> Read<()> {
    let (estimates, watch) = (&mut run.history.estimates, &mut run.history.watch);
    estimates.growth_limited_steps = from.reals()?;
    estimates.shortfall = from.list(Reader::real)?.pop();
    for accumulated in &mut estimates.species {
        accumulated.is_positive = from.count()? != 0;
        reals(accumulated).try_for_each(|real| from.real().map(|read| *real = read))?;
        require(accumulated.size.min(accumulated.variation).min(accumulated.foreseen) >= 0.0)?;
    }
    watch.last_change = from.list(Reader::real)?.pop();
    for episode in [&mut watch.coarse, &mut watch.contact] {
        let read = |from: &mut Reader| {
            let [time, x, y, z, h_to_try, duration, last_seen] = from.reals()?;
            Ok(Episode {
                time,
                x: Vector([x, y, z]),
                h_to_try,
                duration,
                last_seen,
                is_open: from.count()? != 0,
            })
        };
        *episode = from.list(read)?.pop();
    }
    Ok(())
}

/// In the order of the file.
fn reals(accumulated: &mut AccumulatedError) -> impl Iterator<Item = &mut f64> {
    let AccumulatedError {
        size,
        variation,
        foreseen,
        unresolved,
        in_mass,
        in_shape,
        lag,
        pace,
        oscillation,
        present,
        largest,
        largest_in_shape,
        error_floor,
        is_positive: _,
        highest,
        undershoot,
    } = accumulated;
    let peaks = present.iter_mut().chain(largest).chain([error_floor, undershoot]);
    [size, variation, foreseen, unresolved, largest_in_shape, highest]
        .into_iter()
        .chain(in_mass)
        .chain(in_shape)
        .chain(lag)
        .chain([pace, &mut oscillation.in_mass, &mut oscillation.in_shape])
        .chain(peaks.flat_map(Peak::reals))
}
