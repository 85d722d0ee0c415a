//! A Turing pattern makes its surface grow, so each spot becomes a lobe.

stsurf::problem! {
    pub struct Lobes;
    domain x in [-2.4, 2.4]^3;
    time t in [0, 1.5];
    param γ = 100;

    φ0 = |x| - 1;
    w = (0.4*t^2/(t^2 + 1/4)*u - 0.01*curvature)*n;

    species u { μ = 1;   reaction = γ*(0.1 - u + u^2*v);  u0 = 1 + noise(1)/100; }
    species v { μ = 20;  reaction = γ*(0.9 - u^2*v);      u0 = 0.9; }
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Lobes>()
}
