//! Diffusion on whichever curve `--surface` gives. `rate` tends to the slowest rate of decay over μ.

stsurf::problem! {
    pub struct AnyShape;
    field level;
    domain (x, y) around level;
    time t in [0, 1];
    param μ = 1;

    φ = level;
    u0 = x + y/2;
    number enclosed = volume;
    number rate = integral(|grad_s(u)|^2)/integral((u - integral(u)/area)^2);
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<AnyShape>()
}
