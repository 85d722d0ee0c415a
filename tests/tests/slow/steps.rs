//! Steps that the error chooses, through each way of stepping.

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

stsurf::problem! {
    struct Logistic;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param speed = 0;
    φ = |(x - speed*t, y)| - 0.6;
    w = (speed, 0);
    reaction = 20*u*(1 - u);
    u = 1/(1 + 9999*exp(-20*t));
    f = 0;
    verify none;
}

fn coarse() -> Settings {
    Settings::default().h(0.25)
}

fn times(report: &Report) -> Vec<f64> {
    report.history.iter().map(|record| record.time).collect()
}

#[test]
fn the_regular_steps_stay_and_are_split_only_as_needed() {
    let report = solved::<Logistic>(&coarse());
    assert!(
        report.slabs > 32
            && (0..=32).all(|step| times(&report).contains(&(f64::from(step) / 32.0)))
    );
    let easy = solved::<MovingCircle>(&Settings::default().conservative(false));
    assert_eq!((easy.slabs, easy.rejected_steps), (32, 0));
    assert_eq!(solved::<Logistic>(&coarse().dt(0.1)).slabs, 10);
}

#[test]
fn the_error_follows_the_tolerance() {
    for order in [1, 2] {
        let mut slabs = 0;
        for tolerance in [1e-2, 1e-3, 1e-4, 1e-5] {
            let report = solved::<Logistic>(&coarse().order(order).dt(0.5).tolerance(tolerance));
            let error = report.errors.unwrap().linf_l2 / report.history[0].area.sqrt();
            assert!(
                error < 2.0 * tolerance && error > 1e-4 * tolerance,
                "k = {order}: {error:e} for {tolerance}"
            );
            assert!(report.slabs > slabs && report.warnings.is_empty(), "{report:?}");
            slabs = report.slabs;
        }
    }
}

#[test]
fn stepping_splits_as_solve_does() {
    let mut simulation = Simulation::new(Logistic::default(), &coarse()).unwrap();
    for step in 1..=32 {
        simulation.step().unwrap();
        assert_eq!(simulation.time(), f64::from(step) / 32.0);
    }
    let (stepped, solved) = (simulation.report(), solved::<Logistic>(&coarse()));
    assert_eq!(
        (stepped.history, stepped.estimated_error),
        (solved.history, solved.estimated_error)
    );
}

#[test]
fn a_step_of_the_host_is_split_unless_it_gave_the_step() {
    let mut exact = Simulation::new(Logistic::default(), &coarse().dt(0.2)).unwrap();
    exact.step_by(0.2).unwrap();
    assert!(
        exact.report().slabs == 1
            && matches!(exact.report().warnings[..], [Warning::StepTooLong { .. }])
    );

    let mut split = Simulation::new(Logistic::default(), &coarse().tolerance(1e-4)).unwrap();
    split.step_by(0.2).unwrap();
    split.step_to(0.5).unwrap();
    assert!(split.time() == 0.5 && split.report().warnings.is_empty());
    assert_close(split.value_at([0.6, 0.0]).unwrap(), 1.0 / (1.0 + 9999.0 * f64::exp(-10.0)), 3e-4);
}

#[test]
fn an_error_takes_back_all_parts_of_a_step() {
    let new = || Simulation::new(Logistic { speed: 0.5 }, &coarse().tolerance(1e-3)).unwrap();
    let (mut tried, mut plain) = (new(), new());
    assert!(
        matches!(tried.step_to(1.0), Err(Error::SurfaceLeavesMesh { time, .. }) if (time - 0.8).abs() < 0.01)
    );
    assert_eq!((tried.time(), tried.report().slabs), (0.0, 0));
    [&mut tried, &mut plain].into_iter().for_each(|simulation| simulation.step_to(0.5).unwrap());
    let [tried, plain] = [tried, plain].map(|simulation| simulation.report());
    assert_eq!(
        (tried.species, tried.work, tried.rejected_steps),
        (plain.species, plain.work, plain.rejected_steps)
    );
}

#[test]
fn factors_serve_as_long_as_the_step_stays() {
    stsurf::problem! {
        struct Driven;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        φ = |(x, y)| - 0.6;
        u = x*cos(40*t) + y*sin(40*t);
        verify none;
    }
    let report = solved::<Driven>(&Settings::default().order(2).h(0.125).tolerance(1e-4));
    assert!(
        report.slabs > 150 && report.work.factorizations < 10,
        "{} {:?}",
        report.slabs,
        report.work
    );
}

#[test]
fn a_species_that_starts_from_nothing_or_stays_nothing_holds_no_run_up() {
    stsurf::problem! {
        struct Chain;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        φ = |(x, y)| - 0.6;
        species a { u0 = 0; f = t^3; }
        species b { reaction = a^2; u0 = 0; }
        species c { reaction = b^2 - c; u0 = 0; }
        species twin { μ = 3; reaction = a*a*3/3; u0 = 0; }
        // Nothing but rounding.
        species d { reaction = b - twin; u0 = 0; }
    }
    let report = solved::<Chain>(&coarse());
    assert!(
        report.slabs < 2000 && report.warnings.is_empty(),
        "{} {:?}",
        report.slabs,
        report.warnings
    );
    assert_close(report.species[1].history[report.slabs].max, 1.0 / 144.0, 1e-3);
}

#[test]
fn data_that_no_step_can_follow_are_refused() {
    stsurf::problem! {
        struct Buzzing;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        φ = |(x, y)| - 0.6;
        u0 = 0;
        f = cos(1e13*t*(1 + x/1e9));
    }
    let settings = Settings::default().h(0.25).dt(1.0).tolerance(1e-3);
    let error = stsurf::solve(Buzzing::default(), &settings).unwrap_err();
    assert!(matches!(error, Error::DataTooFast { .. }), "{error}");
}

#[test]
fn a_study_without_a_solution_compares_its_levels() {
    stsurf::problem! {
        struct Unknown;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1/2];
        φ = |(x - t/4, y)| - 0.55;
        μ = 0.1;
        reaction = 5*u*(1 - u);
        u0 = 0.3 + x*y;
        number length = area;
    }
    for order in [1, 2] {
        let study =
            stsurf::study(Unknown {}, &Settings::default().order(order).h(0.125), 4).unwrap();
        let (csv, text) = (study.to_csv(), study.to_string());
        let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
        let column = rows[0].iter().position(|key| *key == "difference_eoc_qs").unwrap();
        let measured: f64 = rows[3][column].parse().unwrap();
        assert!((measured - (order + 1) as f64).abs() < 0.4 && rows[4][column].is_empty(), "{csv}");
        assert_eq!(rows[0].last(), Some(&"number_length"));
        assert_close(rows[4][rows[0].len() - 1].parse().unwrap(), 1.1 * std::f64::consts::PI, 1e-4);
        assert!(
            text.contains("length order") && text.lines().last().unwrap().contains("3.455"),
            "{text}"
        );
    }
}
