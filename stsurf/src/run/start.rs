//! Beginning a run: its method, its first state and its first record.

use std::sync::Arc;
use std::time::Instant;

use super::clock::Clock;
use super::history::{History, MassBalance, Values};
use super::provenance::{MeshChoice, Provenance};
use super::state::Run;
use super::stationary::judge;
use crate::diagnose::{Scene, check_data, check_diffusion, check_linear_part, start_positive};
use crate::error::{Error, Result};
use crate::estimate::{ErrorEstimates, PositionError};
use crate::geometry::{background, horizon, probes};
use crate::measure::{SquaredErrors, Statistics, distance_from_known};
use crate::model::Model;
use crate::program::SURFACE;
use crate::settings::Settings;
use crate::solve::{Costs, First, Opening, SlabContext, Workspace, timed};
use crate::space::Method;
use crate::threads::Threads;

/// The points of Γ at which μ is checked before the first slab.
const PROBES: usize = 24;

impl Run {
    /// A stationary problem is solved by this.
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
        let (method, first, level_set_state, mut history) = threads.run(|| {
            let method = Method::new(model, settings)?;
            let mesh = timed(&mut costs.seconds.geometry, || background(model, settings))?;
            let context =
                SlabContext { method: &method, mesh: &mesh, model, workspace: &workspace };
            let (first, opening) = match &model.program.normal_velocity {
                None if model.program.is_stationary => {
                    (First::stationary(context, &mut costs)?, None)
                }
                None => (First::new(context, clock.start, &mut costs)?, None),
                Some(normal_velocity) => {
                    Opening::new(context, normal_velocity, clock.start, &mut costs)
                        .map(|(first, opening)| (first, Some(opening)))?
                }
            };
            let mut history = timed(&mut costs.seconds.errors, || open(&method, settings, &first))?;
            let level_set_state = opening.map(|Opening { level_set_state, miss, lost_piece }| {
                history.warn(lost_piece);
                history.estimates.position = PositionError::new(miss);
                Arc::new(level_set_state)
            });
            Ok::<_, Error>((method, first, level_set_state, history))
        })?;
        if model.program.is_stationary {
            let state = &first.state;
            costs.work.elements = state.discretization.elements() as u64;
            costs.work.unknowns = state.values.iter().map(|values| values.len() as u64).sum();
        }
        costs.seconds.total = started.elapsed().as_secs_f64();
        (history.costs, history.corrections) = (costs, first.corrections);
        let choice =
            MeshChoice { has_default_h: settings.h.is_none(), horizon: horizon(model, settings)? };
        let provenance = Provenance::new(model, settings, choice);
        let mut run = Self::from_parts(
            provenance,
            (method, clock),
            (threads, workspace),
            first.state,
            history,
        );
        run.level_set_state = level_set_state;
        Ok(run)
    }
}

/// A ledger with the first state.
fn open(method: &Method, settings: &Settings, first: &First) -> Result<History> {
    let (First { state, model, .. }, is_stationary) = (first, first.model.program.is_stationary);
    let (domains, mesh) = (Statistics::of_domains(method, state), &*state.discretization.mesh);
    let (statistics, geometry, time) = (&domains[SURFACE], &state.surface().geometry, state.time());
    if statistics.species.iter().any(|own| !(own.mass + own.size).is_finite()) && is_stationary {
        return Err(Error::Overflow { time });
    }
    // A host may not have filled its fields yet.
    let at_any_time = &model.at_any_time();
    check_linear_part(at_any_time, probes(at_any_time, &geometry.band, PROBES))?;
    check_diffusion(at_any_time, &domains, time)?;
    let mut history = History {
        has_errors: settings.measures_errors() && model.has_solution(),
        ..History::default()
    };
    let mass_balance = |own: usize| {
        let (domain, space) =
            (model.program.species[own].domain, state.discretization.space_of(own));
        let errors = match is_stationary && history.has_errors {
            true => SquaredErrors::of_slab(method, model, space, own, &state.values[own], &[])?,
            false => SquaredErrors::default(),
        };
        Ok(MassBalance { moments: domains[domain].species[own], supplied: None, errors })
    };
    let (mass_balances, pieces) = (
        (0..statistics.species.len()).map(mass_balance).collect::<Result<_>>()?,
        geometry.band.pieces(),
    );
    history.enter([time, statistics.area], pieces.count, mass_balances);
    history.position_error = distance_from_known(model, statistics, time);
    history.enter_numbers(Values::new(model, &state.numbers, time)?);

    let mut are_positive = start_positive(model, &domains, time);
    are_positive.iter_mut().for_each(|own| *own &= method.form.xi1 == 0.0);
    let numbers = &state.numbers[..model.program.numbers.balances.len()];
    history.estimates = ErrorEstimates::new(method, statistics, &are_positive, numbers, time);
    if is_stationary {
        check_data(model, &geometry.band, method.form.duration)?;
        history.estimates.compare(&judge(method, settings, first, &domains)?);
    }
    let of_shape = history
        .watch
        .observe(&Scene { method, model, geometry, pieces: &pieces, statistics }, None);
    let of_mesh = [geometry.lost_piece(model, mesh), geometry.not_bisected(model, mesh.h())];
    history.warn(of_mesh.into_iter().flatten().chain(of_shape));
    Ok(history)
}
