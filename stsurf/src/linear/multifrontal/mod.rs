//! A multifrontal factorization along the tree of a nested dissection: LU, or Cholesky's.
//!
//! Rows are exchanged only among the pivots of one front, which keeps the structure fixed.
//! The caller checks the residual.
//!
//! A front stores its factors L and Uᵀ, called its *sides*, each as a lower trapezoid of tiles. A symmetric
//! front stores only L. Its rows are those of the pivots, followed by the update rows.

mod eliminate;
mod factor;
mod substitute;
mod tiles;

use std::ops::Range;
use std::sync::Arc;

use tiles::{SIDE, Tile};

use super::entry::Entry;
use super::tree::{Tree, Walk};
use super::{BlockMatrix, Factors, Layout};
use crate::numeric::Buffer;

const UNKNOWNS_PER_TASK: usize = 600;

pub(super) struct Multifrontal<E> {
    layout: Arc<Layout>,
    /// The number of unknowns at a node.
    width: usize,
    /// The number of triangular factors stored: 1 for Cholesky, 2 for LU.
    sides: usize,
    fronts: Vec<FrontLayout>,
    /// For each front in turn, the tiles of L and then those of Uᵀ.
    factors: Buffer<Tile<E>>,
    /// For each front, the rows that were exchanged.
    swaps: Vec<Vec<[u32; 2]>>,
}

/// The sizes of a front, in unknowns and tiles. The pivots and the update rows are each padded to whole tiles.
struct FrontLayout {
    pivots: usize,
    /// The number of tile rows that hold the pivots, which is also the number of tile columns.
    panels: usize,
    /// The number of tile rows that hold the update rows.
    rows: usize,
    /// The index of the front's first tile among the factors.
    first: usize,
    /// For each update row, its row in the parent front.
    targets: Vec<u32>,
}

impl FrontLayout {
    fn all(tree: &Tree, width: usize, sides: usize) -> Vec<Self> {
        let (mut all, mut first) = (Vec::<Self>::with_capacity(tree.fronts.len()), 0);
        for (front, sizes) in tree.fronts.iter().zip(tree.sizes()) {
            let layout = Self { first, ..Self::new(sizes, width) };
            for &child in &front.children {
                let (nodes, rows) = (&tree.links[child].targets, &mut all[child].targets);
                rows.reserve_exact(nodes.len() * width);
                for &node in nodes {
                    let row = layout.row_of(node as usize * width) as u32;
                    rows.extend(row..row + width as u32);
                }
            }
            first += sides * layout.tiles();
            all.push(layout);
        }
        all
    }

    fn new(nodes: [usize; 2], width: usize) -> Self {
        let [panels, rows] = nodes.map(|count| (count * width).div_ceil(SIDE));
        Self { pivots: nodes[0] * width, panels, rows, first: 0, targets: Vec::new() }
    }

    /// The row of an unknown of the front, after the padding of the pivots.
    #[inline(always)]
    fn row_of(&self, unknown: usize) -> usize {
        if unknown < self.pivots { unknown } else { unknown - self.pivots + SIDE * self.panels }
    }

    /// The number of tiles of one factor before a tile row.
    #[inline(always)]
    fn before(&self, row: usize) -> usize {
        let among_pivots = row.min(self.panels);
        triangle(among_pivots) + (row - among_pivots) * self.panels
    }

    #[inline(always)]
    fn row(&self, row: usize) -> Range<usize> {
        self.before(row)..self.before(row + 1)
    }

    /// The number of tiles in one factor, L or Uᵀ.
    #[inline(always)]
    fn tiles(&self) -> usize {
        self.before(self.panels + self.rows)
    }
}

/// The number of tiles in the first `rows` rows of a lower triangle.
#[inline(always)]
fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The number of entries stored by an LU factorization with `width` unknowns at a node.
pub(super) fn entries(tree: &Tree, width: usize) -> usize {
    tree.sizes().map(|nodes| 2 * SIDE * SIDE * FrontLayout::new(nodes, width).tiles()).sum()
}

impl<E: Entry> Multifrontal<E> {
    /// If `is_symmetric`, computes the Cholesky factor of the symmetric part, which needs one species.
    /// Falls back on LU if the symmetric part is not positive definite.
    pub(super) fn new(matrix: &BlockMatrix, is_symmetric: bool) -> Self {
        let (tree, width, sides) =
            (matrix.layout.tree(), matrix.width(), if is_symmetric { 1 } else { 2 });
        let fronts = FrontLayout::all(tree, width, sides);
        let mut factors =
            matrix.layout.pool.any(fronts.iter().map(|front| sides * front.tiles()).sum());
        match factor::all(matrix, &fronts, sides, &mut factors) {
            Some(swaps) => {
                Self { layout: matrix.layout.clone(), width, sides, fronts, factors, swaps }
            }
            None => {
                drop(factors);
                Self::new(matrix, false)
            }
        }
    }
}

fn walk(width: usize, is_upward: bool) -> Walk {
    Walk { is_upward, nodes_per_task: UNKNOWNS_PER_TASK / width }
}

impl<E: Entry> Factors for Multifrontal<E> {
    fn apply(&self, vector: &mut [f64]) {
        self.substitute(vector);
    }

    fn operations(&self) -> u64 {
        (self.layout.tree().operations(self.width) * self.sides as f64 / 2.0) as u64
    }
}
