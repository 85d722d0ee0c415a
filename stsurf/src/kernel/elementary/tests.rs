//! The fast functions against the standard library's.

use proptest::prelude::*;

use super::Fast;
use crate::kernel::{Libm, Math};

type Function = fn(f64) -> f64;

/// The name, the fast function, the reference, and the range in which the fast one must not return NaN.
const FUNCTIONS: [(&str, Function, Function, [f64; 2]); 13] = [
    ("sin", Fast::sin, Libm::sin, [-1e6, 1e6]),
    ("cos", Fast::cos, Libm::cos, [-1e6, 1e6]),
    ("tan", Fast::tan, Libm::tan, [-1e6, 1e6]),
    ("asin", Fast::asin, Libm::asin, [-1.0, 1.0]),
    ("acos", Fast::acos, Libm::acos, [-1.0, 1.0]),
    ("atan", Fast::atan, Libm::atan, [-1e289, 1e289]),
    ("sinh", Fast::sinh, Libm::sinh, [f64::NEG_INFINITY, f64::INFINITY]),
    ("cosh", Fast::cosh, Libm::cosh, [f64::NEG_INFINITY, f64::INFINITY]),
    ("tanh", Fast::tanh, Libm::tanh, [f64::NEG_INFINITY, f64::INFINITY]),
    ("exp", Fast::exp, Libm::exp, [f64::NEG_INFINITY, f64::INFINITY]),
    ("ln", Fast::ln, Libm::ln, [f64::MIN_POSITIVE, f64::MAX]),
    ("erf", Fast::erf, Libm::erf, [f64::NEG_INFINITY, f64::INFINITY]),
    ("cbrt", Fast::cbrt, Libm::cbrt, [f64::MIN_POSITIVE, f64::MAX]),
];

const SPECIAL: [f64; 16] = [
    0.0,
    5e-324,
    f64::MIN_POSITIVE,
    1e-300,
    0.5,
    1.0,
    2.0,
    3.0,
    709.7,
    710.4,
    745.0,
    1e6,
    1e22,
    f64::MAX,
    f64::INFINITY,
    f64::NAN,
];

/// NaN is accepted if `allows_nan`: the kernels then use the standard library.
#[track_caller]
fn assert_close(call: impl Fn() -> String, fast: f64, reference: f64, allows_nan: bool) {
    let ulps = fast.to_bits().abs_diff(reference.to_bits());
    let is_right = if fast.is_nan() { allows_nan || reference.is_nan() } else { ulps <= 4 };
    assert!(is_right, "{} is {fast:e}, not {reference:e}", call());
}

fn check_unary(x: f64) {
    for (name, fast, reference, [low, high]) in FUNCTIONS {
        assert_close(
            || format!("{name}({x:e})"),
            fast(x),
            reference(x),
            !(low..=high).contains(&x),
        );
    }
}

fn check_binary(x: f64, y: f64) {
    let is_usual = |x: f64| (1e-280..1e280).contains(&x.abs());
    assert_close(
        || format!("atan2({y:e}, {x:e})"),
        Fast::atan2(y, x),
        y.atan2(x),
        !(is_usual(x) && is_usual(y)),
    );
    assert_close(
        || format!("{x:e}^{y:e}"),
        Fast::pow(x, y),
        x.powf(y),
        !(is_usual(x) && y.abs() <= 64.0),
    );
}

#[test]
fn special_values() {
    let values = || SPECIAL.into_iter().flat_map(|x| [x, -x]);
    for x in values() {
        check_unary(x);
        values().for_each(|y| check_binary(x, y));
    }
}

#[test]
fn near_the_zeros_of_sine_and_cosine() {
    for multiple in (1..640_000).step_by(7) {
        check_unary(f64::from(multiple) * std::f64::consts::FRAC_PI_2);
    }
}

fn number() -> impl Strategy<Value = f64> {
    prop_oneof![
        any::<u64>().prop_map(f64::from_bits),
        -1.5..1.5,
        -40.0..40.0,
        -800.0..800.0,
        (-64..64).prop_map(f64::from)
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200_000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn within_four_ulp_everywhere(x in number(), y in number()) {
        check_unary(x);
        check_binary(x, y);
    }
}
