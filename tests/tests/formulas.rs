//! The meaning of the notation, on inputs that other algebra systems have got wrong.

use stsurf::prelude::*;
use stsurf_tests::assert_close;

/// φ = the expression, as a problem.
macro_rules! level {
    ($($expression:tt)*) => {{
        stsurf::problem! {
            struct Level;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            φ = $($expression)*;
            u0 = 0;
        }
        Level::default()
    }};
}

/// The value at (x, y) = the point, t = 0.
macro_rules! value {
    ($point:expr => $($expression:tt)*) => {
        level!($($expression)*).at($point, 0.0).phi
    };
}

#[test]
fn powers_bind_tightly_and_group_to_the_right() {
    let x = [3.0, 4.0];
    assert_eq!(value!(x => -x^2), -9.0);
    assert_eq!(value!(x => exp(-x^2)), (-9f64).exp());
    assert_eq!(value!(x => 2^-x), 0.125);
    assert_eq!(value!(x => 2^x^2), 512.0);
    assert_eq!(value!(x => 2*x^2+1), 19.0);
    assert_eq!(value!(x => -x*(y-1)), -9.0);
    assert_eq!(value!(x => 2^-x*8 - x - -y), 2.0);
    assert_eq!(value!(x => 24/x/y*2), 4.0);
}

#[test]
fn every_number_is_real() {
    let x = [4.0, 0.0];
    assert_eq!(value!(x => 2.0 + 16/x^2), 3.0);
    assert_eq!(value!(x => 1/2*x), 2.0);
    assert_eq!(value!(x => x^(1/2)), 2.0);
    assert_eq!(value!(x => 3000000000*x), 1.2e10);
    assert_eq!(value!(x => 1_000*x + 2. + 5e-1 + 1f64), 4003.5);
}

#[test]
fn simplification_keeps_values() {
    let x = [-2.0, 0.0];
    assert_eq!(value!(x => sqrt(x^2)), 2.0);
    assert_eq!(value!(x => (x^2)^0.5 + (x^2)^1.5), 10.0);
    assert_eq!(value!(x => x^3.0 + x^-1 + cbrt(4*x) + x^0 + |x|^3), -1.5);
    assert_eq!(value!(x => x^21), -2097152.0);
    assert!(value!(x => sqrt(x)^2).is_nan());
    assert!(value!(x => exp(ln(x))).is_nan());
    assert!(value!(x => x^(1/3)).is_nan());
    assert!(value!(x => x + 0*(1/y)).is_nan());
    assert!(value!(x => x + y/y).is_nan());
    assert!(value!(x => x + (1/y - 1/y)).is_nan());
    assert!(value!(x => max(1, ln(x))).is_nan() && value!(x => min(ln(x), 1)).is_nan());
    assert!(value!(x => if ln(x) < 0 { 1 } else { x }).is_nan());
}

#[test]
fn whole_powers_have_derivatives_at_zero_and_below() {
    stsurf::problem! {
        struct Squares;
        domain (x, y) in [-2, 2]^2;
        time t in [0, 1];
        param p = 2;
        φ = x^2.0 + y^2.0 - 1;
        u = x^2.0 + (x^p - x^2);
        w = 0;
    }
    for (p, at, f) in [
        (2.0, [0.0, 1.0], -2.0),
        (2.0, [-1.0, 0.0], 2.0),
        (1.0, [0.0, 1.0], 0.0),
        (0.0, [0.0, 1.0], 0.0),
    ] {
        assert_eq!(Squares { p }.at(at, 0.0).f, [f]);
    }
    assert_eq!(level!(|(x, y)|^2 + |x|^2).at([0.0, 0.0], 0.0).grad_phi, [0.0, 0.0]);
    assert_eq!(level!(sqrt(x) + y).at([0.0, 0.0], 0.0).grad_phi, [f64::INFINITY, 1.0]);
}

#[test]
fn a_branch_not_taken_is_not_differentiated() {
    let x = [-3.0, 1.0];
    assert_eq!(level!(if x > 0 { sqrt(x) } else { x ^ 2 }).at(x, 0.0).grad_phi, [-6.0, 0.0]);
    assert_eq!(level!(y + sqrt(max(x, 0))).at(x, 0.0).grad_phi, [0.0, 1.0]);
    assert_eq!(level!(y + sqrt(if x > 0 { x * y } else { 0 })).at(x, 0.0).grad_phi, [0.0, 1.0]);
    assert_eq!(value!(x => lap(if x > 0 { ln(x) } else { x^3 })), -18.0);
    assert_eq!(
        value!(x => if x > 0 and ln(x) < 1 { 1 } else if x <= -3 or ln(x) > 0 { y } else { 3 }),
        1.0
    );
    assert_eq!(value!(x => (if x >= 0 or y < 2 and x < 0 { (x, y) } else { (0, 0) })[0]), -3.0);
}

#[test]
fn vectors_and_matrices() {
    let x = [3.0, 4.0];
    assert_eq!(value!(x => |(x, y)| + ||x - y| - 3|), 7.0);
    assert_eq!(value!(x => dot((x, y), 2*(1, -1)/4 - (0, 1))), -4.5);
    assert_eq!(value!(x => cross((x, y, 0), (0, 1, 2))[1] + cross((x, y), (1, 1))), -7.0);
    assert_eq!(value!(x => ([[1, 2], [3, 4]]*(x, y))[1]), 25.0);
    assert_eq!(value!(x => ([[1, x], [0, 1]]*[[1, 0], [y, 1]] + 2*[[1, 0], [0, 1]])[0][0]), 15.0);
    assert_eq!(value!(x => grad((x*y^2, x))[0][1]), 24.0);
    assert_eq!(value!(x => div((x^2, x*y)) + lap((x^3, y))[0] + d(x*y*t^0, y) + dt(x*t)), 33.0);
    assert_eq!(value!(x => log(x) - ln(x) + sign(-y) + sign(x - 3) + abs(-x) + min(x, y, 1)), 3.0);
}

#[test]
fn surface_operators_on_a_sphere() {
    stsurf::problem! {
        struct Sphere;
        domain x in [-3, 3]^3;
        time t in [0, 1];
        param which = 0;
        φ = |x|^2 - (2 + t)^2;
        u0 = 0;
        f = if which < 1 { curvature }
            else if which < 2 { lap_s(x[0]*x[1]) }
            else if which < 3 { div_s(x) + dot(n, tangential((1, 2, 3))) }
            else if which < 4 { |grad_s(x[2])|^2 + n[2]^2 }
            else { dot(w, n) + |w - normal_velocity| + μ + φ };
    }
    let x = [4.0 / 7.0, 6.0 / 7.0, 12.0 / 7.0];
    for (which, expected) in [1.0, -1.5 * x[0] * x[1], 2.0, 1.0, 2.0].into_iter().enumerate() {
        assert_close(Sphere { which: which as f64 }.at(x, 0.0).f[0], expected, 1e-14);
    }
    let at = Sphere::default().at(x, 0.0);
    assert_close(at.div_w, 1.0, 1e-14);
    assert_eq!((at.phi_t, at.grad_phi), (-4.0, x.map(|x| 2.0 * x)));
    assert_eq!(Sphere::default().at([0.0; 3], 0.0).w, [0.0; 3]);
}

#[test]
fn functions_names_and_shadowing() {
    stsurf::problem! {
        struct Names;
        param L = 2;
        domain (x, y) in [-L, L] * [-π, pi];
        time τ in [0, L];
        /// A comment on a statement.
        param μ_a = 3;
        param Γ = 1/2;
        param d = 5;
        param type = 1;
        let bump(x, p) = dot(p, p)*x + y;
        let twice(s) = bump(s, (1, 0)) + bump(s, (0, tau));
        let sin = 7;
        let n = 2;
        phi(x, y, tau) = twice(mu_a) + Gamma*d + sin + n*x + type;
        u0(x, y) = 0;
        f = curvature + |normal_velocity|*cos(0);
    }
    let problem = Names { L: 2.0, mu_a: 3.0, Gamma: 0.5, d: 5.0, r#type: 1.0 };
    assert_eq!(format!("{problem:?}"), format!("{:?}", Names::default()));
    let at = problem.at([1.0, 10.0], 2.0);
    assert_eq!(at.phi, 3.0 + 12.0 + 20.0 + 2.5 + 7.0 + 2.0 + 1.0);
    assert_close(at.f[0], 12.0 / 8f64.sqrt(), 1e-15);
}

#[test]
fn expressions_from_macro_rules_act_as_if_in_brackets() {
    macro_rules! scaled {
        ($(#[$doc:meta])* $visibility:vis $name:ident, $parameter:ident = $default:expr, $a:ident, $body:expr, $side:expr, $orders:literal) => {
            stsurf::problem! {
                $(#[$doc])*
                $visibility struct $name;
                domain ($a, y) in $side^2;
                time t in [0, 1];
                param $parameter = $default;
                φ = $parameter*$body^2 - -$default;
                u = 0;
                verify orders $orders;
            }
        };
    }
    scaled!(#[doc = "Documented."] pub(crate) First, k = 1 + 1, s, s + y, [-1, 1], 1);
    scaled!(Second, j = -3, x, x - 1, [-1, 1], 2);
    assert_eq!(First::default().at([1.0, 2.0], 0.0).phi, 20.0);
    assert_eq!(Second { j: 1.0 }.at([3.0, 0.0], 0.0).phi, 1.0);
}

#[allow(dead_code, non_camel_case_types)]
mod hostile {
    struct Result;
    struct Default;
    struct Problem;
    struct usize;
    struct f64;
    mod core {}
    const M: u8 = 0;
    fn sin() {}

    ::stsurf::problem! {
        pub struct Inside;
        domain (x, y) in [-1, 1]^2;
        time t in [0, 1];
        param r = 0.5;
        φ = sin(x)^2 + y^2 - r^2;
        u = x;
    }
}

#[test]
fn the_callers_names_do_not_leak_in() {
    assert_eq!(hostile::Inside::default().at([0.3, 0.0], 0.0).phi, 0.3f64.sin().powi(2) - 0.25);
}

/// Written out, this would have a million terms.
#[test]
fn nested_abbreviations_stay_small() {
    macro_rules! nested {
        ($($last:ident $next:ident)*) => {
            stsurf::problem! {
                struct Nested;
                domain (x, y) in [-1, 1]^2;
                time t in [0, 1];
                let a0(s) = s*y;
                $(let $next(s) = ($last(s) + sin($last(s)))/2;)*
                φ = a20(x);
                u = φ*t;
                verify none;
            }
        };
    }
    nested!(a0 a1 a1 a2 a2 a3 a3 a4 a4 a5 a5 a6 a6 a7 a7 a8 a8 a9 a9 a10 a10 a11 a11 a12 a12 a13 a13 a14 a14 a15 a15 a16 a16 a17 a17 a18 a18 a19 a19 a20);
    assert_close(
        Nested::default().at([0.5, 2.0], 0.0).phi,
        (0..20).fold(1.0, |a: f64, _| (a + a.sin()) / 2.0),
        1e-14,
    );
    assert!(Nested::default().formulas().len() < 30_000);
}

#[test]
fn derived_formulas_can_be_read() {
    let formulas = level!(x ^ 2 + y ^ 3 / 3 - sin(t)).formulas();
    assert!(formulas.contains("let phi_t = -cos(t);"), "{formulas}");
    assert!(formulas.contains("2*x") && formulas.contains("let f_u = 0;"), "{formulas}");
}

#[test]
fn a_box_and_a_range_may_come_from_macro_rules() {
    macro_rules! boxed {
        ($axes:expr, $sides:expr, $interval:expr, $orders:expr, $level:expr) => {
            stsurf::problem! {
                struct Boxed;
                domain $axes in $sides;
                time t in $interval;
                φ = $level;
                u = 1;
                verify orders $orders;
            }
        };
    }
    boxed!((x, y), [-1, 1] * [-2, 2], [0, 3], 1..=2, x * x + y * y - 0.5);
    let report = stsurf::solve(Boxed::default(), &stsurf::Settings::default()).unwrap();
    assert_eq!(report.history[report.slabs].time, 3.0);
}
