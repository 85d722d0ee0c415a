//! For the benchmark of a surface that comes as a field.

stsurf::problem! {
    struct SampledSphere;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 1];
    field level;

    φ = level;
    u0 = 1 + x*y + z;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<SampledSphere>()
}
