stsurf::problem! {
    struct PartialRate;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation dt(u) = lap_s(u); u0 = x;
}

stsurf::problem! {
    struct Fourth;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation Dt(u) = -lap_s(lap_s(u)); u0 = x;
}

stsurf::problem! {
    struct Second;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation Dt(Dt(u)) = lap_s(u); u0 = x;
}

stsurf::problem! {
    struct Loose;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species c { u0 = x; }
    species m { equation lap_s(c) = x; }
}

stsurf::problem! {
    struct LooseNumber;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number b { equation integral(u) = 1; }
}

stsurf::problem! {
    struct Foreign;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { equation Dt(a) + Dt(b) = 0; u0 = x; }
    species b { u0 = y; }
}

stsurf::problem! {
    struct Twice;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation Dt(u) + Dt(u^2) = 0; u0 = x;
}

stsurf::problem! {
    struct TwoChanges;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number b { equation dt(b) + dt(b^2) = 1; u0 = 1; }
}

stsurf::problem! {
    struct Squared;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation Dt(u) = lap_s(u)^2; u0 = x;
}

stsurf::problem! {
    struct Jumping;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation Dt(u) = sign(x)*lap_s(u); u0 = x;
}

stsurf::problem! {
    struct OneSide;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation Dt(u) - lap_s(u); u0 = x;
}

stsurf::problem! {
    struct Both;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    equation Dt(u) = lap_s(u);
    reaction = u; u0 = x;
}

stsurf::problem! {
    struct IdleDiffusion;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    μ = 2;
    equation Dt(u) = lap_s(u); u0 = x;
}

stsurf::problem! {
    struct NoStart;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species c { equation Dt(c) = lap_s(c); }
}

stsurf::problem! {
    struct Local;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number b { equation dt(b) = -u; u0 = 1; }
}

stsurf::problem! {
    struct NoEquation;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number b { u0 = 1; }
}

stsurf::problem! {
    struct NumberDiffuses;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number b { equation b = 1; μ = 1; }
}

stsurf::problem! {
    struct InIntegral;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number e = integral(u*lap_s(u));
}

stsurf::problem! {
    struct NamedRate;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number e = dt(integral(u));
}

stsurf::problem! {
    struct StartByArea;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = 1/area;
}

stsurf::problem! {
    struct Circular;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    number a { equation dt(a) = 1; u0 = 0; }
    number b { equation dt(b) = 1; u0 = 2*a; }
}

stsurf::problem! {
    struct InFlux;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    flux = (lap_s(u), 0); u0 = x;
}

stsurf::problem! {
    struct NoTime;
    domain (x, y) in [-1, 1]^2;
    φ = x^2 + y^2 - 1/4;
    equation Dt(u) = lap_s(u); u0 = x;
}

fn main() {}
