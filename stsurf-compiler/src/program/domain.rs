//! The sets on which equations hold.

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

/// Γ or a volume, with the terms of the weak form on it whose coefficients hold no unknown.
///
/// A gradient means the surface gradient on Γ, and the whole gradient in a volume.
#[derive(Debug, Serialize, Deserialize)]
pub struct Domain {
    /// Its index in the program.
    pub index: usize,
    /// Where it lies.
    pub kind: DomainKind,
    /// The species that live here, in rising order.
    pub species: Vec<usize>,
    /// For each of its species a block with the rate and μ, and a load with the source. In a volume the block has −w in
    /// `u_grad_v`. Γ also has a load for each species of a volume, with the given part of its inflow.
    pub linear_part: Integrand,
    /// Columns of the kernel of `linear_part`. They are 0 in a volume. If the surface moves itself they lack the normal
    /// speed, since the form takes only the part of w along Γ_h.
    pub flow: Flow,
    /// One for each load of `linear_part`.
    pub sources: Vec<Source>,
    /// The u0 of its species.
    pub initial: Kernel,
    /// The known solutions of its species, with their gradients.
    pub solution: Kernel,
    /// The sources that the known solutions require, where others are stated.
    pub required: Kernel,
    /// Whether a μ, a reaction or a stated f depends on the place.
    pub has_local_data: bool,
    /// Whether Γ has no speed, and neither μ nor w changes in time.
    pub is_steady: bool,
    /// Given for a volume.
    pub walls: Option<Walls>,
}

/// The right side f of one species in one domain.
#[derive(Debug, Serialize, Deserialize)]
pub struct Source {
    /// Whose equation it belongs to.
    pub species: usize,
    /// f as the equation was written, in the kernel of the domain's `linear_part`.
    pub f: Column,
    /// What the equation was divided by, in the same kernel.
    pub factor: Column,
    /// Whether f is derived from the known solutions, or can be checked against them at a point.
    pub is_checkable: bool,
    /// The f that the solution requires if another is stated, in the domain's `required`.
    pub claim: Option<Column>,
}

/// The data of a volume on the boundary of the mesh.
#[derive(Debug, Serialize, Deserialize)]
pub struct Walls {
    /// The Dirichlet values. Each species names its column.
    pub kernel: Kernel,
    /// The Neumann data of the known solutions. Its normal is that of the wall.
    pub inflow: Integrand,
}

impl Domain {
    /// Whether it is not Γ.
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
