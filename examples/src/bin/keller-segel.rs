//! Cells on a sphere that crawl towards a signal which they give off themselves.

stsurf::problem! {
    /// Crowding stops the crawl at the density 4, so the cells gather in clusters and do not blow up.
    pub struct KellerSegel;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 2];
    param χ = 20;

    φ = |(x, y, z)| - 1 - t/10;

    species cells {
        μ = 0.25;
        flux = χ*cells*(1 - cells/4)*grad_s(signal)/4;
        u0 = 1 + sin(4*x + 1)*sin(4*y + 2)*sin(4*z + 3)/5;
    }
    species signal { reaction = 10*(cells - 4*signal); u0 = 1/4; }
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<KellerSegel>()
}
