//! A run in progress, whatever its problem's type, and what can be asked of it.

use std::sync::{Arc, OnceLock};

use super::clock::Clock;
use super::control::Controller;
use super::ledger::Ledger;
use super::lineage::Lineage;
use super::plan::Workspace;
use super::report::Report;
use crate::estimate::Resolution;
use crate::evolution::Skin;
use crate::linear::System;
use crate::measure::{Census, Finder, Locator, Site};
use crate::numeric::Vector;
use crate::problem::{Definition, Model};
use crate::space::{Method, State};
use crate::threads::Threads;
use crate::warning::Warning;

/// A point of Γ may lie so many h outside the discrete volume.
const BEYOND: f64 = 0.1;

pub(crate) struct Run {
    pub(super) definition: &'static Definition,
    pub(crate) lineage: Lineage,
    pub(super) method: Arc<Method>,
    pub(super) clock: Clock,
    /// Rising times at which a slab must end, beside those of the clock.
    pub(crate) landings: Vec<f64>,
    pub(super) state: State,
    /// Given if the surface moves itself.
    pub(super) skin: Option<Arc<Skin>>,
    pub(super) ledger: Ledger,
    pub(super) controller: Controller,
    pub(super) threads: Threads,
    pub(super) workspace: Arc<Workspace>,
    /// Those of each group that the next slab may reuse.
    pub(super) factors: Vec<Option<System>>,
    locator: OnceLock<Locator>,
    /// For the inside and the outside.
    finders: [OnceLock<Finder>; 2],
}

/// What is kept only for speed stays with the original.
impl Clone for Run {
    fn clone(&self) -> Self {
        Self {
            definition: self.definition,
            lineage: self.lineage.clone(),
            method: self.method.clone(),
            clock: self.clock,
            landings: self.landings.clone(),
            state: self.state.clone(),
            skin: self.skin.clone(),
            ledger: self.ledger.clone(),
            controller: self.controller.clone(),
            threads: self.threads.clone(),
            workspace: Arc::new(self.workspace.emptied()),
            factors: Vec::new(),
            locator: OnceLock::new(),
            finders: Default::default(),
        }
    }
}

impl Run {
    pub(super) fn from_parts(
        (definition, lineage): (&'static Definition, Lineage),
        (method, clock): (Method, Clock),
        (threads, workspace): (Threads, Workspace),
        state: State,
        ledger: Ledger,
    ) -> Self {
        Self {
            definition,
            lineage,
            method: Arc::new(method),
            controller: Controller::new(clock.step),
            clock,
            landings: Vec::new(),
            state,
            skin: None,
            ledger,
            threads,
            workspace: Arc::new(workspace),
            factors: Vec::new(),
            locator: OnceLock::new(),
            finders: Default::default(),
        }
    }

    pub(crate) fn in_pool<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.threads.run(work)
    }

    pub(super) fn set_state(&mut self, state: State) {
        (self.state, self.locator, self.finders) = (state, OnceLock::new(), Default::default());
    }

    pub(crate) fn definition(&self) -> &'static Definition {
        self.definition
    }

    #[cfg(feature = "cli")]
    pub(crate) fn ranks(&self) -> &crate::ranks::Ranks {
        &self.method.ranks
    }

    pub(crate) fn clock(&self) -> &Clock {
        &self.clock
    }

    /// The solution at the present time.
    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    /// The model with the level set that the run has reached, if the surface moves itself.
    pub(crate) fn on_surface(&self, model: &Model) -> Model {
        model.with_sheet(self.skin.as_ref().map(|skin| &skin.sheet))
    }

    pub(crate) fn census(&self) -> Census {
        self.in_pool(|| Census::new(&self.method, &self.state))
    }

    pub(crate) fn h(&self) -> f64 {
        self.method.mesh.h()
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.state.time() >= self.clock.end || self.ledger.vanished().is_some()
    }

    /// The number of slabs that it has committed.
    pub(crate) fn slabs(&self) -> usize {
        self.ledger.slabs()
    }

    /// One species at the start and after each slab.
    #[cfg(feature = "cli")]
    pub(crate) fn history(&self, species: usize) -> &[super::report::Record] {
        &self.ledger.tallies[species].history
    }

    /// The named numbers after so many slabs.
    pub(crate) fn numbers(&self, slabs: usize) -> &[f64] {
        self.ledger.named_at(slabs)
    }

    /// A checksum of all that decides the rest of the run beside its state, and of how often it writes a frame.
    #[cfg(feature = "cli")]
    pub(crate) fn course(&self, model: &Model, every: usize) -> u32 {
        let (Clock { end, step, tolerance, .. }, form) = (self.clock, self.method.form);
        let all = (
            self.definition.statements,
            &model.parameters,
            [end, step],
            tolerance,
            form,
            &self.landings,
            model.digests().collect::<Vec<_>>(),
            every,
        );
        crc32fast::hash(format!("{all:?}").as_bytes())
    }

    /// False amid a step that was split.
    #[cfg(feature = "cli")]
    pub(crate) fn is_between_steps(&self) -> bool {
        self.controller.is_between_steps()
    }

    /// The closest point of Γ_h, if it lies within the radius.
    pub(super) fn sample(&self, species: usize, x: Vector, radius: f64) -> Option<Site> {
        let geometry = &self.state.space.geometry;
        let (element, reference) =
            self.locator.get_or_init(|| Locator::new(geometry)).closest(geometry, x, radius)?;
        Some(self.state.site(species, element, reference))
    }

    /// At the closest point of Γ_h within h, or for a species of a volume at the point itself.
    pub(super) fn value_at(&self, species: usize, x: Vector) -> Option<f64> {
        let Some((volume, own)) = self.definition.home(species) else {
            return self.sample(species, x, self.h()).map(|site| site.u);
        };
        let state = &self.state.volumes[volume].state;
        let (finder, geometry) = (&self.finders[volume], &state.space.geometry);
        let (element, reference) =
            finder.get_or_init(|| Finder::new(geometry)).find(geometry, x, BEYOND)?;
        Some(state.site(own, element, reference).u)
    }

    pub(crate) fn report(&self) -> Report {
        self.report_on(0)
    }

    pub(super) fn report_on(&self, species: usize) -> Report {
        let resolution = Resolution {
            h: self.h(),
            degrees: self.method.degrees,
            tolerance: self.clock.tolerance,
        };
        let mut report = self.ledger.report(self.definition, species, resolution, self.clock.step);
        report.warnings.splice(..0, self.lineage.warnings.iter().cloned());
        if self.definition.is_stationary {
            report.warnings.iter_mut().for_each(Warning::drop_time);
        }
        report.notes.clone_from(&self.lineage.notes);
        report
    }
}
