//! What version 2 adds to the end of version 1. Each section may be absent.

use super::bytes::{Read, Reader, Writer, require};
use super::state::{at_nodes, write_at_nodes};
use crate::diagnose::Episode;
use crate::estimate::{Gauge, Gauges, Peak};
use crate::measure::Census;
use crate::model::Model;
use crate::numeric::Vector;
use crate::program::SURFACE;
use crate::run::{Clock, Controller, Run};

pub(super) fn write(run: &Run, to: &mut Writer) {
    let Run { ledger, controller, clock, state, .. } = run;
    to.section("extremes", |to| {
        let records = ledger.tallies.iter().flat_map(|tally| &tally.history);
        records.for_each(|record| to.reals(&[record.min, record.max]));
    });
    to.section("steps", |to| {
        to.reals(&[clock.step, clock.tolerance.unwrap_or(0.0)]);
        to.reals(&[controller.whole, controller.wanted, controller.last]);
        for count in [ledger.rejected_steps, controller.taken, controller.was_rejected.into()] {
            to.count(count);
        }
        to.list(&controller.stops, |to, &stop| to.reals(&[stop]));
    });
    if !state.trends.is_empty() {
        to.section("trends", |to| write_at_nodes(state.surface(), &state.trends, to));
    }
    to.section("estimates", |to| {
        to.reals(&ledger.gauges.probation);
        to.list(ledger.gauges.shortfall, |to, shortfall| to.reals(&[shortfall]));
        for mut gauge in ledger.gauges.species.iter().copied() {
            to.count(gauge.is_positive.into());
            reals(&mut gauge).for_each(|real| to.reals(&[*real]));
        }
        to.list(ledger.watch.last_change, |to, time| to.reals(&[time]));
        for episode in [ledger.watch.coarse, ledger.watch.contact] {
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
    let census = finite_census(run)?;
    let (unknown_signs, last) = (vec![false; census.species.len()], run.ledger.slabs());
    run.ledger.gauges = Gauges::new(&run.method, &census, &unknown_signs, &[], run.state.time());
    run.ledger.rejected_steps = run.ledger.halved_steps;
    for (tally, now) in run.ledger.tallies.iter_mut().zip(&census.species) {
        (tally.history[last].min, tally.history[last].max) = (now.min, now.max);
    }
    let mut has_numbers = false;
    while let Some((name, mut content)) = from.section()? {
        match name.as_str() {
            "extremes" => {
                for record in run.ledger.tallies.iter_mut().flat_map(|tally| &mut tally.history) {
                    [record.min, record.max] = content.reals()?;
                }
            }
            "steps" => read_steps(&mut content, run, (first, version))?,
            "trends" => {
                let nodes = &run.state.surface().nodes;
                let each = |_| at_nodes(nodes, &nodes.table, || content.real());
                run.state.trends = (0..census.species.len()).map(each).collect::<Read<_>>()?;
            }
            "estimates" => read_estimates(&mut content, run)?,
            "numbers" => has_numbers = super::numbers::read(&mut content, run).map(|()| true)?,
            "surface" => super::surface::read(&mut content, run)?,
            "volumes" => super::volumes::read(&mut content, run)?,
            "lineage" => super::lineage::read(&mut content, run)?,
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
        finite_census(run)?;
    }
    Ok(has_numbers)
}

fn finite_census(run: &Run) -> Read<Census> {
    let census = run.census().swap_remove(SURFACE);
    require(
        census.species.iter().all(|own| (own.min + own.max + own.size + own.roughness).is_finite()),
    )?;
    Ok(census)
}

/// `first` is the model with the parameters of the start.
fn read_steps(from: &mut Reader, run: &mut Run, (first, version): (&Model, u64)) -> Read<()> {
    let [step, tolerance, whole, wanted, last] = from.reals()?;
    if version == 2 {
        inherit_steps(run, first, [step, tolerance])?;
    }
    run.ledger.rejected_steps = from.count()?;
    let (taken, was_rejected, stops) =
        (from.count()?, from.count()? != 0, from.list(Reader::real)?);
    let is_ahead = stops.last().is_none_or(|&next| next > run.state.time());
    require(whole.min(wanted).min(last) > 0.0 && is_ahead && stops.is_sorted_by(|a, b| a > b))?;
    // With other steps, or an end before that of the step that had begun, the run plans anew.
    let is_same = (step, tolerance) == (run.clock.step, run.clock.tolerance.unwrap_or(0.0));
    if is_same && stops.first().is_none_or(|&end| end <= run.clock.end) {
        run.controller = Controller { stops, whole, taken, wanted, last, was_rejected };
    }
    run.controller.last = last;
    Ok(())
}

/// Version 2 has no settings, but shows the steps and the tolerance that were given.
fn inherit_steps(run: &mut Run, first: &Model, [step, tolerance]: [f64; 2]) -> Read<()> {
    const DEFAULT_OF_VERSION_2: f64 = 3e-3;
    let settings = &mut run.lineage.settings;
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
    let (gauges, watch) = (&mut run.ledger.gauges, &mut run.ledger.watch);
    gauges.probation = from.reals()?;
    gauges.shortfall = from.list(Reader::real)?.pop();
    for gauge in &mut gauges.species {
        gauge.is_positive = from.count()? != 0;
        reals(gauge).try_for_each(|real| from.real().map(|read| *real = read))?;
        require(gauge.size.min(gauge.variation).min(gauge.foreseen) >= 0.0)?;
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
fn reals(gauge: &mut Gauge) -> impl Iterator<Item = &mut f64> {
    let Gauge {
        size,
        variation,
        foreseen,
        unresolved,
        in_mass,
        in_shape,
        lag,
        pace,
        grain,
        present,
        largest,
        largest_in_shape,
        doubt,
        is_positive: _,
        highest,
        undershoot,
    } = gauge;
    let peaks = present.iter_mut().chain(largest).chain([doubt, undershoot]);
    [size, variation, foreseen, unresolved, largest_in_shape, highest]
        .into_iter()
        .chain(in_mass)
        .chain(in_shape)
        .chain(lag)
        .chain([pace, &mut grain.in_mass, &mut grain.in_shape])
        .chain(peaks.flat_map(Peak::reals))
}
