//! The passes of a run: one that has missed its accuracy begins again with tighter thresholds, while that pays.

use super::accuracy::LargestError;
use super::adaptation::work_factor;
use super::advance::Observer;
use super::report::Report;
use super::state::Run;

use crate::error::{Error, Result, STEADY, short, when};

use crate::model::Model;
use crate::settings::{EarlierPass, Pass, Settings};

const MAX_PASSES: usize = 8;
/// The next pass and the remedies aim at this fraction of the accuracy, so that they seldom miss again.
pub(super) const AIM: f64 = 0.5;
/// The work of a pass is expected to grow by at most this factor, since a large estimate says little.
const MAX_GROWTH: f64 = 16.0;
/// A pass whose work has grown by this factor must make `NOTABLE_PROGRESS`, or it has stalled.
const NOTABLE_WORK: f64 = 3.0;
/// The factor by which the estimate must fall from one pass to the next to count as progress.
const NOTABLE_PROGRESS: f64 = 1.5;
/// If the work grew by less than this factor, the tighter thresholds hardly changed the mesh or the steps.
const UNCHANGED_WORK: f64 = 1.3;
/// No later pass is begun that would have more unknowns in all its slabs, times the `work_factor`.
const MAX_UNKNOWNS: f64 = 5e7;
/// A linear stationary solution that grows by this factor over the passes is a sign of resonance, as is a singular matrix.
const RESONANT_GROWTH: f64 = 10.0;
/// Resonance is reported only if the relative error still exceeds this.
const RESONANT_ERROR: f64 = 0.3;
/// In chaos each pass extends the agreement with the companion by about the same time. It is given up if more than this many
/// further passes would be needed.
const PASSES_TO_AGREE: f64 = 2.0;
/// Two runs that chaos has parted differ by at least this. A front that only lags does not.
const SATURATED: f64 = 0.15;
/// On a mesh that adapts, steps that are given are to blame if they cause this share of the error.
const SHARE_OF_STEPS: f64 = 0.75;

/// Why a run that has missed its accuracy does not begin again.
pub(super) enum Obstacle {
    /// The steps cause the error, and the run may not shorten them.
    Steps,
    /// The mesh causes the error, and is uniform.
    Mesh,
    /// Another reason, with its remedy.
    Other(String),
}

pub(crate) fn solve_model(model: &Model, settings: &Settings) -> Result<Report> {
    let mut run = Run::new(model, settings)?;
    run.finish(model, &mut |_| Ok(true))?;
    Ok(run.report())
}

impl Run {
    /// For a stationary problem this computes the solution, in as many passes as it needs.
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        let mut run = Self::start(model, settings, &[])?;
        let (first, mut is_singular) = (run.largest_values(), false);
        while let Some(next) = run.next_pass().filter(|_| model.program.is_stationary) {
            if let Err(error) = run.begin_again(model, &next) {
                is_singular = matches!(error, Error::Singular { .. });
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
            Some(miss)
                if model.is_linear()
                    && (is_singular || growth > RESONANT_GROWTH)
                    && miss.error > RESONANT_ERROR =>
            {
                Err(Error::Resonance)
            }
            _ => Ok(run),
        }
    }

    /// The largest magnitude of each species at present.
    pub(super) fn largest_values(&self) -> Vec<f64> {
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
            let mut is_hopeless = false;
            let outcome = self.finish_pass(model, &mut |run| {
                let goes_on = observe(run)?;
                is_hopeless = goes_on && run.is_hopeless();
                Ok(goes_on && !is_hopeless)
            });
            let next = match &outcome {
                Ok(()) if is_hopeless => self.previous_pass(
                    "it took far more work and had a larger error, as happens with an unstable or ill-posed problem".to_owned(),
                ),
                Ok(()) => self.next_pass().filter(|_| self.is_finished()),
                Err(error) => self.pass_after(error),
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

    /// The pass to take after this one has failed: the last complete one, or else a finer one if that may help.
    fn pass_after(&self, error: &Error) -> Option<Settings> {
        let is_too_coarse = matches!(error, Error::SurfaceTooThin { .. });
        let previous = error.time().and_then(|_| self.previous_pass(error.to_string()));
        previous.or_else(|| self.next_pass().filter(|_| is_too_coarse))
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

    /// Whether this pass has taken far more work than was expected, and already has a larger error than the one before it.
    fn is_hopeless(&self) -> bool {
        let Pass { earlier, failure, .. } = &self.provenance.settings.pass;
        earlier.last().filter(|_| failure.is_none() && !self.provenance.is_steered).is_some_and(
            |last| {
                !last.has_failed
                    && self.unknowns() > 2.0 * MAX_GROWTH * last.unknowns
                    && self.largest_error(self.accuracy_record()).error > last.estimate
            },
        )
    }

    /// The settings that repeat the last complete pass, after this one has failed for the given reason.
    fn previous_pass(&self, failure: String) -> Option<Settings> {
        let mut settings = self.provenance.settings.clone();
        settings.h = settings.pass.earlier.pop().filter(|pass| !pass.has_failed)?.h;
        let may_repeat =
            settings.pass.failure.replace(failure).is_none() && !self.provenance.is_steered;
        may_repeat.then_some(settings)
    }

    /// The settings of the next pass, if one is needed and can help.
    fn next_pass(&self) -> Option<Settings> {
        let miss @ LargestError { error: estimate, .. } = self.missed()?;
        let (factor, mut settings) =
            (self.tightening(miss).ok()?, self.provenance.settings.clone());
        settings.pass.earlier.push(EarlierPass {
            estimate,
            unknowns: self.unknowns(),
            h: settings.h,
            parted: self.accuracy_record().1.parted(),
            factor,
            has_failed: !self.is_finished(),
        });
        // The error may come from elements that are far below the thresholds, as where a small seed grows into a pattern.
        if self.mesh_control.is_some()
            && (self.program().moves_itself() || self.share_of_steps() < SHARE_OF_STEPS)
        {
            settings.h = Some(self.h() * factor.powf(1.0 / (self.method.degrees.space + 1) as f64));
        }
        Some(settings)
    }

    fn unknowns(&self) -> f64 {
        self.history.costs.work.unknowns as f64
    }

    /// The factor on the thresholds of the next pass, or the reason why there is none.
    pub(super) fn tightening(
        &self,
        LargestError { error: estimate, time, .. }: LargestError,
    ) -> std::result::Result<f64, Obstacle> {
        let (settings, program) = (&self.provenance.settings, self.program());
        let (accuracy, earlier) = (settings.required_accuracy(), &settings.pass.earlier);
        let results: Vec<[f64; 2]> = earlier
            .iter()
            .map(|pass| [pass.unknowns, pass.estimate])
            .chain([[self.unknowns(), estimate]])
            .collect();
        let stalls = results
            .array_windows()
            .filter(|[[old_work, old_estimate], [work, estimate]]| {
                *work > NOTABLE_WORK * old_work && *estimate > old_estimate / NOTABLE_PROGRESS
            })
            .count();
        let share = if time > self.clock.start { self.share_of_steps() } else { 0.0 };
        let (adapts, is_steered) = (self.mesh_control.is_some(), self.provenance.is_steered);
        let is_at_limit =
            self.mesh_control.as_ref().is_some_and(|control| control.has_reached_limit);
        let are_steps_to_blame = match adapts {
            true => {
                settings.has_given_steps()
                    && (is_steered || !earlier.is_empty())
                    && share > SHARE_OF_STEPS
            }
            false => (settings.has_given_steps() || is_steered) && share > 0.5,
        };
        let parting =
            earlier.last().and_then(|pass| pass.parted).zip(self.accuracy_record().1.parted());
        let chaos = parting.filter(|&(before, now)| {
            estimate > SATURATED
                && before < now
                && self.clock.end - now > PASSES_TO_AGREE * (now - before)
        });
        let other = |reason: &str| Err(Obstacle::Other(reason.to_owned()));
        let no_convergence = "finer meshes and steps have not lowered it, as happens with chaos, a singularity or a resonance. \
            End the run earlier, or trust only what it does not affect";

        if let Some(failure) = &settings.pass.failure {
            return other(&format!("a finer pass has failed, because {failure}"));
        } else if are_steps_to_blame || self.hidden_by_steps().error > accuracy {
            return Err(Obstacle::Steps);
        } else if let Some((time, failure)) = &self.history.accuracy.failure
            && (stalls > 0 || !adapts || is_at_limit)
        {
            return other(&format!(
                "the run cannot be checked{}, because on a coarser mesh {failure}",
                when("from", if program.is_stationary { STEADY } else { *time })
            ));
        } else if !adapts && share <= 0.5 {
            return Err(Obstacle::Mesh);
        } else if is_steered {
            return other(
                "a run that is stepped or changed on its way cannot begin again. Ask for a smaller error from the start",
            );
        } else if is_at_limit {
            return other(
                "the mesh has as many elements as the memory and this accuracy allow. Asking for a smaller error allows more, if they fit",
            );
        } else if let Some((_, time)) = chaos {
            return other(&format!(
                "the run and its companion agree only up to t = {}, and a finer pass has hardly put that off, as happens with chaos. \
                 End the run earlier, or trust only its statistics",
                short(time)
            ));
        } else if stalls > 1 || results.len() == MAX_PASSES {
            return other(no_convergence);
        }
        // The error falls as h^order, and the work grows as h^−directions.
        let in_space = program.dimension - usize::from(program.volumes().is_empty());
        let directions = usize::from(adapts) * in_space + usize::from(!program.is_stationary);
        let exponent = (self.method.degrees.space + 1) as f64 / directions as f64;
        let affordable = MAX_UNKNOWNS * work_factor(accuracy) / self.unknowns();
        let least = affordable.min(MAX_GROWTH).powf(-exponent).max(1e-3);
        let is_unchanged =
            earlier.last().is_some_and(|pass| self.unknowns() < UNCHANGED_WORK * pass.unknowns);
        let wanted = AIM * accuracy / estimate * if is_unchanged { AIM * AIM } else { 1.0 };
        if stalls > 0 && affordable < MAX_GROWTH {
            other(no_convergence)
        } else if least > AIM {
            other(
                "another pass would take too long for this accuracy. Asking for a smaller error allows more work",
            )
        } else {
            Ok(wanted.max(least))
        }
    }
}
