//! The estimates of a report, and the warnings that hold if the run ends now.

use super::accuracy::{LargestError, Quantity, share_of_steps};
use super::history::add_new_kinds;
use super::passes::{AIM, Obstacle};
use super::report::{Estimate, Report};
use super::state::Run;
use crate::error::{interned, short};
use crate::estimate::Peak;
use crate::measure::REFERENCE;
use crate::settings::{DEFAULT_ACCURACY, DEFAULT_TOLERANCE};
use crate::warning::{Warning, finer};

/// A positive species is warned of if it dips below zero by this fraction of its largest value.
const CLEARLY_NEGATIVE: f64 = 0.03;

impl Run {
    pub(super) fn assess(&self, report: &mut Report) {
        let settings = &self.provenance.settings;
        (report.accuracy, report.passes) = (settings.accuracy, settings.pass.restarts + 1);
        report.finest_h = self.mesh_control.as_ref().map_or(report.h, |control| control.finest_h);
        if !settings.estimates() {
            return;
        }
        self.add_estimates(report);
        if self.lacks_companion() && !self.may_join_companion() {
            report.notes.push("the checkpoint had no companion run, so the estimate covers only the time up to it".to_owned());
        }
        if let Some(&(time, _)) = self.history.accuracy.failure.as_ref() {
            self.limit_estimates(time, report);
        }
        if self.mesh_control.is_none() {
            add_new_kinds(&mut report.warnings, self.signs_of_coarse_mesh());
        }
        let too_coarse = report.warnings.iter_mut().find_map(|warning| match warning {
            Warning::TooCoarse { h_to_try, .. } | Warning::NarrowData { h_to_try, .. } => {
                Some(h_to_try)
            }
            _ => None,
        });
        match (too_coarse, self.missed().map(|miss| self.warning_of(miss))) {
            (Some(h_to_try), Some(Warning::Unresolved { h_to_try: finer, .. })) => {
                *h_to_try = h_to_try.min(finer)
            }
            // The companion's mesh is even coarser, so it is no news that it has failed.
            (Some(_), Some(Warning::Inaccurate { .. })) => {}
            (_, warning) => add_new_kinds(&mut report.warnings, warning),
        }
        if self.mesh_control.is_none() {
            add_new_kinds(&mut report.warnings, self.undershoot());
        }
    }

    /// The companion shows only the whole error. The local indicators say how it divides.
    fn add_estimates(&self, report: &mut Report) {
        let (record @ (scales, comparison), hidden) =
            (self.accuracy_record(), self.hidden_by_steps().max(self.unseen_by_companion()).error);
        let divided = |error: f64, share: f64| match hidden > error {
            true => Estimate { space: (1.0 - share) * error, time: hidden },
            false => Estimate { space: (1.0 - share) * error, time: share * error },
        };
        let each = comparison.of_species(scales).into_iter().zip(&self.history.estimates.species);
        for (species, (largest, local)) in report.species.iter_mut().zip(each) {
            species.estimated_error = divided(largest.error, share_of_steps(local.largest));
        }
        report.estimated_error = divided(self.largest_error(record).error, self.share_of_steps());
        for (index, number) in report.numbers.iter_mut().enumerate() {
            number.estimated_error = comparison.latest_of_scalar(index);
        }
    }

    /// Withdraws the estimates that a companion which failed at this time cannot give.
    fn limit_estimates(&self, time: f64, report: &mut Report) {
        report.numbers.iter_mut().for_each(|number| number.estimated_error = None);
        if time > self.clock.start {
            report.notes.push(format!(
                "the companion run has failed, so the estimate covers only the time before t = {}",
                short(time)
            ));
        } else {
            report.estimated_error = Estimate { space: f64::NAN, time: f64::NAN };
            report
                .species
                .iter_mut()
                .for_each(|species| species.estimated_error = report.estimated_error);
        }
    }

    fn warning_of(
        &self,
        miss @ LargestError { quantity, error: estimate, time }: LargestError,
    ) -> Warning {
        let (program, estimates, accuracy) =
            (self.program(), &self.history.estimates, self.provenance.settings.required_accuracy());
        let (name, Peak { x, .. }) = match quantity {
            Quantity::Species(index) => {
                (&program.species[index].name[..], estimates.species[index].largest[0])
            }
            Quantity::Number(index) => (&program.numbers.named[index].0[..], self.roughest()),
            Quantity::PieceNumber(index) => (
                program
                    .numbers
                    .pieces
                    .as_ref()
                    .and_then(|pieces| pieces.named.get(index))
                    .map_or("a number", |(name, _)| name),
                self.roughest(),
            ),
            Quantity::Position => ("the position of Γ", estimates.position.largest[0]),
            Quantity::Solution => ("the solution", self.roughest()),
        };
        let (name, point, excess) =
            (interned(name), x.0[..program.dimension].to_vec(), estimate / (AIM * accuracy));
        let order = self.method.degrees.space.min(self.method.degrees.geometry) + 1;
        let h_to_try = |order: usize| finer(self.h(), excess.powf(1.0 / order as f64));
        let inaccurate = |reason: String| Warning::Inaccurate {
            quantity: name,
            time,
            estimate,
            accuracy,
            reason,
        };
        match (self.tightening(miss), quantity) {
            (Err(Obstacle::Steps), _) => {
                let usual = DEFAULT_TOLERANCE * accuracy / DEFAULT_ACCURACY;
                let factor = if excess > 20.0 { 100.0 } else { 10.0 };
                let tolerance_to_try =
                    self.clock.tolerance.map_or(usual, |tolerance| (tolerance / factor).min(usual));
                Warning::StepTooLong { time, estimate, tolerance_to_try }
            }
            (Err(Obstacle::Mesh), Quantity::Position) => {
                Warning::MotionUnresolved { time, point, estimate, h_to_try: h_to_try(2) }
            }
            (Err(Obstacle::Mesh), _) => Warning::Unresolved {
                species: name,
                time,
                point,
                estimate,
                h_to_try: h_to_try(order),
            },
            (Err(Obstacle::Other(reason)), _) => inaccurate(reason),
            (Ok(_), _) => inaccurate("this pass is not the last".to_owned()),
        }
    }

    /// Where and when the indicator in space of any species was largest.
    fn roughest(&self) -> Peak {
        let all = self.history.estimates.species.iter().map(|accumulated| accumulated.largest[0]);
        all.reduce(Peak::max).unwrap_or_default()
    }

    /// A surface that vanishes is in the end too small for every mesh, so no finer one is advised for it.
    fn signs_of_coarse_mesh(&self) -> impl Iterator<Item = Warning> {
        let (history, dimension) = (&self.history, self.program().dimension);
        let remnant = history.is_vanishing(self.program(), self.h()).then(|| Warning::TooCoarse {
            time: self.state.time(),
            point: self.statistics()[REFERENCE].species[0].roughest.0[..dimension].to_vec(),
            h_to_try: finer(self.h(), 4.0),
        });
        history.watch.warnings(dimension).chain(remnant).filter(|_| history.vanished().is_none())
    }

    /// The deepest dip below zero of a species that its equation keeps positive.
    fn undershoot(&self) -> Option<Warning> {
        let positive = self
            .history
            .estimates
            .species
            .iter()
            .zip(&self.program().species)
            .filter(|(local, _)| local.is_positive);
        let depths = positive.map(|(local, species)| {
            (local.undershoot.value / local.highest, local.undershoot, species)
        });
        let (_, Peak { value, time, x }, species) = depths
            .filter(|(depth, ..)| *depth > CLEARLY_NEGATIVE)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Warning::Negative {
            species: interned(&species.name),
            time,
            point: x.0[..self.program().dimension].to_vec(),
            value: -value,
        })
    }
}
