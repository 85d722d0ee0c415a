//! Convergence tables, and the checks behind the generated tests.

mod checks;
mod table;

pub use checks::{Check, assert_passes};
pub use table::Study;
pub(crate) use table::fraction;
