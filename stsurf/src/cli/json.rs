//! Formats results for `--json`. A value that does not apply is `null`.

use serde_json::{Value, json};

use super::inputs::LoadedShape;
use crate::measure::PieceNumber;
use crate::model::Model;
use crate::run::{Estimate, Report, SpeciesReport};
use crate::settings::Settings;
use crate::study::{Level, Study};

pub(super) fn report(
    model: &Model,
    settings: &Settings,
    shapes: &[LoadedShape],
    report: &Report,
) -> Value {
    let Report { errors, seconds, mut work, .. } = *report;
    let (first, last) = (report.history[0], report.history[report.slabs]);
    let rank_peak = crate::memory::peak();
    let peak = settings.ranks.largest(rank_peak.unwrap_or(0.0));
    let has_time = !model.program.is_stationary;
    let seconds = json!({
        "geometry": seconds.geometry,
        "assembly": seconds.assembly,
        "solve": seconds.solve,
        "errors": seconds.errors,
        "total": seconds.total,
    });
    json!({ "problem": model.program.name,
        "order": settings.degrees().space,
        "accuracy": report.accuracy,
        "passes": report.passes,
        "h": report.h,
        "finest_h": report.finest_h,
        "dt": has_time.then_some(report.dt), "end": has_time.then_some(last.time),
        "slabs": report.slabs,
        "mean_active_elements": report.mean_active_elements,
        "mean_unknowns": report.mean_unknowns,
        "linf_l2_error": errors.map(|errors| errors.linf_l2),
        "energy_error": errors.map(|errors| errors.energy),
        "surface_energy_error": errors.map(|errors| errors.surface_energy),
        "position_error": report.position_error,
        "mass_error": report.mass_error,
        "initial_mass": first.mass,
        "final_mass": last.mass,
        "min": last.min,
        "max": last.max,
        "estimated_error": estimate(report.estimated_error),
        "final_area": last.area,
        "final_pieces": last.pieces,
        "species": Value::from_iter(report.species.iter().map(|species| (species.name, self::species(species)))),
        "numbers": Value::from_iter(report.numbers.iter().map(|number| (number.name, number.history[report.slabs]))),
        "number_errors": Value::from_iter(report.numbers.iter().map(|number| (number.name, number.estimated_error))),
        "piece_numbers": Value::from_iter(report.piece_numbers.iter().map(|PieceNumber { name, value, centroid }| json!({ "name": name, "value": value, "centroid": centroid }))),
        "parameters": parameters(model),
        "shapes": Value::from_iter(shapes.iter().map(|shape| (&shape.name, shape.json.clone()))),
        "halved_steps": report.halved_steps,
        "rejected_steps": report.rejected_steps,
        "warnings": Value::from_iter(report.warnings.iter().map(ToString::to_string)),
        "notes": report.notes,
        "work": Value::from_iter(work.counts().map(|(name, count)| (name, *count))),
        "peak_megabytes": rank_peak.map(|_| peak as u64 >> 20),
        "ranks": settings.ranks.count(),
        "seconds": seconds,
    })
}

pub(super) fn parameters(model: &Model) -> Value {
    model
        .program
        .parameters
        .iter()
        .map(|parameter| parameter.name.as_str())
        .zip(model.parameters.iter().copied())
        .collect()
}

fn estimate(Estimate { space, time }: Estimate) -> Value {
    json!({ "space": space, "time": time })
}

fn species(
    SpeciesReport { errors, estimated_error, history, mass_error, .. }: &SpeciesReport,
) -> Value {
    let last = history[history.len() - 1];
    json!({
        "linf_l2_error": errors.map(|errors| errors.linf_l2),
        "energy_error": errors.map(|errors| errors.energy),
        "surface_energy_error": errors.map(|errors| errors.surface_energy),
        "mass_error": mass_error,
        "initial_mass": history[0].mass,
        "final_mass": last.mass,
        "min": last.min,
        "max": last.max,
        "estimated_error": estimate(*estimated_error),
    })
}

pub(super) fn study(
    model: &Model,
    settings: &Settings,
    shapes: &[LoadedShape],
    study: &Study,
) -> Value {
    let with_difference = |level: &Level| {
        let mut run = report(model, settings, shapes, &level.report);
        run["difference"] = level.difference.into();
        run
    };
    json!({ "runs": Value::from_iter(study.runs.iter().map(with_difference)) })
}
