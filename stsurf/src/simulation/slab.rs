//! An attempt at one time slab: first all that can be done ahead, then what needs the solution
//! before it. Neither changes the run.

use std::sync::Arc;

use super::equations::Equations;
use super::plan::Workspace;
use super::report::{Costs, timed};
use crate::assembly::{SlabSystem, Structure, Transport};
use crate::error::Result;
use crate::estimate::Misfit;
use crate::geometry::{End, Pieces, Span, check_data, check_motion};
use crate::linear::{Approach, System, norm};
use crate::problem::Model;
use crate::settings::Form;
use crate::space::{Method, Space, State};

/// A μ that is this many times h R/Δt, for the radius R of Γ, leaves u uniform to 7 digits. A larger
/// one would add only rounding to its mean.
const AMPLE_DIFFUSION: f64 = 1e7;
/// The trend of a slab that is shorter than the next by this factor is mostly noise to it.
const MOST_LENGTHENING: f64 = 4.5;
/// From this misfit in time on, φ is searched for a jump.
const SUSPECT_MOTION: f64 = 1e-3;

/// What to attempt.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Task {
    pub(super) span: Span,
    /// How many slabs come before it.
    pub(super) number: usize,
    /// Given if the slab is to be rejected for its error.
    pub(super) tolerance: Option<f64>,
    /// Whether μ is lowered to what is ample.
    pub(super) caps_diffusion: bool,
}

/// What a slab takes over from the run.
pub(super) struct Before<'a> {
    /// The top of the last slab, and its duration.
    pub(super) state: &'a State,
    pub(super) duration: f64,
    /// For each species, whether its equation keeps it at zero or above.
    pub(super) are_positive: &'a [bool],
}

/// What all parts of a slab work with.
pub(super) struct Setup<'a> {
    pub(super) method: &'a Method,
    pub(super) model: Model,
    pub(super) space: Arc<Space>,
    pub(super) structure: Arc<Structure>,
    pub(super) approach: Approach,
}

/// A slab with its linear matrices factored.
pub(super) struct Slab<'a> {
    setup: Setup<'a>,
    assembled: SlabSystem,
    groups: Vec<Equations>,
    pieces: Pieces,
    misfit: Misfit,
    /// The nodes of those parts of the band whose surface vanishes.
    dying: Vec<u32>,
    most_diffusion: f64,
}

/// The outcome of preparing a slab.
pub(super) enum Prepared<'a> {
    Ready(Box<Slab<'a>>),
    /// The geometry does not follow the motion of Γ, and has this room.
    TooLong(f64),
}

/// A solved slab, which the run may commit or reject.
pub(super) struct Candidate<'a> {
    pub(super) setup: Setup<'a>,
    pub(super) state: State,
    pub(super) pieces: Pieces,
    pub(super) misfit: Misfit,
    pub(super) species: Vec<Solved>,
    /// One of the nodes whose surface has vanished.
    pub(super) dying: Option<u32>,
    pub(super) corrections: Vec<f64>,
}

/// One species over one slab.
#[derive(Clone, Default)]
pub(super) struct Solved {
    /// By node and then by function in time.
    pub(super) coefficients: Vec<f64>,
    /// The values that it started from.
    pub(super) previous: Vec<f64>,
    /// The L² norms of the jump from those: of its mean, and of the rest.
    pub(super) jump: [f64; 2],
    /// Those of the first polynomial in time that the slab lacks, as the change of the trend shows it.
    pub(super) bend: [f64; 2],
    /// The mass that f and the reaction have added, and that which vanished with its surface.
    pub(super) supplied: f64,
    pub(super) lost: f64,
    /// The mean of the linear form's.
    pub(super) transport: Transport,
    pub(super) is_capped: bool,
}

impl<'a> Slab<'a> {
    pub(super) fn prepare(
        (method, model, workspace): (&'a Method, &Model, &Workspace),
        task: Task,
        costs: &mut Costs,
    ) -> Result<Prepared<'a>> {
        let model = model.during(task.span.ends, false)?;
        let space =
            timed(&mut costs.seconds.geometry, || method.space(&model, task.span).map(Arc::new))?;
        let band = &space.geometry.band;
        let misfit =
            timed(&mut costs.seconds.errors, || Misfit::new(method, &model, &space, task.number));
        if misfit.relative[1] > SUSPECT_MOTION {
            check_motion(&model, band, misfit.worst_element)?;
        }
        if let Some(room) = task.tolerance.map(|tolerance| misfit.room(method, tolerance))
            && room < 1.0
        {
            return Ok(Prepared::TooLong(room));
        }
        let (pieces, dying) = timed(&mut costs.seconds.geometry, || {
            let pieces = band.pieces();
            let mut dying: Vec<u32> = band
                .dying_elements(&pieces)
                .into_iter()
                .flat_map(|own| space.nodes.of(own))
                .copied()
                .collect();
            dying.sort_unstable();
            dying.dedup();
            check_data(&model, band, method.form.duration).map(|()| (pieces, dying))
        })?;
        let (structure, approach) =
            timed(&mut costs.seconds.solve, || workspace.plan(method, &model, &space))?;

        let h = method.mesh.h();
        let ample = AMPLE_DIFFUSION * h * band.radius() / band.duration();
        let form = Form {
            most_diffusion: if task.caps_diffusion { ample } else { f64::INFINITY },
            ..method.form
        };
        let mut assembled = timed(&mut costs.seconds.assembly, || {
            SlabSystem::new((method, &form), &model, &space, &structure)
        })?;
        assembled.drain(method, &structure, &dying, h.powi(band.dimension as i32 - 1));
        costs.work.points += assembled.points as u64;

        let setup = Setup { method, model, space, structure, approach };
        let groups = (setup.model.definition.groups.iter())
            .map(|group| Equations::new(&setup, group, &mut assembled, costs))
            .collect::<Result<_>>()?;
        let most_diffusion = form.most_diffusion;
        Ok(Prepared::Ready(Box::new(Self {
            setup,
            assembled,
            groups,
            pieces,
            misfit,
            dying,
            most_diffusion,
        })))
    }

    /// `factors` has those of each group that the last attempt left for this one, and gets its own.
    pub(super) fn solve(
        self,
        &Before { state: before, duration: last_duration, are_positive }: &Before,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Result<Candidate<'a>> {
        let Self { setup, assembled, groups, pieces, misfit, dying, most_diffusion } = self;
        let method = setup.method;
        let mut previous = timed(&mut costs.seconds.assembly, || before.transfer(&setup.space))?;
        let (last_trends, mut trends) =
            (previous.split_off(before.values.len()), vec![Vec::new(); previous.len()]);
        let lengthening = setup.space.geometry.band.duration() / last_duration;
        let (mut values, mut species) =
            (vec![Vec::new(); previous.len()], vec![Solved::default(); previous.len()]);
        let (mut last_factors, mut corrections) = (std::mem::take(factors).into_iter(), Vec::new());
        for equations in groups {
            let members = equations.group.species;
            let solution = equations.solve(
                &setup,
                &assembled,
                (&previous, are_positive),
                last_factors.next().flatten(),
                costs,
            )?;
            for ((&own, coefficients), reacted) in
                members.iter().zip(solution.coefficients).zip(solution.reacted)
            {
                values[own] = method.values_at(End::Top, &coefficients);
                dying.iter().for_each(|&node| values[own][node as usize] = 0.0);
                let mut jump = method.values_at(End::Bottom, &coefficients);
                jump.iter_mut().zip(&previous[own]).for_each(|(jump, old)| *jump -= old);
                trends[own] = method.trends(&coefficients);
                let bend =
                    last_trends.get(own).filter(|_| lengthening < MOST_LENGTHENING).map(|last| {
                        let bend = bend(method, [last, &trends[own]], lengthening);
                        timed(&mut costs.seconds.errors, || assembled.norms_at_bottom(&bend))
                    });
                let transports = &assembled.transports[own];
                species[own] = Solved {
                    jump: timed(&mut costs.seconds.errors, || assembled.norms_at_bottom(&jump)),
                    bend: bend.unwrap_or_default(),
                    // The test functions sum to 1, so the loads sum to ∫∫ f.
                    supplied: assembled.loads[own].iter().sum::<f64>()
                        + reacted.iter().sum::<f64>(),
                    lost: mass_on(&dying, method, || {
                        [assembled.right_side(method, own, &previous[own]), reacted]
                    }),
                    transport: Transport::mean(transports),
                    is_capped: transports.iter().any(|own| own.diffusion > 0.5 * most_diffusion),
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
        let state = State { space: setup.space.clone(), values, trends };
        Ok(Candidate {
            setup,
            state,
            pieces,
            misfit,
            species,
            dying: dying.first().copied(),
            corrections,
        })
    }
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
    let times = method.in_time.len();
    let of_side = |side: Vec<f64>| {
        nodes
            .iter()
            .filter_map(|&node| side.get(node as usize * times..)?.get(..times))
            .flatten()
            .sum::<f64>()
    };
    sides().into_iter().map(of_side).sum()
}
