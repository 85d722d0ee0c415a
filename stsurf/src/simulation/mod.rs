//! Stepping through time.

// Each file uses only those above it.
mod report;

mod clock;

mod control;

mod schedule;

mod pipeline;

mod plan;

mod setup;

mod operator;

mod newton;

mod equations;

mod slab;

mod instant;

mod continuation;

mod ledger;

mod bytes;

mod header;

mod lineage;

mod run;

mod moving;

mod compatibility;

mod stationary;

mod start;

mod multipliers;

mod commit;

mod route;

mod attempt;

mod stepping;

mod checkpoint;

mod handle;

#[cfg(feature = "cli")]
pub(crate) use checkpoint::Checkpoint;
pub use handle::{Simulation, Species};
pub use report::{NumberReport, Record, Report, Seconds, SpeciesReport, Work};
pub(crate) use run::Run;
pub(crate) use stepping::solve_model;

use crate::error::Error;
use crate::problem::Problem;
use crate::settings::Settings;

/// Solves a problem from its start to its end, or a stationary one once.
///
/// Steps are chosen by the error, unless [`Settings::dt`] alone gives them. Then one on which
/// Newton's method fails is halved, up to ten times over. Look at [`Report::warnings`].
///
/// # Errors
///
/// If a setting has no meaning, or a step cannot be taken; see [`Error`].
///
/// ```
/// stsurf::problem! {
///     struct Cooling;
///     domain (x, y) in [-1, 1]^2;
///     time t in [0, 0.25];
///     φ = x^2 + y^2 - 1/4;
///     u = x*exp(-4*t);
/// }
///
/// let settings = stsurf::Settings::default().order(3).h(1.0 / 8.0).dt(1.0 / 16.0);
/// let report = stsurf::solve(Cooling::default(), &settings)?;
/// assert!(report.errors.unwrap().linf_l2 < 1e-4);
/// # Ok::<(), stsurf::Error>(())
/// ```
pub fn solve<P: Problem>(problem: P, settings: &Settings) -> Result<Report, Error> {
    solve_model(&problem.__model(), settings)
}
