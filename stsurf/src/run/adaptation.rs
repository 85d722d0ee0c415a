//! Adapts the mesh of a run: marks a solution, and makes the mesh of the next slab.

use std::sync::Arc;

use super::state::Run;
use crate::adapt::{Marking, MeshControl, Scales, Targets, Thresholds, sizes_for_data};

use crate::estimate::Indicators;
use crate::mesh::{Background, Refined, SizeBox, cells_that_fit};
use crate::model::Model;
use crate::program::Program;
use crate::settings::DEFAULT_ACCURACY;
use crate::space::{Method, State};
use crate::warning::{Warning, finer};

/// The threshold of the indicators, as a multiple of the accuracy. They are several times the error that they show.
const THRESHOLD_PER_ACCURACY: f64 = 4.0;
/// Initial values that may jump count only after this fraction of the problem's interval.
const SMOOTHING_TIME: f64 = 1.0 / 24.0;
/// Before this fraction of the interval, rough initial values are resolved only as far as diffusion will leave them.
const JUST_BEGUN: f64 = SMOOTHING_TIME / 100.0;
/// The factor on the scales for initial values that jump. No mesh resolves them, but their projection keeps
/// their moments, which are all that diffusion leaves of them.
const ROUGH_START: f64 = 10.0;
/// Refinement stops at this many elements in a slab, on Γ alone and with volumes, times the `work_factor`.
const MAX_ELEMENTS: [f64; 2] = [150e3, 600e3];
/// A slab and its companion take up to this many times the method's low estimate of the memory.
const MEMORY_MARGIN: f64 = 8.0;
/// The speed of Γ makes no slab shorter than this fraction of a step.
const SHORTEST_SLAB: f64 = 1e-3;

/// A uniform mesh is warned of if the data ask for elements that are this many times smaller.
const NARROW: f64 = 5.0;

/// The base mesh, refined to these sizes. None if that does not fit in memory.
pub(crate) fn refined(
    method: &Method,
    base: &Arc<dyn Background>,
    sizes: &[SizeBox],
) -> Option<Arc<dyn Background>> {
    if sizes.is_empty() {
        return Some(base.clone());
    }
    let limit = cells_that_fit(0.5 * method.geometry_options.memory);
    Some(Arc::new(Refined::new(base, method.in_space.dimension, sizes, limit)?))
}

/// The factor on the limits of the work. Who asks for a smaller error is taken to be more patient.
pub(super) fn work_factor(accuracy: f64) -> f64 {
    (DEFAULT_ACCURACY / accuracy).sqrt().max(1.0)
}

pub(super) fn mesh_control(method: &Method, model: &Model, accuracy: f64) -> MeshControl {
    let options = &method.geometry_options;
    let for_time =
        MAX_ELEMENTS[usize::from(!model.program.volumes().is_empty())] * work_factor(accuracy);
    MeshControl::new(for_time.min(options.memory / (MEMORY_MARGIN * options.bytes_per_element)))
}

/// The root mean square against which each species counts, after this fraction of the problem's interval.
pub(super) fn control_scales(program: &Program, scales: &Scales, elapsed: f64) -> Vec<f64> {
    let scale_factor = scale_factor(program, elapsed);
    scales.0.iter().map(|scale| scale_factor * scale.for_control(elapsed)).collect()
}

fn scale_factor(program: &Program, elapsed: f64) -> f64 {
    ROUGH_START.powf(initial_layer_weight(program, elapsed))
}

/// 1 at a start that may be rough, falling to 0 when diffusion is taken to have smoothed it.
pub(super) fn initial_layer_weight(program: &Program, elapsed: f64) -> f64 {
    let is_rough =
        !program.is_stationary && program.species.iter().any(|species| species.may_start_rough);
    if is_rough { (1.0 - elapsed / SMOOTHING_TIME).max(0.0) } else { 0.0 }
}

/// The targets of a solution after the fraction `elapsed` of the problem's interval. `scales` are the `control_scales`.
/// There are no `indicators` before the first slab.
pub(super) fn targets(
    marking: &Marking,
    program: &Program,
    accuracy: f64,
    scales: &[f64],
    indicators: Option<&Indicators>,
    elapsed: f64,
    first_areas: &[f64],
) -> Targets {
    let smoothing_time = SMOOTHING_TIME * marking.method.form.duration;
    let species = indicators.iter().flat_map(|indicators| &indicators.species);
    let diffusion_lengths: Vec<f64> =
        species.map(|species| (species.diffusion * smoothing_time).sqrt()).collect();
    let kinetics = indicators.iter().flat_map(|indicators| &indicators.kinetics);
    let unstable_wavenumbers: Vec<_> =
        kinetics.flat_map(|kinetics| kinetics.unstable_wavenumbers.clone()).collect();
    marking.targets(Thresholds {
        relative: THRESHOLD_PER_ACCURACY * accuracy,
        scale_factor: scale_factor(program, elapsed),
        is_just_begun: elapsed < JUST_BEGUN,
        diffusion_lengths: &diffusion_lengths,
        unstable_wavenumbers: &unstable_wavenumbers,
        scales,
        first_areas,
    })
}

/// For a uniform mesh: a warning of data so narrow that the run and its companion may both miss them, and whether the data jump.
/// Functions with unbounded enclosures, as at a pole or at x/|x|, are skipped.
pub(super) fn narrow_data(model: &Model, state: &State) -> (Option<Warning>, bool) {
    let (h, threshold) = (state.discretization.h(), THRESHOLD_PER_ACCURACY * DEFAULT_ACCURACY);
    let each = model
        .program
        .domains
        .iter()
        .map(|domain| sizes_for_data(model, state, domain, threshold, h / 16.0, false));
    let (sizes, jumps): (Vec<_>, Vec<_>) = each.unzip();
    let narrowest = sizes.into_iter().flatten().min_by(|a, b| a.h.total_cmp(&b.h));
    let warning = narrowest.filter(|size| NARROW * size.h < h).map(|size| Warning::NarrowData {
        time: state.time(),
        point: model.coordinates(size.bounds.centre()),
        h_to_try: finer(h, h / size.h),
    });
    (warning, jumps.contains(&true))
}

/// The shortest slab that the speed of Γ may ask for, given a regular step and whether steps are split.
pub(super) fn shortest_slab(step: f64, is_split: bool) -> f64 {
    if is_split { SHORTEST_SLAB * step } else { step }
}

impl Run {
    /// The fraction of the problem's interval that has passed at this time.
    pub(super) fn elapsed(&self, time: f64) -> f64 {
        (time - self.clock.start) / self.method.form.duration
    }

    /// Follows the targets of the slab that was just committed.
    pub(super) fn adapt(&mut self, targets: &Targets) {
        let (now, dimension, dt) =
            (self.state.time(), self.program().dimension, self.limit_next_slab(targets));
        let Some(control) = &mut self.mesh_control else { return };
        control.enter(targets);
        self.history.accuracy.has_jumps |= targets.has_jumps;
        if control.is_due(targets, &*self.base_mesh, dimension, now + dt) {
            let sizes = control.plan(targets, &*self.base_mesh, dimension, now, dt);
            self.change_mesh(sizes);
        }
    }

    /// Refines the mesh for a slab that was rejected for it. Nothing is coarsened, since the bottom needs what it had.
    pub(super) fn refine_for_retry(&mut self, targets: &Targets) {
        let (now, dimension, dt) =
            (self.state.time(), self.program().dimension, self.limit_next_slab(targets));
        let Some(control) = &mut self.mesh_control else { return };
        control.widen_margin(dimension);
        let sizes =
            [control.plan(targets, &*self.base_mesh, dimension, now, dt), control.sizes.clone()]
                .concat();
        let has_changed = self.change_mesh(sizes);
        self.mesh_control.iter_mut().for_each(|control| control.note_rejection(has_changed));
    }

    pub(super) fn can_free_memory(&self) -> bool {
        // Each MPI rank checks the memory for a level set by itself, and one must not go on alone.
        let is_agreed = !self.method.ranks.are_several() || !self.program().moves_itself();
        let is_refined =
            self.mesh_control.as_ref().is_some_and(|control| !control.sizes.is_empty());
        is_agreed && (is_refined || self.factors.iter().any(Option::is_some))
    }

    /// Drops the factors of the last slab or, if there are none, coarsens the refined elements.
    pub(super) fn free_memory(&mut self) {
        let had_factors = std::mem::take(&mut self.factors).iter().any(Option::is_some);
        let Some(control) = self.mesh_control.as_mut().filter(|_| !had_factors) else { return };
        control.coarsen(&*self.base_mesh);
        self.mesh = refined(&self.method, &self.base_mesh, &control.sizes)
            .unwrap_or_else(|| self.mesh.clone());
    }

    /// Keeps Γ within the refined elements during the next slab, and returns about how long that will be.
    pub(super) fn limit_next_slab(&mut self, targets: &Targets) -> f64 {
        if self.clock.tolerance.is_some() {
            let longest = MeshControl::longest_slab(targets, &*self.base_mesh);
            self.controller.proposed_dt = self.controller.proposed_dt.min(longest);
        }
        self.controller.proposed_dt.min(self.clock.step)
    }

    /// Returns whether the mesh has changed.
    fn change_mesh(&mut self, sizes: Vec<SizeBox>) -> bool {
        let Some(control) = &mut self.mesh_control else { return false };
        let mesh = refined(&self.method, &self.base_mesh, &sizes);
        control.has_reached_limit |= mesh.is_none();
        let Some(mesh) = mesh.filter(|mesh| mesh.refinement() != self.mesh.refinement()) else {
            return false;
        };
        (self.mesh, control.sizes, control.changes) = (mesh, sizes, control.changes + 1);
        true
    }
}
