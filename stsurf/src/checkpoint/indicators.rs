//! The section of a checkpoint that holds the local error indicators, and the signs that the mesh is too coarse.

use super::bytes::{Read, Reader, Writer, require};
use crate::adapt::Largest;
use crate::diagnose::{Episode, ResolutionMonitor};
use crate::estimate::{AccumulatedError, Peak};
use crate::numeric::Vector;
use crate::run::History;

pub(super) fn write(History { estimates, watch, .. }: &History, to: &mut Writer) {
    to.reals(&estimates.growth_limited_steps);
    for mut accumulated in estimates.species.iter().copied() {
        to.count(accumulated.is_positive.into());
        reals(&mut accumulated).for_each(|real| to.reals(&[*real]));
    }
    to.list(watch.last_change, |to, time| to.reals(&[time]));
    for episode in [watch.coarse, watch.contact] {
        to.list(
            episode,
            |to, Episode { time, x: Vector([x, y, z]), h_to_try, duration, last_seen, is_open }| {
                to.reals(&[time, x, y, z, h_to_try, duration, last_seen]);
                to.count(is_open.into());
            },
        );
    }
}

pub(super) fn read(from: &mut Reader, History { estimates, watch, .. }: &mut History) -> Read<()> {
    estimates.growth_limited_steps = from.reals()?;
    for accumulated in &mut estimates.species {
        accumulated.is_positive = from.count()? != 0;
        reals(accumulated).try_for_each(|real| from.real().map(|read| *real = read))?;
        require(accumulated.size.min(accumulated.anticipated_size) >= 0.0)?;
    }
    read_monitor(from, watch)
}

/// Version 2 estimated the error from the indicators alone. That estimate stands for the time up to the checkpoint, and
/// the terms from which it was computed are skipped.
pub(super) fn read_version_2(
    from: &mut Reader,
    History { estimates, watch, accuracy, .. }: &mut History,
) -> Read<()> {
    estimates.growth_limited_steps = from.reals()?;
    from.list(Reader::real)?;
    for accumulated in &mut estimates.species {
        let is_positive = from.count()? != 0;
        let [size, _, anticipated_size, unresolved, _, highest, ..] = from.reals::<15>()?;
        require(size.min(anticipated_size) >= 0.0)?;
        let mut peaks = [Peak::default(); 6];
        peaks
            .iter_mut()
            .flat_map(Peak::reals)
            .try_for_each(|real| from.real().map(|read| *real = read))?;
        let [now_in_space, now_in_time, in_space, in_time, error_floor, undershoot] = peaks;
        let largest = [in_space.max(now_in_space), in_time.max(now_in_time)].map(|peak| Peak {
            value: if peak.value > 0.0 { (peak.value / size).min(1.0) } else { 0.0 },
            ..peak
        });
        let error = (largest[0].value + largest[1].value).min(1.0);
        accuracy.comparison.earlier.push(Largest { error, time: largest[0].max(largest[1]).time });
        *accumulated = AccumulatedError {
            size,
            anticipated_size,
            unresolved,
            of_steps: 0.0,
            largest,
            error_floor,
            is_positive,
            highest,
            undershoot,
        };
    }
    read_monitor(from, watch)
}

fn read_monitor(from: &mut Reader, monitor: &mut ResolutionMonitor) -> Read<()> {
    monitor.last_change = from.list(Reader::real)?.pop();
    for episode in [&mut monitor.coarse, &mut monitor.contact] {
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

/// The stored values of one species, in the order of the file.
fn reals(accumulated: &mut AccumulatedError) -> impl Iterator<Item = &mut f64> {
    let AccumulatedError {
        size,
        anticipated_size,
        unresolved,
        of_steps,
        largest,
        error_floor,
        is_positive: _,
        highest,
        undershoot,
    } = accumulated;
    let peaks = largest.iter_mut().chain([error_floor, undershoot]);
    [size, anticipated_size, unresolved, of_steps, highest]
        .into_iter()
        .chain(peaks.flat_map(Peak::reals))
}
