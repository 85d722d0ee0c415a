//! The discrete equations of one slab or one instant, and their solution. Nothing here changes a run.

// Each file uses only those above it.
mod costs;

mod workspace;

mod setup;

mod start;

mod operator;

mod newton;

mod equations;

mod slab;

mod instant;

mod continuation;

mod moving;

pub(crate) use costs::{Costs, timed};
pub use costs::{Seconds, Work};
pub(crate) use instant::InitialState;
pub(crate) use moving::InitialSurface;
pub(crate) use setup::Setup;
pub(crate) use slab::{Candidate, Prepared, Previous, Slab, SlabContext, Task};
pub(crate) use workspace::Workspace;
