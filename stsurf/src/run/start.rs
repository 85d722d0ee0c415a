//! Starts a run: builds its method, its initial state and its first record.

use std::sync::Arc;
use std::time::Instant;

use super::clock::Clock;
use super::history::{History, MassBalance, NumberValues};
use super::provenance::{MeshChoice, Provenance};
use super::state::Run;
use super::stationary::estimate_errors;
use crate::diagnose::{
    SurfaceSnapshot, check_data, check_diffusion, check_linear_part, start_positive,
};
use crate::error::{Error, Result};
use crate::estimate::{ErrorEstimates, PositionError};
use crate::geometry::{background, horizon, probes};
use crate::measure::{SquaredErrors, Statistics, distance_from_known};
use crate::model::Model;
use crate::program::SURFACE;
use crate::settings::Settings;
use crate::solve::{Costs, InitialState, InitialSurface, SlabContext, Workspace, timed};
use crate::space::Method;
use crate::threads::Threads;

/// The number of points of Γ at which μ is checked before the first slab.
const PROBES: usize = 24;

impl Run {
    /// For a stationary problem this computes the solution.
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        settings.ranks.check()?;
        let outcome = settings.ranks.together(Error::clone, || Self::start(model, settings));
        outcome
            .map_err(|error| if model.program.is_stationary { error.without_time() } else { error })
    }

    fn start(model: &Model, settings: &Settings) -> Result<Self> {
        let started = Instant::now();
        settings.check()?;
        let (clock, threads) =
            (Clock::new(model, settings)?, Threads::among(&settings.ranks, settings.threads)?);
        let (model, workspace) = (&model.during([clock.start; 2], true)?, Workspace::new(settings));
        let mut costs = Costs::default();
        let (method, initial, level_set_state, mut history) = threads.run(|| {
            let method = Method::new(model, settings)?;
            let mesh = timed(&mut costs.seconds.geometry, || background(model, settings))?;
            let context =
                SlabContext { method: &method, mesh: &mesh, model, workspace: &workspace };
            let (initial, surface) = match &model.program.normal_velocity {
                None if model.program.is_stationary => {
                    (InitialState::stationary(context, &mut costs)?, None)
                }
                None => (InitialState::new(context, clock.start, &mut costs)?, None),
                Some(normal_velocity) => {
                    InitialSurface::new(context, normal_velocity, clock.start, &mut costs)
                        .map(|(initial, surface)| (initial, Some(surface)))?
                }
            };
            let mut history =
                timed(&mut costs.seconds.errors, || start_history(&method, settings, &initial))?;
            let level_set_state =
                surface.map(|InitialSurface { level_set_state, spline_error, lost_piece }| {
                    history.warn(lost_piece);
                    history.estimates.position = PositionError::new(spline_error);
                    Arc::new(level_set_state)
                });
            Ok::<_, Error>((method, initial, level_set_state, history))
        })?;
        if model.program.is_stationary {
            let state = &initial.state;
            costs.work.elements = state.discretization.elements() as u64;
            costs.work.unknowns = state.values.iter().map(|values| values.len() as u64).sum();
        }
        costs.seconds.total = started.elapsed().as_secs_f64();
        (history.costs, history.corrections) = (costs, initial.corrections);
        let choice =
            MeshChoice { has_default_h: settings.h.is_none(), horizon: horizon(model, settings)? };
        let provenance = Provenance::new(model, settings, choice);
        let mut run =
            Self::from_parts(provenance, method, clock, threads, workspace, initial.state, history);
        run.level_set_state = level_set_state;
        Ok(run)
    }
}

/// Checks the initial state, and starts a history with it.
fn start_history(method: &Method, settings: &Settings, initial: &InitialState) -> Result<History> {
    let (InitialState { state, model, .. }, is_stationary) =
        (initial, initial.model.program.is_stationary);
    let (domains, mesh) = (Statistics::of_domains(method, state), &*state.discretization.mesh);
    let (statistics, geometry, time) = (&domains[SURFACE], &state.surface().geometry, state.time());
    if statistics.species.iter().any(|moments| !(moments.mass + moments.size).is_finite())
        && is_stationary
    {
        return Err(Error::Overflow { time });
    }
    // The caller may not have filled the fields yet.
    let at_any_time = &model.at_any_time();
    check_linear_part(at_any_time, probes(at_any_time, &geometry.band, PROBES))?;
    check_diffusion(at_any_time, &domains, time)?;
    let mut history = History {
        has_errors: settings.measures_errors() && model.has_solution(),
        ..History::default()
    };
    let mass_balance = |index: usize| {
        let (domain, space) =
            (model.program.species[index].domain, state.discretization.space_of(index));
        let errors = match is_stationary && history.has_errors {
            true => SquaredErrors::of_slab(method, model, space, index, &state.values[index], &[])?,
            false => SquaredErrors::default(),
        };
        Ok(MassBalance { moments: domains[domain].species[index], supplied: None, errors })
    };
    let (mass_balances, pieces) = (
        (0..statistics.species.len()).map(mass_balance).collect::<Result<_>>()?,
        geometry.band.pieces(),
    );
    history.enter(time, statistics.area, pieces.count, mass_balances);
    history.position_error = distance_from_known(model, statistics, time);
    history.record_numbers(NumberValues::new(model, &state.numbers, time)?);

    let mut are_positive = start_positive(model, &domains, time);
    are_positive.iter_mut().for_each(|is_positive| *is_positive &= method.form.xi1 == 0.0);
    let numbers = &state.numbers[..model.program.numbers.balances.len()];
    history.estimates = ErrorEstimates::new(method, statistics, &are_positive, numbers, time);
    if is_stationary {
        check_data(model, &geometry.band, method.form.duration)?;
        history.estimates.compare(&estimate_errors(method, settings, initial, &domains)?);
    }
    let of_shape = history
        .watch
        .observe(&SurfaceSnapshot { method, model, geometry, pieces: &pieces, statistics }, None);
    let of_mesh = [geometry.lost_piece(model, mesh), geometry.not_bisected(model, mesh.h())];
    history.warn(of_mesh.into_iter().flatten().chain(of_shape));
    Ok(history)
}
