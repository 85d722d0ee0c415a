//! Turing spots on Schwarz's P surface, which a cubic phase of lipids forms.

stsurf::problem! {
    /// φ is the first term of the Fourier series of that minimal surface.
    pub struct PeriodicSpots;
    domain (x, y, z) in [-π, π]^3;
    time t in [0, 5];
    periodic x, y, z;
    param rate = 15;
    param seed = 1;

    φ = cos(x) + cos(y) + cos(z);
    species u { μ = 1;   reaction = rate*(0.1 - u + u^2*v); u0 = 1 + noise(seed)/100; }
    species v { μ = 20;  reaction = rate*(0.9 - u^2*v);     u0 = 0.9; }
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<PeriodicSpots>()
}
