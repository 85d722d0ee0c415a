//! Where to integrate, and with how many points.

use std::f64::consts::GOLDEN_RATIO;

use super::Band;
use crate::element::{gauss, simplex_rule, square_rule};
use crate::numeric::Vector;

/// A quadrature rule for one kind of integral over a slab.
#[derive(Clone)]
pub(crate) struct Rule {
    pub(super) region: Support,
    /// On the unit square that maps to a cut, or for the volume on the reference simplex.
    pub(super) points: Vec<(Vector, f64)>,
    in_time: Vec<(f64, f64)>,
    /// Whether stretches are halved towards the times at which a cut edge is parallel to Γ.
    is_graded: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Support {
    /// ∫∫ ds dt over Γ_h.
    Surface,
    /// ∫∫ dy dt over the active elements, or ∫ dy if the band is that of an instant.
    Volume,
    /// As `Surface`, but with one time on each stretch, which differs from one to the next.
    Scattered(f64),
    /// ∫ ds over Γ_h at one phase.
    Instant(f64),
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
            region: Support::Surface,
            points: square_rule(dimension, in_space),
            in_time: gauss(in_time),
            is_graded: false,
        }
    }

    /// These points in space at times that are spread evenly over all stretches, from an `offset` on.
    pub(crate) fn scattered(&self, offset: f64) -> Self {
        Self {
            region: Support::Scattered(offset),
            points: self.points.clone(),
            in_time: vec![(0.0, 1.0)],
            is_graded: false,
        }
    }

    /// Only the middle point in space, for means over a cut.
    pub(crate) fn middle(&self) -> Self {
        Self { points: vec![self.points[self.points.len() / 2]], ..self.clone() }
    }

    pub(crate) fn graded(self, is_graded: bool) -> Self {
        Self { is_graded, ..self }
    }

    pub(crate) fn volume(dimension: usize, in_space: usize, in_time: usize) -> Self {
        Self {
            region: Support::Volume,
            points: simplex_rule(dimension, in_space),
            in_time: gauss(in_time),
            is_graded: false,
        }
    }

    pub(crate) fn instant(dimension: usize, in_space: usize, phase: f64) -> Self {
        Self {
            region: Support::Instant(phase),
            points: square_rule(dimension, in_space),
            in_time: Vec::new(),
            is_graded: false,
        }
    }

    /// Replaces `sections` by those of the elements, one element after the other.
    pub(super) fn sections(
        &self,
        band: &Band,
        elements: impl Iterator<Item = usize>,
        sections: &mut Vec<Section>,
    ) {
        sections.clear();
        let mut stretches = vec![[0.0, 1.0]];
        let whole = if band.duration() > 0.0 { band.duration() } else { 1.0 };
        for element in elements {
            match self.region {
                Support::Instant(phase) if band.is_cut_at(element, phase) => {
                    sections.push(Section { element, phase, weight: 1.0 })
                }
                Support::Surface | Support::Scattered(_) => {
                    band.cut_stretches(band.corners(element), &mut stretches)
                }
                Support::Instant(_) | Support::Volume => {}
            }
            if self.is_graded {
                grade(band, element, &mut stretches);
            }
            for &[from, to] in &stretches {
                let (length, duration) = (to - from, (to - from) * whole);
                for &(mut node, weight) in &self.in_time {
                    if let Support::Scattered(offset) = self.region {
                        node = (offset + GOLDEN_RATIO * sections.len() as f64).fract();
                    }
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

/// Γ cuts an edge at the fraction φ̂_a/(φ̂_a − φ̂_b). Halves each stretch until no such denominator
/// varies much on it, which keeps the poles away from Gauss's rule.
fn grade(band: &Band, element: usize, stretches: &mut Vec<[f64; 2]>) {
    const LARGEST_RATIO: f64 = 2.0;
    const SHORTEST: f64 = 1e-4;
    let corners = band.dimension + 1;
    let mut place = 0;
    while let Some(&[from, to]) = stretches.get(place) {
        let middle = 0.5 * (from + to);
        let levels = [from, middle, to].map(|phase| band.levels_at(element, phase));
        let varies = |a: usize, b: usize| {
            let [p, q, r] = levels.map(|levels| (levels[a] - levels[b]).abs());
            (levels[1][a] < 0.0) != (levels[1][b] < 0.0)
                && p.max(q).max(r) > LARGEST_RATIO * p.min(q).min(r)
        };
        if to - from > SHORTEST && (1..corners).any(|a| (0..a).any(|b| varies(a, b))) {
            stretches[place][1] = middle;
            stretches.push([middle, to]);
        } else {
            place += 1;
        }
    }
}
