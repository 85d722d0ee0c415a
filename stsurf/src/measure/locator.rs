//! Finds where to evaluate a solution for a point of another mesh.

use std::sync::OnceLock;

use super::closest::ClosestPointLocator;
use super::finder::{ElementLocator, outside_simplex};
use crate::geometry::Geometry;
use crate::numeric::Vector;

/// A polynomial is continued this far beyond its element, in barycentric coordinates.
const MAX_CONTINUATION: f64 = 0.1;

pub(crate) struct Locator<'a> {
    geometry: &'a Geometry,
    pub(crate) elements: ElementLocator,
    /// It costs several times as much to build, and two meshes of one surface seldom need it.
    closest: OnceLock<ClosestPointLocator>,
}

impl<'a> Locator<'a> {
    pub(crate) fn new(geometry: &'a Geometry) -> Self {
        Self { geometry, elements: ElementLocator::new(geometry), closest: OnceLock::new() }
    }

    /// An element and the reference coordinates of `y`, or of the closest point of Γ_h if `y` is far from the band.
    pub(crate) fn locate(&self, y: Vector) -> Option<(usize, Vector)> {
        let (geometry, band) = (self.geometry, &self.geometry.band);
        let nearest = self.elements.nearest(geometry, y, None)?;
        if band.is_volume() || outside_simplex(nearest.1, band.dimension) <= MAX_CONTINUATION {
            return Some(nearest);
        }
        let closest = self.closest.get_or_init(|| ClosestPointLocator::new(geometry));
        closest.closest(geometry, y, f64::INFINITY).or(Some(nearest))
    }
}
