//! A stored simplex mesh as a background mesh.

use super::bisection::bisect;
use super::patch_tree::PatchTree;
use super::simplices::{Mesh, Simplices};
use std::sync::Arc;

use super::{Background, Cell, PhysicalGroups, Vertex, cells_that_fit, checksum};
use crate::error::{Error, Result, short};
use crate::numeric::{Bounds, Vector};

pub(crate) struct Unstructured {
    dimension: usize,
    h: f64,
    fingerprint: u32,
    tree: PatchTree,
    groups: Arc<PhysicalGroups>,
}

impl Unstructured {
    /// If `h` is given, the cells whose boxes satisfy `is_near` are bisected down to that size.
    pub(crate) fn new(
        mesh: &Mesh,
        h: Option<f64>,
        is_near: &(dyn Fn(&Bounds) -> bool + Sync),
    ) -> Result<Self> {
        let groups = mesh.1.clone();
        let largest = mesh.0.cells.iter().map(|cell| mesh.0.size(cell)).fold(0.0, f64::max);
        let h = h.map_or(largest, |h| h.min(largest));
        let limit = cells_that_fit(crate::memory::available());
        let mesh = bisect(&mesh.0, h, is_near, limit).ok_or_else(|| Error::invalid(format!("bisecting down to h = {} makes more cells than the {limit} that fit in memory: raise h, or use the lattice, which is never stored", short(h))))?;

        let mut cells: Vec<Cell> =
            (0..).zip(&mesh.cells).map(|(id, &corners)| Cell { id, corners, walls: 0 }).collect();
        for sharing in mesh.faces().chunk_by(|a, b| a.0 == b.0) {
            if let [(_, index)] = sharing {
                cells[index / 4].walls |= 1 << (index % 4);
            }
        }

        let coordinates = mesh.points.iter().flat_map(|point| point.0.map(f64::to_bits));
        let fingerprint = checksum(
            coordinates.chain(mesh.cells.as_flattened().iter().map(|&corner| corner.into())),
        );
        Ok(Self {
            dimension: mesh.dimension,
            h,
            fingerprint,
            groups,
            tree: PatchTree::new(vertices(&mesh), cells),
        })
    }
}

/// The vertices, each with the mean size of its cells.
fn vertices(mesh: &Simplices) -> Vec<Vertex> {
    let mut sums = vec![(0.0, 0.0); mesh.points.len()];
    for cell in &mesh.cells {
        let size = mesh.size(cell);
        for &corner in &cell[..=mesh.dimension] {
            let (sum, count) = &mut sums[corner as usize];
            (*sum, *count) = (*sum + size, *count + 1.0);
        }
    }
    (0..)
        .zip(&mesh.points)
        .zip(sums)
        .map(|((id, &position), (sum, count))| Vertex { id, position, h: sum / count })
        .collect()
}

impl Background for Unstructured {
    fn h(&self) -> f64 {
        self.h
    }

    fn bounds(&self) -> Bounds {
        self.tree.bounds()
    }

    fn fingerprint(&self) -> u32 {
        self.fingerprint
    }

    fn patches(
        &self,
        test: &(dyn Fn(&Bounds) -> bool + Sync),
        limit: usize,
    ) -> std::result::Result<Vec<u64>, f64> {
        let found = self.tree.patches(test);
        if found.len() <= limit { Ok(found) } else { Err(found.len() as f64) }
    }

    fn groups(&self) -> Option<&PhysicalGroups> {
        Some(&self.groups)
    }

    fn is_seam_at(&self, x: Vector) -> bool {
        let (mut vertices, mut cells) = (Vec::new(), Vec::new());
        self.tree.patches(&|bounds| bounds.contains(x)).into_iter().any(|patch| {
            self.tree.vertices(patch, &mut vertices);
            self.tree.cells(patch, &vec![0; vertices.len()], 0, &mut cells);
            let points = vertices.iter().map(|vertex| vertex.position).collect();
            let patch = Simplices { dimension: self.dimension, points, cells: Vec::new() };
            cells.iter().any(|cell| patch.contains(&cell.corners, x))
        })
    }

    fn vertices(&self, patch: u64, vertices: &mut Vec<Vertex>) {
        self.tree.vertices(patch, vertices);
    }

    fn cells(&self, patch: u64, marks: &[u8], wanted: u8, cells: &mut Vec<Cell>) {
        self.tree.cells(patch, marks, wanted, cells);
    }
}
