//! Random circles, spheres and tori, placed anywhere.

use std::f64::consts::PI;

use stsurf::Warning;
use stsurf::prelude::*;
use stsurf_tests::*;

stsurf::problem! {
    /// The box is moved by `shift`, and all lengths are multiplied by `unit`.
    struct Circle;
    param shift = 0; param unit = 1; param gain = 1; param speed = 0;
    param a = 0; param b = 0; param r = 0.5;
    domain (x, y) in [(shift - 1)*unit, (shift + 1)*unit]^2;
    time t in [0, 1];
    let p = (x, y)/unit - (shift + a + speed*t, shift + b);
    φ = gain*(dot(p, p) - r^2);
    μ = unit^2;
    u0 = 2 + p[0];
}

stsurf::problem! {
    /// A sphere if `ring` is 0.
    struct Torus;
    param shift = 0; param unit = 1; param gain = 1; param speed = 0;
    param a = 0; param b = 0; param r = 0.5; param ring = 0;
    domain (x, y, z) in [(shift - 1)*unit, (shift + 1)*unit]^3;
    time t in [0, 1];
    let p = (x, y, z)/unit - (shift + a + speed*t, shift + b, shift + a - b);
    φ = gain*if ring > 0 { |(|(p[0], p[1])| - ring, p[2])| - r } else { |p| - r };
    μ = unit^2;
    u0 = 2 + p[0];
}

/// Every other case has multiples of 1/16, so that Γ passes through vertices and touches faces.
fn cases(count: u64) -> impl Iterator<Item = impl FnMut(f64, f64) -> f64> {
    (0..count).map(|seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        move |low: f64, high: f64| match low + (high - low) * random.f64() {
            value if seed % 2 == 0 => (value * 16.0).round() / 16.0,
            value => value,
        }
    })
}

/// The simplices of the whole lattice whose vertices differ in sign at some end of the slab.
fn count_every_cell<P: Problem>(problem: &P, cells: usize, times: [f64; 2]) -> u64 {
    let dimension = P::Point::default().as_ref().len();
    let marks = |index: [usize; 3]| {
        let mut x = P::Point::default();
        x.as_mut()
            .iter_mut()
            .zip(index)
            .for_each(|(x, i)| *x = 2.0 * i as f64 / cells as f64 - 1.0);
        times.iter().fold(0, |marks, &t| marks | if problem.at(x, t).phi < 0.0 { 1 } else { 2 })
    };
    let walks: &[&[usize]] = if dimension == 2 {
        &[&[0, 1], &[1, 0]]
    } else {
        &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]]
    };
    let is_cut = |(cell, walk): (usize, &&[usize])| {
        let mut index = [cell % cells, cell / cells % cells, cell / cells / cells];
        let first = marks(index);
        3 == walk.iter().fold(first, |all, &axis| {
            index[axis] += 1;
            all | marks(index)
        })
    };
    (0..cells.pow(dimension as u32))
        .flat_map(|cell| walks.iter().map(move |walk| (cell, walk)))
        .filter(|&pair| is_cut(pair))
        .count() as u64
}

#[test]
fn the_band_is_that_of_every_cell() {
    for mut pick in cases(40) {
        let circle = Circle {
            a: pick(-0.2, 0.2),
            b: pick(-0.2, 0.2),
            r: pick(0.1, 0.5),
            speed: pick(-0.2, 0.2),
            ..Circle::default()
        };
        assert_eq!(
            stsurf::solve(circle.clone(), &method(1, 16, 1)).unwrap().work.elements,
            count_every_cell(&circle, 32, [0.0, 1.0]),
            "{circle:?}"
        );
    }
    for (i, mut pick) in cases(8).enumerate() {
        let torus = Torus {
            a: pick(-0.1, 0.1),
            b: pick(-0.1, 0.1),
            r: pick(0.15, 0.25),
            ring: 0.5 * f64::from(i % 4 < 2),
            speed: pick(-0.1, 0.1),
            ..Torus::default()
        };
        assert_eq!(
            stsurf::solve(torus.clone(), &method(1, 8, 1)).unwrap().work.elements,
            count_every_cell(&torus, 16, [0.0, 1.0]),
            "{torus:?}"
        );
    }
}

#[test]
fn area_and_mass_are_right() {
    let check = |report: Report, area: f64, tolerance: f64| {
        for record in &report.history {
            assert_close(record.area, area, tolerance);
            assert_close(record.mass, 2.0 * area, tolerance);
        }
        assert_eq!((report.history[0].pieces, report.warnings), (1, Vec::new()));
    };
    for mut pick in cases(30) {
        let circle = Circle {
            a: pick(-0.2, 0.2),
            b: pick(-0.2, 0.2),
            r: pick(0.3, 0.5),
            speed: pick(-0.2, 0.2),
            ..Circle::default()
        };
        check(
            stsurf::solve(circle.clone(), &method(3, 16, 8).end(0.5)).unwrap(),
            2.0 * PI * circle.r,
            1e-5,
        );
    }
    for (i, mut pick) in cases(4).enumerate() {
        let (ring, r) = if i < 2 { (0.0, pick(0.4, 0.6)) } else { (0.5625, 0.25) };
        let torus = Torus {
            a: pick(-0.06, 0.06),
            b: pick(-0.06, 0.06),
            r,
            ring,
            speed: pick(-0.2, 0.2),
            ..Torus::default()
        };
        check(
            stsurf::solve(torus, &method(2, 16, 16).time_order(1).end(0.0625)).unwrap(),
            4.0 * PI * r * if i < 2 { r } else { PI * ring },
            2e-4,
        );
    }
}

#[test]
fn the_scale_and_sign_of_phi_and_the_place_of_the_box_do_not_matter() {
    let last = |report: Report| report.history[report.slabs];
    for (i, mut pick) in cases(12).enumerate() {
        let (circle, settings) = (
            Circle {
                a: pick(-0.2, 0.2),
                b: pick(-0.2, 0.2),
                r: pick(0.3, 0.5),
                speed: 0.25,
                ..Circle::default()
            },
            method(1 + i % 3, 16, 4).end(0.5),
        );
        let plain = last(stsurf::solve(circle.clone(), &settings).unwrap());
        for (gain, shift) in [(-1.0, 0.0), (1e-100, 0.0), (-1e100, 0.0), (1.0, 1000.0), (3.0, -7.3)]
        {
            let other =
                last(stsurf::solve(Circle { gain, shift, ..circle.clone() }, &settings).unwrap());
            assert_close(other.area, plain.area, 1e-9);
            // With a vertex on Γ, its sign or its rounding decides which elements are in the band.
            assert_close(
                other.mass,
                plain.mass,
                if i % 2 == 0 { [1e-3, 1e-5, 1e-6][i % 3] } else { 1e-8 },
            );
        }
    }
    let [plain, other, negated] = [(1.0, 0.0), (1e-30, 50.0), (-1.0, 0.0)].map(|(gain, shift)| {
        last(
            stsurf::solve(
                Torus { gain, shift, speed: 0.3, a: 0.01, ..Torus::default() },
                &method(2, 4, 4).end(0.5),
            )
            .unwrap(),
        )
    });
    assert_close(other.mass, plain.mass, 1e-8);
    // The quadrature points on a triangle follow the signs of its corners.
    assert!((negated.mass - plain.mass).abs() < 0.01 * (plain.mass - 2.0 * PI).abs());
}

#[test]
fn micrometres_work_with_the_default_settings() {
    for (order, unit) in [(1, 1e-6), (2, 1e-6), (3, 1e-6), (2, 1e-9), (2, 1e6)] {
        let mut simulation = Simulation::new(
            Circle { unit, speed: 0.0, ..Circle::default() },
            &Settings::default().order(order),
        )
        .unwrap();
        (0..8).for_each(|_| simulation.step().unwrap());
        assert_close(
            simulation.value_at([0.5 * unit, 0.0]).unwrap(),
            2.0 + 0.5 * f64::exp(-1.0),
            [1e-3, 1e-5, 1e-6][order - 1],
        );
    }
    for order in [1, 2] {
        let [plain, small] = [1.0, 1e-6].map(|unit| {
            stsurf::solve(
                Torus { unit, speed: 0.2, ..Torus::default() },
                &Settings::default().order(order).end(0.125),
            )
            .unwrap()
        });
        assert_close(small.history[3].mass * 1e12, plain.history[3].mass, 1e-4);
        assert!(small.warnings.is_empty());
    }
}

#[test]
fn nanoseconds_work_with_the_default_settings() {
    stsurf::problem! {
        struct Brief;
        domain (x, y) in [-1e-9, 1e-9]^2;
        time t in [0, 1e-9];
        φ = |(x - 0.2*t, y)| - 5e-10;
        μ = 1e-9;
        w = (0.2, 0);
        u = 2 + 1e9*y*exp(-4e9*t);
        f = 0;
        verify none;
    }
    for (order, bound) in [(1, 1e-2), (2, 1e-4), (3, 1e-6)] {
        let report = solved::<Brief>(&Settings::default().order(order).end(2.5e-10));
        assert!(
            report.errors.unwrap().linf_l2 < bound * report.history[0].area.sqrt(),
            "{:?}",
            report.errors
        );
    }
}

#[test]
fn a_coarse_mesh_is_reported_with_an_h_that_does() {
    stsurf::problem! {
        struct Droplet;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        φ = min(|(x + 0.3, y)| - 0.5, |(x - 0.62, y - 0.63)| - 0.05);
        u0 = 1;
    }
    let report = solved::<Droplet>(&method(1, 4, 1));
    let [Warning::LostPiece { point, h_to_try, .. }] = &report.warnings[..] else {
        panic!("{report:?}")
    };
    assert!((point[0] - 0.62).hypot(point[1] - 0.63) < 0.05);
    let finer = solved::<Droplet>(&method(1, 4, 1).h(*h_to_try));
    assert_eq!((finer.history[1].pieces, finer.warnings), (2, Vec::new()));

    let small = Circle { r: 0.2, a: 0.03, ..Circle::default() };
    let report = stsurf::solve(small.clone(), &method(2, 4, 32)).unwrap();
    let [Warning::TooCoarse { h_to_try, .. }] = report.warnings[..] else { panic!("{report:?}") };
    assert_eq!(stsurf::solve(small, &method(2, 4, 32).h(h_to_try)).unwrap().warnings, []);
}
