//! Stored cells, divided into patches under a tree of bounding boxes.

use super::{Cell, Vertex};
use crate::numeric::{Bounds, Vector};

const CELLS_IN_PATCH: usize = 128;
/// A fraction of the diameter of the mesh, far below any cell and far above rounding errors.
const CENTRE_QUANTUM: f64 = 1.3e-7;

pub(super) struct PatchTree {
    vertices: Vec<Vertex>,
    patches: Vec<Patch>,
    root: Node,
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

impl PatchTree {
    /// The corners of the cells are indices into `vertices`.
    pub(super) fn new(vertices: Vec<Vertex>, cells: Vec<Cell>) -> Self {
        let whole = Bounds::around(vertices.iter().map(|vertex| vertex.position));
        // Centres are rounded, so that those in one row of a lattice are equal and the order of the cells has no units.
        let quantum = CENTRE_QUANTUM * whole.sides().length();
        let centre = |cell: &Cell| {
            let bounds = Bounds::around(
                cell.corners.iter().map(|&corner| vertices[corner as usize].position),
            );
            Vector((bounds.centre() - whole.low).0.map(|offset| (offset / quantum).round()))
        };
        let mut cells: Vec<(Cell, Vector)> =
            cells.into_iter().map(|cell| (cell, centre(&cell))).collect();
        let mut patches = Vec::new();
        let root = Node::new(&vertices, &mut cells, &mut patches);
        Self { vertices, patches, root }
    }

    pub(super) fn bounds(&self) -> Bounds {
        self.root.bounds
    }

    /// As [`Background::patches`](super::Background::patches), without a limit.
    pub(super) fn patches(&self, test: &(dyn Fn(&Bounds) -> bool + Sync)) -> Vec<u64> {
        let mut found = Vec::new();
        if !self.patches[0].cells.is_empty() {
            self.root.collect(test, &mut found);
        }
        found
    }

    pub(super) fn vertices(&self, patch: u64, vertices: &mut Vec<Vertex>) {
        vertices.clear();
        vertices.extend(
            self.patches[patch as usize]
                .vertices
                .iter()
                .map(|&vertex| self.vertices[vertex as usize]),
        );
    }

    pub(super) fn cells(&self, patch: u64, marks: &[u8], wanted: u8, cells: &mut Vec<Cell>) {
        let is_wanted = |cell: &&Cell| {
            cell.corners.iter().fold(0, |all, &corner| all | marks[corner as usize]) & wanted
                == wanted
        };
        cells.clear();
        cells.extend(self.patches[patch as usize].cells.iter().filter(is_wanted));
    }
}

impl Node {
    /// Builds the tree by splitting the cell centres at their median along the longest side of their box.
    fn new(all: &[Vertex], cells: &mut [(Cell, Vector)], patches: &mut Vec<Patch>) -> Self {
        if cells.len() > CELLS_IN_PATCH {
            let sides = Bounds::around(cells.iter().map(|(_, centre)| *centre)).sides();
            let axis = (0..3).max_by(|&a, &b| sides[a].total_cmp(&sides[b])).unwrap_or(0);
            let half = cells.len() / 2;
            cells.select_nth_unstable_by(half, |a, b| {
                a.1[axis].total_cmp(&b.1[axis]).then(a.0.id.cmp(&b.0.id))
            });
            let halves = <[_; 2]>::from(cells.split_at_mut(half))
                .map(|cells| Self::new(all, cells, patches));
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
        let bounds = Bounds::around(vertices.iter().map(|&vertex| all[vertex as usize].position));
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
