//! Results for programs. What does not apply is `null`.

use serde_json::{Value, json};

use crate::problem::Model;
use crate::settings::Settings;
use crate::simulation::Report;
use crate::study::Study;

pub(super) fn report(model: &Model, settings: &Settings, report: &Report) -> Value {
    let Report { errors, seconds, work, .. } = report;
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
        "work": {
            "elements": work.elements,
            "unknowns": work.unknowns,
            "points": work.points,
            "iterations": work.iterations,
            "nonzeros": work.nonzeros,
            "factor_operations": work.factor_operations,
        },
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

pub(super) fn study(model: &Model, settings: &Settings, study: &Study) -> Value {
    let runs: Vec<Value> = study.reports().map(|run| report(model, settings, run)).collect();
    json!({ "runs": runs })
}
