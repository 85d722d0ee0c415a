//! Entering an accepted slab into the run. All that can fail comes first, so a commit cannot.

use std::sync::Arc;

use super::attempt::Solved;
use super::ledger::{Account, Values};
use super::route::Route;
use super::state::Run;
use crate::diagnose::Scene;
use crate::error::{Result, interned};
use crate::estimate::{Gauges, Grain, advances};
use crate::geometry::End;
use crate::measure::{Census, SquaredErrors, distance_from_known};
use crate::program::Unknown;
use crate::solve::{Candidate, Costs, Setup, Task, timed};
use crate::warning::Warning;

/// How often during the problem's interval a run looks for lost pieces, beside when one vanishes.
const SEARCHES: f64 = 4.0;
/// The data are searched for narrow features in one of so many slabs, and where they may have changed.
const SURVEY_PERIOD: usize = 12;
/// A mass matters from this fraction of what Γ could hold of the species at its largest size.
const NOTABLE_MASS: f64 = 0.01;

/// A slab with all that the run records of it.
pub(super) struct Accepted<'a> {
    solved: Solved<'a>,
    /// The estimates before this slab, with the signs and the sizes that it has shown.
    gauges: Gauges,
    accounts: Vec<Account>,
    numbers: Values,
    /// The numbers at the start, if only this slab has shown them.
    first_numbers: Option<Values>,
}

impl Run {
    /// Measures what decides no step, and so is not taken of a rejected slab.
    pub(super) fn accepted<'a>(
        &self,
        route: &Route,
        task: Task,
        mut solved: Solved<'a>,
        gauges: Gauges,
    ) -> Result<Accepted<'a>> {
        let Solved { candidate, reading, .. } = &mut solved;
        let Setup { method, model, discretization, .. } = &candidate.setup;
        let outlook = self.outlook(route.model);
        let is_given = route.splitting.tolerance().is_none();
        reading.misses_pulse = is_given && route.schedule.misses_pulse(task.span.ends, &outlook);
        if let Some(factor) = gauges.sample_factor(method, &model.program, reading) {
            reading.misfit.refine(method, model, discretization, task.number, factor);
        }
        let middles = [-self.controller.last, task.span.duration]
            .map(|length| task.span.ends[0] + 0.5 * length);
        if self.controller.was_rejected
            || task.number.is_multiple_of(SURVEY_PERIOD)
            || route.schedule.has_switched(middles, &outlook)
        {
            reading.grains = Grain::new(method, model, discretization, &reading.domains);
        }
        if gauges.may_have_fronts(model) {
            let of_change = Census::of_domains(method, &candidate.change());
            reading.advances = advances(
                model,
                [&reading.domains, &of_change],
                [candidate.setup.band().time(0.5), reading.duration],
            );
        }
        Ok(Accepted {
            accounts: self.accounts(candidate, &reading.domains)?,
            numbers: Values::new(model, &candidate.state.numbers, reading.time)?,
            first_numbers: self.first_numbers(candidate)?,
            gauges,
            solved,
        })
    }

    pub(super) fn commit(&mut self, slab: Accepted, costs: &mut Costs) {
        let Accepted {
            solved: Solved { candidate, reading, motion },
            gauges,
            accounts,
            numbers,
            first_numbers,
        } = slab;
        let Setup { method, model, discretization, .. } = &candidate.setup;
        let (census, band, h) = (reading.surface(), candidate.setup.band(), discretization.h());
        costs.work.elements += discretization.elements() as u64;
        costs.work.unknowns +=
            candidate.species.iter().map(|species| species.coefficients.len() as u64).sum::<u64>();
        timed(&mut costs.seconds.errors, || {
            let (pieces_before, ledger) = (self.ledger.latest(0).pieces, &mut self.ledger);
            if let Some(first) = first_numbers {
                ledger.named = first.named;
            }
            ledger.enter_numbers(numbers);
            ledger.enter([reading.time, census.area], candidate.pieces.count, accounts);
            let distance = distance_from_known(model, census, reading.time);
            ledger.position_error =
                distance.map(|distance| distance.max(ledger.position_error.unwrap_or(0.0)));
            let elapsed =
                band.interval.map(|time| (time - self.clock.start) / method.form.duration);
            ledger.gauges = gauges;
            if !ledger.dwindles(&model.program, h) {
                ledger.gauges.enter(method, &model.program, &reading, elapsed[1]);
                motion
                    .iter()
                    .for_each(|(_, lapse)| ledger.gauges.position.enter(lapse, reading.time));
            }

            let (geometry, pieces) = (&discretization.surface().geometry, &candidate.pieces);
            let scene = Scene { method, model, geometry, pieces, census };
            let of_shape =
                ledger.watch.observe(&scene, Some((&self.state.surface().geometry, pieces_before)));
            let of_mass = self.warnings_of_mass(&candidate, &scene);
            if of_mass.iter().any(|warning| matches!(warning, Warning::PieceVanished { .. })) {
                self.ledger.gauges.rescale(census);
            }
            self.ledger
                .warn(of_mass.into_iter().chain(of_shape).chain(geometry.not_bisected(model, h)));
            let [from, to] = elapsed.map(|elapsed| (SEARCHES * elapsed + 1e-9).floor());
            let is_due = from < to || pieces.count < pieces_before;
            if is_due
                && !self.ledger.has_warned(|warning| matches!(warning, Warning::LostPiece { .. }))
            {
                self.ledger.warn(geometry.lost_piece(model, &*discretization.mesh));
            }
        });
        self.ledger.corrections = candidate.corrections;
        self.skin = motion.map(|(skin, _)| Arc::new(skin));
        self.set_state(candidate.state);
    }

    fn accounts(
        &self,
        Candidate { setup, species, .. }: &Candidate,
        domains: &[Census],
    ) -> Result<Vec<Account>> {
        let Setup { method, model, discretization, .. } = setup;
        let account = |index: usize| {
            let (solved, entry) = (&species[index], &model.program.species[index]);
            let errors = if self.ledger.has_errors && entry.solution.is_some() {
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
            Ok(Account {
                moments: domains[entry.domain].species[index],
                supplied: model.program.has_account(index).then_some(solved.supplied),
                errors,
            })
        };
        (0..species.len()).map(account).collect()
    }

    /// The numbers at the start, once the first slab shows those that only follow from rates.
    fn first_numbers(&self, candidate: &Candidate) -> Result<Option<Values>> {
        let Setup { method, model, .. } = &candidate.setup;
        let is_late = |&index: &usize| {
            let own = Unknown::Number(index);
            !model.program.evolves(own)
                && model.program.groups.iter().all(|group| !group.instant.contains(&own))
        };
        let mut late = (0..model.program.numbers.balances.len()).filter(is_late).peekable();
        if self.ledger.slabs() > 0 || late.peek().is_none() {
            return Ok(None);
        }
        let mut numbers = self.state.numbers.clone();
        late.for_each(|own| {
            numbers[own] =
                method.values_at(End::Bottom, &model.numbers.of(own)[..method.stages()])[0]
        });
        Values::new(model, &numbers, self.state.time()).map(Some)
    }
    /// Looks for the cause if a species' mass is not what it should be.
    fn warnings_of_mass(&self, candidate: &Candidate, scene: &Scene) -> Vec<Warning> {
        let (ledger, space, mut found) = (&self.ledger, candidate.setup.surface(), Vec::new());
        let mut suspects_corner = false;
        for (own, tally) in ledger.tallies.iter().enumerate() {
            let (species, latest) =
                (interned(&self.program().species[own].name), ledger.latest(own));
            // A piece that is about to vanish has values out of all proportion, so those between
            // the first and the latest do not count.
            let depth = scene.census.depths[own];
            let held = [tally.history[0], latest]
                .map(|record| record.max.max(-record.min) * record.area * depth);
            let by_size = ledger.gauges.species[own].size * latest.area.sqrt() * depth;
            let notable =
                NOTABLE_MASS * by_size.min(held[0].max(held[1]).max(tally.supplied.abs()));
            let (time, due, lost) =
                (latest.time, tally.history[0].mass + tally.supplied, candidate.species[own].lost);
            // A piece is too small for the mesh before it vanishes, and may lose its mass early.
            let missing = due - latest.mass;
            if let Some(node) =
                candidate.dying.filter(|_| missing.abs().min(50.0 * lost.abs()) > 0.3 * notable)
            {
                let ([vertex, ..], _) = space.nodes.support(&space.geometry.band, node as usize);
                let point =
                    scene.model.coordinates(space.geometry.band.vertices[vertex as usize].position);
                found.push(Warning::PieceVanished { species, time, point, mass: missing });
            } else if self.method.form.xi1 > 0.0 && due.abs() > 2.0 * notable {
                found.push(Warning::MassNotZero { species, time, mass: due });
            } else {
                let [in_space, in_time] = ledger.gauges.species[own].in_mass;
                suspects_corner |= missing.abs().min((in_space + in_time).abs() * depth) > notable;
            }
        }
        if suspects_corner && !ledger.explains_mass() {
            found.extend(scene.corner());
        }
        found
    }
}
