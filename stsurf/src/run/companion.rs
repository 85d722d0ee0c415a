//! The companion run, whose difference from the run estimates the error.
//!
//! It has a mesh twice as coarse, and takes two slabs in one. Its errors propagate by the same equation as the run's, so fronts,
//! layers and numbers need no model of their own. Where there is no coarser mesh, it has the next order instead.

use std::sync::Arc;

use super::adaptation::refined;
use super::clock::Clock;
use super::control::Splitting;
use super::history::AccuracyRecord;
use super::schedule::Schedule;
use super::state::{Companion, Run};
use crate::error::{Error, Result};
use crate::geometry::{Band, background};
use crate::mesh::SizeBox;
use crate::model::Model;
use crate::settings::{DEFAULT_TOLERANCE, Degrees, MAX_ORDER, Pass, Settings};

/// A bisected mesh counts as twice as coarse if its elements at Γ are on average this many times as large.
const CLEARLY_COARSER: f64 = 1.6;

impl Run {
    pub(super) fn start_companion(&mut self, model: &Model) {
        let (settings, Degrees { space, time, geometry, geometry_time }) =
            (&self.provenance.settings, self.method.degrees);
        if !settings.estimates() {
            return;
        }
        let common = self.companion_settings();
        let next =
            |degree: usize, highest: usize| if degree < highest { degree + 1 } else { degree - 1 };
        let of_next_order =
            (common.clone().order(next(space, MAX_ORDER)).time_order(next(time, MAX_ORDER)))
                .geometry_order(next(geometry, MAX_ORDER + 1))
                .geometry_time_order(next(geometry_time, MAX_ORDER + 1));
        let has_coarser = settings.mesh.is_none() || settings.h.is_some();
        let mean_h = |run: &Run| run.state.discretization.bands().map(Band::mean_h).sum::<f64>();
        let is_comparable = |run: &Run| {
            // A uniform mesh may suffice for Γ where one twice as coarse does not. At order 1 it then still misses the
            // accuracy, so the next order, at ten times the cost, would show nothing new.
            let has_signs = |run: &Run| {
                run.history.watch.contact.is_some()
                    || (run.history.watch.coarse.is_some() && space > 1)
            };
            run.history.pieces() == self.history.pieces()
                && (self.mesh_control.is_some() || !has_signs(run) || has_signs(self))
                && (settings.mesh.is_none() || mean_h(run) > CLEARLY_COARSER * mean_h(self))
        };
        let coarser = has_coarser
            .then(|| Run::start(model, &common.h(2.0 * self.h()), &self.sizes_times(2.0)).ok());
        let coarser = coarser.flatten().filter(is_comparable);
        match coarser.map_or_else(|| Run::start(model, &of_next_order, &self.sizes_times(1.0)), Ok)
        {
            Ok(run) => {
                self.companion = Some(Companion {
                    run: Box::new(run),
                    parameters: model.parameters.clone(),
                    changes: 0,
                });
                self.compare(model, 1.0);
            }
            Err(error) => {
                self.history.accuracy.failure = Some((self.state.time(), error.to_string()))
            }
        }
    }

    fn companion_settings(&self) -> Settings {
        Settings {
            accuracy: None,
            estimate: Some(false),
            pass: Pass::default(),
            is_companion: true,
            keeps_mesh: true,
            dt: Some(self.clock.step),
            tolerance: None,
            errors: Some(false),
            threads: None,
            ..self.provenance.settings.clone()
        }
    }

    /// Whether a companion is wanted, but was not in the checkpoint that the run was resumed from.
    pub(super) fn lacks_companion(&self) -> bool {
        self.provenance.settings.estimates()
            && self.companion.is_none()
            && self.history.accuracy.failure.is_none()
    }

    /// A stored mesh has no coarser one, and the level set of a surface that moves itself does not cover a coarser one.
    pub(super) fn may_join_companion(&self) -> bool {
        self.provenance.settings.mesh.is_none() && !self.program().moves_itself()
    }

    /// Starts a companion that is lacking from the present solution, on a coarser lattice. Its first slab
    /// transfers the solution.
    pub(super) fn join_companion(&mut self, model: &Model) {
        if !self.lacks_companion() || !self.may_join_companion() {
            return;
        }
        let settings = self.companion_settings().h(2.0 * self.h());
        let mut initial_model = model.clone();
        initial_model.parameters.clone_from(&self.provenance.parameters);
        match background(&initial_model, &settings) {
            Ok(mesh) => {
                let mut run = Box::new(self.clone());
                (run.base_mesh, run.mesh, run.mesh_control) = (Arc::clone(&mesh), mesh, None);
                (run.provenance.settings, run.clock, run.history.has_errors) =
                    (settings, Clock { tolerance: None, ..self.clock }, false);
                run.output_times.clear();
                self.companion =
                    Some(Companion { run, parameters: model.parameters.clone(), changes: 0 });
                self.remesh_companion();
            }
            Err(error) => {
                self.history.accuracy.failure = Some((self.state.time(), error.to_string()))
            }
        }
    }

    /// The sizes of the present mesh, times a factor.
    fn sizes_times(&self, factor: f64) -> Vec<SizeBox> {
        let sizes = self.mesh_control.iter().flat_map(|control| &control.sizes);
        sizes.map(|size| SizeBox { h: factor * size.h, ..*size }).collect()
    }

    /// The companion, unless it has failed.
    fn live_companion(&self) -> Option<&Companion> {
        self.companion.as_ref().filter(|_| self.history.accuracy.failure.is_none())
    }

    /// Lets the companion follow the slab that was just committed, or wait for the next one.
    pub(super) fn follow(&mut self, model: &Model) {
        let Some(Companion { run, .. }) = self.live_companion() else { return };
        let bottom = self.history.species_histories[0].history[self.slabs() - 1].time;
        if run.state.time() < bottom || !self.is_coarser(run) {
            self.catch_up(model);
        } else if self.is_finished() {
            let snapshot = self.snapshot();
            self.catch_up(model);
            let AccuracyRecord { scales, comparison, .. } = self.history.accuracy.clone();
            self.restore(snapshot);
            self.history.accuracy.at_end = Some((scales, comparison));
        }
    }

    /// Lets the companion catch up with the old parameters, if `model` has others.
    pub(super) fn change_parameters(&mut self, model: &Model) {
        if let Some(Companion { parameters, .. }) =
            self.companion.as_mut().filter(|companion| companion.parameters != model.parameters)
        {
            let mut before = model.clone();
            before.parameters = std::mem::replace(parameters, model.parameters.clone());
            self.catch_up(&before);
        }
    }

    /// Takes the companion to the present time, and compares the two.
    pub(super) fn catch_up(&mut self, model: &Model) {
        let Some(behind) = self
            .live_companion()
            .map(|companion| self.state.time() - companion.run.state.time())
            .filter(|behind| *behind > 0.0)
        else {
            return;
        };
        let outcome = match self.advance_companion(model) {
            Err(Error::OutOfMemory { .. }) => {
                self.factors.clear();
                self.advance_companion(model)
            }
            outcome => outcome,
        };
        match outcome {
            Ok(()) => self.compare(model, behind / self.clock.step),
            Err(error) => {
                self.history.accuracy.failure = Some((self.state.time(), error.to_string()))
            }
        }
    }

    fn advance_companion(&mut self, model: &Model) -> Result<()> {
        let (now, changes) =
            (self.state.time(), self.mesh_control.as_ref().map_or(0, |control| control.changes));
        if self.companion.as_ref().is_some_and(|companion| companion.changes != changes) {
            self.remesh_companion();
        }
        let is_coarser =
            self.companion.as_ref().is_some_and(|companion| self.is_coarser(&companion.run));
        let Some(Companion { run, .. }) = &mut self.companion else { return Ok(()) };
        let (start, middle) = (
            run.state.time(),
            self.history.species_histories[0].history[self.history.slabs() - 1].time,
        );
        let schedule = Schedule::new(&run.method, &*run.mesh, model);

        let tolerance = self.clock.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        let is_merged = start < middle
            && schedule.may_merge([start, middle, now], tolerance, &run.solution_bounds(model));
        if start < middle && !is_merged {
            run.advance_to(model, Some(middle), Splitting::Halving)?;
        }
        run.advance_to(model, Some(now), Splitting::Halving)?;
        if !is_merged && is_coarser {
            self.history.accuracy.shared_slabs += 1 + usize::from(start < middle);
        }
        run.history.vanished().map_or(Ok(()), |time| Err(Error::NoSurface { time, h: run.h() }))
    }

    /// Gives the companion the mesh that belongs to the present one.
    pub(crate) fn remesh_companion(&mut self) {
        let Some((companion, control)) = self.companion.as_ref().zip(self.mesh_control.as_ref())
        else {
            return;
        };
        let (run, changes) = (&companion.run, control.changes);
        let mesh = if self.is_coarser(run) {
            refined(&run.method, &run.base_mesh, &self.sizes_times(2.0))
        } else {
            Some(self.mesh.clone())
        };
        if let Some((companion, mesh)) = self.companion.as_mut().zip(mesh) {
            (companion.run.mesh, companion.changes) = (mesh, changes);
        }
    }
}
