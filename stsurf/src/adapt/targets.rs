//! The size that each element should have.

use serde::{Deserialize, Serialize};

use crate::mesh::SizeBox;
use crate::numeric::Bounds;

/// One change of the mesh divides a size by at most this, since a coarse element shows a feature only roughly.
const MAX_REFINEMENT: f64 = 4.0;
pub(super) const MAX_COARSENING: f64 = 2.0;

/// What an element is refined for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Feature {
    #[default]
    None,
    /// The species with this index.
    Species(usize),
    Data,
    Curvature,
    Gap,
    /// Short waves that the reactions would amplify.
    Instability,
}

pub(crate) struct Targets {
    pub(super) elements: Vec<Target>,
    /// The sizes at which pieces of Γ that cut no element would be seen.
    pub(crate) lost_pieces: Vec<SizeBox>,
    /// Whether the data jump within some element.
    pub(crate) has_jumps: bool,
    /// Whether the sizes were raised to stay within the limit on the elements.
    pub(super) is_limited: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Target {
    pub(super) bounds: Bounds,
    /// The dimension of the element's domain: of Γ, or of a volume.
    pub(super) directions: i32,
    pub(super) h: f64,
    pub(super) wanted: f64,
    pub(super) feature: Feature,
    /// The magnitude of the normal speed of Γ, or 0 in a volume.
    pub(super) speed: f64,
}

impl Target {
    /// A size that is NaN is ignored.
    pub(super) fn limit_to(&mut self, size: f64, feature: Feature) {
        if size < self.wanted {
            (self.wanted, self.feature) = (size.max(self.h / MAX_REFINEMENT), feature);
        }
    }
}

impl Targets {
    /// The element that is furthest above its size.
    pub(super) fn worst(&self) -> Option<&Target> {
        self.elements.iter().max_by(|a, b| (a.h / a.wanted).total_cmp(&(b.h / b.wanted)))
    }

    /// The largest ratio of an element's size to what it should be.
    pub(crate) fn excess(&self) -> f64 {
        self.worst().map_or(0.0, |target| target.h / target.wanted)
    }

    /// The number of elements that are over `factor` times too large for a species or the data.
    pub(super) fn count_above(&self, factor: f64) -> usize {
        let candidates = self
            .elements
            .iter()
            .filter(|target| matches!(target.feature, Feature::Species(_) | Feature::Data));
        candidates.filter(|target| target.h > factor * target.wanted).count()
    }

    /// How many elements these sizes would make, on a mesh that is nowhere coarser than `coarsest`.
    pub(super) fn predicted_elements(&self, coarsest: f64) -> f64 {
        self.elements
            .iter()
            .map(|target| (target.h / target.wanted.min(coarsest)).powi(target.directions))
            .sum()
    }
}
