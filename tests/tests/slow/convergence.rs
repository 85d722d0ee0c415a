//! Orders of convergence on the paper's cases, and the sameness of results.

use stsurf::prelude::*;
use stsurf_tests::*;

#[test]
fn the_circle_has_both_orders() {
    for (order, bound) in [(1, 1.5e-3), (2, 5e-6), (3, 2e-7), (4, 5e-9), (5, 2e-10)] {
        for conserves in [false, true] {
            let [coarse, fine] = [16, 32]
                .map(|n| errors::<MovingCircle>(&method(order, n, n).conservative(conserves)));
            let (linf_l2, energy) =
                ((coarse.linf_l2 / fine.linf_l2).log2(), (coarse.energy / fine.energy).log2());
            let k = order as f64;
            // At order 1 the error in the area of Γ_h passes into a density whose mass is kept.
            let bound = if conserves && order == 1 { 1.2 * bound } else { bound };
            assert!(
                linf_l2 > k + 0.75 && energy > k - 0.1 && fine.linf_l2 < bound,
                "k = {k}: orders {linf_l2} and {energy}, {fine:?}"
            );
        }
    }
}

/// `reference.rs` compares with ngsxfem. This table shows any change of the method, and leaves 2% to
/// the rules of quadrature.
#[test]
fn the_papers_method_keeps_its_errors_on_the_circle() {
    for (n, row) in
        [(16, [2.85e-3, 3.76e-5, 1.86e-6, 1.07e-7]), (32, [7.38e-4, 4.54e-6, 9.60e-8, 3.84e-9])]
    {
        for (order, expected) in (1..).zip(row) {
            assert_close(errors::<PlainCircle>(&paper(order, n, n)).linf_l2, expected, 0.02);
        }
    }
}

/// At order 1 the motion's error in time rules the circle, and with the paper's choices it happens
/// to cancel in part against the error in the mass.
#[test]
fn the_defaults_are_about_as_accurate_as_the_papers_choices() {
    fn check<P: Problem>(settings: Settings) {
        let error = |settings: Settings| errors::<P>(&settings).linf_l2;
        let paper = error(settings.clone().paper(true));
        // The conservative form has no error in the mass that could cancel another.
        for (conserves, factor) in [(false, 1.5), (true, 2.0)] {
            let default = error(settings.clone().conservative(conserves));
            assert!(default <= factor * paper, "{default:e} against {paper:e} for {settings:?}");
        }
    }
    for order in 1..=5 {
        [16, 32].into_iter().for_each(|n| check::<MovingCircle>(method(order, n, n)));
    }
    // The cancellation grows on finer meshes, up to the end of the manual's table.
    let [default, paper] = [false, true]
        .map(|paper| errors::<MovingCircle>(&method(1, 128, 128).paper(paper)).linf_l2);
    assert!(default <= 2.0 * paper, "{default:e} against {paper:e}");
    for (order, end) in [(1, 1.0), (2, 0.125), (3, 1.0 / 32.0)] {
        check::<TwistingTorus>(method(order, 8, 32).end(end));
    }
}

#[test]
fn the_torus_converges() {
    assert_converges::<TwistingTorus>(
        [method(1, 8, 32).end(0.25), method(1, 16, 64).end(0.25)],
        1.8,
        1e-3,
    );
    let quadratic = [8, 16].map(|n| method(2, n, 4 * n).end(1.0 / 16.0));
    assert_converges::<TwistingTorus>(
        quadratic.clone().map(|level| level.conservative(false)),
        2.8,
        2e-5,
    );
    // The default form gets the margin of a quarter of an order that the circle has.
    assert_converges::<TwistingTorus>(quadratic, 2.75, 2e-5);
}

stsurf::problem! {
    struct Drifting;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1];
    φ = |(x - t/2, y, z)| - 1 + t/5;
    u = exp(-t)*x*y + z;
    verify none;
}

#[test]
fn a_surface_has_the_full_order_at_degree_three() {
    assert_order::<Drifting>(3, short_run(3, [3, 6]), 2e-5);
}

#[test]
fn a_surface_keeps_its_order_with_the_averaged_alpha_and_the_interpolated_deformation() {
    let averaged = short_run(2, [3, 6]).map(|settings| settings.beta(0.5).alpha(Alpha::Averaged));
    let interpolated =
        short_run(2, [3, 6]).map(|settings| settings.deformation(Deformation::Interpolated));
    let [a, b] =
        [averaged, interpolated].map(|levels| assert_order::<Drifting>(2, levels, 3e-4)[0].errors);
    let coarse = &short_run(2, [3, 6])[0];
    assert_ne!(a, solved::<Drifting>(&coarse.clone().beta(0.5).alpha(Alpha::Exact)).errors);
    assert_ne!(b, solved::<Drifting>(coarse).errors);
}

#[test]
fn each_degree_limits_the_order_by_itself() {
    type Lower = fn(Settings, usize) -> Settings;
    let cubic = |n| method(3, n, n).time_order(3).geometry_order(3).geometry_time_order(3);
    let lowerings: [Lower; 4] = [
        Settings::order,
        Settings::time_order,
        Settings::geometry_order,
        Settings::geometry_time_order,
    ];
    // Degree 1 in time tends to the order 3 at the ends of the slabs, where the error is measured.
    for (lower, expected) in lowerings.into_iter().zip([2.0, 3.0, 2.0, 2.0]) {
        let [coarse, fine] = [32, 64].map(|n| errors::<PlainCircle>(&lower(cubic(n), 1)).linf_l2);
        let order = (coarse / fine).log2();
        assert!(
            (order - expected).abs() < 0.35,
            "order {order}, not {expected}, with the error {fine:e}"
        );
    }
    assert_converges::<PlainCircle>([16, 32].map(|n| method(2, n, n).geometry_order(3)), 2.8, 1e-5);
    assert_converges::<PlainCircle>(
        [16, 32].map(|n| method(5, n, n).geometry_order(6)),
        5.5,
        2e-10,
    );
}

#[test]
fn a_changed_parameter_changes_f_and_keeps_the_order() {
    let problem = PlainCircle { mu: 0.05 };
    assert_ne!(problem.at([0.95, 0.1], 0.0).f, PlainCircle::default().at([0.95, 0.1], 0.0).f);
    let [coarse, fine] = [16, 32]
        .map(|n| stsurf::solve(problem.clone(), &method(2, n, n)).unwrap().errors.unwrap().linf_l2);
    assert!(coarse / fine > 7.0 && fine < 1e-5, "{coarse:e} {fine:e}");
}

#[test]
fn threads_change_no_bit() {
    fn check<P: Problem>(settings: Settings) {
        let [one, two, five] =
            [1, 2, 5].map(|threads| solved::<P>(&settings.clone().threads(threads)));
        for other in [two, five] {
            assert_eq!(
                (one.errors, one.estimated_error, &one.history, one.work),
                (other.errors, other.estimated_error, &other.history, other.work)
            );
        }
    }
    check::<MovingCircle>(method(3, 32, 16).beta(0.5));
    check::<TwistingTorus>(method(2, 8, 32).end(0.125));
    check::<TwistingTorus>(method(3, 6, 32).end(1.0 / 16.0));
    check::<DisintegratingSphere>(method(1, 4, 8));
    check::<Archived>(Settings::default().h(0.125).tolerance(1e-4));
    check::<MergingSpheres>(Settings::default().h(0.5));
}

#[test]
fn topology_changes_at_high_order() {
    // At order 2 the poles of φ sit on vertices, and must not create surface.
    let report = solved::<MergingSpheres>(&method(2, 4, 8));
    let one_sphere = 4.0 * std::f64::consts::PI * 2f64.powf(2.0 / 3.0);
    assert_close(report.history[8].area, one_sphere, 5e-3);
    assert!(report.mass_error < 0.05 * report.history[0].mass, "{}", report.mass_error);
}
