//! The Lagrange nodes of a band and their numbers.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Band;
use crate::element::SimplexBasis;

/// Numbered as the elements first meet them, so that a run of elements introduces a run of nodes.
pub(crate) struct Nodes {
    pub(crate) basis: Arc<SimplexBasis>,
    /// The nodes of each element in turn.
    pub(crate) table: Vec<u32>,
    /// For each node, its first place in `table`.
    first_places: Vec<usize>,
}

impl Nodes {
    pub(crate) fn new(band: &Band, basis: &Arc<SimplexBasis>) -> Arc<Self> {
        let mut table = Vec::with_capacity(band.elements.len() * basis.len());
        let mut first_places = Vec::new();
        let mut at_vertices = vec![u32::MAX; band.vertices.len()];
        let mut elsewhere: FxHashMap<u128, u32> = FxHashMap::default();
        for cell in &band.elements {
            for (local, steps) in basis.nodes.iter().enumerate() {
                let number = if local <= band.dimension {
                    &mut at_vertices[cell.corners[local] as usize]
                } else {
                    // Corners are in one order in all elements, so the key is the same in each.
                    let supports = cell.corners.iter().zip(steps).filter(|(_, steps)| **steps > 0);
                    let key = supports.fold(0, |key, (&vertex, &steps)| {
                        key << 32 | u128::from(vertex << 3 | u32::from(steps))
                    });
                    elsewhere.entry(key).or_insert(u32::MAX)
                };
                if *number == u32::MAX {
                    *number = first_places.len() as u32;
                    first_places.push(table.len());
                }
                table.push(*number);
            }
        }
        Arc::new(Self { basis: basis.clone(), table, first_places })
    }

    pub(crate) fn len(&self) -> usize {
        self.first_places.len()
    }

    #[inline]
    pub(crate) fn of(&self, element: usize) -> &[u32] {
        &self.table[element * self.basis.len()..][..self.basis.len()]
    }

    /// The nodes that no earlier element has.
    pub(crate) fn introduced_by(&self, elements: &Range<usize>) -> Range<usize> {
        let before = |element: usize| {
            self.first_places.partition_point(|&place| place < element * self.basis.len())
        };
        before(elements.start)..before(elements.end)
    }

    /// The vertices of an element that has this node, and the node's weight on each.
    pub(crate) fn support(&self, band: &Band, node: usize) -> ([u32; 4], [f64; 4]) {
        let place = self.first_places[node];
        (
            band.elements[place / self.basis.len()].corners,
            self.basis.barycentric(place % self.basis.len()),
        )
    }
}
