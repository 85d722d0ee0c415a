//! A run in progress, whatever its problem's type.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::clock::Clock;
use super::pipeline::overlap;
use super::report::{Record, Report, Seconds, Work, timed};
use super::slab::{Outcome, Slab};
use crate::error::{Error, Result};
use crate::measure::{Errors, SquaredErrors, TopWeights};
use crate::problem::Model;
use crate::settings::Settings;
use crate::space::{Method, State};

pub(crate) struct Run {
    pub(crate) method: Arc<Method>,
    pub(crate) clock: Clock,
    pool: Option<Arc<ThreadPool>>,
    measures_errors: bool,
    pub(crate) state: State,
    pub(crate) tallies: Vec<Tally>,
    work: Work,
    seconds: Seconds,
}

/// One species since the start.
pub(crate) struct Tally {
    pub(crate) history: Vec<Record>,
    supplied: f64,
    mass_error: f64,
    errors: SquaredErrors,
}

pub(crate) fn solve_model(model: &Model, settings: &Settings) -> Result<Report> {
    let mut run = Run::new(model, settings)?;
    run.finish(model, &mut |_| Ok(()))?;
    Ok(run.report())
}

fn in_pool<T: Send>(pool: Option<&ThreadPool>, work: impl FnOnce() -> T + Send) -> T {
    match pool {
        Some(pool) => pool.install(work),
        // Entering the pool once is cheaper than entering it for each loop.
        None => rayon::scope(|_| work()),
    }
}

impl Run {
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        let started = Instant::now();
        settings.check()?;
        let (domain, interval) = model.extent()?;
        let clock = Clock::new(model.dimension(), interval, settings)?;
        let method = Arc::new(Method::new(model.dimension(), domain, settings)?);
        let pool = (settings
            .threads
            .map(|threads| ThreadPoolBuilder::new().num_threads(threads).build())
            .transpose())
        .map_err(|error| Error::Invalid {
            message: format!("cannot start the threads ({error}): ask for fewer"),
        })?;

        let mut seconds = Seconds::default();
        let (state, weights) = in_pool(pool.as_ref(), || {
            let space = timed(&mut seconds.geometry, || method.space(model, [clock.start; 2]))?;
            let weights = timed(&mut seconds.errors, || TopWeights::new(&method, &space))?;
            Ok((timed(&mut seconds.assembly, || State::initial(model, space))?, weights))
        })?;
        let tally = |values: &Vec<f64>| Tally {
            history: vec![Record {
                time: clock.start,
                area: weights.area(),
                mass: weights.mass(values),
            }],
            supplied: 0.0,
            mass_error: 0.0,
            errors: SquaredErrors::default(),
        };
        seconds.total = started.elapsed().as_secs_f64();
        Ok(Self {
            method,
            clock,
            pool: pool.map(Arc::new),
            measures_errors: !settings.skips_errors && model.has_solution(),
            tallies: state.values.iter().map(tally).collect(),
            state,
            work: Work::default(),
            seconds,
        })
    }

    /// Steps to the end, preparing slabs ahead. `observe` sees the run after each step.
    pub(crate) fn finish(
        &mut self,
        model: &Model,
        observe: &mut (dyn FnMut(&Self) -> Result<()> + Send),
    ) -> Result<()> {
        let (method, clock, pool) = (self.method.clone(), self.clock, self.pool.clone());
        let next = move |now: f64| (now < clock.end).then(|| [now, clock.after(now)]);
        let intervals = std::iter::successors(next(self.state.time()), move |[_, end]| next(*end));
        let (started, before) = (Instant::now(), self.seconds.total);
        let failure = in_pool(pool.as_deref(), || {
            let depth = self.depth();
            let prepare = |interval| Slab::prepare(&method, model, interval);
            overlap(intervals, depth, prepare, |slab| {
                let outcome = slab
                    .and_then(|slab| slab.solve(&method, model, &self.state, self.measures_errors));
                let step = outcome.and_then(|outcome| {
                    self.record(outcome);
                    self.seconds.total = before + started.elapsed().as_secs_f64();
                    observe(self)
                });
                step.map_or_else(ControlFlow::Break, ControlFlow::Continue)
            })
        });
        failure.map_or(Ok(()), Err)
    }

    /// How many slabs to work on at once.
    fn depth(&self) -> usize {
        let unknowns = self.state.space.nodes.len() * self.method.in_time.len();
        match rayon::current_num_threads() {
            1 => 1,
            _ if unknowns > 50_000 => 1,
            threads => threads + 1,
        }
    }

    fn record(&mut self, Outcome { state, area, species, work, seconds }: Outcome) {
        for (tally, balance) in self.tallies.iter_mut().zip(species) {
            tally.history.push(Record { time: state.time(), area, mass: balance.mass });
            tally.supplied += balance.supplied;
            tally.mass_error =
                tally.mass_error.max((balance.mass - tally.history[0].mass - tally.supplied).abs());
            tally.errors = tally.errors.then(balance.errors);
        }
        self.state = state;
        self.work += work;
        self.seconds.add_phases(seconds);
    }

    pub(crate) fn report(&self) -> Report {
        let first = &self.tallies[0];
        let slabs = first.history.len() - 1;
        let mean = |sum: u64| sum as f64 / slabs.max(1) as f64;
        Report {
            errors: (self.measures_errors && slabs > 0)
                .then(|| Errors::new(self.tallies.iter().map(|tally| tally.errors))),
            history: first.history.clone(),
            mass_error: first.mass_error,
            h: self.method.mesh.h(),
            dt: self.clock.step,
            slabs,
            mean_active_elements: mean(self.work.elements),
            mean_unknowns: mean(self.work.unknowns),
            work: self.work,
            seconds: self.seconds.shared_out(),
        }
    }
}
