stsurf::problem! {
    struct UnknownInLevel;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - u;
    u0 = 1;
}

stsurf::problem! {
    struct UnknownThroughLet;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let a = 2*u;
    w = (x + a, 0);
    u0 = 1;
}

stsurf::problem! {
    struct UnknownInSource;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let g(s) = s*u;
    f = 1 + g(x);
    u0 = 1;
}

stsurf::problem! {
    struct UnknownInStart;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { u0 = 1; }
    species b { u0 = 2*a; }
}

stsurf::problem! {
    struct Gradient;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    flux = grad(u);
    u0 = 1;
}

stsurf::problem! {
    struct Laplacian;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    reaction = lap(u);
    u0 = 1;
}

stsurf::problem! {
    struct Rate;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    reaction = dt(u^2);
    u0 = 1;
}

stsurf::problem! {
    struct Second;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    flux = grad_s(grad_s(u)[0]);
    u0 = 1;
}

stsurf::problem! {
    struct ScalarFlux;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    flux = u;
    u0 = 1;
}

stsurf::problem! {
    struct NoiseInSource;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    f = x*noise(1);
    u0 = 1;
}

stsurf::problem! {
    struct NoiseDerived;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = d(noise(1), x);
}

stsurf::problem! {
    struct MovingSeed;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = noise(x);
}

stsurf::problem! {
    struct NoBlock;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a;
}

stsurf::problem! {
    struct LetInBlock;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { let b = 1; u0 = b; }
}

stsurf::problem! {
    struct SharedInBlock;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { w = 0; u0 = 1; }
}

stsurf::problem! {
    struct OwnOutside;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    reaction = 1;
    species a { u0 = 1; }
}

stsurf::problem! {
    struct SpeciesWithoutData;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { reaction = a; }
}

stsurf::problem! {
    struct Twice;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { u0 = 1; }
    species a { u0 = 2; }
}

stsurf::problem! {
    struct Reserved;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species w { u0 = 1; }
}

stsurf::problem! {
    struct NoU;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { reaction = u; u0 = 1; }
}

stsurf::problem! {
    struct ExactOfFormula;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x;
    f = exact(x);
}

stsurf::problem! {
    struct ExactWithoutSolution;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = 1;
    f = exact(u);
}

stsurf::problem! {
    struct Circular;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = exact(u);
}

stsurf::problem! {
    struct Reinterpreted;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    f = exact(u);
    let n = (1, 0);
    u = n[0];
}

stsurf::problem! {
    struct Underdetermined;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { reaction = b; u = x; }
    species b { u0 = 1; }
}

stsurf::problem! {
    struct Crowded;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species s00 { u0 = 1; } species s01 { u0 = 1; } species s02 { u0 = 1; }
    species s10 { u0 = 1; } species s11 { u0 = 1; } species s12 { u0 = 1; }
    species s20 { u0 = 1; } species s21 { u0 = 1; } species s22 { u0 = 1; }
    species s30 { u0 = 1; } species s31 { u0 = 1; } species s32 { u0 = 1; }
    species s40 { u0 = 1; } species s41 { u0 = 1; } species s42 { u0 = 1; }
    species s50 { u0 = 1; } species s51 { u0 = 1; } species s52 { u0 = 1; }
    species s60 { u0 = 1; } species s61 { u0 = 1; } species s62 { u0 = 1; }
    species s70 { u0 = 1; } species s71 { u0 = 1; } species s72 { u0 = 1; }
    species s80 { u0 = 1; } species s81 { u0 = 1; } species s82 { u0 = 1; }
    species s90 { u0 = 1; } species s91 { u0 = 1; } species s92 { u0 = 1; }
    species s100 { u0 = 1; } species s101 { u0 = 1; } species s102 { u0 = 1; }
}

stsurf::problem! {
    struct FieldWithValue;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    field g = x;
    u0 = g;
}

stsurf::problem! {
    struct FieldKind;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    field g: matrix;
    u0 = 1;
}

stsurf::problem! {
    struct FieldUnused;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    field g;
    u0 = 1;
}

stsurf::problem! {
    struct FieldTooRough;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    field g;
    u0 = lap(lap(g));
}

stsurf::problem! {
    struct FieldVerified;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    field g;
    u = g;
    verify orders 1;
}

stsurf::problem! {
    struct OwnDiffusionLater;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    species a { reaction = μ*a; μ = 10; u0 = 1; }
}

stsurf::problem! {
    struct StartOnTheRight;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x*t;
    reaction = u0 - u;
}

fn main() {}
