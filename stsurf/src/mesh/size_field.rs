//! The element sizes that a locally refined mesh must have.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use serde::{Deserialize, Serialize};

use crate::numeric::Bounds;

/// No cell that overlaps the box may be larger than `h`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SizeBox {
    pub(crate) bounds: Bounds,
    pub(crate) h: f64,
}

/// The least size of all boxes at each point.
pub(crate) struct SizeField {
    dimension: usize,
    boxes: RTree<GeomWithData<Rectangle<[f64; 3]>, SizeBox>>,
}

impl SizeBox {
    /// Boxes that only touch do not overlap, or each refinement would spread to the neighbours.
    pub(super) fn overlaps(&self, other: &Bounds, dimension: usize) -> bool {
        let (Bounds { low, high }, rounding) = (self.bounds, 1e-6 * self.h);
        (0..dimension).all(|axis| {
            low[axis] + rounding < other.high[axis] && other.low[axis] + rounding < high[axis]
        })
    }
}

impl SizeField {
    pub(crate) fn new(dimension: usize, boxes: &[SizeBox]) -> Self {
        let entry = |size_box: &SizeBox| {
            GeomWithData::new(
                Rectangle::from_corners(size_box.bounds.low.0, size_box.bounds.high.0),
                *size_box,
            )
        };
        Self { dimension, boxes: RTree::bulk_load(boxes.iter().map(entry).collect()) }
    }

    pub(crate) fn overlapping(&self, bounds: Bounds) -> impl Iterator<Item = SizeBox> {
        let meeting = self
            .boxes
            .locate_in_envelope_intersecting(&AABB::from_corners(bounds.low.0, bounds.high.0));
        meeting
            .map(|entry| entry.data)
            .filter(move |size_box| size_box.overlaps(&bounds, self.dimension))
    }
}
