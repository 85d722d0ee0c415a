//! The units of length, of time and of each species change no digit and no count.

use stsurf::prelude::*;
use stsurf::{Estimate, Record};

macro_rules! scaled {
    ($name:ident, $dimension:literal, [$L:ident, $T:ident, $A:ident, $B:ident], $x:ident, $t:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            param $L = 1; param $T = 1; param $A = 1; param $B = 1;
            domain position in [-$L, $L]^$dimension;
            time time in [0, $T];
            let $x = position/$L;
            let $t = time/$T;
            $($statements)*
            verify none;
        }
    };
}

scaled!(Orbiting, 2, [L, T, A, B], x, t:
    φ = B*(|x - (cos(π*t), sin(π*t))/2| - 9/20*exp(-t/4));
    w = normal_velocity + L/T*(n[1], -n[0])/2;
    μ = L^2/T;
    u = A*x[1]*(x[0]^2 + 1)*exp(-t);
);

scaled!(Sheared, 3, [L, T, A, B], x, t:
    φ = B*(|(x[0] - t*x[1], x[1], x[2])| - 0.41);
    w = L/T*(x[1], 0, 0);
    μ = 0;
    u = A*(2 + x[0]*x[2] + t*x[1]);
);

scaled!(Exchanging, 3, [L, T, A, B], x, t:
    φ = |x| - 0.53 - t/7;
    species a { μ = L^2/T; reaction = 30*A/T*(b/B - a/A); u = A*(1 + x[0]*exp(-t)); }
    species b { μ = L^2/T/50; reaction = -30*B/T*(b/B - a/A); u = B*t*(1 + x[1]); }
);

scaled!(Crawling, 2, [L, T, A, B], x, t:
    φ = |x - (t/5, 0)| - 0.53;
    species a {
        μ = L^2/T*(0.1 + (a/A)^2);
        flux = L^2/T*a*grad_s(b)/B;
        reaction = 20*a/T*(1 - a/A);
        u = A*(1 + sin(3*x[0] + 4*t)/2);
    }
    species b { μ = L^2/T; reaction = 5*B/T*((a/A)^2 - b/B); u = B*t^2*(2 + x[1]); }
);

scaled!(Patterned, 2, [L, T, A, B], x, t:
    φ = |x| - 0.53;
    species u { μ = L^2/T/4; reaction = 60*A/T*(0.1 - u/A + (u/A)^2*v/B); u0 = A*(1 + noise(1)/100); }
    species v { μ = 5*L^2/T; reaction = 60*B/T*(0.9 - (u/A)^2*v/B); u0 = B*if x[0] > 0.1 { 0.9 } else { 0.8 }; }
);

scaled!(Binding, 2, [L, T, A, B], x, t:
    φ = |x - (t/5, 0)| - 0.53;
    let binding = B/T*(c/A*(2 - a/B) - a/B);
    species c in φ < 0 { μ = L^2/T/4; w = L/T*(x[1], -x[0]); outflow = binding*A*L/B; u0 = A*(1 + x[0]); }
    species a { μ = L^2/T/10; reaction = binding; u0 = B/2; }
);

scaled!(Dissolving, 3, [L, T, A, B], x, t:
    φ = |x| - 0.53 - t/7;
    species c in φ > 0 { μ = L^2/T; outflow = A*L/T*(c/A - a/B); wall = A*(2 + x[0]*t); u = A*(2 + x[0]*t); }
    species a { μ = L^2/T; reaction = B/T*(c/A - a/B); u = B*(1 + x[1]*exp(-t)); }
);

scaled!(Sampled, 2, [L, T, A, B], x, t:
    field level;
    field flow: vector;
    φ = level;
    w = normal_velocity + tangential(flow);
    μ = L^2/T/10;
    reaction = -u^2/A/T;
    u = A*(2 + x[0]*cos(3*t))*B/B;
);

#[allow(non_snake_case)]
fn sampled([L, T, A, B]: [f64; 4]) -> Sampled {
    let nodes =
        || (0..33 * 33).map(|i| [i / 33, i % 33].map(|index| f64::from(index) / 16.0 - 1.0));
    let mut level = Field::on_grid([-L; 2], [L; 2], [33; 2]).unwrap();
    for t in (0..=8).map(|frame| f64::from(frame) / 8.0) {
        let values = nodes().map(|[x, y]| B * ((x - t * t / 4.0).hypot(y) - 0.53));
        level.push(t * T, &values.collect::<Vec<_>>()).unwrap();
    }
    let mut flow = Field::vector_on_grid([-L; 2], [L; 2], [33; 2]).unwrap();
    flow.push(0.0, &nodes().flat_map(|[x, y]| [L / T * y, -L / T * x]).collect::<Vec<_>>())
        .unwrap();
    Sampled { L, T, A, B, level, flow }
}

/// Solves in several seeded units. `settings` takes the units of length and time. A species
/// named c lives in a volume.
fn assert_unit_free<P: Problem>(
    problem: impl Fn([f64; 4]) -> P,
    settings: impl Fn(f64, f64) -> Settings,
    rounds: u64,
) {
    let dimension = P::Point::default().as_ref().len() as i32;
    let outcome = |units @ [length, time, a, b]: [f64; 4]| {
        let report = stsurf::solve(problem(units), &settings(length, time))
            .unwrap_or_else(|error| panic!("{units:?}: {error}"));
        let mut numbers = Vec::new();
        for (species, unit) in report.species.iter().zip([a, b]) {
            let area = length.powi(dimension - i32::from(species.name != "c"));
            let (Record { mass, max, .. }, Estimate { space, time, .. }) =
                (species.history[report.slabs], species.estimated_error);
            numbers.extend([
                mass.abs().max(1e-3 * unit * area) / (unit * area),
                max / unit,
                space,
                time,
            ]);
            numbers.extend(species.errors.map(|errors| errors.linf_l2 / (unit * area.sqrt())));
        }
        let work = report.work;
        let counts = [
            report.slabs as u64,
            report.rejected_steps as u64,
            report.warnings.len() as u64,
            work.newton_steps,
        ];
        (numbers, counts, work.iterations)
    };
    let (expected, counts, iterations) = outcome([1.0; 4]);
    let mut random = fastrand::Rng::with_seed(rounds);
    let seeded = (0..rounds).map(|_| [(); 4].map(|()| 10_f64.powf(18.0 * random.f64() - 9.0)));
    for units in seeded.chain([[1e-9, 1e9, 1e9, 1e-9]]) {
        let found = outcome(units);

        let agree = found.0.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-6 * b.abs());
        assert!(
            agree && found.1 == counts,
            "{units:?}: {found:?}, not {expected:?} and {counts:?}"
        );
        // A solve ends at the rounding, which may take one iteration more or less.
        assert!(
            found.2.abs_diff(iterations) <= 1 + iterations / 50,
            "{units:?}: {} iterations, not {iterations}",
            found.2
        );
    }
}

macro_rules! with_units {
    ($problem:ident) => {
        |[length, time, a, b]: [f64; 4]| $problem { L: length, T: time, A: a, B: b }
    };
}

#[test]
fn a_linear_problem_on_a_curve() {
    assert_unit_free(with_units!(Orbiting), |_, _| Settings::default(), 6);
    assert_unit_free(
        with_units!(Orbiting),
        |l, _| Settings::default().order(3).h(l / 7.0).conservative(true),
        3,
    );
}

#[test]
fn transport_on_a_surface() {
    let settings =
        |l: f64, t: f64| Settings::default().order(2).h(l / 7.0).dt(t / 24.0).end(t / 8.0);
    assert_unit_free(with_units!(Sheared), |l, t| settings(l, t).solver(Solver::Iterative), 3);
}

#[test]
fn a_linear_system_on_a_surface() {
    for solver in [Solver::Direct, Solver::Iterative] {
        assert_unit_free(
            with_units!(Exchanging),
            |l, t| Settings::default().h(l / 7.0).end(t / 4.0).solver(solver),
            3,
        );
    }
}

#[test]
fn nonlinear_systems() {
    assert_unit_free(with_units!(Crawling), |l, _| Settings::default().order(2).h(l / 7.0), 4);
    assert_unit_free(
        with_units!(Crawling),
        |l, _| Settings::default().h(l / 15.0).solver(Solver::Iterative),
        2,
    );
    assert_unit_free(with_units!(Patterned), |_, _| Settings::default(), 3);
}

#[test]
fn fields() {
    assert_unit_free(sampled, |l, _| Settings::default().order(2).h(l / 15.0), 4);
}

#[test]
fn volumes() {
    assert_unit_free(with_units!(Binding), |l, _| Settings::default().order(2).h(l / 7.0), 3);
    assert_unit_free(
        with_units!(Dissolving),
        |l, t| Settings::default().h(l / 7.0).end(t / 4.0).solver(Solver::Iterative),
        2,
    );
}
