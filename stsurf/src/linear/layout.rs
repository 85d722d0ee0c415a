//! All that the solvers derive from a band before they see a value.

use super::Pattern;
use super::dissection::dissect;
use super::tree::Tree;
use crate::numeric::Vector;

/// Parts with no more nodes than this are not dissected further.
const NODES_IN_LEAF: usize = 14;

pub(crate) struct Layout {
    pub(crate) pattern: Pattern,
    pub(super) tree: Tree,
}

impl Layout {
    /// `supports` has for each node the vertices of the edge, face or cell that it lies inside,
    /// repeated to make four.
    ///
    /// Only the vertices are dissected, and a node is eliminated with its earliest one. That is
    /// as good as dissecting all nodes, in a tenth of the time.
    pub(crate) fn new(
        pattern: Pattern,
        dimension: usize,
        positions: Vec<Vector>,
        supports: Vec<[u32; 4]>,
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

        let leaf = (NODES_IN_LEAF * positions.len() / supports.len()).max(1);
        let dissection = dissect(&graph, dimension, &positions, leaf);
        let parts: Vec<u32> = (supports.iter())
            .map(|support| {
                support
                    .iter()
                    .fold(u32::MAX, |first, &vertex| first.min(dissection.parts[vertex as usize]))
            })
            .collect();
        Self { tree: Tree::new(&pattern, &parts, dissection.children, dissection.roots), pattern }
    }
}
