//! The public report of a run's results.

use crate::measure::{Errors, PieceNumber};
use crate::solve::{Seconds, Work};
use crate::warning::Warning;

/// The results of a run. With several species, the history and the mass error are the first's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The errors, if the problem states `u` and they were measured. Over several species each
    /// is the root of the sum of their squares.
    pub errors: Option<Errors>,
    /// The largest distance of Γ_h from a known φ at the end of a step, if the surface moves itself.
    pub position_error: Option<f64>,
    /// The run's own estimate of its error. Over several species each part is the largest. Both are NaN if
    /// [`Settings::estimate`](crate::Settings::estimate) is off.
    pub estimated_error: Estimate,
    /// The state at the start and after each step.
    pub history: Vec<Record>,
    /// The largest departure of the mass from its first value, less what f and the reaction have added.
    /// A small one does not show that u is accurate.
    pub mass_error: f64,
    /// The results for each species, in their order in the problem.
    pub species: Vec<SpeciesReport>,
    /// What `number` statements name, in their order in the problem.
    pub numbers: Vec<NumberReport>,
    /// The last value on each piece of what `number … on each piece` names.
    pub piece_numbers: Vec<PieceNumber>,
    /// Signs that the results may be wrong, at most one of each kind, each with its remedy.
    pub warnings: Vec<Warning>,
    /// What the run has assumed where the problem is silent, and where it has kept files that were in its way.
    pub notes: Vec<String>,
    /// The degree in space.
    pub order: usize,
    /// The relative error that the mesh has adapted to. None on a uniform mesh.
    pub accuracy: Option<f64>,
    /// How often the run began. All else but the `seconds` belongs to the last pass.
    pub passes: usize,
    /// The mesh size, before any local refinement.
    pub h: f64,
    /// The size of the smallest element that was used, if the mesh adapts, and else `h`.
    pub finest_h: f64,
    /// The length of a regular step.
    pub dt: f64,
    /// The number of steps taken. A step that was split counts as its parts, here and in the history.
    pub slabs: usize,
    /// How often a step was split because Newton's method failed on it.
    pub halved_steps: usize,
    /// How often a step was tried and then split, because Newton's method failed or its error was too large.
    pub rejected_steps: usize,
    /// The size of each of Newton's corrections in the last step, relative to the solution.
    pub newton_corrections: Vec<f64>,
    /// The elements in a slab's band and its volumes, on average.
    pub mean_active_elements: f64,
    /// The unknowns of a slab, on average.
    pub mean_unknowns: f64,
    /// Counts of the work done, which do not depend on the machine's speed.
    pub work: Work,
    /// Where the time went.
    pub seconds: Seconds,
}

/// A run's own estimate of its relative error, which needs no known solution.
///
/// The sum of the two parts comes from a companion run, and is what the accuracy bounds. How it divides is only a rough guide.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The part that a lower h, or a higher order, would remove.
    pub space: f64,
    /// The part that shorter steps would remove.
    pub time: f64,
}

/// One species' part of a [`Report`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpeciesReport {
    /// The name, with Greek letters spelt out; `u` if the problem has no species.
    pub name: &'static str,
    /// The errors, if the species has a known solution and they were measured.
    pub errors: Option<Errors>,
    /// The estimated error, relative to the size of this species.
    pub estimated_error: Estimate,
    /// The state at the start and after each step, with the mass and the extremes of this species.
    pub history: Vec<Record>,
    /// The [`Report::mass_error`] of this species.
    pub mass_error: f64,
}

/// One number's part of a [`Report`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NumberReport {
    /// The name, with Greek letters spelt out.
    pub name: &'static str,
    /// The value at each time of [`Report::history`].
    pub history: Vec<f64>,
    /// The largest error at the times of the history, if the number has a known solution.
    pub error: Option<f64>,
    /// The estimate of the absolute error of the last value, unless the run makes no estimate.
    pub estimated_error: Option<f64>,
}

/// The surface at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The time.
    pub time: f64,
    /// The length or the area of Γ_h: of the surface on which the species lives, or of all that bound its volume.
    pub area: f64,
    /// ∫ u_h over Γ_h, or over the volume in which it lives.
    pub mass: f64,
    /// The number of connected pieces of Γ_h.
    pub pieces: usize,
    /// The least value of u_h at the quadrature points.
    pub min: f64,
    /// The greatest value of u_h at the quadrature points.
    pub max: f64,
}
