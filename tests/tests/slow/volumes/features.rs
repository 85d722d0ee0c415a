//! Volumes together with the other features.

use std::f64::consts::PI;

use stsurf::Estimate;
use stsurf::prelude::*;
use stsurf_tests::*;

use super::problems::*;
use super::{assert_orders, totals};

#[test]
fn a_cell_grows_by_what_is_in_it() {
    // Well mixed, c = M/πR², so R³ = R₀³ + 3Mt/π.
    plane!(Growing: φ0 = |(x, y)| - 0.4;  w = c*n;  species c in φ0 < 0 { μ = 1e3;  u0 = 1/2; }
        number inside = volume;);
    let report = solved::<Growing>(&method(2, 16, 16));
    let mass = PI * 0.4 * 0.4 / 2.0;
    let radius = (0.4_f64.powi(3) + 3.0 * mass / PI).cbrt();
    assert_close(last(&report, "inside"), PI * radius * radius, 2e-4);
    // The rounding of each step grows with μΔt/h², which is 16,000.
    totals(&report).for_each(|total| assert_close(total, report.history[0].mass, 1e-9));
    assert_eq!(report.warnings, []);
}

#[test]
fn a_surface_that_moves_itself_converges_with_both_sides() {
    plane!(Pushed: φ = |(x - t/8, y)| - 0.5 - t/8;  w = (c*a - d - curvature/8)*n/4;
        species c in φ < 0 { outflow = c - a;  u = 2 + sin(2*x - y)*exp(-t); }
        species d in φ > 0 { outflow = d - a;  u = 2 + cos(x + y - t); }
        species a { reaction = c + d - 2*a;  u = 1 + x*y + t/2; });
    assert_orders::<Pushed>(1, [16, 32].map(|count| method(1, count, count).end(0.5)), 1e-3);
}

#[test]
fn numbers_act_in_the_volume() {
    plane!(Regulated: φ = |(x - t/5, y)| - 0.55;
        species c in φ < 0 { μ = b;  reaction = -b*c;  outflow = c - b;  u = 2 + sin(x + y - t); }
        number b { equation dt(b) = integral(c - b);  u = 1 + t^2; });
    let levels = [8, 16].map(|count| method(2, count, count));
    assert!(solved::<Regulated>(&levels[1]).numbers[0].error.unwrap() < 1e-5);
    assert_orders::<Regulated>(2, levels, 1e-5);
}

#[test]
fn a_shape_holds_a_volume() {
    plane!(Imaged: field level;  φ = level;  species c in φ < 0 { u0 = 1 + x; });
    let corners = (0..200).map(|corner| (f64::from(corner) * PI / 100.0).sin_cos());
    let points: String = corners.map(|(y, x)| format!("{},{}\n", 0.7 * x, 0.7 * y)).collect();
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, points).unwrap();
    let level = stsurf::Shape::read(&[&file], &Default::default()).unwrap().field();
    let settings = Settings::default().order(2).h(1.0 / 16.0);
    let mut simulation = Simulation::new(Imaged { level }, &settings).unwrap();
    let mut moment_at = |time: f64| {
        simulation.step_to(time).unwrap();
        simulation.integrate(|s| s.u * s.x[0])
    };
    let moments = [0.05, 0.1, 0.15, 0.2].map(&mut moment_at);
    // The slowest mode of a disc decays at (j′₁₁/R)².
    assert_close((moments[2] / moments[3]).ln() / 0.05, (1.841183781 / 0.7_f64).powi(2), 1e-2);
    assert_close(simulation.mass(), PI * 0.49, 1e-2);
}

macro_rules! at_rest {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            φ = |(x, 1.2*y)| - 0.7;
            $($statements)*
            verify none;
        }
    };
}

#[test]
fn a_stationary_problem_converges() {
    at_rest!(Steady:
        species c in φ < 0 { w = (y, 1);  reaction = -c^2;  outflow = c - a;  u = 2 + sin(2*x - y); }
        species d in φ > 0 { wall = exp(x*y);  u = exp(x*y); }
        species a { reaction = c - a;  u = 1 + x*y; });
    for (k, bound) in [(1, 3e-3), (2, 2e-5)] {
        let levels = [8.0, 16.0].map(|cells| Settings::default().order(k).h(1.0 / cells));
        assert_orders::<Steady>(k, levels, bound);
    }
}

#[test]
fn a_closed_volume_has_a_stationary_state_only_if_its_sources_cancel() {
    at_rest!(Closed: param net = 0; species c in φ < 0 { f = x + net; });
    at_rest!(Exchanging: param net = 0; species c in φ < 0 { outflow = c - a;  f = x + net; } species a { reaction = c - a; });
    let settings = Settings::default().h(1.0 / 8.0);
    let solved = |net| {
        [stsurf::solve(Closed { net }, &settings), stsurf::solve(Exchanging { net }, &settings)]
    };
    for report in solved(0.0).map(Result::unwrap) {
        assert!(end(&report).mass.abs() < 1e-10 && end(&report).max > 0.05, "{:?}", end(&report));
    }
    for error in solved(1.0).map(Result::unwrap_err) {
        assert!(error.to_string().contains("no steady state"), "{error}");
    }
}

#[test]
fn the_estimate_follows_the_error() {
    for order in 1..=3 {
        let usual = Settings::default().order(order);
        crate::estimates::check::<BothSides>(
            "both sides",
            usual.clone().h(1.0 / 8.0).dt(0.25).tolerance(1e-3),
        );
        // At order 3 the error falls 77-fold from h = 1/8 to 1/16, so a companion at 1/8 overstates it.
        let h = if order == 3 { 1.0 / 32.0 } else { 1.0 / 16.0 };
        crate::estimates::check::<Plough>("a plough", usual.h(h).end(0.25));
    }
}

/// Asserts that the estimate is within a factor of 4 of an error, and that a large one is warned of.
#[track_caller]
fn assert_estimated(report: &Report, species: usize, error: f64) {
    let Estimate { space, time, .. } = report.species[species].estimated_error;
    let estimate = space + time;
    assert!((0.25..4.0).contains(&(estimate / error)), "{estimate} for {error}");
    assert!(error < 0.05 || !report.warnings.is_empty());
}

#[test]
fn a_layer_that_the_mesh_misses_is_reported() {
    stsurf::problem! {
        /// Adsorption on a bubble, in metres and seconds.
        struct Bubble;
        domain (x, y) in [-1.25e-3, 1.25e-3]^2;
        time t in [0, 1];
        param spreading = 0;
        φ = |(x, y)| - 1e-3;
        species c in φ > 0 { μ = spreading;  outflow = 1e-5*c;  u0 = 1; }
        species a { μ = 1e-9;  reaction = 1e-5*c;  u0 = 0; }
    }
    // On a plane the coverage is (D/k)(exp(b²) erfc b − 1 + 2b/√π), with b = k √(t/D).
    for (spreading, coverage, order) in
        [(5e-11, 4.66e-6, 1), (5e-11, 4.66e-6, 2), (5e-10, 7.42e-6, 1)]
    {
        let settings = Settings::default().order(order).h(6.25e-5);
        let report = stsurf::solve(Bubble { spreading }, &settings).unwrap();
        let found = report.species[1].history[report.slabs];
        assert_estimated(&report, 1, 1.0 - coverage * found.area / found.mass);
    }
    let resolved = stsurf::solve(Bubble { spreading: 5e-9 }, &Settings::default()).unwrap();
    assert_eq!(resolved.warnings, []);
}

#[test]
fn a_window_that_is_narrower_than_an_element_is_found_or_reported() {
    plane!(Escape: φ = |(x, y)| - 5/6;
        species c in φ < 0 { μ = 25/9;  outflow = if |atan2(y, x) - 0.7| < 0.01 { 1e6*c } else { 0 };  u0 = 1; });
    let report = solved::<Escape>(&Settings::default());
    // It escapes at the rate μ/R² over ln(2/ε) + 1/8.
    let left = (-4.0 / (200_f64.ln() + 0.125)).exp();
    assert_close(end(&report).mass / report.history[0].mass, left, 0.01);
    assert_eq!(report.warnings, []);
    assert_ne!(solved::<Escape>(&Settings::default().h(1.0 / 32.0)).warnings, []);
}

#[test]
fn a_leak_through_a_thin_outside_gets_no_warning() {
    plane!(Leaking: φ = |(x, y)| - 0.5;
        species c in φ < 0 { μ = 2500;  outflow = (c - d)/2;  u0 = 1; }
        species d in φ > 0 { μ = 2500;  outflow = (d - c)/2;  wall = 0;  u0 = 0; });
    let report = solved::<Leaking>(&Settings::default());
    assert_close(end(&report).max, (-2.0_f64).exp(), 2e-3);
    assert_eq!(report.warnings, []);
}

#[test]
fn a_pulse_that_is_carried_well_gets_no_warning() {
    plane!(Turning: φ = |(x, y)| - 0.9;
        species c in φ < 0 { μ = 0;  w = 2*π*(-y, x);  u = exp(-|(x, y) - (cos(2*π*t), sin(2*π*t))/2|^2/0.0225); });
    let report = solved::<Turning>(&Settings::default().end(0.125));
    assert_estimated(&report, 0, report.errors.unwrap().linf_l2 / (0.15 * (PI / 2.0).sqrt()));
    assert_eq!(report.warnings, []);
}

#[test]
fn a_stationary_problem_takes_a_first_guess_and_a_multiplier() {
    at_rest!(Guessed: species c in φ < 0 { f = 1;  reaction = -c^2;  u0 = 2; });
    at_rest!(Counted: species c in φ < 0 { outflow = c - a; }  species a { reaction = c - a + λ; }
        number λ { equation integral(a) = area; });
    let settings = Settings::default().h(1.0 / 8.0);
    for found in [end(&solved::<Guessed>(&settings)), end(&solved::<Counted>(&settings))] {
        [found.min, found.max].into_iter().for_each(|value| assert_close(value, 1.0, 1e-9));
    }
}

#[test]
fn a_wall_that_is_none_is_refused() {
    plane!(Enclosed: φ = |(x, y)| - 0.5;  species c in φ < 0 { wall = 0;  u0 = 1; });
    let error = stsurf::solve(Enclosed::default(), &method(1, 4, 1)).unwrap_err();
    assert!(error.to_string().contains("does not reach the walls"), "{error}");

    plane!(Around: φ = |(x, y)| - 0.5;  species c in φ > 0 { u0 = 1; });
    let corners = |[a, b]: [f64; 2]| [[a, -1.0], [b, -1.0], [b, 1.0], [a, 1.0]];
    let points = [corners([-1.0, 0.75]), corners([0.75, 1.0])].concat();
    let unjoined = Mesh::new(&points, &[[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]]).unwrap();
    let error = stsurf::solve(Around::default(), &method(1, 8, 1).mesh(unjoined)).unwrap_err();
    assert!(error.to_string().contains("the volume meets a seam"), "{error}");
}

#[test]
fn a_host_reads_the_volume_and_its_trace() {
    let mut simulation = Simulation::new(BothSides::default(), &method(3, 8, 8)).unwrap();
    simulation.step().unwrap();
    let [inner, outer] = ["c", "d"].map(|name| simulation.species(name).unwrap());
    let exact = |[x, y]: [f64; 2]| 2.0 + (2.0 * x - y).sin() * (-0.125_f64).exp();
    assert_close(inner.value_at([0.1, -0.2]).unwrap(), exact([0.1, -0.2]), 1e-5);
    assert_close(outer.value_at([-1.0, 0.9]).unwrap(), 2.0 + (-0.225_f64).cos(), 1e-5);
    assert_eq!([inner.value_at([0.9, 0.0]), outer.value_at([0.0, 0.0])], [None, None]);
    assert_eq!(outer.value_at([1.5, 0.0]), None);

    let ellipse = PI / 4.0 / 1.0625;
    assert_close(inner.integrate(|_| 1.0), ellipse, 1e-5);
    assert_close(outer.integrate(|_| 1.0), 4.0 - ellipse, 1e-5);
    assert_close(inner.integrate(|s| s.u), inner.mass(), 1e-12);
    let trace = inner.sample([0.0, 0.0], 1.0).unwrap();
    assert_close(trace.u, exact(trace.x), 1e-4);
}
