//! Records an accepted slab in the run. Everything that can fail is done first, so the commit itself cannot.

use std::sync::Arc;

use super::adaptation::{control_scales, initial_layer_weight, narrow_data};
use super::attempt::Solved;
use super::history::{MassBalance, NumberValues};
use super::schedule::Schedule;
use super::state::Run;
use super::step_plan::StepPlan;
use crate::adapt::Scales;
use crate::diagnose::SurfaceSnapshot;
use crate::error::{Result, interned};
use crate::estimate::ErrorEstimates;
use crate::geometry::End;
use crate::measure::{
    PieceNumber, REFERENCE, SquaredErrors, Statistics, distance_from_known, piece_numbers,
};
use crate::program::Unknown;
use crate::solve::{Candidate, Costs, Setup, Task, timed};
use crate::warning::Warning;

/// How often in the problem's interval a run searches for lost pieces of Γ. It also does when one vanishes.
const LOST_PIECE_SEARCHES: f64 = 4.0;
/// On a uniform mesh, narrow data are searched for once in this many slabs, and whenever they may have changed.
const DATA_SEARCH_PERIOD: usize = 12;
/// A mass error is reported from this fraction of the mass that Γ could hold of the species at its largest.
const NOTABLE_MASS: f64 = 0.01;

/// A slab with everything that the run records of it.
pub(super) struct Accepted<'a> {
    solved: Solved<'a>,
    /// The error estimates before this slab, updated with the signs and the sizes of its solution.
    estimates: ErrorEstimates,
    scales: Scales,
    mass_balances: Vec<MassBalance>,
    numbers: NumberValues,
    piece_numbers: Vec<PieceNumber>,
    /// The initial numbers, if some of them are known only from this slab.
    first_numbers: Option<NumberValues>,
    /// A warning of data that a uniform mesh does not resolve, and whether they jump.
    narrow_data: (Option<Warning>, bool),
}

impl Run {
    /// Takes the measurements that do not affect the step size, and so are skipped for a rejected slab.
    pub(super) fn accepted<'a>(
        &self,
        step_plan: &StepPlan,
        task: Task,
        mut solved: Solved<'a>,
        estimates: ErrorEstimates,
        scales: Scales,
    ) -> Result<Accepted<'a>> {
        let solution_bounds = self.bounds_of_slab(&solved);
        let Solved { candidate, indicators, .. } = &mut solved;
        let Setup { method, model, discretization, .. } = &candidate.setup;
        let schedule = Schedule::new(method, &*discretization.mesh, model);
        let is_fixed_step = step_plan.splitting.tolerance().is_none();
        let is_estimated = self.provenance.settings.estimates();
        indicators.misses_pulse = is_estimated
            && is_fixed_step
            && schedule.misses_pulse(task.span.ends, &solution_bounds);
        let middles = [-self.controller.last, task.span.duration]
            .map(|length| task.span.ends[0] + 0.5 * length);
        let searches_data = is_estimated
            && self.mesh_control.is_none()
            && (self.controller.was_rejected
                || task.number.is_multiple_of(DATA_SEARCH_PERIOD)
                || step_plan
                    .schedule
                    .has_switched(middles, &self.solution_bounds(step_plan.model)));
        Ok(Accepted {
            narrow_data: if searches_data {
                narrow_data(model, &candidate.state)
            } else {
                (None, false)
            },
            mass_balances: self.mass_balances(candidate, &indicators.domains)?,
            numbers: NumberValues::new(model, &candidate.state.numbers, indicators.time)?,
            piece_numbers: piece_numbers(method, model, &candidate.state)?,
            first_numbers: self.first_numbers(candidate)?,
            estimates,
            scales,
            solved,
        })
    }

    pub(super) fn commit(&mut self, slab: Accepted, costs: &mut Costs) {
        let Accepted {
            solved: Solved { candidate, indicators, motions },
            estimates,
            scales,
            mass_balances,
            numbers,
            piece_numbers,
            first_numbers,
            narrow_data: (of_data, has_jumps),
        } = slab;
        let Setup { method, model, discretization, .. } = &candidate.setup;
        let (statistics, h) = (indicators.surface(), discretization.h());
        costs.work.elements += discretization.elements() as u64;
        costs.work.unknowns +=
            candidate.species.iter().map(|species| species.coefficients.len() as u64).sum::<u64>();
        timed(&mut costs.seconds.errors, || {
            let (pieces_before, history) = (self.history.pieces(), &mut self.history);
            if let Some(first) = first_numbers {
                history.named = first.named;
            }
            history.record_numbers(numbers);
            history.piece_numbers = piece_numbers;
            history.enter(
                &model.program,
                indicators.time,
                &indicators.domains,
                &candidate.pieces,
                mass_balances,
            );
            let distance = distance_from_known(model, &indicators.domains, indicators.time);
            history.position_error =
                distance.map(|distance| distance.max(history.position_error.unwrap_or(0.0)));
            let elapsed = [0.0, 1.0]
                .map(|end| (discretization.time(end) - self.clock.start) / method.form.duration);
            (history.estimates, history.accuracy.scales, history.accuracy.at_end) =
                (estimates, scales, None);
            history.accuracy.has_jumps |= has_jumps;
            if !history.is_vanishing(&model.program, h) {
                let scales = control_scales(&model.program, &history.accuracy.scales, elapsed[1]);
                let is_rough = initial_layer_weight(&model.program, elapsed[1]) > 0.0;
                history.estimates.enter(method, &model.program, &indicators, &scales, is_rough);
                motions.iter().for_each(|(_, motion_error)| {
                    history.estimates.position.enter(motion_error, indicators.time)
                });
            }

            let (snapshots, pieces) = (
                SurfaceSnapshot::all(
                    method,
                    model,
                    discretization,
                    &candidate.pieces,
                    &indicators.domains,
                ),
                history.pieces(),
            );
            let of_shape = history
                .watch
                .observe(&snapshots, Some((&self.state.discretization, pieces != pieces_before)));
            // On a mesh that adapts, the companion run shows what these signs would only suggest.
            let of_shape = if self.mesh_control.is_some() { Vec::new() } else { of_shape };
            let of_mass = self.warnings_of_mass(&candidate, &indicators.domains, &snapshots);
            if of_mass.iter().any(|warning| matches!(warning, Warning::PieceVanished { .. })) {
                self.history.estimates.rescale(statistics);
            }
            self.history.warn(of_mass.into_iter().chain(of_shape).chain(of_data).chain(
                snapshots.iter().filter_map(|snapshot| {
                    snapshot.geometry.not_bisected(model, &*discretization.mesh)
                }),
            ));
            let [from, to] = elapsed.map(|elapsed| (LOST_PIECE_SEARCHES * elapsed + 1e-9).floor());
            let is_due = (from < to
                || pieces.iter().zip(&pieces_before).any(|(now, before)| now < before))
                && !self.provenance.settings.is_companion;
            if is_due
                && !self.history.has_warned(|warning| matches!(warning, Warning::LostPiece { .. }))
            {
                self.history.warn(snapshots.iter().find_map(|snapshot| {
                    snapshot.geometry.lost_piece(&snapshot.model, &*discretization.mesh)
                }));
            }
        });
        self.history.corrections = candidate.corrections;
        self.level_set_states =
            motions.into_iter().map(|(level_set_state, _)| Arc::new(level_set_state)).collect();
        self.set_state(candidate.state);
    }

    fn mass_balances(
        &self,
        Candidate { setup, species, .. }: &Candidate,
        domains: &[Statistics],
    ) -> Result<Vec<MassBalance>> {
        let Setup { method, model, discretization, .. } = setup;
        let mass_balance = |index: usize| {
            let (solved, entry) = (&species[index], &model.program.species[index]);
            let errors = if self.history.has_errors && entry.solution.is_some() {
                SquaredErrors::of_slab(
                    method,
                    model,
                    discretization.space_of(index),
                    index,
                    &solved.coefficients,
                    &solved.previous,
                )?
            } else {
                SquaredErrors::default()
            };
            Ok(MassBalance {
                moments: domains[entry.domain].species[index],
                supplied: model.program.has_mass_balance(index).then_some(solved.supplied),
                errors,
            })
        };
        (0..species.len()).map(mass_balance).collect()
    }

    /// After the first slab, the initial numbers, including those that only follow from time derivatives.
    fn first_numbers(&self, candidate: &Candidate) -> Result<Option<NumberValues>> {
        let Setup { method, model, .. } = &candidate.setup;
        let is_late = |&index: &usize| {
            let unknown = Unknown::Number(index);
            !model.program.evolves(unknown)
                && model.program.groups.iter().all(|group| !group.instant.contains(&unknown))
        };
        let mut late = (0..model.program.numbers.balances.len()).filter(is_late).peekable();
        if self.history.slabs() > 0 || late.peek().is_none() {
            return Ok(None);
        }
        let mut numbers = self.state.numbers.clone();
        late.for_each(|index| {
            numbers[index] =
                method.values_at(End::Bottom, &model.numbers.of(index)[..method.time_dofs()])[0]
        });
        NumberValues::new(model, &numbers, self.state.time()).map(Some)
    }

    /// Looks for the cause if a species' mass is not what it should be.
    fn warnings_of_mass(
        &self,
        candidate: &Candidate,
        domains: &[Statistics],
        snapshots: &[SurfaceSnapshot],
    ) -> Vec<Warning> {
        let (history, mut found) = (&self.history, Vec::new());
        let mut suspects_corner = false;
        for (index, species_history) in history.species_histories.iter().enumerate() {
            let (species, latest) =
                (interned(&self.program().species[index].name), history.latest(index));
            // A piece that is about to vanish has huge values, so only the first and the latest record count.
            let domain = self.program().species[index].domain;
            let (space, measure) = (candidate.state.space(domain), domains[domain].area);
            let depth = measure / latest.area;
            let held = [species_history.history[0], latest]
                .map(|record| record.max.max(-record.min) * record.area * depth);
            let by_size =
                history.estimates.species[index].size / domains[REFERENCE].area.sqrt() * measure;
            let notable = NOTABLE_MASS
                * by_size.min(held[0].max(held[1]).max(species_history.supplied.abs()));
            let (time, expected, lost) = (
                latest.time,
                species_history.history[0].mass + species_history.supplied,
                candidate.species[index].lost,
            );
            // A piece is too small for the mesh before it vanishes, and may lose its mass early. So the missing mass is
            // blamed on it even if it takes only a fiftieth of that with it in this slab. The threshold is below
            // `notable`, since the loss is certain and no estimate.
            let missing = expected - latest.mass;
            if let Some(node) = candidate.dying[domain]
                .filter(|_| missing.abs().min(50.0 * lost.abs()) > 0.3 * notable)
            {
                let ([vertex, ..], _) = space.nodes.support(&space.geometry.band, node as usize);
                let point = candidate
                    .setup
                    .model
                    .coordinates(space.geometry.band.vertices[vertex as usize].position);
                found.push(Warning::PieceVanished { species, time, point, mass: missing });
            } else if self.method.form.xi1 > 0.0 && expected.abs() > 2.0 * notable {
                found.push(Warning::MassNotZero { species, time, mass: expected });
            } else {
                suspects_corner |= missing.abs() > notable;
            }
        }
        if suspects_corner && !history.explains_mass() {
            found.extend(snapshots.iter().find_map(SurfaceSnapshot::corner));
        }
        found
    }
}
