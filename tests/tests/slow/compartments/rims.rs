//! Surfaces that end at a rim or on a wall.

use std::f64::consts::PI;

use super::*;

stsurf::problem! {
    struct NarrowEscape;
    domain (x, y, z) in [-1.25, 1.25]^3;
    param δ = 0.1;

    φ = |(x, y, z)| - 1;
    rim hole: z < cos(δ);
    equation -lap_s(u) = 1;
    value on hole = 0;
    number mean = integral(u)/area;
    number opening = integral(1 on hole);
    number escaping = -integral(dot(grad_s(u), conormal) on hole)/area;
}

#[test]
fn a_narrow_hole_gives_the_mean_first_passage_time() {
    for (delta, mean) in [(0.1, 5.007303698), (0.01, 9.596907987)] {
        let report = by_itself(NarrowEscape { delta });
        assert_close(number(&report, "mean"), mean, 1e-3);
        assert_close(number(&report, "escaping"), 1.0, 1e-9);
        assert!(report.history[0].min.abs() < 1e-3);
        assert_close(number(&report, "opening"), 2.0 * PI * delta.sin(), 1e-3);
    }
}

stsurf::problem! {
    /// An arc of the unit circle that stretches evenly, with closed ends.
    struct Stretching;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 1];
    param μ = 0.1;

    let length = 1 + t;
    let angle = atan2(y, x);
    φ = |(x, y)| - 1;
    rim ends: x > cos(length/2);
    w = angle/length*(-y, x);
    u0 = 1 + cos(π*(angle + 1/2));
    number moment = integral(u*cos(π*(angle/length + 1/2)));
}

#[test]
fn an_arc_that_stretches_keeps_its_mass() {
    let report = by_itself(Stretching::default());
    assert_close(number(&report, "moment"), 0.5 * (-PI * PI * 0.1 / 2.0).exp(), 1e-3);
    assert_close(report.history[report.slabs].area, 2.0, 1e-4);
    assert_total_is_kept(&report);
    assert_resumes::<Stretching>(&Settings::default());
    assert_opens::<Stretching>("version-3-rims.stsurf", &method(2, 8, 4).estimate(false));
}

stsurf::problem! {
    /// Both ends move against the flow. One has a value, and the other an outflow.
    struct Arc;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 1/2];
    param shift = 0;

    let g = 2 + sin(2*x + y - t);
    φ = |(x - shift, y)| - 1 - t/5;
    rim top: y < 0.7 + x/5 - t/2 or x < 0;
    rim left: x > -0.5 - t/3 or y < 0;
    w = normal_velocity + (-n[1], n[0])/2;
    μ = 0.5;
    value on top = g;
    outflow on left = u^2;
    u = g;
    verify none;
}

stsurf::problem! {
    struct Cap;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1/4];

    let g = cos(x + y*z - t);
    surface cap { φ = |(x, y, z)| - 1 - t/4;  rim base: z > 0.3 + x/4 - t/2; }
    species a { value on base = g;  u = g; }
    species b { reaction = a - b;  u = x*exp(z - t); }
}

#[test]
fn rims_that_move_keep_the_order() {
    for k in 1..=4 {
        assert_orders::<Arc>(k, [12, 24].map(|count| method(k, count, count)));
    }
    for k in 1..=3 {
        assert_orders::<Cap>(k, short_run(k, [4, 8]));
    }
}

#[test]
fn the_error_does_not_depend_on_where_a_rim_cuts() {
    for k in 1..=3 {
        let error = |step: i32| {
            let report = stsurf::solve(
                Arc { shift: f64::from(step) / 240.0 },
                &method(k, 12, 24).end(1.0 / 12.0).estimate(false),
            );
            report.unwrap().errors.unwrap().linf_l2
        };
        let errors: Vec<f64> = (0..20).map(error).collect();
        assert!(
            errors.iter().all(|error| errors.iter().all(|other| *error < 3.0 * other)),
            "{errors:?}"
        );
    }
}

stsurf::problem! {
    /// A square patch of a graph, whose rims meet at corners and lie in planes of the lattice.
    struct Patch;
    domain (x, y, z) in [-1, 1]^3;

    let g = exp(x)*sin(y + z);
    φ = z - x*y/2;
    rim sides: x > -1/2 and x < 1/2;
    rim ends: y > -1/2 and y <= 0.6;
    equation lap_s(u) = u;
    value on sides = g;
    outflow on ends = u;
    u = g;
}

stsurf::problem! {
    /// A curve and the volume below it, which both end on the walls at an angle, while the curve moves.
    struct Meniscus;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1/2];

    let g = 2 + cos(x + 2*y - t);
    φ = y - sin(x + t)/3 - x/4;
    species a { reaction = c - a;  value on x.low = exact(a);  outflow on x.high = a;  u = 1 + sin(2*x - y*t); }
    species c in φ < 0 { outflow = c - a;  value on x.low = g;  outflow on x.high = c;  u = g; }
}

stsurf::problem! {
    /// It meets two walls and their edge.
    struct Quarter;
    domain (x, y, z) in [0, 1.5] * [-1.5, 1.5] * [0, 1.5];

    let g = cos(x + y*z);
    φ = |(x - 0.2, y, z + 0.3)| - 1;
    reaction = -u;
    value on z.low = g;
    u = g;
}

#[test]
fn surfaces_that_end_on_walls_keep_the_order() {
    for k in 1..=4 {
        assert_orders::<Meniscus>(k, [6, 12].map(|count| method(k, count, count)));
    }
    for k in 1..=3 {
        assert_orders::<Quarter>(
            k,
            [6.0, 12.0].map(|count| Settings::default().order(k).h(1.0 / count)),
        );
        assert_orders::<Patch>(
            k,
            [6.0, 12.0].map(|count| Settings::default().order(k).h(1.0 / count)),
        );
    }
    assert_resumes::<Meniscus>(&Settings::default());
}

stsurf::problem! {
    struct Dome;
    domain (x, y, z) in [-1.5, 1.5]^2 * [0, 1.5];
    time t in [0, 1/4];

    φ = |(x, y, z)| - 1;
    u0 = 1 + x;
    number moment = integral(u*x);
}

plane! { Sliding: φ = y - x/2 - t/4;  u0 = 1; }
plane! { Enclosing: φ = y - x^2/4;  u0 = 1;  number size = volume; }
plane! { Unbounded: φ = |(x, y)| - 1/2;  rim far: x < 2;  u0 = 1;  value on far = 0; }

#[test]
fn a_wall_is_a_closed_rim_unless_that_cannot_be_meant() {
    let report = by_itself(Dome::default());
    assert_close(number(&report, "moment"), 2.0 * PI / 3.0 * (-0.5_f64).exp(), 1e-3);
    assert!(report.notes[0].contains("ends on the boundary"), "{:?}", report.notes);
    assert_fails::<Sliding>(&Settings::default(), &["dam", "rim_speed"]);
    assert_fails::<Enclosing>(
        &Settings::default(),
        &["encloses no `volume`", "integral(1 in φ < 0)"],
    );
    assert_fails::<Unbounded>(&Settings::default(), &["there is no rim"]);
}

plane! {
    Passing:
    φ = y - x/2 - t/4;
    outflow on walls = (dot(w, conormal) - rim_speed)*u;
    u0 = 1;
}

#[test]
fn what_the_flow_carries_may_pass_a_wall() {
    let last = *by_itself(Passing::default()).history.last().unwrap();
    assert!(last.min > 1.0 - 1e-9 && last.max < 1.0 + 1e-9, "{last:?}");
}

plane! { Aloof: φ = |(x, y)| - 1/2;  value on walls = 0;  u0 = 1; }

#[test]
fn a_condition_on_walls_that_are_not_reached_is_refused() {
    assert_fails::<Aloof>(&Settings::default(), &["does not reach"]);
}
