//! The state of a run in progress, independent of the problem's type, and queries on it.

use std::sync::{Arc, OnceLock};

use super::clock::Clock;
use super::control::Controller;
use super::history::History;
use super::provenance::Provenance;
use super::report::Report;
use crate::adapt::MeshControl;
use crate::diagnose::notes_on_boundaries;
use crate::geometry::End;
use crate::linear::System;
use crate::measure::{ClosestPointLocator, ElementLocator, Site, Statistics};
use crate::mesh::Background;
use crate::model::Model;
use crate::motion::LevelSetState;
use crate::numeric::Vector;
use crate::program::Program;
use crate::solve::Workspace;
use crate::space::{Method, State};
use crate::threads::Threads;
use crate::warning::Warning;

/// A point of Γ may lie this many mesh sizes outside the discrete volume.
const VOLUME_MARGIN: f64 = 0.1;

pub(crate) struct Run {
    pub(crate) provenance: Provenance,
    pub(crate) method: Arc<Method>,
    pub(crate) clock: Clock,
    /// Increasing times at which a slab must end, in addition to those of the clock.
    pub(crate) output_times: Vec<f64>,
    pub(crate) state: State,
    /// The mesh before any local refinement, and the mesh of the next slab.
    pub(crate) base_mesh: Arc<dyn Background>,
    pub(crate) mesh: Arc<dyn Background>,
    /// None unless the run adapts its mesh.
    pub(crate) mesh_control: Option<MeshControl>,
    pub(crate) companion: Option<Companion>,
    /// One for each surface that moves itself.
    pub level_set_states: Vec<Arc<LevelSetState>>,
    pub(crate) history: History,
    pub(crate) controller: Controller,
    pub(crate) threads: Threads,
    pub(crate) workspace: Arc<Workspace>,
    /// For each group, the factorization that the next slab may reuse.
    pub(crate) factors: Vec<Option<System>>,
    locators: Vec<Locators>,
}

/// The search trees of one domain, which are built when first needed.
#[derive(Default)]
struct Locators {
    on_surface: OnceLock<ClosestPointLocator>,
    in_volume: OnceLock<ElementLocator>,
}

/// A run of the same problem by another method, from which the error is estimated.
#[derive(Clone)]
pub(crate) struct Companion {
    pub(crate) run: Box<Run>,
    /// The parameters of the slab by which it may be behind.
    pub(crate) parameters: Vec<f64>,
    /// The [`MeshControl::changes`] that its mesh has followed.
    pub(crate) changes: usize,
}

/// Caches are not cloned.
impl Clone for Run {
    fn clone(&self) -> Self {
        Self {
            provenance: self.provenance.clone(),
            method: self.method.clone(),
            clock: self.clock,
            output_times: self.output_times.clone(),
            state: self.state.clone(),
            base_mesh: self.base_mesh.clone(),
            mesh: self.mesh.clone(),
            mesh_control: self.mesh_control.clone(),
            companion: self.companion.clone(),
            level_set_states: self.level_set_states.clone(),
            history: self.history.clone(),
            controller: self.controller.clone(),
            threads: self.threads.clone(),
            workspace: Arc::new(self.workspace.emptied()),
            factors: Vec::new(),
            locators: locators(&self.state),
        }
    }
}

fn locators(state: &State) -> Vec<Locators> {
    state.discretization.program.domains.iter().map(|_| Locators::default()).collect()
}

impl Run {
    pub(crate) fn from_parts(
        provenance: Provenance,
        method: Method,
        clock: Clock,
        threads: Threads,
        workspace: Workspace,
        state: State,
        history: History,
    ) -> Self {
        Self {
            provenance,
            locators: locators(&state),
            method: Arc::new(method),
            controller: Controller::new(clock.step),
            clock,
            output_times: Vec::new(),
            base_mesh: state.discretization.mesh.clone(),
            mesh: state.discretization.mesh.clone(),
            mesh_control: None,
            companion: None,
            state,
            level_set_states: Vec::new(),
            history,
            threads,
            workspace: Arc::new(workspace),
            factors: Vec::new(),
        }
    }

    pub(crate) fn in_pool<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.threads.run(work)
    }

    pub(crate) fn set_state(&mut self, state: State) {
        (self.locators, self.state) = (locators(&state), state);
    }

    pub(crate) fn program(&self) -> &Program {
        &self.state.discretization.program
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
        model.with_level_sets(
            self.level_set_states.iter().map(|level_set_state| level_set_state.level_set()),
        )
    }

    /// The statistics of the solution on each domain.
    pub(crate) fn statistics(&self) -> Vec<Statistics> {
        self.in_pool(|| Statistics::of_domains(&self.method, &self.state))
    }

    pub(crate) fn h(&self) -> f64 {
        self.state.discretization.h()
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.state.time() >= self.clock.end || self.history.vanished().is_some()
    }

    /// The number of committed slabs.
    pub(crate) fn slabs(&self) -> usize {
        self.history.slabs()
    }

    /// The records of one species, at the start and after each slab.
    #[cfg(feature = "cli")]
    pub(crate) fn history(&self, species: usize) -> &[super::report::Record] {
        &self.history.species_histories[species].history
    }

    /// The values of the named numbers after this many slabs.
    pub(crate) fn numbers(&self, slabs: usize) -> &[f64] {
        self.history.named_at(slabs)
    }

    /// A checksum of everything but the state that decides the rest of the run, and of the output period `every`.
    #[cfg(feature = "cli")]
    pub(crate) fn settings_checksum(&self, model: &Model, every: usize) -> u32 {
        let (Clock { end, step, tolerance, .. }, form) = (self.clock, self.method.form);
        let all = (
            &self.program().statements,
            &model.parameters,
            [end, step],
            tolerance,
            form,
            self.provenance.settings.tightened_accuracy(),
            &self.output_times,
            model.digests().collect::<Vec<_>>(),
            every,
        );
        crc32fast::hash(format!("{all:?}").as_bytes())
    }

    /// False in the middle of a step that was split into several slabs.
    #[cfg(feature = "cli")]
    pub(crate) fn is_between_steps(&self) -> bool {
        self.controller.is_between_steps()
    }

    /// The element and the reference coordinates of the point of a surface that is closest to `x`, and its distance,
    /// if that is within `radius`.
    pub(crate) fn closest(
        &self,
        surface: usize,
        x: Vector,
        radius: f64,
    ) -> Option<(usize, Vector, f64)> {
        let (geometry, x) =
            (&self.state.space(surface).geometry, self.mesh.periodicity().wrapped(x));
        let locator =
            self.locators[surface].on_surface.get_or_init(|| ClosestPointLocator::new(geometry));
        let (element, reference) = locator.closest(geometry, x, radius)?;
        Some((element, reference, (geometry.map(element, End::Top, reference).0 - x).length()))
    }

    /// The species at the closest point of its surfaces, if that lies within `radius`.
    pub(crate) fn sample(&self, species: usize, x: Vector, radius: f64) -> Option<Site> {
        let each = self
            .program()
            .domain_of(species)
            .kind
            .surfaces()
            .filter_map(|surface| Some((surface, self.closest(surface, x, radius)?)));
        let (surface, (element, reference, _)) =
            each.min_by(|(_, a), (_, b)| a.2.total_cmp(&b.2))?;
        Some(self.state.space(surface).site(
            self.state.values_in(species, surface),
            element,
            reference,
        ))
    }

    /// The value at the closest point of Γ_h within h, or for a volume species at `x` itself.
    pub(crate) fn value_at(&self, species: usize, x: Vector) -> Option<f64> {
        let (domain, space) =
            (self.program().domain_of(species), self.state.discretization.space_of(species));
        if !domain.is_volume() {
            return self.sample(species, x, self.h()).map(|site| site.u);
        }
        let finder = self.locators[domain.index]
            .in_volume
            .get_or_init(|| ElementLocator::new(&space.geometry));
        let (element, reference) =
            finder.find(&space.geometry, self.mesh.periodicity().wrapped(x), VOLUME_MARGIN)?;
        Some(space.site(&self.state.values[species], element, reference).u)
    }

    pub(crate) fn report(&self) -> Report {
        self.report_on(0)
    }

    pub(crate) fn report_on(&self, species: usize) -> Report {
        let mut report = self.history.report(
            self.program(),
            species,
            self.method.degrees.space,
            self.h(),
            self.clock.step,
        );
        report.notes =
            [self.provenance.notes.clone(), notes_on_boundaries(&self.state.discretization)]
                .concat();
        self.assess(&mut report);
        report.warnings.splice(..0, self.provenance.warnings.iter().cloned());
        if self.program().is_stationary {
            report.warnings.iter_mut().for_each(Warning::drop_time);
        }
        report
    }
}
