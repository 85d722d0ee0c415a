//! A cell polarizes by wave pinning and then divides. One daughter inherits the front.

stsurf::problem! {
    /// a is active on the membrane, and c diffuses in the cytosol.
    pub struct DividingCell;
    domain (x, y) in [-2, 2] * [-1.25, 1.25];
    time t in [0, 100];

    let lobe(centre) = exp(-1.4*((x - centre)^2 + y^2));
    φ = 1/2 - lobe(1.1*t/100) - lobe(-1.1*t/100);
    let binding = c*(0.067 + a^2/(1 + a^2)) - a;
    species a { μ = 0.005;  reaction = binding;  u0 = 0.7 + 0.5*tanh(5*x - 2); }
    species c in φ < 0 { μ = 0.5;  outflow = binding;  u0 = 2; }
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<DividingCell>()
}
