//! Nothing in the data falls between the steps: switches, pulses, bursts, periods and frames.

use std::f64::consts::{E, PI};

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

/// A problem on the circle of radius 1/2, from 0 to `end`.
macro_rules! ring {
    ($name:ident to $end:literal: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, $end];
            φ = |(x, y)| - 1/2;
            $($statements)*
        }
    };
}

/// The mean of the first species at the end, with no settings and no warning.
#[track_caller]
fn mean<P: Problem>(problem: P) -> f64 {
    let report = stsurf::solve(problem, &Settings::default()).unwrap();
    assert_eq!(report.warnings, []);
    end(&report).mass / end(&report).area
}

#[test]
fn a_switch_counts_on_the_end_of_a_step_and_beside_it() {
    ring!(Source to 10: param at = 5; f = if t < at { 1 } else { 0 }; u0 = 0;);
    ring!(Closed to 10: param at = 5; f = if t >= at { 0 } else { 1 }; u0 = 0;);
    ring!(Rate to 10: param at = 5; reaction = if t < at { u/5 } else { 0 }; u0 = 1;);
    ring!(Number to 10: param at = 5; reaction = b; u0 = 0; number b { equation b = if t < at { 1 } else { 0 }; });
    ring!(Outflow to 10: param at = 5; species c in φ < 0 { outflow = if t < at { -1 } else { 0 }; u0 = 0; });
    for at in [5.0, 5.0 - 1e-15, 5.0 + 1e-11, 5.0 - 1e-7, 5.1] {
        assert_close(mean(Source { at }), at, 1e-9);
        assert_close(mean(Closed { at }), at, 1e-9);
        assert_close(mean(Rate { at }), (at / 5.0).exp(), 1e-4);
        assert_close(mean(Number { at }), at, 1e-9);
        assert_close(mean(Outflow { at }), at, 1e-9);
    }
}

#[test]
fn each_pulse_of_a_burst_counts() {
    ring!(Burst to 600: param pulses = 20; f = if t > 10 and t < 11 and sin(2*π*pulses*t) > cos(π/50) { 50*pulses } else { 0 }; u0 = 0;);
    for pulses in [20.0, 2000.0] {
        assert_close(mean(Burst { pulses }), pulses, 1e-6);
    }
}

#[test]
fn a_pulse_counts_whatever_its_formula() {
    ring!(Local to 100: f = 1000*exp(-(t - 5.3)^2/1e-6 - ((x - 1/2)^2 + y^2)/0.1); u0 = 1;);
    ring!(Lorentzian to 1: f = 1e-6/π/(t^2 - 0.6*t + 0.09 + 1e-12); u0 = 1;);
    ring!(Sigmoids to 1: let step(at) = 1/(1 + exp((at - t)/1e-7)); f = 1e5*(step(0.3) - step(0.30001)); u0 = 1;);
    ring!(Hat to 1: f = 1e5*max(1 - |t - 0.3|/1e-5, 0); u0 = 1;);
    ring!(Power to 1: f = 1e3*sqrt(π/2)*sin(π*t/1.1)^1e6/1.1; u0 = 1;);
    ring!(WithUnknown to 1: reaction = 1e4/sqrt(π)*exp(ln(u) - (t - 0.3)^2/1e-8); u0 = 1;);
    // ∫∫ f is 1.02202, by SciPy's quadrature.
    assert_close(mean(Local {}) - 1.0, 1.02202 / PI, 1e-3);
    for found in [mean(Lorentzian {}), mean(Sigmoids {}), mean(Hat {}), mean(Power {})] {
        assert_close(found - 1.0, 1.0, 3e-3);
    }
    assert_close(mean(WithUnknown {}), E, 3e-3);
}

#[test]
fn a_pulse_counts_in_a_coefficient_and_on_a_wall() {
    ring!(Stirred to 1: μ = if |t - 0.3| < 1e-6 { 1.25e5 } else { 0 }; u0 = x;);
    assert_close(end(&solved::<Stirred>(&Settings::default())).max, 0.5 / E, 1e-2);

    // All that the wall feeds in is taken up on Γ, whenever it comes.
    ring!(Fed to 3: param at = 0; species a { reaction = c; u0 = 0; } species c in φ > 0 { μ = 10; outflow = c; wall = if t > at and t < at + 1e-3 { 1 } else { 0 }; u0 = 0; });
    let settings = Settings::default().h(1.0 / 8.0);
    let [first, later] =
        [0.0, 0.31].map(|at| end(&stsurf::solve(Fed { at }, &settings).unwrap()).mass);
    assert!(first > 2e-3, "{first}");
    assert_close(later, first, 1e-2);
}

#[test]
fn a_pulse_that_travels_counts() {
    ring!(Smooth to 1: f = 2000*exp(-((x - 2000*(t - 0.3712))/0.1)^2); u0 = 1;);
    ring!(Sharp to 1: f = if |x - 2000*(t - 0.3712)| < 0.1 { 2000 } else { 0 }; u0 = 1;);
    plane!(Moving: φ0 = |(x, y)| - 1/2; w = 0*n; f = 2000*exp(-((x - 2000*(t - 0.3712))/0.1)^2); u0 = 1;);
    assert_close(mean(Smooth {}) - 1.0, 0.1 * PI.sqrt(), 1e-3);
    assert_close(mean(Sharp {}) - 1.0, 0.2, 3e-3);
    assert_close(mean(Moving {}) - 1.0, 0.1 * PI.sqrt(), 1e-3);
}

#[test]
fn a_pulse_that_travels_along_the_normal_counts() {
    ring!(Wave to 1: param width = 1; f = 2/width*exp(-((|(x, y)| - 2*t + 0.01)/width)^2); u0 = 1;);
    ring!(Shock to 1: f = if |(x, y)| < 2*t - 0.01 { 1 } else { 0 }; u0 = 1;);
    let settings = Settings::default().order(3);
    for width in [2e-3, 1e-4] {
        let report = stsurf::solve(Wave { width }, &settings).unwrap();
        assert_close(end(&report).mass / end(&report).area - 1.0, PI.sqrt(), 1e-2);
    }
    assert_close(mean(Shock {}) - 1.0, 0.745, 1e-3);
}

#[test]
fn a_long_call_finds_a_pulse_where_the_surface_has_moved_to() {
    plane!(Roaming: φ0 = |(x + 0.7, y)| - 0.15; w = (1.4, 0); f = if x > 0.3 and t > 0.9 and t < 0.901 { 1000 } else { 0 }; u0 = 1;);
    let mut simulation = Simulation::new(Roaming {}, &Settings::default()).unwrap();
    simulation.step_to(1.0).unwrap();
    assert_close(simulation.mass() / simulation.area(), 2.0, 1e-2);
}

#[test]
fn a_fill_value_that_moves_hides_no_flash() {
    ring!(Lit to 1: field light; f = light; u0 = 1;);
    let mut light = Field::on_grid([-1.0; 2], [1.0; 2], [17, 17]).unwrap();
    for frame in 0..=3200 {
        let mut values = [if frame == 1030 { 3200.0 } else { 0.0 }; 17 * 17];
        values[0] = if frame < 1080 { 1e20 } else { 0.0 };
        light.push(f64::from(frame) / 3200.0, &values).unwrap();
    }
    assert_close(mean(Lit { light }), 2.0, 1e-6);
}

#[test]
fn a_period_that_divides_the_step_is_not_aliased() {
    ring!(Cosine to 128: reaction = (1 - cos(2*π*t))*u/128; u0 = 1;);
    ring!(Fourth to 128: reaction = sin(π*t)^4*8/3*u/128; u0 = 1;);
    ring!(Clipped to 256: reaction = -π*max(sin(2*π*t), 0)*u/256; u0 = 1;);
    assert_close(mean(Cosine {}), E, 3e-3);
    assert_close(mean(Fourth {}), E, 3e-3);
    assert_close(mean(Clipped {}), 1.0 / E, 3e-3);
}

#[test]
fn sides_that_agree_or_touch_are_no_switch() {
    ring!(Same to 1: param p = 1; param q = 1; f = max(p*sin(t), q*sin(t)) + max(1 - cos(2*π*t), 0); u0 = 1;);
    let report = solved::<Same>(&Settings::default());
    assert!(report.slabs <= 40, "{}", report.slabs);
    assert_close(end(&report).max, 3.0 - 1.0_f64.cos(), 1e-4);
}

#[test]
fn data_that_no_steps_could_follow_are_refused() {
    ring!(Hum to 1: param size = 1; f = size*sin(1e9*t)^2; u0 = 0;);
    ring!(Flicker to 1: f = if sin(1e9*t + x) > 0 { 1 } else { 0 }; u0 = 0;);
    ring!(Chirp to 1: f = sin(1/(t - 0.3)); u0 = 0;);
    let settings = Settings::default();
    let errors = [
        stsurf::solve(Hum::default(), &settings),
        stsurf::solve(Flicker {}, &settings),
        stsurf::solve(Chirp {}, &settings),
    ]
    .map(Result::unwrap_err);
    assert!(errors.iter().all(|error| matches!(error, Error::DataTooFast { .. })), "{errors:?}");
    assert_close(errors[2].time().unwrap(), 0.3, 1e-3);
    assert_eq!(mean(Hum { size: 0.0 }), 0.0);
}

#[test]
fn each_flash_of_a_field_counts() {
    ring!(Lit to 1: field light; f = light; u0 = 1;);
    let mut light = Field::on_grid([-1.0; 2], [1.0; 2], [5, 5]).unwrap();
    for frame in 0..6000 {
        let is_lit =
            [400, 1500, 2222, 3901, 5555].iter().any(|first| (*first..first + 5).contains(&frame));
        light.push(f64::from(frame) / 5999.0, &[f64::from(is_lit) * 5999.0 / 25.0; 25]).unwrap();
    }
    let problem = Lit { light };
    assert_close(mean(problem.clone()), 2.0, 1e-6);
    assert!(stsurf::solve(problem.clone(), &Settings::default()).unwrap().slabs < 400);
    let hasty = stsurf::solve(problem, &Settings::default().dt(1.0 / 32.0)).unwrap();
    assert!(matches!(hasty.warnings[..], [Warning::StepTooLong { .. }]), "{:?}", hasty.warnings);
}

#[test]
fn growth_through_numbers_is_followed_from_a_small_seed() {
    ring!(Alone to 1: u0 = 1; number b { equation dt(b) = 200*(b - 1)*(2 - b); u0 = 1 + 1e-6; });
    ring!(Mean to 1: number b = integral(u)/area; reaction = 200*(b - 1)*(2 - b); u0 = 1 + 1e-6;);
    ring!(Moment to 1: let m = integral(x*u)/integral(x^2); number b = 1 + m; μ = 0; reaction = 200*x*m*(1 - m); u0 = 1 + 1e-6*x;);
    let settings = Settings::default();
    for report in
        [solved::<Alone>(&settings), solved::<Mean>(&settings), solved::<Moment>(&settings)]
    {
        assert_close(last(&report, "b"), 2.0, 1e-3);
    }
    let report = solved::<Alone>(&settings);
    for (record, b) in report.history.iter().zip(&report.numbers[0].history) {
        assert_close(*b, 1.0 + 1.0 / (1.0 + (1e6 - 1.0) * (-200.0 * record.time).exp()), 5e-3);
    }
}

#[test]
fn the_steps_of_a_host_are_split_unless_it_gives_them() {
    ring!(Logistic to 1: reaction = 10*u*(1 - u); u0 = 0.01;);
    let error = |settings: Settings| {
        let mut simulation = Simulation::new(Logistic {}, &settings).unwrap();
        let error_at = |step: i32| {
            let time = f64::from(step) / 4.0;
            simulation.step_to(time).unwrap();
            (simulation.mass() / simulation.area() - 1.0 / (1.0 + 99.0 * (-10.0 * time).exp()))
                .abs()
        };
        ((1..=4).map(error_at).fold(0.0, f64::max), simulation.report().slabs)
    };
    assert!(error(Settings::default()).0 < 1e-3);
    assert_eq!(error(Settings::default().dt(0.25)).1, 4);
}

#[test]
fn a_very_fast_exchange_finds_its_balance() {
    ring!(Binding to 1: param k = 1; let binding = k*(c*(1 - a) - a/10); species a { reaction = binding; u0 = 0; } species c in φ < 0 { outflow = binding; u0 = 1 + x; });
    for k in [1e8, 1e10, 1e12] {
        // The root of c(1 − a) = a/10 with the total c/4 + a = 1/4.
        let report =
            stsurf::solve(Binding { k }, &Settings::default().accuracy(0.1).h(0.125)).unwrap();
        assert_eq!(report.warnings, []);
        assert_close(end(&report).mass / end(&report).area, 0.24202, 1e-3);
    }
}

#[test]
fn a_switch_or_a_pulse_counts_when_an_unknown_reaches_it() {
    ring!(Switch to 1: number b { equation dt(b) = 1; u0 = 0; } reaction = if b > 0.4 { 1 } else { 0 }; u0 = 0;);
    ring!(Window to 1: number b { equation dt(b) = b; u0 = 1; } reaction = if b > 2 and b < 2.001 { 1/ln(2.001/2) } else { 0 }; u0 = 0;);
    ring!(Bell to 1: number b { equation dt(b) = 1; u0 = 0; } reaction = exp(-((b - 0.41)/1e-4)^2)/1e-4/sqrt(π); u0 = 1;);
    ring!(Gate to 1: species a { reaction = if b > 0.41 and b < 0.411 { 1000 } else { 0 }; u0 = 0; } species b { f = 1; u0 = 0; });
    ring!(OwnRate to 1: number b { equation dt(b) = if b < 0.3 { 1 } else { 1000 }; u0 = 0; } reaction = b; u0 = 0;);
    assert_close(mean(Switch {}), 0.6, 1e-7);
    assert_close(mean(Window {}), 1.0, 1e-5);
    assert_close(mean(Bell {}), 2.0, 1e-4);
    assert_close(mean(Gate {}), 1.0, 1e-5);
    assert_close(mean(OwnRate {}), 0.045 + 0.21 + 245.0, 1e-7);
}

#[test]
fn rounding_errors_around_a_threshold_are_not_taken_for_switches() {
    ring!(Symmetric to 1: reaction = abs(integral(x*u)) + max(u - 1, 0); u0 = 1;);
    assert!(solved::<Symmetric>(&Settings::default()).slabs < 50);
}

#[test]
fn a_surface_that_moves_itself_gathers_a_thin_pulse_that_is_parallel_to_it() {
    // The circle passes the layer at the speed 1/4, and its length is then 1.2π.
    plane!(Layer: φ0 = |(x, y)| - 1/2; w = n/4; f = exp(-((|(x, y)| - 0.6)/1e-3)^2)/1e-3/sqrt(π)/4; u0 = 1;);
    plane!(Wave: φ0 = |(x, y)| - 1/2; w = n/4; f = exp(-((|(x, y)| - 0.8 + t/4)/1e-3)^2)/1e-3/sqrt(π)/2; u0 = 1;);
    let gained = |report: Report| end(&report).mass - report.history[0].mass;
    assert_close(gained(solved::<Layer>(&Settings::default())), 1.2 * PI, 0.01);
    assert_close(gained(solved::<Wave>(&Settings::default())), 1.3 * PI, 0.01);
}

#[test]
fn a_pulse_that_is_too_short_for_rounding_is_refused() {
    ring!(Bell to 1: param at = 0.3; param width = 1e-14; f = exp(-((t - at)/width)^2)/width/sqrt(π); u0 = 1;);
    ring!(Window to 1: f = if t > 0.3 and t < 0.3 + 1e-14 { 1e14 } else { 0 }; u0 = 1;);
    let message = |outcome: Result<Report, Error>| outcome.unwrap_err().to_string();
    for at in [0.3, 0.5] {
        assert!(
            message(stsurf::solve(Bell { at, width: 1e-14 }, &Settings::default()))
                .contains("make it longer")
        );
    }
    assert!(message(stsurf::solve(Window {}, &Settings::default())).contains("make it longer"));
    assert_close(mean(Bell { at: 0.3, width: 1e-10 }), 2.0, 1e-4);
}

#[test]
fn a_given_step_is_right_or_warns_of_a_thin_pulse_that_travels_a_few_cells() {
    ring!(Thin to 1: param speed = 1; f = 1e3*speed*exp(-((x + 0.6 - speed*t)/1e-3)^2)/sqrt(π)*y^2; u0 = 0.1;);
    for speed in [2.0, 5.0, 15.0] {
        let report = stsurf::solve(Thin { speed }, &method(1, 32, 32)).unwrap();
        let error = (end(&report).mass - report.history[0].mass) / (PI / 8.0) - 1.0;
        assert!(error.abs() < 0.03 || !report.warnings.is_empty(), "{speed}: {error}");
    }
}

#[test]
fn a_singular_point_that_passes_far_from_the_surface_is_no_pulse() {
    plane!(Drifting: φ = |(x, y - (t - 1/2)/6)| - 0.7; w = (0, 1/6); u = 1/(1 + exp((|atan2(y - (t - 1/2)/6, x)| - 1)/0.1)););
    assert!(errors::<Drifting>(&Settings::default()).linf_l2 < 0.02);
}
