//! Solves PDEs on moving curves and surfaces, through merging and splitting, by the high-order
//! space-time trace finite element method of Sass and Reusken.
//!
//! On Γ(t) = {x : φ(x, t) = 0}, moved by the velocity w, the equation is
//!
//! ```text
//! u̇ + u div_Γ w − div_Γ(μ ∇_Γ u) = f,    u̇ = ∂u/∂t + w·∇u.
//! ```
//!
//! State it with [`problem!`], choose [`Settings`], and call [`solve`].
#![warn(missing_docs)]

// Each module uses only those above it.
mod numeric;

mod error;

mod files;

mod memory;

mod mesh;

mod settings;

mod problem;

mod element;

mod geometry;

mod space;

mod linear;

mod assembly;

mod measure;

mod simulation;

mod output;

mod study;

#[cfg(feature = "cli")]
pub mod cli;

pub use error::{Error, Warning};
pub use measure::{Errors, Sample, Surface};
pub use mesh::Mesh;
pub use problem::{Field, Point, PointValues, Problem};
pub use settings::{Alpha, Deformation, Settings, Solver, Xi};
pub use simulation::{Record, Report, Seconds, Simulation, Species, SpeciesReport, Work, solve};
pub use study::{Study, study, study_grid};

/// The names that most programs need.
pub mod prelude {
    pub use crate::{
        Alpha, Deformation, Field, Mesh, Problem, Report, Settings, Simulation, Solver, Xi,
    };
}

/// States a problem as mathematics.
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

    pub use crate::assembly::integrand;
    pub use crate::numeric::{Lanes, Vectors};
    #[cfg(feature = "pictures")]
    pub use crate::output::chart::{Chart, Series, svg};
    #[cfg(feature = "cli")]
    pub use crate::problem::read_npy;
    pub use crate::problem::{
        Block, Definition, FieldName, Formula, Group, Input, Interaction, Interval, Kernel, Math,
        Model, Species, level_enclosure, level_jets_vectorized,
    };
    pub use crate::study::{Check, assert_passes};
}
