//! Equations as they are printed: constraints, matrix diffusion, and factors of the derivatives.

use stsurf::Error;
use stsurf::prelude::*;
use stsurf_tests::*;

macro_rules! cahn_hilliard {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            time t in [0, 1/2];
            $($statements)*
            let r = 1 + t/5;
            φ = |x| - r;
            w = x/(5*r) + turn;
            species c { equation Dt(c) + c*div_s(w) = lap_s(m);  u = cos(t)*x[0]*x[1] + 0.7; }
            species m { equation m = c^3 - c - lap_s(c)/10;  u = sin(x[0] + t); }
        }
    };
}
cahn_hilliard!(OnCurve: domain x in [-1.5, 1.5]^2; let turn = (-x[1], x[0])/2;);
cahn_hilliard!(OnSurface: domain x in [-1.5, 1.5]^3; let turn = (-x[1], x[0], 0)/2; verify none;);

#[test]
fn cahn_hilliard_has_the_full_order() {
    for (k, bound) in [(1, 6e-4), (2, 1.3e-6), (3, 2e-8)] {
        assert_order::<OnCurve>(k, [16, 32].map(|n| method(k, n, n)), bound);
    }
    for (k, n, bound) in [(1, 6, 4e-3), (2, 3, 3e-4), (3, 2, 1.2e-4)] {
        assert_order::<OnSurface>(k, short_run(k, [n, 2 * n]), bound);
    }
}

#[test]
fn a_mode_of_cahn_hilliard_follows_its_formula_on_a_growing_sphere() {
    stsurf::problem! {
        struct Mode;
        domain x in [-1.5, 1.5]^3;
        time t in [0, 1];
        let r = 1 + t/5;
        let height = exp(1.5*(1 - 1/r) - 0.6*(1 - r^-3))/r^2;
        φ = |x| - r;
        w = x/(5*r);
        species c { equation Dt(c) + c*div_s(w) = lap_s(m);  u = height*x[0]*x[1]/|x|^2; }
        species m { equation m = -c/20 - lap_s(c)/100;  u = (0.06/r^2 - 0.05)*exact(c); }
        number amplitude = integral(c*x[0]*x[1]/r^2)/integral((x[0]*x[1]/r^2)^2);
        verify none;
    }
    let f = Mode::default().at([2.0, 3.0, 6.0].map(|coordinate| coordinate * 1.1 / 7.0), 0.5).f;
    assert!(f[0].abs() < 1e-15 && f[1].abs() < 1e-15, "{f:?}");
    let report = solved::<Mode>(&method(2, 4, 4));
    assert_close(last(&report, "amplitude"), 0.692518108803575, 1e-3);
}

macro_rules! two_phases {
    ($name:ident, $dimension:literal, $start:expr) => {
        stsurf::problem! {
            struct $name;
            domain x in [-1.25, 1.25]^$dimension;
            time t in [0, 2];
            param ε = 0.1;
            φ = |x| - 1;
            species c { equation Dt(c) = lap_s(m);  u0 = $start; }
            species m { equation m = (c^3 - c)/ε - ε*lap_s(c); }
            number energy = integral(ε*|grad_s(c)|^2/2 + (1 - c^2)^2/(4*ε));
        }
    };
}

#[test]
fn two_phases_settle_at_the_energy_of_their_fronts() {
    two_phases!(Circle, 2, tanh(3 * x[0]));
    two_phases!(Sphere, 3, tanh(5 * x[0]));
    let cases = [
        (solved::<Circle>(&Settings::default().order(3)), 4.0 * 2_f64.sqrt() / 3.0, 1e-6),
        (solved::<Sphere>(&method(2, 7, 40).end(0.1)), 5.904652001, 2e-3),
    ];
    for (report, energy, tolerance) in cases {
        let history = &report.numbers[0].history;
        assert_close(last(&report, "energy"), energy, tolerance);
        assert!(history.windows(2).all(|pair| pair[1] <= pair[0] * (1.0 + 1e-7)), "{history:?}");
        assert_eq!(report.warnings, []);
    }
}

#[test]
fn chosen_steps_let_noise_grow_into_phases() {
    two_phases!(Noisy, 2, noise(1) / 1000);
    let report = solved::<Noisy>(&Settings::default().order(2).end(0.5).conservative(true));
    let end = report.history[report.slabs];
    assert!(
        end.min < -0.9 && end.max > 0.9 && report.mass_error < 1e-13,
        "{end:?} {}",
        report.mass_error
    );
    assert_eq!(report.warnings, []);
}

#[test]
fn a_wrong_sign_of_the_fourth_derivative_is_refused() {
    plane!(Backwards: φ = |(x, y)| - 0.6;
        species c { equation Dt(c) = lap_s(m); u0 = x; }
        species m { equation m = c + lap_s(c)/100; });
    let error = stsurf::solve(Backwards::default(), &Settings::default()).unwrap_err();
    assert!(matches!(error, Error::NegativeDiffusion { time: 0.0, .. }), "{error}");
}

#[test]
fn a_constraint_has_its_values_at_the_start() {
    plane!(Curvatures: φ = |(x, y)| - 0.5;
        species c { equation Dt(c) = lap_s(c); u0 = x; }
        species m { equation m + m^3 = -lap_s(c); });
    let simulation = Simulation::new(Curvatures::default(), &method(3, 32, 8)).unwrap();
    assert_close(simulation.species("m").unwrap().value_at([0.5, 0.0]).unwrap(), 1.0, 1e-3);
}

stsurf::problem! {
    struct Anisotropic;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1];
    φ = |(x - t/5, y, z)| - 1;
    μ = [[2, 0.5, 0], [0.2, 1 + z^2, 0], [0, 0.3, 0.4]];
    u = exp(-t)*x*y + z;
    verify orders 1;
}

stsurf::problem! {
    /// None of these vectors is tangential, and each derivative has a factor.
    struct Oblique;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x - t/5, 1.2*y)| - 0.6;
    equation Dt(u + u^3/3) + div_s(u*(1, x)) = (2 + x)*div_s([[2, 0.5], [0.2, 1]]*grad_s(u)) + u*lap_s(u^2)/10;
    u = exp(-t)*x*y + 1;
}

#[test]
fn matrices_and_oblique_vectors_have_the_full_order() {
    for (k, n, bound, on_curve) in [(1, 6, 3e-3, 3e-4), (2, 3, 3e-4, 1.5e-6), (3, 2, 1e-4, 5e-8)] {
        assert_order::<Anisotropic>(k, short_run(k, [n, 2 * n]), bound);
        assert_order::<Oblique>(k, [16, 32].map(|n| method(k, n, n).end(0.25)), on_curve);
    }
}

#[test]
fn a_matrix_must_not_diffuse_backwards_along_the_surface() {
    stsurf::problem! {
        struct Saddle;
        domain x in [-1.5, 1.5]^3;
        time t in [0, 1];
        param least = 0;
        φ = |x| - 1;
        μ = [[3, 0, 0], [0, 3, 0], [0, 0, least]];
        u0 = x[0];
    }
    let run = |least| stsurf::solve(Saddle { least }, &method(1, 4, 1));
    assert!(run(0.0).is_ok() && matches!(run(-1.0), Err(Error::NegativeDiffusion { .. })));
}

#[test]
fn the_short_form_and_its_equation_are_one_method() {
    macro_rules! stirred {
        ($name:ident: $($statements:tt)*) => {
            plane!($name: param τ = 3; φ = |(x - t/5, y)| - τ/5;
                w = normal_velocity + tangential((1, x));  u0 = 1 + x*y;  $($statements)*);
        };
    }
    fn assert_same<A: Problem, B: Problem>() {
        let averaged = paper(2, 16, 8).alpha(Alpha::Averaged).beta(0.5);
        for settings in [method(2, 16, 8), Settings::default().h(0.1).conservative(true), averaged]
        {
            let [a, b] = [solved::<A>(&settings), solved::<B>(&settings)];
            assert_eq!(a.slabs, b.slabs);
            assert_close(a.history[a.slabs].max, b.history[b.slabs].max, 1e-11);
        }
    }
    stirred!(Short: μ = 1 + x^2; reaction = u*(1 - u); flux = u*(1, y); f = sin(t + x););
    stirred!(Printed: equation τ*(Dt(u) + div_s(w)*u) + div_s(tangential(τ*u*(1, y)))
        = τ*(div_s((1 + x^2)*grad_s(u)) + u - u^2 + sin(t + x)););
    assert_same::<Short, Printed>();
    stirred!(ByMatrix: μ = [[2, x], [0, 1]];);
    stirred!(ByDivergence: equation Dt(u) + u*div_s(w) = div_s(tangential([[2, x], [0, 1]]*grad_s(u))););
    assert_same::<ByMatrix, ByDivergence>();
    stirred!(Fixed: μ = 1 + x^2;);
    stirred!(Seemingly: μ = 1 + x^2 + 0*u;);
    assert_same::<Fixed, Seemingly>();
}

#[test]
fn without_dilution_values_are_carried_along() {
    stsurf::problem! {
        struct Carried;
        domain (x, y, z) in [-1.5, 1.5]^3;
        time t in [0, 1];
        let r = 1 + t/5;
        φ = |(x, y, z)| - r;
        w = (x, y, z)/(5*r) + (1 + z/r)*(-y, x, 0);
        let angle = (1 + z/r)*t;
        equation Dt(u) = 0;
        u = 2 + (x*cos(angle) + y*sin(angle))/r;
        verify none;
    }
    assert!(Carried::default().at([0.3, 0.6, 0.9], 0.7).f[0].abs() < 1e-14);
    assert_order::<Carried>(2, short_run(2, [4, 8]), 1.3e-4);
    assert_order::<Carried>(
        2,
        [4, 8].map(|n| method(2, n, 2 * n).end(0.25).conservative(true)),
        6e-4,
    );
    plane!(Uniform: φ = |(x, 2*y)| - 0.5 - t/4; equation Dt(u) = lap_s(u); u0 = 3;);
    assert_close(solved::<Uniform>(&method(1, 16, 8)).history[8].max, 3.0, 1e-12);
}

#[test]
fn a_rate_whose_factor_is_zero_is_named() {
    plane!(Relaxing: param τ = 0; φ = |(x, y)| - 0.6; equation τ*Dt(u) = lap_s(u) - u; u0 = x;);
    let error = stsurf::solve(Relaxing::default(), &method(1, 8, 2)).unwrap_err();
    assert!(error.to_string().starts_with("the factor of Dt(u) is 0"), "{error}");
    assert!(stsurf::solve(Relaxing { tau: 2.0 }, &method(1, 8, 2)).is_ok());
}

stsurf::problem! {
    /// Jäger and Luckhaus: the signal is instant, and fixed only up to a constant.
    struct InstantSignal;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x - t/5, y)| - 0.5 - t/10;
    species cells { flux = cells*grad_s(signal); u = 1 + x*y*exp(-t); }
    species signal { equation -lap_s(signal) = cells - integral(cells)/area; u = 2 + t + x; }
}

#[test]
fn a_potential_gets_its_mean_at_all_times() {
    for (k, bound) in [(1, 6e-4), (2, 2.2e-6), (3, 5e-8)] {
        assert_order::<InstantSignal>(k, [16, 32].map(|n| method(k, n, n).end(0.25)), bound);
    }
    plane!(Charged: φ = |(x, y)| - 0.6;
        species c { flux = c*grad_s(p); u0 = 1 + x; }
        species p { equation -lap_s(p) = c; });
    let error = stsurf::solve(Charged::default(), &method(1, 16, 4)).unwrap_err();
    assert!(matches!(error, Error::Incompatible { species: "p", .. }), "{error}");
}

#[test]
fn constraints_do_not_mind_their_units() {
    stsurf::problem! {
        struct Scaled;
        param length = 1;
        param span = 1;
        param unit = 1;
        domain x in [-1.25*length, 1.25*length]^2;
        time t in [0, span];
        φ = |x| - length*(1 + t/span/5);
        species c { equation Dt(c) + c*div_s(w) = length^2/span/unit*lap_s(m);  u0 = x[0]/length/2; }
        species m { equation m/unit = c^3 - c - (length/5)^2*lap_s(c); }
    }
    let run = |[length, span, unit]: [f64; 3]| {
        stsurf::solve(Scaled { length, span, unit }, &Settings::default().order(2).h(length / 10.0))
            .unwrap()
    };
    let plain = run([1.0; 3]);
    for units in [[1e-6, 1e3, 1e-20], [1e4, 1e-7, 1e12]] {
        let other = run(units);
        assert_eq!((other.slabs, &other.warnings), (plain.slabs, &vec![]));
        assert_close(other.history[other.slabs].max, plain.history[plain.slabs].max, 1e-8);
        assert_close(other.estimated_error.space, plain.estimated_error.space, 1e-4);
    }
}

#[test]
fn a_constraint_in_time_is_refused_for_data_that_are_a_little_off() {
    plane!(Potential: param offset = 0; φ = |(x, y)| - 1/2; species a { u0 = 1; } species p { equation -lap_s(p) = a*(2*x + offset); });
    plane!(Charged: φ = |(x - t/4, y)| - 1/2; w = (1/4, 0); species a { μ = 0.1; u0 = 1 + y + noise(1)/10; } species p { equation -lap_s(p) = a - 1; });
    plane!(Jumping: φ = |(x, y)| - 1/2; species a { u0 = 1; } species p { equation -lap_s(p) = a*sign(x*cos(t) + y*sin(t)); });
    for offset in [0.03, 0.01] {
        let error = stsurf::solve(Potential { offset }, &Settings::default()).unwrap_err();
        assert!(matches!(error, stsurf::Error::Incompatible { .. }), "{error}");
    }
    solved::<Potential>(&Settings::default());
    solved::<Charged>(&Settings::default());
    solved::<Jumping>(&Settings::default());
}
