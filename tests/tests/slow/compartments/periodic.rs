//! Periodic boxes.

use std::f64::consts::PI;

use super::*;

stsurf::problem! {
    struct Schwarz;
    domain (x, y, z) in [0, 2*π]^3;
    periodic x, y, z;

    φ = cos(x) + cos(y) + cos(z);
    reaction = -u;
    u = sin(x)*cos(y + z);
}

#[test]
fn a_periodic_minimal_surface_has_its_area() {
    let report = by_itself(Schwarz::default());
    assert_close(report.history[0].area, 2.352566800 * 4.0 * PI * PI, 1e-4);
    assert_eq!((report.history[0].pieces, report.notes), (1, Vec::new()));
    for k in 1..=3 {
        assert_orders::<Schwarz>(
            k,
            [12.0, 24.0].map(|cells| Settings::default().order(k).h(2.0 * PI / cells)),
        );
    }
}

stsurf::problem! {
    /// A drop drifts through the corner of the box, with a species on it and on each side.
    struct Drifting;
    domain (x, y) in [0, 2]^2;
    time t in [0, 1];
    periodic x, y;

    φ = 1.2 - cos(π*(x - 1.3 - t)) - cos(π*(y - 1.5 - t/2));
    w = (1, 1/2);
    species a { reaction = c + d - 2*a;  u = sin(π*(x + y - t)); }
    species c in φ < 0 { w = (1, 1/2);  outflow = c - a;  u = cos(π*x + t)*sin(π*y); }
    species d in φ > 0 { w = (1, 0);  outflow = d - a;  u = cos(π*y - t) + sin(π*x); }
}

#[test]
fn a_drop_passes_through_the_walls_with_its_order() {
    for k in 1..=3 {
        assert_orders::<Drifting>(k, [12, 24].map(|count| method(k, count, count).end(0.5)));
    }
}

stsurf::problem! {
    /// A narrow pulse goes once round a wavy channel, so the refined elements must pass the walls too.
    struct Pulse;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    periodic x;

    φ = y - sin(π*x)/4;
    species a { μ = 0.01;  reaction = c - a;  u0 = exp(40*(cos(π*(x - 0.8)) - 1)); }
    species c in φ < 0 { μ = 0.01;  w = (1, π*cos(π*x)/4*(y + 1)/(1 + sin(π*x)/4))/(1 + sin(π*x)/4);  outflow = c - a;  u0 = exp(60*(cos(π*(x - 0.7)) - 1) - 60*(y + 1/2)^2); }
}

#[test]
fn the_mesh_adapts_across_the_walls() {
    let report = to_accuracy(Pulse::default(), &Settings::default().end(0.5));
    assert!(report.finest_h < report.h / 2.0);
    assert_total_is_kept(&report);
    assert_resumes::<Pulse>(&Settings::default());
}

plane! { Flat: periodic x, y;  φ = sin(π*y);  u0 = x; }
plane! { Slanted: periodic x;  φ = y - x/2;  u0 = 1; }
plane! { Diverging: periodic x;  φ = y;  w = (x, 0);  u0 = 1; }

#[test]
fn what_is_not_periodic_is_refused_or_noted() {
    assert_fails::<Slanted>(&Settings::default(), &["φ differs on the opposite wall"]);
    assert_fails::<Diverging>(&Settings::default(), &["w differs between"]);
    let report = by_itself(Flat::default());
    assert_close(report.history[0].area, 4.0, 1e-12);
    assert_eq!(
        (report.history[0].pieces, report.notes),
        (2, vec!["for u, u0 is not periodic, and so jumps at the walls".to_owned()])
    );
}

plane! { Torn: periodic x;  φ = y;  rim end: x < 1/2;  u0 = 1; }

plane! {
    Straddling:
    periodic x;
    let r = |(x, y - 1/2)|;
    φ = min(max(r - 0.4, 0.2 - r), |(cos(π*(x + 0.1)/2)*2/π, y + 1/2)| - 0.3);
    u0 = 1;
    number size on each piece = area;
}

#[test]
fn rims_and_pieces_know_of_the_periodic_walls() {
    assert_fails::<Torn>(&Settings::default(), &["rim end is not periodic"]);
    let mut pieces = by_itself(Straddling::default()).piece_numbers;
    pieces.sort_by(|a, b| a.centroid[1].total_cmp(&b.centroid[1]));
    assert_eq!(pieces.len(), 2);
    assert_close(pieces[0].centroid[0], 0.9, 1e-3);
    assert_close(pieces[1].value, 1.2 * PI, 1e-3);
}
