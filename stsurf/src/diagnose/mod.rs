//! Checks that a problem has a solution, and warnings about the shape of Γ. None of them changes the solution.

mod boundaries;
mod compatibility;
mod diffusion;
mod multipliers;
mod quadrature;
mod resolution;
mod signs;

pub(crate) use boundaries::{check_rims, notes_on_boundaries};
pub(crate) use compatibility::check_compatibility;
pub(crate) use diffusion::{check_data, check_diffusion, check_linear_part};
pub(crate) use multipliers::check_start;
pub(crate) use quadrature::missed_by_quadrature;
pub(crate) use resolution::{Episode, ResolutionMonitor, SurfaceSnapshot};
pub(crate) use signs::{start_positive, stay_positive};
