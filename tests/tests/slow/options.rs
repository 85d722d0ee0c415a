//! The variants of the method.

use stsurf::prelude::*;
use stsurf_tests::*;

fn energy_order(settings: impl Fn(u32) -> Settings, [coarse, fine]: [u32; 2]) -> f64 {
    let [a, b] = [coarse, fine].map(|n| errors::<MovingCircle>(&settings(n)).energy);
    (a / b).log2() / f64::from(fine / coarse).log2()
}

#[test]
fn beta_loses_an_order_with_the_discrete_alpha_only() {
    for (k, sizes) in [(1, [64, 128]), (3, [16, 32])] {
        for beta in [0.5, 1.0] {
            let [discrete, averaged, exact] =
                [Alpha::Discrete, Alpha::Averaged, Alpha::Exact].map(|alpha| {
                    energy_order(|n| method(k, n, n).beta(beta).alpha(alpha), sizes) - k as f64
                });
            assert!(
                discrete < -0.5 && averaged > -0.1 && exact > -0.1,
                "k = {k}, β = {beta}: {discrete} {averaged} {exact}"
            );
        }
    }
}

#[test]
fn beta_loses_no_order_without_the_papers_metric() {
    for (k, sizes) in [(1, [64, 128]), (3, [16, 32])] {
        for beta in [0.5, 1.0] {
            let order = energy_order(|n| method(k, n, n).beta(beta), sizes);
            assert!(order > k as f64 - 0.1, "k = {k}, β = {beta}: {order}");
        }
    }
}

#[test]
fn the_interpolated_deformation_keeps_the_order() {
    for (k, bound) in [(2, 6e-6), (3, 2e-7)] {
        let interpolated = [16, 32].map(|n| method(k, n, n).deformation(Deformation::Interpolated));
        assert_ne!(
            errors::<MovingCircle>(&interpolated[0]),
            errors::<MovingCircle>(&method(k, 16, 16))
        );
        assert_converges::<MovingCircle>(interpolated, k as f64 + 0.75, bound);
    }
}

/// This table shows any change of the method, and leaves 3% to the rules of quadrature.
#[test]
fn conservative_mode_keeps_its_errors_on_the_circle() {
    for (n, row) in [(16, [6.05e-3, 1.49e-4, 7.36e-6]), (32, [1.55e-3, 1.73e-5, 3.27e-7])] {
        for (k, expected) in (1..).zip(row) {
            assert_close(
                errors::<PlainCircle>(&paper(k, n, n).conservative(true)).linf_l2,
                expected,
                0.03,
            );
        }
    }
}

#[test]
fn conservative_mode_keeps_the_mass_to_rounding() {
    fn check<P: Problem>(settings: Settings) {
        let report = solved::<P>(&settings.conservative(true).estimate(false));
        let drift = report.mass_error / report.history[0].mass;
        assert!(drift < 1e-11, "{drift:e} for {:?}", P::default());
    }
    for k in 1..=3 {
        check::<TorusWithMass>(method(k, 4, 8).end(0.5));
        check::<MergingSpheres>(method(k, 2, 8).end(0.5));
        check::<DisintegratingSphere>(method(k, 2, 2).end(if k == 1 { 2.25 } else { 1.0 }));
    }
}

/// At h = 1/64 an edge is almost parallel to Γ as Γ crosses it, which plain Gauss rules miss.
#[test]
fn conservative_mode_keeps_its_order_past_a_grazing_edge() {
    assert_converges::<MovingCircle>(
        [32, 64].map(|n| method(3, n, n).conservative(true)),
        3.8,
        3e-8,
    );
}

#[test]
fn conservative_mode_refuses_what_contradicts_it() {
    let conservative = || method(1, 4, 4).conservative(true);
    for settings in [
        conservative().beta(0.5),
        conservative().weight(true),
        conservative().xi1(1.0),
        conservative().alpha(Alpha::Averaged),
        conservative().deformation(Deformation::Interpolated),
    ] {
        let message = stsurf::solve(MovingCircle::default(), &settings).unwrap_err().to_string();
        assert!(message.contains("the conservative form does not go with"), "{message}");
    }
}

#[test]
fn xi1_damps_the_mean_and_nothing_else() {
    stsurf::problem! {
        struct Resting;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        φ = |(x, y)| - 0.6;
        u0 = 1 + x;
    }
    // With v = 1 the form gives m′ = −ξ₁ |Γ| m for the mass m.
    let [plain, damped] = [0.0, 0.5].map(|xi1| solved::<Resting>(&method(3, 8, 8).xi1(xi1)));
    let (first, last) = (damped.history[0], damped.history[8]);
    assert_close(last.mass, first.mass * (-0.5 * first.area).exp(), 1e-8);
    assert_eq!(plain.work.nonzeros, damped.work.nonzeros);
}

/// The paper's table has errors up to 95 here.
#[test]
fn a_coarse_mesh_stays_accurate_for_every_step() {
    for steps in [4, 8, 16, 32, 64, 128, 256, 512] {
        let error = errors::<MovingCircle>(&paper(3, 4, steps)).linf_l2;
        assert!(error < 1e-2, "{error:e} with {steps} steps");
    }
}

/// The diagonal of the paper's tables 1 and 2. Its mesh is not our lattice, and the energy error depends
/// on the shapes of the elements: on a Gmsh mesh we are below it too.
#[test]
fn the_circle_is_below_the_papers_linf_l2_error_and_within_twice_its_energy_error() {
    for (n, energy, linf_l2) in
        [(16, 1.03e-4, 4.56e-6), (32, 9.09e-6, 3.08e-7), (64, 9.42e-7, 1.92e-8)]
    {
        let errors = errors::<MovingCircle>(&paper(3, n, n));
        assert!(
            errors.linf_l2 < linf_l2 && errors.energy < 2.0 * energy,
            "{errors:?} at h = 1/{n}"
        );
    }
}

#[test]
fn the_mass_error_of_a_merger_falls_at_second_order() {
    let [coarse, fine] =
        [4, 8].map(|n| solved::<MergingSpheres>(&method(1, n, 4 * n).conservative(false)));
    assert!(
        (coarse.mass_error / fine.mass_error).log2() > 1.6,
        "{} {}",
        coarse.mass_error,
        fine.mass_error
    );
    assert_eq!([fine.history[0].pieces, fine.history[32].pieces], [2, 1]);
}

#[test]
fn the_sphere_disintegrates_in_three_events() {
    let history = solved::<DisintegratingSphere>(&method(1, 6, 16)).history;
    let events: Vec<_> = history
        .windows(2)
        .filter(|pair| pair[0].pieces != pair[1].pieces)
        .map(|pair| pair[1])
        .collect();
    assert_eq!(
        events.iter().map(|event| event.pieces).collect::<Vec<_>>(),
        [2, 1, 8],
        "{events:?}"
    );
    for (event, time) in events.iter().zip([0.61, 0.87, 1.55]) {
        assert!((event.time - time).abs() < 0.1, "{event:?}");
    }
}

#[test]
fn a_grid_has_the_papers_three_orders() {
    let study = stsurf::study_grid(MovingCircle::default(), &method(1, 8, 8), 3).unwrap();
    let error = |space, time| study.get(space, time).unwrap().errors.unwrap().linf_l2;
    assert_eq!(error(2, 1), errors::<MovingCircle>(&method(1, 32, 16)).linf_l2);

    let csv = study.to_csv();
    let (header, last) = (csv.lines().next().unwrap(), csv.lines().last().unwrap());
    for (name, coarser) in [("eoc_s", error(1, 2)), ("eoc_t", error(2, 1)), ("eoc_qs", error(1, 1))]
    {
        let column =
            header.split(',').position(|key| key == format!("linf_l2_error_{name}")).unwrap();
        let order = (coarser / error(2, 2)).log2();
        assert_eq!(last.split(',').nth(column).unwrap(), format!("{order:.4}"));
        assert!(
            study.to_string().contains(name) && study.to_string().contains(&format!("{order:.2}"))
        );
    }
    assert!(study.to_svg().contains("dashed: order 2"));
}
