//! Problems with species in the volume whose solutions are known.

stsurf::problem! {
    /// Myrbäck and Zahedi (2024): a surfactant in a disc that goes round, and on its rim.
    pub struct Orbit;
    domain (x, y) in [0, 1]^2;
    time t in [0, 1/2];

    φ = |(x, y) - (0.5 + 0.28*sin(π*t), 0.5 - 0.28*cos(π*t))| - 0.17;
    let turning = π*(0.5 - y, x - 0.5);
    let inside = 0.5 + 0.4*cos(π*x)*cos(π*y)*cos(2*π*t);
    let binding = c - a - c*a;
    w = turning;
    species c in φ < 0 { μ = 0.01;  w = turning;  outflow = binding;  u = inside; }
    species a { reaction = binding;  u = (inside + 0.01*dot(n, grad(inside)))/(1 + inside); }
    verify orders 1..=3;
}

stsurf::problem! {
    /// An ellipse sweeps up a substance at rest.
    pub struct Plough;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];

    φ = ((x - t/5)/0.6)^2 + (y/0.4)^2 - 1;
    species c in φ < 0 { μ = 0.1;  u = exp(-2*(x - t/5));  f = 0; }
    verify orders 1..=3;
}

stsurf::problem! {
    /// The third example of SMART (Laughlin et al., 2023).
    pub struct Phosphorylation;
    domain x in [-1.25, 1.25]^3;
    time t in [0, 1];

    φ = |x| - 1;
    species c in φ < 0 { μ = 10;  reaction = -10*c;  outflow = 50/3*(c - 1);  u0 = 0.1; }
    verify none;
}

stsurf::problem! {
    /// Both sides, a wall, a flux that is not linear, and an exchange across Γ.
    pub struct BothSides;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1/2];

    φ = |(x - t/4, y*(1 + t/2))| - 0.5;
    let outer = 2 + cos(x + y - t);
    species c in φ < 0 { flux = -c^2*grad(c)/10;  outflow = c*a - d;  u = 2 + sin(2*x - y)*exp(-t); }
    species d in φ > 0 { μ = 1/2;  w = (y, -x);  outflow = d - a;  reaction = -d^2;  wall = outer;  u = outer; }
    species e in φ > 0 { reaction = d - e;  u = 1 + x*y*exp(t); }
    species a { reaction = c - a*d;  u = 1 + x*y + t/2; }
    verify orders 1..=3;
}

stsurf::problem! {
    /// A cell divides, and its daughters fuse again.
    pub struct Dividing;
    domain (x, y) in [-1.5, 1.5] * [-1, 1];
    time t in [0, 2];

    let apart = 0.3 + 0.4*sin(π*t/2)^2;
    φ = ((x - apart)^2 + y^2)*((x + apart)^2 + y^2) - 0.55^4;
    let binding = c*(2 - a) - a;
    species c in φ < 0 { μ = 0.5;  outflow = binding;  u0 = 1 + x/2; }
    species d in φ > 0 { μ = 0.2;  outflow = d - a;  u0 = 1/4; }
    species a { μ = 0.1;  reaction = binding + d - a;  u0 = 1/2; }
    verify none;
}

stsurf::problem! {
    /// Γ passes `offset` beside vertices of the lattice.
    pub struct Grazing;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1/4];
    param offset = 0;

    φ = |(x, y)| - 1/2 - offset;
    species c in φ < 0 { outflow = c - a;  u = 2 + sin(2*x - y)*exp(-t); }
    species d in φ > 0 { outflow = d - a;  u = 2 + cos(x + y - t); }
    species a { reaction = c + d - 2*a;  u = 1 + x*y + t/2; }
    verify none;
}

stsurf::problem! {
    pub struct GrazingBall;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 1/4];
    param offset = 0;

    φ = |(x, y, z)| - 3/4 - offset;
    species c in φ < 0 { outflow = c - a;  u = 2 + sin(2*x - y + z)*exp(-t); }
    species a { reaction = c - a;  u = 1 + x*y + z*t/2; }
    verify none;
}

stsurf::problem! {
    pub struct DividingBall;
    domain (x, y, z) in [-1.5, 1.5] * [-1, 1]^2;
    time t in [0, 2];

    let apart = 0.3 + 0.5*sin(π*t/2)^2;
    φ = ((x - apart)^2 + y^2 + z^2)*((x + apart)^2 + y^2 + z^2) - 0.7^4;
    let binding = c*(2 - a) - a;
    species c in φ < 0 { μ = 0.5;  outflow = binding;  u0 = 1 + x/2; }
    species a { μ = 0.1;  reaction = binding;  u0 = 1/2; }
}

stsurf::problem! {
    /// Wave pinning. With a well-mixed interior, its pool and plateaus are known.
    pub struct PinnedWave;
    domain (x, y) in [-1.25, 1.25]^2;
    time t in [0, 600];
    param mixing = 1;

    φ = |(x, y)| - 1;
    let binding = b*(0.067 + a^2/(1 + a^2)) - a;
    species a { μ = 0.0025;  reaction = binding;  u0 = 0.6 + 0.5*x; }
    species b in φ < 0 { μ = mixing;  outflow = binding;  u0 = 9.769406061089/π - 1.2; }
}
