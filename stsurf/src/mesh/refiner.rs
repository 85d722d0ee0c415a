//! Bisects the cells of a base mesh to the sizes of a [`SizeField`], and closes the result to a conforming mesh.
//!
//! The id of a new vertex or cell is a hash of the ids of the vertices that make it. So a cell has the same id in
//! every refinement of one base.

use rustc_hash::{FxHashMap, FxHashSet};

use super::marked::Marked;
use super::{Background, Cell, SizeBox, SizeField, Vertex};
use crate::numeric::{Bounds, Vector, scramble};

/// Marks the ids of new vertices and cells. No id of a base mesh has this bit.
const NEW: u64 = 1 << 63;

pub(super) struct Refiner<'a> {
    base: &'a dyn Background,
    dimension: usize,
    limit: usize,
    /// Each has the mesh size of the base at its position.
    vertices: Vec<Vertex>,
    /// The index of each vertex of the base, by its id.
    indices: FxHashMap<u64, u32>,
    midpoints: FxHashMap<[u32; 2], u32>,
    /// The vertices in the joined walls of a periodic box, by the id that they have in common with their images.
    images: FxHashMap<u64, Vec<u32>>,
    /// For each vertex, the last sweep in which one of its edges was split, or 0.
    split_in: Vec<u32>,
    sweep: u32,
    leaves: Vec<Leaf>,
    patches: Vec<LoadedPatch>,
    is_loaded: FxHashSet<u64>,
}

struct LoadedPatch {
    id: u64,
    bounds: Bounds,
    has_neighbours: bool,
}

#[derive(Clone, Copy)]
struct Leaf {
    marked: Marked,
    /// The id of the cell of the base in which it lies, that cell's size, and the index of its patch.
    root: u64,
    root_size: f64,
    patch: u32,
    /// The number of bisections that lead to it.
    generation: u32,
    /// For each corner, a bit for each wall of the root on which it lies.
    on_walls: [u8; 4],
    /// The sweep in which it last had no hanging vertex, or 1 if it is new.
    checked_in: u32,
}

impl<'a> Refiner<'a> {
    pub(super) fn new(base: &'a dyn Background, dimension: usize, limit: usize) -> Self {
        Self {
            base,
            dimension,
            limit,
            vertices: Vec::new(),
            indices: FxHashMap::default(),
            midpoints: FxHashMap::default(),
            images: FxHashMap::default(),
            split_in: Vec::new(),
            sweep: 1,
            leaves: Vec::new(),
            patches: Vec::new(),
            is_loaded: FxHashSet::default(),
        }
    }

    /// None if there are more cells than the limit.
    pub(super) fn refine(&mut self, sizes: &SizeField) -> Option<()> {
        self.load(&|bounds| sizes.overlapping(*bounds).next().is_some());
        let mut boxes = Vec::new();
        for index in 0..self.leaves.len() {
            boxes.clear();
            boxes.extend(sizes.overlapping(self.bounds(index)));
            self.descend(index, &mut boxes, 0)?;
        }
        loop {
            let (splits, mut index) = (self.midpoints.len(), 0);
            self.sweep += 1;
            while index < self.leaves.len() {
                if self.has_hanging_vertex(&self.leaves[index]) {
                    self.split(index)?;
                } else {
                    self.leaves[index].checked_in = self.sweep;
                    index += 1;
                }
            }
            if self.midpoints.len() == splits {
                return Some(());
            }
        }
    }

    /// The patches of the base that have changed, with their new vertices and cells.
    pub(super) fn finish(mut self) -> (FxHashSet<u64>, Vec<Vertex>, Vec<Cell>) {
        // The size at a vertex follows the mean generation of its cells.
        let mut sums = vec![[0_u32; 2]; self.vertices.len()];
        for leaf in &self.leaves {
            for &corner in &leaf.marked.corners[..=self.dimension] {
                let [generations, count] = &mut sums[corner as usize];
                (*generations, *count) = (*generations + leaf.generation, *count + 1);
            }
        }
        for (vertex, [generations, count]) in self.vertices.iter_mut().zip(&sums) {
            vertex.h *= libm::exp2(
                -f64::from(*generations) / f64::from(*count.max(&1)) / self.dimension as f64,
            );
        }
        let mut has_changed = vec![false; self.patches.len()];
        for leaf in &self.leaves {
            has_changed[leaf.patch as usize] |=
                leaf.marked.corners.iter().any(|&corner| sums[corner as usize][0] > 0);
        }
        let cells = self
            .leaves
            .iter()
            .filter(|leaf| has_changed[leaf.patch as usize])
            .map(|leaf| self.cell(leaf))
            .collect();
        let changed = self.patches.iter().zip(has_changed).filter(|(_, has_changed)| *has_changed);
        (changed.map(|(patch, _)| patch.id).collect(), self.vertices, cells)
    }

    fn cell(&self, leaf: &Leaf) -> Cell {
        let id = |c: usize| self.vertices[leaf.marked.corners[c] as usize].id;
        let mut order = [0, 1, 2, 3];
        order[..=self.dimension].sort_by_key(|&c| id(c));
        order[3] = order[self.dimension];
        let is_wall = |apex: &usize| {
            let others = (0..=self.dimension).filter(|c| c != apex);
            others.fold(u8::MAX, |walls, c| walls & leaf.on_walls[order[c]]) != 0
        };
        Cell {
            id: if leaf.generation == 0 { leaf.root } else { new_id(order.map(id)) },
            corners: order.map(|c| leaf.marked.corners[c]),
            walls: (0..=self.dimension).filter(is_wall).map(|apex| 1 << apex).sum(),
        }
    }

    /// Adds the cells of the patches that pass the test, unless they are there.
    fn load(&mut self, test: &(dyn Fn(&Bounds) -> bool + Sync)) {
        let (mut vertices, mut cells) = (Vec::new(), Vec::new());
        for id in self.base.patches(test, usize::MAX).unwrap_or_default() {
            if !self.is_loaded.insert(id) {
                continue;
            }
            self.base.vertices(id, &mut vertices);
            self.base.cells(id, &vec![0; vertices.len()], 0, &mut cells);
            let known = self.vertices.len();
            let index = |vertex: &Vertex| {
                *self.indices.entry(vertex.id).or_insert_with(|| {
                    self.vertices.push(*vertex);
                    self.vertices.len() as u32 - 1
                })
            };
            let indices: Vec<u32> = vertices.iter().map(index).collect();
            self.split_in.resize(self.vertices.len(), 0);
            (known..self.vertices.len()).for_each(|vertex| self.note_image(vertex));
            for cell in &cells {
                let root = self.root(&Cell {
                    corners: cell.corners.map(|corner| indices[corner as usize]),
                    ..*cell
                });
                self.leaves.push(root);
            }
            let bounds = Bounds::around(vertices.iter().map(|vertex| vertex.position));
            self.patches.push(LoadedPatch { id, bounds, has_neighbours: false });
        }
    }

    /// A cell of the patch that is being loaded.
    fn root(&self, cell: &Cell) -> Leaf {
        let vertex = |corner: u32| &self.vertices[corner as usize];
        let marked = Marked::new(self.dimension, &cell.corners, |corner| {
            (vertex(corner).position, vertex(corner).id)
        });
        let corners = &cell.corners[..=self.dimension];
        let on_walls = |corner: u32| {
            cell.walls & !(1 << corners.iter().position(|&other| other == corner).unwrap_or(0))
        };
        Leaf {
            marked,
            root: cell.id,
            root_size: corners.iter().map(|&corner| vertex(corner).h).sum::<f64>()
                / corners.len() as f64,
            patch: self.patches.len() as u32,
            generation: 0,
            on_walls: marked.corners.map(on_walls),
            checked_in: 1,
        }
    }

    fn bounds(&self, index: usize) -> Bounds {
        Bounds::around(
            self.leaves[index]
                .marked
                .corners
                .iter()
                .map(|&corner| self.vertices[corner as usize].position),
        )
    }

    /// Bisects a leaf until it satisfies the boxes from `first` on.
    fn descend(&mut self, index: usize, boxes: &mut Vec<SizeBox>, first: usize) -> Option<()> {
        let (Leaf { root_size, generation, .. }, bounds, end) =
            (self.leaves[index], self.bounds(index), boxes.len());
        let size = root_size * libm::exp2(-f64::from(generation) / self.dimension as f64);
        for place in first..end {
            if boxes[place].h < size * (1.0 - 1e-6)
                && boxes[place].overlaps(&bounds, self.dimension)
            {
                boxes.push(boxes[place]);
            }
        }
        if boxes.len() > end {
            let sibling = self.split(index)?;
            self.descend(index, boxes, end)?;
            self.descend(sibling, boxes, end)?;
        }
        boxes.truncate(end);
        Some(())
    }

    fn has_hanging_vertex(&self, leaf: &Leaf) -> bool {
        let is_recent = |vertex: &u32| self.split_in[*vertex as usize] >= leaf.checked_in;
        leaf.marked
            .edges()
            .iter()
            .any(|edge| edge.iter().all(is_recent) && self.midpoints.contains_key(edge))
    }

    fn note_image(&mut self, index: usize) {
        let (periodicity, vertex) = (self.base.periodicity(), &self.vertices[index]);
        if periodicity.in_low_walls(vertex.position).is_some() {
            self.images.entry(periodicity.id(vertex)).or_default().push(index as u32);
        }
    }

    /// The vertex in the middle of an edge. If it is new, the edge's images in a periodic box get theirs too.
    fn midpoint(&mut self, edge: [u32; 2]) -> u32 {
        if let Some(&known) = self.midpoints.get(&edge) {
            return known;
        }
        let (ends @ [a, b], index) =
            (edge.map(|end| self.vertices[end as usize]), self.vertices.len());
        let middle = Vertex {
            id: new_id([a.id.min(b.id), a.id.max(b.id)]),
            position: (a.position + b.position) * 0.5,
            h: 0.5 * (a.h + b.h),
        };
        self.vertices.push(middle);
        self.split_in.push(0);
        self.midpoints.insert(edge, index as u32);
        edge.iter().for_each(|&end| self.split_in[end as usize] = self.sweep);
        let periodicity = self.base.periodicity();
        if periodicity.in_low_walls(middle.position).is_some() {
            self.note_image(index);
            let images = periodicity.images(Bounds { low: middle.position, high: middle.position });
            self.load(&|bounds| images.iter().any(|image| image.meets(bounds)));
            let [firsts, seconds] =
                ends.map(|end| self.images.get(&periodicity.id(&end)).cloned().unwrap_or_default());
            for (first, second) in firsts
                .into_iter()
                .flat_map(|first| seconds.iter().map(move |&second| (first, second)))
            {
                let along = self.vertices[second as usize].position
                    - self.vertices[first as usize].position;
                if periodicity.nearest_shift(along) == Vector::ZERO {
                    self.midpoint([first.min(second), first.max(second)]);
                }
            }
        }
        index as u32
    }

    /// Replaces a leaf by its first child, and returns the index of the second. None at the limit.
    fn split(&mut self, index: usize) -> Option<usize> {
        let parent = self.leaves[index];
        let patch = &mut self.patches[parent.patch as usize];
        if !std::mem::replace(&mut patch.has_neighbours, true) {
            let bounds = patch.bounds;
            self.load(&|other| other.meets(&bounds));
        }
        let middle = self.midpoint(parent.marked.edges()[0]);
        let on_walls =
            |corner: u32| match parent.marked.corners.iter().position(|&other| other == corner) {
                Some(c) => parent.on_walls[c],
                None => parent.on_walls[0] & parent.on_walls[1],
            };
        let [first, second] = [0, 1].map(|side| {
            let marked = parent.marked.child(side, middle);
            Leaf {
                marked,
                generation: parent.generation + 1,
                on_walls: marked.corners.map(on_walls),
                checked_in: 1,
                ..parent
            }
        });
        self.leaves[index] = first;
        self.leaves.push(second);
        (self.leaves.len() <= self.limit).then(|| self.leaves.len() - 1)
    }
}

fn new_id<const N: usize>(ids: [u64; N]) -> u64 {
    ids.into_iter().fold(0, |hash, id| scramble(hash ^ id)) | NEW
}
