//! Nested dissection of a band's vertices by planes.
//!
//! On Kuhn's lattice the planes along the axes and the face diagonals cut off a single layer of
//! vertices. The best of them costs about a tenth more operations than METIS's, and takes a
//! small fraction of its time.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::Pattern;
use crate::numeric::{Vector, map_tasks, vectorized};

/// The first three lie in the plane of a 2D mesh.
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
/// From so many vertices on, what a separator leaves is searched for its connected pieces, and those
/// are tasks. In fewer, a plane finds the gaps.
const LARGE: usize = 1000;
const TAKEN: u32 = u32::MAX;

/// Separators and leaves, each numbered right after all that lies below it.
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
    leaf: usize,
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
        leaf,
        reaches: (0..positions.len()).map(lowest_around).collect(),
        heights,
        visits: positions.iter().map(|_| AtomicU32::new(0)).collect(),
    };
    let all: Vec<u32> = (0..positions.len() as u32).collect();
    let mut found =
        Dissection { parts: vec![0; positions.len()], children: Vec::new(), roots: Vec::new() };
    found.roots = found.number(dissector.split_pieces(&all, 1));
    found
}

/// A separator or a leaf, with what lies below it.
struct Branch {
    vertices: Vec<u32>,
    below: Vec<Branch>,
}

impl Dissection {
    fn number(&mut self, branches: Vec<Branch>) -> Vec<usize> {
        let of_branch = |Branch { vertices, below }| {
            let (children, part) = (self.number(below), self.children.len());
            vertices.into_iter().for_each(|vertex| self.parts[vertex as usize] = part as u32);
            self.children.push(children);
            part
        };
        branches.into_iter().map(of_branch).collect()
    }
}

/// A position along each normal, and zeros to fill a register.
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
    leaf: usize,
    heights: Vec<Heights>,
    /// The lowest of each vertex's neighbours.
    reaches: Vec<Heights>,
    /// The depth at which each vertex was last seen, until it is `TAKEN`. A task changes only its own.
    visits: Vec<AtomicU32>,
}

/// Equally spaced planes along each normal.
#[derive(Clone, Copy)]
struct Planes {
    low: Heights,
    per_length: Heights,
}

impl Planes {
    /// The number of the last plane below a height.
    #[inline(always)]
    fn below(&self, heights: &Heights, normal: usize) -> usize {
        // Adding 2²³ leaves a whole number in the last bits, and unlike a cast it is vectorized.
        let place = (heights[normal] - self.low[normal]) * self.per_length[normal] - 0.5;
        let place = if place > 0.0 { place } else { 0.0 };
        ((place + 8_388_608.0).to_bits() & 127) as usize
    }
}

impl Dissector<'_> {
    /// Dissects each connected piece of these vertices.
    fn split_pieces(&self, vertices: &[u32], depth: u32) -> Vec<Branch> {
        let (mut pieces, mut queue) = (Vec::new(), vec![0; vertices.len() + 1]);
        for &seed in vertices {
            if self.visits[seed as usize].load(Relaxed) >= depth {
                continue;
            }
            self.visits[seed as usize].store(depth, Relaxed);
            let (mut next, mut length) = (0, 1);
            queue[0] = seed;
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

    /// One branch, or several if a plane meets no vertex.
    fn split(&self, piece: Vec<u32>, depth: u32) -> Vec<Branch> {
        let Some((planes, [normal, plane])) = self.best_plane(&piece) else {
            return vec![Branch { vertices: piece, below: Vec::new() }];
        };
        let is_under = |heights: &Heights| planes.below(heights, normal) < plane;
        let is_in_reach = |&other: &u32| {
            is_under(&self.heights[other as usize])
                && self.visits[other as usize].load(Relaxed) != TAKEN
        };
        let [mut under, mut over, mut separator] =
            [(); 3].map(|()| Vec::with_capacity(piece.len()));
        for vertex in piece {
            let own = vertex as usize;
            if is_under(&self.heights[own]) {
                under.push(vertex);
            } else if is_under(&self.reaches[own]) && self.graph.row(own).iter().any(is_in_reach) {
                separator.push(vertex);
            } else {
                over.push(vertex);
            }
        }
        separator.iter().for_each(|&vertex| self.visits[vertex as usize].store(TAKEN, Relaxed));
        let below = if under.len() + over.len() >= LARGE {
            self.split_pieces(&[under, over].concat(), depth + 1)
        } else {
            let sides = [under, over].into_iter().filter(|side| !side.is_empty());
            sides.flat_map(|side| self.split(side, depth)).collect()
        };
        if separator.is_empty() { below } else { vec![Branch { vertices: separator, below }] }
    }

    /// The normal and the plane with the smallest separator for the sizes of its two sides.
    fn best_plane(&self, piece: &[u32]) -> Option<(Planes, [usize; 2])> {
        if piece.len() <= self.leaf {
            return None;
        }
        let count = MAX_PLANES.min(3 * piece.len().isqrt() + piece.len() / 16);
        // For each plane and normal, the vertices just above it, and those whose reach is.
        let mut species_histories = [[[0_i32; 8]; 2]; 128];
        let (planes, costs, places) = vectorized(
            &mut species_histories,
            #[inline(always)]
            |species_histories, _| {
                let planes = self.planes(piece, count);
                for &vertex in piece {
                    for (kind, all) in [&self.heights, &self.reaches].into_iter().enumerate() {
                        let (heights, mut below) = (&all[vertex as usize], [0; 8]);
                        for normal in 0..8 {
                            below[normal] = planes.below(heights, normal) as u8;
                        }
                        for (normal, &plane) in below[..self.normals].iter().enumerate() {
                            species_histories[usize::from(plane & 127)][kind][normal] += 1;
                        }
                    }
                }
                let (costs, places) = cheapest(&species_histories[..count - 1], piece.len() as f32);
                (planes, costs, places)
            },
        );
        let normal = (0..self.normals).min_by(|&a, &b| costs[a].total_cmp(&costs[b]))?;
        costs[normal].is_finite().then_some((planes, [normal, places[normal] as usize]))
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

/// For each normal, the least cost of a plane and the number of that.
#[inline(always)]
fn cheapest(species_histories: &[[[i32; 8]; 2]], size: f32) -> ([f32; 8], [u32; 8]) {
    let (mut under, mut reaching) = ([0.0; 8], [0.0; 8]);
    let (mut costs, mut places) = ([f32::INFINITY; 8], [0; 8]);
    for (plane, [by_height, by_reach]) in (1..).zip(species_histories) {
        for normal in 0..8 {
            under[normal] += by_height[normal] as f32;
            reaching[normal] += by_reach[normal] as f32;
            // The half lets a piece that is too small to have two sides shed a layer.
            let cost = (reaching[normal] - under[normal])
                / (under[normal] * (size - reaching[normal] + 0.5));
            let is_better = (cost < costs[normal]) & (under[normal] < size);
            costs[normal] = if is_better { cost } else { costs[normal] };
            places[normal] = if is_better { plane } else { places[normal] };
        }
    }
    (costs, places)
}
