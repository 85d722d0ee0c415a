//! A problem whose names clash with one another and with those of the output.

stsurf::problem! {
    struct Namesakes;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 0.6;
    species a { u = 1 + x; }
    species A { u0 = 2; }
    species error_a { u0 = 7; }
    verify none;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Namesakes>()
}
