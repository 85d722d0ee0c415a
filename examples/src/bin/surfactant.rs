//! A surfactant on two merging droplets, one coated and one nearly clean.

stsurf::problem! {
    /// It spreads faster where it is crowded, so the edge of the coat stays steep.
    pub struct Surfactant;
    domain x in [-3, 3]^3;
    time t in [0, 1];

    let c = (3/2*(t - 1), 0, 0);
    φ = 1 - |x - c|^-3 - |x + c|^-3;

    μ = 0.05 + u^2;
    u0 = if x[0] < 0 { 1 } else { 0.05 };
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Surfactant>()
}
