//! Under mean curvature flow a dumbbell pinches off, and its halves no longer mix.

stsurf::problem! {
    pub struct Dumbbell;
    domain (x, y, z) in [-2.2, 2.2] * [-0.8, 0.8]^2;
    time t in [0, 0.08];

    φ0 = y^2 + z^2 - (1 - x^2/4)*(0.28 + 0.35*x^2)^2;
    w = -curvature*n;
    equation Dt(u) = 5*lap_s(u);
    u0 = x;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Dumbbell>()
}
