//! How long does a receptor in the membrane of a dendritic spine take to reach the dendrite?

stsurf::problem! {
    /// u is the mean first passage time in seconds, from each starting point. Lengths are in µm.
    pub struct SpineEscape;
    domain (x, y, z) in [-0.5, 0.5]^2 * [-0.25, 1.5];
    param diffusivity = 0.1; // µm²/s
    param neck = 0.08;       // its radius

    // A ball on a tube, which ends at the ball's centre. The logarithm rounds the crease between them.
    let head = |(x, y, z - 1)| - 0.3;
    let tube = |(x, y)| - neck + exp(20*(z - 1))/20;
    φ = -ln(exp(-30*head) + exp(-30*tube))/30;
    rim base: z > 0;

    equation -diffusivity*lap_s(u) = 1;
    value on base = 0;
    number mean = integral(u)/area;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<SpineEscape>()
}
