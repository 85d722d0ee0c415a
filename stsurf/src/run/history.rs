//! The history of a run: its records, mass balances, error estimates and warnings, and the report made of them.

use std::mem::discriminant;

use serde::{Deserialize, Serialize};

use super::report::{Estimate, NumberReport, Record, Report, SpeciesReport};
use crate::adapt::{Comparison, Scales};
use crate::diagnose::ResolutionMonitor;
use crate::error::{Error, Result, interned};
use crate::estimate::ErrorEstimates;
use crate::geometry::Pieces;
use crate::kernel::Outputs;
use crate::measure::{Errors, Moments, PieceNumber, SquaredErrors, Statistics, radius_of};
use crate::model::Model;
use crate::program::Program;
use crate::solve::Costs;
use crate::warning::Warning;

/// A shrinking surface gets no error estimates once its radius is below this many mesh sizes.
const FEW_CELLS: f64 = 2.5;

#[derive(Clone, Default)]
pub(crate) struct History {
    pub(crate) species_histories: Vec<SpeciesHistory>,
    /// The values of the named numbers, record after record.
    pub(crate) named: Vec<f64>,
    /// The latest values of the named numbers of the pieces.
    pub(crate) piece_numbers: Vec<PieceNumber>,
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
    /// The warnings that no later step can take back.
    pub(crate) warnings: Vec<Warning>,
    pub(crate) estimates: ErrorEstimates,
    pub(crate) watch: ResolutionMonitor,
    pub(crate) accuracy: AccuracyRecord,
}

/// What a run knows of its errors.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct AccuracyRecord {
    pub(crate) scales: Scales,
    pub(crate) comparison: Comparison,
    /// Both, with a last comparison at the end of the run. That one is dropped if the run goes on, so that where a run
    /// was stopped changes none of its later bits.
    pub(crate) at_end: Option<(Scales, Comparison)>,
    /// The time and the error with which the companion run has failed.
    pub(crate) failure: Option<(f64, String)>,
    /// Whether the data have jumped within an element.
    pub(crate) has_jumps: bool,
    /// The slabs that a companion of the same order has taken as they are, and not two in one.
    pub(crate) shared_slabs: usize,
}

/// The moments, supplied mass and errors of one species for one slab.
#[derive(Clone, Default)]
pub(crate) struct MassBalance {
    pub(crate) moments: Moments,
    /// The mass that f and the reaction have added. None for a species without a mass balance: a constraint,
    /// a value that is only advected, or a species that a wall feeds.
    pub(crate) supplied: Option<f64>,
    pub(crate) errors: SquaredErrors,
}

/// The numbers at one time.
pub(crate) struct NumberValues {
    pub(crate) named: Vec<f64>,
    /// The error of each number that has an equation, or 0 if its solution is not known.
    errors: Vec<f64>,
}

/// An earlier `History` to rewind to. To save copying, it keeps only the lengths of the lists of records.
pub(crate) struct Mark {
    history: History,
    records: usize,
    named: usize,
}

#[derive(Clone, Default)]
pub(crate) struct SpeciesHistory {
    /// Never empty.
    pub(crate) history: Vec<Record>,
    pub(crate) supplied: f64,
    pub(crate) mass_error: f64,
    pub(crate) errors: SquaredErrors,
}

impl AccuracyRecord {
    /// Whether a record from a file has an entry for each species.
    pub(crate) fn fits(&self, program: &Program) -> bool {
        let mut all = self.at_end.iter().map(|(scales, _)| scales).chain([&self.scales]);
        all.all(|scales| scales.0.len() == program.species.len())
    }
}

impl NumberValues {
    /// Fails if a named number is not finite.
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
        let errors = known.map(|(balance, value)| {
            if balance.has_solution { (balance.initial.at(&row, 0) - value).abs() } else { 0.0 }
        });
        Ok(Self { named: named.collect::<Result<_>>()?, errors: errors.collect() })
    }
}

impl History {
    pub(crate) fn record_numbers(&mut self, NumberValues { named, errors }: NumberValues) {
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

    /// The number of pieces of the surfaces of each species.
    pub(crate) fn pieces(&self) -> Vec<usize> {
        (0..self.species_histories.len()).map(|species| self.latest(species).pieces).collect()
    }

    /// The measure of each surface at the start, or an upper bound if only volumes have species on it.
    pub(crate) fn first_areas(&self, program: &Program) -> Vec<f64> {
        let first = |surface: usize| {
            program
                .species_in(surface)
                .map(|species| self.species_histories[species].history[0].area)
                .reduce(f64::min)
        };
        (0..program.surfaces.len()).map(|surface| first(surface).unwrap_or(0.0)).collect()
    }

    pub(crate) fn latest(&self, species: usize) -> Record {
        self.species_histories[species].history[self.slabs()]
    }

    pub(crate) fn enter(
        &mut self,
        program: &Program,
        time: f64,
        domains: &[Statistics],
        pieces: &[Pieces],
        mass_balances: Vec<MassBalance>,
    ) {
        self.species_histories.resize_with(mass_balances.len(), SpeciesHistory::default);
        for (species, MassBalance { moments, supplied, errors }) in
            mass_balances.into_iter().enumerate()
        {
            let (species_history, surfaces) = (&mut self.species_histories[species], || {
                program.domain_of(species).kind.surfaces()
            });
            let (area, pieces) = (
                surfaces().map(|surface| domains[surface].area).sum(),
                surfaces().map(|surface| pieces[surface].count).sum(),
            );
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
        let mark = Mark { history: self.clone(), records: histories[0].len(), named: named.len() };
        self.named = named;
        self.species_histories
            .iter_mut()
            .zip(histories)
            .for_each(|(species_history, history)| species_history.history = history);
        mark
    }

    pub(crate) fn rewind(&mut self, Mark { history: earlier, records, named }: Mark) {
        let later = std::mem::replace(self, earlier);
        self.named = later.named;
        self.named.truncate(named);
        for (species_history, SpeciesHistory { mut history, .. }) in
            self.species_histories.iter_mut().zip(later.species_histories)
        {
            history.truncate(records);
            species_history.history = history;
        }
    }

    pub(crate) fn warn(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        add_new_kinds(&mut self.warnings, warnings);
    }

    pub(crate) fn has_warned(&self, is_kind: impl Fn(&Warning) -> bool) -> bool {
        self.warnings.iter().any(is_kind)
    }

    /// The time at which the last piece of a self-moving surface vanished.
    pub(crate) fn vanished(&self) -> Option<f64> {
        let time = |warning: &Warning| {
            if let Warning::SurfaceVanished { time } = warning { Some(*time) } else { None }
        };
        self.warnings.iter().find_map(time)
    }

    /// Whether a self-moving surface has shrunk to a few cells. As it vanishes, the values on it grow without
    /// bound, and no mesh would resolve them.
    pub(crate) fn is_vanishing(&self, program: &Program, h: f64) -> bool {
        (0..program.species.len()).any(|species| {
            let (Record { area, pieces, .. }, mut surfaces) =
                (self.latest(species), program.domain_of(species).kind.surfaces());
            surfaces.any(|surface| program.surfaces[surface].normal_velocity.is_some())
                && radius_of(area / pieces.max(1) as f64, program.dimension) < FEW_CELLS * h
                && self.species_histories[species]
                    .history
                    .iter()
                    .any(|record| record.area > 2.0 * area)
        })
    }

    /// Whether a warning names a cause that changes the mass at every h.
    pub(crate) fn explains_mass(&self) -> bool {
        use Warning::{Corner, MassNotZero, PieceVanished};
        self.has_warned(|warning| {
            matches!(warning, Corner { .. } | PieceVanished { .. } | MassNotZero { .. })
        })
    }

    /// The report's `history` and `mass_error` are those of the species `main`. It lacks the estimates, and the warnings
    /// that follow from them.
    pub(crate) fn report(
        &self,
        program: &Program,
        main: usize,
        order: usize,
        h: f64,
        dt: f64,
    ) -> Report {
        let (Costs { work, seconds }, slabs) = (self.costs, self.slabs());
        let unknown = Estimate { space: f64::NAN, time: f64::NAN };
        let errors = |species_histories: &[SpeciesHistory]| {
            (self.has_errors && (slabs > 0 || program.is_stationary)).then(|| {
                Errors::new(species_histories.iter().map(|species_history| species_history.errors))
            })
        };
        let species = program.species.iter().zip(&self.species_histories).map(
            |(species, species_history)| SpeciesReport {
                estimated_error: unknown,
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
                    .find(|(balance, _)| balance.name == *name && balance.has_solution)
                    .map(|(_, error)| *error),
                estimated_error: None,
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
            piece_numbers: self.piece_numbers.clone(),
            estimated_error: unknown,
            warnings: self.warnings.clone(),
            notes: Vec::new(),
            order,
            accuracy: None,
            passes: 1,
            h,
            finest_h: h,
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

/// Adds each warning of a kind that is not yet known.
pub(super) fn add_new_kinds(known: &mut Vec<Warning>, warnings: impl IntoIterator<Item = Warning>) {
    for warning in warnings {
        if known.iter().all(|old| discriminant(old) != discriminant(&warning)) {
            known.push(warning);
        }
    }
}
