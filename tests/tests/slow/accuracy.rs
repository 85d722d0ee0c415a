//! A run with an accuracy reaches it, or says why not. The right values are closed forms, or come from SciPy.

use std::f64::consts::{PI, TAU};

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

/// A problem on the circle of radius 1/2. It is stationary unless it states a time.
macro_rules! circle {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            φ = |(x, y)| - 1/2;
            $($statements)*
            verify none;
        }
    };
}

stsurf::problem! {
    /// A narrow pulse that travels around the unit circle.
    struct Pulse;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1;
    w = (-y, x);
    μ = 1e-4;
    let variance = 0.0004 + 2e-4*t;
    let θ = atan2(y*cos(t) - x*sin(t), x*cos(t) + y*sin(t));
    u = 1 + 0.02/sqrt(variance)*exp(-θ^2/2/variance);
    f = 0;
    verify none;
}

plane!(Adsorbing:
    param rate = 30;
    φ = |(x - t/4, y)| - 0.4;
    w = (1/4, 0);
    let binding = rate*(c - a)*exp(-(y/0.1)^2);
    species a { μ = 1e-3; reaction = binding; u0 = 0; }
    species c in φ < 0 { μ = 0.02; w = (1/4, 0); outflow = binding; u0 = 1; }
    number bound = integral(a);
);

fn asking(accuracy: f64) -> Settings {
    Settings::default().accuracy(accuracy)
}

/// Solves with the default parameters, and with no warning.
#[track_caller]
fn reached<P: Problem>(accuracy: f64) -> Report {
    let report = solved::<P>(&asking(accuracy));
    assert_eq!(report.warnings, []);
    assert!(report.estimated_error.space + report.estimated_error.time <= accuracy);
    report
}

#[test]
fn the_error_follows_the_accuracy_and_the_mass_is_kept() {
    // The norm of the pulse, without its background.
    let size = (0.02 * PI.sqrt()).sqrt();
    for accuracy in [1e-2, 1e-3, 1e-4] {
        let report = reached::<Pulse>(accuracy);
        let (error, estimate) = (report.errors.unwrap().linf_l2 / size, report.estimated_error);
        assert!(accuracy / 100.0 < error && error < accuracy, "{accuracy}: {error}");
        assert!(error < 2.0 * (estimate.space + estimate.time), "{error}, {estimate:?}");
        assert!(report.mass_error < 1e-12 * TAU && report.finest_h < report.h / 4.0);
        assert!(
            report.mean_active_elements < 0.5 * TAU / report.finest_h,
            "the refinement is not local"
        );
    }
}

#[test]
fn a_bump_on_a_background_and_a_decay_count_by_their_own_size() {
    circle!(Bump: time t in [0, 1]; μ = 0; w = 4*π*(-y, x); u0 = 300 + exp(-|(x - 1/2, y)|^2/0.04););
    circle!(Decay: time t in [0, 1]; reaction = -20*u; u0 = 1;);
    circle!(Pool: time t in [0, 1]; number b { equation dt(b) = -20*b; u0 = 1; } reaction = b; u0 = 1;);
    assert_close(end(&reached::<Bump>(0.01)).max - 300.0, 1.0, 0.01);
    assert_close(end(&reached::<Decay>(0.01)).max, (-20.0_f64).exp(), 0.01);
    assert_close(last(&reached::<Pool>(0.01), "b"), (-20.0_f64).exp(), 0.01);
}

#[test]
fn what_is_uniform_or_zero_needs_no_second_pass() {
    circle!(Stirred: time t in [0, 1]; species c in φ < 0 { μ = 1e-3; w = 2*π*(-y, x); u0 = 1; });
    circle!(Fading: time t in [0, 8]; u0 = x + y/3; number across = integral(u*(x - 3*y)););
    circle!(Wave: time t in [0, π/2];
        species a { equation Dt(a) = v; u0 = (x^2 - y^2)/(x^2 + y^2); }
        species v { equation Dt(v) = lap_s(a); u0 = 0; }
    );
    let [stirred, fading, wave] =
        [reached::<Stirred>(0.01), reached::<Fading>(0.01), reached::<Wave>(0.01)];
    assert_close(end(&stirred).max, 1.0, 0.01);
    assert_close(end(&wave).max, 1.0, 0.01);
    assert_eq!([stirred.passes, fading.passes, wave.passes], [1; 3]);

    // The first mesh is refined at once, and its error must not then be taken for a feature.
    let refined = solved::<Stirred>(&asking(1e-4).order(2).end(0.25));
    assert_eq!(refined.warnings, []);
    assert!(
        (end(&refined).mass / (PI / 4.0) - 1.0).abs() < 1e-4 && refined.mean_active_elements < 1e4
    );
}

#[test]
fn a_pattern_that_is_finer_than_the_first_mesh_appears() {
    plane!(Stripes: φ = |(x, y)| - 0.1;
        species a { μ = 1e-5; reaction = 40*(0.1 - a + a^2*b); u0 = 1 + noise(1)/100; }
        species b { μ = 4e-4; reaction = 40*(0.9 - a^2*b); u0 = 0.9; }
    );
    // The waves that grow are about 0.005 long, and the first mesh has h = 0.04. They saturate near a = 2.6.
    let report = solved::<Stripes>(&asking(0.1).estimate(false));
    assert!(end(&report).max > 2.0, "{}", end(&report).max);
}

#[test]
fn a_flux_after_a_rough_start_needs_no_second_pass() {
    stsurf::problem! {
        struct Release;
        domain (x, y) in [-1.5, 1.5]^2;
        time t in [0, 1];
        φ = |(x, y)| - 1;
        species c in φ < 0 { outflow = 1e4*c; u0 = 1; }
        number rate = integral(1e4*c);
    }
    let report = reached::<Release>(0.01);
    // The first term of the series for a wall at 0, with the first zero of J₀.
    assert_close(last(&report, "rate"), 4.0 * PI * (-2.404826_f64.powi(2)).exp(), 0.01);
    assert_eq!(report.passes, 1);
}

#[test]
fn an_oscillator_keeps_its_phase_for_long() {
    circle!(Predation: time t in [0, 100];
        number a { equation dt(a) = a*(1 - b); u0 = 5; }
        number b { equation dt(b) = b*(a - 1); u0 = 1; }
        reaction = b - u; u0 = 1;
    );
    let report = reached::<Predation>(0.01);
    assert_close(last(&report, "b"), 3.28513, 0.01);
    assert!(
        report
            .numbers
            .iter()
            .all(|number| number.estimated_error.is_some_and(|error| error < 0.05))
    );
}

#[test]
fn narrow_data_are_found() {
    circle!(Point: species c in φ < 0 { f = exp(-|(x - 0.11, y - 0.07)|^2/0.005^2)/π/0.005^2; outflow = c; } number out = integral(c););
    circle!(Barrier: μ = if |y| < 0.04 { 0.01 } else { 1 }; f = if x^2 < 0.01 { sign(y) } else { 0 }; number drop = 2*integral(u*sign(y))/area;);
    circle!(Spot: time t in [0, 1]; u0 = 1; number spot = integral(if |(x - 0.3, y - 0.4)| < 0.003 { u } else { 0 }););
    for accuracy in [1e-2, 1e-4] {
        assert_close(last(&reached::<Point>(accuracy), "out"), 1.0, accuracy);
    }
    assert_close(last(&reached::<Barrier>(0.01), "drop"), 0.856529, 0.01);
    assert_close(last(&reached::<Spot>(0.01), "spot"), 0.006, 0.01);
}

#[test]
fn layers_in_a_volume_are_resolved() {
    circle!(Uptake: species c in φ < 0 { reaction = -1e4*c; outflow = 1e5*(c - 1); } number uptake = integral(1e5*(1 - c)););
    circle!(Critical: time t in [0, 5]; species c in φ < 0 { reaction = 23*c; outflow = 32000*c; u0 = 1; });
    for accuracy in [1e-2, 1e-4] {
        assert_close(last(&reached::<Uptake>(accuracy), "uptake"), 310.694, accuracy);
    }
    assert_close(end(&reached::<Critical>(0.01)).mass / (PI / 4.0), 0.36139, 0.01);
}

#[test]
fn a_layer_that_opens_at_the_start_is_resolved() {
    stsurf::problem! {
        struct Depleted;
        domain (x, y) in [-2e-4, 2e-4]^2;
        time t in [0, 1];
        φ = |(x, y)| - 1e-4;
        let binding = 0.1*(c - a/1e-5);
        species a { μ = 1e-11; reaction = binding; u0 = 0; }
        species c in φ < 0 { μ = 1e-11; outflow = binding; u0 = 1; }
    }
    let report = reached::<Depleted>(0.01);
    // From the Laplace transform, inverted by Talbot's method.
    assert_close(end(&report).mass, 1.716397e-9, 0.01);
}

#[test]
fn close_sheets_stay_apart_and_small_pieces_are_kept() {
    plane!(Pair: φ = min(|(x - 0.31, y)|, |(x + 0.31, y)|) - 0.3; u0 = if x > 0 { 1 } else { 0 }; number left = integral(if x < 0 { u } else { 0 }););
    plane!(Speck: φ = min(|(x, y)| - 0.5, |(x - 0.653, y - 0.117)| - 0.01); u0 = 1 + x;);
    plane!(Bead: φ = |(x - t/10, y - 0.013)| - 0.005; w = (0.1, 0); u0 = 1;);
    stsurf::problem! {
        struct Neck;
        domain (x, y, z) in [-1.5, 1.5]^3;
        φ = x^2 + y^2 - 0.0004 - z^2 + z^4;
        equation -lap_s(u) + u = 1;
        number size = volume;
    }
    assert!(last(&reached::<Pair>(0.01), "left").abs() < 1e-12);
    let [speck, bead, neck] =
        [reached::<Speck>(0.01), reached::<Bead>(0.01), reached::<Neck>(0.01)];
    assert_eq!([&speck, &bead, &neck].map(|report| end(report).pieces), [2, 1, 1]);
    assert_close(end(&speck).area, 0.51 * TAU, 1e-4);
    assert_close(end(&bead).area, 0.005 * TAU, 0.01);
    assert_close(end(&neck).area, 5.594521037, 0.01);
    assert_close(last(&neck, "size"), 0.840271566, 0.01);
}

#[test]
fn a_bleached_spot_recovers() {
    stsurf::problem! {
        struct Bleached;
        domain (x, y, z) in [-10, 10]^3;
        time t in [0, 30];
        φ = |(x, y, z)| - 8;
        μ = 0.12;
        let laser = exp(-2*|(x, y, z - 8)|^2/1.2^2);
        u0 = exp(-2*laser);
        number recovery = integral(laser*u)/integral(laser);
    }
    let report = reached::<Bleached>(0.01);
    assert_close(report.numbers[0].history[0], 0.43233, 1e-3);
    assert_close(last(&report, "recovery"), 0.93942, 1e-3);
}

#[test]
fn a_resonance_is_approached_and_then_named() {
    circle!(Driven: param k = 15.9; equation -lap_s(u) - k*u = (x^2 - y^2)/(x^2 + y^2););
    for accuracy in [1e-2, 1e-4] {
        assert_close(end(&reached::<Driven>(accuracy)).max, 10.0, accuracy.max(1e-3));
    }
    assert!(matches!(stsurf::solve(Driven { k: 16.0 }, &asking(0.01)), Err(Error::Resonance)));
}

#[test]
fn chaos_ends_with_a_warning_and_so_does_a_host_that_has_missed() {
    circle!(Lorenz: time t in [0, 80];
        number a { equation dt(a) = 10*(b - a); u0 = 1; }
        number b { equation dt(b) = a*(28 - c) - b; u0 = 1; }
        number c { equation dt(c) = a*b - 8*c/3; u0 = 1; }
        reaction = c - u; u0 = 1;
    );
    let reason = |report: Report| match &report.warnings[..] {
        [Warning::Inaccurate { reason, estimate, .. }] if *estimate > 0.1 => reason.clone(),
        other => panic!("{other:?}"),
    };
    let settings = asking(0.1).h(1.0 / 6.0);
    assert!(reason(solved::<Lorenz>(&settings)).contains("chaos"));
    let mut simulation = Simulation::new(Lorenz::default(), &settings).unwrap();
    simulation.step_to(80.0).unwrap();
    assert!(reason(simulation.report()).contains("cannot begin again"));
}

#[test]
fn a_stored_mesh_and_a_surface_that_moves_itself_adapt_too() {
    plane!(Front: φ = |(x - t/4, y)| - 1/2; μ = 0.01; u = tanh(30*(y - t/4)););
    plane!(Shrinking: φ0 = |(x, y)| - 0.7; w = -curvature*n/8; μ = 1e-3; u0 = exp(-((y - 0.7)^2 + x^2)/0.002););
    let square =
        Mesh::new(&[[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]], &[[0, 1, 2], [0, 2, 3]])
            .unwrap();
    let front = solved::<Front>(&asking(0.01).mesh(square).h(0.25));
    assert!(
        front.warnings.is_empty() && front.errors.unwrap().linf_l2 < 0.01 && front.finest_h < 0.04,
        "{front:?}"
    );
    let shrinking = reached::<Shrinking>(0.01);
    assert_close(end(&shrinking).area, TAU * (0.49_f64 - 0.25).sqrt(), 1e-3);
    assert!(shrinking.finest_h < 0.8 * shrinking.h && shrinking.mass_error < 1e-12);
}

#[test]
fn threads_resumes_and_failed_steps_change_no_bit() {
    let results =
        |report: Report| (report.species, report.numbers, report.finest_h, report.warnings);
    let whole = solved::<Adsorbing>(&asking(0.005).threads(1));
    let total =
        |step: usize| whole.species.iter().map(|species| species.history[step].mass).sum::<f64>();
    assert_close(total(whole.slabs), total(0), 1e-11);
    assert!(whole.finest_h < 0.6 * whole.h && whole.passes == 1 && whole.warnings.is_empty());

    let file = tempfile::NamedTempFile::new().unwrap();
    let mut simulation = Simulation::new(Adsorbing::default(), &asking(0.005).threads(3)).unwrap();
    for step in 0..32 {
        simulation.step().unwrap();
        if step == 9 {
            simulation.problem_mut().rate = f64::NAN;
            assert!(simulation.step().is_err());
            simulation.problem_mut().rate = 30.0;
        }
        if step % 3 == 0 {
            simulation.save(&file).unwrap();
            simulation =
                Simulation::resume(Adsorbing::default(), &Settings::default(), &file).unwrap();
        }
    }
    assert_eq!(results(simulation.report()), results(whole));
}

#[test]
fn without_an_estimate_there_is_none_and_what_cannot_be_done_is_refused() {
    let report = solved::<Pulse>(&asking(0.01).estimate(false).end(0.1));
    assert!(
        report.estimated_error.space.is_nan()
            && report.passes == 1
            && report.errors.unwrap().linf_l2 < 2e-3
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    Simulation::new(Pulse::default(), &method(1, 8, 8)).unwrap().save(&file).unwrap();
    for (error, part) in [
        (Simulation::resume(Pulse::default(), &asking(0.01), &file).unwrap_err(), "does not adapt"),
        (stsurf::solve(Pulse::default(), &asking(1.0)).unwrap_err(), "0.01 for 1%"),
        (stsurf::study(Pulse::default(), &asking(0.01), 2).unwrap_err(), "uniform mesh"),
    ] {
        assert!(error.to_string().contains(part), "{error}");
    }
}
