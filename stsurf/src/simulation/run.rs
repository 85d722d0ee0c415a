//! A run in progress, whatever its problem's type.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::clock::Clock;
use super::ledger::Ledger;
use super::pipeline::overlap;
use super::plan::{self, Workspace};
use super::report::{Report, timed};
use super::slab::{Balance, Slab};
use crate::error::{Error, Result};
use crate::linear::System;
use crate::measure::{Locator, Site};
use crate::numeric::Vector;
use crate::problem::{Definition, Model};
use crate::settings::Settings;
use crate::space::{Method, State, Weights};

/// A step that Newton's method fails on is halved down to 2⁻¹⁰ of its length.
const MAX_HALVINGS: usize = 10;
/// How often during the problem's interval a run looks for lost pieces, beside when one vanishes.
const SEARCHES: f64 = 4.0;

pub(crate) struct Run {
    pub(crate) definition: &'static Definition,
    pub(crate) method: Arc<Method>,
    pub(crate) clock: Clock,
    pub(crate) state: State,
    pub(crate) ledger: Ledger,
    /// Those that the mesh and the clock were made with.
    pub(super) first_parameters: Vec<f64>,
    threads: Threads,
    workspace: Arc<Workspace>,
    factors: Vec<Option<System>>,
    locator: OnceLock<Locator>,
}

/// A pool of the run's own, or else the caller's.
#[derive(Clone)]
pub(super) struct Threads(Option<Arc<ThreadPool>>);

impl Threads {
    pub(super) fn new(settings: &Settings) -> Result<Self> {
        let pool = settings
            .threads
            .map(|threads| ThreadPoolBuilder::new().num_threads(threads).build().map(Arc::new))
            .transpose();
        pool.map(Self).map_err(|error| {
            Error::invalid(format!("cannot start the threads ({error}): ask for fewer"))
        })
    }

    pub(super) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            // Entering the pool once is cheaper than entering it for each loop.
            None => rayon::scope(|_| work()),
        }
    }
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
        let (clock, threads) = (Clock::new(model, settings)?, Threads::new(settings)?);
        let (model, mut ledger) = (&model.during([clock.start; 2], true)?, Ledger::default());
        let (method, state) = threads.run(|| {
            let seconds = &mut ledger.costs.seconds;
            let method = timed(&mut seconds.geometry, || Method::new(model, settings, clock.step))?;
            let space = timed(&mut seconds.geometry, || method.space(model, [clock.start; 2]))?;
            let weights =
                timed(&mut seconds.errors, || Weights::new(&method, &space, &method.top))?;
            let state = timed(&mut seconds.assembly, || State::initial(model, space))?;
            let geometry = &state.space.geometry;
            let warnings = timed(&mut seconds.errors, || {
                [
                    geometry.lost_piece(model, &*method.mesh),
                    geometry.too_coarse(model, method.mesh.h()),
                ]
            });
            let balances = state
                .values
                .iter()
                .map(|values| Balance { mass: weights.mass(values), ..Balance::default() });
            ledger.enter([clock.start, weights.area()], geometry.band.pieces(), balances.collect());
            ledger.warn(warnings.into_iter().flatten());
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
            method: Arc::new(method),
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

    /// One slab. After an error nothing has changed.
    pub(super) fn step_to(&mut self, model: &Model, end: f64) -> Result<()> {
        let started = Instant::now();
        self.threads.clone().run(|| self.step(model, end))?;
        self.ledger.costs.seconds.total += started.elapsed().as_secs_f64();
        Ok(())
    }

    /// Steps to the end, preparing slabs ahead. `observe` sees the run after each regular step,
    /// and tells whether to go on.
    pub(crate) fn finish(
        &mut self,
        model: &Model,
        observe: &mut (dyn FnMut(&Self) -> Result<bool> + Send),
    ) -> Result<()> {
        let (method, workspace, clock) = (self.method.clone(), self.workspace.clone(), self.clock);
        let next = move |now: f64| (now < clock.end).then(|| [now, clock.after(now)]);
        let intervals = std::iter::successors(next(self.state.time()), move |[_, end]| next(*end));
        let (started, before) = (Instant::now(), self.ledger.costs.seconds.total);
        let stop = self.threads.clone().run(|| {
            let depth = plan::depth(&method, model, &self.state.space);
            let prepare = |interval @ [_, end]: [f64; 2]| {
                (end, Slab::prepare(&method, model, &workspace, interval))
            };
            overlap(intervals, depth, prepare, |(end, slab)| {
                let step = slab.and_then(|slab| {
                    self.advance(slab).or_else(|error| self.halve(model, end, error, 1))
                });
                self.ledger.costs.seconds.total = before + started.elapsed().as_secs_f64();
                match step.and_then(|()| observe(self)) {
                    Ok(true) => ControlFlow::Continue(()),
                    other => ControlFlow::Break(other.map(drop)),
                }
            })
        });
        stop.unwrap_or(Ok(()))
    }

    /// Reaches `end` in two steps after one has failed, if shorter steps may help.
    fn halve(&mut self, model: &Model, end: f64, error: Error, halvings: usize) -> Result<()> {
        let middle = 0.5 * (self.state.time() + end);
        let may_help = !model.is_linear()
            && matches!(error, Error::NewtonFailed { .. } | Error::NotFinite { .. });
        if !may_help || halvings > MAX_HALVINGS {
            return Err(error);
        }
        self.ledger.halved_steps += 1;
        [middle, end].into_iter().try_for_each(|end| {
            self.step(model, end).or_else(|error| self.halve(model, end, error, halvings + 1))
        })
    }

    fn step(&mut self, model: &Model, end: f64) -> Result<()> {
        let method = self.method.clone();
        self.advance(Slab::prepare(&method, model, &self.workspace, [self.state.time(), end])?)
    }

    fn advance(&mut self, slab: Slab) -> Result<()> {
        let (geometry, ledger) = (&slab.setup.space.geometry, &mut self.ledger);
        let [from, to] = geometry.band.interval.map(|time| {
            (SEARCHES * (time - self.clock.start) / self.clock.declared_length + 1e-9).floor()
        });
        let mut searching = 0.0;
        let lost = (from < to || slab.pieces < ledger.latest(0).pieces).then(|| {
            timed(&mut searching, || geometry.lost_piece(&slab.setup.model, &*self.method.mesh))
        });

        let outcome =
            slab.solve(&self.state, std::mem::take(&mut self.factors), ledger.has_errors)?;
        ledger.enter([outcome.state.time(), outcome.area], outcome.pieces, outcome.species);
        ledger.warn(lost.flatten().into_iter().chain(outcome.warnings));
        ledger.costs.add(outcome.costs);
        ledger.costs.seconds.errors += searching;
        ledger.corrections = outcome.corrections;
        (self.state, self.factors, self.locator) =
            (outcome.state, outcome.factors, OnceLock::new());
        Ok(())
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
        self.ledger.report(self.definition, species, [self.method.mesh.h(), self.clock.step])
    }
}
