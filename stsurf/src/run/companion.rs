//! The companion run, whose difference from the run estimates the error.
//!
//! It has a mesh twice as coarse, and takes two slabs in one. It carries its errors by the true equation, so fronts,
//! layers and numbers need no model of their own. Where there is no coarser mesh, it has the next order instead.

use super::adaptation::{refined, roughness};
use super::control::Splitting;
use super::history::AccuracyRecord;
use super::schedule::Schedule;
use super::state::{Companion, Run};
use crate::adapt::Difference;
use crate::error::{Error, Result};
use crate::estimate::stratified_sample;
use crate::measure::{Statistics, differences};
use crate::mesh::SizeBox;
use crate::model::Model;
use crate::program::SURFACE;
use crate::settings::{DEFAULT_TOLERANCE, Degrees, MAX_ORDER, Pass, Settings};

/// The companion's error over that of the run where data jump or the topology has changed, whatever the order.
const RATIO_WITHOUT_ORDER: f64 = 3.0;
/// The same for a surface that moves itself, which converges at the order 2.5 where its shape changes.
const RATIO_OF_SELF_MOTION: f64 = 5.6;
/// The indicators of the two runs show the true ratio of their errors if they are this fraction of the difference.
const NOTABLE_INDICATOR: f64 = 0.1;
/// The number of points at which the positions of Γ are compared.
const POSITION_SAMPLES: usize = 256;

impl Run {
    pub(super) fn start_companion(&mut self, model: &Model) {
        let (settings, Degrees { space, time, geometry, geometry_time }) =
            (&self.provenance.settings, self.method.degrees);
        if !settings.estimates() {
            return;
        }
        let common = Settings {
            accuracy: None,
            estimate: Some(false),
            pass: Pass::default(),
            is_companion: true,
            dt: Some(self.clock.step),
            tolerance: None,
            errors: Some(false),
            threads: None,
            ..settings.clone()
        };
        let next =
            |degree: usize, highest: usize| if degree < highest { degree + 1 } else { degree - 1 };
        let of_next_order =
            (common.clone().order(next(space, MAX_ORDER)).time_order(next(time, MAX_ORDER)))
                .geometry_order(next(geometry, MAX_ORDER + 1))
                .geometry_time_order(next(geometry_time, MAX_ORDER + 1));
        let coarser = settings
            .mesh
            .is_none()
            .then(|| Run::start(model, &common.h(2.0 * self.h()), &self.sizes_times(2.0)).ok());
        let coarser = coarser
            .flatten()
            .filter(|run| run.history.latest(0).pieces == self.history.latest(0).pieces);
        match coarser.map_or_else(|| Run::start(model, &of_next_order, &self.sizes_times(1.0)), Ok)
        {
            Ok(run) => {
                self.companion = Some(Companion {
                    run: Box::new(run),
                    parameters: model.parameters.clone(),
                    changes: 0,
                });
                self.compare(1.0);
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

    fn is_coarser(&self, companion: &Run) -> bool {
        companion.method.degrees == self.method.degrees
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
        match self.advance_companion(model) {
            Ok(()) => self.compare(behind / self.clock.step),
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
        let Some(Companion { run, .. }) = &mut self.companion else { return Ok(()) };
        let (start, middle) = (
            run.state.time(),
            self.history.species_histories[0].history[self.history.slabs() - 1].time,
        );
        let schedule = Schedule::new(&run.method, &*run.mesh, model);
        // The run's slabs may end at a switch or on the flank of a pulse.
        if start < middle
            && !schedule.is_resolved(
                [start, now],
                self.clock.tolerance.unwrap_or(DEFAULT_TOLERANCE),
                &run.solution_bounds(model),
            )
        {
            run.advance_to(model, Some(middle), Splitting::Halving)?;
        }
        run.advance_to(model, Some(now), Splitting::Halving)?;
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

    /// Enters the differences at the present time. The last comparison was this `fraction` of a regular step ago.
    fn compare(&mut self, fraction: f64) {
        let Some(Companion { run: companion, .. }) = &self.companion else { return };
        let (domains, program, time) = (
            Statistics::of_domains(&self.method, &self.state),
            self.state.discretization.program.clone(),
            self.state.time(),
        );
        let (surface, root) = (&domains[SURFACE], domains[SURFACE].area.sqrt());
        let of_species = |(species, relative): (usize, f64)| {
            let value = relative * surface.species[species].size;
            let [coarse, fine] =
                [&**companion, self].map(|run| run.history.estimates.species[species].unresolved);
            // Where the solution is not smooth, the indicators fall by less than the order says, and so do the errors.
            let seen =
                if coarse > NOTABLE_INDICATOR * value { coarse / fine } else { f64::INFINITY };
            Difference { value: value / root, divisor: self.error_ratio(companion).min(seen) - 1.0 }
        };
        let species: Vec<Difference> = differences(&domains, &companion.state)
            .into_iter()
            .enumerate()
            .map(of_species)
            .collect();
        let divisor =
            species.iter().map(|difference| difference.divisor).fold(f64::INFINITY, f64::min);
        let numbers = self.numbers(self.slabs()).iter().zip(companion.numbers(companion.slabs()));
        let mut scalars: Vec<_> = numbers
            .map(|(number, other)| (*number, Difference { value: (number - other).abs(), divisor }))
            .collect();
        if program.normal_velocity.is_some() {
            let radius = surface.radius(program.dimension, self.history.latest(0).pieces);
            scalars.push((
                radius,
                Difference {
                    value: distance(surface, companion),
                    divisor: self.error_ratio(companion) - 1.0,
                },
            ));
        }

        let is_rough = roughness(&program, self.elapsed(time)) > 0.0 && !self.is_finished();
        let AccuracyRecord { scales, comparison, .. } = &mut self.history.accuracy;
        for (index, difference) in species.into_iter().enumerate() {
            comparison.enter_species(
                scales,
                index,
                difference,
                surface.species[index].min > 0.0,
                time,
                !is_rough,
            );
        }
        for (index, (value, difference)) in scalars.into_iter().enumerate() {
            comparison.enter_scalar(index, value, difference, time, fraction);
        }
    }

    /// The largest ratio of the companion's error to that of the run that may be assumed. 2 leaves a difference undivided.
    fn error_ratio(&self, companion: &Run) -> f64 {
        let Degrees { space, time, geometry, geometry_time } = self.method.degrees;
        let by_order = 2_f64.powi(space.min(2 * time).min(geometry).min(geometry_time) as i32 + 1);
        let has_jumps = self.mesh_control.as_ref().is_some_and(|control| control.has_jumps);
        match () {
            () if !self.is_coarser(companion) => 2.0,
            () if has_jumps || self.history.watch.last_change.is_some() => RATIO_WITHOUT_ORDER,
            () if self.level_set_state.is_some() => by_order.min(RATIO_OF_SELF_MOTION),
            () => by_order,
        }
    }
}

/// The root mean square of the distance from Γ_h to the companion's.
fn distance(surface: &Statistics, companion: &Run) -> f64 {
    let (mut squares, mut measure) = (0.0, 0.0);
    for place in stratified_sample(surface.sample_points.len(), POSITION_SAMPLES, 0) {
        let sample_point = &surface.sample_points[place];
        let offset = companion
            .sample(0, sample_point.x, f64::INFINITY)
            .map_or(0.0, |site| (site.x - sample_point.x).length());
        (squares, measure) =
            (squares + sample_point.weight * offset * offset, measure + sample_point.weight);
    }
    (squares / measure).sqrt()
}
