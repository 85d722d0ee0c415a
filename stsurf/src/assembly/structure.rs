//! The sparsity pattern of a domain and the data that depend only on which elements are active.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::ghost;
use super::steady::MatrixCache;
use crate::geometry::FacetPatch;
use crate::linear::{Layout, NodeLocations, Pattern};
use crate::numeric::Pool;
use crate::ranks::Ranks;
use crate::space::{Space, chunks_of};

pub(crate) struct Structure {
    pub(crate) layout: Arc<Layout>,
    /// This rank's share of the cut elements, and its share of the uncut elements.
    elements: [Range<usize>; 2],
    /// The facet patches that belong to those two ranges of elements.
    patches: [Range<usize>; 2],
    /// For each of this rank's elements and each pair of its nodes, the position of that entry in its row.
    /// The positions for the facet patches follow.
    slots: Vec<u32>,
    /// The number of slots of one element, and of one facet patch.
    entries: [usize; 2],
    pub(super) cache: MatrixCache,
    /// The active elements, the facet patches and the block width for which this structure was built.
    ids: Vec<u64>,
    pairs: Vec<FacetPatch>,
    width: usize,
}

impl Structure {
    /// The factorizations will have `width` unknowns at a node.
    pub(crate) fn new(space: &Space, width: usize, pool: &Arc<Pool>, ranks: &Ranks) -> Self {
        let (band, nodes, size) = (&space.geometry.band, &space.nodes, space.nodes.basis.len());
        // Cut elements cost far more than uncut ones, so they are distributed separately, in the same way as on Γ.
        let cut_count =
            band.volume_layout.as_ref().map_or(band.elements.len(), |layout| layout.near_surfaces);
        let elements = [0..cut_count, cut_count..band.elements.len()].map(|all| ranks.share(all));
        let patches = elements.clone().map(|range| ghost::patches_of(band, range));
        let split = size * (elements[0].len() + elements[1].len());
        let table = if !band.patches.is_empty() || ranks.are_several() {
            let of_elements = elements
                .iter()
                .flat_map(|range| &nodes.table[range.start * size..range.end * size]);
            let local_patches = patches.iter().flat_map(|range| &band.patches[range.clone()]);
            Cow::Owned(
                of_elements
                    .copied()
                    .chain(local_patches.flat_map(|patch| ghost::nodes(nodes, patch)))
                    .collect(),
            )
        } else {
            Cow::Borrowed(&nodes.table)
        };
        let widths =
            [size, if band.patches.is_empty() { size } else { ghost::width(&nodes.basis) }];
        let (pattern, slots) = Pattern::new(nodes.len(), &table, split, widths);
        let places = NodeLocations {
            dimension: band.dimension,
            positions: band.joined_positions(),
            supports: (0..nodes.len()).map(|node| support(space, node).0).collect(),
        };
        Self {
            layout: Arc::new(Layout::new(pattern, places, width, pool.clone()).among(ranks)),
            elements,
            patches,
            slots,
            entries: widths.map(|count| count * count),
            cache: MatrixCache::default(),
            ids: band.elements.iter().map(|cell| cell.id).collect(),
            pairs: band.patches.clone(),
            width,
        }
    }

    /// Whether this structure can be reused for `space`.
    pub(crate) fn suits(&self, space: &Space, width: usize) -> bool {
        self.width == width
            && self.pairs == space.geometry.band.patches
            && space.geometry.band.elements.iter().map(|cell| &cell.id).eq(&self.ids)
    }

    /// The chunks of this rank's elements. If the cut and uncut ranges adjoin, as on one rank, they are merged.
    pub(super) fn chunks(&self, space: &Space) -> Vec<Range<usize>> {
        match self.elements.clone() {
            [first, second] if first.end == second.start => {
                chunks_of(space, first.start..second.end).collect()
            }
            both => both.into_iter().flat_map(|range| chunks_of(space, range)).collect(),
        }
    }

    #[inline]
    pub(super) fn slots_of(&self, element: usize) -> &[u32] {
        &self.slots[index_in_ranges(&self.elements, element) * self.entries[0]..][..self.entries[0]]
    }

    pub(super) fn slots_of_patch(&self, patch: usize) -> &[u32] {
        let before = (self.elements[0].len() + self.elements[1].len()) * self.entries[0];
        &self.slots[before + index_in_ranges(&self.patches, patch) * self.entries[1]..]
            [..self.entries[1]]
    }
}

/// Index of `member` in the concatenation of the two ranges.
#[inline]
fn index_in_ranges([first, second]: &[Range<usize>; 2], member: usize) -> usize {
    if member < first.end { member - first.start } else { member - second.start + first.len() }
}

/// The vertices that a node lies between, padded to four by repetition, and its barycentric coordinates.
pub(super) fn support(Space { geometry, nodes }: &Space, node: usize) -> ([u32; 4], [f64; 4]) {
    let (corners, weights) = nodes.support(&geometry.band, node);
    let corners = corners.map(|vertex| geometry.band.joined(vertex));
    let padding = corners[weights.iter().position(|&weight| weight > 0.0).unwrap_or(0)];
    ([0, 1, 2, 3].map(|c| if weights[c] > 0.0 { corners[c] } else { padding }), weights)
}
