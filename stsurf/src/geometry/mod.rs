//! The discrete surface during one slab: its band, its cuts and its deformation.

mod band;
mod batch;
mod cut;
mod deformation;
mod motion;
mod nodes;
mod rule;
mod search;
mod timeline;

use std::sync::Arc;

pub(crate) use band::{Band, End};
pub(crate) use batch::Batch;
pub(crate) use deformation::Deformation;
pub(crate) use motion::{Probe, check_data, check_velocity, probes};
pub(crate) use nodes::Nodes;
pub(crate) use rule::Rule;

use crate::element::{LineBasis, SimplexBasis};
use crate::error::Result;
use crate::mesh::Background;
use crate::numeric::Vector;
use crate::problem::Model;

/// Γ_h(t) = Θ({φ̂(·, t) = 0}, t) for the times of one slab.
pub(crate) struct Geometry {
    pub(crate) band: Band,
    /// None at degree 1, where Θ is the identity.
    pub(crate) deformation: Option<Deformation>,
}

impl Geometry {
    /// With a time basis of degree 0, this is the surface at one instant.
    pub(crate) fn new(
        model: &Model,
        mesh: &dyn Background,
        interval: [f64; 2],
        in_space: &Arc<SimplexBasis>,
        in_time: &Arc<LineBasis>,
    ) -> Result<Self> {
        let band = search::band(model, mesh, interval, in_time)?;
        let deformation = (in_space.degree > 1)
            .then(|| Deformation::new(model, &band, Nodes::new(&band, in_space)));
        Ok(Self { band, deformation })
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
        let (mut position, mut tangents) = self.band.frame(element);
        position = position + tangents[0] * x[0] + tangents[1] * x[1] + tangents[2] * x[2];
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
}
