//! Geometry and data of the kinds that trip unfitted finite element codes.

use stsurf::Error;
use stsurf::prelude::*;
use stsurf_tests::*;

#[track_caller]
fn failure<P: Problem>(problem: P, settings: &Settings) -> Error {
    stsurf::solve(problem, settings).expect_err("the run should fail")
}

#[test]
fn a_surface_on_mesh_faces_counts_once() {
    plane!(Square: param s = 1; φ = s*(max(|x|, |y|) - 1/2); u0 = 1;);
    stsurf::problem! {
        struct Cube;
        domain (x, y, z) in [-1, 1]^3;
        time t in [0, 1];
        param s = 1;
        φ = s*(max(|x|, |y|, |z|) - 1/2);
        u0 = 1;
    }
    let [two_corners, twelve_edges] =
        [2.0, 12.0].map(|chamfers| chamfers * (2.0 - 2f64.sqrt()) / 4.0);
    for (s, order) in [(1.0, 1), (-1.0, 1), (1.0, 2), (-1.0, 2)] {
        let last = stsurf::solve(Square { s }, &method(order, 4, 2)).unwrap().history[2];
        assert!(last.area > 4.0 - two_corners - 1e-12 && last.area < 4.0 + 1e-12, "{last:?}");
        assert_close(last.mass, last.area, 1e-9);
        let last = stsurf::solve(Cube { s }, &method(order, 4, 2)).unwrap().history[2];
        assert!(last.area > 6.0 - twelve_edges && last.area < 6.0 + 1e-12, "{last:?}");
        assert_close(last.mass, last.area, 1e-9);
    }
}

#[test]
fn a_surface_next_to_vertices_is_no_worse() {
    plane!(Near: param ε = 0; φ = |(x, y)| - 1/2 - ε; u = x*y*exp(-t););
    for order in 1..=4 {
        let error = |epsilon| {
            stsurf::solve(Near { epsilon }, &method(order, 4, 4)).unwrap().errors.unwrap().linf_l2
        };
        for epsilon in [1e-16, -1e-16, 1e-14, -1e-14, 1e-10, -1e-10] {
            assert_close(error(epsilon), error(0.0), 0.6);
        }
    }
}

#[test]
fn no_surface_says_when() {
    plane!(Circle: param r = 2; param c = 0; φ = |(x - c, y - c)| - r; u = x;);
    plane!(Vanishing: φ = x^2 + y^2 - 1/4 + t; u = x;);
    for circle in [Circle { r: 2.0, c: 0.0 }, Circle { r: 0.05, c: 0.125 }] {
        let error = failure(circle, &method(1, 4, 4));
        assert!(matches!(error, Error::NoSurface { time: 0.0, .. }), "{error}");
        assert!(error.to_string().contains("t = 0") && error.to_string().contains("lower h"));
    }
    for (order, steps) in [(1, 4), (1, 10), (2, 3), (3, 8)] {
        let error = failure(Vanishing {}, &method(order, 4, steps));
        assert!(matches!(error, Error::NoSurface { .. }), "{error}");
        assert_close(error.time().unwrap(), 0.25, 1e-12);
    }
}

#[test]
fn leaving_the_mesh_says_when_and_where() {
    plane!(Drifting: param a = 1; param b = 0; φ = (x - a*t)^2 + (y - b*t)^2 - 1/4; u0 = 1;);
    for (a, b) in [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)] {
        let Error::SurfaceLeavesMesh { time, point, .. } =
            failure(Drifting { a, b }, &method(2, 4, 7))
        else {
            panic!()
        };
        assert_close(time, 0.5, 1e-12);
        assert_eq!(point, [a, b]);
    }
    stsurf::problem! {
        struct Ball;
        domain x in [-1, 1]^3;
        time t in [0, 1];
        param a = 0; param b = 0; param c = 0;
        φ = |x - t*(a, b, c)|^2 - 1/4;
        u0 = 1;
    }
    for wall in 0..6 {
        let [a, b, c] =
            [0, 1, 2].map(|axis| f64::from(wall % 3 == axis) * if wall < 3 { 1.0 } else { -1.0 });
        let Error::SurfaceLeavesMesh { point, .. } = failure(Ball { a, b, c }, &method(1, 4, 7))
        else {
            panic!()
        };
        assert_eq!(point, [a, b, c]);
    }
}

#[test]
fn a_constant_is_kept_to_rounding() {
    plane!(Constant: φ = x^2 + 2*y^2 - 0.4; w = 0; u = 1;);
    for order in 1..=5 {
        assert!(errors::<Constant>(&method(order, 4, 4)).linf_l2 < 1e-11);
    }
}

#[test]
fn meaningless_settings_are_refused() {
    let usual = || method(1, 4, 4);
    for (settings, cause) in [
        (usual().order(0), "the order is 0"),
        (usual().order(6), "the order is 6"),
        (usual().time_order(0), "the time order"),
        (usual().geometry_order(7), "the geometry order"),
        (usual().geometry_time_order(99), "the geometry time order"),
        (usual().h(0.0), "h is 0"),
        (usual().h(f64::NAN), "h is NaN"),
        (usual().h(1e-300), "the limit is"),
        (usual().dt(-1.0), "dt is -1"),
        (usual().dt(f64::INFINITY), "dt is inf"),
        (usual().dt(1e-300), "too many"),
        (usual().end(0.0), "after the start"),
        (usual().end(f64::NAN), "the end is NaN"),
        (usual().beta(1.5), "from 0 to 1"),
        (usual().beta(f64::NAN), "from 0 to 1"),
        (usual().xi(0.0), "singular"),
        (usual().xi(-1.0), "singular"),
        (usual().threads(0), "threads"),
    ] {
        let error = failure(MovingCircle::default(), &settings);
        assert!(
            matches!(error, Error::Invalid { .. }) && error.to_string().contains(cause),
            "{error}"
        );
    }
    assert!(failure(MovingCircle { mu: f64::NAN }, &usual()).to_string().contains("parameter mu"));
    assert!(matches!(
        failure(MovingCircle { mu: -1.0 }, &usual()),
        Error::NegativeDiffusion { value: -1.0, .. }
    ));
}

#[test]
fn a_value_that_is_not_finite_is_named() {
    fn check<P: Problem>(name: &str) {
        for order in [1, 3] {
            let error = failure(P::default(), &method(order, 4, 4));
            let Error::NotFinite { function, point, .. } = &error else { panic!("{error}") };
            assert!(function == name && point[0] <= 0.0, "{error}");
        }
    }
    plane!(Initial: φ = |(x, y)| - 0.6; u0 = sqrt(x););
    plane!(Source: φ = |(x, y)| - 0.6; u0 = 1; f = ln(x););
    plane!(Hidden: φ = |(x, y)| - 0.6; u0 = 1; f = max(ln(x), 0) + min(1, sqrt(x)););
    plane!(Diffusion: φ = |(x, y)| - 0.6; u0 = 1; μ = sqrt(x););
    plane!(Velocity: φ = |(x, y)| - 0.6; u0 = 1; w = sqrt(x)*(y, -x););
    plane!(Level: φ = |(x, y)| - 0.6 + sqrt(x)/10; u0 = 1;);
    plane!(Solution: φ = |(x, y)| - 0.6; u = sqrt(x + 0.9 - t); f = 0;);
    check::<Initial>("u0");
    check::<Source>("f");
    check::<Hidden>("f");
    check::<Diffusion>("μ");
    check::<Velocity>("w");
    check::<Level>("φ");
    check::<Solution>("u");
}

#[test]
fn singular_points_away_from_the_surface_do_no_harm() {
    plane!(Angle: φ = |(x, y)| - 0.6; u = y/|(x, y)|;);
    plane!(Pole: φ = 1 - 0.36/(x^2 + y^2); u = x*exp(-t););
    plane!(MovingPole: φ = 1 - 0.36/((x - t/4)^2 + y^2); u = x*exp(-t););
    plane!(Polar: let r = |(x, y)|; φ = r - 0.6 - x/r/10; u = x*exp(-t););
    plane!(Partial: φ = sqrt(0.9 - x^2 - y^2) - 0.8; u = x*exp(-t););
    let quadratic = || [method(2, 8, 8), method(2, 16, 16)];
    assert_converges::<Angle>(quadratic(), 2.6, 1e-4);
    assert_converges::<Pole>(quadratic(), 2.6, 1e-3);
    assert_converges::<MovingPole>(quadratic(), 2.6, 1e-3);
    assert_converges::<Polar>(quadratic(), 2.6, 1e-4);
    assert_converges::<Partial>(quadratic(), 2.6, 1e-4);
}

#[test]
fn steps_end_exactly_at_the_end() {
    plane!(Still: φ = |(x, y)| - 0.6; u0 = x;);
    for (end, dt, slabs) in
        [(1.0, 0.1, 10), (2.1, 0.3, 7), (1.0, 0.3, 4), (0.3, 0.1, 3), (1.0, 7.0, 1), (4.9, 0.7, 7)]
    {
        let report = solved::<Still>(&Settings::default().h(0.25).dt(dt).end(end));
        assert_eq!((report.slabs, report.history[slabs].time), (slabs, end));
    }
}

#[test]
fn a_velocity_that_does_not_move_the_surface_is_an_error() {
    plane!(Growing: φ = |(x, y)| - 0.4 - t/4; w = (0, 0); u0 = 1;);
    let error = failure(Growing {}, &method(1, 4, 4));
    assert!(matches!(error, Error::VelocityMismatch { by_velocity: 0.0, .. }), "{error}");
    assert!(error.to_string().contains("0.25 by φ"), "{error}");
}

#[test]
fn a_component_may_be_born_and_die_inside_one_step() {
    plane!(Blink: φ = min(|(x + 0.5, y)| - 0.3, (x - 0.5)^2 + y^2 + (t - 0.3)^2 - 0.01); u0 = 1;);
    let (with, without) =
        (solved::<Blink>(&method(2, 8, 1)), solved::<Blink>(&method(2, 8, 10).end(0.1)));
    assert!(with.mean_active_elements > without.mean_active_elements);
    assert_close(with.history[1].mass, with.history[0].mass, 1e-9);
}

#[test]
fn a_pole_at_which_phi_changes_sign_is_no_surface() {
    plane!(Ratio: φ = (x^2 + y^2 - 0.25)/(x^2 + y^2 - 0.64 + t/20); w = 0; u0 = 1;);
    plane!(OnVertices: φ = (|(x, y)| - 0.5)/(0.75 - x); u0 = 1;);
    for order in [1, 2] {
        for report in
            [solved::<Ratio>(&method(order, 16, 2)), solved::<OnVertices>(&method(order, 16, 2))]
        {
            assert_close(report.history[2].area, std::f64::consts::PI, 5e-3);
            assert_eq!((report.history[2].pieces, report.warnings), (1, Vec::new()));
        }
    }
}

#[test]
fn a_length_has_a_derivative_where_it_is_zero() {
    plane!(Square: let a = |x| - 0.51 - t/10; let b = |y| - 0.51 - t/10; φ = |(max(a, 0), max(b, 0))| + min(max(a, b), 0); u0 = 1;);
    assert_eq!(Square::default().at([0.5, 0.1], 0.0).grad_phi, [1.0, 0.0]);
    plane!(Thickening: φ = |(x, y)| - 0.6; μ = 1 + |grad_s(u)|; u0 = 0; f = x;);
    assert_eq!(solved::<Thickening>(&method(1, 8, 4)).halved_steps, 0);
}
