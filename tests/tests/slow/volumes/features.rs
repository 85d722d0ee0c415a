//! Volumes together with the other features.

use std::f64::consts::PI;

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
    assert_orders::<Pushed>(1, [16, 32].map(|own| method(1, own, own).end(0.5)), 1e-3);
}

#[test]
fn numbers_act_in_the_volume() {
    plane!(Regulated: φ = |(x - t/5, y)| - 0.55;
        species c in φ < 0 { μ = b;  reaction = -b*c;  outflow = c - b;  u = 2 + sin(x + y - t); }
        number b { equation dt(b) = integral(c - b);  u = 1 + t^2; });
    let levels = [8, 16].map(|own| method(2, own, own));
    assert!(solved::<Regulated>(&levels[1]).numbers[0].error.unwrap() < 1e-5);
    assert_orders::<Regulated>(2, levels, 1e-5);
}

#[test]
fn a_shape_holds_a_volume() {
    plane!(Imaged: field level;  φ = level;  species c in φ < 0 { u0 = 1 + x; });
    let corners = (0..200).map(|own| (f64::from(own) * PI / 100.0).sin_cos());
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
fn a_level_that_nothing_fixes_is_refused() {
    at_rest!(Closed: species c in φ < 0 { f = x; });
    at_rest!(Exchanging: species c in φ < 0 { outflow = c - a;  f = x; } species a { reaction = c - a; });
    let settings = Settings::default().h(1.0 / 8.0);
    for error in [
        stsurf::solve(Closed::default(), &settings).unwrap_err(),
        stsurf::solve(Exchanging::default(), &settings).unwrap_err(),
    ] {
        assert!(error.to_string().contains("free"), "{error}");
    }
}

#[test]
fn the_estimate_follows_the_error() {
    fn check<P: Problem>(settings: Settings) {
        let mut simulation = Simulation::new(P::default(), &settings).unwrap();
        while !simulation.is_finished() {
            simulation.step().unwrap();
        }
        let report = simulation.report();
        for species in &report.species {
            let size = simulation.species(species.name).unwrap().integrate(|s| s.u * s.u).sqrt();
            let error = species.errors.unwrap().linf_l2 / size;
            let estimate = species.estimated_error.space + species.estimated_error.time;
            let ratio = estimate / error;
            assert!((0.25..10.0).contains(&ratio), "{}: {ratio} for {settings:?}", species.name);
        }
    }
    for order in 1..=3 {
        check::<BothSides>(Settings::default().order(order).h(1.0 / 8.0).dt(0.25).tolerance(1e-3));
        check::<Plough>(Settings::default().order(order).h(1.0 / 16.0).end(0.25));
    }
}

#[test]
fn a_layer_that_the_mesh_misses_is_reported() {
    plane!(Layer: φ = |(x, y)| - 0.7;
        species c in φ < 0 { μ = 1e-3;  reaction = -10*c;  outflow = c - 1;  u0 = 0; });
    assert_ne!(solved::<Layer>(&method(1, 8, 8)).warnings, []);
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
