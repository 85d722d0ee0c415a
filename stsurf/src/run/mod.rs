//! Stepping through time. One loop attempts a slab, judges the attempt, and commits it or tries again.

// Each file uses only those above it.
mod report;

mod clock;

mod control;

mod schedule;

mod pipeline;

mod ledger;

mod lineage;

mod state;

mod stationary;

mod start;

mod route;

mod attempt;

mod commit;

mod judge;

mod advance;

pub(crate) use advance::solve_model;
pub(crate) use clock::Clock;
pub(crate) use control::Controller;
pub(crate) use ledger::{Ledger, Tally};
pub(crate) use lineage::{FieldDigest, Lineage, MeshChoice};
pub use report::{NumberReport, Record, Report, SpeciesReport};
pub(crate) use state::Run;
