//! A drop in shear. Its surfactant lowers the tension, and is swept to the tips.

stsurf::problem! {
    pub struct ShearedDrop;
    domain (x, y, z) in [-2, 2] * [-1.2, 1.2]^2;
    time t in [0, 3];
    param μ = 0.1;

    φ0 = |(x, y, z)| - 1;
    let tension = 0.7 - 0.2*u;
    let pull = tension*curvature;
    w = (z, 0, 0) + (integral(pull)/area - pull)*n + grad_s(tension);
    u0 = 1;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<ShearedDrop>()
}
