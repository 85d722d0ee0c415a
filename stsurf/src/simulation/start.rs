//! Beginning a run: its method, its first state and its first record.

use std::time::Instant;

use super::clock::Clock;
use super::header::MeshChoice;
use super::instant::First;
use super::ledger::{Account, Ledger, Values};
use super::lineage::Lineage;
use super::moving::Opening;
use super::plan::Workspace;
use super::report::{Costs, timed};
use super::run::Run;
use super::stationary::judge;
use crate::error::{Error, Result};
use crate::estimate::{
    Gauges, Scene, check_data, check_diffusion, check_fixed_terms, start_positive,
};
use crate::geometry::probes;
use crate::measure::{Census, SquaredErrors, distance_from_known};
use crate::problem::Model;
use crate::settings::Settings;
use crate::space::{Method, horizon};
use crate::threads::Threads;

/// The points of Γ at which μ is checked before the first slab.
const PROBES: usize = 24;

impl Run {
    /// A stationary problem is solved by this.
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        settings.ranks.check()?;
        let outcome = settings.ranks.together(Error::clone, || Self::start(model, settings));
        outcome.map_err(
            |error| if model.definition.is_stationary { error.without_time() } else { error },
        )
    }

    fn start(model: &Model, settings: &Settings) -> Result<Self> {
        let started = Instant::now();
        settings.check()?;
        let (clock, threads) =
            (Clock::new(model, settings)?, Threads::among(&settings.ranks, settings.threads)?);
        let (model, workspace) = (&model.during([clock.start; 2], true)?, Workspace::new(settings));
        let mut costs = Costs::default();
        let (method, first, skin, mut ledger) = threads.run(|| {
            let method = timed(&mut costs.seconds.geometry, || Method::new(model, settings))?;
            let (first, opening) = match model.definition.law {
                None if model.definition.is_stationary => {
                    (First::stationary(&method, model, &workspace, &mut costs)?, None)
                }
                None => (First::new(&method, model, clock.start, &workspace, &mut costs)?, None),
                Some(law) => {
                    let (first, opening) =
                        Opening::new(&method, (model, law), clock.start, &workspace, &mut costs)?;
                    (first, Some(opening))
                }
            };
            let mut ledger = timed(&mut costs.seconds.errors, || open(&method, settings, &first))?;
            let skin = opening.map(|opening| opening.enter(&mut ledger));
            Ok::<_, Error>((method, first, skin, ledger))
        })?;
        if model.definition.is_stationary {
            let state = &first.state;
            costs.work.elements = state.elements() as u64;
            costs.work.unknowns =
                (0..state.values.len()).map(|own| state.home(own).0.space.nodes.len() as u64).sum();
        }
        costs.seconds.total = started.elapsed().as_secs_f64();
        (ledger.costs, ledger.corrections) = (costs, first.corrections);
        let choice =
            MeshChoice { has_default_h: settings.h.is_none(), horizon: horizon(model, settings)? };
        let origin = (model.definition, Lineage::new(model, settings, choice));
        let mut run =
            Self::from_parts(origin, (method, clock), (threads, workspace), first.state, ledger);
        run.skin = skin;
        Ok(run)
    }
}

/// A ledger with the first state.
fn open(method: &Method, settings: &Settings, first: &First) -> Result<Ledger> {
    let (First { state, model, .. }, is_stationary) = (first, first.model.definition.is_stationary);
    let (census, geometry, time) =
        (Census::new(method, state), &state.space.geometry, state.time());
    if census.species.iter().any(|own| !(own.mass + own.size).is_finite()) && is_stationary {
        return Err(Error::Overflow { time });
    }
    // A host may not have filled its fields yet.
    let at_any_time = &model.at_any_time();
    check_fixed_terms(at_any_time, probes(at_any_time, &geometry.band, PROBES))?;
    check_diffusion(at_any_time, &census, time)?;
    let mut ledger = Ledger {
        has_errors: settings.measures_errors() && model.has_solution(),
        ..Ledger::default()
    };
    let account = |own: usize| {
        let (home, local) = state.home(own);
        let errors = match is_stationary && ledger.has_errors {
            true => {
                SquaredErrors::of_slab(method, model, &home.space, own, &home.values[local], &[])?
            }
            false => SquaredErrors::default(),
        };
        Ok(Account { moments: census.moments(own), supplied: None, errors })
    };
    let (accounts, pieces) =
        ((0..census.species.len()).map(account).collect::<Result<_>>()?, geometry.band.pieces());
    ledger.enter([time, census.area], pieces.count, accounts);
    ledger.position_error = distance_from_known(model, &census, time);
    ledger.enter_numbers(Values::new(model, &state.numbers, time)?);

    let mut are_positive = start_positive(model, &census, time);
    are_positive.iter_mut().for_each(|own| *own &= method.form.xi1 == 0.0);
    let numbers = &state.numbers[..model.definition.numbers.balances.len()];
    ledger.gauges = Gauges::new(method, &census, &are_positive, numbers, time);
    if is_stationary {
        check_data(model, &geometry.band, method.form.duration)?;
        ledger.gauges.compare(&judge(method, settings, first, &census)?);
    }
    let of_shape = ledger
        .watch
        .observe(&Scene { method, model, geometry, pieces: &pieces, census: &census }, None);
    let of_mesh =
        [geometry.lost_piece(model, &*method.mesh), geometry.not_bisected(model, method.mesh.h())];
    ledger.warn(of_mesh.into_iter().flatten().chain(of_shape));
    Ok(ledger)
}
