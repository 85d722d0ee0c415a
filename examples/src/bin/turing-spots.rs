//! Schnakenberg's reaction on a growing sphere: spots grow out of noise.

stsurf::problem! {
    /// The steady state (1, 0.9) is unstable to waves about 1 long.
    pub struct TuringSpots;
    domain x in [-1.5, 1.5]^3;
    time t in [0, 1];
    param γ = 150;
    param d = 20;
    param seed = 1;

    let r = 2/(1 + exp(-t/2));
    φ = |x| - r;
    w = dt(r)/r*x;

    species u { μ = 1;  reaction = γ*(0.1 - u + u^2*v); u0 = 1 + noise(seed)/100; }
    species v { μ = d;  reaction = γ*(0.9 - u^2*v);     u0 = 0.9 + noise(seed + 1)/100; }
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<TuringSpots>()
}
