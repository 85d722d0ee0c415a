//! An attempt at one slab: its solution and its error indicators. It changes nothing in the run.

use super::state::Run;
use super::step_plan::StepPlan;
use crate::diagnose::stay_positive;
use crate::error::{Error, Result};
use crate::estimate::{Change, Indicators, Kinetics, NumberChange, missed_sources};
use crate::geometry::{Band, End, refuse_crossing_ahead};
use crate::linear::System;
use crate::measure::{REFERENCE, Statistics};
use crate::model::Model;
use crate::motion::{LevelSetState, MotionError};
use crate::program::Unknown;
use crate::solve::{Candidate, Costs, Prepared, Previous, Setup, Slab, SlabContext, Task, timed};

/// A species whose μ was capped must be uniform to this fraction of its size.
const UNIFORM: f64 = 1e-4;

pub(super) enum Attempt<'a> {
    Solved(Box<Solved<'a>>),
    /// The geometry cannot follow the motion of Γ, unless Δt is multiplied by this factor.
    TooLong(f64),
    /// Preparing the slab failed, before the previous solution was needed.
    Unprepared(Error),
    Unsolved(Error),
}

pub(super) struct Solved<'a> {
    pub(super) candidate: Candidate<'a>,
    pub(super) indicators: Indicators,
    /// For each surface that moves itself: its level set at the top, and the local error of its motion.
    pub motions: Vec<(LevelSetState, MotionError)>,
}

impl Run {
    /// `prepared` is given if the slab was prepared ahead. The attempt may reuse and replace `factors`.
    pub(super) fn attempt<'a>(
        &self,
        step_plan: &StepPlan,
        context: SlabContext<'a>,
        task: Task,
        prepared: Option<Result<Prepared<'a>>>,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Attempt<'a> {
        let prepare = || match self.level_set_states.is_empty() {
            true => {
                Slab::prepare(context, task, Some(&self.state.discretization), Vec::new(), costs)
            }
            false => {
                let (are_positive, may_shorten) = (
                    self.history.estimates.are_positive(),
                    self.controller.can_shorten(task.span, step_plan.splitting),
                );
                Slab::prepare_moving(
                    context,
                    &self.level_set_states,
                    &self.before(&are_positive, &[]),
                    task,
                    may_shorten,
                    costs,
                )
            }
        };
        match self.look_ahead(context.model).and_then(|()| prepared.unwrap_or_else(prepare)) {
            Ok(prepared) => self
                .solve(context, task, prepared, factors, costs)
                .unwrap_or_else(Attempt::Unsolved),
            Err(error) => Attempt::Unprepared(error),
        }
    }

    /// Before the first slab towards a breakpoint, fails if two surfaces cross on the way.
    fn look_ahead(&self, model: &Model) -> Result<()> {
        let bands: Vec<&Band> = self.state.discretization.bands().collect();
        let is_due = bands.len() > 1 && self.controller.taken == 0 && !model.program.is_steady();
        let end = self.controller.breakpoints.last().filter(|_| is_due);
        end.map_or(Ok(()), |&end| {
            refuse_crossing_ahead(
                &model.at_any_time(),
                &bands,
                self.mesh.bounds(),
                [self.state.time(), end],
            )
        })
    }

    fn before<'b>(
        &'b self,
        are_positive: &'b [bool],
        algebraic_tolerances: &'b [f64],
    ) -> Previous<'b> {
        Previous {
            state: &self.state,
            duration: self.controller.last,
            are_positive,
            algebraic_tolerances,
        }
    }

    /// The equations assume that some species stay positive, and that a very large μ can be capped. If the
    /// solution refutes an assumption, the slab is solved again without it.
    fn solve<'a>(
        &self,
        context: SlabContext<'a>,
        mut task: Task,
        mut prepared: Prepared<'a>,
        factors: &mut Vec<Option<System>>,
        costs: &mut Costs,
    ) -> Result<Attempt<'a>> {
        let (estimates, fraction) =
            (&self.history.estimates, task.span.duration / self.method.form.duration);
        let (mut are_positive, mirrors) =
            (estimates.are_positive(), self.method.mirrors_reactions && !context.model.is_linear());
        loop {
            let slab = match prepared {
                Prepared::Ready(slab) => slab,
                Prepared::TooLong(factor) => return Ok(Attempt::TooLong(factor)),
            };
            let tolerances = estimates.algebraic_tolerances(
                self.program(),
                fraction,
                slab.geometric_error.relative[0],
            );
            let mut candidate =
                slab.solve(&self.before(&are_positive, &tolerances), factors, costs)?;
            let indicators = timed(&mut costs.seconds.errors, || {
                self.indicators(&mut candidate, &are_positive)
            })?;
            // Another term may be as fast as the diffusion, so that the true μ matters after all.
            let mut each = candidate.species.iter().zip(&indicators.surface().species);
            let needs_diffusion = task.caps_diffusion
                && each.any(|(solved, moments)| {
                    solved.is_capped && moments.slope * indicators.radius > UNIFORM * moments.size
                });
            // A species that may become negative needs its true reaction there, not the mirrored one.
            let stay_positive: Vec<bool> =
                indicators.species.iter().map(|change| change.is_positive).collect();
            if !needs_diffusion && (!mirrors || stay_positive == are_positive) {
                let motions = candidate.corrected_motions(costs)?;
                return Ok(Attempt::Solved(Box::new(Solved { candidate, indicators, motions })));
            }
            let predicted_motions = std::mem::take(&mut candidate.predicted_motions);
            drop(candidate);
            (task.caps_diffusion, are_positive) =
                (task.caps_diffusion && !needs_diffusion, stay_positive);
            prepared = Slab::prepare(
                context,
                task,
                Some(&self.state.discretization),
                predicted_motions,
                costs,
            )?;
        }
    }

    /// The error indicators of a solved slab. Moves the geometric error out of the candidate.
    fn indicators(&self, candidate: &mut Candidate, are_positive: &[bool]) -> Result<Indicators> {
        let Setup { method, model, .. } = &candidate.setup;
        let (band, estimates) =
            (&candidate.state.space(REFERENCE).geometry.band, &self.history.estimates);
        let domains = Statistics::of_domains(method, &candidate.state);
        let statistics = &domains[REFERENCE];
        if statistics
            .species
            .iter()
            .any(|moments| !(moments.mass + moments.size + moments.slope).is_finite())
        {
            return Err(candidate.setup.overflow());
        }
        let missed = missed_sources(method, model, band, &domains, self.history.slabs());
        let change = |(index, is_positive): (usize, bool)| {
            let (solved, species) = (&candidate.species[index], &model.program.species[index]);
            let depth = statistics.depths[index];
            // The depth of a volume is its size over the area of Γ. It makes a norm there comparable with one on Γ.
            let on_surface = |norms: [f64; 2]| norms.map(|norm| norm / depth.sqrt());
            let is_dependent_constraint = model.is_dependent_constraint(index);
            Change {
                jump: if is_dependent_constraint { [0.0; 2] } else { on_surface(solved.jump) },
                next_legendre: on_surface(solved.next_legendre),

                missed_source: missed[index],
                diffusion: solved.diffusion,
                is_positive,
                evolves: species.evolves,

                domain: species.domain,
                // In the first slabs, a constraint that follows other species carries the error of u0, magnified.
                controls_step: !is_dependent_constraint
                    || (species.is_driven && self.history.slabs() > 2),
            }
        };
        let species: Vec<Change> = stay_positive(model, &domains, are_positive, band.interval)
            .into_iter()
            .enumerate()
            .map(change)
            .collect();
        let (time, duration, sizes) =
            (band.time(1.0), band.duration(), estimates.sizes(statistics));
        let radii = domains
            .iter()
            .zip(&candidate.pieces)
            .map(|(surface, pieces)| surface.radius(band.dimension, pieces.count));
        let radius = radii.fold(0.0, f64::max);
        let kinetics = (model.program.groups.iter())
            .map(|group| {
                Kinetics::new(
                    method,
                    model,
                    group,
                    &domains,
                    &sizes,
                    &species,
                    [time, duration, radius],
                )
            })
            .collect();
        let of_copy = |copy: usize| {
            let (index, piece) = model.program.numbers.original(copy);
            let (values, before) = (
                model.numbers.of(copy),
                candidate.before(&self.state).value(&model.program.numbers, copy),
            );
            let at_bottom = method.values_at(End::Bottom, &values[..method.time_dofs()])[0];
            let size = values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            // After a merger or a birth there is no one value to jump from.
            let continues =
                !model.program.numbers.is_per_piece(index) || candidate.origins[piece].len() == 1;
            if continues && model.program.evolves(Unknown::Number(index)) {
                NumberChange {
                    size,
                    jump: (at_bottom - before).abs(),
                    is_falling: values[method.time_dofs()].abs() < before.abs(),
                }
            } else {
                NumberChange::default()
            }
        };
        let number = |index: usize| {
            let relative = |change: &NumberChange| change.jump / change.size.max(f64::MIN_POSITIVE);
            model
                .copies(&[index])
                .into_iter()
                .map(of_copy)
                .max_by(|a, b| relative(a).total_cmp(&relative(b)))
                .unwrap_or_default()
        };
        let numbers = (0..model.program.numbers.balances.len()).map(number).collect();
        let geometric_error = std::mem::take(&mut candidate.geometric_error);

        Ok(Indicators {
            duration,
            time,
            radius,
            domains,
            geometric_error,
            kinetics,
            species,
            numbers,

            misses_pulse: false,
            has_new_mesh: candidate.state.discretization.refinement
                != self.state.discretization.refinement,
        })
    }
}
