//! The nonlinear case of the benchmark against fitted elements: Schnakenberg's spots on a sphere at rest.

stsurf::problem! {
    struct TuringSphere;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1];

    φ = |(x, y, z)| - 1;
    species u { reaction = 60*(0.1 - u + u^2*v);  u0 = 1 + (x*y*z + sin(3*z + x)/3)/10; }
    species v { μ = 20;  reaction = 60*(0.9 - u^2*v);  u0 = 0.9; }
    number contrast = integral((u - 1)^2);
    verify none;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<TuringSphere>()
}
