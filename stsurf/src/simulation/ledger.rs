//! All that a run has recorded since its start.

use std::mem::discriminant;

use super::report::{Costs, Record, Report, SpeciesReport};
use crate::estimate::{Gauges, Resolution, Watch};
use crate::measure::{Errors, Moments, SquaredErrors};
use crate::problem::Definition;
use crate::warning::Warning;

#[derive(Clone, Default)]
pub(crate) struct Ledger {
    /// One for each species.
    pub(crate) tallies: Vec<Tally>,
    /// Whether every step so far has measured the errors.
    pub(super) has_errors: bool,
    pub(super) costs: Costs,
    pub(super) halved_steps: usize,
    pub(super) rejected_steps: usize,
    pub(super) corrections: Vec<f64>,
    /// Those that no later step can take back.
    pub(super) warnings: Vec<Warning>,
    pub(super) gauges: Gauges,
    pub(super) watch: Watch,
}

/// One species at the top of a slab.
#[derive(Clone, Default)]
pub(super) struct Balance {
    pub(super) moments: Moments,
    /// The mass that f and the reaction have added.
    pub(super) supplied: f64,
    pub(super) errors: SquaredErrors,
}

/// A ledger as it was, without its histories but with their length.
pub(super) struct Mark(Ledger, usize);

#[derive(Clone, Default)]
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
        for (tally, Balance { moments, supplied, errors }) in self.tallies.iter_mut().zip(balances)
        {
            let Moments { mass, min, max, .. } = moments;
            tally.history.push(Record { time, area, mass, pieces, min, max });
            tally.supplied += supplied;
            tally.mass_error =
                tally.mass_error.max((mass - tally.history[0].mass - tally.supplied).abs());
            tally.errors = tally.errors.then(errors);
        }
    }

    pub(super) fn mark(&mut self) -> Mark {
        let histories: Vec<_> =
            self.tallies.iter_mut().map(|tally| std::mem::take(&mut tally.history)).collect();
        let mark = Mark(self.clone(), histories[0].len());
        self.tallies.iter_mut().zip(histories).for_each(|(tally, history)| tally.history = history);
        mark
    }

    pub(super) fn rewind(&mut self, Mark(earlier, length): Mark) {
        let later = std::mem::replace(self, earlier);
        for (tally, Tally { mut history, .. }) in self.tallies.iter_mut().zip(later.tallies) {
            history.truncate(length);
            tally.history = history;
        }
    }

    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        add_new_kinds(&mut self.warnings, warnings);
    }

    pub(super) fn has_warned(&self, is_kind: impl Fn(&Warning) -> bool) -> bool {
        self.warnings.iter().any(is_kind)
    }

    /// Whether a warning names a cause that changes the mass at every h.
    pub(super) fn explains_mass(&self) -> bool {
        use Warning::{Corner, MassNotZero, PieceVanished};
        self.has_warned(|own| {
            matches!(own, Corner { .. } | PieceVanished { .. } | MassNotZero { .. })
        })
    }

    /// With those that hold if the run ends now. One remedy of a kind is enough.
    fn all_warnings(&self, definition: &Definition, resolution: Resolution) -> Vec<Warning> {
        let mut all = self.warnings.clone();
        add_new_kinds(&mut all, self.watch.warnings(definition.dimension));
        for warning in self.gauges.warnings(definition, resolution, self.explains_mass()) {
            let coarse = all.iter_mut().find(|own| matches!(own, Warning::TooCoarse { .. }));
            match (coarse, warning) {
                (
                    Some(Warning::TooCoarse { h_to_try, .. }),
                    Warning::Unresolved { h_to_try: finer, .. },
                ) => {
                    *h_to_try = h_to_try.min(finer);
                }
                (_, warning) => add_new_kinds(&mut all, [warning]),
            }
        }
        all
    }

    /// Its history and its mass error are those of the `main` species.
    pub(super) fn report(
        &self,
        definition: &Definition,
        main: usize,
        resolution: Resolution,
        dt: f64,
    ) -> Report {
        let (Costs { work, seconds }, slabs) = (self.costs, self.slabs());
        let errors = |tallies: &[Tally]| {
            (self.has_errors && slabs > 0)
                .then(|| Errors::new(tallies.iter().map(|tally| tally.errors)))
        };
        let species = definition.species.iter().zip(&self.tallies).zip(&self.gauges.species).map(
            |((species, tally), gauge)| SpeciesReport {
                estimated_error: gauge.estimate(),
                name: species.name,
                errors: errors(std::slice::from_ref(tally)).filter(|_| species.has_solution),
                history: tally.history.clone(),
                mass_error: tally.mass_error,
            },
        );
        let mean = |sum: u64| sum as f64 / slabs.max(1) as f64;
        Report {
            errors: errors(&self.tallies),
            history: self.tallies[main].history.clone(),
            mass_error: self.tallies[main].mass_error,
            species: species.collect(),
            estimated_error: self.gauges.estimate(),
            warnings: self.all_warnings(definition, resolution),
            h: resolution.h,
            dt,
            slabs,
            halved_steps: self.halved_steps,
            rejected_steps: self.rejected_steps,
            newton_corrections: self.corrections.clone(),
            mean_active_elements: mean(work.elements),
            mean_unknowns: mean(work.unknowns),
            work,
            seconds: seconds.shared_out(),
        }
    }
}

/// Keeps the first of each kind.
fn add_new_kinds(known: &mut Vec<Warning>, warnings: impl IntoIterator<Item = Warning>) {
    for warning in warnings {
        if known.iter().all(|own| discriminant(own) != discriminant(&warning)) {
            known.push(warning);
        }
    }
}
