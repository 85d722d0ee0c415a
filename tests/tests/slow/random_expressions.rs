//! Random expressions (see `build.rs`) against `num-dual`, and their kernels against each other.

use num_dual::{DualNum, HyperDual64 as D};
use stsurf::__private::{level_enclosure, level_jets_vectorized};
use stsurf::prelude::*;

type Oracle = fn(D, D, D, D) -> D;

const PARAMETER: f64 = 0.7;

fn abs(a: D) -> D {
    a * a.re.signum()
}

fn choose(left: D, right: D, if_less: D, otherwise: D) -> D {
    match left.re.partial_cmp(&right.re) {
        Some(std::cmp::Ordering::Less) => if_less,
        Some(_) => otherwise,
        None => D::from(f64::NAN),
    }
}

macro_rules! case {
    ($test:ident, $x:ident $y:ident $t:ident $p:ident, { $($notation:tt)* }, $rust:expr) => {
        #[test]
        #[allow(unused_parens, clippy::double_parens, clippy::eq_op)]
        fn $test() {
            // f carries a mixture of all second derivatives out of the macro.
            stsurf::problem! {
                struct Random;
                domain (x, y) in [-2, 2]^2;
                time t in [0, 1];
                param p = 0.7;
                φ = $($notation)* + p*x/8;
                let along(e) = 0.3*d(e, x) - 0.8*d(e, y) + 0.5*dt(e);
                f = 0.9*d(along(φ), x) + 0.4*d(along(φ), y) - 0.6*dt(along(φ));
                u0 = 0;
            }
            check::<Random>(|$x, $y, $t, $p| {
                let _ = ($y, $t);
                $rust + $p * $x / 8.0
            });
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/cases.rs"));

/// The value and the derivatives along a, along b, and along both.
fn differentiate(oracle: Oracle, at: [f64; 3], a: [f64; 3], b: [f64; 3]) -> D {
    let [x, y, t] = [0, 1, 2].map(|i| D::new(at[i], a[i], b[i], 0.0));
    oracle(x, y, t, D::from(PARAMETER))
}

/// φ, ∇φ, φ_t and f.
fn expected(oracle: Oracle, at: [f64; 3]) -> [f64; 5] {
    let in_space = differentiate(oracle, at, [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]);
    let in_time = differentiate(oracle, at, [0.0, 0.0, 1.0], [0.0; 3]);
    let second = differentiate(oracle, at, [0.3, -0.8, 0.5], [0.9, 0.4, -0.6]);
    [in_space.re, in_space.eps1, in_space.eps2, in_time.eps1, second.eps1eps2]
}

fn check<P: Problem<Point = [f64; 2]>>(oracle: Oracle) {
    let (problem, mut random) = (P::default(), fastrand::Rng::with_seed(7));
    let mut compared = 0;
    for _ in 0..400 {
        let at = [4.0 * random.f64() - 2.0, 4.0 * random.f64() - 2.0, random.f64()];
        let scalar = problem.at([at[0], at[1]], at[2]);
        let scalar =
            [scalar.phi, scalar.grad_phi[0], scalar.grad_phi[1], scalar.phi_t, scalar.f[0]];
        let [value, by_x, by_y, _, by_t] = level_jets_vectorized(&problem, &at[..2], at[2]);

        let radius = 10f64.powf(-6.0 * random.f64());
        let sides =
            at.map(|centre| [centre - radius * random.f64(), centre + radius * random.f64()]);
        let enclosure = level_enclosure(&problem, &sides[..2], sides[2]);
        for value in [value, scalar[0]] {
            assert!(
                value.is_nan() || enclosure.contains(value),
                "{enclosure:?} over {sides:?} misses {value} at {at:?}"
            );
        }

        // Rounding matters as much as a change of the point in its last digits does.
        let (exact, nearby) =
            (expected(oracle, at), expected(oracle, at.map(|x| x * (1.0 + 1e-11))));
        if exact.iter().chain(&nearby).all(|value| value.abs() < 1e100) {
            compared += 1;
            for (i, ours) in scalar
                .into_iter()
                .enumerate()
                .chain([value, by_x, by_y, by_t].into_iter().enumerate())
            {
                let tolerance = 1e-11
                    * exact.iter().fold(1.0, |size: f64, value| size.max(value.abs()))
                    + (exact[i] - nearby[i]).abs();
                assert!(
                    (ours - exact[i]).abs() <= tolerance,
                    "output {i} at {at:?} is {ours}, not {}",
                    exact[i]
                );
            }
        }
    }
    assert!(compared >= 40, "the expression is finite at only {compared} points");
}
