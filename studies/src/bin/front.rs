//! A thin front that crosses a sphere, on which a mesh that adapts is compared with a uniform one.

stsurf::problem! {
    /// A one-dimensional computation in the polar angle gives the total 3.334070 at the end.
    struct Front;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1/2];

    let ε = 0.02;
    φ = |(x, y, z)| - 1;
    μ = 2*ε;
    reaction = 4*u*(1 - u)*(u - 1/4)/ε;
    u0 = 1/(1 + exp((atan2(|(x, y)|, z) - 0.6)/ε));
    number total = integral(u);
    verify none;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<Front>()
}
