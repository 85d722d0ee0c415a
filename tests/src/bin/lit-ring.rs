//! A source from `--field`, and a number with the name of one of a sweep's own columns.

stsurf::problem! {
    pub struct LitRing;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param mass = 1;
    field light;

    φ = |(x, y)| - 1/2;
    f = mass*light;
    u0 = 0;
    number seconds = integral(u)/area;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<LitRing>()
}
