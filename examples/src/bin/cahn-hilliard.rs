//! Two kinds of lipid part into rafts, on a vesicle that is drawn out at constant volume.

stsurf::problem! {
    /// c is ±1 in the two phases, and m is its chemical potential.
    pub struct CahnHilliard;
    domain (x, y, z) in [-1.5, 1.5]^3;
    time t in [0, 1];
    param ε = 0.1;

    let a = 1 + 0.3*t;
    φ = (x/a)^2 + a*(y^2 + z^2) - 1;
    w = dt(a)/a*(x, -y/2, -z/2);

    species c { equation Dt(c) + c*div_s(w) = lap_s(m);  u0 = noise(1)/20; }
    species m { equation m = c^3 - c - ε^2*lap_s(c); }
    number energy = integral(ε^2*|grad_s(c)|^2/2 + (1 - c^2)^2/4);
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<CahnHilliard>()
}
