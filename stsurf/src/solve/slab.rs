//! Solves one time slab in two parts: `prepare` does not need the previous slab's solution and so can run
//! ahead, and `solve` does the rest. Neither changes the run.

use std::sync::Arc;

use super::costs::{Costs, timed};
use super::equations::{Equations, linear_right_side};
use super::setup::Setup;
use super::start::Start;
use super::workspace::Workspace;
use crate::adapt::Transferred;
use crate::assembly::{Imbalance, Inheritance, LinearPart, pass_on, with_given_numbers};
use crate::diagnose::check_data;
use crate::error::{Error, Result};
use crate::estimate::GeometricError;
use crate::geometry::{Band, End, Pieces, Span, check_motion};
use crate::linear::{System, norm};
use crate::mesh::Background;
use crate::model::Model;
use crate::motion::PredictedMotion;
use crate::space::{Discretization, Method, Space, State};

/// μ is capped at this many times h R/Δt, for the radius R of Γ. Such a μ leaves u uniform to 7 digits, and
/// a larger one would only add rounding error to its mean.
const DIFFUSION_CAP: f64 = 1e7;
/// If Δt grows by this factor or more, the previous slab's Legendre coefficients are mostly noise to the next.
const MAX_STEP_RATIO: f64 = 4.5;
/// Above this relative geometric error in time, φ is searched for a jump.
const JUMP_THRESHOLD: f64 = 1e-3;

/// The slab to attempt.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Task {
    pub(crate) span: Span,
    /// The number of slabs before this one.
    pub(crate) number: usize,
    /// None if the slab must not be rejected for its error.
    pub(crate) tolerance: Option<f64>,
    /// Whether μ is capped; see `DIFFUSION_CAP`.
    pub(crate) caps_diffusion: bool,
}

/// The parts of a run that all slabs share.
#[derive(Clone, Copy)]
pub(crate) struct SlabContext<'a> {
    pub(crate) method: &'a Method,
    pub(crate) mesh: &'a Arc<dyn Background>,
    pub(crate) model: &'a Model,
    pub(crate) workspace: &'a Workspace,
}

/// What a slab needs from the slabs before it.
pub(crate) struct Previous<'a> {
    /// The state at the top of the previous slab.
    pub(crate) state: &'a State,
    /// The duration of the previous slab.
    pub(crate) duration: f64,
    /// For each species, whether its equation keeps it at zero or above.
    pub(crate) are_positive: &'a [bool],
    /// For each species, the relative error that the solvers may leave; or empty.
    pub(crate) algebraic_tolerances: &'a [f64],
}

/// A slab whose linear part is assembled and, where possible, factored.
pub(crate) struct Slab<'a> {
    setup: Setup<'a>,
    linear_part: Vec<LinearPart>,
    groups: Vec<Equations>,
    pieces: Vec<Pieces>,
    pub(crate) geometric_error: GeometricError,
    /// For each domain, the nodes of the pieces that vanish.
    dying: Vec<Vec<u32>>,
    /// For each piece with numbers of its own, the earlier ones that it continues.
    origins: Vec<Vec<usize>>,
    /// One for each surface that moves itself.
    pub(crate) predicted_motions: Vec<Arc<PredictedMotion>>,
}

/// The outcome of preparing a slab.
pub(crate) enum Prepared<'a> {
    Ready(Box<Slab<'a>>),
    /// The geometry cannot follow the motion of Γ, unless Δt is multiplied by this factor.
    TooLong(f64),
}

/// A solved slab, which the run may commit or reject.
pub(crate) struct Candidate<'a> {
    pub(crate) setup: Setup<'a>,
    pub(crate) state: State,
    pub(crate) pieces: Vec<Pieces>,
    pub(crate) geometric_error: GeometricError,
    pub(crate) species: Vec<Solved>,
    /// For each domain, a node of a piece that has vanished, if there is one.
    pub(crate) dying: Vec<Option<u32>>,
    pub(crate) corrections: Vec<f64>,
    pub(crate) imbalance: Imbalance,
    /// As for the [`Slab`].
    pub(crate) origins: Vec<Vec<usize>>,
    /// Whether pieces with numbers of their own have merged or split, and so have shared those for a part of the slab.
    pub(crate) has_shared_numbers: bool,
    pub(crate) predicted_motions: Vec<Arc<PredictedMotion>>,
}

/// One species over one slab.
#[derive(Clone, Default)]
pub(crate) struct Solved {
    /// Indexed by node and then by basis function in time.
    pub(crate) coefficients: Vec<f64>,
    /// The nodal values that the slab started from.
    pub(crate) previous: Vec<f64>,
    /// The L² norms of the jump at the bottom: of its mean, and of the rest.
    pub(crate) jump: [f64; 2],
    /// The L² norms, split like `jump`, of the estimated coefficient of the first Legendre polynomial in time
    /// that the slab lacks.
    pub(crate) next_legendre: [f64; 2],

    /// The mass that f and the reaction have added.
    pub(crate) supplied: f64,
    /// The mass that vanished with a piece of the domain.
    pub(crate) lost: f64,
    /// Mean diffusion, speed and reaction rate of the linear terms, over the elements.
    pub(crate) diffusion: f64,
    pub(crate) is_capped: bool,
}

impl<'a> Slab<'a> {
    /// Only a problem with numbers on the pieces needs the discretization `before`, and so cannot be prepared ahead.
    pub(crate) fn prepare(
        SlabContext { method, mesh, model, workspace }: SlabContext<'a>,
        task: Task,
        before: Option<&Discretization>,
        predicted_motions: Vec<Arc<PredictedMotion>>,
        costs: &mut Costs,
    ) -> Result<Prepared<'a>> {
        let level_sets = predicted_motions
            .iter()
            .map(|motion| (motion.surface(), motion.space_time_level_set.clone()));
        let model = model.with_level_sets(level_sets).during(task.span.ends, false)?;
        let discretization = timed(&mut costs.seconds.geometry, || {
            Discretization::on_surfaces(method, mesh, &model, task.span)
        })?;
        let geometric_error = timed(&mut costs.seconds.errors, || {
            GeometricError::new(method, &model, &discretization, task.number)
        });
        let (surface, element) = geometric_error.worst_element;
        if geometric_error.relative[1] > JUMP_THRESHOLD
            && model.on(surface).space_time_level_set().is_none()
        {
            check_motion(
                &model.on(surface),
                &discretization.spaces[surface].geometry.band,
                element,
            )?;
        }
        if let Some(factor) =
            task.tolerance.map(|tolerance| geometric_error.step_factor(method, tolerance))
            && factor < 1.0
        {
            return Ok(Prepared::TooLong(factor));
        }
        let (mut pieces, mut dying) = (Vec::new(), Vec::new());
        for (model, space) in model.on_each().zip(discretization.surfaces()) {
            let band = &space.geometry.band;
            let own = timed(&mut costs.seconds.geometry, || band.pieces());
            let vanishing = band.vanishing_elements(&own);
            if model.space_time_level_set().is_some() && vanishing.len() == band.elements.len() {
                return Err(Error::NoSurface { time: band.time(1.0), h: mesh.h() });
            }
            pieces.push(own);
            dying.push(nodes_of(space, vanishing));
        }
        let discretization =
            timed(&mut costs.seconds.geometry, || discretization.with_volumes(method, &model))?;
        for space in &discretization.spaces[pieces.len()..] {
            dying.push(nodes_of(
                space,
                space.geometry.band.vanishing_elements(&space.geometry.band.pieces()),
            ));
        }
        let (discretization, origins) = match before {
            Some(before) => timed(&mut costs.seconds.geometry, || {
                discretization.with_pieces_after(&model, before)
            })?,
            None => (discretization, Vec::new()),
        };
        let model = timed(&mut costs.seconds.assembly, || {
            with_given_numbers(method, model, &discretization)
        })?;
        timed(&mut costs.seconds.geometry, || {
            check_data(&model, &discretization, method.form.duration)
        })?;
        let mut setup = timed(&mut costs.seconds.solve, || {
            Setup::new(method, model, discretization, workspace)
        })?;
        if task.caps_diffusion {
            let radius = setup.discretization.bands().map(Band::radius).fold(0.0, f64::max);
            let cap = DIFFUSION_CAP * mesh.h() * radius / setup.duration();
            setup.forms.iter_mut().for_each(|form| form.most_diffusion = cap);
        }
        let mut linear_part =
            timed(&mut costs.seconds.assembly, || setup.linear_part(&[], &dying))?;
        costs.work.points += linear_part.iter().map(|terms| terms.points as u64).sum::<u64>();
        let groups = (setup.model.program.groups.iter())
            .map(|group| Equations::new(&setup, group, &mut linear_part, costs))
            .collect::<Result<_>>()?;
        linear_part.iter_mut().for_each(LinearPart::drop_mass);
        Ok(Prepared::Ready(Box::new(Self {
            setup,
            linear_part,
            groups,
            pieces,
            geometric_error,
            dying,
            origins,
            predicted_motions,
        })))
    }

    /// `factors` holds each group's factorization from the previous attempt, and receives this slab's.
    pub(crate) fn solve(
        self,
        previous_slab: &Previous,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Result<Candidate<'a>> {
        let Previous { state: before, duration: last_duration, are_positive, algebraic_tolerances } =
            *previous_slab;
        let Self {
            mut setup,
            linear_part,
            groups,
            pieces,
            geometric_error,
            dying,
            origins,
            predicted_motions,
        } = self;
        let Transferred { state, missing_loads } = timed(&mut costs.seconds.assembly, || {
            Transferred::new(setup.method, before, &setup.discretization)
        })?;
        let State { values: previous, legendre_coefficients: last_trends, .. } = state;
        let (method, step_ratio) = (setup.method, setup.duration() / last_duration);
        let last_trends = if step_ratio < MAX_STEP_RATIO { &last_trends[..] } else { &[] };
        let mut values = vec![Vec::new(); previous.len()];
        let mut legendre_coefficients = vec![values.clone(); method.degrees.time];
        let mut species = vec![Solved::default(); previous.len()];
        let (mut last_factors, mut corrections) = (std::mem::take(factors).into_iter(), Vec::new());
        let mut imbalance = Imbalance::default();
        let flat_nodes: Vec<Vec<u32>> = setup
            .discretization
            .surfaces()
            .iter()
            .zip(&geometric_error.flat_elements)
            .map(|(space, flat)| nodes_of(space, flat.clone()))
            .collect();
        for (group, equations) in before.discretization.program.groups.iter().zip(groups) {
            let start = Start {
                values: &previous,
                missing_loads: &missing_loads,
                legendre_coefficients: last_trends,
                step_ratio,
                numbers: Inheritance { numbers: &before.numbers, origins: &origins },
                are_positive,
                algebraic_tolerances,
            };
            let solution = equations.solve(
                &setup,
                group,
                &linear_part,
                start,
                last_factors.next().flatten(),
                costs,
            )?;
            imbalance = imbalance.max(solution.imbalance);
            for (index, values) in
                setup.model.copies(&group.numbers).into_iter().zip(&solution.numbers)
            {
                setup.model.numbers.of_mut(index).copy_from_slice(values);
            }
            for ((&index, coefficients), nonlinear_load) in
                group.species.iter().zip(solution.coefficients).zip(solution.nonlinear_loads)
            {
                let domain = setup.discretization.domain_of(index);
                let (in_domain, dying) = (&linear_part[domain], &dying[domain]);
                values[index] = method.values_at(End::Top, &coefficients);
                dying.iter().for_each(|&node| values[index][node as usize] = 0.0);
                let surfaces = || before.discretization.program.domains[domain].kind.surfaces();
                let norms = |mut indicator: Vec<f64>| {
                    // Where Γ_h itself jumps, u jumps however short the slab is.
                    for surface in surfaces() {
                        let on_surface =
                            &mut indicator[setup.discretization.nodes_in(index, surface)];
                        flat_nodes[surface]
                            .iter()
                            .for_each(|&node| on_surface[node as usize] = 0.0);
                    }
                    in_domain.norms_at_bottom(&indicator)
                };
                let mut jump = method.values_at(End::Bottom, &coefficients);
                jump.iter_mut().zip(&previous[index]).for_each(|(jump, old)| *jump -= old);

                for (of_degree, degree) in legendre_coefficients.iter_mut().rev().zip(1..) {
                    of_degree[index] = method.legendre_coefficients(degree, &coefficients);
                }
                let next_legendre = last_trends.first().map(|last| {
                    let coefficient = estimate_next_legendre(
                        method,
                        &last[index],
                        &legendre_coefficients[0][index],
                        step_ratio,
                    );
                    timed(&mut costs.seconds.errors, || norms(coefficient))
                });
                let transports = in_domain.transport(index);
                // The test functions sum to 1, so the loads sum to ∫∫ f.
                let in_volume = if setup.model.program.is_in_volume(index) {
                    in_domain.load(index)
                } else {
                    &[]
                };
                species[index] = Solved {
                    jump: timed(&mut costs.seconds.errors, || norms(jump)),
                    next_legendre: next_legendre.unwrap_or_default(),

                    supplied: surfaces()
                        .flat_map(|surface| linear_part[surface].load(index))
                        .chain(in_volume)
                        .sum::<f64>()
                        + nonlinear_load.iter().sum::<f64>(),
                    lost: mass_on(dying, method, || {
                        [
                            linear_right_side(&setup, &linear_part, index, &previous[index]),
                            nonlinear_load,
                        ]
                    }),
                    diffusion: transports.iter().map(|transport| transport.diffusion).sum::<f64>()
                        / transports.len() as f64,
                    is_capped: setup.model.program.species[index].evolves
                        && transports.iter().any(|transport| {
                            transport.diffusion > 0.5 * setup.forms[domain].most_diffusion
                        }),
                    coefficients,
                    previous: Vec::new(),
                };
                if !(species[index].supplied + norm(&values[index])).is_finite() {
                    return Err(setup.overflow());
                }
            }
            factors.push(solution.factors);
            if solution.corrections.len() > corrections.len() {
                corrections = solution.corrections;
            }
        }
        species.iter_mut().zip(previous).for_each(|(solved, previous)| solved.previous = previous);
        let mut state = setup.state(values, legendre_coefficients);
        let has_split =
            timed(&mut costs.seconds.errors, || pass_on(method, &setup.model, &mut state))?;
        let has_shared_numbers = has_split || origins.iter().any(|origins| origins.len() > 1);
        Ok(Candidate {
            setup,
            state,
            pieces,
            geometric_error,
            species,
            dying: dying.iter().map(|nodes| nodes.first().copied()).collect(),
            predicted_motions,
            corrections,
            imbalance,
            origins,
            has_shared_numbers,
        })
    }
}

/// The nodes of these elements, sorted and without repeats.
fn nodes_of(space: &Space, elements: Vec<usize>) -> Vec<u32> {
    let mut nodes: Vec<u32> =
        elements.into_iter().flat_map(|element| space.nodes.of(element)).copied().collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// Estimates the coefficient of the next Legendre polynomial in time from the highest coefficients of two
/// consecutive slabs. The later slab is `step_ratio` times as long.
fn estimate_next_legendre(method: &Method, last: &[f64], now: &[f64], step_ratio: f64) -> Vec<f64> {
    let degree = method.degrees.time as i32;
    let factor = step_ratio / (1.0 + step_ratio) / f64::from(2 * degree + 1);
    now.iter()
        .zip(last)
        .map(|(now, last)| factor * (now - step_ratio.powi(degree) * last))
        .collect()
}

/// The sum of the right-hand sides over the test functions of these nodes.
fn mass_on(nodes: &[u32], method: &Method, sides: impl FnOnce() -> [Vec<f64>; 2]) -> f64 {
    if nodes.is_empty() {
        return 0.0;
    }
    let time_dofs = method.time_dofs();
    let of_side = |side: Vec<f64>| {
        nodes
            .iter()
            .filter_map(|&node| side.get(node as usize * time_dofs..)?.get(..time_dofs))
            .flatten()
            .sum::<f64>()
    };
    sides().into_iter().map(of_side).sum()
}

impl Candidate<'_> {
    /// The numbers that the slab started from, given the state before it.
    pub(crate) fn before<'b>(&'b self, state: &'b State) -> Inheritance<'b> {
        Inheritance { numbers: &state.numbers, origins: &self.origins }
    }
}
