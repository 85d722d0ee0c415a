//! Where to integrate, and with how many points.

use std::ops::Range;

use super::{Band, End};
use crate::element::{gauss, simplex_rule, square_rule};
use crate::numeric::Vector;

/// A quadrature rule for one kind of integral over a slab.
pub(crate) struct Rule {
    pub(super) region: Region,
    /// On the unit square that maps to a cut, or for the volume on the reference simplex.
    pub(super) points: Vec<(Vector, f64)>,
    in_time: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Region {
    /// ∫∫ ds dt over Γ_h.
    Surface,
    /// ∫∫ dy dt over the active elements.
    Volume,
    /// ∫ ds over Γ_h at one end.
    End(End),
}

/// One element at one time: the work of one lane.
#[derive(Clone, Copy, Default)]
pub(super) struct Section {
    pub(super) element: usize,
    pub(super) phase: f64,
    pub(super) weight: f64,
}

impl Rule {
    /// With these numbers of points in each direction of space, and on each stretch of time.
    pub(crate) fn surface(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self {
            region: Region::Surface,
            points: square_rule(dimension, in_space),
            in_time: gauss(in_time),
        }
    }

    pub(crate) fn volume(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self {
            region: Region::Volume,
            points: simplex_rule(dimension, in_space),
            in_time: gauss(in_time),
        }
    }

    pub(crate) fn end(dimension: usize, in_space: usize, end: End) -> Self {
        Self {
            region: Region::End(end),
            points: square_rule(dimension, in_space),
            in_time: Vec::new(),
        }
    }

    /// Replaces `sections` by those of the elements, one element after the other.
    pub(super) fn sections(
        &self,
        band: &Band,
        elements: Range<usize>,
        sections: &mut Vec<Section>,
    ) {
        sections.clear();
        let mut stretches = vec![[0.0, 1.0]];
        for element in elements {
            match self.region {
                Region::End(end) if band.is_cut(element, end) => {
                    sections.push(Section { element, phase: end.phase(), weight: 1.0 })
                }
                Region::Surface => band.cut_stretches(band.corners(element), &mut stretches),
                Region::End(_) | Region::Volume => {}
            }
            for &[from, to] in &stretches {
                let (length, duration) = (to - from, (to - from) * band.duration());
                for &(node, weight) in &self.in_time {
                    sections.push(Section {
                        element,
                        phase: from + length * node,
                        weight: duration * weight,
                    });
                }
            }
        }
    }
}
