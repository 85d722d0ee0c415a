//! All that a run has recorded since its start.

use std::mem::discriminant;

use super::report::{Costs, Record, Report, SpeciesReport};
use super::slab::Balance;
use crate::measure::{Errors, SquaredErrors};
use crate::problem::Definition;
use crate::warning::Warning;

#[derive(Default)]
pub(crate) struct Ledger {
    /// One for each species.
    pub(crate) tallies: Vec<Tally>,
    /// Whether every step so far has measured the errors.
    pub(super) has_errors: bool,
    pub(super) costs: Costs,
    pub(super) halved_steps: usize,
    pub(super) corrections: Vec<f64>,
    pub(super) warnings: Vec<Warning>,
}

#[derive(Default)]
pub(crate) struct Tally {
    /// Never empty.
    pub(crate) history: Vec<Record>,
    pub(super) supplied: f64,
    pub(super) mass_error: f64,
    pub(super) errors: SquaredErrors,
}

impl Ledger {
    pub(crate) fn slabs(&self) -> usize {
        self.tallies[0].history.len() - 1
    }

    pub(super) fn latest(&self, species: usize) -> Record {
        self.tallies[species].history[self.slabs()]
    }

    pub(super) fn enter(&mut self, [time, area]: [f64; 2], pieces: usize, balances: Vec<Balance>) {
        self.tallies.resize_with(balances.len(), Tally::default);
        for (tally, Balance { mass, supplied, errors }) in self.tallies.iter_mut().zip(balances) {
            tally.history.push(Record { time, area, mass, pieces });
            tally.supplied += supplied;
            tally.mass_error =
                tally.mass_error.max((mass - tally.history[0].mass - tally.supplied).abs());
            tally.errors = tally.errors.then(errors);
        }
    }

    /// Keeps the first of each kind.
    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            if self.warnings.iter().all(|known| discriminant(known) != discriminant(&warning)) {
                self.warnings.push(warning);
            }
        }
    }

    /// Its history and its mass error are those of the `main` species.
    pub(super) fn report(&self, definition: &Definition, main: usize, [h, dt]: [f64; 2]) -> Report {
        let (Costs { work, seconds }, slabs) = (self.costs, self.slabs());
        let errors = |tallies: &[Tally]| {
            (self.has_errors && slabs > 0)
                .then(|| Errors::new(tallies.iter().map(|tally| tally.errors)))
        };
        let species =
            definition.species.iter().zip(&self.tallies).map(|(species, tally)| SpeciesReport {
                name: species.name,
                errors: errors(std::slice::from_ref(tally)).filter(|_| species.has_solution),
                history: tally.history.clone(),
                mass_error: tally.mass_error,
            });
        let mean = |sum: u64| sum as f64 / slabs.max(1) as f64;
        Report {
            errors: errors(&self.tallies),
            history: self.tallies[main].history.clone(),
            mass_error: self.tallies[main].mass_error,
            species: species.collect(),
            warnings: self.warnings.clone(),
            h,
            dt,
            slabs,
            halved_steps: self.halved_steps,
            newton_corrections: self.corrections.clone(),
            mean_active_elements: mean(work.elements),
            mean_unknowns: mean(work.unknowns),
            work,
            seconds: seconds.shared_out(),
        }
    }
}
