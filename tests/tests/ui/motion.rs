stsurf::problem! {
    struct NoVelocity;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    u0 = 1;
}

stsurf::problem! {
    struct Both;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    φ = x^2 + y^2 - 1/4;
    w = n;
    u0 = 1;
}

stsurf::problem! {
    struct AtRest;
    domain (x, y) in [-1, 1]^2;
    φ0 = |(x, y)| - 1/2;
    w = n;
    equation u = x;
}

stsurf::problem! {
    struct StationaryFlow;
    domain (x, y) in [-1, 1]^2;
    φ = |(x, y)| - 1/2;
    w = (u, 0);
    equation u = x;
}

stsurf::problem! {
    struct NormalTooEarly;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    w = n;
    φ0 = |(x, y)| - 1/2;
    u0 = 1;
}

stsurf::problem! {
    struct OwnMotion;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = 2*normal_velocity;
    u0 = 1;
}

stsurf::problem! {
    struct FourthOrder;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = lap_s(curvature)*n;
    u0 = 1;
}

stsurf::problem! {
    struct Laplacian;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = lap_s(u)*n;
    u0 = 1;
}

stsurf::problem! {
    struct FourthDerivative;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = n;
    reaction = lap_s(curvature);
    u0 = 1;
}

stsurf::problem! {
    struct Multiplier;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = (p - curvature)*n;
    u0 = 1;
    number p { equation volume = π/4; }
}

stsurf::problem! {
    struct Speed;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 1/2;
    w = -curvature;
    u0 = 1;
}

stsurf::problem! {
    struct MovingStart;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    φ0 = |(x, y)| - 0.5 - t/4;
    w = 0;
    u0 = 1;
}

fn main() {}
