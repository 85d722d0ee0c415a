//! Right answers on shapes from files.

use std::f64::consts::PI;

use stsurf::{Field, Settings, ShapeSettings, Simulation, solve};

use super::writers::{binary_stl, ellipsoid, mask, norm};
use super::{OnCurve, assert_near, read};

#[test]
fn a_disc_that_moves_through_17_masks_keeps_its_length_and_mass() {
    let frames = mask([17, 129, 129], |[t, x, y]| norm([x - 64.0 - t, y - 64.0]) < 32.0);
    let settings =
        ShapeSettings::default().axes("txy").spacing(&[1.0 / 64.0; 2]).interval(0.0, 1.0);
    let level = read("npy", frames, &settings).unwrap().field();
    let report = solve(OnCurve { level, mu: 0.1 }, &Settings::default()).unwrap();
    assert_eq!(report.warnings, []);
    for record in &report.history {
        assert_near(record.area, PI, 3e-3);
        assert_near(record.mass, report.history[0].mass, 1e-3);
    }
}

stsurf::problem! {
    /// The cap z > 3 of a ball of radius 5 is bleached.
    struct Bleached;
    field level;
    domain (x, y, z) around level;
    time t in [0, 20];
    param μ = 0.3;
    φ = level;
    let cap = if z - 6 > 0.6*|(x - 6, y - 6, z - 6)| { 1 } else { 0 };
    u0 = 1 - cap;
    number recovery = integral(cap*u)/integral(cap);
}

/// By Legendre's series.
fn recovery(mu: f64, time: f64) -> f64 {
    let mut legendre = vec![1.0, 0.6];
    for l in 1..200 {
        legendre.push(
            ((2 * l + 1) as f64 * 0.6 * legendre[l] - l as f64 * legendre[l - 1]) / (l + 1) as f64,
        );
    }
    let mode = |l: usize| {
        (legendre[l - 1] - legendre[l + 1]).powi(2) / (4 * l + 2) as f64
            * (-mu * (l * l + l) as f64 * time / 25.0).exp()
    };
    0.8 - (1..200).map(mode).sum::<f64>() / 0.4
}

#[test]
fn the_diffusion_constant_is_found_on_a_ball_in_unequal_voxels() {
    let stack =
        mask([25, 61, 61], |[z, y, x]| norm([0.5 * z - 6.0, 0.2 * y - 6.0, 0.2 * x - 6.0]) < 5.0);
    let shape = read("npy", stack, &ShapeSettings::default().axes("zyx").spacing(&[0.5, 0.2, 0.2]))
        .unwrap();
    let problem = Bleached { level: shape.field(), mu: 0.3 };
    let report = solve(
        problem,
        &Settings::default().order(2).h(0.6).dt(4.0).tolerance(0.01).estimate(false),
    )
    .unwrap();
    assert_near(report.history[0].area, 100.0 * PI, 0.01);
    let curve =
        || report.history.iter().zip(&report.numbers[0].history).filter(|step| step.0.time >= 2.0);
    let misfit = |mu: f64| {
        curve().map(|(record, value)| (recovery(mu, record.time) - value).powi(2)).sum::<f64>()
    };
    let fitted = (200..400)
        .map(|thousandths| f64::from(thousandths) / 1e3)
        .min_by(|a, b| misfit(*a).total_cmp(&misfit(*b)));
    assert_near(fitted.unwrap(), 0.3, 0.02);
}

#[test]
fn a_formula_a_mask_and_triangles_give_one_solution() {
    stsurf::problem! {
        struct Egg;
        domain (x, y, z) in [0, 4] * [0, 3] * [0, 3];
        time t in [0, 1];
        param sampled = 1;
        field level;
        φ = sampled*level + (1 - sampled)*(|((x - 2)/1.6, y - 1.5, (z - 1.5)/0.8)| - 1);
        reaction = u*(1 - u);
        μ = 0.2;
        u0 = exp(-x*x/2)*z;
    }
    let inside = |[x, y, z]: [f64; 3]| {
        norm([(x / 16.0 - 2.0) / 1.6, y / 16.0 - 1.5, (z / 8.0 - 1.5) / 0.8]) < 1.0
    };
    let voxels = ShapeSettings::default().axes("xyz").spacing(&[0.0625, 0.0625, 0.125]);
    let of_mask = read("npy", mask([64, 48, 24], inside), &voxels).unwrap().field();
    let triangles = binary_stl(&ellipsoid([2.0, 1.5, 1.5], [1.6, 1.0, 0.8], 24));
    let of_triangles = read("stl", triangles, &ShapeSettings::default()).unwrap().field();
    let solved = |level: &Field, sampled: f64| {
        let settings = Settings::default().order(2).h(0.25).dt(0.25);
        let mut simulation =
            Simulation::new(Egg { level: level.clone(), sampled }, &settings).unwrap();
        (0..4).for_each(|_| simulation.step().unwrap());
        simulation
    };
    let formula = solved(&of_mask, 0.0);
    for level in [&of_mask, &of_triangles] {
        let other = solved(level, 1.0);
        let difference =
            formula.integrate(|point| (point.u - other.value_at(point.x).unwrap()).powi(2));
        assert!((difference / formula.integrate(|point| point.u.powi(2))).sqrt() < 0.005);
        assert_near(other.mass(), formula.mass(), 0.01);
    }
}

#[test]
fn a_clone_and_a_checkpoint_go_on_with_the_bits_of_the_original() {
    let frames = mask([3, 50, 40], |[t, x, y]| norm([x - 20.0 - 3.0 * t, y - 20.0]) < 14.0 + t);
    let settings = ShapeSettings::default().axes("txy").spacing(&[0.1; 2]).interval(0.0, 1.0);
    let problem = OnCurve { level: read("npy", frames, &settings).unwrap().field(), mu: 1.0 };
    let (settings, folder) =
        (Settings::default().order(2).h(0.3).conservative(true), tempfile::tempdir().unwrap());
    let mut original = Simulation::new(problem.clone(), &settings).unwrap();
    original.step().unwrap();
    original.save(folder.path().join("a")).unwrap();
    let (resumed, mut other) = (
        Simulation::resume(problem, &settings, folder.path().join("a")).unwrap(),
        original.clone(),
    );
    other.problem_mut().mu = 5.0;
    let [other, clone, resumed, original] =
        [other, original.clone(), resumed, original].map(|mut simulation| {
            (0..5).for_each(|_| simulation.step().unwrap());
            simulation.report().history
        });
    assert_eq!((&clone, &resumed), (&original, &original));
    assert!(
        other[..2] == original[..2]
            && other[other.len() - 1].max < original[original.len() - 1].max
    );
    assert_near(original[original.len() - 1].mass, original[0].mass, 1e-12);
}
