//! The estimate against the true error. With `--nocapture` this prints the table of `docs/validation.md`.

#[path = "../../../studies/src/bin/sweep/outcome.rs"]
mod outcome;

use outcome::{Outcome, outcome};
use stsurf::prelude::*;
use stsurf_tests::*;

plane!(Cooling: φ = |(x, y)| - 0.5; u = x*y*exp(-4*t); μ = 1/4; f = 0;);
plane!(Spinning: φ = |(x, y)| - 0.6; w = 20*(-y, x); μ = 0; u = cos(3*(atan2(y, x) - 20*t)); f = 0;);
plane!(Flower: φ = |(x, y)| - 0.6 - 0.1*cos(5*atan2(y, x) + 2*t); u = 1 + x*exp(-t););
plane!(Stiff: φ = |(x - t/4, y)| - 0.5; reaction = -1e4*u^3; u = 2 + sin(3*x + 10*t););
plane!(Logistic: φ = |(x, y)| - 0.6; reaction = 20*u*(1 - u); u = 1/(1 + 9999*exp(-20*t)); f = 0;);
plane!(Diffusive: φ = x^2 + 2*y^2 - 0.4 - t/5; μ = 100; u = exp(x + y/2 - t););
plane!(Front: φ = |(x, y)| - 0.6; μ = 0.01; u = tanh(15*(x - t + 0.5)););
plane!(Bistable: φ = |(x, y)| - 0.7; μ = 0.05; reaction = 40*u*(1 - u)*(u - 0.25);
    u = 1/(1 + exp(20*(0.7*|atan2(y, x)| - 0.6 - t/2))); f = 0;);

stsurf::problem! {
    struct Swelling;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1];
    let r = 1 + t/5;
    φ = |(x, y, z)| - r;
    w = (x, y, z)/(5*r);
    μ = 0.1;
    u = x*y/|(x, y, z)|^2*exp(-0.6*t/r)/r^2;
    f = 0;
    verify none;
}

pub(crate) fn check<P: Problem>(name: &str, settings: Settings) {
    let Outcome { error, report, ratio } = outcome(&P::default(), &settings, 0.01).unwrap();
    println!("| {name} | {error:.1e} | {ratio:.1} |");
    assert!((1.0 / 3.0..10.0).contains(&ratio), "{name}");
    assert!(
        if report.warnings.is_empty() { error < 0.02 } else { error > 0.0025 },
        "{name}: {:?}",
        report.warnings
    );
}

#[test]
fn on_curves_the_estimate_is_near_the_error() {
    let usual = Settings::default;
    check::<MovingCircle>("the paper's circle", usual());
    check::<MovingCircle>("the same, `--h 1/32`", usual().h(1.0 / 32.0));
    check::<MovingCircle>("the same, `--order 5 --h 1/16`", usual().order(5).h(1.0 / 16.0));
    check::<MovingCircle>("the same, `--order 2 --dt 1/8`", usual().order(2).dt(0.125));
    check::<MovingCircle>("the same, `--no-conservative`", usual().conservative(false));
    check::<MovingCircle>("the same, `--paper`", usual().paper(true));
    check::<Cooling>("a mode that decays", usual());
    check::<Cooling>("the same, `--order 2 --dt 1/4`", usual().order(2).dt(0.25));
    check::<Spinning>("three turns with μ = 0", usual());
    check::<Flower>("a flower that turns", usual());
    check::<Stiff>("a stiff cubic reaction", usual());
    check::<Logistic>("logistic growth", usual());
    check::<Diffusive>("μ = 100 on an ellipse", usual());
    check::<Front>("a steep front", usual());
    check::<Bistable>("a front that reactions drive", usual());
    check::<Archived>("two species", usual());
}

#[test]
fn on_surfaces_the_estimate_is_near_the_error() {
    let usual = Settings::default;
    check::<TwistingTorus>("the paper's torus, `--end 1/4`", usual().end(0.25));
    check::<TwistingTorus>("the same, `--h 1/12 --end 1`", usual().h(1.0 / 12.0).end(1.0));
    check::<Swelling>("a sphere that swells, `--h 1/8`", usual().h(0.125));
    check::<Swelling>("the same, `--order 3 --h 1/4 --dt 1/4`", method(3, 4, 4));
}
