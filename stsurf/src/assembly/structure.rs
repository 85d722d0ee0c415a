//! What depends on the band's elements alone, and not on the values on them.

use std::sync::Arc;

use crate::linear::{Layout, Pattern};
use crate::numeric::Pool;
use crate::space::Space;

pub(crate) struct Structure {
    pub(crate) layout: Arc<Layout>,
    /// For each element and pair of its nodes, the place of that entry in its row.
    slots: Vec<u32>,
    pairs: usize,
    /// What it was made for.
    ids: Vec<u64>,
    width: usize,
}

impl Structure {
    /// The factorizations will have `width` unknowns at a node.
    pub(crate) fn new(space: &Space, width: usize, pool: &Arc<Pool>) -> Self {
        let (band, nodes) = (&space.geometry.band, &space.nodes);
        let (pattern, slots) = Pattern::new(nodes.len(), &nodes.table, nodes.basis.len());
        let supports = (0..nodes.len()).map(|node| {
            let (corners, weights) = nodes.support(band, node);
            let some = corners[weights.iter().position(|&weight| weight > 0.0).unwrap_or(0)];
            [0, 1, 2, 3].map(|c| if weights[c] > 0.0 { corners[c] } else { some })
        });
        let positions = band.vertices.iter().map(|vertex| vertex.position).collect();
        let layout = Arc::new(Layout::new(
            pattern,
            band.dimension,
            positions,
            supports.collect(),
            width,
            pool.clone(),
        ));
        Self {
            layout,
            slots,
            pairs: nodes.basis.len().pow(2),
            ids: band.elements.iter().map(|cell| cell.id).collect(),
            width,
        }
    }

    /// Whether `new` would make the same again.
    pub(crate) fn suits(&self, space: &Space, width: usize) -> bool {
        self.width == width
            && space.geometry.band.elements.iter().map(|cell| &cell.id).eq(&self.ids)
    }

    #[inline]
    pub(super) fn slots_of(&self, element: usize) -> &[u32] {
        &self.slots[element * self.pairs..][..self.pairs]
    }
}
