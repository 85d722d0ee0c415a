//! The paper's last case: a sphere that grows a cavity, opens and falls into eight pieces.

stsurf::problem! {
    /// The topology changes near t = 0.61, 0.87 and 1.55.
    pub struct DisintegratingSphere;
    domain (x, y, z) in [-3, 3]^3;
    time t in [0, 9/4];

    let r = |(x, y, z)|;
    let quartic = 12*(x^4 + y^4 + z^4) + 8*(x^2*y^2 + x^2*z^2 + y^2*z^2) - 76*r^2 + 205;
    φ(x, y, z, t) = quartic*t/4 + 5*r^2 - 31.25;
    w = normal_velocity;
    u0 = x + y*z + 15;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<DisintegratingSphere>()
}
