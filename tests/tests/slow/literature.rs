//! Problems from the literature. The values of f are SymPy's, at 50 digits.
//!
//! Each problem's generated tests run here too, and check its convergence.

use std::f64::consts::PI;

use stsurf::prelude::*;
use stsurf_tests::*;

const E: [f64; 3] = [2.0 / 7.0, 3.0 / 7.0, 6.0 / 7.0];

stsurf::problem! {
    /// Dziuk and Elliott.
    struct OscillatingEllipsoid;
    domain (x, y, z) in [-2, 2]^3;
    time t in [0, 1];
    let a = 1 + sin(t)/4;
    φ = x^2/a + y^2 + z^2 - 1;
    w = (dt(a)*x/(2*a), 0, 0);
    u = exp(-6*t)*x*y;
}

stsurf::problem! {
    struct ShrinkingSphere;
    domain x in [-2, 2]^3;
    time t in [0, 1];
    φ = |x|^2 - (1.5*exp(-t/2))^2;
    w = -x/2;
    u = (1 + x[0]*x[1]*x[2])*exp(t);
}

stsurf::problem! {
    struct UniformOnShrinkingSphere;
    domain x in [-2, 2]^3;
    time t in [0, 1];
    φ = |x|^2 - (1.5*exp(-t/2))^2;
    w = -x/2;
    u = exp(t);
    f = 0;
}

stsurf::problem! {
    struct TranslatingSphere;
    domain (x, y, z) in [-2, 2]^3;
    time t in [0, 1];
    φ = |(x - t/5, y, z)| - 1;
    w = (1/5, 0, 0);
    u = 1 + (x + y + z - t/5)*exp(-2*t);
    f = 0;
}

stsurf::problem! {
    struct SphereWithNormalVelocity;
    domain (x, y, z) in [-2, 2]^3;
    time t in [0, 1];
    φ = |(x - t/5, y, z)| - 1;
    u = 1 + (x + y + z - t/5)*exp(-2*t);
}

stsurf::problem! {
    /// Xu and Zhao. The solution is singular at the centre, which passes through vertices.
    struct TranslatingCircle;
    domain (x, y) in [-3, 5] * [-3, 3];
    time t in [0, 2];
    let ρ = |(x - t, y)|;
    φ = ρ - 2;
    w = (1, 0);
    u = 2 + exp(-t/4)*y/ρ;
    f = 0;
    verify orders 1..=5;
}

stsurf::problem! {
    struct SmallTranslatingCircle;
    domain (x, y) in [-1, 1.2] * [-1, 1];
    time t in [0, 0.2];
    param μ = 1/2;
    φ = |(x - t, y)| - 1/2;
    w = (1, 0);
    u = 1 + (x + y - t)*exp(-2*t);
    f = 0;
    verify orders 1..=5;
}

stsurf::problem! {
    struct OscillatingEllipse;
    domain (x, y) in [-2, 2]^2;
    time t in [0, 1/2];
    let a = 1 + sin(2*π*t)/4;
    φ = sqrt(x^2/a + y^2) - 1;
    w = (dt(a)*x/(2*a), 0);
    u = exp(-4*t)*x*y;
    verify orders 1..=5;
}

stsurf::problem! {
    struct DziukSurface;
    domain (x, y, z) in [-2.2, 2.2]^3;
    time t in [0, 1];
    φ = (x - z^2)^2 + y^2 + z^2 - 1;
    w = 0;
    u = exp(t)*x*y;
}

#[track_caller]
fn assert_source<P: Problem>(x: P::Point, t: f64, expected: f64) {
    let at = P::default().at(x, t);
    assert!(at.phi.abs() < 1e-14, "the point is off Γ by {}", at.phi);
    assert_close(at.f[0], expected, 1e-12);
}

#[test]
fn derived_sources() {
    let a = 1.0 + 0.5_f64.sin() / 4.0;
    assert_source::<OscillatingEllipsoid>([a.sqrt() * E[0], E[1], E[2]], 0.5, -0.00244926345841625);
    assert_source::<ShrinkingSphere>(E.map(|e| e * 1.5 * (-0.25_f64).exp()), 0.5, 2.01198841778103);
    assert_source::<SphereWithNormalVelocity>([E[0] + 0.1, E[1], E[2]], 0.5, 0.139812042856794);
    let a = 1.0 + (PI / 4.0).sin() / 4.0;
    assert_source::<OscillatingEllipse>([0.6 * a.sqrt(), 0.8], 0.125, 0.108875986777529);
    assert_source::<DziukSurface>([50.0 / 49.0, E[1], E[2]], 0.0, 7.29823810983660);
}

#[track_caller]
fn assert_mass<P: Problem>(settings: Settings, mass: f64, tolerance: f64) {
    for record in solved::<P>(&settings).history {
        assert_close(record.mass, mass, tolerance);
    }
}

#[test]
fn masses_are_kept() {
    assert_mass::<UniformOnShrinkingSphere>(method(2, 6, 8), 9.0 * PI, 2e-4);
    assert_mass::<TranslatingSphere>(method(2, 6, 4), 4.0 * PI, 2e-4);
    assert_mass::<TranslatingCircle>(method(3, 4, 4), 8.0 * PI, 1e-6);
    assert_mass::<SmallTranslatingCircle>(method(3, 20, 20), PI, 1e-6);
}

#[test]
fn surfaces_converge_over_their_whole_interval() {
    let linear = || [method(1, 4, 8), method(1, 8, 16)];
    assert_converges::<OscillatingEllipsoid>(linear(), 1.8, 1e-2);
    assert_converges::<ShrinkingSphere>(linear(), 1.8, 1e-1);
    assert_converges::<UniformOnShrinkingSphere>(linear(), 1.8, 1e-1);
    assert_converges::<TranslatingSphere>(linear(), 1.8, 2e-2);
    assert_converges::<DziukSurface>(linear(), 1.8, 5e-2);
}

#[test]
fn curves_converge_over_their_whole_interval() {
    let cubic = |cells| [method(3, cells, cells), method(3, 2 * cells, 2 * cells)];
    assert_converges::<TranslatingCircle>(cubic(4), 3.7, 1e-6);
    assert_converges::<SmallTranslatingCircle>(cubic(20), 3.7, 1e-6);
    assert_converges::<OscillatingEllipse>(cubic(16), 3.7, 1e-6);
}
