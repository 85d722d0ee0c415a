//! The section of a checkpoint that holds the level set of a surface that moves by its normal velocity.

use std::sync::Arc;

use super::bytes::{Read, Reader, Writer, require};
use crate::estimate::{Peak, PositionError};
use crate::levelset::{Grid, NarrowBand, SpaceTimeLevelSet, Tile, sort_key};
use crate::motion::{CouplingCorrection, LevelSetState};
use crate::numeric::Vector;
use crate::run::Run;

/// No mesh reaches a tile with a larger index.
const MAX_TILE_INDEX: u64 = 1 << 26;
/// The spacing of the level set's grid, as a multiple of h, lies in this range in every run.
const SPACINGS: std::ops::RangeInclusive<f64> = 1e-4..=100.0;

pub(super) fn write(run: &Run, to: &mut Writer) {
    run.level_set_states.iter().for_each(|level_set_state| write_one(run, level_set_state, to));
}

fn write_one(run: &Run, level_set_state: &LevelSetState, to: &mut Writer) {
    let LevelSetState {
        space_time_level_set,
        values,
        max_speed,
        signal_speed,
        volume,
        coupled,
        ..
    } = level_set_state;
    to.section("surface", |to| {
        let (Grid { origin, spacing, .. }, mut accumulated) =
            (space_time_level_set.narrow_band.grid, run.history.estimates.position);
        to.reals(&origin.0);
        to.reals(&[spacing, space_time_level_set.interval[0], *max_speed, *signal_speed, *volume]);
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
            .for_each(|values| to.reals(values));
        to.list(
            coupled,
            |to, CouplingCorrection { acceleration, lagged_correction, catch_up_time }| {
                [&acceleration[..], lagged_correction, &[*catch_up_time]]
                    .into_iter()
                    .for_each(|values| to.reals(values))
            },
        );
    });
}

/// Reads the level set of the next surface that moves itself.
pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    let program = run.state.discretization.program.clone();
    let mut moving = program
        .surfaces
        .iter()
        .enumerate()
        .filter_map(|(index, surface)| Some((index, surface.normal_velocity.as_ref()?)));
    let (surface, normal_velocity) = moving
        .nth(run.level_set_states.len())
        .ok_or_else(|| other_motion(["moved itself", "is given by φ"]))?;
    let (origin, [spacing, start, max_speed, signal_speed, volume]) =
        (Vector(from.reals()?), from.reals()?);
    let (dimension, time) = (run.program().dimension, run.state.time());
    let fits_mesh = SPACINGS.contains(&(spacing / run.h()));
    require(
        fits_mesh
            && origin == run.state.discretization.mesh.bounds().centre()
            && start < time
            && max_speed.min(signal_speed) >= 0.0,
    )?;
    reals(&mut run.history.estimates.position)
        .try_for_each(|real| from.real().map(|read| *real = read))?;
    let is_known = program
        .surfaces
        .iter()
        .flat_map(|surface| &surface.normal_velocity)
        .any(|motion| motion.is_known);
    run.history.position_error = from.list(Reader::real)?.pop().filter(|_| is_known);
    let tiles = from.list(|from| {
        let [i, j, k] = [from.word()?, from.word()?, from.word()?].map(|word| word as i64);
        require(
            [i, j, k].iter().all(|index| index.unsigned_abs() < MAX_TILE_INDEX)
                && (dimension == 3 || k == 0),
        )?;
        Ok(Tile { key: [i, j, k].map(|index| index as i32), present: from.word()? })
    })?;
    require(tiles.is_sorted_by(|a, b| sort_key(a.key) < sort_key(b.key)))?;
    let count: usize = tiles.iter().map(|tile| tile.present.count_ones() as usize).sum();
    let list = |from: &mut Reader, count: usize| {
        (0..count).map(|_| from.real()).collect::<Read<Vec<f64>>>()
    };
    let frames = [list(from, count)?, list(from, count)?, list(from, count)?].map(Arc::new);
    let values = list(from, count)?;
    let coupled = from
        .list(|from| {
            Ok(CouplingCorrection {
                acceleration: list(from, count + 1)?,
                lagged_correction: list(from, count + 1)?,
                catch_up_time: from.real()?,
            })
        })?
        .pop();
    let coupled = coupled.filter(|_| normal_velocity.holds_unknowns);
    let space_time_level_set = run.in_pool(|| {
        let narrow_band = NarrowBand::new(Grid { dimension, origin, spacing }, tiles);
        SpaceTimeLevelSet::new(Arc::new(narrow_band), [start, time], frames, None)
    });
    run.level_set_states.push(Arc::new(LevelSetState {
        surface,
        space_time_level_set: Arc::new(space_time_level_set),
        values,
        max_speed,
        signal_speed,
        volume,
        coupled,
    }));
    Ok(())
}

/// Fails unless the checkpoint has a level set for each surface that moves itself.
pub(super) fn check(run: &Run) -> Read<()> {
    let moving = run.program().surfaces.iter().filter(|surface| surface.normal_velocity.is_some());
    if moving.count() == run.level_set_states.len() {
        Ok(())
    } else {
        Err(other_motion(["was given by φ", "moves itself"]))
    }
}

fn other_motion([saved, now]: [&str; 2]) -> String {
    format!(
        "the checkpoint's surface {saved}, but the problem's {now}: put `φ` and `w` back, or start anew"
    )
}

/// The stored values of the position error, in the order of the file.
fn reals(
    PositionError { errors, radius, largest }: &mut PositionError,
) -> impl Iterator<Item = &mut f64> {
    let peaks = largest.iter_mut().flat_map(Peak::reals);
    errors.iter_mut().chain([radius]).chain(peaks)
}
