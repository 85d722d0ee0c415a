//! The global numbering of the Lagrange nodes on a band.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Band;
use crate::element::SimplexBasis;

/// Nodes are numbered in order of first appearance, so consecutive elements introduce consecutive nodes.
pub(crate) struct Nodes {
    pub(crate) basis: Arc<SimplexBasis>,
    /// The element-to-node table, element by element.
    pub(crate) table: Vec<u32>,
    /// For each node, the index of its first occurrence in `table`.
    first_indices: Vec<usize>,
}

impl Nodes {
    pub(crate) fn new(band: &Band, basis: &Arc<SimplexBasis>) -> Arc<Self> {
        Self::numbered(band, basis, band.wraps())
    }

    /// Unless `joins_images`, the opposite walls of a periodic box have separate nodes.
    pub(crate) fn numbered(
        band: &Band,
        basis: &Arc<SimplexBasis>,
        joins_images: bool,
    ) -> Arc<Self> {
        let mut table = Vec::with_capacity(band.elements.len() * basis.len());
        let mut first_indices = Vec::new();
        let mut at_vertices = vec![u32::MAX; band.vertices.len()];
        let mut elsewhere: FxHashMap<u128, u32> = FxHashMap::default();
        for cell in &band.elements {
            let corners = if joins_images {
                cell.corners.map(|corner| band.joined(corner))
            } else {
                cell.corners
            };
            for (local, steps) in basis.nodes.iter().enumerate() {
                let number = if local <= band.dimension {
                    &mut at_vertices[corners[local] as usize]
                } else {
                    // All elements sort their corners alike, so a shared node has the same key in each. Images are not sorted.
                    let mut supports = [0, 1, 2, 3].map(|c| {
                        if steps[c] > 0 { corners[c] << 3 | u32::from(steps[c]) } else { 0 }
                    });
                    if joins_images {
                        supports.sort_unstable();
                    }
                    let key = supports
                        .into_iter()
                        .filter(|&support| support != 0)
                        .fold(0, |key, support| key << 32 | u128::from(support));
                    elsewhere.entry(key).or_insert(u32::MAX)
                };
                if *number == u32::MAX {
                    *number = first_indices.len() as u32;
                    first_indices.push(table.len());
                }
                table.push(*number);
            }
        }
        Arc::new(Self { basis: basis.clone(), table, first_indices })
    }

    pub(crate) fn len(&self) -> usize {
        self.first_indices.len()
    }

    #[inline]
    pub(crate) fn of(&self, element: usize) -> &[u32] {
        &self.table[element * self.basis.len()..][..self.basis.len()]
    }

    /// The nodes of these elements that belong to no earlier element.
    pub(crate) fn introduced_by(&self, elements: &Range<usize>) -> Range<usize> {
        let before = |element: usize| {
            self.first_indices.partition_point(|&index| index < element * self.basis.len())
        };
        before(elements.start)..before(elements.end)
    }

    /// The vertices of an element that has this node, and the node's barycentric coordinates in it.
    pub(crate) fn support(&self, band: &Band, node: usize) -> ([u32; 4], [f64; 4]) {
        let index = self.first_indices[node];
        (
            band.elements[index / self.basis.len()].corners,
            self.basis.barycentric(index % self.basis.len()),
        )
    }
}
