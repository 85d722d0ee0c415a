//! A cell pushes its membrane out where a protein has gathered, and crawls at constant volume.

stsurf::problem! {
    pub struct CrawlingCell;
    domain (x, y) in [-2, 8] * [-2, 2];
    time t in [0, 12];
    param μ = 0.1;

    φ0 = |(x, y)| - 1;
    let push = u - 0.4*curvature;
    w = (push - integral(push)/area)*n + tangential(2*integral(push*n)/area);
    reaction = 10*((2.27 - integral(u)/area)*(0.067 + u^2/(1 + u^2)) - u);
    u0 = 0.2 + 2*exp(8*(x - 1));
    number size = volume;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<CrawlingCell>()
}
