//! The discrete surface during one slab: its band, its cuts and its deformation.

mod alpha;
mod background;
mod band;
mod batch;
mod blending;
mod chart;
mod continuity;
mod cut;
mod deformation;
mod flood;
mod frames;
mod interpolant;
mod motion;
mod nodes;
mod poles;
mod resolution;
mod rule;
mod search;
mod shifts;
mod timeline;
mod topology;
mod volume;

use std::sync::Arc;

use crate::element::{LineBasis, SimplexBasis};
use crate::error::Result;
use crate::mesh::Background;
use crate::model::Model;
use crate::numeric::{Matrix, Vector};
use crate::settings::{Alpha, Deformation};
use alpha::AveragedAlpha;

pub(crate) use background::{background, horizon};
pub(crate) use band::{Band, End, FacetPatch, Filling, Span};
pub(crate) use batch::{Batch, Points, Variation};
pub(crate) use chart::Charts;
pub(crate) use continuity::{check_motion, corner_near};
pub(crate) use deformation::Displacement;
pub(crate) use motion::{Leeway, Probe, check_flow, check_velocity, probes, project};
pub(crate) use nodes::Nodes;
pub(crate) use rule::Rule;
pub(crate) use topology::Pieces;

/// Γ_h(t) = Θ({φ̂(·, t) = 0}, t) for the times of one slab.
pub(crate) struct Geometry {
    pub(crate) band: Band,
    /// None at degree 1, where Θ is the identity.
    pub(crate) deformation: Option<Displacement>,
    alpha: Option<AveragedAlpha>,
}

/// How the geometry is approximated.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub(crate) in_space: Arc<SimplexBasis>,
    pub(crate) in_time: Arc<LineBasis>,
    pub(crate) deformation: Deformation,
    pub(crate) alpha: Alpha,
    /// A low estimate of what a slab needs, and what there was at the start of the run.
    pub(crate) bytes_per_element: f64,
    pub(crate) memory: f64,
}

impl Geometry {
    pub(crate) fn new(
        model: &Model,
        mesh: &dyn Background,
        Span { ends: interval, duration }: Span,
        recipe: &Recipe,
    ) -> Result<Self> {
        let is_slab = interval[0] < interval[1];
        let in_time = if is_slab { &recipe.in_time } else { &Arc::new(LineBasis::lobatto(0)) };
        let mut geometry = Self::from_parts(
            search::band(model, mesh, interval, in_time, recipe)?.lasting(duration),
            None,
        );
        if !is_slab && model.space_time_level_set.is_none() {
            continuity::check_level_set(model, &geometry.band)?;
        }
        if recipe.in_space.degree > 1 {
            geometry.deformation = Some(Displacement::new(
                model,
                &geometry.band,
                geometry.nodes(&recipe.in_space),
                recipe.deformation,
            ));
        }
        if is_slab && recipe.alpha == Alpha::Averaged {
            geometry.alpha = Some(AveragedAlpha::new(
                model,
                &geometry.band,
                geometry.nodes(&recipe.in_space),
                geometry.deformation.as_ref(),
            ));
        }
        Ok(geometry)
    }

    pub(crate) fn from_parts(band: Band, deformation: Option<Displacement>) -> Self {
        Self { band, deformation, alpha: None }
    }

    /// The nodes of a basis on this band.
    pub(crate) fn nodes(&self, basis: &Arc<SimplexBasis>) -> Arc<Nodes> {
        match &self.deformation {
            Some(deformation) if deformation.nodes.basis.degree == basis.degree => {
                deformation.nodes.clone()
            }
            _ => Nodes::new(&self.band, basis),
        }
    }

    /// Θ at a point of an element's reference simplex, and its derivative along each axis.
    pub(crate) fn map(&self, element: usize, end: End, x: Vector) -> (Vector, [Vector; 3]) {
        let (mut position, mut tangents) =
            (self.band.position(element, x), self.band.frame(element).1);
        if let Some(deformation) = &self.deformation {
            let nodes = &deformation.nodes;
            for (&node, (value, gradient)) in nodes.of(element).iter().zip(nodes.basis.at(x)) {
                let shift = deformation.shifts_of(node)[self.band.time_node(end)];
                position = position + shift * value;
                tangents = [0, 1, 2].map(|axis| tangents[axis] + shift * gradient[axis]);
            }
        }
        (position, tangents)
    }

    /// The point of the reference simplex, or near it, that Θ of an element takes to `y`.
    pub(crate) fn invert(&self, element: usize, end: End, y: Vector, mut x: Vector) -> Vector {
        const MOST_STEPS: usize = 8;
        for _ in 0..MOST_STEPS {
            let (position, tangents) = self.map(element, end, x);
            let (determinant, adjugate) = Matrix(tangents).transposed().adjugate();
            let step = adjugate * (y - position) / determinant;
            x = x + step;
            if step.length() < 1e-7 {
                break;
            }
        }
        x
    }
}
