//! Conditions on each wall of the box, and on the groups of a Gmsh mesh.

use super::*;

plane! {
    Dammed:
    φ = |(x - 0.4*t, y)| - 0.3;
    w = (0.4, 0);
    species c in φ > 0 { w = (0.4, 0);  u0 = 1; }
}

plane! {
    Channel:
    φ = |(x - 0.4*t, y)| - 0.3;
    w = (0.4, 0);
    species c in φ > 0 { w = (0.4, 0);  value on x.low = 1;  outflow on x.high = 0.4*c;  u0 = 1; }
    number leaving = integral(c*dot((0.4, 0), n) on x.high);
}

#[test]
fn a_flow_through_a_wall_needs_a_condition() {
    assert_fails::<Dammed>(&Settings::default(), &["dam", "value on x.", "outflow on x."]);
    let report = by_itself(Channel::default());
    assert!(report.history.iter().all(|record| record.min > 1.0 - 1e-4 && record.max < 1.0 + 1e-4));
    assert_close(number(&report, "leaving"), 0.8, 1e-4);
    assert_resumes::<Channel>(&Settings::default());
}

stsurf::problem! {
    /// Each wall has another kind of condition.
    struct FourWalls;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1/2];

    let g = 2 + sin(2*x - t)*cos(y);
    φ = |(x, y - t/4)| - 0.4;
    species c in φ > 0 {
        equation dt(c) + dot((1, x), grad(c)) = div((1 + c^2/8)*grad(c)) - c;
        value on x.low = g;
        outflow on x.high = c^2;
        outflow on y.low = x*t;
        u = g;
    }
    verify orders 1..=3;
}

stsurf::problem! {
    struct Slab;
    domain (x, y, z) in [-1, 1]^3;

    let g = exp(x/2)*cos(y + z);
    φ = |(x, y, z)| - 0.5;
    species c in φ > 0 { value on z.low = g;  value on φ = g;  outflow on walls = c;  u = g; }
}
