//! Reads surface meshes: triangles in 3D, and polygons in the plane.

mod columns;
mod fins;
mod loops;
mod obj;
mod off;
mod ply;
mod polygons;
mod rays;
mod shells;
mod soup;
mod stl;
mod vtk;

pub(super) use obj::obj;
pub(super) use off::off;
pub(super) use ply::ply;
pub(super) use polygons::{polygons, table};
pub(super) use soup::Soup;
pub(super) use stl::stl;
pub(super) use vtk::{legacy_vtk, xml_vtk};

use std::fmt::Display;

use super::units::Unit;
use crate::numeric::{Bounds, Vector};

/// The edges of a polygon that follows pixels are on average at most this fraction of its thickness.
const MAX_PIXEL_EDGE: f64 = 0.4;

/// A watertight mesh of one or more connected pieces, each with its cells oriented outwards.
#[derive(Default)]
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
    /// The number of fins, inner walls and loose triangles that were dropped.
    pub(super) fins: usize,
    /// The number of cells that repeated another one.
    pub(super) doubled: usize,
    pub(super) unit: Option<Unit>,
    pub(super) note: Option<String>,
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

    pub(super) fn mean_edge(&self) -> f64 {
        let first_edge = |cell: usize| (self.corners(cell)[1] - self.corners(cell)[0]).length();
        let sizes = (0..self.cells.len()).map(|cell| match self.dimension {
            2 => first_edge(cell),
            // The edge length of an equilateral triangle with the same area.
            _ => 1.52 * self.normal(cell).length().sqrt(),
        });
        sizes.sum::<f64>() / self.cells.len() as f64
    }

    /// The integral of the winding number, if the mesh is one piece. That is its volume unless it crosses itself.
    pub(super) fn volume_of_single_piece(&self) -> Option<f64> {
        (self.volumes.len() == 1).then(|| self.volumes[0])
    }

    /// The radius of a ball with the same ratio of volume to area.
    pub(super) fn thickness(&self) -> f64 {
        self.dimension as f64 * self.volumes.iter().sum::<f64>() / self.area()
    }

    /// The size of a pixel, if this is a polygon that follows the pixels of an image: its edges are
    /// short, and run along the axes or diagonally.
    pub(super) fn pixel_step(&self) -> Option<f64> {
        let steps = || {
            (0..self.cells.len())
                .map(|cell| self.normal(cell))
                .map(|normal| [normal[0].abs(), normal[1].abs()])
        };
        let is_on_grid = |[a, b]: &[f64; 2]| a.min(*b).min((a - b).abs()) <= 0.02 * a.max(*b);
        // The edge that closes the polygon may run any way.
        let is_traced = self.dimension == 2
            && steps().filter(|step| !is_on_grid(step)).count() <= self.volumes.len()
            && self.mean_edge() < MAX_PIXEL_EDGE * self.thickness();
        // Most steps are one pixel long. The very shortest may be rounding.
        let mut lengths: Vec<f64> =
            steps().map(|[a, b]| a.max(b)).filter(|&length| is_traced && length > 0.0).collect();
        lengths.sort_by(f64::total_cmp);
        lengths.get(lengths.len() / 4).copied()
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

fn damaged(format: &str, cause: impl Display) -> String {
    format!("this {format} file is damaged or cut short ({cause}): export it anew")
}

fn coordinates(words: &[&str]) -> Option<Vec<f64>> {
    words.iter().map(|word| word.parse().ok()).collect()
}
