//! Problems without time.

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

macro_rules! still {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            $($statements)*
        }
    };
}

fn at(order: usize, cells: u32) -> Settings {
    Settings::default().order(order).h(1.0 / f64::from(cells))
}

still!(Poisson: φ = |(x, 1.3*y)| - 0.7; equation -lap_s(u) = 0; u = exp(x) + y;);
still!(Steady: φ = |(x, y)| - 0.7; w = (-y, x); μ = 1 + u^2; reaction = -u^3; u = 1 + x*y;);
still!(Plate: φ = |(x, y)| - 0.7;
    species u { equation -lap_s(u) = v; u = x*y + 1; }
    species v { equation lap_s(v) = u; u = x; });
still!(Constrained: φ = |(x, y)| - 0.7; equation -lap_s(u) + λ = 0; u = x^2;
    number λ { equation integral(u) = 0; u = 3; });

#[test]
fn each_kind_has_the_full_order() {
    for (k, bound) in [(1, 8e-5), (2, 5e-8), (3, 3e-10)] {
        let levels = || [64, 128].map(|n| at(k, n));
        let [coarse, fine] = assert_order::<Poisson>(k, levels(), bound)
            .map(|report| report.errors.unwrap().surface_energy);
        assert!((coarse / fine).log2() > k as f64 - 0.25, "{coarse:e} {fine:e}");
        assert_order::<Steady>(k, levels(), bound);
        assert_order::<Plate>(k, levels(), bound);
        assert_order::<Constrained>(k, levels(), bound);
    }
}

#[test]
fn each_piece_has_a_constant_of_its_own() {
    still!(Pair: φ = min(|(x - 0.5, y)| - 0.3, |(x + 0.5, y)| - 0.35); equation lap_s(u) = y; );
    let simulation = Simulation::new(Pair::default(), &at(3, 32)).unwrap();
    for (x, r) in [(0.5, 0.3), (-0.5, 0.35)] {
        assert_close(simulation.value_at([x, r]).unwrap(), -r * r * r, 1e-5);
    }
}

#[test]
fn incompatible_data_are_an_error_and_others_are_not() {
    still!(Loaded: param offset = 0; param decay = 0; param edge = 0; φ = |(x - 0.03, y - 0.01)| - 0.7;
        equation -lap_s(u) + decay*u = offset + x - 0.03 + edge*sign(y - 0.01 + (x - 0.03)/3););
    for (order, cells) in [(1, 8), (1, 32), (2, 8), (2, 21), (3, 32)] {
        let run =
            |offset, decay, edge| stsurf::solve(Loaded { offset, decay, edge }, &at(order, cells));
        for edge in [0.0, 1.0] {
            assert!(run(0.0, 0.0, edge).unwrap().history[0].mass.abs() < 1e-12);
        }
        let offset = if order > 1 { 1e-3 } else { 0.1 };
        let error = run(offset, 0.0, 0.0).unwrap_err();
        assert!(
            matches!(error, Error::Incompatible { mean, .. } if (mean / offset - 1.0).abs() < 0.1),
            "{error}"
        );
        assert!(run(offset, 1.0, 0.0).is_ok());
    }
    still!(Mended: φ = |(x, y)| - 0.7; let g = exp(x); equation -lap_s(u) = g - integral(g)/area;);
    assert_eq!(solved::<Mended>(&at(1, 16)).warnings, []);
}

#[test]
fn a_nonlinear_term_fixes_the_constant_even_from_a_guess_of_zero() {
    still!(Cubic: φ = |(x, y)| - 0.7; equation -lap_s(u) + u^3 = (2 + x)^3 + x/0.49;);
    assert_close(solved::<Cubic>(&at(3, 16)).history[0].max, 2.7, 1e-4);
}

#[test]
fn a_guess_chooses_the_branch_and_a_step_solves_again() {
    still!(Roots: param square = 4; param guess = -1; φ = |(x, y)| - 0.7; equation u^2 - lap_s(u) = square; u0 = guess;);
    let mut simulation = Simulation::new(Roots::default(), &at(1, 8)).unwrap();
    assert!(simulation.is_finished() && simulation.step_by(1.0).is_err());
    assert_close(simulation.mass() / simulation.area(), -2.0, 1e-10);
    *simulation.problem_mut() = Roots { square: 9.0, guess: 1.0 };
    simulation.step().unwrap();
    assert_close(simulation.mass() / simulation.area(), 3.0, 1e-10);
    simulation.problem_mut().square = -1.0;
    let error = simulation.step().unwrap_err().to_string();
    assert!(error.contains("give a closer one as `u0`"), "{error}");
    assert_close(simulation.mass() / simulation.area(), 3.0, 1e-10);

    let file = tempfile::NamedTempFile::new().unwrap();
    simulation.save(file.path()).unwrap();
    assert_eq!(
        Simulation::resume(Roots::default(), &at(1, 8), file.path()).unwrap().mass(),
        simulation.mass()
    );
}

#[test]
fn the_estimate_sees_a_resonance() {
    still!(Helmholtz: param square = 1; φ = |(x, y)| - 0.5; equation -lap_s(u) - square*u = 0; u = x*y; verify none;);
    for (square, order, warns) in
        [(1.0, 1, false), (10.0, 2, false), (15.9, 1, true), (15.9, 3, false)]
    {
        let report = stsurf::solve(Helmholtz { square }, &at(order, 32)).unwrap();
        let error = report.errors.unwrap().linf_l2 / (std::f64::consts::PI / 128.0).sqrt();
        let ratio = report.estimated_error.space / error;
        assert!((0.4..3.0).contains(&ratio), "{ratio} for {square} at order {order}");
        assert_eq!(matches!(report.warnings[..], [Warning::Unresolved { .. }]), warns);
    }
}

#[test]
fn equations_that_fix_nothing_are_singular() {
    still!(Empty: param weight = 0; φ = |(x, y)| - 0.7; equation weight*u = x;);
    let error = stsurf::solve(Empty::default(), &at(1, 8)).unwrap_err();
    assert!(matches!(error, Error::Singular { residual, .. } if residual > 1e-3), "{error}");
    assert!(stsurf::solve(Empty { weight: 1.0 }, &at(1, 8)).is_ok());
}

#[test]
fn flat_cells_suit_a_thin_shape() {
    still!(Thin: φ = x^2 + (6*y)^2 - 0.8; equation u - lap_s(u) = 0; u = x*y + x; verify none;);
    let [flat, square] =
        [at(3, 16).aspect(&[6.0, 1.0]), at(3, 32)].map(|settings| solved::<Thin>(&settings));
    let error = |report: &Report| report.errors.unwrap().linf_l2;
    assert!(
        flat.mean_unknowns < square.mean_unknowns && error(&flat) < 0.1 * error(&square),
        "{flat:?} {square:?}"
    );
    for aspect in [&[1.0][..], &[1.0, 0.0], &[1.0, f64::NAN], &[1.0, f64::INFINITY], &[]] {
        let error = stsurf::solve(Thin::default(), &at(1, 8).aspect(aspect)).unwrap_err();
        assert!(error.to_string().starts_with("the aspect "), "{error}");
    }
}

#[test]
fn a_free_constant_is_found_through_other_equations() {
    /// On this circle −Δ_Γ x = 4x, and each problem is solved by v = x.
    fn check<P: Problem>(factor: f64) {
        let report = solved::<P>(&at(2, 16));
        for (species, height) in report.species.iter().zip([0.5, 0.5 * factor]) {
            assert_close(species.history[0].max, height, 1e-3);
            assert_close(species.history[0].min, -height, 1e-3);
        }
        assert_eq!(report.warnings, []);
    }
    macro_rules! pair {
        ($factor:expr, {$($first:tt)*} {$($second:tt)*}) => {{
            still!(Pair: φ = |(x, y)| - 0.5; species v { equation $($first)*; } species a { equation $($second)*; });
            check::<Pair>($factor);
        }};
    }
    pair!(2.0, { -lap_s(v) = 4 * x } { a = 2 * v });
    pair!(0.2, { -lap_s(v) = 4 * x } { a - lap_s(a) = v });
    pair!(0.25, { -lap_s(v) = 4 * x } { -lap_s(a) = v });
    pair!(0.25, { -lap_s(v) = 4 * x } { -lap_s(a) = v - integral(v) / area });
    pair!(0.25, { v = -lap_s(a) } { 0 * a - lap_s(v) = 4 * x });
}

#[test]
fn the_steady_state_of_a_drift_has_the_mass_of_u0() {
    still!(Drift: φ = |(x, y)| - 0.5; equation div_s(grad_s(u) + u*grad_s(2*x)) = 0; u0 = 1;);
    // e/I₀(1)
    assert_close(solved::<Drift>(&at(3, 16)).history[0].max, 2.147_030_321, 1e-4);
}

#[test]
fn a_steady_state_is_the_one_that_u0_tends_to() {
    macro_rules! steady {
        ($name:ident: $($statements:tt)*) => {
            stsurf::problem! { struct $name; domain (x, y) in [-1, 1]^2; φ = |(x, y)| - 1/2; $($statements)* }
        };
    }
    steady!(Logistic: equation -lap_s(u) = u*(1 - u); u0 = 0.1;);
    steady!(Turned: equation lap_s(u) + u*(1 - u) = 0; u0 = 0.001;);
    steady!(Dying: equation lap_s(u) = u + u^3; u0 = 1;);
    steady!(Even: u0 = 1 + x;);
    steady!(Turning: let turn = 3*a - b; species a { reaction = -turn; u0 = 1; } species b { reaction = turn; u0 = 0; });
    steady!(Written: species a { equation 2*lap_s(a) = 3*a - b; u0 = 1; } species b { equation -lap_s(b) = 3*a - b; u0 = 0; });
    steady!(Pool: let binding = c*(1 - a) - a; species a { reaction = binding; u0 = 0; } species c in φ < 0 { outflow = binding; u0 = 1; });
    steady!(Drift: equation div_s(tangential(200*u*(1, 0))) = lap_s(u); u0 = 1;);
    let settings = Settings::default().order(2);
    for (report, value) in [
        (solved::<Logistic>(&settings), 1.0),
        (solved::<Turned>(&settings), 1.0),
        (solved::<Dying>(&settings), 0.0),
        (solved::<Even>(&settings), 1.0),
        (solved::<Turning>(&settings), 0.25),
        (solved::<Written>(&settings), 0.25),
        // The root of c(1 − a) = a with the total c/4 + a = 1/4.
        (solved::<Pool>(&settings), (3.0 - 5.0_f64.sqrt()) / 4.0),
    ] {
        let found = end(&report);
        assert!(
            (found.min - value).abs().max((found.max - value).abs()) < 1e-6,
            "{found:?} for {value}"
        );
        assert_eq!(report.warnings, []);
    }
    // u = exp(200 x)/I₀(100) has the mass π, and 25.03 at its peak.
    let drift = end(&solved::<Drift>(&settings));
    assert_close(drift.mass, std::f64::consts::PI, 1e-6);
    assert_close(drift.max, 25.035, 3e-3);
}

#[test]
fn its_messages_name_no_time() {
    stsurf::problem! {
        struct Steady;
        domain (x, y) in [-1, 1]^2;
        param radius = 0.5;
        param μ = 1;
        param offset = 0;
        φ = |(x, y)| - radius;
        f = sin(50*x)*sqrt(1 + offset) + offset;
    }
    let solve = |radius, mu, offset| stsurf::solve(Steady { radius, mu, offset }, &method(1, 8, 1));
    let errors = [
        solve(1.0005, 1.0, 0.0),
        solve(5.0, 1.0, 0.0),
        solve(0.5, -1.0, 0.0),
        solve(0.5, 1.0, -2.0),
        solve(0.5, 1.0, 3.0),
    ]
    .map(Result::unwrap_err);
    assert!(errors.iter().all(|error| error.time().is_none()));
    let warnings = solve(0.5, 1.0, 0.0).unwrap().warnings;
    assert!(!warnings.is_empty());
    for message in
        errors.iter().map(ToString::to_string).chain(warnings.iter().map(ToString::to_string))
    {
        assert!(
            ["t = ", "inf", "earlier", "  "]
                .iter()
                .all(|word| !message.replace("finite", "bounded").contains(word)),
            "{message}"
        );
    }
}
