//! The paper's second case: a torus that is wrung about the y axis.

stsurf::problem! {
    /// The curvature grows with time; the paper also runs it to t = 5.
    pub struct TwistingTorus;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 5/2];

    let twisted = x*cos(t*y) - z*sin(t*y);
    φ(x, y, z, t) = (|(x, y, z)|^2 + 0.18)^2 - 1.21*(twisted^2 + y^2);
    w = normal_velocity;
    u = x*sin(π*t/2);
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<TwistingTorus>()
}
