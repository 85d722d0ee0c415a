//! A substance in a disc that goes up and down, after Heimann, Lehrenfeld and Preuß (2023).

stsurf::problem! {
    pub struct MovingDisc;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1/2];

    let r = |(x, y - sin(2*π*t)/π)|;
    φ = r - 1/2;
    species c in φ < 0 { w = (0, 2*cos(2*π*t));  u = cos(2*π*r)*sin(π*t); }
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<MovingDisc>()
}
