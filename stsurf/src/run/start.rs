//! Starts a run: builds its method, its initial state and its first record.

use std::sync::Arc;
use std::time::Instant;

use super::adaptation::{
    control_scales, mesh_control, narrow_data, refined, shortest_slab, targets,
};
use super::clock::Clock;
use super::history::{History, MassBalance, NumberValues};
use super::provenance::{MeshChoice, Provenance};
use super::state::Run;
use super::stationary::check_balance;
use crate::adapt::{Marking, MeshControl, Scales, Targets, around_surface};
use crate::diagnose::{
    SurfaceSnapshot, check_data, check_diffusion, check_linear_part, check_rims, start_positive,
};
use crate::error::{Error, Result};
use crate::estimate::{ErrorEstimates, PositionError};
use crate::geometry::{Band, background, horizon, probes};
use crate::measure::{REFERENCE, SquaredErrors, Statistics, distance_from_known, piece_numbers};
use crate::mesh::SizeBox;
use crate::model::Model;
use crate::settings::Settings;
use crate::solve::{Costs, InitialState, InitialSurface, SlabContext, Workspace, timed};
use crate::space::{Discretization, Method};
use crate::threads::Threads;

/// The number of points of Γ at which μ is checked before the first slab.
const PROBES: usize = 24;

/// The initial mesh is refined at most this often.
const MAX_REFINEMENTS: usize = 16;
/// After this many it is no longer coarsened, so that it settles.
const FREE_REFINEMENTS: usize = 3;

/// Where the bands of two surfaces meet, h is halved at most this often, and at this many vertices.
const MAX_PARTINGS: usize = 14;
const MAX_CONTACTS: usize = 200_000;

/// The solution at the start, on one mesh.
struct Start {
    initial: InitialState,
    surfaces: Vec<InitialSurface>,
}

impl Run {
    /// Starts one pass, on the base mesh with these `sizes` unless the run adapts. For a stationary problem this
    /// computes the solution.
    pub(super) fn start(model: &Model, settings: &Settings, sizes: &[SizeBox]) -> Result<Self> {
        settings.ranks.check()?;
        let outcome = settings.ranks.together(Error::clone, || {
            settings.check()?;
            let threads = Threads::among(&settings.ranks, settings.threads)?;
            threads.run(|| {
                Self::start_in_pool(
                    model,
                    &settings.for_program(&model.program),
                    sizes,
                    threads.clone(),
                )
            })
        });
        outcome
            .map_err(|error| if model.program.is_stationary { error.without_time() } else { error })
    }

    fn start_in_pool(
        whole_model: &Model,
        settings: &Settings,
        sizes: &[SizeBox],
        threads: Threads,
    ) -> Result<Self> {
        let (started, clock, mut costs) =
            (Instant::now(), Clock::new(whole_model, settings)?, Costs::default());
        let (model, workspace) =
            (&whole_model.during([clock.start; 2], true)?, Workspace::new(settings));
        let method = Method::new(model, settings)?;
        let base = timed(&mut costs.seconds.geometry, || background(model, settings))?;
        let context = SlabContext { method: &method, mesh: &base, model, workspace: &workspace };
        let mut control = settings.accuracy.map(|accuracy| mesh_control(&method, model, accuracy));
        let (Start { initial, surfaces }, targets) = match &mut control {
            Some(control) => Start::adapted(context, settings, &clock, control, &mut costs)
                .map(|(start, targets)| (start, Some(targets)))?,
            None => (Start::new(context, sizes, clock.start, &mut costs)?, None),
        };
        let mut history =
            timed(&mut costs.seconds.errors, || start_history(&method, settings, &initial))?;
        let spline_error = surfaces.iter().map(|surface| surface.spline_error).fold(0.0, f64::max);
        history.estimates.position = PositionError::new(spline_error);
        history.warn(surfaces.iter().filter_map(|surface| surface.lost_piece.clone()));
        let level_set_states =
            surfaces.into_iter().map(|surface| Arc::new(surface.level_set_state)).collect();
        if model.program.is_stationary {
            let state = &initial.state;
            costs.work.elements = state.discretization.elements() as u64;
            costs.work.unknowns = state.values.iter().map(|values| values.len() as u64).sum();
        }
        (history.costs, history.corrections) = (costs, initial.corrections);
        let choice =
            MeshChoice { has_default_h: settings.h.is_none(), horizon: horizon(model, settings)? };
        let provenance = Provenance::new(model, settings, choice);
        let mut run =
            Self::from_parts(provenance, method, clock, threads, workspace, initial.state, history);
        (run.level_set_states, run.base_mesh, run.mesh_control) = (level_set_states, base, control);
        if let Some(targets) = targets {
            run.history.accuracy.has_jumps = targets.has_jumps;
            run.limit_next_slab(&targets);
        }
        run.start_companion(whole_model);
        run.history.costs.seconds.total = started.elapsed().as_secs_f64();
        Ok(run)
    }
}

impl Start {
    /// On the mesh of `context`, refined to these sizes.
    fn new(context: SlabContext, sizes: &[SizeBox], time: f64, costs: &mut Costs) -> Result<Self> {
        let SlabContext { method, mesh: base, model, .. } = context;
        let mesh = timed(&mut costs.seconds.geometry, || refined(method, base, sizes)).ok_or_else(
            || {
                let memory = method.geometry_options.memory;
                Error::out_of_memory(time, memory, memory, (base.h(), model.dimension()), 4.0)
            },
        )?;
        let context = SlabContext { mesh: &mesh, ..context };
        let (initial, surfaces) = match model.program.moves_itself() {
            false if model.program.is_stationary => {
                (InitialState::stationary(context, costs)?, Vec::new())
            }
            false => (InitialState::new(context, time, costs)?, Vec::new()),
            true => InitialSurface::all(context, &**base, time, costs)?,
        };
        Ok(Self { initial, surfaces })
    }

    /// On the coarsest mesh that sees each surface and parts their bands. Adds its sizes to `sizes`.
    fn coarsest(
        context: SlabContext,
        sizes: &mut Vec<SizeBox>,
        time: f64,
        costs: &mut Costs,
    ) -> Result<Self> {
        let SlabContext { method, mesh: base, model, .. } = context;
        let (mut outcome, given) = (Self::new(context, sizes, time, costs), || {
            model.on_each().filter(|model| model.surface().normal_velocity.is_none())
        });
        if matches!(outcome, Err(Error::NoSurface { .. })) && given().next().is_some() {
            sizes.extend(given().flat_map(|model| around_surface(&model, base.bounds(), time)));
            outcome = Self::new(context, sizes, time, costs);
        }
        for _ in 0..MAX_PARTINGS {
            let is_too_close = matches!(outcome, Err(Error::SurfacesTooClose { .. }))
                && sizes.len() < MAX_CONTACTS;
            let Some(mesh) = is_too_close.then(|| refined(method, base, sizes)).flatten() else {
                break;
            };
            sizes.extend(Discretization::sizes_to_part(method, &*mesh, model, time)?);
            outcome = Self::new(context, sizes, time, costs);
        }
        outcome
    }

    /// Solves, marks and refines until the mesh meets its targets.
    fn adapted(
        context: SlabContext,
        settings: &Settings,
        clock: &Clock,
        control: &mut MeshControl,
        costs: &mut Costs,
    ) -> Result<(Self, Targets)> {
        let SlabContext { method, mesh: base, model, .. } = context;
        let mut start = Self::coarsest(context, &mut control.sizes, clock.start, costs)?;
        let step = if model.program.is_stationary { 0.0 } else { clock.step };
        for refinement in 0.. {
            let InitialState { state, model, .. } = &start.initial;
            let (domains, model) = (Statistics::of_domains(method, state), &model.at_any_time());
            let marking = Marking::new(method, model, state, &domains);
            let scales = Scales::new(&domains[REFERENCE], marking.geometric_error());
            let scales = control_scales(&model.program, &scales, 0.0);
            let mut targets = targets(
                &marking,
                &model.program,
                settings.tightened_accuracy(),
                &scales,
                None,
                0.0,
                &[],
            );
            let surfaces = model.on_each().zip(state.discretization.surfaces());
            targets.lost_pieces = surfaces
                .flat_map(|(model, space)| {
                    space.geometry.lost_pieces(&model, &*state.discretization.mesh)
                })
                .collect();
            control.limit(&mut targets, &**base, shortest_slab(step, clock.tolerance.is_some()));
            let is_wasteful = control.is_wasteful(&targets, &**base);
            let mut sizes = control.plan(&targets, &**base, model.dimension(), clock.start, step);
            // A coarse mesh shows a feature only roughly, so its sizes are dropped once a finer mesh has seen it.
            let is_settling = refinement >= FREE_REFINEMENTS;
            if is_settling {
                sizes.extend_from_slice(&control.sizes);
            }
            // A mesh that only just suffices still needs its margins if Γ moves.
            let needs_margins = refinement == 0
                && MeshControl::longest_slab(&targets, &**base) < method.form.duration;
            let is_done = refinement == MAX_REFINEMENTS
                || !(MeshControl::needs_refining(&targets)
                    || needs_margins
                    || (is_wasteful && !is_settling));
            let before = state.discretization.refinement;
            match (!is_done).then(|| Self::coarsest(context, &mut sizes, clock.start, costs)) {
                Some(Ok(finer)) if finer.initial.state.discretization.refinement != before => {
                    (start, control.sizes) = (finer, sizes)
                }
                Some(Err(error)) if !matches!(error, Error::OutOfMemory { .. }) => {
                    return Err(error);
                }
                last => {
                    control.has_reached_limit |= matches!(last, Some(Err(_)));
                    control.enter(&targets);
                    return Ok((start, targets));
                }
            }
        }
        unreachable!("the last refinement returns")
    }
}

/// Checks the initial state, and starts a history with it.
fn start_history(method: &Method, settings: &Settings, initial: &InitialState) -> Result<History> {
    let (InitialState { state, model, .. }, is_stationary) =
        (initial, initial.model.program.is_stationary);
    let (domains, mesh) = (Statistics::of_domains(method, state), &*state.discretization.mesh);
    let (statistics, discretization, time) =
        (&domains[REFERENCE], &state.discretization, state.time());
    if statistics.species.iter().any(|moments| !(moments.mass + moments.size).is_finite())
        && is_stationary
    {
        return Err(Error::Overflow { time });
    }
    // The caller may not have filled the fields yet.
    let at_any_time = &model.at_any_time();
    for (model, band) in at_any_time.on_each().zip(discretization.bands()) {
        check_linear_part(&model, probes(&model, band, PROBES))?;
    }
    check_rims(discretization)?;
    check_diffusion(at_any_time, &domains, time)?;
    let mut history = History {
        has_errors: settings.measures_errors() && model.has_solution(),
        ..History::default()
    };
    let mass_balance = |index: usize| {
        let (domain, space) =
            (model.program.species[index].domain, state.discretization.space_of(index));
        let errors = match is_stationary && history.has_errors {
            true => SquaredErrors::of_slab(method, model, space, index, &state.values[index], &[])?,
            false => SquaredErrors::default(),
        };
        Ok(MassBalance { moments: domains[domain].species[index], supplied: None, errors })
    };
    let (mass_balances, pieces) = (
        (0..statistics.species.len()).map(mass_balance).collect::<Result<_>>()?,
        Vec::from_iter(discretization.bands().map(Band::pieces)),
    );
    history.enter(&model.program, time, &domains, &pieces, mass_balances);
    history.position_error = distance_from_known(model, &domains, time);
    history.record_numbers(NumberValues::new(model, &state.numbers, time)?);

    history.piece_numbers = piece_numbers(method, model, state)?;
    let mut are_positive = start_positive(model, &domains, time);
    are_positive.iter_mut().for_each(|is_positive| *is_positive &= method.form.xi1 == 0.0);
    let numbers = &state.numbers[..model.program.numbers.balances.len()];
    history.estimates = ErrorEstimates::new(method, statistics, &are_positive, numbers, time);
    if is_stationary {
        check_data(model, discretization, method.form.duration)?;
        if !settings.is_companion {
            check_balance(method, initial, &domains)?;
        }
    }
    history.accuracy.scales = Scales::new(
        statistics,
        Marking::new(method, at_any_time, state, &domains).geometric_error(),
    );
    if settings.accuracy.is_none() && settings.estimates() {
        let (of_data, has_jumps) = narrow_data(at_any_time, state);
        history.warn(of_data);
        history.accuracy.has_jumps = has_jumps;
    }
    let snapshots = SurfaceSnapshot::all(method, model, discretization, &pieces, &domains);
    let of_shape = history.watch.observe(&snapshots, None);
    let of_mesh = snapshots.iter().flat_map(|SurfaceSnapshot { model, geometry, .. }| {
        [geometry.lost_piece(model, mesh), geometry.not_bisected(model, mesh)]
    });
    history.warn(
        of_mesh.flatten().chain(of_shape.into_iter().filter(|_| settings.accuracy.is_none())),
    );
    Ok(history)
}
