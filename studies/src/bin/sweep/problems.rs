//! Families of problems with known solutions, each in any units of length L, time T and value U.

/// A body that orbits, pulses and turns, with a wave and a front on it that f drives. `$plane` is
/// the vector with these first two components.
macro_rules! driven {
    ($name:ident, $dimension:literal, |$a:ident, $b:ident| $plane:tt, $($unknowns:tt)*) => {
        stsurf::problem! {
            pub(crate) struct $name;
            param L = 1; param T = 1; param U = 1;
            domain position in [-L, L]^$dimension;
            time time in [0, T];
            param radius = 0.5; param orbit = 0; param pace = 0; param pulse = 0; param beat = 0;
            param oval = 0; param spin = 0; param diffusion = 1; param rate = 0;
            param offset = 0; param k = 1; param angle = 0; param frequency = 0; param decay = 0;
            param front = 0; param steepness = 1;

            let plane($a, $b) = $plane;
            let t = time/T;
            let x = position/L;
            let y = x - orbit*plane(cos(pace*t), sin(pace*t));
            let long = dot(y, plane(cos(angle + pace*t), sin(angle + pace*t)));
            φ = sqrt(|y|^2 - oval*long^2) - radius*(1 + pulse*sin(beat*t));
            w = normal_velocity + tangential(spin*L/T*plane(y[1], -y[0]));
            let conductivity = diffusion*L^2/T;
            let across = dot(x, plane(cos(angle), sin(angle)));
            let wave = sin(k*across + frequency*t + x[$dimension - 1])*exp(-decay*t);
            let known = U*(offset + wave + front*tanh(steepness*(t - 0.47 + across/10)));
            $($unknowns)*
            verify none;
        }
    };
}

driven!(LinearCurve, 2, |a, b| (a, b), μ = conductivity; reaction = -rate/T*u; u = known;);
driven!(LinearSurface, 3, |a, b| (a, b, 0), μ = conductivity; reaction = -rate/T*u; u = known;);
driven!(CubicCurve, 2, |a, b| (a, b), μ = conductivity; reaction = -rate/T*u^3/U^2; u = known;);
driven!(CubicSurface, 3, |a, b| (a, b, 0), μ = conductivity; reaction = -rate/T*u^3/U^2; u = known;);
driven!(PairOnCurve, 2, |a, b| (a, b),
    let binding = rate/T*(free*U - bound^2/U);
    species bound { μ = conductivity; reaction = binding; u = known + 3*U; }
    species free { μ = 10*diffusion*L^2/T; reaction = -binding/U; u = (known/U + 3)^2; }
);

driven!(Exchange, 2, |a, b| (a, b),
    let binding = rate*L/T*(free - bound/L);
    species bound { μ = conductivity; reaction = binding; u = L*(known + 3*U); }
    species free in φ < 0 { μ = (0.01 + diffusion)*L^2/T; outflow = binding; u = U*(2 + sin(k*across/3 + t)); }
);
driven!(FourthOrder, 2, |a, b| (a, b),
    species c { equation Dt(c) + c*div_s(w) = (0.01 + diffusion)*L^2/T*lap_s(m) - rate/T*c; u = known; }
    species m { equation m = c - (L/10)^2*lap_s(c); u = 2*known + U*x[0]; }
);
driven!(Pool, 2, |a, b| (a, b),
    let binding = rate/T*(pool - u);
    species u { μ = conductivity; reaction = binding; u = known + 3*U; }
    number pool { equation dt(pool) = -integral(binding)/area; u = U*(2 + sin(beat*t)); }
);

stsurf::problem! {
    /// An oval that its tension and its species move.
    pub(crate) struct SelfMoving;
    param L = 1; param T = 1; param U = 1;
    domain (x, y) in [-L, L]^2;
    time t in [0, T];
    param swell = 0; param drift = 0; param oval = 0; param tension = 0; param push = 0;
    param diffusion = 1; param k = 1;

    let along = x - drift*L*(t/T - 1/2);
    φ = sqrt((1 - oval*t/T)*along^2 + y^2) - 0.4*L*(1 + swell*t/T);
    w = L/T*(push*u/U - tension*L*curvature)*n;
    μ = diffusion*L^2/T;
    u = U*(1 + sin(k*y/L + t/T));
    verify none;
}

stsurf::problem! {
    /// A steady exchange between a flower and its inside, with a wave and a front.
    pub(crate) struct Stationary;
    param L = 1; param U = 1;
    domain (x, y) in [-L, L]^2;
    param lobes = 0; param rate = 1; param exchange = 1; param k = 1; param angle = 0;
    param front = 0; param steepness = 1;

    φ = |(x, y)|/L - 0.6 - lobes*cos(5*atan2(y, x));
    let across = (x*cos(angle) + y*sin(angle))/L;
    let binding = exchange/L*(c - a/L);
    species a { reaction = binding; u = L*U*sin(k*across + y/L); }
    species c in φ < 0 { reaction = -rate/L^2*c; outflow = binding; u = U*(1 + x*y/L^2 + front*tanh(steepness*(across - 0.1))); }
    verify none;
}

/// A circle or a sphere that drifts, swells and turns, with one mode that decays or grows freely.
macro_rules! free {
    ($name:ident, $dimension:literal, |$a:ident, $b:ident| $plane:tt) => {
        stsurf::problem! {
            pub(crate) struct $name;
            param L = 1; param T = 1; param U = 1;
            domain position in [-L, L]^$dimension;
            time time in [0, T];
            param radius = 0.5; param drift = 0; param swell = 0; param spin = 0;
            param diffusion = 1; param growth = 0; param offset = 0; param m = 1;

            let plane($a, $b) = $plane;
            let t = time/T;
            let y = position/L - drift*(t - 1/2)*plane(0.8, 0.6);
            let size = 1 + swell*t;
            φ = |y| - radius*size;
            w = L/T*(drift*plane(0.8, 0.6) + swell/size*y + spin*plane(-y[1], y[0]));
            μ = diffusion*L^2/T;
            reaction = growth/T*u;
            let mode = (|(y[0], y[1])|/|y|)^m*cos(m*(atan2(y[1], y[0]) - spin*t));
            let left = exp(-diffusion*m*(m + $dimension - 2)*t/(radius^2*size));
            u = U*(offset + mode*left)*exp(growth*t)/size^($dimension - 1);
            f = 0;
            verify none;
        }
    };
}

free!(FreeCurve, 2, |a, b| (a, b));
free!(FreeSurface, 3, |a, b| (a, b, 0));

stsurf::problem! {
    /// A small seed that grows until it saturates, on a circle that drifts.
    pub(crate) struct Logistic;
    param L = 1; param T = 1; param U = 1;
    domain (x, y) in [-L, L]^2;
    time t in [0, T];
    param growth = 1; param seed = 0.01; param drift = 0; param diffusion = 1;

    φ = |(x - drift*L*(t/T - 1/2), y)| - 0.53*L;
    w = (drift*L/T, 0);
    μ = diffusion*L^2/T;
    reaction = growth/T*u*(1 - u/U);
    u = U/(1 + (1/seed - 1)*exp(-growth*t/T));
    f = 0;
    verify none;
}

/// Two fronts that run apart on a drifting circle. They would be exact on a line, and stay ten
/// widths from where they meet.
macro_rules! front {
    ($name:ident, |$v:ident $(, $threshold:ident)?| $reaction:expr, $speed:expr, $power:literal) => {
        stsurf::problem! {
            pub(crate) struct $name;
            param L = 1; param T = 1; param U = 1;
            domain (x, y) in [-L, L]^2;
            time t in [0, T];
            param width = 0.03; param travel = 0.5; param drift = 0; $(param $threshold = 0.25;)?

            let across = y - drift*L*(t/T - 1/2);
            φ = |(x, across)| - 0.7*L;
            w = (0, drift*L/T);
            let spreading = travel*width/$speed;
            μ = spreading*L^2/T;
            let $v = u/U;
            reaction = spreading/width^2*U/T*$reaction;
            u = U/(1 + exp((0.7*|atan2(across, x)| - 0.55 - travel*t/T)/width))^$power;
            f = 0;
            verify none;
        }
    };
}

front!(Bistable, |v, threshold| 2 * v * (1 - v) * (v - threshold), 1 - 2 * threshold, 1);
front!(Fisher, |v| 6 * v * (1 - v), 5, 2);
