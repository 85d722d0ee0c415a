//! Classes of uncut, undeformed elements of one shape, which share an element matrix if the coefficients
//! are uniform.

use std::ops::Range;

use crate::geometry::Band;

/// Edge vectors that differ by less than this fraction of h are equal, to allow for rounded vertices.
const ROUNDING: f64 = 1e-12;
/// The structured mesh has six shapes. A mesh with many more has too few elements of each to gain anything.
const MAX_SHAPES: usize = 8;

/// The elements of each class. The first is its representative, and the classes are sorted by those.
#[derive(Default)]
pub(super) struct CongruentCells(Vec<Vec<usize>>);

impl CongruentCells {
    pub(super) fn among(band: &Band, elements: Range<usize>) -> Option<Self> {
        let (mut shapes, mut classes) = (Vec::new(), Vec::<Vec<usize>>::new());
        for element in elements {
            let ((_, edges), tolerance) = (band.frame(element), ROUNDING * band.h(element));
            let is_congruent = |other: &[_; 3]| {
                edges.iter().zip(other).all(|(&a, &b)| (a - b).length() <= tolerance)
            };
            match shapes.iter().position(is_congruent) {
                Some(shape) => classes[shape].push(element),
                None if shapes.len() == MAX_SHAPES => return None,
                None => {
                    shapes.push(edges);
                    classes.push(vec![element]);
                }
            }
        }
        Some(Self(classes))
    }

    pub(super) fn representatives(&self) -> Vec<usize> {
        self.0.iter().map(|class| class[0]).collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The class that `element` represents. Empty if it is not a representative.
    #[inline]
    pub(super) fn of(&self, element: usize) -> &[usize] {
        self.0.iter().find(|class| class[0] == element).map_or(&[], |class| class)
    }
}
