//! The resting case of the benchmark against fitted elements.

stsurf::problem! {
    struct RestingSphere;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1];

    φ = |(x, y, z)| - 1;
    u = sin(3*x + t)*cos(2*y)*exp(z);
    verify none;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<RestingSphere>()
}
