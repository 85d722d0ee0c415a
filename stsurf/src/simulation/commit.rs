//! Reading a solved slab, and entering it into the run.

use super::ledger::{Account, Values};
use super::report::{Costs, timed};
use super::run::Run;
use super::setup::Setup;
use super::slab::Candidate;
use crate::error::Result;
use crate::estimate::{
    Change, Grain, Kinetics, NumberChange, Reading, Scene, advances, check_diffusion, stay_positive,
};
use crate::evolution::Lapse;
use crate::geometry::End;
use crate::measure::{Census, SquaredErrors, distance_from_known};
use crate::problem::Unknown;

use crate::warning::Warning;

/// How often during the problem's interval a run looks for lost pieces, beside when one vanishes.
const SEARCHES: f64 = 4.0;
/// The data are searched for narrow features in one of so many slabs, and where they may have changed.
const SURVEY_PERIOD: usize = 12;
/// A mass matters from this fraction of what Γ could hold of the species at its largest size.
const NOTABLE_MASS: f64 = 0.01;

impl Run {
    /// Takes the misfit out of the candidate.
    pub(super) fn read(&self, candidate: &mut Candidate) -> Result<Reading> {
        let Setup { method, model, space, .. } = &candidate.setup;
        let (band, gauges) = (&space.geometry.band, &self.ledger.gauges);
        let census = Census::new(method, &candidate.state);
        if census.species.iter().any(|own| !(own.mass + own.size + own.slope).is_finite()) {
            return Err(candidate.setup.overflow());
        }
        let change = |(own, is_positive): (usize, bool)| {
            let solved = &candidate.species[own];
            let (gained, depth) =
                (census.moments(own).mass - self.ledger.latest(own).mass, census.depth(own));
            let on_surface = |norms: [f64; 2]| norms.map(|norm| norm / depth.sqrt());
            let (species, mut groups) =
                (&model.definition.species[own], model.definition.groups.iter());
            let is_follower = !species.evolves
                && groups.any(|group| {
                    group.species.contains(&own)
                        && group.unknowns().any(|other| model.definition.evolves(other))
                });
            Change {
                jump: if is_follower { [0.0; 2] } else { on_surface(solved.jump) },
                bend: on_surface(solved.bend),
                defect: if model.definition.has_account(own) {
                    (gained - solved.supplied + solved.lost) / depth
                } else {
                    0.0
                },
                gained: gained / depth,
                transport: solved.transport,
                is_positive,
                evolves: species.evolves,
                is_carried: species.is_carried,
                is_in_volume: model.definition.home(own).is_some(),
                // The first slabs of one that follows hold the misfit of u0, magnified.
                is_timed: !is_follower || (species.is_driven && self.ledger.slabs() > 2),
            }
        };
        let species: Vec<Change> =
            stay_positive(model, &census, &gauges.are_positive(), band.interval)
                .into_iter()
                .enumerate()
                .map(change)
                .collect();
        let (time, duration, sizes) = (band.time(1.0), band.duration(), gauges.sizes(&census));
        let radius = census.radius(band.dimension, candidate.pieces.count);
        let kinetics = (model.definition.groups.iter())
            .map(|group| {
                Kinetics::new(
                    (method, model, group),
                    &census,
                    (&sizes, &species),
                    [time, duration, radius],
                )
            })
            .collect();
        let number = |index: usize| {
            let (values, before) = (model.numbers.of(index), self.state.numbers[index]);
            let at_bottom = method.values_at(End::Bottom, &values[..method.stages()])[0];
            let size = values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            let evolves = model.definition.evolves(Unknown::Number(index));
            if evolves {
                NumberChange { size, jump: (at_bottom - before).abs() }
            } else {
                NumberChange::default()
            }
        };
        let numbers = (0..model.definition.numbers.balances.len()).map(number).collect();
        let mut misfit = std::mem::take(&mut candidate.misfit);
        misfit.add_volumes(method, model, band, &census);
        Ok(Reading {
            duration,
            time,
            radius,
            census,
            misfit,
            kinetics,
            species,
            numbers,
            grains: Vec::new(),
            advances: Vec::new(),
            misses_pulse: false,
        })
    }

    /// Adds to a reading what decides no step, and so is not taken of a rejected slab.
    pub(super) fn read_on(&self, candidate: &Candidate, reading: &mut Reading, has_news: bool) {
        let Setup { method, model, space, .. } = &candidate.setup;
        let (gauges, number) = (&self.ledger.gauges, self.ledger.slabs());
        if let Some(factor) = gauges.sample_factor(method, self.definition, reading) {
            reading.misfit.refine(method, model, space, number, factor);
        }
        if has_news || number.is_multiple_of(SURVEY_PERIOD) {
            reading.grains = Grain::new(method, model, &candidate.state, &reading.census);
        }
        if gauges.may_have_fronts(model) {
            let of_change = Census::new(method, &candidate.change());
            let slab = [space.geometry.band.time(0.5), reading.duration];
            reading.advances = advances(model, [&reading.census, &of_change], slab);
        }
    }

    /// After an error nothing has changed.
    pub(super) fn commit(
        &mut self,
        candidate: Candidate,
        (reading, lapse): (&Reading, Option<&Lapse>),
        costs: &mut Costs,
    ) -> Result<()> {
        let Setup { method, model, space, .. } = &candidate.setup;
        let band = &space.geometry.band;
        costs.work.elements += candidate.state.elements() as u64;
        costs.work.unknowns +=
            candidate.species.iter().map(|own| own.coefficients.len() as u64).sum::<u64>();
        timed(&mut costs.seconds.errors, || {
            check_diffusion(model, &reading.census, reading.time)?;
            let accounts = self.accounts(&candidate, &reading.census)?;

            let values = Values::new(model, &candidate.state.numbers, reading.time)?;
            if let Some(first) = self.first_values(&candidate)? {
                self.ledger.named = first.named;
            }
            self.ledger.enter_numbers(values);
            let pieces_before = self.ledger.latest(0).pieces;
            self.ledger.enter(
                [reading.time, reading.census.area],
                candidate.pieces.count,
                accounts,
            );
            let distance = distance_from_known(model, &reading.census, reading.time);
            self.ledger.position_error =
                distance.map(|own| own.max(self.ledger.position_error.unwrap_or(0.0)));
            let elapsed =
                band.interval.map(|time| (time - self.clock.start) / method.form.duration);
            if !self.ledger.dwindles(self.definition, method.mesh.h()) {
                self.ledger.gauges.enter(method, self.definition, reading, elapsed[1]);
                lapse.inspect(|own| self.ledger.gauges.position.enter(own, reading.time));
            }

            let (geometry, census, pieces) = (&space.geometry, &reading.census, &candidate.pieces);
            let scene = Scene { method, model, geometry, pieces, census };
            let of_shape = self
                .ledger
                .watch
                .observe(&scene, Some((&self.state.space.geometry, pieces_before)));
            let of_mass = self.warnings_of_mass(&candidate, &scene);
            if of_mass.iter().any(|own| matches!(own, Warning::PieceVanished { .. })) {
                self.ledger.gauges.rescale(census);
            }
            self.ledger.warn(
                of_mass
                    .into_iter()
                    .chain(of_shape)
                    .chain(geometry.not_bisected(model, method.mesh.h())),
            );
            let [from, to] = elapsed.map(|elapsed| (SEARCHES * elapsed + 1e-9).floor());
            let is_due = from < to || pieces.count < pieces_before;
            if is_due && !self.ledger.has_warned(|own| matches!(own, Warning::LostPiece { .. })) {
                self.ledger.warn(geometry.lost_piece(model, &*method.mesh));
            }
            Ok(())
        })?;
        self.ledger.corrections = candidate.corrections;
        self.set_state(candidate.state);
        Ok(())
    }

    fn accounts(
        &self,
        Candidate { setup, species, state, .. }: &Candidate,
        census: &Census,
    ) -> Result<Vec<Account>> {
        let Setup { method, model, .. } = setup;
        let account = |own: usize| {
            let (solved, entry) = (&species[own], &model.definition.species[own]);
            let errors = if self.ledger.has_errors && entry.solution.is_some() {
                SquaredErrors::of_slab(
                    method,
                    model,
                    &state.home(own).0.space,
                    own,
                    &solved.coefficients,
                    &solved.previous,
                )?
            } else {
                SquaredErrors::default()
            };
            Ok(Account {
                moments: census.moments(own),
                supplied: model.definition.has_account(own).then_some(solved.supplied),
                errors,
            })
        };
        (0..species.len()).map(account).collect()
    }

    /// Looks for the cause if a species' mass is not what it should be.
    fn warnings_of_mass(&self, candidate: &Candidate, scene: &Scene) -> Vec<Warning> {
        let (ledger, space, mut found) = (&self.ledger, &candidate.setup.space, Vec::new());
        let mut suspects_corner = false;
        for (own, tally) in ledger.tallies.iter().enumerate() {
            let (species, latest) = (self.definition.species[own].name, ledger.latest(own));
            // A piece that is about to vanish has values out of all proportion, so those between
            // the first and the latest do not count.
            let depth = scene.census.depth(own);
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
