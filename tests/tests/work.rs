//! Counts of work, which show a slowdown without a stopwatch, and the choice of the solver.

use stsurf::prelude::*;
use stsurf_tests::*;

/// Elements, points, nonzeros, factor operations and iterations.
/// Returns the counts if they are not the expected ones.
fn other_work<P: Problem>(settings: Settings, expected: [u64; 5]) -> Option<[u64; 5]> {
    let work = solved::<P>(&settings.conservative(false).errors(false)).work;
    let counts =
        [work.elements, work.points, work.nonzeros, work.factor_operations, work.iterations];
    // The rounding of other processors may move a root in time, or cost an iteration.
    let slack = [0, expected[1] / 100, 0, expected[3] / 50, 2 + expected[4] / 10];
    (0..5).any(|i| counts[i].abs_diff(expected[i]) > slack[i]).then_some(counts)
}

#[test]
fn the_benchmarks_rows_take_this_much_work() {
    let others = [
        other_work::<MovingCircle>(
            method(1, 128, 128).end(0.125),
            [23_832, 213_568, 407_976, 33_749_602, 0],
        ),
        other_work::<MovingCircle>(
            method(3, 64, 64).end(0.125),
            [5_962, 441_966, 7_669_248, 1_358_062_592, 0],
        ),
        other_work::<TwistingTorus>(
            method(1, 16, 64).end(1.0 / 16.0),
            [53_450, 682_016, 791_396, 108_528_134, 16],
        ),
        other_work::<TwistingTorus>(
            method(2, 8, 32).end(1.0 / 16.0),
            [6_454, 441_080, 2_681_532, 189_240_791, 17],
        ),
        other_work::<TwistingTorus>(
            method(3, 8, 32).end(1.0 / 32.0),
            [3_226, 523_852, 12_621_312, 3_716_301_628, 9],
        ),
        other_work::<MergingSpheres>(
            method(1, 8, 32).end(0.25),
            [109_776, 1_541_128, 1_555_040, 304_667_316, 49],
        ),
    ];
    assert_eq!(others, [None; 6]);
}

#[test]
fn the_solvers_agree() {
    fn check<P: Problem>(settings: Settings) {
        let [direct, iterative] = [Solver::Direct, Solver::Iterative]
            .map(|solver| solved::<P>(&settings.clone().solver(solver)));
        assert!(
            iterative.work.iterations > direct.work.iterations
                && iterative.work.factor_operations < direct.work.factor_operations,
            "{:?} {:?}",
            iterative.work,
            direct.work
        );
        // The iteration stops at a small fraction of the error.
        assert_close(iterative.errors.unwrap().energy, direct.errors.unwrap().energy, 1e-4);
    }
    check::<TwistingTorus>(method(2, 6, 16).end(0.125).beta(0.5));
    check::<MovingCircle>(method(1, 16, 16).xi1(1.0));
    check::<Archived>(method(3, 16, 16).end(0.25));
}

/// The iteration stops at a fraction of the error of the method, which is here near rounding.
#[test]
fn the_solvers_agree_closely_on_an_accurate_run() {
    let [direct, iterative] = [Solver::Direct, Solver::Iterative]
        .map(|solver| solved::<Archived>(&method(4, 32, 64).end(1.0 / 16.0).solver(solver)));
    assert!(iterative.work.iterations > direct.work.iterations);
    assert_close(end(&iterative).max, end(&direct).max, 1e-9);
    assert_close(end(&iterative).min, end(&direct).min, 1e-9);
}

#[test]
fn a_wide_box_costs_nothing() {
    stsurf::problem! {
        struct Boxed;
        param side = 1;
        domain (x, y, z) in [-side, side]^3;
        time t in [0, 1/4];
        φ = |(x - t, y, z)| - 0.6;
        u0 = 1;
    }
    let [narrow, wide] =
        [1.0, 1e4].map(|side| stsurf::solve(Boxed { side }, &method(1, 8, 8)).unwrap());
    assert_eq!(
        (narrow.work.elements, narrow.work.nonzeros),
        (wide.work.elements, wide.work.nonzeros)
    );
    assert_close(wide.history[2].mass, narrow.history[2].mass, 1e-10);
}

#[test]
fn a_matrix_that_does_not_change_is_factored_once() {
    stsurf::problem! {
        struct Resting;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        param drift = 0;
        φ = |(x, y)| - 0.6;
        μ = 1 + drift*t;
        u0 = x;
        f = sin(t);
    }
    let factorizations =
        |drift| stsurf::solve(Resting { drift }, &method(3, 8, 10)).unwrap().work.factorizations;
    assert_eq!([0.0, 1.0].map(factorizations), [1, 10]);
}

#[test]
fn a_steady_matrix_is_assembled_once() {
    plane!(Steady: param μ = 1;  φ = |(x, y)| - 0.6;  u0 = x;);
    let mut simulation = Simulation::new(Steady::default(), &method(2, 8, 10)).unwrap();
    let mut points_of = |mu: f64, dt: f64| {
        let before = simulation.report().work.points;
        simulation.problem_mut().mu = mu;
        simulation.step_by(dt).unwrap();
        simulation.report().work.points > before
    };
    let steps = [(1.0, 0.125), (1.0, 0.125), (2.0, 0.125), (2.0, 0.125), (2.0, 0.25)];
    assert_eq!(steps.map(|(mu, dt)| points_of(mu, dt)), [true, false, true, false, true]);
}

#[test]
fn an_iteration_that_stops_early_keeps_the_mass() {
    let settings = method(2, 6, 16).end(0.25).conservative(true).solver(Solver::Iterative);
    let report = solved::<TorusWithMass>(&settings);
    assert!(report.work.iterations <= 8 * report.slabs as u64, "{:?}", report.work);
    assert_close(end(&report).mass, report.history[0].mass, 1e-13);
}

#[test]
fn one_factorization_serves_all_points_in_time_on_a_surface_at_rest() {
    stsurf::problem! {
        struct Resting;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        φ = |(x, y)| - 0.6;
        species a { reaction = c - a;  u = x*sin(3*t); }
        species c in φ > 0 { outflow = c - a;  wall = 1 + x*y*t;  u = 1 + x*y*t; }
        verify none;
    }
    let [linear, cubic] = [1, 3].map(|degree| {
        solved::<Resting>(&method(2, 16, 4).time_order(degree).solver(Solver::Iterative)).work
    });
    assert_eq!(cubic.factor_operations, linear.factor_operations);
    assert!(cubic.iterations < 2 * linear.iterations, "{cubic:?} {linear:?}");
}

#[test]
fn a_jacobian_that_is_assembled_again_keeps_its_preconditioner() {
    plane!(Spreading: φ = |(x - t/4, y)| - 0.6;  μ = 0.01 + u^2;  u0 = 1 + tanh(10*y););
    let [direct, iterative] = [Solver::Direct, Solver::Iterative]
        .map(|solver| solved::<Spreading>(&method(2, 32, 16).end(0.25).solver(solver)));
    assert!(
        iterative.work.factorizations < direct.work.factorizations,
        "{:?} {:?}",
        iterative.work,
        direct.work
    );
    assert_close(end(&iterative).max, end(&direct).max, 1e-4);
}
