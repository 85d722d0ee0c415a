//! What several tests share.

use stsurf::prelude::*;
pub use stsurf_examples::*;

stsurf::problem! {
    /// The first program of the README.
    pub struct PlainCircle;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param μ = 1;

    let c = (cos(π*t), sin(π*t))/2;
    φ(x, y, t) = |(x, y) - c| - 9/20*exp(-t/4);
    w = normal_velocity + (n[1], -n[0])/2;
    u = y*(x^2 + 1)*exp(-t);
    verify orders 1..=5;
}

stsurf::problem! {
    /// The problem of the checkpoints in `data/`. It must stay as it is.
    pub struct Archived;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];
    param rate = 2;

    φ = |(x - t/8, y)| - 0.55;
    species a { reaction = rate*(b - a^2); u = 2 + x*exp(-t); }
    species b { μ = 1/2; reaction = a - b; u = 3 + y*t; }
}

stsurf::problem! {
    /// The problem of the checkpoint with a surface that moves itself. It must stay as it is.
    pub struct ArchivedCell;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];

    φ0 = |(x, y)| - 0.55;
    let push = b*u - curvature/4;
    w = (push - integral(push)/area)*n;
    reaction = x - u/2;
    u0 = 1 + x*y;
    number b { equation dt(b) = -b*integral(u)/area;  u0 = 1; }
    number size = volume;
}

stsurf::problem! {
    /// The problem of the checkpoint with species in the volumes. It must stay as it is.
    pub struct ArchivedVolumes;
    domain (x, y) in [-1, 1]^2;
    time t in [0, 1];

    φ = |(x - t/8, y)| - 0.55;
    species a { reaction = c*(2 - a) + d - 2*a;  u0 = 1 + x; }
    species c in φ < 0 { outflow = c*(2 - a) - a;  u0 = 1 + y; }
    species d in φ > 0 { w = (y, 0);  outflow = d - a;  wall = 1;  u0 = 1; }
}

stsurf::problem! {
    /// The problem of the checkpoint of a surface with the default settings. It must stay as it is.
    pub struct ArchivedSphere;
    domain (x, y, z) in [-1, 1]^3;
    time t in [0, 1];

    φ = |(x - t/8, y, z)| - 0.3;
    u0 = 1 + x;
}

/// A problem in [−1, 1]² for t in [0, 1], without generated tests.
#[macro_export]
macro_rules! plane {
    ($name:ident: $($statements:tt)*) => {
        stsurf::problem! {
            struct $name;
            domain (x, y) in [-1, 1]^2;
            time t in [0, 1];
            $($statements)*
            verify none;
        }
    };
}

/// Order k with h = 1/`cells` and Δt = 1/`steps`.
pub fn method(order: usize, cells: u32, steps: u32) -> Settings {
    Settings::default().order(order).h(1.0 / f64::from(cells)).dt(1.0 / f64::from(steps))
}

/// Two methods for a surface that a test can afford: one slab of h/4, and two on a mesh twice as fine.
pub fn short_run(order: usize, cells: [u32; 2]) -> [Settings; 2] {
    cells.map(|count| method(order, count, 4 * count).end(0.25 / f64::from(cells[0])))
}

/// Order k, h = 1/`cells` and Δt = 1/`steps`, with the paper's own choices.
pub fn paper(order: usize, cells: u32, steps: u32) -> Settings {
    method(order, cells, steps).paper(true)
}

/// Solves with the default parameters, or panics with the error's message.
#[track_caller]
pub fn solved<P: Problem>(settings: &Settings) -> Report {
    match stsurf::solve(P::default(), settings) {
        Ok(report) => report,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
pub fn errors<P: Problem>(settings: &Settings) -> stsurf::Errors {
    solved::<P>(&settings.clone().estimate(false)).errors.expect("the problem states u")
}

/// Asserts that `value` is within `tolerance` times `expected` of it.
#[track_caller]
pub fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance * expected.abs(),
        "{value:e} is not within {tolerance:e} of {expected:e}"
    );
}

/// Asserts the order at which the L∞L² error falls from one method to another that is twice as
/// fine, and a bound on the finer error.
#[track_caller]
pub fn assert_converges<P: Problem>([coarse, fine]: [Settings; 2], order: f64, bound: f64) {
    let [coarse, fine] = [errors::<P>(&coarse).linf_l2, errors::<P>(&fine).linf_l2];
    let measured = (coarse / fine).log2();
    assert!(
        measured >= order && fine <= bound,
        "errors {coarse:.3e} and {fine:.3e} give order {measured:.2}; expected {order} and {bound:e}"
    );
}

/// Asserts the order k + 1 from one method to another that is twice as fine, a bound on the finer
/// error, and that the finer run does not warn. The cuts change with h, which makes an order wander
/// by a few tenths.
#[track_caller]
pub fn assert_order<P: Problem>(k: usize, levels: [Settings; 2], bound: f64) -> [Report; 2] {
    let [coarse, fine] = levels;
    let reports = [coarse.estimate(false), fine].map(|settings| solved::<P>(&settings));
    let [coarse, fine] =
        reports.each_ref().map(|report| report.errors.expect("the problem states u").linf_l2);
    let (order, name) = ((coarse / fine).log2(), std::any::type_name::<P>());
    let found = format!(
        "{name}, k = {k}: the errors {coarse:.2e} and {fine:.2e} give the order {order:.2}"
    );
    assert!(order >= k as f64 + 0.7 && fine <= bound && reports[1].warnings.is_empty(), "{found}");
    reports
}

/// The value of a number at the end.
#[track_caller]
pub fn last(report: &Report, name: &str) -> f64 {
    report.numbers.iter().find(|number| number.name == name).expect("the problem names it").history
        [report.slabs]
}

/// The surface at the end.
pub fn end(report: &Report) -> stsurf::Record {
    report.history[report.slabs]
}

/// The code in the manual is compiled and run as documentation tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../README.md")]
    struct Readme;
    #[doc = include_str!("../../stsurf/README.md")]
    struct PackagedReadme;
    #[doc = include_str!("../../docs/notation.md")]
    struct Notation;
    #[doc = include_str!("../../docs/tutorial.md")]
    struct Tutorial;
    #[doc = include_str!("../../docs/photobleaching.md")]
    struct Photobleaching;
    #[doc = include_str!("../../docs/shapes.md")]
    struct Shapes;
    #[doc = include_str!("../../docs/systems.md")]
    struct Systems;
    #[doc = include_str!("../../docs/equations.md")]
    struct Equations;
    #[doc = include_str!("../../docs/motion.md")]
    struct Motion;
    #[doc = include_str!("../../docs/volumes.md")]
    struct Volumes;
    #[doc = include_str!("../../docs/embedding.md")]
    struct Embedding;
    #[doc = include_str!("../../docs/accuracy.md")]
    struct Accuracy;
    #[cfg(feature = "mpi")]
    #[doc = include_str!("../../docs/clusters.md")]
    struct Clusters;
}
