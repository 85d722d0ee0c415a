//! The paper's first case: a circle that shrinks while its centre runs along a half circle.

stsurf::problem! {
    /// The solution is constant along the normals, as the energy norm needs.
    pub struct MovingCircle;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param μ = 1;

    let c = (cos(π*t), sin(π*t))/2;
    let r = 9/20*exp(-t/4);
    φ(x, y, t) = |(x, y) - c| - r;
    w = normal_velocity + (n[1], -n[0])/2;

    let closest = c + r*n;
    u = closest[1]*(closest[0]^2 + 1)*exp(-t);
    verify orders 1..=4;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<MovingCircle>()
}
