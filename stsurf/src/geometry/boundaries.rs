//! The boundaries of a domain in one slab, and the checks of what is stated on them.

use std::ops::Range;

use super::band::{Band, BoundaryElements, End};
use super::{periodic, walls};
use crate::error::{Result, require};
use crate::mesh::Background;
use crate::model::Model;
use crate::program::{Boundary, BoundaryKind, Domain, Input, Program};

impl Band {
    /// Finds the elements of each boundary of a domain. `ranges` has the elements of each surface that bounds a volume.
    pub(crate) fn find_boundaries(
        &mut self,
        mesh: &dyn Background,
        program: &Program,
        domain: &Domain,
        ranges: &[Range<usize>],
    ) -> Result<()> {
        let elements = |boundary: &Boundary| match &boundary.kind {
            BoundaryKind::Surface(surface) => Ok(BoundaryElements::Cuts(
                ranges[domain.kind.sides().partition_point(|(other, _)| other < surface)].clone(),
            )),
            BoundaryKind::Rim(name) => {
                let rims = &program.surfaces[domain.index].rims;
                let first = rims.iter().take_while(|rim| rim.name != *name).count();
                Ok(BoundaryElements::Rim(
                    first..first + rims.iter().filter(|rim| rim.name == *name).count(),
                ))
            }
            kind => walls::faces(mesh, self, kind),
        };
        self.boundaries = domain.boundaries.iter().map(elements).collect::<Result<_>>()?;
        Ok(())
    }

    /// Whether the domain reaches the boundary with this index.
    pub(crate) fn reaches(&self, boundary: usize) -> bool {
        match &self.boundaries[boundary] {
            BoundaryElements::Cuts(_) => true,
            BoundaryElements::Faces(faces) => !faces.is_empty(),
            BoundaryElements::Rim(rims) => self
                .cut_elements(End::Top)
                .any(|element| self.rims_in(element).any(|rim| rims.contains(&rim))),
        }
    }

    /// Whether the domain ends in an element during the slab, at a rim or on a wall.
    pub(crate) fn ends_in(&self, element: usize) -> bool {
        self.is_at_rim(element)
            || (self.elements[element].walls != 0 && self.walls(element).next().is_some())
    }

    /// Whether a surface ends anywhere.
    pub(crate) fn is_open(&self) -> bool {
        !self.patches.is_empty()
    }

    /// The normal stabilization does not control a small cut along Γ. So where a surface ends, the elements and their
    /// neighbours get a ghost penalty.
    pub(crate) fn find_patches_at_ends(&mut self) {
        let mut is_near = vec![false; self.vertices.len()];
        for element in (0..self.elements.len()).filter(|&element| self.ends_in(element)) {
            self.corners(element)
                .iter()
                .for_each(|&vertex| is_near[self.joined(vertex) as usize] = true);
        }
        if is_near.contains(&true) {
            let is_near = |&element: &usize| {
                self.corners(element).iter().any(|&vertex| is_near[self.joined(vertex) as usize])
            };
            self.patches = self.match_faces((0..self.elements.len()).filter(is_near), |_| true).0;
        }
    }
}

/// Fails if the problem does not fit the boundaries that a domain has.
pub(super) fn check(
    model: &Model,
    mesh: &dyn Background,
    domain: &Domain,
    band: &Band,
) -> Result<()> {
    walls::check_conditions(model, mesh, domain, band)?;
    periodic::check_data(model, domain, band)?;
    let mut integrals =
        model.program.numbers.all_given.iter().filter(|round| round.support.domain == domain.index);
    let has_volume = integrals.any(|round| {
        round.integrand.kernel.inputs.iter().any(|input| matches!(input, Input::Centre(_)))
    });
    require(!(has_volume && (band.is_open() || band.wraps())), || {
        let name = model.surface().name.as_deref().unwrap_or("φ");
        format!(
            "{} is open or reaches a periodic wall, so it encloses no `volume`: for the part of the box on one side, write `integral(1 in {name} < 0)`",
            model.surface_name()
        )
    })
}
