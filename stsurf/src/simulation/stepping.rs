//! Attempting slabs until a step is taken, or the end is reached.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::control::Splitting;
use super::pipeline::overlap;
use super::plan;
use super::report::{Costs, Report};
use super::route::Route;
use super::run::Run;
use super::slab::{Slab, Task};
use crate::error::{Error, Result};
use crate::problem::Model;
use crate::settings::Settings;

/// Slabs are prepared ahead once so many in a row had the length that was expected.
const STEADY: usize = 2;

/// Why the slabs that were prepared ahead are dropped.
enum Halt {
    Ended(Result<()>),
    Replanned,
}

pub(crate) fn solve_model(model: &Model, settings: &Settings) -> Result<Report> {
    let mut run = Run::new(model, settings)?;
    run.finish(model, &mut |_| Ok(true))?;
    Ok(run.report())
}

impl Run {
    /// One step, or without an `end` the rest of a regular one. After an error nothing has changed.
    pub(super) fn step(&mut self, model: &Model, end: Option<f64>) -> Result<()> {
        if let Some(time) = self.ledger.vanished() {
            return Err(Error::NoSurface { time, h: self.h() });
        }
        let route = self.route(model, Splitting::Never);
        let (started, now) = (Instant::now(), self.state.time());
        let before = (self.state.clone(), self.controller.clone(), self.ledger.mark());
        let skin = self.skin.clone();
        self.ledger.warn(self.lineage.few_frames(model, now));
        let outcome = self.on_all_ranks(&mut |run| {
            run.lineage.check_fields(model, now, true)?;
            for step_end in route.steps_to([now, end.unwrap_or_else(|| run.clock.after(now))]) {
                if end.is_some() || run.controller.is_between_steps() {
                    let (step, outlook) = ([run.state.time(), step_end], run.outlook(model));
                    route.aim(&mut run.controller, step, &outlook)?;
                }
                while !run.controller.is_between_steps() {
                    let task = route.task(&run.controller, run.state.time(), run.ledger.slabs());
                    run.prepare_and_attempt(&route, task)?;
                }
                if run.ledger.vanished().is_some() {
                    break;
                }
            }
            Ok(())
        });
        match outcome {
            Ok(()) => {
                self.ledger.costs.seconds.total += started.elapsed().as_secs_f64();
                self.lineage.notes = model.assumptions();
            }
            Err(_) => {
                self.set_state(before.0);
                (self.controller, self.skin) = (before.1, skin);
                self.ledger.rewind(before.2);
            }
        }
        outcome
    }

    /// In the pool. If it fails on one rank it does on all, and they forget what each has kept.
    fn on_all_ranks(
        &mut self,
        work: &mut (dyn FnMut(&mut Self) -> Result<()> + Send),
    ) -> Result<()> {
        let (ranks, threads) = (self.method.ranks.clone(), self.threads.clone());
        ranks.check()?;
        let outcome = ranks.together(Error::clone, || threads.run(|| work(self)));
        if outcome.is_err() && ranks.are_several() {
            (self.workspace, self.factors) = (Arc::new(self.workspace.emptied()), Vec::new());
        }
        outcome
    }

    /// Steps to the end, preparing slabs ahead. `observe` sees the run after each slab that is
    /// committed, and tells whether to go on.
    pub(crate) fn finish(
        &mut self,
        model: &Model,
        observe: &mut (dyn FnMut(&Self) -> Result<bool> + Send),
    ) -> Result<()> {
        self.on_all_ranks(&mut |run| run.go_to_end(model, observe))
    }

    fn go_to_end(
        &mut self,
        model: &Model,
        observe: &mut (dyn FnMut(&Self) -> Result<bool> + Send),
    ) -> Result<()> {
        if self.definition.is_stationary {
            return observe(self).map(drop);
        }
        self.ledger.warn(self.lineage.few_frames(model, self.state.time()));
        let route = self.route(model, Splitting::Halving);
        if self.skin.is_some() {
            return self.finish_in_turn(&route, observe);
        }
        let (method, workspace, splitting) =
            (self.method.clone(), self.workspace.clone(), route.splitting);
        let (started, before) = (Instant::now(), self.ledger.costs.seconds.total);
        let prepare = |(task, following): (Task, Option<Task>)| {
            let mut costs = Costs::default();
            (task, following, Slab::prepare((&method, model, &workspace), task, &mut costs), costs)
        };
        let deepest = plan::depth(&method, model, &self.state);
        // The first slab of a steady problem leaves its matrices for the others.
        let is_foreseen = splitting == Splitting::Halving && !model.definition.is_steady;
        let mut as_expected = if is_foreseen { STEADY } else { 0 };
        loop {
            let (position, outlook) = (self.position(), self.outlook(model));
            if route.regular_task(&mut self.controller.clone(), position, &outlook)?.is_none() {
                return Ok(());
            }
            let depth = if as_expected >= STEADY { deepest } else { 1 };
            let halt = overlap(
                route.foresee(self),
                depth,
                prepare,
                |(task, following, prepared, costs)| {
                    let (position, outlook) = (self.position(), self.outlook(model));
                    let outcome = route
                        .regular_task(&mut self.controller, position, &outlook)
                        .and_then(|_| self.attempt(&route, task, prepared, costs));
                    self.ledger.costs.seconds.total = before + started.elapsed().as_secs_f64();
                    match outcome.and_then(|is_committed| Ok(!is_committed || observe(self)?)) {
                        Ok(true) => {}
                        other => return ControlFlow::Break(Halt::Ended(other.map(drop))),
                    }
                    let next = route.regular_task(
                        &mut self.controller.clone(),
                        self.position(),
                        &self.outlook(model),
                    );
                    as_expected =
                        if next.is_ok_and(|next| next == following) { as_expected + 1 } else { 0 };
                    if as_expected == 0 || (as_expected == STEADY && depth < deepest) {
                        return ControlFlow::Break(Halt::Replanned);
                    }
                    ControlFlow::Continue(())
                },
            );
            if let Some(Halt::Ended(outcome)) = halt {
                return outcome;
            }
        }
    }

    /// No slab of a surface that moves itself can be prepared ahead.
    fn finish_in_turn(
        &mut self,
        route: &Route,
        observe: &mut (dyn FnMut(&Self) -> Result<bool> + Send),
    ) -> Result<()> {
        let (started, before) = (Instant::now(), self.ledger.costs.seconds.total);
        while !self.is_finished() {
            let (position, outlook) = (self.position(), self.outlook(route.model));
            let Some(task) = route.regular_task(&mut self.controller, position, &outlook)? else {
                break;
            };
            let outcome = self.prepare_and_attempt(route, task);
            self.ledger.costs.seconds.total = before + started.elapsed().as_secs_f64();
            if outcome? && !observe(self)? {
                break;
            }
        }
        Ok(())
    }
}
