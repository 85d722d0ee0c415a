//! The problem of `moving-disc` in three dimensions.

stsurf::problem! {
    pub struct MovingBall;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 1/2];

    let r = |(x, y - sin(2*π*t)/π, z)|;
    φ = r - 1/2;
    species c in φ < 0 { w = (0, 2*cos(2*π*t), 0);  u = cos(2*π*r)*sin(π*t); }
    verify orders 1..=1;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<MovingBall>()
}
