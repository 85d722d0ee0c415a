//! A stored simplex mesh, divided into patches under a tree of bounding boxes.

use super::bisection::bisect;
use super::simplices::{Mesh, Simplices};
use super::{Background, Cell, Vertex, checksum};
use crate::error::{Error, Result, short};
use crate::numeric::{Bounds, Vector};

const CELLS_IN_PATCH: usize = 128;
/// The memory that a cell takes while the mesh is built.
const BYTES_PER_CELL: f64 = 300.0;
const MAX_CELLS: f64 = 1e9;

pub(crate) struct Unstructured {
    dimension: usize,
    h: f64,
    fingerprint: u32,
    vertices: Vec<Vertex>,
    patches: Vec<Patch>,
    tree: Node,
}

struct Patch {
    /// Global vertex numbers, in ascending order.
    vertices: Vec<u32>,
    cells: Vec<Cell>,
}

struct Node {
    bounds: Bounds,
    content: Content,
}

enum Content {
    Patch(u64),
    Halves(Box<[Node; 2]>),
}

impl Unstructured {
    /// If `h` is given, the cells whose boxes satisfy `is_near` are bisected down to that size.
    pub(crate) fn new(
        mesh: &Mesh,
        h: Option<f64>,
        is_near: &(dyn Fn(&Bounds) -> bool + Sync),
    ) -> Result<Self> {
        let largest = mesh.0.cells.iter().map(|cell| mesh.0.size(cell)).fold(0.0, f64::max);
        let h = h.map_or(largest, |h| h.min(largest));
        let limit = (crate::memory::available() / BYTES_PER_CELL).min(MAX_CELLS) as usize;
        let mesh = bisect(&mesh.0, h, is_near, limit).ok_or_else(|| Error::invalid(format!("bisecting down to h = {} makes more cells than the {limit} that fit in memory: raise h, or use the lattice, which is never stored", short(h))))?;

        let mut cells: Vec<(Cell, Vector)> = (0..)
            .zip(&mesh.cells)
            .map(|(id, &corners)| (Cell { id, corners, walls: 0 }, mesh.bounds(&corners).centre()))
            .collect();
        for sharing in mesh.faces().chunk_by(|a, b| a.0 == b.0) {
            if let [(_, index)] = sharing {
                cells[index / 4].0.walls |= 1 << (index % 4);
            }
        }
        let mut patches = Vec::new();
        let tree = Node::new(&mesh, &mut cells, &mut patches);
        let coordinates = mesh.points.iter().flat_map(|point| point.0.map(f64::to_bits));
        let fingerprint = checksum(
            coordinates.chain(mesh.cells.as_flattened().iter().map(|&corner| corner.into())),
        );
        Ok(Self {
            dimension: mesh.dimension,
            h,
            fingerprint,
            vertices: vertices(&mesh),
            patches,
            tree,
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

impl Node {
    /// Builds the tree by splitting the cell centres at their median along the longest side of their box.
    fn new(mesh: &Simplices, cells: &mut [(Cell, Vector)], patches: &mut Vec<Patch>) -> Self {
        if cells.len() > CELLS_IN_PATCH {
            let sides = Bounds::around(cells.iter().map(|(_, centre)| *centre)).sides();
            let axis = (0..3).max_by(|&a, &b| sides[a].total_cmp(&sides[b])).unwrap_or(0);
            let half = cells.len() / 2;
            cells.select_nth_unstable_by(half, |a, b| {
                a.1[axis].total_cmp(&b.1[axis]).then(a.0.id.cmp(&b.0.id))
            });
            let halves = <[_; 2]>::from(cells.split_at_mut(half))
                .map(|cells| Self::new(mesh, cells, patches));
            let bounds =
                Bounds::around(halves.iter().flat_map(|half| [half.bounds.low, half.bounds.high]));
            return Self { bounds, content: Content::Halves(Box::new(halves)) };
        }
        cells.sort_by_key(|(cell, _)| cell.id);
        let mut vertices: Vec<u32> = cells.iter().flat_map(|(cell, _)| cell.corners).collect();
        vertices.sort_unstable();
        vertices.dedup();
        vertices.shrink_to_fit();
        let local = |corner: u32| vertices.partition_point(|&vertex| vertex < corner) as u32;
        let cells = cells
            .iter()
            .map(|(cell, _)| Cell { corners: cell.corners.map(local), ..*cell })
            .collect();
        let bounds = Bounds::around(vertices.iter().map(|&vertex| mesh.points[vertex as usize]));
        patches.push(Patch { vertices, cells });
        Self { bounds, content: Content::Patch(patches.len() as u64 - 1) }
    }

    fn collect(&self, test: &(dyn Fn(&Bounds) -> bool + Sync), found: &mut Vec<u64>) {
        match &self.content {
            _ if !test(&self.bounds) => {}
            Content::Patch(patch) => found.push(*patch),
            Content::Halves(halves) => halves.iter().for_each(|half| half.collect(test, found)),
        }
    }
}

impl Background for Unstructured {
    fn h(&self) -> f64 {
        self.h
    }

    fn bounds(&self) -> Bounds {
        self.tree.bounds
    }

    fn fingerprint(&self) -> u32 {
        self.fingerprint
    }

    fn patches(
        &self,
        test: &(dyn Fn(&Bounds) -> bool + Sync),
        limit: usize,
    ) -> std::result::Result<Vec<u64>, f64> {
        let mut found = Vec::new();
        self.tree.collect(test, &mut found);
        if found.len() <= limit { Ok(found) } else { Err(found.len() as f64) }
    }

    fn is_seam_at(&self, x: Vector) -> bool {
        let mut near = Vec::new();
        self.tree.collect(&|bounds| bounds.contains(x), &mut near);
        near.iter().map(|&patch| &self.patches[patch as usize]).any(|Patch { vertices, cells }| {
            let position = |&vertex: &u32| self.vertices[vertex as usize].position;
            let points = vertices.iter().map(position).collect();
            let patch = Simplices { dimension: self.dimension, points, cells: Vec::new() };
            cells.iter().any(|cell| patch.contains(&cell.corners, x))
        })
    }

    fn vertices(&self, patch: u64, vertices: &mut Vec<Vertex>) {
        vertices.clear();
        vertices.extend(
            self.patches[patch as usize]
                .vertices
                .iter()
                .map(|&vertex| self.vertices[vertex as usize]),
        );
    }

    fn cells(&self, patch: u64, marks: &[u8], wanted: u8, cells: &mut Vec<Cell>) {
        let is_wanted = |cell: &&Cell| {
            cell.corners.iter().fold(0, |all, &corner| all | marks[corner as usize]) & wanted
                == wanted
        };
        cells.clear();
        cells.extend(self.patches[patch as usize].cells.iter().filter(is_wanted));
    }
}
