//! Curves that move themselves. `slow/motion.rs` has the surfaces and the longer runs.

use std::f64::consts::{PI, TAU};

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

stsurf::problem! {
    struct Shrinking;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 0.25];
    param tension = 1;
    param wave = 0;
    φ0 = tanh(3*(x^2 + y^2 - 1 - wave*sin(3*x)*y));
    w = -tension*curvature*n;
    u0 = 1 + x;
    number enclosed = volume;
}

stsurf::problem! {
    struct Known;
    domain (x, y) in [-2, 2]^2;
    time t in [0, 1];
    φ = |(x, y)| - 2/(1 + exp(-t));
    w = (u - curvature)*n;
    reaction = u^2;
    u = exp(-t)*x*y;
}

#[test]
fn a_circle_shrinks_at_third_order_in_long_steps() {
    let error = |cells: u32| {
        let report = solved::<Shrinking>(&method(2, cells, 2 * cells));
        assert!(report.slabs as u32 == cells / 2 && report.warnings.is_empty(), "{report:?}");
        (end(&report).area / (TAU * 0.5_f64.sqrt()) - 1.0).abs()
    };
    let [coarse, fine] = [16, 32].map(error);
    assert!(fine < 1e-6 && (coarse / fine).log2() > 2.7, "{coarse}, {fine}");
}

#[test]
fn any_curve_loses_the_same_area_in_each_unit_of_time() {
    let settings = Settings::default().order(2);
    let report = stsurf::solve(Shrinking { wave: 0.5, tension: 1.0 }, &settings).unwrap();
    assert_close(report.numbers[0].history[0] - last(&report, "enclosed"), TAU * 0.25, 2e-4);
    assert!(report.mass_error < 1e-12 && report.warnings.is_empty(), "{report:?}");
}

#[test]
fn the_missing_speed_is_derived_and_the_known_surface_is_followed() {
    let radius = 2.0 / (1.0 + (-0.5_f64).exp());
    let values = Known::default().at([0.6 * radius, 0.8 * radius], 0.5);
    let (u, growth) = ((-0.5_f64).exp() * 0.48 * radius * radius, radius * (1.0 - 0.5 * radius));
    assert_close(values.missing_speed, growth - u + 1.0 / radius, 1e-14);
    assert_close(
        values.f[0],
        u * (3.0 * growth / radius - 1.0 + 4.0 / (radius * radius) - u),
        1e-13,
    );

    let [coarse, fine] =
        assert_order::<Known>(2, [16, 32].map(|count| method(2, count, count)), 1e-5);
    let [coarse, fine] = [coarse, fine].map(|report| report.position_error.unwrap());
    assert!(fine < 5e-6 && (coarse / fine).log2() > 2.7, "{coarse}, {fine}");
}

#[test]
fn a_run_ends_when_its_surface_vanishes_and_keeps_its_results() {
    let (settings, file) = (Settings::default().end(1.0), tempfile::NamedTempFile::new().unwrap());
    let mut simulation = Simulation::new(Shrinking::default(), &settings).unwrap();
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    let report = simulation.report();
    let [Warning::SurfaceVanished { time, .. }] = report.warnings[..] else { panic!("{report:?}") };
    assert_close(time, 0.5, 2e-3);
    assert!(simulation.time() <= time && simulation.area() < 0.3);
    assert_close(simulation.mass(), 2.0 * PI, 1e-3);
    assert!(matches!(simulation.step_by(0.1), Err(Error::NoSurface { .. })));

    simulation.save(&file).unwrap();
    assert!(Simulation::resume(Shrinking::default(), &settings, &file).unwrap().is_finished());
    // Just before, it is too small for a uniform mesh.
    let report = solved::<Shrinking>(&settings.clone().end(0.497));
    assert_close(end(&report).area, 2.0 * PI * 0.006_f64.sqrt(), 0.01);
    let warnings = solved::<Shrinking>(&settings.h(3.0 / 64.0).end(0.497)).warnings;
    assert!(matches!(warnings[..], [Warning::TooCoarse { .. }]), "{warnings:?}");
}

#[test]
fn backward_flow_is_refused_and_changes_nothing() {
    let backward = Shrinking { tension: -0.01, wave: 0.0 };
    assert!(matches!(
        stsurf::solve(backward, &Settings::default()),
        Err(Error::BackwardFlow { .. })
    ));

    let mut simulation = Simulation::new(Shrinking::default(), &method(1, 16, 16)).unwrap();
    let mut twin = simulation.clone();
    simulation.problem_mut().tension = -1.0;
    assert_eq!(simulation.step().unwrap_err().time().map(f64::round), Some(0.0));
    simulation.problem_mut().tension = 1.0;
    simulation.step().and(twin.step()).unwrap();
    assert_eq!(simulation.surface(), twin.surface());
}

#[test]
fn only_the_conservative_form_is_offered() {
    for settings in [Settings::default().paper(true), Settings::default().beta(0.0)] {
        let error = stsurf::solve(Shrinking::default(), &settings).unwrap_err();
        assert!(error.to_string().contains("moves itself"), "{error}");
    }
    let [plain, stated] = [false, true]
        .map(|conservative| solved::<Shrinking>(&method(1, 8, 8).conservative(conservative)));
    assert_eq!(plain.history, stated.history);
}
