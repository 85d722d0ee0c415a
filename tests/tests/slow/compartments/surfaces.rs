//! Problems with several surfaces.

use std::f64::consts::PI;

use super::*;

stsurf::problem! {
    /// Every kind of exchange, between two surfaces that move.
    struct Nucleated;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 1/2];

    surface membrane { φ = |(x, y)| - 1.1 - t/5; }
    surface envelope { φ = |(x - 0.1 - t/5, y)| - 0.4;  w = (1/5, 0); }
    species c in membrane < 0 and envelope > 0 {
        outflow on membrane = c*(3 - a) - a;
        outflow on envelope = 2*(c - d) + c - b;
        u = 2 + sin(x + y*t);
    }
    species d in envelope < 0 { w = (1/5, 0);  outflow = 2*(d - c);  u = exp(x*y - t); }
    species a on membrane { μ = 0.1;  reaction = c*(3 - a) - a;  u = 1 + x*cos(y + t)/2; }
    species b on envelope { reaction = c - b + curvature;  u = cos(2*x - t); }
}

#[test]
fn two_surfaces_and_two_volumes_converge() {
    for k in 1..=3 {
        assert_orders::<Nucleated>(k, [10, 20].map(|count| method(k, count, count).end(0.2)));
    }
    assert_resumes::<Nucleated>(&Settings::default());
    assert_opens::<Nucleated>(
        "version-3-compartments.stsurf",
        &method(2, 10, 10).end(0.2).estimate(false),
    );
}

stsurf::problem! {
    struct Permeable;
    domain x in [-1.25, 1.25]^3;
    time t in [0, 1];

    surface outer { φ = |x| - 1; }
    surface inner { φ = |x| - 1/2; }
    species c in outer < 0 and inner > 0 { outflow on inner = c - d;  u0 = 0; }
    species d in inner < 0 { outflow = d - c;  u0 = 1; }
    number excess = integral(d in inner < 0)/integral(1 in inner < 0) - 1/8;
}

#[test]
fn two_volumes_relax_at_the_slowest_rate() {
    let report = solved::<Permeable>(&method(2, 7, 16).estimate(false));
    let excess = &report.numbers[0].history;
    assert_close((excess[10] / excess[14]).ln() * 4.0, 5.434131506, 3e-3);
    assert_total_is_kept(&report);
}

stsurf::problem! {
    struct Secreting;
    domain x in [-1.25, 1.25]^3;

    surface outer { φ = |x| - 1; }
    surface inner { φ = |x| - 1/2; }
    species c in outer < 0 and inner > 0 { outflow on inner = c - d;  outflow on outer = c; }
    species d in inner < 0 { outflow = d - c;  f = 1; }
}

#[test]
fn a_source_in_the_nucleus_reaches_its_steady_state() {
    let report = by_itself(Secreting::default());
    assert_close(report.species[0].history[0].mass, PI / 16.0, 1e-3);
    assert_close(report.species[1].history[0].mass, 2.0 * PI / 45.0, 1e-3);
    assert_close(report.species[0].history[0].area, 5.0 * PI, 1e-3);
    assert_close(report.species[1].history[0].area, PI, 1e-3);
}

stsurf::problem! {
    struct Eccentric;
    domain (x, y) in [-1.25, 1.25]^2;
    param e = 0.25;

    surface outer { φ = |(x, y)| - 1; }
    surface inner { φ = |(x - e, y)| - 1/2; }
    species c in outer < 0 and inner > 0 { equation lap(c) = 0;  value on inner = 1;  value on outer = 0; }
    number passing = -integral(dot(grad(c), n) on outer);
    number energy = integral(|grad(c)|^2 in outer < 0 and inner > 0);
}

#[test]
fn values_on_two_circles_give_the_flux_also_across_a_narrow_gap() {
    for (e, flux) in [(0.25, 10.41665269), (0.49, 44.68944052)] {
        let report = by_itself(Eccentric { e });
        assert_close(number(&report, "passing"), flux, 1e-4);
        assert_close(number(&report, "energy"), flux, 1e-3);
    }
    assert_close(
        number(&to_accuracy(Eccentric::default(), &Settings::default().accuracy(1e-6)), "energy"),
        10.41665269,
        1e-6,
    );
}

stsurf::problem! {
    /// Values on a surface that moves, and a flow through it.
    struct Held;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1/2];

    let g = cos(x + t)*exp(y);
    φ = |(x - t/3, y)| - 0.6;
    species c in φ < 0 { μ = 0.3 + x^2/5;  w = (-y, 1);  value on φ = g;  u = g; }
    verify orders 1..=3;
}

plane! {
    Colliding:
    surface cell { φ = |(x, y)| - 0.8; }
    surface vesicle { φ = |(x - t, y)| - 0.25; }
    species c in cell < 0 and vesicle > 0 { u0 = 1; }
}

plane! {
    Overlapping:
    surface left { φ = |(x + 0.2, y)| - 0.4; }
    surface right { φ = |(x - 0.2, y)| - 0.4; }
    species a on left { u0 = x; }
    species b on right { u0 = x; }
}

#[test]
fn surfaces_that_cross_are_refused_with_the_place_and_the_time() {
    assert_fails::<Colliding>(
        &Settings::default(),
        &["cell", "vesicle", "cross", "t = 0.55", "(0.79"],
    );
    assert_fails::<Overlapping>(&Settings::default(), &["left", "right", "cross", "t = 0"]);
    assert_fails::<Colliding>(&method(1, 8, 8), &["cell", "vesicle"]);
    assert_total_is_kept(&to_accuracy(Colliding::default(), &Settings::default().end(0.5)));
}

plane! {
    Shrinking:
    surface outer { φ0 = |(x, y)| - 0.8;  w = -curvature*n/10; }
    surface inner { φ0 = |(x - 0.05, y)| - 0.35;  w = -curvature*n/40; }
    species c in outer < 0 and inner > 0 { outflow on outer = c - a;  outflow on inner = c - b;  u0 = 1; }
    species a on outer { reaction = c - a;  u0 = 0; }
    species b on inner { reaction = c - b;  u0 = 1 + y; }
    number between = integral(1 in outer < 0 and inner > 0);
    number inner_length = integral(1 on inner);
}

#[test]
fn two_surfaces_move_themselves() {
    let report = by_itself(Shrinking::default());
    assert_close(number(&report, "between"), PI * (0.64 - 0.2 - (0.1225 - 0.05)), 1e-3);
    assert_close(number(&report, "inner_length"), 2.0 * PI * (0.1225_f64 - 0.05).sqrt(), 1e-3);
    assert_total_is_kept(&report);
    assert_resumes::<Shrinking>(&Settings::default());
}

plane! {
    Pooled:
    φ = |(x, y)| - 1/2 - t/4;
    species c in φ < 0 { reaction = b - c;  u0 = 1 + x; }
    number b { equation dt(b) = integral(c - b in φ < 0);  u0 = 0; }
    number total = b + integral(c in φ < 0);
    number around = integral(1 in φ > 0);
}

#[test]
fn an_integral_over_a_volume_keeps_a_total() {
    let report = by_itself(Pooled::default());
    report.numbers[1]
        .history
        .iter()
        .for_each(|&total| assert_close(total, report.numbers[1].history[0], 1e-11));
    assert_close(number(&report, "around"), 4.0 - PI * 0.5625, 1e-4);
}

plane! {
    Empty:
    surface outer { φ = |(x, y)| - 0.8; }
    surface inner { φ = |(x, y)| - 0.3; }
    species c in outer > 0 and inner < 0 { u0 = 1; }
}

plane! {
    EmptyInMotion:
    surface left { φ0 = |(x + 0.5, y)| - 0.3;  w = -curvature*n/100; }
    surface right { φ0 = |(x - 0.5, y)| - 0.3;  w = -curvature*n/100; }
    species c in left < 0 and right < 0 { u0 = 1; }
}

#[test]
fn sides_that_have_nothing_in_common_are_refused() {
    assert_fails::<Empty>(&Settings::default(), &["outer > 0 and inner < 0", "wrong side"]);
    assert_fails::<EmptyInMotion>(&Settings::default(), &["left < 0 and right < 0", "wrong side"]);
}
