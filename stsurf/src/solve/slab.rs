//! An attempt at one time slab: first all that can be done ahead, then what needs the solution
//! before it. Neither changes the run.

use std::sync::Arc;

use super::costs::{Costs, timed};
use super::equations::{Equations, Start, linear_right_side};
use super::setup::Setup;
use super::workspace::Workspace;
use crate::assembly::{Imbalance, LinearPart, Transport, measure_numbers, with_given_numbers};
use crate::diagnose::check_data;
use crate::error::{Error, Result};
use crate::estimate::GeometricError;
use crate::geometry::{End, Pieces, Span, check_motion};
use crate::linear::{System, norm};
use crate::mesh::Background;
use crate::model::Model;
use crate::motion::PredictedMotion;
use crate::program::SURFACE;
use crate::space::{Discretization, Method, Space, State};

/// A μ that is this many times h R/Δt, for the radius R of Γ, leaves u uniform to 7 digits. A larger
/// one would add only rounding to its mean.
const AMPLE_DIFFUSION: f64 = 1e7;
/// The trend of a slab that is shorter than the next by this factor is mostly noise to it.
const MOST_LENGTHENING: f64 = 4.5;
/// From this misfit in time on, φ is searched for a jump.
const SUSPECT_MOTION: f64 = 1e-3;

/// What to attempt.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Task {
    pub(crate) span: Span,
    /// How many slabs come before it.
    pub(crate) number: usize,
    /// Given if the slab is to be rejected for its error.
    pub(crate) tolerance: Option<f64>,
    /// Whether μ is lowered to what is ample.
    pub(crate) caps_diffusion: bool,
}

/// What a slab is prepared with.
#[derive(Clone, Copy)]
pub(crate) struct SlabContext<'a> {
    pub(crate) method: &'a Method,
    pub(crate) mesh: &'a Arc<dyn Background>,
    pub(crate) model: &'a Model,
    pub(crate) workspace: &'a Workspace,
}

/// What a slab takes over from the run.
pub(crate) struct Before<'a> {
    /// The top of the last slab, and its duration.
    pub(crate) state: &'a State,
    pub(crate) duration: f64,
    /// For each species, whether its equation keeps it at zero or above.
    pub(crate) are_positive: &'a [bool],
    /// For each species, the relative error that the solvers may leave.
    pub(crate) slacks: &'a [f64],
}

/// A slab with its linear matrices factored.
pub(crate) struct Slab<'a> {
    setup: Setup<'a>,
    linear_part: Vec<LinearPart>,
    groups: Vec<Equations>,
    pieces: Pieces,
    pub(crate) geometric_error: GeometricError,
    /// For each domain, the nodes of the pieces that vanish.
    dying: Vec<Vec<u32>>,
    /// How a surface that moves itself is predicted to move.
    pub(crate) predicted_motion: Option<Arc<PredictedMotion>>,
}

/// The outcome of preparing a slab.
pub(crate) enum Prepared<'a> {
    Ready(Box<Slab<'a>>),
    /// The geometry does not follow the motion of Γ, and has this room.
    TooLong(f64),
}

/// A solved slab, which the run may commit or reject.
pub(crate) struct Candidate<'a> {
    pub(crate) setup: Setup<'a>,
    pub(crate) state: State,
    pub(crate) pieces: Pieces,
    pub(crate) geometric_error: GeometricError,
    pub(crate) species: Vec<Solved>,
    /// One of the nodes whose surface has vanished.
    pub(crate) dying: Option<u32>,
    pub(crate) corrections: Vec<f64>,
    pub(crate) imbalance: Imbalance,
    pub(crate) predicted_motion: Option<Arc<PredictedMotion>>,
}

/// One species over one slab.
#[derive(Clone, Default)]
pub(crate) struct Solved {
    /// By node and then by stage.
    pub(crate) coefficients: Vec<f64>,
    /// The values that it started from.
    pub(crate) previous: Vec<f64>,
    /// The L² norms of the jump from those: of its mean, and of the rest.
    pub(crate) jump: [f64; 2],
    /// Those of the first polynomial in time that the slab lacks, as the change of the trend shows it.
    pub(crate) bend: [f64; 2],
    /// The mass that f and the reaction have added, and that which vanished with its surface.
    pub(crate) supplied: f64,
    pub(crate) lost: f64,
    /// The mean of that of the fixed terms.
    pub(crate) transport: Transport,
    pub(crate) is_capped: bool,
}

impl<'a> Slab<'a> {
    pub(crate) fn prepare(
        SlabContext { method, mesh, model, workspace }: SlabContext<'a>,
        task: Task,
        predicted_motion: Option<Arc<PredictedMotion>>,
        costs: &mut Costs,
    ) -> Result<Prepared<'a>> {
        let model = model
            .with_level_set(
                predicted_motion
                    .as_ref()
                    .map(|predicted_motion| &predicted_motion.space_time_level_set),
            )
            .during(task.span.ends, false)?;
        let discretization = timed(&mut costs.seconds.geometry, || {
            Discretization::on_surface(method, mesh, &model, task.span)
        })?;
        let space = discretization.spaces[SURFACE].clone();
        let model =
            timed(&mut costs.seconds.assembly, || with_given_numbers(method, model, &space))?;
        let band = &space.geometry.band;
        let geometric_error = timed(&mut costs.seconds.errors, || {
            GeometricError::new(method, &model, &discretization, task.number)
        });
        if geometric_error.relative[1] > SUSPECT_MOTION && model.space_time_level_set.is_none() {
            check_motion(&model, band, geometric_error.worst_element)?;
        }
        if let Some(room) = task.tolerance.map(|tolerance| geometric_error.room(method, tolerance))
            && room < 1.0
        {
            return Ok(Prepared::TooLong(room));
        }
        let (pieces, mut dying) = timed(&mut costs.seconds.geometry, || {
            let pieces = band.pieces();
            let dying = band.dying_elements(&pieces);
            if model.space_time_level_set.is_some() && dying.len() == band.elements.len() {
                return Err(Error::NoSurface { time: band.time(1.0), h: mesh.h() });
            }
            check_data(&model, band, method.form.duration)
                .map(|()| (pieces, vec![nodes_of(&space, dying)]))
        })?;
        let discretization =
            timed(&mut costs.seconds.geometry, || discretization.with_volumes(method, &model))?;
        for space in &discretization.spaces[SURFACE + 1..] {
            dying.push(nodes_of(
                space,
                space.geometry.band.dying_elements(&space.geometry.band.pieces()),
            ));
        }
        let mut setup = timed(&mut costs.seconds.solve, || {
            Setup::new(method, model, discretization, workspace)
        })?;
        if task.caps_diffusion {
            let ample = AMPLE_DIFFUSION * mesh.h() * band.radius() / band.duration();
            setup.forms.iter_mut().for_each(|form| form.most_diffusion = ample);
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
            predicted_motion,
        })))
    }

    /// `factors` has those of each group that the last attempt left for this one, and gets its own.
    pub(crate) fn solve(
        self,
        &Before { state: before, duration: last_duration, are_positive, slacks }: &Before,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Result<Candidate<'a>> {
        let Self {
            mut setup,
            linear_part,
            groups,
            pieces,
            geometric_error,
            dying,
            predicted_motion,
        } = self;
        let State { values: previous, trends: last_trends, .. } =
            timed(&mut costs.seconds.assembly, || {
                before.transfer(setup.method, &setup.discretization)
            })?;
        let (method, lengthening) = (setup.method, setup.band().duration() / last_duration);
        // Only at the degree 1 is the trend a slope.
        let goes_on = method.degrees.time == 1 && lengthening < MOST_LENGTHENING;
        let [mut values, mut trends] = [(); 2].map(|()| vec![Vec::new(); previous.len()]);
        let mut species = vec![Solved::default(); previous.len()];
        let (mut last_factors, mut corrections) = (std::mem::take(factors).into_iter(), Vec::new());
        let mut imbalance = Imbalance::default();
        for (group, equations) in before.discretization.program.groups.iter().zip(groups) {
            let start = Start {
                values: &previous,
                trends: if goes_on { &last_trends } else { &[] },
                lengthening,
                numbers: &before.numbers,
                are_positive,
                slacks,
            };
            let solution = equations.solve(
                (&setup, group),
                &linear_part,
                start,
                last_factors.next().flatten(),
                costs,
            )?;
            imbalance = imbalance.max(solution.imbalance);
            for (&index, values) in group.numbers.iter().zip(&solution.numbers) {
                setup.model.numbers.of_mut(index).copy_from_slice(values);
            }
            for ((&own, coefficients), reacted) in
                group.species.iter().zip(solution.coefficients).zip(solution.reacted)
            {
                let domain = setup.discretization.domain_of(own);
                let (at_home, dying) = (&linear_part[domain], &dying[domain]);
                values[own] = method.values_at(End::Top, &coefficients);
                dying.iter().for_each(|&node| values[own][node as usize] = 0.0);
                let mut jump = method.values_at(End::Bottom, &coefficients);
                jump.iter_mut().zip(&previous[own]).for_each(|(jump, old)| *jump -= old);
                trends[own] = method.trends(&coefficients);
                let bend =
                    last_trends.get(own).filter(|_| lengthening < MOST_LENGTHENING).map(|last| {
                        let bend = bend(method, [last, &trends[own]], lengthening);
                        timed(&mut costs.seconds.errors, || at_home.norms_at_bottom(&bend))
                    });
                let transports = at_home.transport(own);
                // The test functions sum to 1, so the loads sum to ∫∫ f.
                let in_volume = if domain != SURFACE { at_home.load(own) } else { &[] };
                species[own] = Solved {
                    jump: timed(&mut costs.seconds.errors, || at_home.norms_at_bottom(&jump)),
                    bend: bend.unwrap_or_default(),
                    supplied: linear_part[SURFACE].load(own).iter().chain(in_volume).sum::<f64>()
                        + reacted.iter().sum::<f64>(),
                    lost: mass_on(dying, method, || {
                        [linear_right_side(&setup, &linear_part, own, &previous[own]), reacted]
                    }),
                    transport: Transport::mean(transports),
                    is_capped: setup.model.program.species[own].evolves
                        && transports
                            .iter()
                            .any(|own| own.diffusion > 0.5 * setup.forms[domain].most_diffusion),
                    coefficients,
                    previous: Vec::new(),
                };
                if !(species[own].supplied + norm(&values[own])).is_finite() {
                    return Err(setup.overflow());
                }
            }
            factors.push(solution.factors);
            if solution.corrections.len() > corrections.len() {
                corrections = solution.corrections;
            }
        }
        species.iter_mut().zip(previous).for_each(|(own, previous)| own.previous = previous);
        let mut state = setup.state(values, trends);
        timed(&mut costs.seconds.errors, || measure_numbers(method, &setup.model, &mut state))?;
        Ok(Candidate {
            setup,
            state,
            pieces,
            geometric_error,
            species,
            dying: dying[SURFACE].first().copied(),
            predicted_motion,
            corrections,
            imbalance,
        })
    }
}

impl Candidate<'_> {
    /// The top less the bottom.
    pub(crate) fn change(&self) -> State {
        let of_species = |solved: &Solved| {
            let [bottom, top] = [End::Bottom, End::Top]
                .map(|end| self.setup.method.values_at(end, &solved.coefficients));
            top.iter().zip(bottom).map(|(top, bottom)| top - bottom).collect()
        };
        self.setup.state(self.species.iter().map(of_species).collect(), Vec::new())
    }
}

/// In rising order.
fn nodes_of(space: &Space, elements: Vec<usize>) -> Vec<u32> {
    let mut nodes: Vec<u32> =
        elements.into_iter().flat_map(|own| space.nodes.of(own)).copied().collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// The coefficient of the next Legendre polynomial in time, from the trends of two slabs. The later
/// is `lengthening` times as long.
fn bend(method: &Method, [last, now]: [&[f64]; 2], lengthening: f64) -> Vec<f64> {
    let degree = method.degrees.time as i32;
    let factor = lengthening / (1.0 + lengthening) / f64::from(2 * degree + 1);
    now.iter()
        .zip(last)
        .map(|(now, last)| factor * (now - lengthening.powi(degree) * last))
        .collect()
}

/// What these right sides give the test functions of some nodes.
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
