//! Integrals, and unknowns of time alone.

use std::f64::consts::PI;

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

stsurf::problem! {
    struct Nonlocal;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x - t/5, y)| - 0.5 - t/10;
    μ = 1 + integral(|grad_s(u)|^2);
    reaction = b*u*(1 - integral(u^2)/area);
    u = 1 + x*y*exp(-t);
    number b { equation dt(b*volume + integral(u)) = -b^2;  u = 2 + sin(t); }
}

#[test]
fn an_integral_in_a_reaction_keeps_the_full_order() {
    for (k, bound) in [(1, 2.5e-4), (2, 1.3e-6), (3, 3e-8)] {
        let [coarse, fine] =
            assert_order::<Nonlocal>(k, [16, 32].map(|n| method(k, n, n).end(0.25)), bound);
        let [coarse, fine] = [coarse, fine].map(|report| report.numbers[0].error.unwrap());
        assert!((coarse / fine).log2() > k as f64 + 0.6, "{coarse:e} {fine:e}");
    }
}

#[test]
fn a_derived_source_holds_the_integral_of_the_solution() {
    plane!(Crowded: φ = |(x, y)| - 0.5; reaction = -u*integral(u); u = 2 + t;);
    assert_close(Crowded::default().at([0.5, 0.0], 1.0).f[0], 1.0 + 9.0 * PI, 1e-10);
}

#[test]
fn a_ball_that_grows_feeds_its_membrane() {
    stsurf::problem! {
        struct Ball;
        domain x in [-2.2, 2.2]^3;
        time t in [0, 1];
        φ = |x| - 1 - t;
        reaction = b - u;
        u0 = 0;
        number b { equation dt(b*volume) = -integral(b - u);  u0 = 1; }
        number mean = integral(u)/area;
    }
    let report = solved::<Ball>(&method(2, 3, 8).geometry_order(3));
    assert_close(last(&report, "mean"), (2.0 - (-1.0_f64).exp()) / 32.0, 1e-3);
    assert_eq!((report.work.newton_steps, &report.warnings), (0, &vec![]));
}

#[test]
fn a_wave_is_pinned_where_the_pool_is_spent() {
    stsurf::problem! {
        struct Pinning;
        domain (x, y) in [-1.25, 1.25]^2;
        time t in [0, 600];
        φ = |(x, y)| - 1;
        let binding = b*(0.067 + u^2/(1 + u^2)) - u;
        μ = 0.0025;
        reaction = binding;
        u0 = if |atan2(y, x)| < 1 { 1.5 } else { 0.2 };
        number b { equation dt(b*volume) = -integral(binding);  u0 = (9.769406061089 - integral(u))/volume; }
    }
    let report = solved::<Pinning>(&Settings::default().order(2));
    let end = report.history[report.slabs];
    for (found, expected) in
        [(last(&report, "b"), 1.8016194), (end.min, 0.1731511), (end.max, 1.1349280)]
    {
        assert_close(found, expected, 1e-4);
    }
    assert_eq!(report.warnings, []);
}

macro_rules! merging {
    ($name:ident: $($statements:tt)*) => {
        plane!($name: param side = 1;
            φ = side*(1/(|(x - 0.45 + 0.3*t, y)| + 0.01) + 1/(|(x + 0.45 - 0.3*t, y)| + 0.01) - 5.5);
            let binding = b*(1 + x)/(1 + u) - u;
            reaction = binding;
            u0 = if x > 0 { 1 } else { 0 };
            $($statements)*
            number total = integral(u) + b*volume;
            number inside = volume;);
    };
}
merging!(Pool: number b { equation dt(b*volume) = -integral(binding);  u0 = 2; });
merging!(Budget: number b { equation b*volume + integral(u) = 2; });

#[test]
fn a_membrane_and_its_pool_keep_their_total_through_a_merger() {
    fn check<P: Problem>(problem: P, order: usize) -> f64 {
        let report = stsurf::solve(problem, &method(order, 16, 16).conservative(true)).unwrap();
        assert_eq!([0, report.slabs].map(|step| report.history[step].pieces), [2, 1]);
        let totals = &report.numbers[1].history;
        totals.iter().for_each(|&total| assert_close(total, totals[0], 1e-12));
        last(&report, "inside")
    }
    for order in 1..=3 {
        let volume = check(Pool::default(), order);
        assert_close(check(Budget { side: -1.0 }, order), volume, 1e-5);
    }
}

#[test]
fn area_and_volume_are_those_of_a_shell_far_from_the_origin() {
    stsurf::problem! {
        struct Shell;
        domain (x, y, z) in [999, 1001] * [-1, 1]^2;
        let r = |(x - 1000, y, z)|;
        φ = 0.25 - |r - 0.65|;
        equation u = x - integral(x)/area;
        number area = area;
        number volume = volume;
    }
    let report = solved::<Shell>(&method(3, 10, 1));
    assert_close(last(&report, "area"), 4.0 * PI * (0.81 + 0.16), 1e-4);
    assert_close(last(&report, "volume"), 4.0 * PI * (0.729 - 0.064) / 3.0, 1e-4);
    assert!(report.history[0].mass.abs() < 1e-9, "{:?}", report.history);
}

#[test]
fn a_multiplier_holds_the_mass() {
    plane!(Held: param mass = 1; φ = |(x, y)| - 0.5 - t/4; reaction = λ - u^3; u0 = 1/π;
        number λ { equation integral(u) = mass; });
    let error = stsurf::solve(Held { mass: 2.0 }, &Settings::default()).unwrap_err();
    assert!(
        error.to_string().starts_with("the first values break the equation of lambda"),
        "{error}"
    );
    let report = solved::<Held>(&method(2, 16, 16));
    report.history[1..].iter().for_each(|record| assert_close(record.mass, 1.0, 1e-12));
    for (record, found) in report.history.iter().zip(&report.numbers[0].history) {
        assert_close(*found, (2.0 * PI * (0.5 + record.time / 4.0)).powi(-3), 2e-2);
    }
    assert_eq!(report.warnings, []);
}

#[test]
fn steps_follow_a_number_that_no_species_shows() {
    plane!(Pendulum: φ = |(x, y)| - 0.5; u0 = 1;
        number p { equation dt(p) = -60*q; u0 = 0; }
        number q { equation dt(q) = 60*p; u0 = 1; });
    let chosen = solved::<Pendulum>(&Settings::default().h(0.25));
    assert_close(last(&chosen, "q"), 60_f64.cos(), 1e-2);
    assert_eq!(chosen.warnings, []);
    let given = solved::<Pendulum>(&method(1, 4, 32));
    assert!(matches!(given.warnings[..], [Warning::StepTooLong { .. }]), "{:?}", given.warnings);
}

#[test]
fn numbers_have_the_same_bits_on_any_threads_and_after_a_resume() {
    let (settings, folder) =
        (Settings::default().order(2).h(0.1).end(0.25), tempfile::tempdir().unwrap());
    let (whole, path) = (solved::<Pool>(&settings.clone().threads(1)), folder.path().join("pool"));
    let mut simulation = Simulation::new(Pool::default(), &settings.clone().threads(3)).unwrap();
    simulation.step().and_then(|()| simulation.save(&path)).unwrap();
    let mut simulation = Simulation::resume(Pool::default(), &settings, &path).unwrap();
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    assert_eq!(
        (simulation.report().numbers, simulation.report().estimated_error),
        (whole.numbers.clone(), whole.estimated_error)
    );
    assert_eq!(simulation.number("b").unwrap(), last(&whole, "b"));
    assert!(
        simulation.number("c").unwrap_err().to_string().ends_with("choose from b, total, inside")
    );
}

#[test]
fn numbers_do_not_mind_their_units() {
    stsurf::problem! {
        struct Scaled;
        param length = 1;
        param span = 1;
        param unit = 1;
        domain x in [-length, length]^2;
        time t in [0, span];
        φ = |x| - length*(0.5 + t/span/5);
        let binding = (b/unit*(1 + x[0]/length) - u^2)*5/span;
        μ = length^2/span/10;
        reaction = binding;
        u0 = 0;
        number b { equation dt(b*volume) = -unit*length*integral(binding);  u0 = unit; }
    }
    let run = |[length, span, unit]: [f64; 3]| {
        let report =
            stsurf::solve(Scaled { length, span, unit }, &Settings::default().h(length / 10.0))
                .unwrap();
        (report.slabs, last(&report, "b") / unit)
    };
    let (slabs, plain) = run([1.0; 3]);
    for (other_slabs, other) in [[1e-6, 1e3, 1e20], [1e4, 1e-7, 1e-12]].map(run) {
        assert_eq!(other_slabs, slabs);
        assert_close(other, plain, 1e-8);
    }
}

#[test]
fn a_number_without_a_value_is_named() {
    plane!(Logarithm: φ = |(x, y)| - 0.5; u0 = 1; f = -2; number entropy = ln(integral(u)););
    let error = stsurf::solve(Logarithm::default(), &method(1, 8, 5)).unwrap_err();
    assert!(
        matches!(&error, Error::NotFinite { function, .. } if function == "the number entropy"),
        "{error}"
    );
}

#[test]
fn the_new_words_take_no_name_from_an_old_program() {
    plane!(Old: param volume = 2; let area = 3; let equation = 1; let integral(a) = 2*a; let erf = 5; let Dt = 1;
        φ = |(x, y)| - 0.5;
        species number { u0 = volume*area*integral(equation)*erf*Dt; });
    assert_close(solved::<Old>(&method(1, 8, 1)).history[0].max, 60.0, 1e-12);
}
