//! Two phases that separate and coarsen on a pulsating ellipsoid.

stsurf::problem! {
    /// The phases are u = ±1, and the layer between them is about 3ε wide.
    pub struct AllenCahn;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 0.1];
    param ε = 0.06;

    let a = 1 + sin(20*π*t)/4;
    φ = (x/a)^2 + a*(y^2 + z^2) - 1;
    w = dt(a)/a*(x, -y/2, -z/2);

    reaction = (u - u^3)/ε^2;
    u0 = sin(5*x + 1)*sin(4*y)*cos(3*z)/5 + z/20;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<AllenCahn>()
}
