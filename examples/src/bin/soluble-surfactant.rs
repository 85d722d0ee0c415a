//! A clean drop in shear takes up a surfactant from the fluid around it, by Langmuir's law.

stsurf::problem! {
    /// c is dissolved outside, and a is the share of the drop that is covered.
    pub struct SolubleSurfactant;
    domain (x, y, z) in [-2, 2] * [-1.5, 1.5]^2;
    time t in [0, 1];

    φ = |(x - t*z, y, z)| - 0.8;
    let shear = (z, 0, 0);
    let uptake = c*(1 - a) - a/10;
    w = shear;
    species c in φ > 0 { μ = 0.2;  w = shear;  outflow = uptake;  wall = 1;  u0 = 1; }
    species a { μ = 0.1;  reaction = uptake;  u0 = 0; }
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<SolubleSurfactant>()
}
