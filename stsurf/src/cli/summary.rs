//! Formats results as text for the terminal.

use super::arguments::parameters;
use super::inputs::LoadedShape;
use crate::error::{place, short, with_digits};
use crate::measure::{Errors, PieceNumber};
use crate::model::Model;
use crate::run::{Estimate, NumberReport, Report, SpeciesReport};
use crate::settings::{Degrees, Settings};
use crate::study::{Study, fraction};

/// An error estimate below this is rounding, which no setting improves.
const ROUNDING: f64 = 1e-12;

/// The name of the problem and the polynomial degrees.
pub(super) fn method(model: &Model, settings: &Settings) -> String {
    let Degrees { space, time, geometry, geometry_time } = settings.degrees();
    let mut text = format!("{}, order {space}", model.program.name);
    if [time, geometry, geometry_time] != [space; 3] {
        text += &format!(" ({time} in time; geometry {geometry} and {geometry_time})");
    }
    if model.program.is_stationary {
        text += ", stationary";
    }
    if settings.ranks.are_several() {
        text += &format!(", {} ranks", settings.ranks.count());
    }
    text
}

fn heading(model: &Model, settings: &Settings) -> String {
    let values = if model.parameters.is_empty() {
        String::new()
    } else {
        format!(", {}", parameters(model))
    };
    method(model, settings) + &values
}

/// A row of a summary, on a line of its own.
fn row(name: &str, value: &str) -> String {
    format!("\n  {name:8} {}", value.replace('\n', "\n           "))
}

pub(super) fn shapes(shapes: &[LoadedShape]) -> String {
    shapes
        .iter()
        .map(|shape| row("shape", &format!("{} from {}", shape.name, shape.text)))
        .collect()
}

pub(super) fn study(
    model: &Model,
    settings: &Settings,
    loaded: &[LoadedShape],
    study: &Study,
) -> String {
    let remarks = |report: &Report| {
        let notes = report.notes.iter().map(|note| format!("\nnote: {note}"));
        notes
            .chain(report.warnings.iter().map(|warning| format!("\nwarning: {warning}")))
            .collect::<String>()
    };
    let of_finest = study.reports().last().map(remarks).unwrap_or_default();
    format!("{}\n{study}{}{of_finest}", heading(model, settings), shapes(loaded))
}

fn steps(report: &Report) -> String {
    let lengths = || report.history.windows(2).map(|pair| pair[1].time - pair[0].time);
    if lengths().all(|length| (length / report.dt - 1.0).abs() < 1e-4) {
        return format!("{} steps of {}", report.slabs, fraction(report.dt));
    }
    let (shortest, longest) =
        (lengths().fold(f64::INFINITY, f64::min), lengths().fold(0.0, f64::max));
    let rejected = match report.rejected_steps {
        0 => String::new(),
        count => format!("; {count} more were too long"),
    };
    format!("{} steps from {shortest:.1e} to {longest:.1e}{rejected}", report.slabs)
}

fn estimate(report: &Report, has_time: bool) -> String {
    let Estimate { space, time } = report.estimated_error;
    if let Some(accuracy) = report.accuracy {
        let passes = if report.passes > 1 {
            format!(", in {} passes", report.passes)
        } else {
            String::new()
        };
        return format!(
            "a relative error of {:.1e}, where {} was asked for{passes}",
            space + time,
            short(accuracy)
        );
    }
    let advice = match () {
        () if space.max(time) < ROUNDING => "that is rounding",
        () if space >= time => "to improve it, lower h",
        () => "to improve it, lower Δt or the tolerance",
    };
    let causes =
        if has_time { format!(" from space and {time:.1e} from time") } else { String::new() };
    format!("a relative error of {space:.1e}{causes}; {advice}")
}

fn one_digit(value: f64) -> f64 {
    format!("{value:.0e}").parse().unwrap_or(value)
}

/// A value with enough digits that its rounding is below its error, and at least six.
fn with_error(value: f64, error: f64) -> String {
    let digits = 1.0 + value.abs().log10().floor() - error.log10().floor();
    let value =
        with_digits(value, if digits.is_finite() { digits.clamp(6.0, 16.0) as usize } else { 6 });
    match value.contains('e') {
        true => format!("{value} ± {error:.0e}"),
        false => format!("{value} ± {}", short(one_digit(error))),
    }
}

pub(super) fn report(
    model: &Model,
    settings: &Settings,
    loaded: &[LoadedShape],
    report: &Report,
) -> String {
    let (first, last) = (report.history[0], report.history[report.slabs]);
    let has_time = !model.program.is_stationary;
    let change = |from: f64, to: f64| {
        if has_time { format!("{} → {}", short(from), short(to)) } else { short(to) }
    };
    let (each, when) = if has_time { (" a step", " at the end") } else { ("", "") };
    let mut rows = Vec::from_iter(
        has_time
            .then(|| ("time", format!("{} in {}", change(first.time, last.time), steps(report)))),
    );
    let (h, elements, unknowns) =
        (fraction(report.h), report.mean_active_elements, report.mean_unknowns);
    let finest = if report.finest_h < 0.99 * report.h {
        format!(", refined down to {:.1e}", report.finest_h)
    } else {
        String::new()
    };
    rows.push((
        "mesh",
        format!("h = {h}{finest}; {elements:.0} elements and {unknowns:.0} unknowns{each}"),
    ));
    rows.push((
        if model.dimension() == 2 { "length" } else { "area" },
        change(first.area, last.area),
    ));
    let name = |species: &SpeciesReport| {
        if report.species.len() > 1 { format!("{}: ", species.name) } else { String::new() }
    };
    for (index, species) in report.species.iter().enumerate() {
        let masses = change(species.history[0].mass, species.history[report.slabs].mass);
        let mass_error = model
            .program
            .has_mass_balance(index)
            .then(|| format!(", with a balance that is off by {:.1e}", species.mass_error));
        rows.push(("mass", format!("{}{masses}{}", name(species), mass_error.unwrap_or_default())));
    }
    for species in &report.species {
        let last = species.history[report.slabs];
        rows.push((
            "values",
            format!("{}from {} to {}{when}", name(species), short(last.min), short(last.max)),
        ));
    }
    for NumberReport { name, history, error, estimated_error } in &report.numbers {
        let error =
            error.map_or(String::new(), |error| format!(", with an error of up to {error:.3e}"));
        let last = history[report.slabs];
        let last = estimated_error.map_or(short(last), |error| with_error(last, error));
        let first = if has_time { format!("{} → ", short(history[0])) } else { String::new() };
        rows.push(("number", format!("{name}: {first}{last}{error}")));
    }
    for copies in report.piece_numbers.chunk_by(|a, b| a.name == b.name) {
        let values = || copies.iter().map(|copy| copy.value);
        let each =
            |copy: &PieceNumber| format!("{} at {}", short(copy.value), place(&copy.centroid));
        let text = if copies.len() <= 3 {
            Vec::from_iter(copies.iter().map(each)).join(", ")
        } else {
            format!(
                "from {} to {} on {} pieces",
                short(values().fold(f64::INFINITY, f64::min)),
                short(values().fold(f64::NEG_INFINITY, f64::max)),
                copies.len()
            )
        };
        rows.push(("number", format!("{}: {text}{when}", copies[0].name)));
    }
    let changes: Vec<String> =
        (report.history.windows(2).filter(|pair| pair[0].pieces != pair[1].pieces))
            .map(|pair| format!(" → {} by t = {}", pair[1].pieces, short(pair[1].time)))
            .collect();
    match changes.len() {
        0 => {}
        1..=5 => rows.push(("pieces", format!("{}{}", first.pieces, changes.concat()))),
        count => {
            rows.push(("pieces", format!("{} → {} in {count} changes", first.pieces, last.pieces)))
        }
    }
    rows.extend(settings.estimates().then(|| ("estimate", estimate(report, has_time))));
    rows.extend(report.errors.map(|Errors { linf_l2, energy, surface_energy }| match has_time {
        true => (
            "errors",
            format!("L∞L² {linf_l2:.3e}, energy {energy:.3e}, surface energy {surface_energy:.3e}"),
        ),
        false => ("errors", format!("L² {linf_l2:.3e}, H¹ {surface_energy:.3e}")),
    }));
    rows.extend(
        report
            .position_error
            .map(|error| ("position", format!("up to {error:.3e} from the known φ"))),
    );
    if report.work.newton_steps > 0 {
        let halved = match report.halved_steps {
            0 => String::new(),
            count => format!("; it failed on {count} time steps, which were split"),
        };
        rows.push((
            "Newton",
            format!(
                "{} steps with {} factorizations{halved}",
                report.work.newton_steps, report.work.factorizations
            ),
        ));
    }
    let seconds = report.seconds;
    let breakdown = format!(
        "geometry {:.2}, assembly {:.2}, solve {:.2}, errors {:.2}",
        seconds.geometry, seconds.assembly, seconds.solve, seconds.errors
    );
    rows.push(("seconds", format!("{:.2} ({breakdown})", seconds.total)));
    rows.extend(report.notes.iter().map(|note| ("note", note.clone())));
    rows.extend(report.warnings.iter().map(|warning| ("warning", warning.to_string())));
    if cfg!(debug_assertions) && seconds.total > 1.0 {
        rows.push(("note", "this is a debug build; `cargo run --release` is faster".to_owned()));
    }
    rows.into_iter().fold(heading(model, settings) + &shapes(loaded), |text, (name, value)| {
        text + &row(name, &value)
    })
}
