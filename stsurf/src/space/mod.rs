//! Finite element functions on a band, and their passage from slab to slab.

mod method;
mod rows;
mod shapes;
mod state;

pub(crate) use method::Method;
pub(crate) use rows::{RowArray, Rows, accumulate, chunks};
pub(crate) use shapes::{Shapes, TILE, Tile, interpolate};
pub(crate) use state::State;

use std::sync::Arc;

use crate::geometry::{Geometry, Nodes};

/// The geometry of a slab and the nodes of the solution on it.
pub(crate) struct Space {
    pub(crate) geometry: Geometry,
    pub(crate) nodes: Arc<Nodes>,
}
