//! All that a run has recorded since its start.

use std::mem::discriminant;

use super::report::{NumberReport, Record, Report, SpeciesReport};
use crate::diagnose::Watch;
use crate::error::{Error, Result, interned};
use crate::estimate::{ErrorEstimates, Resolution};
use crate::kernel::Outputs;
use crate::measure::{Errors, Moments, SquaredErrors, radius_of};
use crate::model::Model;
use crate::program::Program;
use crate::solve::Costs;
use crate::warning::{Warning, finer};

/// The radius, in mesh sizes, below which a shrinking surface has no estimates.
const FEW_CELLS: f64 = 2.5;

#[derive(Clone, Default)]
pub(crate) struct History {
    /// One for each species.
    pub(crate) species_histories: Vec<SpeciesHistory>,
    /// The named numbers of each record in turn.
    pub(crate) named: Vec<f64>,
    /// For each number with an equation, its largest error so far, or 0 if that is not known.
    pub(crate) number_errors: Vec<f64>,
    /// Whether every step so far has measured the errors.
    pub(crate) has_errors: bool,
    /// The largest distance of Γ_h from the known level set of a surface that moves itself.
    pub(crate) position_error: Option<f64>,
    pub(crate) costs: Costs,
    pub(crate) halved_steps: usize,
    pub(crate) rejected_steps: usize,
    pub(crate) corrections: Vec<f64>,
    /// Those that no later step can take back.
    pub(crate) warnings: Vec<Warning>,
    pub(crate) estimates: ErrorEstimates,
    pub(crate) watch: Watch,
}

/// One species at the top of a slab.
#[derive(Clone, Default)]
pub(crate) struct MassBalance {
    pub(crate) moments: Moments,
    /// The mass that f and the reaction have added. A constraint has no such account, nor has
    /// a species that is only carried, or that a wall feeds.
    pub(crate) supplied: Option<f64>,
    pub(crate) errors: SquaredErrors,
}

/// The numbers at one time.
pub(crate) struct Values {
    pub(crate) named: Vec<f64>,
    /// For each with an equation.
    errors: Vec<f64>,
}

/// A ledger as it was, without its histories but with their lengths.
pub(crate) struct Mark(History, [usize; 2]);

#[derive(Clone, Default)]
pub(crate) struct SpeciesHistory {
    /// Never empty.
    pub(crate) history: Vec<Record>,
    pub(crate) supplied: f64,
    pub(crate) mass_error: f64,
    pub(crate) errors: SquaredErrors,
}

impl Values {
    /// Fails if a named one is not finite.
    pub(crate) fn new(model: &Model, numbers: &[f64], time: f64) -> Result<Self> {
        let all = &model.program.numbers;
        let row = if all.named.is_empty() {
            Vec::new()
        } else {
            model.with_numbers(numbers).values(time)
        };
        let named = all.named.iter().map(|(name, column)| match column.at(&row, 0) {
            value if value.is_finite() => Ok(value),
            _ => Err(Error::NotFinite {
                function: format!("the number {name}"),
                time,
                point: Vec::new(),
            }),
        });
        let known = all.balances.iter().zip(numbers);
        let errors =
            known.map(
                |(own, value)| {
                    if own.has_solution { (own.initial.at(&row, 0) - value).abs() } else { 0.0 }
                },
            );
        Ok(Self { named: named.collect::<Result<_>>()?, errors: errors.collect() })
    }
}

impl History {
    pub(crate) fn enter_numbers(&mut self, Values { named, errors }: Values) {
        self.named.extend(named);
        self.number_errors.resize(errors.len(), 0.0);
        self.number_errors
            .iter_mut()
            .zip(errors)
            .for_each(|(largest, error)| *largest = largest.max(error));
    }

    /// The named numbers of one record.
    pub(crate) fn named_at(&self, record: usize) -> &[f64] {
        let count = self.named.len() / (self.slabs() + 1);
        &self.named[record * count..][..count]
    }

    pub(crate) fn slabs(&self) -> usize {
        self.species_histories[0].history.len() - 1
    }

    pub(crate) fn latest(&self, species: usize) -> Record {
        self.species_histories[species].history[self.slabs()]
    }

    pub(crate) fn enter(
        &mut self,
        [time, area]: [f64; 2],
        pieces: usize,
        mass_balances: Vec<MassBalance>,
    ) {
        self.species_histories.resize_with(mass_balances.len(), SpeciesHistory::default);
        for (species_history, MassBalance { moments, supplied, errors }) in
            self.species_histories.iter_mut().zip(mass_balances)
        {
            let Moments { mass, min, max, .. } = moments;
            species_history.history.push(Record { time, area, mass, pieces, min, max });
            let gained = mass - species_history.history[0].mass;
            species_history.supplied =
                supplied.map_or(gained, |more| species_history.supplied + more);
            species_history.mass_error =
                species_history.mass_error.max((gained - species_history.supplied).abs());
            species_history.errors = species_history.errors.then(errors);
        }
    }

    pub(crate) fn mark(&mut self) -> Mark {
        let histories: Vec<_> = self
            .species_histories
            .iter_mut()
            .map(|species_history| std::mem::take(&mut species_history.history))
            .collect();
        let named = std::mem::take(&mut self.named);
        let mark = Mark(self.clone(), [histories[0].len(), named.len()]);
        self.named = named;
        self.species_histories
            .iter_mut()
            .zip(histories)
            .for_each(|(species_history, history)| species_history.history = history);
        mark
    }

    pub(crate) fn rewind(&mut self, Mark(earlier, [length, named]): Mark) {
        let later = std::mem::replace(self, earlier);
        self.named = later.named;
        self.named.truncate(named);
        for (species_history, SpeciesHistory { mut history, .. }) in
            self.species_histories.iter_mut().zip(later.species_histories)
        {
            history.truncate(length);
            species_history.history = history;
        }
    }

    pub(crate) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        add_new_kinds(&mut self.warnings, warnings);
    }

    pub(crate) fn has_warned(&self, is_kind: impl Fn(&Warning) -> bool) -> bool {
        self.warnings.iter().any(is_kind)
    }

    /// When the last piece of a surface that moves itself did.
    pub(crate) fn vanished(&self) -> Option<f64> {
        let time = |own: &Warning| {
            if let Warning::SurfaceVanished { time } = own { Some(*time) } else { None }
        };
        self.warnings.iter().find_map(time)
    }

    /// Whether a surface that moves itself has shrunk to a few cells. On its way to vanishing its
    /// values grow without bound, and no mesh would do.
    pub(crate) fn dwindles(&self, program: &Program, h: f64) -> bool {
        let Record { area, pieces, .. } = self.latest(0);
        program.normal_velocity.is_some()
            && radius_of(area / pieces.max(1) as f64, program.dimension) < FEW_CELLS * h
            && self.species_histories[0].history.iter().any(|own| own.area > 2.0 * area)
    }

    /// Whether a warning names a cause that changes the mass at every h.
    pub(crate) fn explains_mass(&self) -> bool {
        use Warning::{Corner, MassNotZero, PieceVanished};
        self.has_warned(|own| {
            matches!(own, Corner { .. } | PieceVanished { .. } | MassNotZero { .. })
        })
    }

    /// With those that hold if the run ends now. One remedy of a kind is enough.
    fn all_warnings(&self, program: &Program, resolution: Resolution) -> Vec<Warning> {
        let mut all = self.warnings.clone();
        // What vanishes is too small for every mesh at last.
        if self.vanished().is_none() {
            let remnant = self.dwindles(program, resolution.h).then(|| Warning::TooCoarse {
                time: self.latest(0).time,
                point: self.estimates.species[0].present[0].x.0[..program.dimension].to_vec(),
                h_to_try: finer(resolution.h, 4.0),
            });
            add_new_kinds(&mut all, self.watch.warnings(program.dimension).chain(remnant));
        }
        for warning in self.estimates.warnings(program, resolution, self.explains_mass()) {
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
    pub(crate) fn report(
        &self,
        program: &Program,
        main: usize,
        resolution: Resolution,
        dt: f64,
    ) -> Report {
        let (Costs { work, seconds }, slabs) = (self.costs, self.slabs());
        let errors = |species_histories: &[SpeciesHistory]| {
            (self.has_errors && (slabs > 0 || program.is_stationary)).then(|| {
                Errors::new(species_histories.iter().map(|species_history| species_history.errors))
            })
        };
        let species =
            program.species.iter().zip(&self.species_histories).zip(&self.estimates.species).map(
                |((species, species_history), accumulated)| SpeciesReport {
                    estimated_error: accumulated.estimate(),
                    name: interned(&species.name),
                    errors: errors(std::slice::from_ref(species_history))
                        .filter(|_| species.solution.is_some()),
                    history: species_history.history.clone(),
                    mass_error: species_history.mass_error,
                },
            );
        let numbers = program.numbers.named.iter().enumerate().map(|(place, (name, _))| {
            let mut known = program.numbers.balances.iter().zip(&self.number_errors);
            NumberReport {
                name: interned(name),
                history: (0..=slabs).map(|record| self.named_at(record)[place]).collect(),
                error: known
                    .find(|(own, _)| own.name == *name && own.has_solution)
                    .map(|(_, error)| *error),
            }
        });
        let mean = |sum: u64| sum as f64 / slabs.max(1) as f64;
        Report {
            errors: errors(&self.species_histories),
            position_error: self.position_error,
            history: self.species_histories[main].history.clone(),
            mass_error: self.species_histories[main].mass_error,
            species: species.collect(),
            numbers: numbers.collect(),
            estimated_error: self.estimates.estimate(),
            warnings: self.all_warnings(program, resolution),
            notes: Vec::new(),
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
