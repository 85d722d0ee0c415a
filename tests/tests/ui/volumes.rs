stsurf::problem! {
    struct NoSide;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in x < 0 { u0 = 1; }
}

stsurf::problem! {
    struct OtherLevel;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 1 { u0 = 1; }
}

stsurf::problem! {
    struct NoStart;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 0 { μ = 1; }
}

stsurf::problem! {
    struct SurfaceInVolume;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 0 { reaction = a; u0 = 1; }
    species a { u0 = 1; }
}

stsurf::problem! {
    struct OtherSide;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 0 { reaction = d; u0 = 1; }
    species d in φ > 0 { u0 = 1; }
}

stsurf::problem! {
    struct Tangents;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 0 { flux = grad_s(c); u0 = 1; }
}

stsurf::problem! {
    struct SlopeOnSurface;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 0 { u0 = 1; }
    species a { reaction = dot(grad(c), n); u0 = 1; }
}

stsurf::problem! {
    struct OutflowOnSurface;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species a { outflow = a; u0 = 1; }
}

stsurf::problem! {
    struct UnknownWall;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ > 0 { wall = c; u0 = 1; }
}

stsurf::problem! {
    struct Inflow;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 0 { inflow = 1; u0 = 1; }
}

stsurf::problem! {
    struct Equation;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = |(x, y)| - 1/2;
    species c in φ < 0 { equation Dt(c) = 1; u0 = 1; }
}

stsurf::problem! {
    struct FarNormal;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = n;
    species c in φ < 0 { w = n; u0 = 1; }
}

fn main() {}
