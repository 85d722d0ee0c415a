stsurf::problem! {
    struct Misspelt;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = sinn(x);
}

stsurf::problem! {
    struct MisspeltOwn;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param radius = 1;
    u = raduis*x;
}

stsurf::problem! {
    struct Unknown;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = q*x;
}

stsurf::problem! {
    struct Euler;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = e^t;
}

stsurf::problem! {
    struct ThirdCoordinate;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = z;
}

stsurf::problem! {
    struct InUnusedFunction;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let g(s) = s + ss;
    u = x;
}

stsurf::problem! {
    struct UsedEarly;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let a = b;
    let b = 1;
    u = x;
}

stsurf::problem! {
    struct Recursive;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let g(s) = g(s - 1);
    u = x;
}

stsurf::problem! {
    struct DefinedTwice;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let a = 1;
    let a = 2;
    u = x;
}

stsurf::problem! {
    struct TwoSpellings;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let λ = 1;
    let lambda = 2;
    u = x;
}

stsurf::problem! {
    struct NormalBeforeLevel;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    w = n;
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct VelocityBeforeDomain;
    w = 0;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct FunctionAsValue;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = sin;
}

stsurf::problem! {
    struct OwnFunctionAsValue;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let g(s) = s;
    u = g;
}

stsurf::problem! {
    struct ValueAsFunction;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x(y + 1);
}

stsurf::problem! {
    struct ShadowedFunction;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param d = 1;
    u = d(x, y);
}

stsurf::problem! {
    struct TooManyArguments;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = sin(x, y);
}

stsurf::problem! {
    struct TooFewArguments;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let g(a, b) = a*b;
    u = g(x);
}

stsurf::problem! {
    struct SameArguments;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let g(a, a) = a;
    u = x;
}

stsurf::problem! {
    struct LetLevel;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    let φ = x;
    u = x;
}

stsurf::problem! {
    struct LetDiffusion;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let μ = 2;
    u = x;
}

stsurf::problem! {
    struct ParamSource;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param f = 2;
    u = x;
}

stsurf::problem! {
    struct ReservedCoordinate;
    domain (u, v) in [-1, 1]^2;
    time t in [0, 1];
    φ = v;
    u0 = 1;
}

stsurf::problem! {
    struct Keyword;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let and = 1;
    u = x;
}

stsurf::problem! {
    struct UnusedParameter;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param r = 1;
    u = x;
}

stsurf::problem! {
    struct UnknownInSource;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    f = -u;
    u = x;
}

// A refused problem still has its type and fields, so using it adds no error.
fn main() {
    use stsurf::Problem;
    MisspeltOwn { radius: 2.0 }.at([0.0, 0.0], 0.0);
    stsurf::cli::run::<Misspelt>();
}
