//! The paper's third case: two droplets that touch near t = 0.16 and become one sphere.

stsurf::problem! {
    /// No solution is known, so watch the mass, which should not change.
    pub struct MergingSpheres;
    domain x in [-3, 3]^3;
    time t in [0, 1];

    let c = (3/2*(t - 1), 0, 0);
    φ(x, t) = 1 - |x - c|^-3 - |x + c|^-3;
    w = normal_velocity;
    u0 = x[0] + x[1]*x[2] + 15;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<MergingSpheres>()
}
