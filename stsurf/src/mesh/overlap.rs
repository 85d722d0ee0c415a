//! Detects overlapping cells, in which Γ would count twice.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::simplices::Simplices;
use crate::numeric::{Partition, Vector};

impl Simplices {
    /// A cell that overlaps another: across a face that they share, or from a disconnected part of the mesh.
    pub(super) fn overlapping_cell(&self) -> Option<&[u32; 4]> {
        let mut parts = Partition::new(self.cells.len());
        for sharing in self.faces().chunk_by(|a, b| a.0 == b.0) {
            let [(_, first), (_, second), others @ ..] = sharing else { continue };
            let beyond = self.points[self.cells[second / 4][second % 4] as usize];
            if !others.is_empty()
                || self.barycentric(&self.cells[first / 4], first % 4, beyond) > 0.0
            {
                return Some(&self.cells[first / 4]);
            }
            parts.join((first / 4) as u32, (second / 4) as u32);
        }
        if (0..self.cells.len() as u32).all(|cell| parts.leader(cell) == 0) {
            return None;
        }
        let boxes =
            self.cells.iter().map(|cell| (self.bounds(cell), cell)).map(|(bounds, cell)| {
                GeomWithData::new(Rectangle::from_corners(bounds.low.0, bounds.high.0), cell)
            });
        let (tree, corners) = (RTree::bulk_load(boxes.collect()), self.dimension + 1);
        self.cells.iter().find(|&cell| {
            let centre = cell[..corners]
                .iter()
                .fold(Vector::ZERO, |sum, &corner| sum + self.points[corner as usize])
                / corners as f64;
            tree.locate_all_at_point(&centre.0)
                .any(|other| other.data != cell && self.contains(other.data, centre))
        })
    }

    pub(super) fn contains(&self, cell: &[u32; 4], x: Vector) -> bool {
        (0..=self.dimension).all(|corner| self.barycentric(cell, corner, x) > -1e-9)
    }

    /// A point's barycentric coordinate for one corner of a cell.
    fn barycentric(&self, cell: &[u32; 4], corner: usize, x: Vector) -> f64 {
        let corners = cell.map(|corner| self.points[corner as usize]);
        let mut moved = corners;
        moved[corner] = x;
        self.signed_determinant(moved) / self.signed_determinant(corners)
    }
}
