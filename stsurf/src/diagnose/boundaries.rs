//! What a run says of the boundaries that its domains have turned out to have.

use crate::error::{Error, Result};
use crate::geometry::Band;
use crate::program::{BoundaryKind, Domain};
use crate::space::Discretization;

/// The kinds of the boundaries of a domain that it reaches, or else of those that it does not.
fn boundaries<'a>(
    domain: &'a Domain,
    band: &'a Band,
    are_reached: bool,
) -> impl Iterator<Item = &'a BoundaryKind> {
    let all = domain.boundaries.iter().enumerate();
    all.filter(move |&(index, _)| band.reaches(index) == are_reached)
        .map(|(_, boundary)| &boundary.kind)
}

/// Fails if a surface at rest does not reach one of its rims, whose condition would then do nothing.
pub(crate) fn check_rims(discretization: &Discretization) -> Result<()> {
    for (domain, space) in discretization.domains().filter(|(domain, _)| domain.is_steady) {
        for kind in boundaries(domain, &space.geometry.band, false) {
            let BoundaryKind::Rim(name) = kind else { continue };
            return Err(Error::invalid(format!(
                "the inequality of the rim {name} holds on all of Γ, as far as the mesh sees, so there is no rim: mend the inequality, or leave h out for a small hole"
            )));
        }
    }
    Ok(())
}

/// Notes on the walls at which a surface ends without a condition, and on data that jump at periodic walls.
pub(crate) fn notes_on_boundaries(discretization: &Discretization) -> Vec<String> {
    let (program, mut notes) = (&discretization.program, Vec::new());
    for (domain, band) in
        discretization.domains().map(|(domain, space)| (domain, &space.geometry.band))
    {
        if let Some(surface) =
            program.surfaces.get(domain.index).filter(|surface| !surface.has_wall_conditions)
            && boundaries(domain, band, true).any(|kind| !matches!(kind, BoundaryKind::Rim(_)))
        {
            notes.push(format!("{} ends on the boundary of the domain, where nothing passes. If it should not end there, widen the domain", surface.name.as_deref().unwrap_or("Γ")));
        }
        for species in domain
            .species
            .iter()
            .map(|&species| &program.species[species])
            .filter(|species| band.wraps() && !species.not_periodic.is_empty())
        {
            notes.push(format!(
                "for {}, {} is not periodic, and so jumps at the walls",
                species.name,
                species.not_periodic.join(" and ")
            ));
        }
    }
    notes
}
