stsurf::problem! {
    struct VectorTimesVector;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = n*n;
}

stsurf::problem! {
    struct VectorTimesMatrix;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = (n*grad(n))[0];
}

stsurf::problem! {
    struct MatrixSizes;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = ([[1, 2, 3]]*n)[0];
}

stsurf::problem! {
    struct ScalarPlusVector;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = |n + 1|;
}

stsurf::problem! {
    struct ByVector;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = 1/n;
}

stsurf::problem! {
    struct VectorSquared;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = n^2;
}

stsurf::problem! {
    struct VectorSolution;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = (x, y);
}

stsurf::problem! {
    struct MatrixSolution;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = grad(n);
}

stsurf::problem! {
    struct ConditionAsSolution;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x > 0;
}

stsurf::problem! {
    struct ConditionAsNumber;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = (x > 0)*y;
}

stsurf::problem! {
    struct NumberAsCondition;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x { 1 } else { 0 };
}

stsurf::problem! {
    struct Branches;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x > 0 { 1 } else { n };
}

stsurf::problem! {
    struct ScalarVelocity;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    w = 1;
    u = x;
}

stsurf::problem! {
    struct LongVelocity;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    w = (0, 0, 1);
    u = x;
}

stsurf::problem! {
    struct MatrixDiffusion;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    μ = [[1, 0, 0], [0, 2, 0]];
    u = x;
}

stsurf::problem! {
    struct NestedVector;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = |(n, 1)|;
}

stsurf::problem! {
    struct Ragged;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = [[1, 2], [3]][0][0];
}

stsurf::problem! {
    struct MatrixNorm;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = |grad(n)|;
}

stsurf::problem! {
    struct IndexOfScalar;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x[0];
}

stsurf::problem! {
    struct IndexTooHigh;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = n[2];
}

stsurf::problem! {
    struct SineOfVector;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = sin(n);
}

stsurf::problem! {
    struct DotLengths;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = dot(n, (1, 2, 3));
}

stsurf::problem! {
    struct DivergenceOfScalar;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = div(x);
}

stsurf::problem! {
    struct GradientOfMatrix;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = grad(grad(n));
}

stsurf::problem! {
    struct DerivativeByFormula;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = d(x, 2*y);
}

fn main() {}
