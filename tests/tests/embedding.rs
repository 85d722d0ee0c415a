//! A host program that steps a simulation and looks into it.

use std::collections::HashMap;
use std::f64::consts::PI;

use stsurf::Error;
use stsurf::prelude::*;
use stsurf_tests::*;

stsurf::problem! {
    struct Ring;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param radius = 0.5;
    param speed = 0;
    param μ = 1;
    φ = |(x - speed*t, y)| - radius;
    u0 = 2 + x*y;
}

stsurf::problem! {
    struct Ball;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 1];
    φ = |(x - 0.01, y, z)| - 0.6;
    u0 = 1 + z;
}

#[test]
fn stepping_gives_the_bits_of_solve() {
    let (settings, mut simulation) =
        (method(2, 8, 10), Simulation::new(MovingCircle::default(), &method(2, 8, 10)).unwrap());
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    let (stepped, solved) = (simulation.report(), solved::<MovingCircle>(&settings));
    assert_eq!(
        (stepped.errors, stepped.history, stepped.work),
        (solved.errors, solved.history, solved.work)
    );
    assert!(simulation.step().unwrap_err().to_string().contains("reached its end"));
}

#[test]
fn steps_have_any_length_and_parameters_change_between_them() {
    // On a circle of radius 1/2, xy decays at the rate 16 μ.
    let mut simulation = Simulation::new(Ring::default(), &method(4, 16, 8)).unwrap();
    let mut exponent = 0.0;
    for (dt, mu) in [(0.01, 1.0), (1e-9, 3.0), (0.03, 0.5), (0.002, 2.0), (0.05, 0.0)] {
        simulation.problem_mut().mu = mu;
        simulation.step_by(dt).unwrap();
        exponent += 16.0 * mu * dt;
    }
    assert_close(simulation.value_at([0.3, 0.4]).unwrap(), 2.0 + 0.12 * f64::exp(-exponent), 1e-6);

    let mut simulation = Simulation::new(Ring::default(), &method(1, 4, 4)).unwrap();
    (0..10).for_each(|_| simulation.step_to(simulation.time() + 0.1).unwrap());
    assert!(simulation.time() == 1.0 && simulation.is_finished());
    for dt in [0.0, -0.1, f64::NAN, f64::INFINITY, 1e-17] {
        assert!(matches!(simulation.step_by(dt), Err(Error::Invalid { .. })), "{dt}");
    }
}

#[test]
fn an_error_changes_nothing() {
    let new = || Simulation::new(Ring { speed: 1.0, ..Ring::default() }, &method(2, 8, 8)).unwrap();
    let (mut tried, mut plain) = (new(), new());
    tried.step().unwrap();
    assert!(
        matches!(tried.step_to(0.9), Err(Error::SurfaceLeavesMesh { time, .. }) if (time - 0.5).abs() < 1e-6)
    );
    tried.problem_mut().radius = 0.25;
    assert!(matches!(tried.step(), Err(Error::SurfaceJumped { time: 0.125, .. })));
    tried.problem_mut().radius = f64::NAN;
    assert!(tried.step().unwrap_err().to_string().contains("parameter radius"));
    tried.problem_mut().radius = 0.5;
    tried.step().unwrap();
    (0..2).for_each(|_| plain.step().unwrap());
    assert_eq!(
        (tried.report().history, tried.report().work, tried.surface()),
        (plain.report().history, plain.report().work, plain.surface())
    );
}

#[test]
fn simulations_run_side_by_side_in_the_hosts_pool() {
    use rayon::prelude::*;
    let run = |mut simulation: Simulation<Ring>| {
        (0..4).for_each(|_| simulation.step().unwrap());
        (0..50)
            .into_par_iter()
            .map(|i| simulation.value_at([0.5, f64::from(i) / 500.0]))
            .collect::<Vec<_>>()
    };
    let all = || {
        (1..5)
            .map(|k| Simulation::new(Ring::default(), &method(k, 16, 8)).unwrap())
            .collect::<Vec<_>>()
    };
    let alone: Vec<_> = all().into_iter().map(run).collect();
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert_eq!(pool.install(|| all().into_par_iter().map(run).collect::<Vec<_>>()), alone);
    }
}

#[test]
fn a_sample_is_the_closest_point() {
    // The paper's interpolant holds this u0 exactly.
    let (simulation, mut random) =
        (Simulation::new(Ball::default(), &paper(3, 16, 8)).unwrap(), fastrand::Rng::with_seed(1));
    for _ in 0..300 {
        let direction = [0; 3].map(|_| random.f64() - 0.5);
        let n = direction
            .map(|entry| entry / direction.iter().map(|entry| entry * entry).sum::<f64>().sqrt());
        let (distance, at) = (random.f64() - 0.3, |radius: f64| {
            [0.01 + radius * n[0], radius * n[1], radius * n[2]]
        });
        let sample = simulation.sample(at(0.6 + distance), 1.0).unwrap();
        let gradient = [-n[2] * n[0], -n[2] * n[1], 1.0 - n[2] * n[2]];
        for axis in 0..3 {
            let gaps = [
                sample.x[axis] - at(0.6)[axis],
                sample.normal[axis] - n[axis],
                sample.grad_s[axis] - gradient[axis],
            ];
            assert!(gaps.iter().all(|gap| gap.abs() < 2e-3), "{gaps:?} at {distance}");
        }
        assert_close(sample.u, 1.0 + sample.x[2], 1e-12);
        assert!(simulation.sample(at(0.6 + distance), distance.abs() - 1e-4).is_none());
        assert_eq!(simulation.value_at(at(0.6 + distance)).is_some(), distance.abs() < 0.0625);
    }
    assert!(simulation.sample([0.01, 0.0, 0.0], f64::INFINITY).is_some());
    assert!(
        simulation.sample([f64::NAN, 0.0, 0.0], 1.0).is_none()
            && simulation.sample([0.6, 0.0, 0.0], f64::NAN).is_none()
    );
}

#[test]
fn integrals_are_right() {
    let simulation = Simulation::new(Ball::default(), &method(3, 8, 8)).unwrap();
    let area = 4.0 * PI * 0.36;
    assert_close(simulation.integrate(|_| 1.0), simulation.area(), 1e-13);
    assert_close(simulation.integrate(|s| s.u), simulation.mass(), 1e-13);
    assert_close(simulation.integrate(|s| s.u * s.x[2]), area * 0.12, 1e-4);
    assert_close(simulation.integrate(|s| s.grad_s[2]), area * 2.0 / 3.0, 1e-4);
    assert_close(simulation.integrate(|s| s.x[0] * s.normal[0]), area * 0.2, 1e-4);
}

#[test]
fn a_surface_is_closed_and_oriented() {
    // The torus passes through vertices of neither mesh, and the ring through four.
    for k in 1..=3 {
        let simulation = Simulation::new(TwistingTorus::default(), &method(k, 8, 8)).unwrap();
        let (surface, mut edges) = (simulation.surface(), HashMap::new());
        let (mut area, mut volume) = (0.0, 0.0);
        for cell in &surface.cells {
            (0..3).for_each(|c| assert!(edges.insert([cell[c], cell[(c + 1) % 3]], ()).is_none()));
            let [a, b, c] = cell.map(|point| surface.points[point]);
            let normal = [(1, 2), (2, 0), (0, 1)]
                .map(|(i, j)| (b[i] - a[i]) * (c[j] - a[j]) - (b[j] - a[j]) * (c[i] - a[i]));
            area += normal.iter().map(|entry| entry * entry).sum::<f64>().sqrt() / 2.0;
            volume += a[0] * normal[0] / 2.0;
        }
        assert!(edges.keys().all(|&[a, b]| edges.contains_key(&[b, a])) && volume > 1.0);
        assert_eq!(
            surface.points.len() + surface.cells.len(),
            edges.len() / 2,
            "a torus has genus 1"
        );
        assert_close(
            area,
            simulation.area(),
            if k == 1 { 1e-13 } else { (5.0 / 8.0 / k as f64).powi(2) / 4.0 },
        );

        let ring = Simulation::new(Ring::default(), &method(k, 8, 8)).unwrap().surface();
        let enclosed: f64 = ring
            .cells
            .iter()
            .map(|cell| cell.map(|point| ring.points[point]))
            .map(|[a, b]| (a[0] * b[1] - a[1] * b[0]) / 2.0)
            .sum();
        assert_eq!((ring.points.len(), ring.values.len()), (ring.cells.len(), ring.cells.len()));
        assert_close(enclosed, PI / 4.0, 0.02);
    }
}
