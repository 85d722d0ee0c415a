//! The moving case of the benchmark against fitted elements.

stsurf::problem! {
    struct Ellipsoid;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1];

    let a = 1 + sin(2*π*t)/4;
    φ = sqrt(x^2/a + y^2 + z^2) - 1;
    w = (dt(a)*x/(2*a), 0, 0);
    u = sin(3*x + t)*cos(2*y)*exp(z);
    verify none;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Ellipsoid>()
}
