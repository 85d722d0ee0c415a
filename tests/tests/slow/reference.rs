//! Agreement with ngsxfem 2.1.2608 on the same lattice; `data/ngsxfem.csv` has its results.
//!
//! At order 1 the discrete geometry is the same and only the quadrature differs. Above it the
//! deformations differ in detail, so the errors agree within a factor. The bands are those that the manual states.

use std::collections::HashMap;

use stsurf::prelude::*;
use stsurf_tests::*;

type Row = HashMap<&'static str, &'static str>;

fn number(text: &str) -> Option<f64> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?)
}

fn settings(row: &Row) -> Settings {
    let mut settings = Settings::default()
        .paper(true)
        .order(row["order"].parse().unwrap())
        .h(number(row["h"]).unwrap())
        .dt(number(row["dt"]).unwrap());
    for flag in row["flags"].split("--").skip(1) {
        settings = match flag.split_whitespace().collect::<Vec<_>>()[..] {
            ["beta", beta] => settings.beta(number(beta).unwrap()),
            ["end", end] => settings.end(number(end).unwrap()),
            ["no-weight"] => settings.weight(false),
            ["xi", "1/h"] => settings.xi(Xi::InverseH),
            _ => panic!("unknown flag {flag}"),
        };
    }
    settings
}

/// Prints each comparison, and returns those that fail.
fn compare(row: &Row, report: &Report) -> Vec<String> {
    let (linear, errors) = (row["order"] == "1", report.errors);
    // ngsxfem's energy error of the torus leaves out the volume term.
    let energy =
        errors.map(|e| if row["case"] == "moving-circle" { e.energy } else { e.surface_energy });
    let six_digits = linear.then_some([1.0 - 1e-6, 1.0 + 1e-6]);
    let error_band = Some(if linear { [0.999, 1.001] } else { [0.55, 1.35] });
    let mut line = format!("{} k={} h={} {}:", row["case"], row["order"], row["h"], row["flags"]);
    let mut failures = Vec::new();
    for (column, ours, band) in [
        ("slabs", Some(report.slabs as f64), Some([1.0, 1.0])),
        ("mean_active_elements", Some(report.mean_active_elements), six_digits),
        ("mean_unknowns", Some(report.mean_unknowns), six_digits),
        ("initial_mass", Some(report.history[0].mass), six_digits),
        ("final_area", Some(report.history[report.slabs].area), six_digits),
        ("linf_l2_error", errors.map(|e| e.linf_l2), error_band),
        ("energy_error", energy, error_band),
        ("mass_error", Some(report.mass_error), Some([0.975, 1.025])),
    ] {
        let (Some(theirs), Some([low, high])) = (number(row[column]), band) else { continue };
        let ours = ours.unwrap();
        // The torus starts with no mass at all.
        let ratio = if theirs == 0.0 { 1.0 + ours } else { ours / theirs };
        if !(low..=high).contains(&ratio) {
            failures.push(format!("{line} {column} is {ours:e}, not {theirs:e}"));
        }
        if column.ends_with("error") {
            line += &format!(" {column} ×{ratio:.4}");
        }
    }
    println!("{line}");
    failures
}

fn check<P: Problem>(case: &str, row_count: usize) {
    let mut lines = include_str!("../../data/ngsxfem.csv").lines().map(|line| line.split(','));
    let header: Vec<_> = lines.next().unwrap().collect();
    let rows = lines.map(|cells| header.iter().copied().zip(cells).collect::<Row>());
    let rows: Vec<_> = rows.filter(|row| row["case"] == case).collect();
    assert_eq!(rows.len(), row_count);
    let failures: Vec<_> = rows
        .iter()
        .flat_map(|row| compare(row, &solved::<P>(&settings(row).estimate(false))))
        .collect();
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn moving_circle() {
    check::<MovingCircle>("moving-circle", 18);
}

#[test]
fn twisting_torus() {
    check::<TwistingTorus>("twisting-torus", 4);
}

#[test]
fn merging_spheres() {
    check::<MergingSpheres>("merging-spheres", 3);
}

#[test]
fn disintegrating_sphere() {
    check::<DisintegratingSphere>("disintegrating-sphere", 2);
}
