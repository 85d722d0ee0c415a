//! A ball swells, and a substance in it binds to its surface. The solution is known.

stsurf::problem! {
    /// It needs no sources, and its total is 16π/3.
    pub struct SwellingBall;
    domain x in [-1.5, 1.5]^3;
    time t in [0, 1];

    let R = sqrt(1 + t);
    let k = 1.5273387383934562;
    let fading = R^(-2*k^2);
    // j₁(s)/s, as a series in s²: its closed form cancels at the centre.
    let q = k^2*dot(x, x)/R^2;
    let bessel = (1 - q/10*(1 - q/28*(1 - q/54*(1 - q/88*(1 - q/130*(1 - q/180*(1 - q/238*(1 - q/304*(1 - q/378)))))))))/3;
    let binding = (R*c - a)/R^2;
    φ = |x| - R;
    w = x/(2*R^2);
    species c in φ < 0 { w = x/(2*R^2);  outflow = binding;  u = (1 + fading*bessel*k*x[2]/R)/R^3; }
    species a { μ = 1;  reaction = binding;  u = (1 + 0.5992286880663631*fading*x[2]/|x|)/R^2; }
    verify orders 1..=1;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<SwellingBall>()
}
