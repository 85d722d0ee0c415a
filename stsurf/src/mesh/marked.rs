//! Marked-edge bisection of one simplex, after Arnold, Mukherjee and Pouly (SIAM J. Sci. Comput. 22, 2000). In 2D
//! it is newest-vertex bisection, and on Kuhn's simplices it is Maubach's.
//!
//! Each face has a marked edge, on which both its cells agree, and is always split there. The
//! descendants of a cell then fall into finitely many shapes, so they do not degenerate.

use super::simplices::EDGES;
use crate::numeric::Vector;

#[derive(Clone, Copy)]
pub(super) struct Marked {
    /// The ends of the refinement edge come first. A triangle repeats its last corner.
    pub(super) corners: [u32; 4],
    /// For the faces opposite corners 1 and 0, in that order: the vertex that is not on the marked edge.
    off_edge: [u32; 2],
    /// Whether the parent's marked edges lay in one plane, and the parent was not flagged.
    is_flagged: bool,
}

impl Marked {
    /// Marks the longest edges. `vertex` gives a corner's position and its id, which breaks ties so that neighbours agree.
    pub(super) fn new(
        dimension: usize,
        cell: &[u32; 4],
        vertex: impl Fn(u32) -> (Vector, u64),
    ) -> Self {
        let longest_first = |corners: &[u32]| {
            let sort_key = |edge: &[usize; 2]| {
                let [(x, a), (y, b)] = edge.map(|end| vertex(corners[end]));
                ((x - y).length().to_bits(), a.min(b), a.max(b))
            };
            let [i, j] = EDGES
                .into_iter()
                .filter(|edge| edge[1] < corners.len())
                .max_by_key(sort_key)
                .unwrap_or([0, 1]);
            let mut order = vec![corners[i], corners[j]];
            order.extend(
                corners.iter().filter(|&&corner| corner != corners[i] && corner != corners[j]),
            );
            order
        };
        let order = longest_first(&cell[..=dimension]);
        let corners @ [a, b, c, d] = [order[0], order[1], order[2], order[dimension]];
        let off_edge =
            [a, b].map(|end| if dimension == 3 { longest_first(&[end, c, d])[2] } else { c });
        Self { corners, off_edge, is_flagged: false }
    }

    /// The ends of each edge, the lower number first. A triangle has some twice.
    pub(super) fn edges(&self) -> [[u32; 2]; 6] {
        EDGES.map(|edge| {
            let [a, b] = edge.map(|end| self.corners[end]);
            [a.min(b), a.max(b)]
        })
    }

    /// The child that keeps corner `side`. Its refinement edge is the marked edge of the face that it inherits.
    pub(super) fn child(&self, side: usize, middle: u32) -> Self {
        let ([.., c, d], kept, off_edge_vertex) =
            (self.corners, self.corners[side], self.off_edge[side]);
        if c == d {
            return Self { corners: [kept, c, middle, middle], ..*self };
        }
        let [p, q] = match off_edge_vertex {
            _ if off_edge_vertex == kept => [c, d],
            _ if off_edge_vertex == c => [kept, d],
            _ => [kept, c],
        };
        // Each new face is marked opposite the new vertex, except the face between the children of a
        // flagged planar cell: its marked edge joins the new vertex to the children's refinement edge.
        let is_planar = self.off_edge[0] == self.off_edge[1];
        let off_edge =
            [middle, if is_planar && self.is_flagged { off_edge_vertex } else { middle }];
        Self {
            corners: [p, q, off_edge_vertex, middle],
            off_edge,
            is_flagged: is_planar && !self.is_flagged,
        }
    }
}
