//! The passes of a run: one that has missed its accuracy begins again with tighter thresholds, while that pays.

use super::advance::Observer;
use super::history::AccuracyRecord;
use super::report::Report;
use super::state::Run;
use crate::adapt::{Comparison, Largest, Scales};
use crate::error::{Error, Result, interned, short};
use crate::estimate::Estimate;
use crate::model::Model;
use crate::settings::{DEFAULT_ACCURACY, EarlierPass, Settings};
use crate::warning::Warning;

const MAX_PASSES: usize = 8;
/// The next pass aims at this fraction of the accuracy, so that it seldom misses again.
const AIM: f64 = 0.4;
/// The work of a pass is expected to grow by at most this factor, since a large estimate says little.
const MAX_GROWTH: f64 = 16.0;
/// A pass has made no progress if its work has grown by the first factor, and its estimate fallen by less than the second.
const NO_PROGRESS: [f64; 2] = [3.0, 1.5];
/// A pass whose work has grown by less than this factor had thresholds that nothing came near.
const UNCHANGED_WORK: f64 = 1.3;
/// No later pass is begun that would have more unknowns in all its slabs, at the default accuracy. The limit grows with
/// the accuracy's root.
const MAX_UNKNOWNS: f64 = 5e7;
/// A stationary solution that has grown by the first factor over the passes, and still has the second error, has no limit.
const RESONANCE: [f64; 2] = [10.0, 0.3];
/// In chaos each pass extends the agreement with the companion by about the same time. It is given up if more than this many
/// further passes would be needed.
const PASSES_TO_AGREE: f64 = 2.0;
/// Steps that are given are to blame if they cause this share of the error.
const SHARE_OF_STEPS: f64 = 0.75;

pub(crate) fn solve_model(model: &Model, settings: &Settings) -> Result<Report> {
    let mut run = Run::new(model, settings)?;
    run.finish(model, &mut |_| Ok(true))?;
    Ok(run.report())
}

impl Run {
    /// For a stationary problem this computes the solution, in as many passes as it needs.
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        let mut run = Self::start(model, settings, &[])?;
        let first = run.largest_values();
        while let Some(next) = run.next_pass().filter(|_| model.program.is_stationary) {
            if let Err(error) = run.begin_again(model, &next) {
                run.provenance.settings.pass.failure = Some(error.to_string());
            }
        }
        let growth = run
            .largest_values()
            .iter()
            .zip(first)
            .map(|(last, first)| last / first)
            .fold(0.0, f64::max);
        match run.missed() {
            Some((_, largest))
                if model.is_linear() && growth > RESONANCE[0] && largest.error > RESONANCE[1] =>
            {
                Err(Error::Resonance { growth })
            }
            _ => Ok(run),
        }
    }

    /// The largest magnitude of each species at present.
    fn largest_values(&self) -> Vec<f64> {
        (0..self.program().species.len())
            .map(|species| self.history.latest(species))
            .map(|record| record.max.max(-record.min))
            .collect()
    }

    /// Steps to the end, in as many passes as it needs. The observer sees each new pass before its first slab.
    pub(crate) fn finish(&mut self, model: &Model, observe: Observer) -> Result<()> {
        self.provenance.is_steered |=
            self.provenance.has_changed || model.parameters != self.provenance.parameters;
        loop {
            let outcome = self.finish_pass(model, observe);
            let next = match &outcome {
                Ok(()) => self.next_pass().filter(|_| self.is_finished()),
                Err(error) => self.previous_pass(error),
            };
            let Some(next) = next else { return outcome };
            if let Err(error) = self.begin_again(model, &next) {
                self.provenance.settings.pass.failure = Some(error.to_string());
                return outcome;
            }
            if !observe(self)? {
                return Ok(());
            }
        }
    }

    /// An error leaves the run unchanged.
    fn begin_again(&mut self, model: &Model, settings: &Settings) -> Result<()> {
        let mut run = Self::start(model, settings, &[])?;
        run.provenance.settings.pass.restarts += 1;
        run.history.costs.seconds.add(self.history.costs.seconds);
        run.history.costs.seconds.total += self.history.costs.seconds.total;
        (run.output_times, run.provenance.flags) =
            (self.output_times.clone(), self.provenance.flags.clone());
        *self = run;
        Ok(())
    }

    /// The settings that repeat the last complete pass, if this one has failed for another reason than its input or output.
    fn previous_pass(&self, error: &Error) -> Option<Settings> {
        let mut settings = self.provenance.settings.clone();
        settings.h = settings.pass.earlier.pop()?.h;
        let may_repeat = settings.pass.failure.replace(error.to_string()).is_none()
            && !self.provenance.is_steered;
        (may_repeat && error.time().is_some()).then_some(settings)
    }

    /// The settings of the next pass, if one is needed and can help.
    fn next_pass(&self) -> Option<Settings> {
        let (_, Largest { error: estimate, .. }) = self.missed()?;
        let (factor, mut settings) =
            (self.tightening(estimate).ok()?, self.provenance.settings.clone());
        settings.pass.earlier.push(EarlierPass {
            estimate,
            unknowns: self.unknowns(),
            h: settings.h,
            parted: self.accuracy_record().1.parted(),
            factor,
        });
        settings.pass.variations =
            self.accuracy_record().0.0.iter().map(|scale| scale.significant_variation).collect();
        if self.level_set_state.is_some() {
            settings.h = Some(self.h() * factor.cbrt());
        }
        Some(settings)
    }

    fn unknowns(&self) -> f64 {
        self.history.costs.work.unknowns as f64
    }

    /// The factor on the thresholds of the next pass, or the reason why there is none.
    fn tightening(&self, estimate: f64) -> std::result::Result<f64, String> {
        let (settings, program) = (&self.provenance.settings, self.program());
        let (accuracy, earlier) =
            (settings.accuracy.unwrap_or(DEFAULT_ACCURACY), &settings.pass.earlier);
        let results: Vec<[f64; 2]> = earlier
            .iter()
            .map(|pass| [pass.unknowns, pass.estimate])
            .chain([[self.unknowns(), estimate]])
            .collect();
        let stalls = results
            .windows(2)
            .filter(|pair| {
                pair[1][0] > NO_PROGRESS[0] * pair[0][0] && pair[1][1] > pair[0][1] / NO_PROGRESS[1]
            })
            .count();
        let has_fixed_steps = settings.dt.is_some() || settings.tolerance.is_some();
        let are_steps_to_blame = self.hidden_by_steps().error > accuracy
            || (has_fixed_steps
                && !earlier.is_empty()
                && time_share(self.history.estimates.estimate()) > SHARE_OF_STEPS);
        let parting =
            earlier.last().and_then(|pass| pass.parted).zip(self.accuracy_record().1.parted());
        let parting = parting.map(|(before, now)| ([before, now], self.clock.end - now));
        let no_convergence = "finer meshes and steps have not lowered it, as happens with chaos, a singularity or a resonance. End the run earlier, or trust only what it does not affect";
        match (&settings.pass.failure, &self.history.accuracy.failure) {
            (Some(failure), _) => return Err(format!("a finer pass has failed, because {failure}")),
            _ if self.provenance.is_steered => return Err("a run that is stepped or changed on its way cannot begin again. Ask for a smaller accuracy from the start".to_owned()),
            _ if self.mesh_control.as_ref().is_some_and(|control| control.has_reached_limit) => return Err("the mesh has as many elements as the memory and this accuracy allow. A smaller accuracy allows more, if they fit".to_owned()),
            _ if are_steps_to_blame => return Err("the steps are too long. Leave out Δt and the tolerance, or lower them".to_owned()),
            (_, Some((time, failure))) if stalls > 0 => return Err(format!("the run cannot be checked from t = {} on, because on a coarser mesh {failure}", short(*time))),
            _ if let Some(([before, now], remaining)) = parting && before < now && remaining > PASSES_TO_AGREE * (now - before) => {
    return Err(format!("the run and its companion agree only up to t = {}, and a finer pass has hardly put that off, as happens with chaos. End the run earlier, or trust only its statistics", short(now)));
}
_ if stalls > 1 || results.len() == MAX_PASSES => return Err(no_convergence.to_owned()),
            _ => {}
        }
        // The error falls as h^order, and the work grows as h^−directions.
        let directions = program.dimension - usize::from(program.volumes().is_empty())
            + usize::from(!program.is_stationary);
        let exponent = (self.method.degrees.space + 1) as f64 / directions as f64;
        let affordable =
            MAX_UNKNOWNS * (DEFAULT_ACCURACY / accuracy).sqrt().max(1.0) / self.unknowns();
        let least = affordable.min(MAX_GROWTH).powf(-exponent).max(1e-3);
        let is_unchanged =
            earlier.last().is_some_and(|pass| self.unknowns() < UNCHANGED_WORK * pass.unknowns);
        let wanted = AIM * accuracy / estimate * if is_unchanged { AIM * AIM } else { 1.0 };
        if least > AIM || (stalls > 0 && affordable < MAX_GROWTH) {
            return Err(if stalls > 0 { no_convergence } else { "another pass would take too long for this accuracy. A smaller accuracy allows more work" }.to_owned());
        }
        Ok(wanted.max(least))
    }

    /// The scales and the comparison, with the last one at the end of the run.
    fn accuracy_record(&self) -> (&Scales, &Comparison) {
        let AccuracyRecord { scales, comparison, at_end, .. } = &self.history.accuracy;
        at_end.as_ref().map_or((scales, comparison), |(scales, comparison)| (scales, comparison))
    }

    /// The quantity with the largest error, if that is above the accuracy. On a piece of Γ that vanishes the values
    /// have no bound, which has a warning of its own.
    fn missed(&self) -> Option<(&str, Largest)> {
        let (accuracy, program, (scales, comparison)) =
            (self.provenance.settings.accuracy?, self.program(), self.accuracy_record());
        let names = program.species.iter().map(|species| species.name.as_str());
        let scalars = program
            .numbers
            .named
            .iter()
            .map(|(name, _)| name.as_str())
            .chain(["the position of Γ"]);
        let all =
            names.zip(comparison.of_species(scales)).chain(scalars.zip(comparison.of_scalars()));
        let unchecked = self
            .history
            .accuracy
            .failure
            .as_ref()
            .map(|&(time, _)| ("the solution", Largest { error: 1.0, time }));
        let has_vanished = self.history.has_warned(|warning| {
            matches!(warning, Warning::SurfaceVanished { .. } | Warning::PieceVanished { .. })
        });
        all.chain(unchecked)
            .chain([("the solution", self.hidden_by_steps())])
            .max_by(|a, b| a.1.error.total_cmp(&b.1.error))
            .filter(|(_, largest)| largest.error > accuracy && !has_vanished)
    }

    /// The error to presume where a given step hides a pulse, growth or motion. The companion's steps hide them too.
    fn hidden_by_steps(&self) -> Largest {
        let floors =
            self.history.estimates.species.iter().map(|accumulated| accumulated.error_floor);
        let floors = floors
            .filter(|_| self.clock.tolerance.is_none() && self.provenance.settings.estimates());
        floors
            .map(|floor| Largest { error: floor.value, time: floor.time })
            .fold(Largest::default(), Largest::max)
    }

    /// Puts the companion's estimates into a report.
    pub(super) fn add_accuracy(&self, report: &mut Report) {
        let (settings, (scales, comparison)) = (&self.provenance.settings, self.accuracy_record());
        if let Some(control) = &self.mesh_control {
            (report.accuracy, report.finest_h) = (settings.accuracy, control.finest_h);
            report.passes = settings.pass.restarts + 1;
            // The companion shows only the whole error. The local indicators say how it divides.
            let divided = |largest: &Largest, local: Estimate| Estimate {
                space: (1.0 - time_share(local)) * largest.error,
                time: time_share(local) * largest.error,
            };
            let (of_species, of_scalars) = (comparison.of_species(scales), comparison.of_scalars());
            for (species, largest) in report.species.iter_mut().zip(&of_species) {
                species.estimated_error = divided(largest, species.estimated_error);
            }
            if let Some(largest) =
                of_species.iter().chain(&of_scalars).max_by(|a, b| a.error.total_cmp(&b.error))
            {
                report.estimated_error = divided(largest, report.estimated_error);
            }
            report.numbers.iter_mut().enumerate().for_each(|(index, number)| {
                number.estimated_error = comparison.latest_of_scalar(index)
            });
        }
        if !settings.estimates() {
            let all = report
                .species
                .iter_mut()
                .map(|species| &mut species.estimated_error)
                .chain([&mut report.estimated_error]);
            all.for_each(|estimate| *estimate = Estimate { space: f64::NAN, time: f64::NAN });
        }
        if let Some(((quantity, Largest { error: estimate, time }), accuracy)) =
            self.missed().zip(settings.accuracy)
        {
            let reason =
                self.tightening(estimate).err().unwrap_or("this pass is not the last".to_owned());
            report.warnings.push(Warning::Inaccurate {
                quantity: interned(quantity),
                time,
                estimate,
                accuracy,
                reason,
            });
        }
    }
}

fn time_share(Estimate { space, time }: Estimate) -> f64 {
    time / (space + time).max(f64::MIN_POSITIVE)
}
