//! A curve known only from images: `--field level=FILE.npy`.

stsurf::problem! {
    /// The array's frames span the time interval, and its other two axes the domain.
    pub struct Imaged;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param μ = 0.1;
    field level;

    φ = level;
    u0 = 1 + x;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Imaged>()
}
