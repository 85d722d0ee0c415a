//! The discrete surface during one time slab: the band of cut elements, the piecewise linear level set φ̂,
//! and the isoparametric deformation Θ.

mod affine;
mod alpha;
mod background;
mod band;
mod batch;
mod blending;
mod boundaries;
mod chart;
mod clipped_rules;
mod contact;
mod continuity;
mod cut;
mod deformation;
mod faces;
mod fitted_ends;
mod flood;
mod interpolant;
mod kinks;
mod motion;
mod nodes;
mod periodic;
mod piece_map;
mod poles;
mod polygon;
mod resolution;
mod rims;
mod rule;
mod search;
mod shifts;
mod timeline;
mod topology;
mod volume;
mod walls;

use std::sync::Arc;

use alpha::AveragedAlpha;

use crate::element::{LineBasis, SimplexBasis};
use crate::error::Result;
use crate::mesh::Background;
use crate::model::Model;
use crate::numeric::{Matrix, Vector};
use crate::settings::{Alpha, Deformation};

pub(crate) use background::{background, horizon};
pub(crate) use band::{Band, End, FacetPatch, Span, VolumeLayout};
pub(crate) use batch::{Batch, Points, TimeDependence};
pub(crate) use chart::Charts;
pub(crate) use contact::{refuse_crossing_ahead, require_apart, sizes_at_contacts};
pub(crate) use continuity::{check_motion, corner_near};
pub(crate) use deformation::Displacement;
pub(crate) use motion::{Probe, VelocityTolerance, check_flow, check_velocity, probes, project};
pub(crate) use nodes::Nodes;
pub(crate) use piece_map::PieceMap;
pub(crate) use rims::rim_levels;
pub(crate) use rule::Rule;
pub(crate) use topology::Pieces;

/// Γ_h(t) = Θ({φ̂(·, t) = 0}, t) for the times of one slab.
pub(crate) struct Geometry {
    pub(crate) band: Band,
    /// None at degree 1, where Θ is the identity.
    pub(crate) deformation: Option<Displacement>,
    alpha: Option<AveragedAlpha>,
}

/// The bases and variants that approximate the geometry, and the memory that it may take.
#[derive(Clone)]
pub(crate) struct GeometryOptions {
    pub(crate) in_space: Arc<SimplexBasis>,
    pub(crate) in_time: Arc<LineBasis>,
    pub(crate) deformation: Deformation,
    pub(crate) alpha: Alpha,
    /// A low estimate of the memory that a slab needs for each element.
    pub(crate) bytes_per_element: f64,
    /// The bytes that were free at the start of the run.
    pub(crate) memory: f64,
}

impl Geometry {
    pub(crate) fn new(
        model: &Model,
        mesh: &dyn Background,
        Span { ends: interval, duration }: Span,
        options: &GeometryOptions,
    ) -> Result<Self> {
        let is_slab = interval[0] < interval[1];
        let in_time = if is_slab { &options.in_time } else { &Arc::new(LineBasis::lobatto(0)) };
        let mut geometry = Self::from_parts(
            search::band(model, mesh, interval, in_time, options)?.with_duration(duration),
            None,
        );
        if !is_slab && model.space_time_level_set().is_none() {
            continuity::check_level_set(model, &geometry.band)?;
        }
        geometry.band.find_boundaries(mesh, &model.program, model.surface_domain(), &[])?;
        geometry.band.find_patches_at_ends();
        boundaries::check(model, mesh, model.surface_domain(), &geometry.band)?;
        if options.in_space.degree > 1 {
            let mut deformation = Displacement::new(
                model,
                &geometry.band,
                geometry.nodes(&options.in_space),
                options.deformation,
            );
            if geometry.band.is_open() {
                fitted_ends::fit_ends(model, mesh.bounds(), &geometry.band, &mut deformation);
            }
            geometry.deformation = Some(deformation);
        }
        if is_slab && options.alpha == Alpha::Averaged {
            geometry.alpha = Some(AveragedAlpha::new(
                model,
                &geometry.band,
                geometry.nodes(&options.in_space),
                geometry.deformation.as_ref(),
            ));
        }
        Ok(geometry)
    }

    pub(crate) fn from_parts(band: Band, deformation: Option<Displacement>) -> Self {
        Self { band, deformation, alpha: None }
    }

    /// The Lagrange nodes of a basis on the band, shared with the deformation if the degrees agree.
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
        let affine = (self.band.position(element, x), self.band.frame(element).1);
        let Some(deformation) = &self.deformation else { return affine };
        let (nodes, time_node) = (deformation.nodes.of(element), self.band.time_node(end));
        deformation.nodes.basis.fold_at(
            x,
            affine,
            #[inline(always)]
            |(position, [a, b, c]), i, value, gradient| {
                let shift = deformation.shifts_of(nodes[i])[time_node];
                *position = *position + shift * value;
                (*a, *b, *c) =
                    (*a + shift * gradient[0], *b + shift * gradient[1], *c + shift * gradient[2]);
            },
        )
    }

    /// Θ at a point of an element's reference simplex, at any reference time.
    pub(crate) fn position_at(&self, element: usize, reference_time: f64, x: Vector) -> Vector {
        let (mut position, in_time) =
            (self.band.position(element, x), self.band.in_time.values(reference_time));
        for deformation in self.deformation.iter().filter(|_| {
            self.band.volume_layout.as_ref().is_none_or(|layout| element < layout.deformed)
        }) {
            for (&node, (shape, _)) in
                deformation.nodes.of(element).iter().zip(deformation.nodes.basis.at(x))
            {
                position = deformation
                    .shifts_of(node)
                    .iter()
                    .zip(in_time)
                    .fold(position, |sum, (&shift, factor)| sum + shift * (shape * factor));
            }
        }
        position
    }

    /// The reference point that an element's Θ maps to `y`, by Newton's method from `x`. It may lie
    /// slightly outside the reference simplex.
    pub(crate) fn invert(&self, element: usize, end: End, y: Vector, mut x: Vector) -> Vector {
        const MAX_ITERATIONS: usize = 8;
        for _ in 0..MAX_ITERATIONS {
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
