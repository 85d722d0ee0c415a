//! A bleached patch of an imaged cell recovers: `--surface level=cell.tif`. See `docs/photobleaching.md`.

stsurf::problem! {
    /// Lengths are in µm and times in seconds. The laser has bleached all that is near one point.
    pub struct Photobleaching;
    field level;
    domain (x, y, z) around level;
    time t in [0, 40];
    param μ = 0.3;

    φ = level;
    let laser = exp(-|(x - 11, y - 6, z - 6.5)|^2/8);
    u0 = exp(-3*laser);
    number recovery = integral(laser*u)/integral(laser);
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Photobleaching>()
}
