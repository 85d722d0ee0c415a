//! Reads surface meshes: triangles in 3D, and polygons in the plane.

mod loops;
mod obj;
mod ply;
mod rays;
mod shells;
mod soup;
mod stl;
mod table;
mod text;

pub(super) use obj::obj;
pub(super) use ply::ply;
pub(super) use soup::Soup;
pub(super) use stl::stl;
pub(super) use table::{polygons, table};

use crate::numeric::{Bounds, Vector};

/// A watertight mesh of one or more connected pieces, each with its cells oriented outwards.
pub(super) struct ClosedMesh {
    pub(super) dimension: usize,
    points: Vec<Vector>,
    /// A segment repeats its last corner.
    cells: Vec<[u32; 3]>,
    /// The piece that each cell belongs to.
    pieces: Vec<u32>,
    /// The volume that each piece encloses.
    volumes: Vec<f64>,
    /// The number of cells in the file.
    pub(super) count: usize,
    pub(super) holes: Vec<Hole>,
}

/// A hole in the input that was closed by adding cells.
pub(super) struct Hole {
    pub(super) centre: Vector,
    /// The area of the added cells, or their length in 2D.
    pub(super) area: f64,
}

impl ClosedMesh {
    pub(super) fn bounds(&self) -> Bounds {
        Bounds::around(self.cells.as_flattened().iter().map(|&corner| self.points[corner as usize]))
    }

    pub(super) fn area(&self) -> f64 {
        (0..self.cells.len()).map(|cell| self.normal(cell).length()).sum()
    }

    /// The sum of the pieces' volumes, with cavities counted as solids.
    pub(super) fn rough_volume(&self) -> f64 {
        self.volumes.iter().sum()
    }

    pub(super) fn mean_edge(&self) -> f64 {
        let first_edge = |cell: usize| (self.corners(cell)[1] - self.corners(cell)[0]).length();
        let sizes = (0..self.cells.len()).map(|cell| match self.dimension {
            2 => first_edge(cell),
            // The edge length of an equilateral triangle with the same area.
            _ => 1.52 * self.normal(cell).length().sqrt(),
        });
        sizes.sum::<f64>() / self.cells.len() as f64
    }

    fn corners(&self, cell: usize) -> [Vector; 3] {
        self.cells[cell].map(|corner| self.points[corner as usize])
    }

    /// The normal of a cell, scaled by the cell's area (its length in 2D).
    fn normal(&self, cell: usize) -> Vector {
        let [a, b, c] = self.corners(cell);
        if self.dimension == 2 {
            (b - a).cross(Vector::AXES[2])
        } else {
            (b - a).cross(c - a) * 0.5
        }
    }
}
