//! Solves PDEs on moving curves and surfaces, through merging and splitting, by the high-order
//! space-time trace finite element method of Sass and Reusken.
//!
//! On Γ(t) = {x : φ(x, t) = 0}, moved by the velocity w, the equation is
//!
//! ```text
//! u̇ + u div_Γ w − div_Γ(μ ∇_Γ u) = f,    u̇ = ∂u/∂t + w·∇u.
//! ```
//!
//! Either φ is given, or w moves the surface from a first one, by its curvature and by u.
//!
//! State it with [`problem!`], choose [`Settings`], and call [`solve`], [`study`](study()) or
//! `cli::run`. To own the time loop, use a [`Simulation`], and feed it data through a [`Field`].
//! The manual is in the repository's `docs` folder.
#![warn(missing_docs)]

// Each module uses only those above it.
use stsurf_compiler::program;

mod numeric;

mod error;

mod warning;

mod ranks;

mod memory;

mod threads;

mod files;

mod mesh;

mod settings;

mod kernel;

mod field;

mod levelset;

mod model;

#[cfg(feature = "shapes")]
mod shape;

mod element;

mod geometry;

mod space;

mod linear;

mod assembly;

mod problem;

mod measure;

mod motion;

mod estimate;

mod diagnose;

mod adapt;

mod solve;

mod run;

mod checkpoint;

mod simulation;

mod output;

mod study;

#[cfg(feature = "cli")]
pub mod cli;

pub use error::Error;
pub use field::Field;
pub use measure::{Errors, PieceNumber, Sample, Surface};
pub use mesh::Mesh;
pub use model::Point;
/// The crate whose communicators [`Settings::communicator`] takes.
#[cfg(feature = "mpi")]
pub use mpi;
#[cfg(feature = "pictures")]
pub use output::Picture;
pub use problem::{PointValues, Problem};
pub use run::Estimate;
pub use run::{NumberReport, Record, Report, SpeciesReport};
pub use settings::{Alpha, Deformation, Settings, Solver, Xi};
#[cfg(feature = "shapes")]
pub use shape::{Shape, ShapeFrame, ShapeSettings};
pub use simulation::{Simulation, Species, solve};
pub use solve::{Seconds, Work};
pub use study::{Study, study, study_grid};
pub use warning::Warning;

/// The names that most programs need.
pub mod prelude {
    pub use crate::{
        Alpha, Deformation, Field, Mesh, Problem, Report, Settings, Simulation, Solver, Xi,
    };
}

/// States a problem as mathematics, and derives all that the solver needs at compile time.
///
/// It makes a struct that implements [`Problem`], with a `pub` member for each `param` and
/// `field`. A problem with a known solution `u` also gets tests of its derivatives and of its
/// orders of convergence. `docs/notation.md` has the whole language.
///
/// ```
/// use stsurf::prelude::*;
///
/// stsurf::problem! {
///     /// A sphere that shrinks.
///     pub struct Shrinking;
///     domain (x, y, z) in [-2, 2]^3;
///     time t in [0, 1];
///     param μ = 1;
///
///     φ = |(x, y, z)| - 1.5*exp(-t/2);
///     w = -(x, y, z)/2;
///     u = exp(t);
/// }
///
/// // u grows as fast as the area falls, so the derived f is zero.
/// assert!(Shrinking { mu: 0.5 }.at([1.5, 0.0, 0.0], 0.0).f[0].abs() < 1e-15);
/// ```
#[macro_export]
macro_rules! problem {
    ($($tokens:tt)*) => {
        $crate::__private::expand! { $crate $($tokens)* }
    };
}

/// What generated code needs. Not part of the interface.
#[doc(hidden)]
pub mod __private {
    pub use stsurf_macros::expand;

    pub use crate::kernel::{Body, Code, Formula, Interval, Math};
    pub use crate::model::Model;
    pub use crate::numeric::{Lanes, Vectors};
    #[cfg(feature = "pictures")]
    pub use crate::output::chart::{Chart, Series, svg};
    #[cfg(feature = "cli")]
    pub use crate::problem::read_npy;
    pub use crate::problem::{embedded, level_enclosure, level_jets_vectorized};
    pub use crate::program::Program;
    pub use crate::study::{Check, assert_passes};
}
