//! The mesh, the geometry and the finite element spaces of one slab.

use std::sync::Arc;

use super::{Method, Space};
use crate::error::Result;
use crate::geometry::{Geometry, Span};
use crate::mesh::Background;
use crate::model::Model;
use crate::program::{Domain, DomainKind, Program, SURFACE};

/// Each slab has a separate discretization, so only the transfer of the solution ties it to the previous slab.
///
/// The nodes of a volume start with those of Γ, in the same order. So a function in a volume can be evaluated on Γ
/// as it is, and that gives its trace.
#[derive(Clone)]
pub(crate) struct Discretization {
    pub(crate) program: Arc<Program>,
    pub(crate) mesh: Arc<dyn Background>,
    /// The [`Background::refinement`] of the mesh. A state from a checkpoint knows its mesh only by this.
    pub(crate) refinement: u64,
    /// One space for each domain of the program, or only the space on Γ where the traces suffice.
    pub(crate) spaces: Vec<Arc<Space>>,
}

impl Discretization {
    /// Builds the space on Γ only; `with_volumes` adds the others.
    pub(crate) fn on_surface(
        method: &Method,
        mesh: &Arc<dyn Background>,
        model: &Model,
        span: Span,
    ) -> Result<Self> {
        let space =
            Space::new(method, Geometry::new(model, &**mesh, span, &method.geometry_options)?);
        Ok(Self {
            program: model.program.clone(),
            mesh: mesh.clone(),
            refinement: mesh.refinement(),
            spaces: vec![space],
        })
    }

    /// Adds the space of each volume.
    pub(crate) fn with_volumes(mut self, method: &Method, model: &Model) -> Result<Self> {
        for volume in model.program.volumes() {
            let is_inside = volume.kind == DomainKind::Inside;
            let geometry = self.surface().geometry.filled(
                model,
                &*self.mesh,
                is_inside,
                &method.geometry_options,
            )?;
            self.spaces.push(Space::new(method, geometry));
        }
        Ok(self)
    }

    pub(crate) fn without_volumes(&self) -> Self {
        Self { spaces: vec![self.spaces[SURFACE].clone()], ..self.clone() }
    }

    pub(crate) fn surface(&self) -> &Space {
        &self.spaces[SURFACE]
    }

    /// Each domain that has a space, with that space.
    pub(crate) fn domains(&self) -> impl Iterator<Item = (&Domain, &Space)> {
        self.program.domains.iter().zip(self.spaces.iter().map(Arc::as_ref))
    }

    /// The index of the domain in which a species lives, or the index of Γ if that volume has no space.
    pub(crate) fn domain_of(&self, species: usize) -> usize {
        Some(self.program.species[species].domain)
            .filter(|&domain| domain < self.spaces.len())
            .unwrap_or(SURFACE)
    }

    pub(crate) fn space_of(&self, species: usize) -> &Space {
        &self.spaces[self.domain_of(species)]
    }

    pub(crate) fn h(&self) -> f64 {
        self.mesh.h()
    }

    /// The number of active elements. A volume includes the elements of Γ, which count once.
    pub(crate) fn elements(&self) -> usize {
        let on_surface = self.surface().geometry.band.elements.len();
        on_surface
            + self
                .spaces
                .iter()
                .map(|space| space.geometry.band.elements.len() - on_surface)
                .sum::<usize>()
    }
}
