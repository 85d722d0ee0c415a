//! Background meshes. They are accessed patch by patch, so that only the part near Γ need be built.

mod bisection;
mod gmsh;
mod groups;
mod lattice;
mod marked;
mod overlap;
mod patch_tree;
mod periodicity;
mod refined;
mod refiner;
mod simplices;
mod size_field;
mod unstructured;

pub(crate) use groups::{Face, PhysicalGroups};
pub(crate) use lattice::Lattice;
pub(crate) use periodicity::Periodicity;
pub(crate) use refined::Refined;
pub use simplices::Mesh;
pub(crate) use size_field::{SizeBox, SizeField};
pub(crate) use unstructured::Unstructured;

use crate::numeric::{Bounds, Vector};

/// A conforming simplex mesh, divided into compact patches of some hundred cells.
pub(crate) trait Background: Send + Sync {
    /// The mesh size before any local refinement.
    fn h(&self) -> f64;

    fn bounds(&self) -> Bounds;

    /// A checksum of the cells and their ids before any local refinement. Checkpoints hold it, so it must never change.
    fn fingerprint(&self) -> u32;

    /// A checksum of the local refinement, or 0 if there is none.
    fn refinement(&self) -> u64 {
        0
    }

    /// The patches whose boxes, and all enclosing boxes of the mesh's tree, pass the test.
    /// Neighbouring patches tend to be consecutive. If there are more than `limit`, the error is an
    /// estimate of their number.
    fn patches(
        &self,
        test: &(dyn Fn(&Bounds) -> bool + Sync),
        limit: usize,
    ) -> std::result::Result<Vec<u64>, f64>;

    /// Whether all cells have the same size.
    fn is_uniform(&self) -> bool {
        false
    }

    /// Whether a point just beyond a boundary face still lies in some cell, which reveals a seam.
    fn is_seam_at(&self, _: Vector) -> bool {
        false
    }

    fn periodicity(&self) -> Periodicity {
        Periodicity::default()
    }

    /// The named parts of the boundary.
    fn groups(&self) -> Option<&PhysicalGroups> {
        None
    }

    /// Replaces `vertices` by those of a patch.
    fn vertices(&self, patch: u64, vertices: &mut Vec<Vertex>);

    /// Replaces `cells` by those of a patch whose corners together have all the `wanted` bits in `marks`.
    fn cells(&self, patch: u64, marks: &[u8], wanted: u8, cells: &mut Vec<Cell>);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Vertex {
    /// Unique in the mesh.
    pub(crate) id: u64,
    pub(crate) position: Vector,
    /// The local mesh size.
    pub(crate) h: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    /// Unique in the mesh.
    pub(crate) id: u64,
    /// Indices into the patch's vertices, by ascending id. A triangle repeats its last corner.
    pub(crate) corners: [u32; 4],
    /// Bit c is set if the face opposite corner c is on the boundary of the mesh.
    pub(crate) walls: u8,
}

/// The fewest equal parts of at most `size` into which `length` divides, allowing for rounding.
pub(crate) fn parts(length: f64, size: f64) -> f64 {
    (length / size * (1.0 - 1e-12) - 1e-9).ceil().max(1.0)
}

/// How many cells of a stored mesh can be built in this many bytes.
pub(crate) fn cells_that_fit(bytes: f64) -> usize {
    const BYTES_PER_CELL: f64 = 300.0;
    const MAX_CELLS: f64 = 1e9;
    (bytes / BYTES_PER_CELL).min(MAX_CELLS) as usize
}

fn checksum(words: impl Iterator<Item = u64>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    words.for_each(|word| hasher.update(&word.to_le_bytes()));
    hasher.finalize()
}
