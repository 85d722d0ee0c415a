//! A multifrontal factorization along the tree of a nested dissection: LU, or Cholesky's.
//!
//! Rows are exchanged only among the pivots of one front, which keeps the structure fixed.
//! The caller checks the residual.
//!
//! A front has two *sides*, L and Uᵀ, each a lower triangle of squares. A symmetric one has only the first.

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
    /// The unknowns of a node.
    width: usize,
    sides: usize,
    fronts: Vec<FrontLayout>,
    /// For each front in turn, the pivots' columns of each side.
    factors: Buffer<Tile<E>>,
    /// For each front, the rows that were exchanged.
    swaps: Vec<Vec<[u32; 2]>>,
}

/// A front in unknowns. Both its pivots and its border are padded to whole squares.
struct FrontLayout {
    pivots: usize,
    /// The squares along the pivots, and along the border.
    panels: usize,
    rows: usize,
    /// Its first square among the factors.
    first: usize,
    /// The row in the parent of each unknown of its border.
    targets: Vec<u32>,
}

impl FrontLayout {
    fn all(tree: &Tree, width: usize, sides: usize) -> Vec<Self> {
        let (mut all, mut first) = (Vec::<Self>::with_capacity(tree.fronts.len()), 0);
        for (front, sizes) in tree.fronts.iter().zip(tree.sizes()) {
            let own = Self { first, ..Self::new(sizes, width) };
            for &child in &front.children {
                let (nodes, rows) = (&tree.links[child].targets, &mut all[child].targets);
                rows.reserve_exact(nodes.len() * width);
                for &node in nodes {
                    let row = own.row_of(node as usize * width) as u32;
                    rows.extend(row..row + width as u32);
                }
            }
            first += sides * own.tiles();
            all.push(own);
        }
        all
    }

    fn new(nodes: [usize; 2], width: usize) -> Self {
        let [panels, rows] = nodes.map(|count| (count * width).div_ceil(SIDE));
        Self { pivots: nodes[0] * width, panels, rows, first: 0, targets: Vec::new() }
    }

    /// That of an unknown, which the padding moves.
    #[inline(always)]
    fn row_of(&self, unknown: usize) -> usize {
        if unknown < self.pivots { unknown } else { unknown - self.pivots + SIDE * self.panels }
    }

    /// The squares of one side before a row of them.
    #[inline(always)]
    fn before(&self, row: usize) -> usize {
        let among_pivots = row.min(self.panels);
        triangle(among_pivots) + (row - among_pivots) * self.panels
    }

    #[inline(always)]
    fn row(&self, row: usize) -> Range<usize> {
        self.before(row)..self.before(row + 1)
    }

    /// Those of one side.
    #[inline(always)]
    fn tiles(&self) -> usize {
        self.before(self.panels + self.rows)
    }
}

/// The squares in so many rows of a lower triangle.
#[inline(always)]
fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// The numbers in the factors of an LU with so many unknowns at a node.
pub(super) fn entries(tree: &Tree, width: usize) -> usize {
    tree.sizes().map(|nodes| 2 * SIDE * SIDE * FrontLayout::new(nodes, width).tiles()).sum()
}

impl<E: Entry> Multifrontal<E> {
    /// If `is_symmetric`, these are the factors of the symmetric part of a matrix of one species,
    /// unless that turns out not to be positive definite.
    pub(super) fn new(matrix: &BlockMatrix, is_symmetric: bool) -> Self {
        let (tree, width, sides) =
            (matrix.layout.tree(), matrix.width(), if is_symmetric { 1 } else { 2 });
        let fronts = FrontLayout::all(tree, width, sides);
        let mut factors =
            matrix.layout.pool.any(fronts.iter().map(|own| sides * own.tiles()).sum());
        match factor::all(matrix, (&fronts, sides), &mut factors) {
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
