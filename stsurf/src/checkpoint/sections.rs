//! The named sections that follow the body of a checkpoint from version 2 on. Each may be absent.

use super::bytes::{Read, Reader, Writer, require};
use super::state::{append_at_nodes, write_at_nodes};
use crate::adapt::Scales;
use crate::estimate::ErrorEstimates;
use crate::measure::{REFERENCE, Statistics};
use crate::model::Model;
use crate::run::{Clock, Controller, Run};
use crate::space::State;

pub(super) fn write(run: &Run, to: &mut Writer) {
    let Run { history, controller, clock, state, .. } = run;
    to.section("extremes", |to| {
        let records =
            history.species_histories.iter().flat_map(|species_history| &species_history.history);
        records.for_each(|record| to.reals(&[record.min, record.max]));
    });
    // The body has the area and the pieces of the first species only.
    if run.program().surfaces.len() > 1 {
        to.section("areas", |to| {
            for record in history
                .species_histories
                .iter()
                .flat_map(|species_history| &species_history.history)
            {
                to.reals(&[record.area]);
                to.count(record.pieces);
            }
        });
    }
    to.section("steps", |to| {
        to.reals(&[clock.step, clock.tolerance.unwrap_or(0.0)]);
        to.reals(&[controller.step_length, controller.proposed_dt, controller.last]);
        for count in [history.rejected_steps, controller.taken, controller.was_rejected.into()] {
            to.count(count);
        }
        to.list(&controller.breakpoints, |to, &breakpoint| to.reals(&[breakpoint]));
    });
    if !state.legendre_coefficients.is_empty() {
        to.section("trends", |to| {
            for of_degree in &state.legendre_coefficients {
                (0..state.discretization.surfaces().len())
                    .for_each(|surface| write_at_nodes(state, surface, of_degree, to));
            }
        });
    }
    to.section("indicators", |to| super::indicators::write(history, to));
}

/// Reads all sections, and returns whether `numbers` was among them. Without `indicators` and `adaptation`, the
/// records of the errors start from the saved state. `initial_model` has the parameters of the start of the run.
pub(super) fn read(
    from: &mut Reader,
    run: &mut Run,
    initial_model: &Model,
    version: u64,
) -> Read<bool> {
    let statistics = finite_statistics(run)?;
    let (unknown_signs, last) = (vec![false; statistics.species.len()], run.history.slabs());
    run.history.estimates =
        ErrorEstimates::new(&run.method, &statistics, &unknown_signs, &[], run.state.time());
    run.history.accuracy.scales = Scales::of_sizes(&statistics);
    run.history.rejected_steps = run.history.halved_steps;
    for (species_history, now) in run.history.species_histories.iter_mut().zip(&statistics.species)
    {
        (species_history.history[last].min, species_history.history[last].max) = (now.min, now.max);
    }
    let mut has_numbers = false;
    while let Some((name, mut content)) = from.section()? {
        match name.as_str() {
            "extremes" => {
                for record in run
                    .history
                    .species_histories
                    .iter_mut()
                    .flat_map(|species_history| &mut species_history.history)
                {
                    [record.min, record.max] = content.reals()?;
                }
            }
            "areas" => {
                for record in run
                    .history
                    .species_histories
                    .iter_mut()
                    .flat_map(|species_history| &mut species_history.history)
                {
                    (record.area, record.pieces) = (content.real()?, content.count()?);
                }
            }
            "steps" => read_steps(&mut content, run, initial_model, version)?,
            "trends" => {
                let State { discretization, values, legendre_coefficients, .. } = &mut run.state;
                while !content.rest().is_empty() {
                    let mut of_degree = vec![Vec::new(); values.len()];
                    for (surface, space) in discretization.surfaces().iter().enumerate() {
                        append_at_nodes(
                            &mut content,
                            discretization.program.species_in(surface),
                            space,
                            &mut of_degree,
                        )?;
                    }
                    legendre_coefficients.push(of_degree);
                }
            }
            "indicators" => super::indicators::read(&mut content, &mut run.history)?,
            "estimates" => super::indicators::read_version_2(&mut content, &mut run.history)?,
            "numbers" => has_numbers = super::numbers::read(&mut content, run).map(|()| true)?,
            "surface" => super::surface::read(&mut content, run)?,
            "volumes" => super::volumes::read(&mut content, run)?,
            "adaptation" => super::adaptation::read(&mut content, run)?,
            "companion" => super::adaptation::read_companion(&mut content, run, initial_model)?,
            "lineage" => super::provenance::read(&mut content, run)?,
            _ => {
                return Err(format!(
                    "the checkpoint has a part `{}` that this stsurf does not know: update stsurf",
                    name.escape_debug()
                ));
            }
        }
        content.finish()?;
    }
    if run.state.discretization.spaces.len() > run.program().surfaces.len() {
        finite_statistics(run)?;
    }
    Ok(has_numbers)
}

fn finite_statistics(run: &Run) -> Read<Statistics> {
    let statistics = run.statistics().swap_remove(REFERENCE);
    require(statistics.species.iter().all(|species| {
        (species.min + species.max + species.size + species.roughness).is_finite()
    }))?;
    Ok(statistics)
}

/// Restores the step size controller. `initial_model` has the parameters of the start of the run.
fn read_steps(from: &mut Reader, run: &mut Run, initial_model: &Model, version: u64) -> Read<()> {
    let [step, tolerance, step_length, proposed_dt, last] = from.reals()?;
    if version == 2 {
        inherit_steps(run, initial_model, step, tolerance)?;
    }
    run.history.rejected_steps = from.count()?;
    let (taken, was_rejected, breakpoints) =
        (from.count()?, from.count()? != 0, from.list(Reader::real)?);
    let is_ahead = breakpoints.last().is_none_or(|&next| next > run.state.time());
    require(
        step_length.min(proposed_dt).min(last) > 0.0
            && is_ahead
            && breakpoints.is_sorted_by(|a, b| a > b),
    )?;
    // The saved plan is dropped if Δt or the tolerance changed, or the run now ends within the current step.
    let is_same = (step, tolerance) == (run.clock.step, run.clock.tolerance.unwrap_or(0.0));
    if is_same && breakpoints.first().is_none_or(|&end| end <= run.clock.end) {
        run.controller = Controller {
            breakpoints,
            step_length,
            taken,
            proposed_dt,
            last,
            was_rejected,
            rejected_factor: None,
        };
    }
    run.controller.last = last;
    Ok(())
}

/// Version 2 stores no settings, so the given Δt and tolerance are inferred from the saved clock.
fn inherit_steps(run: &mut Run, initial_model: &Model, step: f64, tolerance: f64) -> Read<()> {
    const VERSION_2_TOLERANCE: f64 = 3e-3;
    let settings = &mut run.provenance.settings;
    if settings.dt.is_some() || settings.tolerance.is_some() {
        return Ok(());
    }
    // If the end is not a multiple of the default step, that step shrinks by up to a half.
    settings.dt = (tolerance == 0.0 || step < 0.5 * run.clock.step).then_some(step);
    settings.tolerance = (tolerance > 0.0
        && (tolerance != VERSION_2_TOLERANCE || settings.dt.is_some()))
    .then_some(tolerance);
    let clock = settings.check().and_then(|()| Clock::new(initial_model, settings));
    require(clock.map(|clock| run.clock = clock).is_ok())
}
