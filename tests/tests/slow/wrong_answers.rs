//! Problems on which a plain method gives a wrong answer without a word. With the default settings
//! each must be right, or say that it is not. Each stands for its kind, on curves and on surfaces.

use std::f64::consts::PI;

use stsurf::prelude::*;
use stsurf::{Error, Warning};
use stsurf_tests::*;

/// States one problem both in [−1, 1]² and [−1, 1]³ for t in [0, 1]. `plane(a, b)` is a vector.
macro_rules! both {
    ($curve:ident, $surface:ident, $x:ident, $t:ident, $plane:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $curve;
            domain $x in [-1, 1]^2;
            time $t in [0, 1];
            let $plane(a, b) = (a, b);
            $($statements)*
            verify none;
        }
        stsurf::problem! {
            struct $surface;
            domain $x in [-1, 1]^3;
            time $t in [0, 1];
            let $plane(a, b) = (a, b, 0);
            $($statements)*
            verify none;
        }
    };
}

#[track_caller]
fn run<P: Problem>(problem: P, settings: &Settings) -> Report {
    stsurf::solve(problem, settings).unwrap_or_else(|error| panic!("{error}"))
}

/// The last record of a run that gives no warning.
#[track_caller]
fn quietly<P: Problem>(problem: P, settings: &Settings) -> stsurf::Record {
    let report = run(problem, settings);
    assert_eq!(report.warnings, []);
    report.history[report.slabs]
}

#[track_caller]
fn failure<P: Problem>(problem: P, settings: &Settings) -> Error {
    stsurf::solve(problem, settings).expect_err("the run should fail")
}

fn usual() -> Settings {
    Settings::default()
}

/// The uniform meshes on which a curve and a surface show the warnings that name an h.
fn uniform() -> [Settings; 2] {
    [32.0, 12.0].map(|cells| Settings::default().h(1.0 / cells))
}

/// For surfaces whose solution is uniform, where the default mesh would only take longer.
fn coarse() -> Settings {
    Settings::default().h(1.0 / 6.0)
}

/// The first warning of a kind, as its fields, or a panic that shows the others.
macro_rules! warning {
    ($report:expr, $kind:ident { $($field:ident),* }) => {{
        let warnings = &$report.warnings;
        let found = warnings.iter().find_map(|warning| match warning.clone() {
            Warning::$kind { $($field,)* .. } => Some(($($field,)*)),
            _ => None,
        });
        found.unwrap_or_else(|| panic!("no {} in {warnings:?}", stringify!($kind)))
    }};
}

#[test]
fn a_small_seed_grows() {
    both!(Curve, Surface, x, t, plane: param rate = 200; param seed = 0.01;
        φ = |x| - 1/2; reaction = rate*u*(1 - u); u0 = seed;);
    for (rate, seed) in [(200.0, 0.01), (200.0, 1e-12), (1e5, 1e-4)] {
        let last = quietly(Curve { rate, seed }, &usual());
        assert_close(last.mass, last.area, 1e-6);
    }
    let last = quietly(Surface::default(), &coarse());
    assert_close(last.mass, last.area, 1e-6);

    let given = run(Curve::default(), &usual().dt(1.0 / 32.0));
    let (tolerance,) = warning!(given, StepTooLong { tolerance_to_try });
    let last = quietly(Curve::default(), &usual().dt(1.0 / 32.0).tolerance(tolerance));
    assert_close(last.mass, last.area, 1e-6);
}

#[test]
fn a_seed_grows_beside_a_large_solution_and_after_a_long_rest() {
    both!(Beside, _Beside, x, t, plane:
        φ = min(|x - plane(0.5, 0)| - 0.3, |x + plane(0.5, 0)| - 0.3);
        reaction = 300*u*(1 - u); u0 = if x[0] < 0 { 1 } else { 1e-9 };);
    both!(Late, _Late, x, t, plane: φ = |x| - 1/2; reaction = 1000*max(t - 0.5, 0)*u*(1 - u); u0 = 1e-9;);
    for last in [quietly(Beside {}, &usual()), quietly(Late {}, &usual())] {
        assert_close(last.min, 1.0, 1e-6);
    }
}

stsurf::problem! {
    struct TuringRing;
    domain x in [-1.5, 1.5]^2;
    time t in [0, 50];
    param size = 0.01;
    φ = |x| - 1;
    species u { reaction = 60*(0.1 - u + u^2*v); u0 = 1 + size*noise(1); }
    species v { μ = 20; reaction = 60*(0.9 - u^2*v); u0 = 0.9 + size*noise(2); }
}

/// `studies/src/bin/costs.rs` has the same on a sphere, which takes too long for a test.
#[test]
fn a_turing_pattern_forms_and_then_the_steps_grow() {
    for size in [1e-2, 1e-7] {
        let report = run(TuringRing { size }, &usual());
        let (last, steps) = (report.history[report.slabs], report.history.windows(2));
        let lengths: Vec<f64> = steps.map(|pair| pair[1].time - pair[0].time).collect();
        let forming = report.history.iter().position(|record| record.max > 1.5).unwrap();
        assert!(
            last.max > 2.0 && last.min < 0.4 && report.warnings.is_empty(),
            "{last:?} {:?}",
            report.warnings
        );
        assert_close(lengths[report.slabs - 1], report.dt, 1e-9);
        assert!(report.dt > 10.0 * lengths[forming], "{lengths:?}");
    }
    warning!(run(TuringRing::default(), &usual().dt(2.0)), StepTooLong { time });
}

#[test]
fn a_rigid_body_in_a_fast_orbit_keeps_its_value() {
    both!(Curve, Surface, x, t, plane:
        let c = plane(cos(8*π*t), sin(8*π*t))/2; φ = |x - c| - 0.3; w = dt(c); u0 = 1;);
    for conservative in [false, true] {
        let on_curve = quietly(Curve {}, &usual().conservative(conservative));
        let on_surface = quietly(Surface {}, &usual().conservative(conservative).end(1.0 / 48.0));
        for (last, tolerance) in [(on_curve, 0.01), (on_surface, 0.03)] {
            assert!(last.min > 1.0 - tolerance && last.max < 1.0 + tolerance, "{last:?}");
        }
    }
    warning!(run(Curve {}, &method(1, 32, 32)), StepTooLong { time });
}

#[test]
fn saturated_uptake_stops_at_zero() {
    both!(Curve, Surface, x, t, plane: param half = 6e-4; φ = |x| - 0.6; reaction = -14*u/(u + half); u0 = 1;);
    let ends = [
        quietly(Curve::default(), &usual()),
        quietly(Curve { half: 1e-7 }, &usual().order(2).h(0.125)),
    ];
    for last in ends.into_iter().chain([quietly(Surface::default(), &coarse())]) {
        assert!(last.min.abs().max(last.max.abs()) < 1e-6, "{last:?}");
    }
    let paper = run(Curve::default(), &method(1, 32, 32).paper(true));
    assert!(warning!(paper, Negative { value }).0 < -12.0);
}

#[test]
fn uptake_that_empties_one_side_first_stops_at_zero_too() {
    both!(Pole, _Pole, x, t, plane: φ = |x| - 0.6; μ = 0.01; reaction = -14*u/(u + 6e-4); u0 = 1 + x[0];);
    both!(Root, _Root, x, t, plane: φ = |x| - 0.6; μ = 0.01;
        species a { reaction = -20*a^1.5/(a + 0.01); u0 = 1 + x[0]; }
        species b { reaction = 20*a^1.5/(a + 0.01); u0 = 0; });
    for last in [quietly(Pole {}, &usual().end(0.25)), quietly(Root {}, &usual())] {
        assert!(last.min > -1e-3 && last.max < 1e-3, "{last:?}");
    }
    let Report { species, slabs, .. } = run(Root {}, &usual().conservative(true));
    assert_close(
        species[0].history[slabs].mass + species[1].history[slabs].mass,
        species[0].history[0].mass,
        1e-10,
    );
}

#[test]
fn a_species_that_may_go_negative_keeps_its_reaction() {
    // u′ = −1 − u² from 1 is tan(π/4 − t).
    both!(Curve, _Surface, x, t, plane: φ = |x| - 0.6; reaction = -u^2; f = -1; u0 = 1;);
    assert_close(
        quietly(Curve {}, &usual().order(2).h(0.25).end(1.75)).min,
        (PI / 4.0 - 1.75).tan(),
        1e-4,
    );
}

#[test]
fn ripples_behind_a_front_are_named_if_they_go_below_zero() {
    both!(Curve, _Surface, x, t, plane: param low = 0; φ = |x| - 0.6; μ = 0; w = plane(x[1], -x[0]);
        u0 = if x[0] > 0 { 1 } else { low };);
    assert!(warning!(run(Curve::default(), &usual().h(1.0 / 128.0)), Negative { value }).0 < -0.03);
    let warnings = run(Curve { low: -1.0 }, &usual().h(1.0 / 128.0)).warnings;
    assert!(!warnings.iter().any(|warning| matches!(warning, Warning::Negative { .. })));
}

#[test]
fn a_blow_up_is_seen_beside_a_species_of_any_size() {
    both!(Curve, Surface, x, t, plane: param unit = 1; φ = |x| - 0.6;
        species d { u0 = unit; } species g { reaction = g^2*d/unit; u0 = 2; });
    let mut errors = vec![failure(Surface { unit: 1e18 }, &usual().h(0.25))];
    for unit in [1.0, 1e12, 1e18, 1e-18] {
        errors.extend(
            [usual().h(0.25), usual().h(0.25).dt(1.0 / 32.0)]
                .map(|settings| failure(Curve { unit }, &settings)),
        );
    }
    for error in errors {
        assert!(
            matches!(error, Error::NewtonFailed { time, .. } if (time - 0.5).abs() < 0.005),
            "{error}"
        );
    }
}

#[test]
fn a_fast_flow_along_the_surface_hides_no_wrong_normal_speed() {
    both!(Curve, Surface, x, t, plane: param right = 0;
        φ = |x| - 0.4 - t/4; w = 1000*plane(x[1], -x[0]) + right*n/4; u0 = 1;);
    for error in [failure(Curve::default(), &usual()), failure(Surface::default(), &coarse())] {
        assert!(matches!(error, Error::VelocityMismatch { .. }), "{error}");
    }
    let last = quietly(Curve { right: 1.0 }, &usual().end(0.25));
    assert_close(last.mass, 0.8 * PI, 2e-3);

    stsurf::problem! {
        struct Sampled;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        field level;
        field flow: vector;
        φ = level;
        w = flow;
        u0 = 1;
    }
    let sampled = |spin: f64, right: f64| {
        let nodes =
            || (0..33 * 33).map(|i| [i / 33, i % 33].map(|index| f64::from(index) / 16.0 - 1.0));
        let mut level = Field::on_grid([-1.0; 2], [1.0; 2], [33; 2]).unwrap();
        for time in [0.0, 1.0] {
            level
                .push(
                    time,
                    &nodes().map(|[x, y]| x.hypot(y) - 0.4 - time / 4.0).collect::<Vec<_>>(),
                )
                .unwrap();
        }
        let velocity = |[x, y]: [f64; 2]| {
            let outwards = right / 4.0 / x.hypot(y).max(0.1);
            [spin * y + outwards * x, outwards * y - spin * x]
        };
        let mut flow = Field::vector_on_grid([-1.0; 2], [1.0; 2], [33; 2]).unwrap();
        flow.push(0.0, &nodes().flat_map(velocity).collect::<Vec<_>>()).unwrap();
        Sampled { level, flow }
    };
    for spin in [3.0, 100.0] {
        assert!(matches!(failure(sampled(spin, 0.0), &usual()), Error::VelocityMismatch { .. }));
        assert_close(quietly(sampled(spin, 1.0), &usual().end(0.25)).mass, 0.8 * PI, 5e-3);
    }
}

#[test]
fn diffusion_backwards_is_refused_however_it_is_written() {
    both!(Curve, Surface, x, t, plane: φ = |x| - 0.6; μ = u - 100; u0 = 1 + x[0]/10;);
    both!(Flux, _Flux, x, t, plane: φ = |x| - 0.6; flux = 2*grad_s(u); u0 = 1 + x[0]/10;);
    for error in
        [failure(Curve {}, &usual()), failure(Surface {}, &coarse()), failure(Flux {}, &usual())]
    {
        assert!(matches!(error, Error::NegativeDiffusion { time: 0.0, .. }), "{error}");
    }
    both!(Later, _Later, x, t, plane: φ = |x| - 0.6; μ = 2 - u; f = 2; u0 = 1;);
    assert_close(failure(Later {}, &usual()).time().unwrap(), 0.5, 0.1);
    // A μ that vanishes with u is no such case, although u undershoots.
    both!(Porous, _Porous, x, t, plane: φ = |x| - 0.6; μ = u/10; u0 = max(x[0], 0););
    assert!(stsurf::solve(Porous {}, &usual()).is_ok());
}

#[test]
fn pieces_that_share_unknowns_get_an_h_that_parts_them() {
    both!(Curve, Surface, x, t, plane: param gap = 0.03;
        let c = plane(0.4 + gap/2, 0);
        φ = min(|x - c|, |x + c|) - 0.4; u0 = if x[0] < 0 { 1 } else { 0 };);
    let [on_curve, on_surface] = uniform();
    let (h, point) = warning!(run(Curve::default(), &on_curve), SharedUnknowns { h_to_try, point });
    assert!(point[0].abs() < 0.03 && point[1].abs() < 0.2, "{point:?}");
    let last = quietly(Curve::default(), &usual().h(h));
    assert!((last.max - 1.0).abs() < 1e-9 && last.min.abs() < 1e-9, "{last:?}");
    warning!(run(Surface::default(), &on_surface.end(0.1)), SharedUnknowns { time });
    quietly(Curve { gap: 0.15 }, &on_curve);
}

#[test]
fn a_piece_that_vanishes_says_what_was_on_it() {
    both!(Curve, Surface, x, t, plane:
        φ = min(|x + plane(1/2, 0)|^2 - 0.09, |x - plane(0.51, 0)|^2 + (t - 0.61)/10); u0 = 1;);
    for conservative in [false, true] {
        let settings = usual().conservative(conservative);
        for (report, on_piece) in [
            (run(Curve {}, &settings), 2.0 * PI * 0.061_f64.sqrt()),
            (run(Surface {}, &settings.clone().h(1.0 / 12.0)), 4.0 * PI * 0.061),
        ] {
            let (mass, time, point) = warning!(report, PieceVanished { mass, time, point });
            assert_close(mass, on_piece, 0.08);
            assert!(
                (time - 0.61).abs() < 0.05 && (point[0] - 0.51).abs() < 0.15,
                "{time} {point:?}"
            );
            assert_close(report.history[report.slabs].max, 1.0, 1e-6);
        }
    }
    // A reaction that empties the piece in time leaves nothing to warn of.
    both!(Emptied, _Emptied, x, t, plane:
        φ = min(|x + plane(1/2, 0)|^2 - 0.09, |x - plane(0.51, 0)|^2 + (t - 0.61)/10);
        reaction = if x[0] > 0 { -30*u } else { 0 }; u0 = 1;);
    quietly(Emptied {}, &usual());
}

#[test]
fn a_surface_that_jumps_within_a_step_is_an_error() {
    both!(Curve, Surface, x, t, plane: param when = 0.51; param then = 0.6;
        φ = |x| - if t < when { 0.4 } else { then }; u0 = 1;);
    let mut errors = vec![(failure(Surface::default(), &coarse()), 0.51)];
    for (when, then) in [(0.51, 0.6), (0.5, 0.6), (0.3, 0.39)] {
        for settings in [usual(), usual().dt(0.125), usual().order(3).h(0.125).conservative(true)] {
            errors.push((failure(Curve { when, then }, &settings), when));
        }
    }
    for (error, when) in errors {
        assert!(
            matches!(error, Error::SurfaceJumped { time, .. } if (time - when).abs() < 1e-6),
            "{error}"
        );
    }
}

#[test]
fn a_level_set_that_is_a_mask_is_refused() {
    both!(Curve, Surface, x, t, plane: φ = if |x| < 0.5 { -1 } else { 1 }; u0 = 1;);
    both!(Sloped, _Sloped, x, t, plane: φ = |x| - 0.5 + sign(|x| - 0.5); u0 = 1;);
    for error in [
        failure(Curve {}, &usual()),
        failure(Surface {}, &usual()),
        failure(Sloped {}, &usual().order(2)),
    ] {
        assert!(
            matches!(error, Error::Invalid { .. }) && error.to_string().contains("like a mask"),
            "{error}"
        );
    }
    both!(Steep, _Steep, x, t, plane: φ = tanh(1000*(|x| - 0.5)); u0 = 1;);
    warning!(run(Steep {}, &uniform()[0]), TooCoarse { time });
}

#[test]
fn a_moving_corner_is_named_with_its_remedy() {
    both!(Square, Prism, x, t, plane: param speed = 0.25;
        φ = max(|x[0]|, |x - plane(x[0], 0)|) - 0.4 - speed*t; u0 = 1;);
    let papers = usual().conservative(false);
    for report in
        [run(Square::default(), &papers), run(Prism::default(), &papers.clone().h(1.0 / 12.0))]
    {
        let (point, time) = warning!(report, Corner { point, time });
        assert_close(point[0].abs(), 0.4 + time / 4.0, 1e-3);
        assert!(
            report.warnings.len() == 1
                && report.warnings[0].to_string().contains("--no-conservative"),
            "{:?}",
            report.warnings
        );
    }
    assert_close(quietly(Square::default(), &usual()).mass, 3.2, 0.01);
    quietly(Square { speed: 0.0 }, &papers);
}

#[test]
fn a_function_that_saturates_has_a_derivative() {
    both!(Curve, Surface, x, t, plane: φ = |x| - 0.6; reaction = -1 + 1/(1 + exp(2000*(u - 1/2))); u0 = 1;);
    both!(Ratio, _Ratio, x, t, plane: φ = |x| - 0.6; let e = exp(2000*(u - 1/2)); reaction = -e/(1 + e); u0 = 1;);
    both!(Hill, _Hill, x, t, plane: param m = 900; φ = |x| - 0.6; reaction = -u^m/(0.3^m*1e300 + u^m) + 1/(1 + (10*u)^m); u0 = 3;);
    both!(Gompertz, _Gompertz, x, t, plane: φ = |x| - 0.6; reaction = exp(-exp(2000*u)) - 2/π*atan(cosh(2000*u)); u0 = 1;);
    both!(AtZero, _AtZero, x, t, plane: φ = |x| - 0.6; reaction = 3 + 1e-9*(1/(1 + (1/u)^2) + exp(-1/|u|)); u0 = 0;);
    let quarter = usual().end(0.25).h(0.125);
    for (last, value) in [
        (quietly(Curve {}, &quarter), 0.75),
        (quietly(Surface {}, &quarter), 0.75),
        (quietly(Ratio {}, &quarter), 0.75),
        (quietly(Hill::default(), &quarter), 2.75),
        (quietly(Gompertz {}, &quarter), 0.75),
        (quietly(AtZero {}, &quarter), 0.75),
    ] {
        assert_close(last.max, value, 1e-8);
    }
    // Second derivatives too: this f has them.
    both!(Front, _Front, x, t, plane: φ = |x| - 0.6; u = 1/(1 + exp(3000*(x[0] - t))););
    for step in 0..=1200 {
        let x = f64::from(step) / 1000.0 - 0.6;
        assert!(Front {}.at([x, 0.1], 0.0).f[0].is_finite(), "{x}");
    }
}

#[test]
fn a_mesh_too_coarse_for_the_surface_is_named_at_every_order() {
    both!(Curve, Surface, x, t, plane: φ = |x - plane(0.03, 0.01)| - 0.2; u0 = 1 + x[0];);
    for order in 1..=3 {
        let settings = usual().order(order).end(0.1);
        let (h,) = warning!(run(Curve {}, &settings.clone().h(0.25)), TooCoarse { h_to_try });
        assert_close(quietly(Curve {}, &settings.clone().h(h)).area, 0.4 * PI, 0.02);
        if order < 3 {
            let (h,) = warning!(run(Surface {}, &settings.clone().h(0.25)), TooCoarse { h_to_try });
            assert_close(quietly(Surface {}, &settings.h(h)).area, 0.16 * PI, 0.04);
        }
    }
}

#[test]
fn fast_diffusion_gives_the_mean() {
    both!(Curve, Surface, x, t, plane: param μ = 1e8; φ = |x| - 0.6; u0 = 1 + x[0] + x[1]^2;);
    both!(Reacting, _Reacting, x, t, plane: param μ = 1e8; φ = |x| - 0.6; reaction = -u^2; u0 = 1 + x[0];);
    for mu in [1e6, 1e8, 1e12, 1e20] {
        for (last, mean) in [
            (quietly(Curve { mu }, &usual().order(2)), 1.18),
            (quietly(Curve { mu }, &usual().dt(0.25)), 1.18),
            (quietly(Reacting { mu }, &usual()), 0.5),
        ] {
            assert!(
                (last.min - mean).abs() < 5e-4 && last.max - last.min < 1e-6,
                "μ = {mu}: {last:?}"
            );
        }
    }
    assert_close(quietly(Surface::default(), &coarse().order(2)).max, 1.12, 5e-3);
}

#[test]
fn a_long_run_to_a_steady_state_keeps_its_diffusion() {
    stsurf::problem! {
        struct Steady;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1e9];
        φ = |(x, y)| - 0.5;
        reaction = 5*x - u;
        u0 = 0;
    }
    assert_close(quietly(Steady {}, &usual()).max, 0.5, 5e-3);
}

stsurf::problem! {
    /// A flow that gathers all at (1, 0).
    struct Gathered;
    domain (x, y) in [-1.5, 1.5]^2;
    time t in [0, 2];
    param μ = 0;
    φ = |(x, y)| - 1;
    w = (y^2, -x*y);
    u0 = 1;
}

#[test]
fn transport_without_diffusion_has_its_order() {
    let error = |order: usize, cells: u32| {
        let mut simulation =
            Simulation::new(Gathered::default(), &method(order, cells, cells)).unwrap();
        (0..2 * cells).for_each(|_| simulation.step().unwrap());
        let exact = |[x, y]: [f64; 2]| 1.0 / (2_f64.cosh() - x / x.hypot(y) * 2_f64.sinh());
        simulation.integrate(|at| (at.u - exact(at.x)).powi(2)).sqrt()
    };
    for order in 1..=3 {
        let [coarse, fine] = [32, 96].map(|cells| error(order, cells));
        assert!((coarse / fine).log(3.0) > order as f64 + 0.75, "k = {order}: {coarse:e} {fine:e}");
    }
}

#[test]
fn a_peak_that_is_not_resolved_says_so_and_spreads_no_ripples() {
    let mut simulation =
        Simulation::new(Gathered { mu: 1e-4 }, &usual().order(2).h(3.0 / 64.0).end(15.0)).unwrap();
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    let (point,) = warning!(simulation.report(), Unresolved { point });
    assert!(point[0] > 0.99, "{point:?}");
    let surface = simulation.surface();
    let far = surface.points.iter().zip(&surface.values).filter(|(x, _)| x[0] < 0.5);
    let ripple = far.fold(0.0, |most: f64, (_, value)| most.max(value.abs()));
    assert!(ripple < 1e-3, "{ripple:e}");
}

#[test]
fn chosen_steps_beat_equal_ones_at_a_sudden_change() {
    stsurf::problem! {
        struct Sudden;
        domain (x, y) in [-2, 2]^2;
        time t in [0, 1];
        let r = (x, y) - (0.4, 0.15)*t;
        φ = |r| - 1 - t/5;
        w = (0.4, 0.15) + r/(5 + t) + 2*(-r[1], r[0]);
        μ = 0.1;
        u = tanh(100*t - 50)*cos(2*(atan2(r[1], r[0]) - 2*t));
        verify none;
    }
    let equal = run(Sudden {}, &method(2, 16, 160));
    let chosen = run(Sudden {}, &usual().order(2).h(1.0 / 16.0).tolerance(1e-3));
    let [with_equal, with_chosen] = [&equal, &chosen].map(|report| report.errors.unwrap().linf_l2);
    println!("{} steps: {with_chosen:e}; 160 equal ones: {with_equal:e}", chosen.slabs);
    assert!(chosen.slabs < 80 && with_chosen < with_equal && chosen.warnings.is_empty());
}

#[test]
fn an_oscillator_keeps_its_phase() {
    stsurf::problem! {
        struct Brusselator;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 20];
        φ = |(x, y)| - 0.6;
        species u { reaction = 1 + u^2*v - 4*u; u0 = 1.5; }
        species v { reaction = 3*u - u^2*v; u0 = 3; }
    }
    for (settings, bound) in
        [(usual(), 3e-3), (usual().tolerance(1e-4), 1e-4), (usual().order(3).tolerance(1e-6), 2e-8)]
    {
        let Report { species, slabs, warnings, estimated_error, .. } =
            run(Brusselator {}, &settings.h(0.25));
        println!(
            "{slabs} {estimated_error:?} {:?}",
            [0, 1].map(|index| species[index].history[slabs].max)
        );
        assert_eq!(warnings, []);
        assert_close(species[0].history[slabs].max, 0.49863707, bound);
        assert_close(species[1].history[slabs].max, 4.59678035, bound);
    }
}

#[test]
fn no_pulse_falls_between_the_steps() {
    both!(Switched, _Switched, x, t, plane: φ = |x| - 0.6; u0 = 0;
        f = if x[0] > -1 and t > 0.4101 and t < 0.4102 { 1e4 } else { 0 };);
    both!(Smooth, _Smooth, x, t, plane: φ = |x| - 0.6; u0 = 1; reaction = u*exp(-((t - 0.42)/1e-4)^2)/1e-4/sqrt(π););
    let settings = usual().h(0.125);
    assert_close(quietly(Switched {}, &settings).max, 1.0, 1e-9);
    assert_close(quietly(Smooth {}, &settings).max, 1_f64.exp(), 5e-3);
    warning!(run(Smooth {}, &settings.clone().dt(1.0 / 32.0)), StepTooLong { time });
    warning!(run(Switched {}, &settings.dt(1.0 / 32.0)), StepTooLong { time });
}

#[test]
fn a_stiff_reaction_follows_its_data_between_the_jumps() {
    both!(Curve, _Surface, x, t, plane: φ = |x| - 0.6; reaction = -1e8*u; u = cos(20*t););
    let report = run(Curve {}, &usual().h(0.125));
    assert!(
        report.errors.unwrap().linf_l2 < 0.01 && report.warnings.is_empty(),
        "{:?}",
        report.errors
    );
    warning!(run(Curve {}, &usual().h(0.125).dt(1.0 / 16.0)), StepTooLong { time });
}

#[test]
fn a_sharp_start_has_its_mass_and_its_nodes_stay_in_range() {
    both!(Curve, Surface, x, t, plane: φ = |x - plane(0.013, 0.007)| - 0.6; μ = 0.3;
        reaction = 1e-12*sqrt(|u|); u0 = if x[0] > 0.313 { 1 } else { 0 };);
    for order in 1..=3 {
        let [on_curve, on_surface] =
            uniform().map(|settings| settings.order(order).estimate(false));
        let starts = [
            (Simulation::new(Curve {}, &on_curve).unwrap().report().history[0], 1.0 / 3.0),
            (Simulation::new(Surface {}, &on_surface).unwrap().report().history[0], 0.25),
        ];
        for (start, share) in starts {
            assert_close(start.mass, share * start.area, if order == 1 { 8e-3 } else { 3e-4 });
            // Between nodes with values in [0, 1], a polynomial overshoots by up to (Λ − 1)/2. The Lebesgue
            // constant Λ is 1 at order 1, and on a triangle it is 5/3 at order 2 and more above.
            let ripple = if order == 1 { 1e-12 } else { 0.3 };
            assert!(start.min >= -ripple && start.max <= 1.0 + ripple, "{start:?}");
        }
        quietly(Curve {}, &usual().order(order).end(0.2));
    }
}

#[test]
fn xi1_on_a_mass_that_is_not_zero_is_named() {
    both!(Curve, _Surface, x, t, plane: param mean = 1; φ = |x| - 0.6; u0 = mean + x[0];);
    let report = run(Curve::default(), &usual().xi1(1.0));
    assert_close(warning!(report, MassNotZero { mass }).0, 1.2 * PI, 1e-3);
    assert_eq!(report.warnings.len(), 1);
    quietly(Curve { mean: 0.0 }, &usual().xi1(1.0));
}

#[test]
fn a_fast_exchange_does_not_smear_what_it_exchanges() {
    both!(Curve, _Surface, x, t, plane: φ = |x| - 0.6; μ = 0;
        species a { reaction = 1e7*(b - a); u0 = 2 + 2*sin(8*x[0]); }
        species b { reaction = 1e7*(a - b); u0 = 0; });
    let last = quietly(Curve {}, &usual());
    assert!((last.max - 2.0).abs() < 0.02 && last.min.abs() < 0.02, "{last:?}");
}
