//! The mesh, the geometry and the finite element spaces of one slab.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{Method, Space};
use crate::error::Result;
use crate::geometry::{Band, Geometry, PieceMap, Span, require_apart, sizes_at_contacts};
use crate::mesh::{Background, SizeBox};
use crate::model::Model;
use crate::program::{Domain, Program};

/// Each slab has a separate discretization, so only the transfer of the solution ties it to the previous slab.
///
/// The nodes of a volume start with those of the surfaces that bound it, in the same order. So the trace of a
/// function is a range of its values; see `nodes_in`.
#[derive(Clone)]
pub(crate) struct Discretization {
    pub(crate) program: Arc<Program>,
    pub(crate) mesh: Arc<dyn Background>,
    /// The [`Background::refinement`] of the mesh. A state from a checkpoint knows its mesh only by this.
    pub(crate) refinement: u64,
    /// One space for each domain of the program, or only those on the surfaces while the volumes are not yet filled.
    pub(crate) spaces: Vec<Arc<Space>>,
    /// None unless some number has a copy on each piece. Those of a state are the pieces at its time.
    pub(crate) pieces: Option<Arc<PieceMap>>,
}

impl Discretization {
    /// Builds the spaces on the surfaces only; `with_volumes` adds the others. Fails if two bands meet.
    pub(crate) fn on_surfaces(
        method: &Method,
        mesh: &Arc<dyn Background>,
        model: &Model,
        span: Span,
    ) -> Result<Self> {
        let space = |model: Cow<Model>| {
            Ok(Space::new(method, Geometry::new(&model, &**mesh, span, &method.geometry_options)?))
        };
        let spaces = model.on_each().map(space).collect::<Result<Vec<_>>>()?;
        require_apart(model, &Vec::from_iter(spaces.iter().map(|space| &space.geometry.band)))?;
        Ok(Self {
            program: model.program.clone(),
            mesh: mesh.clone(),
            refinement: mesh.refinement(),
            spaces,
            pieces: None,
        })
    }

    /// The sizes that would part the bands of the surfaces further, where they meet at this time.
    pub(crate) fn sizes_to_part(
        method: &Method,
        mesh: &dyn Background,
        model: &Model,
        time: f64,
    ) -> Result<Vec<SizeBox>> {
        let geometry = |model: Cow<Model>| {
            Geometry::new(&model, mesh, Span::instant(time), &method.geometry_options)
        };
        let surfaces = model.on_each().map(geometry).collect::<Result<Vec<_>>>()?;
        Ok(sizes_at_contacts(&Vec::from_iter(surfaces.iter().map(|geometry| &geometry.band))))
    }

    /// Adds the space of each volume.
    pub(crate) fn with_volumes(mut self, method: &Method, model: &Model) -> Result<Self> {
        for volume in model.program.volumes() {
            let surfaces: Vec<&Geometry> =
                self.surfaces().iter().map(|space| &space.geometry).collect();
            let geometry = Geometry::of_volume(
                model,
                &*self.mesh,
                volume,
                &surfaces,
                &method.geometry_options,
            )?;
            self.spaces.push(Space::new(method, geometry));
        }
        Ok(self)
    }

    /// Finds the pieces at the top, if the problem has numbers on them.
    pub(crate) fn with_pieces_at_top(self, model: &Model) -> Result<Self> {
        let pieces = self
            .program
            .numbers
            .pieces
            .as_ref()
            .map(|_| PieceMap::at_top(model, &self.all_bands()))
            .transpose()?;
        Ok(Self { pieces: pieces.map(Arc::new), ..self })
    }

    /// Finds the pieces over the slab. Also returns for each the pieces of the discretization `before` that it continues.
    pub(crate) fn with_pieces_after(
        self,
        model: &Model,
        before: &Self,
    ) -> Result<(Self, Vec<Vec<usize>>)> {
        let Some((numbers, old)) = self.program.numbers.pieces.as_ref().zip(before.pieces.as_ref())
        else {
            return Ok((self, Vec::new()));
        };
        let (pieces, origins) = PieceMap::over_slab(
            model,
            &self.all_bands(),
            old,
            &before.spaces[numbers.surface].geometry.band,
        )?;
        Ok((Self { pieces: Some(Arc::new(pieces)), ..self }, origins))
    }

    fn all_bands(&self) -> Vec<&Band> {
        self.spaces.iter().map(|space| &space.geometry.band).collect()
    }

    /// The piece of each element of a domain. Empty if all count as one.
    pub(crate) fn pieces_in(&self, domain: usize) -> &[u32] {
        self.pieces.as_ref().map_or(&[], |pieces| &pieces.of_elements[domain])
    }

    pub(crate) fn piece_count(&self) -> usize {
        self.pieces.as_ref().map_or(1, |pieces| pieces.count)
    }

    /// The space on each surface.
    pub(crate) fn surfaces(&self) -> &[Arc<Space>] {
        &self.spaces[..self.program.surfaces.len()]
    }

    /// The band of each surface.
    pub(crate) fn bands(&self) -> impl Iterator<Item = &Band> + Clone {
        self.surfaces().iter().map(|space| &space.geometry.band)
    }

    /// The time at this fraction of the slab.
    pub(crate) fn time(&self, reference_time: f64) -> f64 {
        self.spaces[0].geometry.band.time(reference_time)
    }

    pub(crate) fn interval(&self) -> [f64; 2] {
        self.spaces[0].geometry.band.interval
    }

    pub(crate) fn duration(&self) -> f64 {
        self.spaces[0].geometry.band.duration()
    }

    /// Each domain that has a space, with that space.
    pub(crate) fn domains(&self) -> impl Iterator<Item = (&Domain, &Space)> {
        self.program.domains.iter().zip(self.spaces.iter().map(Arc::as_ref))
    }

    /// The index of the domain in which a species lives, or that of its surface if that volume has no space.
    pub(crate) fn domain_of(&self, species: usize) -> usize {
        Some(self.program.species[species].domain)
            .filter(|&domain| domain < self.spaces.len())
            .unwrap_or_else(|| self.program.surface_of(species))
    }

    pub(crate) fn space_of(&self, species: usize) -> &Space {
        &self.spaces[self.domain_of(species)]
    }

    /// The nodes of a species at which it has its values in a domain that it reaches.
    pub(crate) fn nodes_in(&self, species: usize, domain: usize) -> Range<usize> {
        let own = self.program.domain_of(species);
        let earlier = own
            .kind
            .sides()
            .iter()
            .take_while(|&&(surface, _)| surface < domain && domain != own.index);
        let first = earlier.map(|&(surface, _)| self.spaces[surface].nodes.len()).sum();
        first..first + self.spaces[domain].nodes.len()
    }

    /// Each species' function at the nodes of a surface, or zeros if it has no values there. A node has `width` values.
    pub(crate) fn restrict(
        &self,
        surface: usize,
        functions: &[impl AsRef<[f64]>],
        width: usize,
    ) -> Vec<Vec<f64>> {
        let restricted = |species: usize| {
            let Range { start, end } = self.nodes_in(species, surface);
            match self.program.reaches(species, surface) {
                true => functions[species].as_ref()[start * width..end * width].to_vec(),
                false => vec![0.0; (end - start) * width],
            }
        };
        (0..functions.len()).map(restricted).collect()
    }

    pub(crate) fn h(&self) -> f64 {
        self.mesh.h()
    }

    /// The number of active elements. Those of a surface count once, although its volumes include them.
    pub(crate) fn elements(&self) -> usize {
        let own = |band: &Band| {
            band.elements.len()
                - band.volume_layout.as_ref().map_or(0, |layout| layout.near_surfaces)
        };
        self.spaces.iter().map(|space| own(&space.geometry.band)).sum()
    }
}
