//! What depends on the band's elements alone, and not on the values on them.

use std::borrow::Cow;
use std::sync::Arc;

use super::ghost;
use super::steady::Steady;
use crate::linear::{Layout, Pattern, Places};
use crate::numeric::Pool;
use crate::space::Space;

pub(crate) struct Structure {
    pub(crate) layout: Arc<Layout>,
    /// For each element and pair of its nodes, the place of that entry in its row. Then the
    /// same for each pair of elements of a volume.
    slots: Vec<u32>,
    /// How many an element has, and a pair.
    entries: [usize; 2],
    pub(super) steady: Steady,
    /// What it was made for.
    ids: Vec<u64>,
    width: usize,
}

impl Structure {
    /// The factorizations will have `width` unknowns at a node.
    pub(crate) fn new(space: &Space, width: usize, pool: &Arc<Pool>) -> Self {
        let (band, nodes) = (&space.geometry.band, &space.nodes);
        let (size, pairs) = (nodes.basis.len(), band.filling.iter().flat_map(|own| &own.pairs));
        let table = match band.is_volume() {
            true => Cow::Owned(
                nodes
                    .table
                    .iter()
                    .copied()
                    .chain(pairs.flat_map(|pair| ghost::nodes(nodes, pair)))
                    .collect(),
            ),
            false => Cow::Borrowed(&nodes.table),
        };
        let widths = [size, if band.is_volume() { ghost::width(&nodes.basis) } else { size }];
        let (pattern, slots) = Pattern::new(nodes.len(), &table, (nodes.table.len(), widths));
        let places = Places {
            dimension: band.dimension,
            positions: band.vertices.iter().map(|vertex| vertex.position).collect(),
            supports: (0..nodes.len()).map(|node| support(space, node).0).collect(),
        };
        Self {
            layout: Arc::new(Layout::new(pattern, places, width, pool.clone())),
            slots,
            entries: widths.map(|own| own * own),
            steady: Steady::default(),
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
        &self.slots[element * self.entries[0]..][..self.entries[0]]
    }

    pub(super) fn slots_of_pair(&self, pair: usize) -> &[u32] {
        &self.slots[self.ids.len() * self.entries[0] + pair * self.entries[1]..][..self.entries[1]]
    }
}

/// The vertices that a node lies between, repeated to make four, and its weight on each.
pub(super) fn support(Space { geometry, nodes }: &Space, node: usize) -> ([u32; 4], [f64; 4]) {
    let (corners, weights) = nodes.support(&geometry.band, node);
    let some = corners[weights.iter().position(|&weight| weight > 0.0).unwrap_or(0)];
    ([0, 1, 2, 3].map(|c| if weights[c] > 0.0 { corners[c] } else { some }), weights)
}
