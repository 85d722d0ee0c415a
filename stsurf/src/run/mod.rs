//! Stepping through time. One loop attempts a slab, judges the attempt, and commits it or tries again.

// Each file uses only those above it.
mod report;

mod clock;

mod control;

mod schedule;

mod pipeline;

mod history;

mod provenance;

mod state;

mod stationary;

mod solution_bounds;

mod adaptation;

mod start;

mod step_plan;

mod attempt;

mod commit;

mod judge;

mod advance;

mod comparison;

mod companion;

mod accuracy;

mod passes;

mod assessment;

pub(crate) use adaptation::refined;
pub(crate) use clock::Clock;
pub(crate) use control::Controller;
pub(crate) use history::{AccuracyRecord, History, SpeciesHistory};
pub(crate) use passes::solve_model;
pub(crate) use provenance::{FieldDigest, MeshChoice, Provenance};
pub use report::{Estimate, NumberReport, Record, Report, SpeciesReport};
pub(crate) use state::{Companion, Run};
