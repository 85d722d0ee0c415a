//! A cell polarizes: a wave of active protein on its membrane runs until the cytosol is spent.
//! The model is that of Mori, Jilkine and Edelstein-Keshet (2008), in micrometres and seconds.

stsurf::problem! {
    /// u is bound to the membrane, in molecules/µm². b is well mixed inside, in molecules/µm³.
    pub struct WavePinning;
    domain x in [-6, 6]^3;
    time t in [0, 200];
    param μ = 0.1;       // µm²/s
    param speed = 1.5;   // of binding, in µm/s
    param release = 1;   // 1/s
    param half = 100;    // molecules/µm², at which the feedback is half on

    φ = |x| - 5;
    let binding = speed*b*(0.067 + u^2/(half^2 + u^2)) - release*u;
    reaction = binding;
    u0 = 85 + 65*tanh(x[0] - 3);
    number b { equation dt(b*volume) = -integral(binding);  u0 = 135; }
    number total = integral(u) + b*volume;
}

fn main() -> std::process::ExitCode {
    stsurf::cli::run::<WavePinning>()
}
