//! Numbers that have a copy on each piece.

use std::f64::consts::PI;

use super::*;

/// The values of a number on the pieces, from left to right.
fn copies(report: &Report, name: &str) -> Vec<f64> {
    let mut all: Vec<_> =
        report.piece_numbers.iter().filter(|number| number.name == name).collect();
    all.sort_by(|a, b| a.centroid[0].total_cmp(&b.centroid[0]));
    all.into_iter().map(|number| number.value).collect()
}

stsurf::problem! {
    struct TwoPools;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 4];

    φ = min(|(x + 0.7, y)| - 1/2, |(x - 0.7, y)| - 1/4);
    reaction = b - u;
    u0 = 0;
    number b on each piece { equation dt(b*volume) = -integral(b - u);  u0 = 1; }
}

#[test]
fn each_cell_has_its_own_pool() {
    let report = by_itself(TwoPools::default());
    assert_close(copies(&report, "b")[0], 1.0 / 5.0, 1e-4);
    assert_close(copies(&report, "b")[1], 1.0 / 9.0, 1e-4);
    assert!(
        report.piece_numbers.iter().all(|number| (number.centroid[0].abs() - 0.7).abs() < 1e-4)
    );
    assert_resumes::<TwoPools>(&Settings::default());
    assert_opens::<TwoPools>("version-3-pieces.stsurf", &method(2, 8, 4).estimate(false));
}

stsurf::problem! {
    /// A Cassini oval splits at t = 1/2 if `direction` is 1, and two cells merge then if it is −1.
    struct Dividing;
    domain (x, y) in [-2, 2] * [-1, 1];
    time t in [0, 1];
    param direction = 1;

    let a = 1 + direction*(t - 1/2)/2;
    φ = |(x - a, y)|*|(x + a, y)| - 1;
    μ = 0.1;
    reaction = b - u;
    u0 = 2 + x;
    number b on each piece { equation dt(b*volume) = -integral(b - u) + m/10;  u0 = 1; }
    number m on each piece { equation dt(m) = -m/10;  u0 = 2*volume; }
    number amount on each piece = b*volume + integral(u) + m;
    number density on each piece = amount/area;
    number total = integral(density);
}

#[test]
fn pools_keep_their_total_through_a_split_and_a_merger() {
    for (direction, pieces) in [(1.0, 2), (-1.0, 1)] {
        let report = by_itself(Dividing { direction });
        let total = &report.numbers[0].history;
        total.iter().for_each(|&now| assert_close(now, total[0], 1e-10));
        let pools = copies(&report, "b");
        assert!(
            pools.len() == pieces && pools.windows(2).all(|pair| pair[1] > 1.1 * pair[0]),
            "{pools:?}"
        );
    }
}

plane! {
    Hollow:
    let r = |(x + 0.3, y)|;
    φ = min(max(r - 0.6, 0.3 - r), |(x - 0.7, y)| - 0.2);
    number size on each piece = volume;
    number mean on each piece = integral(c in φ < 0)/volume;
    species c in φ < 0 { reaction = mean - c;  u0 = x; }
}

#[test]
fn a_cavity_belongs_to_its_chamber_and_so_does_what_it_encloses() {
    let report = by_itself(Hollow::default());
    let expected = [0.27 * PI, 0.04 * PI, -0.3, 0.7];
    let found = [copies(&report, "size"), copies(&report, "mean")].concat();
    assert_eq!(found.len(), 4);
    found
        .into_iter()
        .zip(expected)
        .for_each(|(found, expected)| assert_close(found, expected, 1e-3));
}

plane! {
    Vanishing:
    φ0 = min(|(x + 0.4, y)| - 0.5, |(x - 0.6, y)| - 0.2);
    w = -curvature*n/20;
    reaction = b - u;
    u0 = 0;
    number b on each piece { equation dt(b) = -b;  u0 = area; }
}

#[test]
fn a_piece_that_vanishes_takes_its_numbers_along() {
    let report = solved::<Vanishing>(&Settings::default());
    assert_eq!(copies(&report, "b").len(), 1);
    assert_close(copies(&report, "b")[0], PI * (-1.0_f64).exp(), 1e-3);
}

plane! {
    Enucleated:
    surface membrane { φ = min(|(x + 0.45, y)| - 0.45, |(x - 0.6, y)| - 0.3); }
    surface envelope { φ = |(x + 0.45, y)| - 0.2; }
    species c in membrane < 0 and envelope > 0 { u0 = 1; }
    number m on each piece of envelope = integral(c in membrane < 0 and envelope > 0);
}

#[test]
fn a_volume_without_a_piece_is_refused() {
    assert_fails::<Enucleated>(&Settings::default(), &["touches no piece"]);
}
