//! All that the solvers derive from a band before they see a value.

use std::sync::Arc;

use super::dissection::dissect;
use super::tree::Tree;
use super::{Approach, Pattern};
use crate::memory;
use crate::numeric::{Buffer, Pool, Vector};

/// Parts with no more unknowns than this are not dissected further.
const UNKNOWNS_IN_LEAF: usize = 32;

pub(crate) struct Layout {
    pub(crate) pattern: Pattern,
    pub(super) tree: Tree,
    pub(super) pool: Arc<Pool>,
}

impl Layout {
    /// `supports` has for each node the vertices of the edge, face or cell that it lies inside,
    /// repeated to make four. The factorizations will have `width` unknowns at a node.
    ///
    /// Only the vertices are dissected, and a node is eliminated with its earliest one. That is
    /// as good as dissecting all nodes, in a tenth of the time.
    pub(crate) fn new(
        pattern: Pattern,
        dimension: usize,
        positions: Vec<Vector>,
        supports: Vec<[u32; 4]>,
        width: usize,
        pool: Arc<Pool>,
    ) -> Self {
        let vertex_at: Vec<Option<u32>> = supports
            .iter()
            .map(|support| (*support == [support[0]; 4]).then_some(support[0]))
            .collect();
        let mut node_at = vec![0; positions.len()];
        for (node, vertex) in vertex_at.iter().enumerate() {
            if let Some(vertex) = vertex {
                node_at[*vertex as usize] = node;
            }
        }
        let mut graph = Pattern { starts: vec![0], columns: Vec::new() };
        for node in node_at {
            graph
                .columns
                .extend(pattern.row(node).iter().filter_map(|&other| vertex_at[other as usize]));
            graph.starts.push(graph.columns.len());
        }

        let leaf = (UNKNOWNS_IN_LEAF * positions.len() / supports.len() / width).max(1);
        let dissection = dissect(&graph, dimension, &positions, leaf);
        let parts: Vec<u32> = (supports.iter())
            .map(|support| {
                support
                    .iter()
                    .fold(u32::MAX, |first, &vertex| first.min(dissection.parts[vertex as usize]))
            })
            .collect();
        Self {
            tree: Tree::new(&pattern, &parts, dissection.children, dissection.roots),
            pattern,
            pool,
        }
    }

    /// A block in time for each entry of the pattern.
    pub(crate) fn zeros(&self, stages: usize) -> Buffer {
        self.pool.zeros(self.pattern.entries() * stages * stages)
    }

    /// Whether so much more memory can be had.
    pub(crate) fn has_room(&self, bytes: f64) -> bool {
        memory::fits(bytes) || {
            self.pool.release();
            memory::fits(bytes)
        }
    }

    /// An estimate of the memory that factoring and solving take, beside the matrix.
    pub(crate) fn bytes_to_factor(&self, stages: usize, species: usize, approach: Approach) -> f64 {
        let factors = self.tree.totals(&self.tree.roots).entries as f64;
        let largest_update =
            self.tree.fronts.iter().map(|front| front.border).max().unwrap_or(0).pow(2) as f64;
        let (entries, nodes, n) =
            (self.pattern.entries() as f64, self.pattern.nodes() as f64, stages as f64);
        let numbers = match approach {
            Approach::Sweeps { .. } => {
                0.5 * n * factors
                    + 12.0 * largest_update
                    + (2.0 + n * n / 4.0) * entries
                    + 60.0 * n * nodes
            }
            Approach::Multifrontal => n * n * (factors + 4.0 * largest_update),
            // It orders for AᵀA, and stores indices.
            Approach::Pivoting => n * n * (8.0 * factors + 6.0 * entries),
        };
        8.0 * numbers * species.pow(2) as f64
    }
}
