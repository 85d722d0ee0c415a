//! Reactions, fluxes and several species.

use stsurf::Error;
use stsurf::prelude::*;
use stsurf_tests::*;

macro_rules! schnakenberg {
    ($name:ident, $x:ident, $dimension:literal, $u:expr, $v:expr, $orders:literal) => {
        stsurf::problem! {
            struct $name;
            domain $x in [-2.5, 2.5]^$dimension;
            time t in [0, 1];
            let r = 2/(1 + exp(-t/2));
            φ = |$x|^2 - r^2;
            w = (1 - r/2)*$x/2;
            species u { reaction = 200*(0.1 - u + u^2*v); u = exp(-6*t)*$u; }
            species v { μ = 10; reaction = 200*(0.9 - u^2*v); u = exp(-6*t)*$v; }
            verify orders 1..=$orders;
        }
    };
}

schnakenberg!(OnSphere, x, 3, x[0] * x[1], x[1] * x[2], 1);
schnakenberg!(OnCircle, x, 2, x[0] * x[1], x[1], 3);

macro_rules! crawling {
    ($name:ident, $dimension:literal, $orders:literal) => {
        stsurf::problem! {
            struct $name;
            domain x in [-1, 1]^$dimension;
            time t in [0, 1];
            φ = |x| - 0.6 - x[0]*t/5;
            species a {
                μ = 1 + a^2 + dot(grad_s(a), grad_s(a))/10;
                flux = a*grad_s(b^2) + sin(b)*x;
                reaction = dot(x, grad_s(b))*a + exact(b);
                u = 1 + x[0]*x[1]*exp(-t);
            }
            species b { reaction = a - b; u = cos(x[0] + t); }
            verify orders 1..=$orders;
        }
    };
}

crawling!(CrawlingOnCurve, 2, 3);
crawling!(CrawlingOnSurface, 3, 1);

macro_rules! ring {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            φ = |(x, y)| - 0.6;
            $($statements)*
        }
    };
}

ring!(Porous: μ = 1 + u^2; flux = (u^2, 0); reaction = -u^3; u = sin(x + t););
ring!(Rectified: species a { u = x; } species b { reaction = -max(b, 0); u0 = 0; } verify orders 1;);
ring!(Linear: species a { reaction = b - 2*a; flux = x*grad_s(b); u = x*t; } species b { u = y + t; } species c { u0 = 1; });

#[test]
fn schnakenberg_has_the_sources_of_sympy() {
    let r = 2.0 / (1.0 + f64::exp(-0.25));
    let f = OnSphere::default().at([2.0, 3.0, 6.0].map(|e| r * e / 7.0), 0.5).f;
    assert_close(f[0], -18.4618183751442, 1e-12);
    assert_close(f[1], -179.020855629285, 1e-12);
}

#[test]
fn systems_converge_at_order_k_plus_1() {
    for (k, bound) in [(1, 3e-3), (2, 2e-5), (3, 3e-7)] {
        assert_converges::<OnCircle>(
            [8, 16].map(|n| method(k, n, 4 * n).end(0.25)),
            k as f64 + 0.7,
            bound,
        );
        assert_converges::<CrawlingOnCurve>(
            [16, 32].map(|n| method(k, n, n).end(0.5)),
            k as f64 + 0.7,
            bound,
        );
    }
    for (k, bound) in [(1, 3e-2), (2, 5e-4)] {
        assert_converges::<OnSphere>(
            [3, 6].map(|n| method(k, n, 16 * n).end(1.0 / 48.0)),
            k as f64 + 0.7,
            bound,
        );
        assert_converges::<CrawlingOnSurface>(
            [5, 10].map(|n| method(k, n, 2 * n).end(0.1)),
            k as f64 + 0.7,
            bound,
        );
    }
}

#[test]
fn newton_converges_quadratically_and_reuse_saves_factorizations() {
    let [fresh, reusing] = [false, true]
        .map(|reuse| solved::<CrawlingOnCurve>(&method(2, 8, 2).reuse_jacobian(reuse)));
    let sizes = &fresh.newton_corrections;
    assert!(
        sizes.len() >= 4
            && sizes.windows(2).all(|pair| pair[1] <= (10.0 * pair[0] * pair[0]).max(1e-12)),
        "{sizes:?}"
    );
    assert!(
        reusing.work.factorizations < fresh.work.factorizations
            && fresh.work.factorizations == fresh.work.newton_steps
    );
    // With old factors it stops at a small fraction of the error.
    assert_close(
        reusing.history[2].mass,
        fresh.history[2].mass,
        1e-4 * reusing.estimated_error.space,
    );
    // Where that error is near rounding, so is the difference.
    let [fresh, reusing] = [false, true].map(|reuse| {
        end(&solved::<CrawlingOnCurve>(&method(4, 32, 64).end(1.0 / 16.0).reuse_jacobian(reuse)))
    });
    assert_close(reusing.mass, fresh.mass, 1e-10);
}

#[test]
fn the_macro_sees_what_is_linear_and_what_is_uncoupled() {
    ring!(Single: u0 = 1;);
    ring!(Stepped: reaction = sign(u); u0 = 1;);
    let (report, single) =
        (solved::<Linear>(&method(2, 8, 4)), solved::<Single>(&method(2, 8, 4)).work);
    // Three blocks on the diagonal, and one for how a depends on b.
    assert_eq!((report.work.newton_steps, report.work.nonzeros), (0, 4 * single.nonzeros));
    assert_eq!(
        report
            .species
            .iter()
            .map(|species| (species.name, species.errors.is_some()))
            .collect::<Vec<_>>(),
        [("a", true), ("b", true), ("c", false)]
    );
    let [a, b] = [0, 1].map(|species| report.species[species].errors.unwrap().linf_l2);
    assert_close(report.errors.unwrap().linf_l2, a.hypot(b), 1e-14);

    let last = solved::<Stepped>(&method(1, 8, 4)).history[4];
    assert_close(last.mass, 2.0 * last.area, 1e-10);
}

/// On the unit sphere a harmonic of degree l has the eigenvalue l(l + 1).
#[test]
fn a_perturbation_grows_as_linear_theory_says() {
    stsurf::problem! {
        struct Perturbed;
        domain (x, y, z) in [-1.5, 1.5]^3;
        time t in [0, 0.2];
        param ratio = 0;
        φ = |(x, y, z)| - 1;
        species u { reaction = 40*(0.1 - u + u^2*v); u0 = 1 + 1e-5*x*y*z; }
        species v { μ = 10; reaction = 40*(0.9 - u^2*v); u0 = 0.9 + ratio*1e-5*x*y*z; }
    }
    let [a, b, c, d]: [f64; 4] = [40.0 * 0.8 - 12.0, 40.0, 40.0 * -1.8, -40.0 - 120.0];
    let rate = (a + d) / 2.0 + ((a - d).powi(2) / 4.0 + b * c).sqrt();
    let mut simulation =
        Simulation::new(Perturbed { ratio: (rate - a) / b }, &method(3, 3, 10).time_order(1))
            .unwrap();
    let amplitude = |simulation: &Simulation<Perturbed>| {
        simulation.integrate(|s| (s.u - 1.0) * s.x[0] * s.x[1] * s.x[2])
    };
    let first = amplitude(&simulation);
    (0..2).for_each(|_| simulation.step().unwrap());
    assert_close((amplitude(&simulation) / first).ln() / 0.2, rate, 5e-3);
}

#[test]
fn species_that_turn_into_one_another_keep_their_mass_through_a_merger() {
    stsurf::problem! {
        struct Exchange;
        domain x in [-3, 3]^3;
        time t in [0, 1/2];
        let c = (3/2*(t - 1), 0, 0);
        φ = 1 - |x - c|^-3 - |x + c|^-3;
        let turnover = a^2 - b/2;
        species a { reaction = -turnover; u0 = 2 + x[0]/3; }
        species b { μ = 0.1 + a^2; reaction = turnover; u0 = 0; }
    }
    for (k, cells) in [(1, 4), (2, 2)] {
        let Report { species, slabs, history, .. } =
            solved::<Exchange>(&method(k, cells, 8).conservative(true));
        assert!(
            history[0].pieces == 2
                && history[slabs].pieces == 1
                && species[1].history[slabs].mass > 0.3 * history[0].mass
        );
        for (a, b) in history.iter().zip(&species[1].history) {
            assert_close(a.mass + b.mass, history[0].mass, 1e-12);
        }
        assert!(
            species.iter().all(|species| species.mass_error < 1e-10 * history[0].mass),
            "{species:?}"
        );
    }
}

ring!(Explosive: reaction = u^2; u0 = 2;);

#[test]
fn a_blow_up_ends_in_an_error_with_its_time() {
    for (k, steps) in [(1, 1), (1, 7), (2, 16), (3, 5)] {
        let error = stsurf::solve(Explosive::default(), &method(k, 4, steps)).unwrap_err();
        assert!(
            matches!(error, Error::NewtonFailed { time, .. } if (time - 0.5).abs() < 0.02),
            "{error}"
        );
    }
    ring!(Exponential: reaction = 400*u; u0 = 1e250;);
    let error = stsurf::solve(Exponential::default(), &method(3, 4, 400)).unwrap_err();
    assert!(error.to_string().contains("the solution is not finite"), "{error}");
    ring!(Undefined: reaction = ln(u); u0 = x;);
    assert!(
        stsurf::solve(Undefined::default(), &method(1, 4, 4))
            .unwrap_err()
            .to_string()
            .contains("the reaction is not finite at t = ")
    );
}

#[test]
fn solve_halves_a_step_and_step_by_does_not() {
    ring!(Igniting: reaction = 30*u^2*(1 - u); u0 = 0.1;);
    let report = solved::<Igniting>(&method(2, 4, 1));
    assert!(report.halved_steps > 0 && report.slabs == 1 + report.halved_steps, "{report:?}");
    assert_close(report.history[report.slabs].mass, report.history[0].area, 0.02);

    let mut simulation = Simulation::new(Explosive::default(), &method(1, 4, 4)).unwrap();
    assert!(matches!(simulation.step_by(0.9), Err(Error::NewtonFailed { time: 0.0, .. })));
    assert_eq!(simulation.report().slabs, 0);
    simulation.step_by(0.05).unwrap();
    assert_close(simulation.value_at([0.6, 0.0]).unwrap(), 2.0 / 0.9, 1e-4);
}

#[test]
fn each_species_answers_for_itself_in_its_own_units() {
    ring!(Units: species big { reaction = -big^2/1e9; u0 = 1e9; } species δ { reaction = -δ^2*big; u0 = 1e-9; });
    let mut simulation = Simulation::new(Units::default(), &method(3, 4, 8)).unwrap();
    (0..8).for_each(|_| simulation.step().unwrap());
    let small = simulation.species("delta").unwrap();
    assert_close(simulation.value_at([0.6, 0.0]).unwrap(), 0.5e9, 1e-8);
    assert_close(small.value_at([0.6, 0.0]).unwrap(), 1e-9 / (1.0 + 2f64.ln()), 1e-8);
    assert_close(small.integrate(|s| s.u), small.mass(), 1e-13);
    assert_eq!(small.report().history[8].mass, small.mass());
    assert!(simulation.species("c").unwrap_err().to_string().contains("big, delta"));
}

#[test]
fn a_small_species_converges_beside_a_large_one() {
    ring!(Gate: species density { u0 = 1e16; } species gate { reaction = -gate^2*density/1e16; u0 = 1; });
    ring!(Absent: species a { reaction = -a^2 + b; u0 = 1; } species b { reaction = a*b; u0 = 0; });
    let gate = solved::<Gate>(&method(3, 4, 8)).species[1].history[8];
    assert_close(gate.mass, gate.area / 2.0, 1e-8);
    let report = solved::<Absent>(&method(3, 4, 8));
    assert_close(report.history[8].mass, gate.area / 2.0, 1e-8);
    assert_eq!(report.halved_steps, 0);
}

#[test]
fn noise_is_one_function_on_all_meshes_and_follows_its_seed() {
    ring!(Noisy: param seed = 1; param grain = 0.05; u0 = noise(seed, grain););
    let start = |seed, grain, settings: Settings| Simulation::new(Noisy { seed, grain }, &settings);
    let values = |seed, threads| {
        start(seed, 0.05, method(2, 64, 1).threads(threads)).unwrap().surface().values
    };
    let first = values(1.0, 1);
    assert!(first == values(1.0, 2) && first != values(2.0, 1));

    let [coarse, fine] =
        [method(3, 50, 1), method(2, 256, 1)].map(|settings| start(1.0, 0.05, settings).unwrap());
    let distance = fine.integrate(|at| (at.u - coarse.value_at(at.x).unwrap()).powi(2));
    assert!(distance < 1e-5 * fine.integrate(|at| at.u * at.u), "{distance}");

    // The coefficients have the variance 1/3, and the squares of the cubic B-splines sum to 151/315 on average.
    let fine_grained = start(1.0, 1e-3, method(2, 2048, 1)).unwrap();
    let mean = |power| fine_grained.integrate(|at| at.u.powi(power)) / fine_grained.area();
    assert!(mean(1).abs() < 0.03);
    assert_close(mean(2), (151.0_f64 / 315.0).powi(2) / 3.0, 0.1);
    assert!(start(1.0, 0.0, method(1, 8, 1)).unwrap_err().to_string().contains("grain"));
}
