//! Nested dissection of a band's vertices by planes.
//!
//! On Kuhn's lattice the planes along the axes and the face diagonals cut off a single layer of
//! vertices. The best of them effort about a tenth more operations than METIS does, and takes a
//! small fraction of its time.

use super::Pattern;
use crate::numeric::Vector;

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
const UNASSIGNED: u32 = u32::MAX;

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
    let heights: Vec<Heights> = positions
        .iter()
        .map(|&x| NORMALS.map(|normal| (x - positions[0]).dot(Vector(normal)) as f32))
        .collect();
    let lowest_around = |vertex: usize| {
        graph
            .row(vertex)
            .iter()
            .fold(heights[vertex], |low, &other| lower(low, heights[other as usize]))
    };
    let mut dissector = Dissector {
        graph,
        normals: if dimension == 2 { 3 } else { 6 },
        leaf,
        reaches: (0..positions.len()).map(lowest_around).collect(),
        heights,
        visits: vec![0; positions.len()],
        round: 0,
        parts: vec![UNASSIGNED; positions.len()],
        children: Vec::new(),
    };
    let roots = dissector.split((0..positions.len() as u32).collect());
    Dissection { parts: dissector.parts, children: dissector.children, roots }
}

/// A position along each normal.
type Heights = [f32; 6];

#[inline(always)]
fn lower(mut a: Heights, b: Heights) -> Heights {
    for normal in 0..6 {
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
    /// The round in which each vertex was last seen; the largest number once it is taken out.
    visits: Vec<u32>,
    round: u32,
    parts: Vec<u32>,
    children: Vec<Vec<usize>>,
}

/// Equally spaced planes with one normal.
#[derive(Clone, Copy)]
struct Planes {
    normal: usize,
    low: f32,
    per_length: f32,
}

impl Planes {
    #[inline(always)]
    fn below(&self, heights: &Heights) -> usize {
        (((heights[self.normal] - self.low) * self.per_length) as i32).clamp(0, MAX_PLANES as i32)
            as usize
    }
}

impl Dissector<'_> {
    /// Dissects each connected piece of these vertices, and returns their last parts.
    fn split(&mut self, vertices: Vec<u32>) -> Vec<usize> {
        let mut roots = Vec::new();
        for mut piece in self.pieces(&vertices) {
            let (separator, rest) = match self.best_plane(&piece) {
                Some((planes, plane)) => {
                    let separates =
                        |vertex: &mut u32| self.separates(*vertex as usize, planes, plane);
                    (piece.extract_if(.., separates).collect(), piece)
                }
                None => (piece, Vec::new()),
            };
            for &vertex in &separator {
                self.visits[vertex as usize] = u32::MAX;
            }
            let children = self.split(rest);
            for &vertex in &separator {
                self.parts[vertex as usize] = self.children.len() as u32;
            }
            roots.push(self.children.len());
            self.children.push(children);
        }
        roots
    }

    fn pieces(&mut self, vertices: &[u32]) -> Vec<Vec<u32>> {
        self.round += 1;
        let (round, mut pieces) = (self.round, Vec::new());
        let mut queue = vec![0; vertices.len() + 1];
        for &seed in vertices {
            if self.visits[seed as usize] >= round {
                continue;
            }
            (self.visits[seed as usize], queue[0]) = (round, seed);
            let (mut next, mut length) = (0, 1);
            while next < length {
                for &other in self.graph.row(queue[next] as usize) {
                    let visit = &mut self.visits[other as usize];
                    queue[length] = other;
                    length += usize::from(*visit < round);
                    *visit = round.max(*visit);
                }
                next += 1;
            }
            pieces.push(queue[..length].to_vec());
        }
        pieces
    }

    /// The plane with the smallest separator for the sizes of its two sides.
    fn best_plane(&self, piece: &[u32]) -> Option<(Planes, usize)> {
        if piece.len() <= self.leaf {
            return None;
        }
        let (mut low, mut minus_high) = ([f32::INFINITY; 6], [f32::INFINITY; 6]);
        for &vertex in piece {
            let heights = self.heights[vertex as usize];
            (low, minus_high) =
                (lower(low, heights), lower(minus_high, heights.map(|height| -height)));
        }
        let count = MAX_PLANES.min(3 * piece.len().isqrt() + piece.len() / 16);
        let mut best = (f32::INFINITY, None);
        for normal in (0..self.normals).filter(|&normal| low[normal] < -minus_high[normal]) {
            let planes = Planes {
                normal,
                low: low[normal],
                per_length: (count as f32 - 0.5) / (-minus_high[normal] - low[normal]),
            };
            let (mut by_height, mut by_reach) = ([0_u32; MAX_PLANES + 1], [0_u32; MAX_PLANES + 1]);
            for &vertex in piece {
                by_height[planes.below(&self.heights[vertex as usize])] += 1;
                by_reach[planes.below(&self.reaches[vertex as usize])] += 1;
            }
            let (mut under, mut reaching_under) = (0, 0);
            for plane in 1..count {
                (under, reaching_under) =
                    (under + by_height[plane - 1], reaching_under + by_reach[plane - 1]);
                let over = piece.len() as f32 - reaching_under as f32;
                // The half lets a piece that is too small to have two sides shed a layer.
                let cost = (reaching_under - under) as f32 / (under as f32 * (over + 0.5));
                if cost < best.0 && under < piece.len() as u32 {
                    best = (cost, Some((planes, plane)));
                }
            }
        }
        best.1
    }

    /// Whether a vertex is above the plane and has a neighbour in its piece below it.
    fn separates(&self, vertex: usize, planes: Planes, plane: usize) -> bool {
        let is_under = |heights: &Heights| planes.below(heights) < plane;
        !is_under(&self.heights[vertex])
            && is_under(&self.reaches[vertex])
            && (self.graph.row(vertex).iter()).any(|&other| {
                self.visits[other as usize] != u32::MAX && is_under(&self.heights[other as usize])
            })
    }
}
