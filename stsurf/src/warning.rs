//! What a run notices and goes on with.

use crate::error::{place, short};

/// A sign that the results are less accurate than the order promises. The run goes on.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// The mesh cannot be bent to follow Γ.
    #[error(
        "the mesh is too coarse to follow Γ at t = {}, near {}: try h = {}. A corner or a change of topology has this effect at every h",
        short(*time), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    TooCoarse {
        /// When it is first seen.
        time: f64,
        /// Where.
        point: Vec<f64>,
        /// A mesh size that should do there.
        h_to_try: f64,
    },

    /// Γ has gone past the part of a mesh that was bisected for it.
    #[error(
        "the mesh is not bisected where Γ is at t = {}, near {}: start the run anew, with its final end and parameters",
        short(*time), place(point)
    )]
    #[non_exhaustive]
    NotBisected {
        /// When it is first seen.
        time: f64,
        /// Where.
        point: Vec<f64>,
    },

    /// A piece of Γ lies between the vertices, so the solver does not see it.
    #[error(
        "the mesh is too coarse to see a piece of Γ at t = {}, near {}, so it is lost: try h = {}",
        short(*time), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    LostPiece {
        /// When it is first seen.
        time: f64,
        /// A point inside it.
        point: Vec<f64>,
        /// A mesh size that should do there.
        h_to_try: f64,
    },
}
