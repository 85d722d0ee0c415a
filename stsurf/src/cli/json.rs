//! Results for programs. What does not apply is `null`.

use serde_json::{Value, json};

use crate::problem::Model;
use crate::settings::Settings;
use crate::simulation::{Report, SpeciesReport};
use crate::study::Study;

pub(super) fn report(model: &Model, settings: &Settings, report: &Report) -> Value {
    let Report { errors, seconds, mut work, .. } = *report;
    let (first, last) = (report.history[0], report.history[report.slabs]);
    json!({
        "problem": model.definition.name,
        "order": settings.degrees().space,
        "h": report.h,
        "dt": report.dt,
        "end": last.time,
        "slabs": report.slabs,
        "mean_active_elements": report.mean_active_elements,
        "mean_unknowns": report.mean_unknowns,
        "linf_l2_error": errors.map(|errors| errors.linf_l2),
        "energy_error": errors.map(|errors| errors.energy),
        "surface_energy_error": errors.map(|errors| errors.surface_energy),
        "mass_error": report.mass_error,
        "initial_mass": first.mass,
        "final_mass": last.mass,
        "final_area": last.area,
        "final_pieces": last.pieces,
        "species": Value::from_iter(report.species.iter().map(|species| (species.name, self::species(species)))),
        "halved_steps": report.halved_steps,
        "warnings": Value::from_iter(report.warnings.iter().map(ToString::to_string)),
        "work": Value::from_iter(work.counts().map(|(name, count)| (name, *count))),
        "peak_megabytes": crate::memory::peak().map(|bytes| bytes as u64 >> 20),
        "seconds": {
            "geometry": seconds.geometry,
            "assembly": seconds.assembly,
            "solve": seconds.solve,
            "errors": seconds.errors,
            "total": seconds.total,
        },
    })
}

fn species(SpeciesReport { errors, history, mass_error, .. }: &SpeciesReport) -> Value {
    json!({
        "linf_l2_error": errors.map(|errors| errors.linf_l2),
        "energy_error": errors.map(|errors| errors.energy),
        "surface_energy_error": errors.map(|errors| errors.surface_energy),
        "mass_error": mass_error,
        "initial_mass": history[0].mass,
        "final_mass": history[history.len() - 1].mass,
    })
}

pub(super) fn study(model: &Model, settings: &Settings, study: &Study) -> Value {
    let runs: Vec<Value> = study.reports().map(|run| report(model, settings, run)).collect();
    json!({ "runs": runs })
}
