//! Whole, undeformed elements of one shape, which have one matrix if its coefficients are uniform.

use std::ops::Range;

use crate::geometry::Band;

/// Edges that differ by less than this many h are equal. It allows for the rounding of the vertices.
const ROUNDING: f64 = 1e-12;
/// The lattice has six. A mesh with more has too few of each.
const MOST_SHAPES: usize = 8;

/// Each list starts with the element that stands for it, and they are in the order of those.
#[derive(Default)]
pub(super) struct CongruentCells(Vec<Vec<usize>>);

impl CongruentCells {
    pub(super) fn among(band: &Band, elements: Range<usize>) -> Option<Self> {
        let (mut shapes, mut lists) = (Vec::new(), Vec::<Vec<usize>>::new());
        for element in elements {
            let ((_, edges), slack) = (band.frame(element), ROUNDING * band.h(element));
            let is_alike =
                |own: &[_; 3]| edges.iter().zip(own).all(|(&a, &b)| (a - b).length() <= slack);
            match shapes.iter().position(is_alike) {
                Some(shape) => lists[shape].push(element),
                None if shapes.len() == MOST_SHAPES => return None,
                None => {
                    shapes.push(edges);
                    lists.push(vec![element]);
                }
            }
        }
        Some(Self(lists))
    }

    pub(super) fn firsts(&self) -> Vec<usize> {
        self.0.iter().map(|list| list[0]).collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// All that an element stands for.
    #[inline]
    pub(super) fn of(&self, element: usize) -> &[usize] {
        self.0.iter().find(|list| list[0] == element).map_or(&[], |list| list)
    }
}
