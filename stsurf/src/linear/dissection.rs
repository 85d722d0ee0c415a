//! Nested dissection of a band's vertices by planes.
//!
//! On Kuhn's lattice the planes along the axes and the face diagonals cut off a single layer of
//! vertices. With the best of these planes the factorization takes about a tenth more operations than
//! with METIS's ordering, which takes far longer to compute.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::Pattern;
use crate::numeric::{Vector, map_tasks, tabulate, vectorized};

/// The normals of the cutting planes. The first three lie in the plane of a 2D mesh.
const NORMALS: [[f64; 3]; 6] = [
    [1.0, 0.0, 0.0],
    [0.0, 1.0, 0.0],
    [1.0, -1.0, 0.0],
    [0.0, 0.0, 1.0],
    [1.0, 0.0, -1.0],
    [0.0, 1.0, -1.0],
];
/// The most planes that are tried for each normal.
const MAX_PLANES: usize = 96;
/// From this many vertices on, what a separator leaves is split into connected components, which become
/// parallel tasks. With fewer, a later plane finds the gaps.
const MIN_FOR_COMPONENTS: usize = 1000;
/// Marks a vertex that belongs to a separator.
const IN_SEPARATOR: u32 = u32::MAX;

/// The tree of separators and leaves (the parts), numbered in postorder.
pub(super) struct Dissection {
    /// The part of each vertex.
    pub(super) parts: Vec<u32>,
    pub(super) children: Vec<Vec<usize>>,
    pub(super) roots: Vec<usize>,
}

pub(super) fn dissect(
    graph: &Pattern,
    dimension: usize,
    positions: &[Vector],
    leaf_size: usize,
) -> Dissection {
    let of_position = |&x: &Vector| {
        let mut heights = Heights::default();
        for (height, normal) in heights.iter_mut().zip(NORMALS).take(3 * dimension - 3) {
            *height = (x - positions[0]).dot(Vector(normal)) as f32;
        }
        heights
    };
    let heights: Vec<Heights> = positions.iter().map(of_position).collect();
    let lowest_around = |vertex: usize| {
        let others = graph.row(vertex).iter();
        others.fold(heights[vertex], |low, &other| lower(low, heights[other as usize]))
    };
    let dissector = Dissector {
        graph,
        normals: 3 * dimension - 3,
        leaf_size,
        lowest_neighbours: tabulate(positions.len(), lowest_around),
        heights,
        visits: positions.iter().map(|_| AtomicU32::new(0)).collect(),
    };
    let all: Vec<u32> = (0..positions.len() as u32).collect();
    let mut found =
        Dissection { parts: vec![0; positions.len()], children: Vec::new(), roots: Vec::new() };
    found.roots = found.number(dissector.split_pieces(&all, 1));
    found
}

/// A separator or a leaf, with its subtrees.
struct Subtree {
    vertices: Vec<u32>,
    below: Vec<Subtree>,
}

impl Dissection {
    fn number(&mut self, subtrees: Vec<Subtree>) -> Vec<usize> {
        let of_subtree = |Subtree { vertices, below }| {
            let (children, part) = (self.number(below), self.children.len());
            vertices.into_iter().for_each(|vertex| self.parts[vertex as usize] = part as u32);
            self.children.push(children);
            part
        };
        subtrees.into_iter().map(of_subtree).collect()
    }
}

/// A point's coordinate along each normal, padded with zeros to fill a vector register.
type Heights = [f32; 8];

#[inline(always)]
fn lower(mut a: Heights, b: Heights) -> Heights {
    for normal in 0..8 {
        a[normal] = if b[normal] < a[normal] { b[normal] } else { a[normal] };
    }
    a
}

struct Dissector<'a> {
    graph: &'a Pattern,
    normals: usize,
    leaf_size: usize,
    heights: Vec<Heights>,
    /// For each vertex, the least height of its neighbours along each normal.
    lowest_neighbours: Vec<Heights>,
    /// The depth at which each vertex was last visited, or `IN_SEPARATOR`. Tasks write to disjoint vertices.
    visits: Vec<AtomicU32>,
}

/// Equally spaced planes along each normal.
#[derive(Clone, Copy)]
struct Planes {
    low: Heights,
    per_length: Heights,
}

impl Planes {
    /// The index of the last plane below a point, along one normal.
    #[inline(always)]
    fn below(&self, heights: &Heights, normal: usize) -> usize {
        // Adding 2²³ leaves a whole number in the last bits, and unlike a cast it is vectorized.
        let position = (heights[normal] - self.low[normal]) * self.per_length[normal] - 0.5;
        let position = if position > 0.0 { position } else { 0.0 };
        ((position + 8_388_608.0).to_bits() & 127) as usize
    }
}

impl Dissector<'_> {
    /// Dissects each connected piece of these vertices.
    fn split_pieces(&self, vertices: &[u32], depth: u32) -> Vec<Subtree> {
        let (mut pieces, mut queue) = (Vec::new(), vec![0; vertices.len() + 1]);
        for &start in vertices {
            if self.visits[start as usize].load(Relaxed) >= depth {
                continue;
            }
            self.visits[start as usize].store(depth, Relaxed);
            let (mut next, mut length) = (0, 1);
            queue[0] = start;
            while next < length {
                for &other in self.graph.row(queue[next] as usize) {
                    let visit = &self.visits[other as usize];
                    let last = visit.load(Relaxed);
                    queue[length] = other;
                    length += usize::from(last < depth);
                    visit.store(depth.max(last), Relaxed);
                }
                next += 1;
            }
            pieces.push(queue[..length].to_vec());
        }
        map_tasks(pieces, |piece| self.split(piece, depth)).into_iter().flatten().collect()
    }

    /// Dissects a piece into one subtree, or into several if the best plane has an empty separator.
    fn split(&self, piece: Vec<u32>, depth: u32) -> Vec<Subtree> {
        let Some((planes, [normal, plane])) = self.best_plane(&piece) else {
            return vec![Subtree { vertices: piece, below: Vec::new() }];
        };
        let is_under = |heights: &Heights| planes.below(heights, normal) < plane;
        let is_free_and_under = |&other: &u32| {
            is_under(&self.heights[other as usize])
                && self.visits[other as usize].load(Relaxed) != IN_SEPARATOR
        };
        let [mut under, mut over, mut separator] =
            [(); 3].map(|()| Vec::with_capacity(piece.len()));
        for vertex in piece {
            let index = vertex as usize;
            if is_under(&self.heights[index]) {
                under.push(vertex);
            } else if is_under(&self.lowest_neighbours[index])
                && self.graph.row(index).iter().any(is_free_and_under)
            {
                separator.push(vertex);
            } else {
                over.push(vertex);
            }
        }
        separator
            .iter()
            .for_each(|&vertex| self.visits[vertex as usize].store(IN_SEPARATOR, Relaxed));
        let below = if under.len() + over.len() >= MIN_FOR_COMPONENTS {
            self.split_pieces(&[under, over].concat(), depth + 1)
        } else {
            let sides = [under, over].into_iter().filter(|side| !side.is_empty());
            sides.flat_map(|side| self.split(side, depth)).collect()
        };
        if separator.is_empty() { below } else { vec![Subtree { vertices: separator, below }] }
    }

    /// The candidate planes, and the indices of the normal and the plane whose separator is smallest relative
    /// to its two sides. None for a leaf.
    fn best_plane(&self, piece: &[u32]) -> Option<(Planes, [usize; 2])> {
        if piece.len() <= self.leaf_size {
            return None;
        }
        let count = MAX_PLANES.min(3 * piece.len().isqrt() + piece.len() / 16);
        // For each plane and normal, the vertices just above it, and those whose lowest neighbour is just above.
        let mut histograms = [[[0_i32; 8]; 2]; 128];
        let (planes, costs, best_planes) = vectorized(
            &mut histograms,
            #[inline(always)]
            |histograms, _| {
                let planes = self.planes(piece, count);
                for &vertex in piece {
                    for (kind, all) in
                        [&self.heights, &self.lowest_neighbours].into_iter().enumerate()
                    {
                        let (heights, mut below) = (&all[vertex as usize], [0; 8]);
                        for normal in 0..8 {
                            below[normal] = planes.below(heights, normal) as u8;
                        }
                        for (normal, &plane) in below[..self.normals].iter().enumerate() {
                            histograms[usize::from(plane & 127)][kind][normal] += 1;
                        }
                    }
                }
                let (costs, best_planes) = cheapest(&histograms[..count - 1], piece.len() as f32);
                (planes, costs, best_planes)
            },
        );
        let normal = (0..self.normals).min_by(|&a, &b| costs[a].total_cmp(&costs[b]))?;
        costs[normal].is_finite().then_some((planes, [normal, best_planes[normal] as usize]))
    }

    #[inline(always)]
    fn planes(&self, piece: &[u32], count: usize) -> Planes {
        let (mut low, mut high) = ([f32::INFINITY; 8], [f32::NEG_INFINITY; 8]);
        for &vertex in piece {
            let heights = self.heights[vertex as usize];
            low = lower(low, heights);
            for normal in 0..8 {
                high[normal] =
                    if heights[normal] > high[normal] { heights[normal] } else { high[normal] };
            }
        }
        let mut per_length = Heights::default();
        for normal in 0..8 {
            let density = (count as f32 - 0.5) / (high[normal] - low[normal]);
            per_length[normal] = if density < f32::INFINITY { density } else { 0.0 };
        }
        Planes { low, per_length }
    }
}

/// For each normal, the least cost of a plane and the index of that plane.
#[inline(always)]
fn cheapest(histograms: &[[[i32; 8]; 2]], size: f32) -> ([f32; 8], [u32; 8]) {
    let (mut under, mut reaching) = ([0.0; 8], [0.0; 8]);
    let (mut costs, mut best_planes) = ([f32::INFINITY; 8], [0; 8]);
    for (plane, [by_height, by_neighbour]) in (1..).zip(histograms) {
        for normal in 0..8 {
            under[normal] += by_height[normal] as f32;
            reaching[normal] += by_neighbour[normal] as f32;
            // Adding 0.5 lets a piece that is too small to have two sides still lose a layer.
            let cost = (reaching[normal] - under[normal])
                / (under[normal] * (size - reaching[normal] + 0.5));
            let is_better = (cost < costs[normal]) & (under[normal] < size);
            costs[normal] = if is_better { cost } else { costs[normal] };
            best_planes[normal] = if is_better { plane } else { best_planes[normal] };
        }
    }
    (costs, best_planes)
}
