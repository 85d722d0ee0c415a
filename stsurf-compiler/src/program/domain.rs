//! The domains of the equations: the surface Γ and the volumes on its two sides.

use serde::{Deserialize, Serialize};

use super::integrand::{Flow, Integrand, Unknown};
use super::kernel::{Column, Kernel};

/// The index of Γ among the domains.
pub const SURFACE: usize = 0;

/// Where a domain lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DomainKind {
    /// φ = 0.
    Surface,
    /// φ < 0.
    Inside,
    /// φ > 0.
    Outside,
}

/// Γ or a volume, with the terms of its weak form whose coefficients do not depend on the unknowns.
///
/// A gradient means the surface gradient on Γ, and the full gradient in a volume.
#[derive(Debug, Serialize, Deserialize)]
pub struct Domain {
    /// The index of this domain in [`Program::domains`](super::Program::domains).
    pub index: usize,
    /// Whether this is Γ or one of its sides.
    pub kind: DomainKind,
    /// The indices of the species that live here, in ascending order.
    pub species: Vec<usize>,
    /// For each species of the domain, a block with the time derivative and μ, and a load with the source. In a volume
    /// the block has −w in `u_grad_v`. Γ also has a load for each volume species, with the given part of its inflow.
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
    /// The boundary data of a volume. None for Γ.
    pub walls: Option<Walls>,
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

/// The data of a volume on the boundary of the mesh.
#[derive(Debug, Serialize, Deserialize)]
pub struct Walls {
    /// The Dirichlet values. Each species names its column.
    pub kernel: Kernel,
    /// The Neumann data of the known solutions. The normal that its kernel reads is that of the wall.
    pub inflow: Integrand,
}

impl Domain {
    /// Whether this is a side of Γ rather than Γ itself.
    pub fn is_volume(&self) -> bool {
        self.kind != DomainKind::Surface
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
