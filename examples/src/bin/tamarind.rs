//! The stationary problem of deal.II's step-90, on its tamarind-shaped surface.

stsurf::problem! {
    /// f is derived from u.
    pub struct Tamarind;
    domain (x, y, z) in [-3, 3]^3;

    φ = x^2/4 + y^2 + 4*z^2/(1 + sin(π*x)/2)^2 - 1;
    equation -lap_s(u) + u = 0;
    u = x*y;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Tamarind>()
}
