stsurf::problem! {
    struct PowerWithStars;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x**2;
}

stsurf::problem! {
    struct NumberTimesName;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = 2x;
}

stsurf::problem! {
    struct MissingOperator;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = 2 (x + y);
}

stsurf::problem! {
    struct NameAfterName;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x y;
}

stsurf::problem! {
    struct BarAfterValue;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = 2|x|;
}

stsurf::problem! {
    struct Ampersands;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x > 0 && y > 0 { 1 } else { 0 };
}

stsurf::problem! {
    struct Bars;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x > 0 || y > 0 { 1 } else { 0 };
}

stsurf::problem! {
    struct Equality;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x == 0 { 1 } else { 0 };
}

stsurf::problem! {
    struct Remainder;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x % 2;
}

stsurf::problem! {
    struct Path;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = f64::consts::PI;
}

stsurf::problem! {
    struct Method;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x.sin();
}

stsurf::problem! {
    struct DotExponent;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = 1.e-3;
}

stsurf::problem! {
    struct LeadingDot;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = .5;
}

stsurf::problem! {
    struct Chained;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if 0 < x < 1 { 1 } else { 0 };
}

stsurf::problem! {
    struct OpenBar;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = |x;
}

stsurf::problem! {
    struct MissingValue;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x + ;
}

stsurf::problem! {
    struct MissingLastValue;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = sin(x +);
}

stsurf::problem! {
    struct Braces;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = { x };
}

stsurf::problem! {
    struct SquareVector;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    w = [y, -x];
    u = x;
}

stsurf::problem! {
    struct EmptyBrackets;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = ();
}

stsurf::problem! {
    struct NoElse;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x > 0 { 1 };
}

stsurf::problem! {
    struct NoBraces;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x > 0;
}

stsurf::problem! {
    struct TwoInBranch;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = if x > 0 { 1, 2 } else { 0 };
}

stsurf::problem! {
    struct TwoIndices;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = grad(n)[0, 1];
}

stsurf::problem! {
    struct Quoted;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = "x";
}

stsurf::problem! {
    struct HugeNumber;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = 1e999;
}

stsurf::problem! {
    struct MissingComma;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = max(x; y);
}

stsurf::problem! {
    struct StrayMark;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x = y;
}

stsurf::problem! {
    struct MissingSemicolon;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4
    u = x;
}

stsurf::problem! {
    struct MisspeltKeyword;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    parameter r = 1;
    u = x;
}

stsurf::problem! {
    struct MissingEquals;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let a: f64 = 1;
    u = x;
}

stsurf::problem! {
    struct MissingName;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    let = 1;
    u = x;
}

stsurf::problem! {
    struct MissingIn;
    domain (x, y) [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct RoundRange;
    domain (x, y) in [-1, 1]^2;
    time t in (0, 1);
    φ = x^2 + y^2 - 1/4;
    u = x;
}

stsurf::problem! {
    struct FourAxes;
    domain x in [-1, 1]^4;
    time t in [0, 1];
    φ = |x| - 1/2;
    u = 1;
}

stsurf::problem! {
    struct VerifyWhat;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    verify all;
    u = x;
}

stsurf::problem! {
    struct OpenOrders;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    verify orders 1..3;
    u = x;
}

stsurf::problem! {
    struct HighOrder;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    verify orders 1..=6;
    u = x;
}

stsurf::problem! {
    struct EmptyOrders;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ = x^2 + y^2 - 1/4;
    verify orders 3..=2;
    u = x;
}

stsurf::problem! {
    domain (x, y) in [-1, 1]^2;
}

fn main() {}
