//! The generated tests pass right problems that are awkward, and fail wrong ones.

use stsurf::__private::{Check, assert_passes};

macro_rules! plane {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            $($statements)*
        }
    };
}

// Right: each gets its generated tests, which must pass.
plane!(Tiny: φ = |(x - 0.3, y - 0.2)| - 0.004; u = sin(200*x)*exp(-t););
plane!(Fast: φ = |(x, y) - (cos(60*t), sin(60*t))/2| - 0.3; u = x*y + t;);
plane!(Spinning: φ = |(x, y)| - 0.6; w = 100*(y, -x); u = x*cos(t););
plane!(Wavy: φ = |(x, y)| - 0.6; u = sin(50*x)*cos(40*t););
plane!(Flower: φ = |(x, y)| - 0.6 - 0.15*cos(7*atan2(y, x) + t); u = x + t*y;);
plane!(Exact: φ = |(x, y)| - 0.6; u = 1 + t; verify orders 1..=3;);
plane!(Nothing: φ = |(x, y)| - 0.6 + t/4; u = 0;);
plane!(Decaying: φ = |(x, y)| - 0.5; u = x*exp(-400*t); μ = 100; f = 0;);
plane!(Offset: φ = |(x, y)| - 0.6 + t/4; u = 1e6 + x;);
plane!(Varying: φ = x^2 + 2*y^2 - 0.5 + t/4; μ = 2 + sin(3*x + t); u = exp(x - t)*y; verify orders 1..=4;);
plane!(Sluggish: φ = |(x - t/4, y)| - 0.5; w = (1/4, 0); μ = 1e-4; u = sin(2*x + y - t););
plane!(Undiffused: φ = |(x - t/4, y)| - 0.5; μ = 0; u = sin(2*x + y - t););
plane!(Eventually: φ = x^2 + y^2 - 0.25*(1.01 - t); u = 2 + x;);

stsurf::problem! {
    struct Micrometres;
    domain (x, y) in [0, 20e-6]^2;
    time t in [0, 0.05];
    param μ = 1e-10;
    φ = |(x - 1e-5 - 2e-5*t, y - 1e-5)| - 5e-6;
    u = 1e-6*(2 + sin(x/4e-6)*exp(-10*t));
}

stsurf::problem! {
    struct FarAway;
    domain (x, y) in [1000, 1002] * [-501, -499];
    time t in [100, 101];
    φ = |(x - 1001, y + 500)| - 0.5 - sin(t)/8;
    u = cos(x + t);
}

stsurf::problem! {
    struct ThinTorus;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 1];
    φ = |(|(x, y)| - 0.6, z - t/4)| - 0.08;
    u = sin(8*x)*exp(-t);
}

// Wrong: the checks are called by hand.
plane!(FalseClaim: φ = |(x - t/5, y)| - 1/2; w = (1/5, 0); u = 1 + (x + y - t/5)*exp(-2*t); f = 0; verify none;);
plane!(SlightlyOff: φ = |(x, y)| - 1/2; u = x*exp(-t); f = 3.00001*x*exp(-t); verify none;);
plane!(OffLater: φ = |(x, y)| - 1/2; u = x*exp(-4*t); f = max(t - 0.9, 0); verify none;);
plane!(WrongSign: φ = |(x, y)| - 1/2; u = x*exp(-t); f = -3*x*exp(-t); verify none;);
plane!(WrongVelocity: φ = |(x - t/5, y)| - 1/2; w = (-1/5, 0); u = x; verify none;);
plane!(RoundedVelocity: φ = |(x - t/3, y)| - 1/2; w = (0.33333, 0); u = x; verify none;);
plane!(Kinked: φ = |(x, y)| - 0.6; u = |x - 0.1|; verify none;);
plane!(Unprovable: φ = |(x, y)| - 1/2; species a { reaction = b; u = x; f = 7; } species b { u0 = 1; } verify none;);
plane!(Cornered: φ = max(|x|, |y|) - 0.51; u = sin(x + 2*y)*exp(-t); verify none;);

stsurf::problem! {
    struct Cube;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 1];
    φ = max(|x|, |y|, |z|) - 0.51;
    u = sin(x + 2*y - z)*exp(-t);
    verify none;
}

plane!(FalseInside: φ = |(x, y)| - 0.6; species c in φ < 0 { u = x^2*exp(-t); f = 0; } verify none;);

plane!(WrongWall: φ = |(x, y)| - 0.6; species c in φ > 0 { wall = 1; u = 1 + x*t; } verify none;);
plane!(Escaping: φ = |(x - t, y)| - 1/2; u = x; verify none;);

macro_rules! must_fail {
    ($($test:ident: $problem:ident, $check:expr, $message:literal;)*) => {$(
        #[test]
        #[should_panic(expected = $message)]
        fn $test() {
            assert_passes::<$problem>($check);
        }
    )*};
}

must_fail! {
    a_false_claim_fails: FalseClaim, Check::Source, "the stated f is 0 at t =";
    a_false_claim_gets_a_table: FalseClaim, Check::Convergence(1), "surface energy order\n";
    a_false_claim_is_the_likely_cause: FalseClaim, Check::Convergence(2), "Likely cause: the stated f";
    a_small_slip_in_f_fails: SlightlyOff, Check::Source, "but u requires";
    a_late_slip_in_f_fails: OffLater, Check::Source, "at t = 0.9";
    a_wrong_sign_is_named: WrongSign, Check::Source, "Its sign is wrong";
    a_wrong_velocity_fails: WrongVelocity, Check::Motion, "w does not move Γ";
    a_wrong_velocity_is_the_likely_cause: WrongVelocity, Check::Convergence(1), "Likely cause: w does not move Γ";
    a_rounded_velocity_fails: RoundedVelocity, Check::Motion, "w does not move Γ";
    a_kink_fails_to_converge: Kinked, Check::Convergence(2), "not smooth enough";
    a_source_that_only_convergence_can_check_fails: Unprovable, Check::Convergence(1), "a stated f is not";
    a_square_fails_to_converge: Cornered, Check::Convergence(2), "not smooth enough";
    a_cube_fails_to_converge: Cube, Check::Convergence(2), "not smooth enough";
    a_false_claim_in_the_volume_fails: FalseInside, Check::Source, "but u requires";

    a_wall_that_is_not_the_solution_fails: WrongWall, Check::Convergence(1), "a stated `value` or `wall` is not u";
    a_surface_that_escapes_fails: Escaping, Check::Convergence(1), "leaves the mesh";
}
