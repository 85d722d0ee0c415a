//! What depends on the band's elements alone, and not on the values on them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::ghost;
use super::steady::Steady;
use crate::linear::{Layout, Pattern, Places};
use crate::numeric::Pool;
use crate::ranks::Ranks;
use crate::space::{Space, chunks_of};

pub(crate) struct Structure {
    pub(crate) layout: Arc<Layout>,
    /// This rank's elements among those that Γ meets and among the others, and its pairs likewise.
    elements: [Range<usize>; 2],
    pairs: [Range<usize>; 2],
    /// For each of those elements and pair of its nodes, the place of that entry in its row. Then the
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
    /// The second space is that on Γ. The factorizations will have `width` unknowns at a node.
    pub(crate) fn new(
        (space, on_surface): (&Space, &Space),
        width: usize,
        (pool, ranks): (&Arc<Pool>, &Ranks),
    ) -> Self {
        let (band, nodes, size) = (&space.geometry.band, &space.nodes, space.nodes.basis.len());
        // Those that Γ meets cost far more, and a volume shares them out as Γ does.
        let met = on_surface.geometry.band.elements.len();
        let elements = [0..met, met..band.elements.len()].map(|all| ranks.share(all));
        let pairs = elements.clone().map(|own| ghost::pairs_of(band, own));
        let split = size * (elements[0].len() + elements[1].len());
        let table = if band.is_volume() || ranks.are_several() {
            let own =
                elements.iter().flat_map(|own| &nodes.table[own.start * size..own.end * size]);
            let pairs = band
                .filling
                .iter()
                .flat_map(|all| pairs.iter().flat_map(|own| &all.pairs[own.clone()]));
            Cow::Owned(
                own.copied().chain(pairs.flat_map(|pair| ghost::nodes(nodes, pair))).collect(),
            )
        } else {
            Cow::Borrowed(&nodes.table)
        };
        let widths = [size, if band.is_volume() { ghost::width(&nodes.basis) } else { size }];
        let (pattern, slots) = Pattern::new(nodes.len(), &table, (split, widths));
        let places = Places {
            dimension: band.dimension,
            positions: band.vertices.iter().map(|vertex| vertex.position).collect(),
            supports: (0..nodes.len()).map(|node| support(space, node).0).collect(),
        };
        Self {
            layout: Arc::new(Layout::new(pattern, places, width, pool.clone()).among(ranks)),
            elements,
            pairs,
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

    /// Those of this rank. Alone, the elements that Γ meets need no chunks of their own.
    pub(super) fn chunks(&self, space: &Space) -> Vec<Range<usize>> {
        match self.elements.clone() {
            [first, second] if first.end == second.start => {
                chunks_of(space, first.start..second.end).collect()
            }
            both => both.into_iter().flat_map(|own| chunks_of(space, own)).collect(),
        }
    }

    #[inline]
    pub(super) fn slots_of(&self, element: usize) -> &[u32] {
        &self.slots[place(&self.elements, element) * self.entries[0]..][..self.entries[0]]
    }

    pub(super) fn slots_of_pair(&self, pair: usize) -> &[u32] {
        let before = (self.elements[0].len() + self.elements[1].len()) * self.entries[0];
        &self.slots[before + place(&self.pairs, pair) * self.entries[1]..][..self.entries[1]]
    }
}

/// That of a member of two ranges among all.
#[inline]
fn place([first, second]: &[Range<usize>; 2], member: usize) -> usize {
    if member < first.end { member - first.start } else { member - second.start + first.len() }
}

/// The vertices that a node lies between, repeated to make four, and its weight on each.
pub(super) fn support(Space { geometry, nodes }: &Space, node: usize) -> ([u32; 4], [f64; 4]) {
    let (corners, weights) = nodes.support(&geometry.band, node);
    let some = corners[weights.iter().position(|&weight| weight > 0.0).unwrap_or(0)];
    ([0, 1, 2, 3].map(|c| if weights[c] > 0.0 { corners[c] } else { some }), weights)
}
