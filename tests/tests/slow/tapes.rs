//! Kernels that are too long to compile must give what compiled ones give.

use stsurf::prelude::*;
use stsurf_tests::*;

macro_rules! padded {
    ($name:ident, $($padding:tt)*) => {
        plane!($name: param nothing = 0; param size = 0.6;
            let ten(a) = sin(sin(sin(sin(sin(sin(sin(sin(sin(sin(a))))))))));
            let hundred(a) = ten(ten(ten(ten(ten(ten(ten(ten(ten(ten(a))))))))));
            let padding = nothing*$($padding)*;
            φ = |(x - t/5, y)| - size + padding;
            let wild = tan(x/2)*asin(x/2) - acos(y/2)*atan(x) + sinh(y)/cosh(x) + tanh(x)*erf(2*y) + cbrt(2 + x)
                + atan2(y, 2 + x) + ln(2 + y)^-3 + (2 + x)^1.5 + (2 + y)^(2 + x) + min(x, 2)*max(y, -2) + sin(1e7 + x);
            reaction = -u^3/1000 + (if t < 2 { sign(2 + x) } else { |x| }) + padding;
            u = exp(-t)*wild + cos(y) + padding;);
    };
}
padded!(Compiled, x);
padded!(Taped, hundred(x));

#[test]
fn a_tape_gives_the_results_of_compiled_code() {
    let (compiled, taped) =
        (Compiled::default().at([0.3, -0.4], 0.6), Taped::default().at([0.3, -0.4], 0.6));
    assert_eq!((compiled.phi, compiled.grad_phi), (taped.phi, taped.grad_phi));
    assert_close(taped.f[0], compiled.f[0], 1e-13);
    let settings = method(2, 8, 8).end(0.25);
    assert_close(errors::<Taped>(&settings).linf_l2, errors::<Compiled>(&settings).linf_l2, 1e-9);
}

#[test]
fn erf_has_its_tabulated_value_and_its_slope() {
    plane!(Smoothed: φ = erf(x) + y; u0 = erf(1/2););
    let at = Smoothed::default().at([0.5, 0.0], 0.0);
    assert_close(at.phi, 0.520_499_877_813_046_5, 1e-15);
    assert_close(at.grad_phi[0], 0.878_782_578_935_444_8, 1e-15);
}
