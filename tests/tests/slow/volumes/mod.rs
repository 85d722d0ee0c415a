//! Species in the volumes beside Γ.

mod features;
mod problems;

use std::f64::consts::PI;

use problems::*;
use stsurf::prelude::*;
use stsurf_tests::*;

fn each_error(report: &Report) -> Vec<f64> {
    report.species.iter().map(|species| species.errors.expect("it states u").linf_l2).collect()
}

/// Asserts the order k + 1 for each species by itself, and a bound on the finer errors.
#[track_caller]
fn assert_orders<P: Problem>(k: usize, levels: [Settings; 2], bound: f64) {
    let reports = levels.map(|settings| solved::<P>(&settings));
    let [coarse, fine] = reports.each_ref().map(each_error);
    let converges =
        |(coarse, &fine): (&f64, &f64)| (coarse / fine).log2() >= k as f64 + 0.7 && fine <= bound;
    assert!(coarse.iter().zip(&fine).all(converges), "k = {k}: {coarse:?}, then {fine:?}");
    assert_eq!(reports[1].warnings, []);
}

/// The mass of all species together at the start and after each step.
fn totals(report: &Report) -> impl Iterator<Item = f64> {
    (0..=report.slabs)
        .map(|step| report.species.iter().map(|species| species.history[step].mass).sum())
}

#[test]
fn the_sources_are_the_published_ones() {
    let (sine, cosine) = (0.05 * PI).sin_cos();
    let point = [0.5 + 0.28 * sine + 0.17 * 0.6, 0.5 - 0.28 * cosine + 0.17 * 0.8];
    let found = Orbit::default().at(point, 0.05).f;
    assert_close(found[0], 0.149155571843738, 1e-12);
    assert_close(found[1], 2.18631193888232, 1e-12);

    let on_ball = [0.48, 0.6, 0.64].map(|x| x * 1.3_f64.sqrt());
    let found = SwellingBall::default().at(on_ball, 0.3).f;
    assert!(found.iter().all(|f| f.abs() < 1e-12), "{found:?}");
}

#[test]
fn a_disc_and_its_rim_converge() {
    for (k, cells, bound) in [(1, 64, 1e-3), (2, 32, 1e-5), (3, 32, 1e-7)] {
        assert_orders::<Orbit>(k, [cells, 2 * cells].map(|count| method(k, count, count)), bound);
    }
}

#[test]
fn both_sides_and_the_walls_converge() {
    for (k, bound) in [(1, 2e-3), (2, 2e-5), (3, 1e-6)] {
        assert_orders::<BothSides>(
            k,
            [8, 16].map(|count| method(k, count, count).end(0.25)),
            bound,
        );
    }
}

#[test]
fn a_swelling_ball_converges_and_keeps_its_total() {
    assert_orders::<SwellingBall>(1, short_run(1, [4, 8]), 1e-2);
    assert_orders::<SwellingBall>(2, short_run(2, [4, 8]), 1e-4);
    let report = solved::<SwellingBall>(&method(2, 3, 4).conservative(true));
    totals(&report).for_each(|total| assert_close(total, 16.0 * PI / 3.0, 1e-3));
}

#[test]
fn a_wall_that_moves_sweeps_up_what_rests() {
    for (k, bound) in [(1, 2e-3), (2, 1e-4), (3, 3e-6)] {
        assert_orders::<Plough>(k, [8, 16].map(|count| method(k, count, count / 2)), bound);
    }
}

#[test]
fn a_gmsh_mesh_serves_as_well() {
    let square =
        Mesh::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/meshes/square.msh")).unwrap();
    for (k, bound) in [(1, 1.5e-3), (2, 1.5e-5)] {
        let levels = [8, 16].map(|count| method(k, count, count).mesh(square.clone()).end(0.125));
        assert_order::<BothSides>(k, levels, bound);
    }
}

#[test]
fn a_ball_reaches_the_steady_state_of_smart() {
    let report = solved::<Phosphorylation>(&method(2, 4, 4));
    assert_close(
        report.species[0].history[report.slabs].mass / (4.0 * PI / 3.0),
        0.7906121554,
        3e-4,
    );
}

#[test]
fn a_cytosol_that_mixes_faster_tends_to_a_pool() {
    let miss = |mixing: f64| {
        let problem = PinnedWave { mixing };
        let report = stsurf::solve(problem, &Settings::default().order(2).h(1.0 / 12.0)).unwrap();
        let [bound, free] = [0, 1].map(|species| report.species[species].history[report.slabs]);
        [(free.mass / PI, 1.8016194), (bound.min, 0.1731511), (bound.max, 1.1349280)]
            .map(|(found, right)| (found / right - 1.0_f64).abs())
            .into_iter()
            .fold(0.0, f64::max)
    };
    let misses = [0.1, 1.0, 100.0].map(miss);
    assert!(misses[1] < misses[0] / 4.0 && misses[2] < 2e-3, "{misses:?}");
}

#[test]
fn the_total_holds_through_a_split_and_a_merger() {
    fn check<P: Problem>(settings: Settings) {
        let report = solved::<P>(&settings.conservative(true));
        let mut pieces: Vec<usize> = report.history.iter().map(|record| record.pieces).collect();
        pieces.dedup();
        assert_eq!(pieces, [1, 2, 1]);
        let first = totals(&report).next().unwrap();
        totals(&report).for_each(|total| assert_close(total, first, 1e-12));
    }
    check::<Dividing>(method(1, 16, 8));
    check::<Dividing>(method(2, 12, 8));
    check::<DividingBall>(method(1, 6, 4));
}

#[test]
fn neither_errors_nor_iterations_depend_on_the_cut() {
    fn sweep<P: Problem>(problem: impl Fn(f64) -> P, cells: u32, order: usize) {
        let settings = method(order, cells, 8).solver(Solver::Iterative);
        let run = |offset: f64| {
            let report = stsurf::solve(problem(offset / f64::from(cells)), &settings).unwrap();
            let mut figures = each_error(&report);
            figures.push(report.work.iterations as f64 / report.work.newton_steps.max(1) as f64);
            figures
        };
        let usual = run(0.1);
        for offset in [1e-3, 1e-8, 1e-14, 0.0, -1e-14, -1e-6] {
            let found = run(offset);
            let is_alike = found.iter().zip(&usual).all(|(found, usual)| *found < 1.5 * usual);
            assert!(is_alike, "k = {order}, at {offset:e}: {found:?}, not {usual:?}");
        }
    }
    (1..=3).for_each(|order| sweep(|offset| Grazing { offset }, 8, order));
    (1..=2).for_each(|order| sweep(|offset| GrazingBall { offset }, 4, order));
}
