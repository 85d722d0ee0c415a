//! A run in progress, whatever its problem's type.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::checkpoint::Lineage;
use super::clock::Clock;
use super::control::Controller;
use super::ledger::{Balance, Ledger};
use super::plan::Workspace;
use super::report::{Report, timed};
use crate::assembly::initial_state;
use crate::error::{Error, Result};
use crate::estimate::{Gauges, Resolution, Scene, check_diffusion, start_positive};
use crate::geometry::Span;
use crate::linear::System;
use crate::measure::{Census, Locator, Site};
use crate::numeric::Vector;
use crate::problem::{Definition, Model};
use crate::settings::Settings;
use crate::space::{Method, State};
use crate::threads::Threads;

pub(crate) struct Run {
    pub(crate) definition: &'static Definition,
    pub(crate) method: Arc<Method>,
    pub(crate) clock: Clock,
    pub(crate) state: State,
    pub(crate) ledger: Ledger,
    /// Those that the mesh and the clock were made with.
    pub(super) first_parameters: Vec<f64>,
    pub(crate) lineage: Lineage,
    pub(crate) controller: Controller,
    pub(super) threads: Threads,
    pub(super) workspace: Arc<Workspace>,
    /// Those of each group that the next slab may reuse.
    pub(super) factors: Vec<Option<System>>,
    locator: OnceLock<Locator>,
}

pub(crate) fn solve_model(model: &Model, settings: &Settings) -> Result<Report> {
    let mut run = Run::new(model, settings)?;
    run.finish(model, &mut |_| Ok(true))?;
    Ok(run.report())
}

impl Run {
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        let started = Instant::now();
        settings.check()?;
        let (clock, threads) = (Clock::new(model, settings)?, Threads::new(settings.threads)?);
        let (model, mut ledger) = (&model.during([clock.start; 2], true)?, Ledger::default());
        let (method, state) = threads.run(|| {
            let seconds = &mut ledger.costs.seconds;
            let method = timed(&mut seconds.geometry, || Method::new(model, settings))?;
            let space =
                timed(&mut seconds.geometry, || method.space(model, Span::instant(clock.start)))?;
            let state = timed(&mut seconds.assembly, || initial_state(&method, model, space))?;
            let mut measuring = 0.0;
            timed(&mut measuring, || open(&mut ledger, &method, model, &state))?;
            ledger.costs.seconds.errors = measuring;
            Ok::<_, Error>((method, state))
        })?;
        ledger.has_errors = !settings.skips_errors && model.has_solution();
        ledger.costs.seconds.total = started.elapsed().as_secs_f64();
        Ok(Self::from_parts(model, method, clock, threads, state, ledger))
    }

    pub(super) fn from_parts(
        first: &Model,
        method: Method,
        clock: Clock,
        threads: Threads,
        state: State,
        ledger: Ledger,
    ) -> Self {
        Self {
            definition: first.definition,
            lineage: Lineage::new(first, &method),
            method: Arc::new(method),
            controller: Controller::new(clock.step),
            clock,
            state,
            ledger,
            first_parameters: first.parameters.clone(),
            threads,
            workspace: Arc::default(),
            factors: Vec::new(),
            locator: OnceLock::new(),
        }
    }

    pub(crate) fn in_pool<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.threads.run(work)
    }

    pub(super) fn set_state(&mut self, state: State) {
        (self.state, self.locator) = (state, OnceLock::new());
    }

    /// The closest point of Γ_h, if it lies within the radius.
    pub(super) fn sample(&self, species: usize, x: Vector, radius: f64) -> Option<Site> {
        let geometry = &self.state.space.geometry;
        let (element, reference) =
            self.locator.get_or_init(|| Locator::new(geometry)).closest(geometry, x, radius)?;
        Some(self.state.site(species, element, reference))
    }

    pub(crate) fn report(&self) -> Report {
        self.report_on(0)
    }

    pub(super) fn report_on(&self, species: usize) -> Report {
        let (h, degrees) = (self.method.mesh.h(), self.method.degrees);
        let resolution = Resolution { h, degrees, tolerance: self.clock.tolerance };
        self.ledger.report(self.definition, species, resolution, self.clock.step)
    }
}

/// Enters the first state into an empty ledger.
fn open(ledger: &mut Ledger, method: &Method, model: &Model, state: &State) -> Result<()> {
    let (census, geometry, time) =
        (Census::new(method, state), &state.space.geometry, state.time());
    check_diffusion(&model.at_any_time(), &census, time)?;
    let pieces = geometry.band.pieces();
    let balances = census.species.iter().map(|&moments| Balance { moments, ..Balance::default() });
    ledger.enter([time, census.area], pieces.count, balances.collect());
    let mut are_positive = start_positive(model, &census, time);
    are_positive.iter_mut().for_each(|own| *own &= method.form.xi1 == 0.0);
    ledger.gauges = Gauges::new(method, &census, &are_positive, time);
    let of_shape = ledger
        .watch
        .observe(&Scene { method, model, geometry, pieces: &pieces, census: &census }, None);
    let of_mesh =
        [geometry.lost_piece(model, &*method.mesh), geometry.not_bisected(model, method.mesh.h())];
    ledger.warn(of_mesh.into_iter().flatten().chain(of_shape));
    Ok(())
}
