//! Checks that a problem has a solution, and warnings about the shape of Γ. All of it only reads.

mod compatibility;
mod diffusion;
mod multipliers;
mod signs;
mod watch;

pub(crate) use compatibility::{check_compatibility, missed_by_quadrature};
pub(crate) use diffusion::{check_data, check_diffusion, check_linear_part};
pub(crate) use multipliers::check_start;
pub(crate) use signs::{start_positive, stay_positive};
pub(crate) use watch::{Episode, Scene, Watch};
