//! The section of a checkpoint that holds a surface that moves itself.

use std::sync::Arc;

use super::bytes::{Read, Reader, Writer, require};
use crate::estimate::{Peak, PositionError};
use crate::levelset::{Grid, NarrowBand, SpaceTimeLevelSet, Tile, rank};
use crate::motion::{Coupled, LevelSetState};
use crate::numeric::Vector;
use crate::run::Run;

/// No mesh reaches a brick with a larger index.
const FURTHEST: u64 = 1 << 26;
/// A run's spacing lies between these multiples of h.
const SPACINGS: [f64; 2] = [1e-4, 100.0];

pub(super) fn write(run: &Run, to: &mut Writer) {
    let Some(LevelSetState { space_time_level_set, values, fastest, pace, volume, coupled }) =
        run.level_set_state.as_deref()
    else {
        return;
    };
    to.section("surface", |to| {
        let (Grid { origin, spacing, .. }, mut accumulated) =
            (space_time_level_set.narrow_band.grid, run.history.estimates.position);
        to.reals(&origin.0);
        to.reals(&[spacing, space_time_level_set.interval[0], *fastest, *pace, *volume]);
        reals(&mut accumulated).for_each(|real| to.reals(&[*real]));
        to.list(run.history.position_error, |to, error| to.reals(&[error]));
        to.list(&space_time_level_set.narrow_band.tiles, |to, tile| {
            tile.key.into_iter().for_each(|index| to.word(i64::from(index) as u64));
            to.word(tile.present);
        });
        space_time_level_set
            .frames
            .iter()
            .map(|frame| &**frame)
            .chain([values])
            .for_each(|own| to.reals(own));
        to.list(coupled, |to, Coupled { trend, lagged_correction, term }| {
            [&trend[..], lagged_correction, &[*term]].into_iter().for_each(|own| to.reals(own))
        });
    });
}

pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    let (origin, [spacing, start, fastest, pace, volume]) = (Vector(from.reals()?), from.reals()?);
    let (dimension, time) = (run.program().dimension, run.state.time());
    let is_of_mesh = (SPACINGS[0]..=SPACINGS[1]).contains(&(spacing / run.h()));
    require(
        is_of_mesh
            && origin == run.state.discretization.mesh.bounds().centre()
            && start < time
            && fastest.min(pace) >= 0.0,
    )?;
    reals(&mut run.history.estimates.position)
        .try_for_each(|real| from.real().map(|read| *real = read))?;
    let is_known = run
        .program()
        .normal_velocity
        .as_ref()
        .is_some_and(|normal_velocity| normal_velocity.is_known);
    run.history.position_error = from.list(Reader::real)?.pop().filter(|_| is_known);
    let tiles = from.list(|from| {
        let [i, j, k] = [from.word()?, from.word()?, from.word()?].map(|word| word as i64);
        require(
            [i, j, k].iter().all(|own| own.unsigned_abs() < FURTHEST) && (dimension == 3 || k == 0),
        )?;
        Ok(Tile { key: [i, j, k].map(|own| own as i32), present: from.word()? })
    })?;
    require(tiles.is_sorted_by(|a, b| rank(a.key) < rank(b.key)))?;
    let count: usize = tiles.iter().map(|own| own.present.count_ones() as usize).sum();
    let list = |from: &mut Reader, count: usize| {
        (0..count).map(|_| from.real()).collect::<Read<Vec<f64>>>()
    };
    let frames = [list(from, count)?, list(from, count)?, list(from, count)?].map(Arc::new);
    let values = list(from, count)?;
    let coupled = from
        .list(|from| {
            Ok(Coupled {
                trend: list(from, count + 1)?,
                lagged_correction: list(from, count + 1)?,
                term: from.real()?,
            })
        })?
        .pop();
    let coupled = coupled.filter(|_| {
        run.program()
            .normal_velocity
            .as_ref()
            .is_some_and(|normal_velocity| normal_velocity.holds_unknowns)
    });
    let space_time_level_set = run.in_pool(|| {
        let narrow_band = NarrowBand::new(Grid { dimension, origin, spacing }, tiles);
        SpaceTimeLevelSet::new(Arc::new(narrow_band), [start, time], frames, None)
    });
    run.level_set_state = Some(Arc::new(LevelSetState {
        space_time_level_set: Arc::new(space_time_level_set),
        values,
        fastest,
        pace,
        volume,
        coupled,
    }));
    Ok(())
}

/// Fails unless the file has a surface just if the problem needs one.
pub(super) fn check(run: &Run) -> Read<()> {
    let [saved, now] = match (&run.level_set_state, &run.program().normal_velocity) {
        (Some(_), None) => ["moved itself", "is given by φ"],
        (None, Some(_)) => ["was given by φ", "moves itself"],
        _ => return Ok(()),
    };
    Err(format!(
        "the checkpoint's surface {saved}, but the problem's {now}: put `φ` and `w` back, or start anew"
    ))
}

/// In the order of the file.
fn reals(
    PositionError { errors, radius, largest }: &mut PositionError,
) -> impl Iterator<Item = &mut f64> {
    let peaks = largest.iter_mut().flat_map(Peak::reals);
    errors.iter_mut().chain([radius]).chain(peaks)
}
