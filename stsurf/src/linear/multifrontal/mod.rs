//! A multifrontal LU factorization along the tree of a nested dissection.
//!
//! Rows are exchanged only among the pivots of one front, which keeps the structure fixed.
//! The caller checks the residual.

mod factor;
mod substitute;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::entry::Entry;
use super::tree::{Front, Strip};
use super::{BlockMatrix, Factors, Layout};
use crate::numeric::Buffer;

pub(super) struct Multifrontal<E> {
    layout: Arc<Layout>,
    /// The unknowns of a node.
    width: usize,
    /// For each front in turn: L and U of its pivots, L below them, and U beside them, transposed.
    factors: Buffer<E>,
    /// For each front in turn, the original place of each of its pivot rows.
    rows: Vec<u32>,
}

impl<E: Entry> Multifrontal<E> {
    pub(super) fn new(matrix: &BlockMatrix) -> Self {
        let (tree, width) = (matrix.layout.tree(), matrix.width());
        let mut factors = matrix.layout.pool.any(tree.totals(&tree.roots).entries * width * width);
        let mut rows = vec![0; matrix.size()];
        factor::subtrees(matrix, &tree.roots, &mut factors, &mut rows);
        Self { layout: matrix.layout.clone(), width, factors, rows }
    }
}

impl<E: Entry> Factors for Multifrontal<E> {
    fn apply(&self, vector: &mut [f64]) {
        let (tree, width) = (self.layout.tree(), self.width);
        let mut ordered = Vec::with_capacity(vector.len());
        for &node in &tree.order {
            ordered.extend_from_slice(&vector[node as usize * width..][..width]);
        }
        self.forward(&tree.roots, &self.factors, &mut ordered);
        self.backward(&tree.roots, &self.factors, &mut ordered, [&[], &[]]);
        for (&node, values) in tree.order.iter().zip(ordered.chunks(width)) {
            vector[node as usize * width..][..width].copy_from_slice(values);
        }
    }

    fn operations(&self) -> u64 {
        let tree = self.layout.tree();
        (tree.totals(&tree.roots).operations * self.width.pow(3) as f64) as u64
    }
}

impl Front {
    /// The numbers of pivot unknowns and of border unknowns.
    fn shape(&self, width: usize) -> (usize, usize) {
        (self.pivots.len() * width, self.border * width)
    }

    /// Where its own factors start among those of its subtree.
    fn own_factors(&self, width: usize) -> usize {
        let (pivots, border) = self.shape(width);
        self.subtree.entries * width * width - pivots * (pivots + 2 * border)
    }
}

impl Strip {
    /// Its unknowns in the child and in the parent.
    #[inline(always)]
    fn ranges(&self, width: usize) -> (Range<usize>, Range<usize>) {
        let (from, to, length) =
            (self.from as usize * width, self.to as usize * width, self.length as usize * width);
        (from..from + length, to..to + length)
    }
}

/// Maps sibling subtrees, on several threads if they have this many entries in their factors.
fn map_siblings<T: Send, R: Send>(
    siblings: Vec<T>,
    entries: usize,
    work: impl Fn(T) -> R + Sync + Send,
) -> Vec<R> {
    const WORTH_A_TASK: usize = 50_000;
    if entries < WORTH_A_TASK || siblings.len() == 1 {
        siblings.into_iter().map(work).collect()
    } else {
        siblings.into_par_iter().map(work).collect()
    }
}
