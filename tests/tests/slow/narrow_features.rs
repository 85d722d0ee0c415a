//! Features that fit between the times or the points which a run looks at, and fronts whose
//! profile is right but whose speed is not. The default run must be right, and one on a uniform mesh must say that it is not.

use std::f64::consts::PI;

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

macro_rules! circle {
    ($name:ident, $x:ident $y:ident $t:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain ($x, $y) in [-1, 1]^2;
            time $t in [0, 1];
            φ = |($x, $y)| - 0.7;
            $($statements)*
            verify none;
        }
    };
}

#[track_caller]
fn quiet_mean<P: Problem>(problem: P, settings: &Settings) -> f64 {
    let report = stsurf::solve(problem, settings).unwrap();
    assert_eq!(report.warnings, []);
    report.history[report.slabs].mass / report.history[report.slabs].area
}

#[track_caller]
fn h_to_try<P: Problem>(problem: P) -> f64 {
    match stsurf::solve(problem, &Settings::default().h(1.0 / 32.0)).unwrap().warnings[..] {
        [Warning::Unresolved { h_to_try, .. } | Warning::NarrowData { h_to_try, .. }, ..] => {
            h_to_try
        }
        ref others => panic!("{others:?}"),
    }
}

#[test]
fn a_flash_is_seen_however_short_it_is() {
    circle!(Flashes, x y t: param d = 1;
        species gate { reaction = -(if |t - 0.1237| < d/2 { 1/d } else { 0 })*gate; u0 = 1; }
        species bell { reaction = -exp(-((t - 0.3141)/d)^2)/(d*sqrt(π))*bell; u0 = 1; }
        species steps { reaction = (tanh((t - 0.55 - d)/d) - tanh((t - 0.55)/d))/(2*d)*steps; u0 = 1; }
        species wings { reaction = -d/(π*(d^2 + (t - 0.8642)^2))*wings; u0 = 1; }
        species tent { reaction = -max(0, 1 - |t - 0.9001|/d)/d*tent; u0 = 1; });
    for d in [1e-3, 1e-4, 1e-8] {
        let report = stsurf::solve(Flashes { d }, &Settings::default().h(0.125)).unwrap();
        assert_eq!(report.warnings, []);
        for species in report.species {
            assert_close(species.history[report.slabs].max, (-1.0_f64).exp(), 5e-3);
        }
        let given = stsurf::solve(Flashes { d }, &Settings::default().h(0.125).dt(0.25)).unwrap();
        assert!(matches!(given.warnings[..], [Warning::StepTooLong { .. }]));
    }
}

#[test]
fn every_pulse_of_a_train_counts() {
    circle!(Train, x y t: f = if cos(200*π*t + 1) > 0.999 { 1 } else { 0 }; u0 = 0;);
    assert_close(quiet_mean(Train {}, &Settings::default().h(0.125)), 0.999_f64.acos() / PI, 1e-6);
}

#[test]
fn a_source_that_is_nearly_a_point_is_found_or_reported() {
    circle!(Point, x y t: param b = 1; μ = 0.3;
        f = if t > 0.3 { exp(-|(x, y) - 0.7*(cos(0.4), sin(0.4))|^2/b^2)/b } else { 0 }; u0 = 0;);
    let h = h_to_try(Point { b: 0.002 });
    assert_close(quiet_mean(Point { b: 0.002 }, &Settings::default().h(h)), 0.5 / PI.sqrt(), 0.03);
    for b in [0.02, 0.002, 1e-5] {
        assert_close(quiet_mean(Point { b }, &Settings::default()), 0.5 / PI.sqrt(), 0.005);
    }
    assert!(h_to_try(Point { b: 1e-5 }) <= h);

    stsurf::problem! {
        struct Sink;
        domain x in [-1, 1]^3;
        time t in [0, 1];
        φ = |x| - 0.7;
        reaction = -20000*exp(-|x - 0.7*(0.48, 0.6, 0.64)|^2/0.005^2)*u;
        u0 = 1;
        verify none;
    }
    let report = stsurf::solve(Sink {}, &Settings::default().h(1.0 / 6.0).end(0.1)).unwrap();
    assert!(
        matches!(report.warnings[..], [Warning::NarrowData { .. }, ..]),
        "{:?}",
        report.warnings
    );
}

#[test]
fn a_thin_barrier_is_reported() {
    circle!(Barrier, x y t: param b = 1; μ = 1/(1 + 100*exp(-((x - 0.013)/b)^2)); u0 = 1 + tanh(10*x););
    for b in [0.01, 0.002] {
        assert!(h_to_try(Barrier { b }) < 0.02);
    }
    quiet_mean(Barrier { b: 0.1 }, &Settings::default());
}

#[test]
fn the_tips_of_a_sheared_drop_are_reported() {
    stsurf::problem! {
        struct Sheared;
        domain (x, y) in [-2, 2]*[-1, 1];
        time t in [0, 1];
        φ = |(x - 3*t*y, y)| - 0.5;
        w = (3*y, 0);
        μ = 0.001;
        u0 = 1;
        verify none;
    }
    assert!(h_to_try(Sheared {}) < 0.02);
    quiet_mean(Sheared {}, &Settings::default());
}

/// The means at the end come from order 2 at h = 1/128.
#[test]
fn a_front_has_its_speed_or_is_reported() {
    circle!(Bistable, x y t: μ = 0.02; reaction = 200*u*(1 - u)*(u - 0.3); u0 = (1 + tanh(10*(x - 0.5)))/2;);
    circle!(Fisher, x y t: μ = 0.005; reaction = 20*u*(1 - u); u0 = exp(-50*((x - 0.7)^2 + y^2)););
    for settings in [Settings::default(), Settings::default().h(h_to_try(Bistable {}))] {
        assert_close(quiet_mean(Bistable {}, &settings), 0.5203, 0.01);
    }
    for settings in [Settings::default(), Settings::default().h(h_to_try(Fisher {}))] {
        assert_close(quiet_mean(Fisher {}, &settings), 0.3949, 0.01);
    }
}

#[test]
fn a_sharp_switch_in_the_tail_of_a_gradient_is_no_reason_to_warn() {
    circle!(Gradient, x y t:
        species signal { μ = 0.2; reaction = -10*signal; f = 100*exp(-100*((x - 0.7)^2 + y^2)); u0 = 0; }
        species gene { μ = 0.01; reaction = 10*(signal^4/(0.001^4 + signal^4) - gene); u0 = 0; });
    assert_close(quiet_mean(Gradient {}, &Settings::default()), 1.0 / (1.4 * PI.sqrt()), 0.005);
}

#[test]
fn an_infinite_slope_is_refused_with_its_remedy() {
    circle!(Root, x y t: μ = 0.01; reaction = -5*sqrt(u); u0 = 1 + x;);
    circle!(Mended, x y t: μ = 0.01; reaction = -5*u/sqrt(u + 1e-6); u0 = 1 + x;);
    let settings = Settings::default().h(1.0 / 16.0);
    let error = stsurf::solve(Root {}, &settings).unwrap_err();
    assert!(
        matches!(error, Error::NewtonFailed { .. }) && error.to_string().contains("u/sqrt(u + ε)")
    );
    assert!(quiet_mean(Mended {}, &settings).abs() < 1e-9);
}
