//! The domains of the equations: the surfaces, and the volumes between them.

use serde::{Deserialize, Serialize};

use super::{Boundary, Column, Flow, Integrand, Kernel, Unknown};

/// A side of a surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Side {
    /// φ < 0.
    Inside,
    /// φ > 0.
    Outside,
}

/// Where a domain lies.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum DomainKind {
    /// On the surface with this index, which is also that of the domain.
    Surface(usize),
    /// On these sides of these surfaces, which are in ascending order.
    Volume(Vec<(usize, Side)>),
}

/// A surface Γ or a volume, with the terms of its weak form whose coefficients do not depend on the unknowns.
///
/// A gradient means the surface gradient on Γ, and the full gradient in a volume.
#[derive(Debug, Serialize, Deserialize)]
pub struct Domain {
    /// The index of this domain in [`Program::domains`](super::Program::domains).
    pub index: usize,
    /// Where it lies.
    pub kind: DomainKind,
    /// The indices of the species that live here, in ascending order.
    pub species: Vec<usize>,
    /// For each species of the domain, a block with the time derivative and μ, and a load with the source. In a volume
    /// the block has −w in `u_grad_v`. Γ also has a load for the species of each volume that it bounds, with the given part of its inflow.
    pub linear_part: Integrand,
    /// The velocity, as columns of the kernel of `linear_part`; 0 in a volume. If the surface moves itself, the
    /// normal speed is left out, since the form takes only the part of w tangential to Γ_h.
    pub flow: Flow,
    /// The right side f behind each load of `linear_part`.
    pub sources: Vec<Source>,
    /// The initial values u0 of the domain's species.
    pub initial: Kernel,
    /// The known solutions of the domain's species, with their gradients.
    pub solution: Kernel,
    /// The sources that the known solutions require, for the species that state a different f.
    pub required: Kernel,
    /// Whether a μ, a reaction or a stated f varies in space.
    pub has_local_data: bool,
    /// Whether Γ has no normal speed, and neither μ nor w changes in time.
    pub is_steady: bool,
    /// The parts of its boundary on which something is stated.
    pub boundaries: Vec<Boundary>,
}

/// The right side f of one species in one domain.
#[derive(Debug, Serialize, Deserialize)]
pub struct Source {
    /// The species in whose equation f stands.
    pub species: usize,
    /// f as the equation was written, in the kernel of the domain's `linear_part`.
    pub f: Column,
    /// The factor by which the equation was divided, in the kernel of the domain's `linear_part`.
    pub factor: Column,
    /// Whether f is derived from the known solutions, or can be checked against them at a point.
    pub is_checkable: bool,
    /// The f that the known solution requires, if a different one is stated. A column of the domain's `required`.
    pub claim: Option<Column>,
}

impl Side {
    /// `<` or `>`.
    pub fn sign(self) -> char {
        if self == Self::Inside { '<' } else { '>' }
    }
}

impl DomainKind {
    /// Whether this is a volume rather than a surface.
    pub fn is_volume(&self) -> bool {
        matches!(self, Self::Volume(_))
    }

    /// The surfaces that bound a volume, each with the volume's side. A surface has none.
    pub fn sides(&self) -> &[(usize, Side)] {
        if let Self::Volume(sides) = self { sides } else { &[] }
    }

    /// The side of a surface on which a volume lies, if that surface bounds it.
    pub fn side_of(&self, surface: usize) -> Option<Side> {
        self.sides().iter().find(|&&(other, _)| other == surface).map(|&(_, side)| side)
    }

    /// The surfaces on which the domain's species have values: the domain itself, or those that bound it.
    pub fn surfaces(&self) -> impl Iterator<Item = usize> {
        let own = if let Self::Surface(index) = *self { Some(index) } else { None };
        own.into_iter().chain(self.sides().iter().map(|&(surface, _)| surface))
    }
}

impl Domain {
    /// Whether this is a volume rather than a surface.
    pub fn is_volume(&self) -> bool {
        self.kind.is_volume()
    }

    /// The right side of a species that lives here, or that has a trace here.
    pub fn source(&self, species: usize) -> Option<&Source> {
        self.sources.iter().find(|source| source.species == species)
    }

    /// Whether a species has a source here that is not 0.
    pub fn has_source(&self, species: usize) -> bool {
        self.linear_part.load(Unknown::Species(species)).is_some_and(|load| load.value.is_some())
    }
}
