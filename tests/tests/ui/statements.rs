stsurf::problem! {
    struct NoDomain;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct NoTime;
    domain (x, y) in [-1, 1]^2;
    φ = x^2 + y^2 - 1/4;
    u = x*t;
}

stsurf::problem! {
    struct NoLevelSet;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    u = x;
}

stsurf::problem! {
    struct NoData;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
}

stsurf::problem! {
    struct BareAssignment;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    radius = 1;
    u = x;
}

stsurf::problem! {
    struct MisspeltLevel;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    Phi = x;
    u = x;
}

stsurf::problem! {
    struct TwoDomains;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    domain (a, b) in [0, 1]^2;
    u = x;
}

stsurf::problem! {
    struct TwoTimes;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    time s in [0, 1];
    u = x;
}

stsurf::problem! {
    struct TwoLevels;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    phi = x;
    u = x;
}

stsurf::problem! {
    struct TwoDiffusions;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param μ = 1;
    μ = 2;
    u = x;
}

stsurf::problem! {
    struct TwoVerifies;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    verify none;
    verify orders 1;
    u = x;
}

stsurf::problem! {
    struct SolutionAndInitial;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u0 = x;
    u = x;
}

stsurf::problem! {
    struct Dimensions;
    domain (x, y) in [-1, 1]^3;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct Line;
    domain x in [-1, 1];
    time t in [0, 1];
    φ = x;
    u = 1;
}

stsurf::problem! {
    struct EmptyRange;
    domain (x, y) in [-1, 1]^2;
    time t in [1, 0];
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct MovingRange;
    domain (x, y) in [-1, 1]^2;
    time t in [0, x];
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct ParameterWithArguments;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param g(s) = 1;
    u = x;
}

stsurf::problem! {
    struct VectorParameter;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param c = (1, 2);
    u = x;
}

stsurf::problem! {
    struct InfiniteParameter;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param c = 1/0;
    u = x;
}

stsurf::problem! {
    struct VaryingParameter;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    param c = x;
    u = x;
}

stsurf::problem! {
    struct FlatLevel;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = 1 - t;
    u = x;
}

stsurf::problem! {
    struct ArgumentOrder;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u(y, x) = x;
}

stsurf::problem! {
    struct ArgumentMissing;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u(x, y) = x*t;
}

stsurf::problem! {
    struct NothingToVerify;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    verify orders 1..=2;
    u0 = x;
}

stsurf::problem! {
    struct AroundNoField;
    domain (x, y) around level;
    time t in [0, 1];
    φ = x;
    u0 = 1;
}

stsurf::problem! {
    struct AroundWithoutDimension;
    field level;
    domain x around level;
    time t in [0, 1];
    φ = level;
    u0 = 1;
}

fn main() {}
