//! A compiled problem: all that the solver knows of it.
//!
//! Domains, species and numbers are flat lists, and everything refers to their entries by index. Each formula is a
//! [`Column`] among the outputs of a [`Kernel`]. Vectors have three components in 2D too.

mod boundary;
mod domain;
mod functions;
mod integrand;
mod kernel;
mod level_set;
mod unknowns;

pub use boundary::{Boundary, BoundaryKind, Support, Wall};
pub use domain::{Domain, DomainKind, Side, Source};
pub use functions::{Binary, Unary};
pub use integrand::{Block, Diffusion, Flow, Integrand, Load, Unknown};
pub use kernel::{Column, Input, Instruction, Kernel, Operation, Tape, Usage};
pub use level_set::{Jet, NormalVelocity, Rim, Surface};
use serde::{Deserialize, Serialize};
pub use unknowns::{
    Balance, Group, Integrals, NonlinearPart, Numbers, PieceNumbers, Restriction, Species,
};

/// A problem with all its derivatives taken.
#[derive(Debug, Serialize, Deserialize)]
pub struct Program {
    /// The name of the problem.
    pub name: String,
    /// 2 for a curve, 3 for a surface.
    pub dimension: usize,
    /// Whether the problem has no `time` statement.
    pub is_stationary: bool,
    /// The `param` statements, in order.
    pub parameters: Vec<Parameter>,
    /// The `field` statements, in order.
    pub fields: Vec<FieldName>,
    /// The box and the time interval.
    pub extent: Extent,
    /// Never empty.
    pub surfaces: Vec<Surface>,
    /// The surfaces, and then each volume that has species or an integral.
    pub domains: Vec<Domain>,
    /// The unknown functions, in the order of their blocks.
    pub species: Vec<Species>,
    /// The unknowns and integrals that depend on time alone.
    pub numbers: Numbers,
    /// The sets of unknowns that are solved together.
    pub groups: Vec<Group>,
    /// The random functions in the initial values.
    pub noises: Noises,
    /// The expressions in the data that apply a function or a condition to the time, or to an unknown.
    pub functions_of_time: Kernel,
    /// The expressions in the data and in the integrals that apply a function or a condition to the position.
    pub functions_of_position: Kernel,
    /// The same in the species' initial values.
    pub functions_in_initial_values: Kernel,
    /// The instructions of each kernel, by its `id`.
    pub tapes: Vec<Tape>,

    /// The derived quantities and the weak form, in the notation.
    pub formulas: String,
    /// The statements of the equations in a standard spelling, by which a checkpoint recognises its problem.
    pub statements: Vec<String>,
    /// What the generated tests check.
    pub verification: Verification,
}

/// A constant that can be changed without compiling again.
#[derive(Debug, Serialize, Deserialize)]
pub struct Parameter {
    /// The name, with Greek letters spelt out.
    pub name: String,
    /// The value unless the user sets another.
    pub default: f64,
}

/// Sampled data that the user supplies.
#[derive(Debug, Serialize, Deserialize)]
pub struct FieldName {
    /// The name, with Greek letters spelt out.
    pub name: String,
    /// Whether the field has a component for each axis.
    pub is_vector: bool,
}

/// The corners of the box and the ends of the time interval, which may depend on parameters.
#[derive(Debug, Serialize, Deserialize)]
pub struct Extent {
    /// The kernel to which the columns belong.
    pub kernel: Kernel,
    /// The lowest corner.
    pub low: [Column; 3],
    /// The highest corner.
    pub high: [Column; 3],
    /// The index of a field whose grid gives the box, in place of `low` and `high`.
    pub around: Option<usize>,
    /// Whether the two walls of each axis are joined.
    pub periodic: [bool; 3],
    /// The start and end times.
    pub interval: [Column; 2],
}

/// The claims of a problem that can be tested against its known solution.
#[derive(Debug, Serialize, Deserialize)]
pub struct Verification {
    /// The orders whose convergence is tested. If there is none, nothing is tested.
    pub orders: Vec<usize>,

    /// Whether an f is stated beside a known solution.
    pub claims_source: bool,
}

/// The random functions that `noise` stands for.
#[derive(Debug, Serialize, Deserialize)]
pub struct Noises {
    /// Gives the seeds and the grains.
    pub kernel: Kernel,
    /// The seed of each, and its grain unless that is the default.
    pub parameters: Vec<(Column, Option<Column>)>,
}

impl Program {
    /// A compact encoding, which only the same version of this crate reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(self).expect("all lists of a program have a known length")
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote. None for other bytes.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }

    /// The domains that are surfaces.
    pub fn surface_domains(&self) -> &[Domain] {
        &self.domains[..self.surfaces.len()]
    }

    /// The other domains.
    pub fn volumes(&self) -> &[Domain] {
        &self.domains[self.surfaces.len()..]
    }

    /// Whether a species lives in a volume rather than on a surface.
    pub fn is_in_volume(&self, species: usize) -> bool {
        self.domain_of(species).is_volume()
    }

    /// The surface on which a species lives, or the first that bounds its volume.
    pub fn surface_of(&self, species: usize) -> usize {
        self.domain_of(species).kind.surfaces().next().unwrap_or(0)
    }

    /// Whether a species has values in a domain: it lives there, or has a trace there.
    pub fn reaches(&self, species: usize, domain: usize) -> bool {
        self.species[species].domain == domain
            || self.domain_of(species).kind.side_of(domain).is_some()
    }

    /// The species that have values in a domain.
    pub fn species_in(&self, domain: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.species.len()).filter(move |&species| self.reaches(species, domain))
    }

    /// Whether no surface has a normal speed, and neither μ nor w changes in time on any.
    pub fn is_steady(&self) -> bool {
        self.surface_domains().iter().all(|surface| surface.is_steady)
    }

    /// Whether some surface moves itself.
    pub fn moves_itself(&self) -> bool {
        self.surfaces.iter().any(|surface| surface.normal_velocity.is_some())
    }

    /// A domain as the user writes it, such as "on membrane" or "in φ < 0".
    pub fn describe(&self, domain: &Domain) -> String {
        let name = |surface: usize| self.surfaces[surface].name.as_deref().unwrap_or("φ");
        let sides = domain
            .kind
            .sides()
            .iter()
            .map(|&(surface, side)| format!("{} {} 0", name(surface), side.sign()));
        if domain.is_volume() {
            format!("in {}", Vec::from_iter(sides).join(" and "))
        } else {
            format!("on {}", name(domain.index))
        }
    }

    /// The domain in which a species lives.
    pub fn domain_of(&self, species: usize) -> &Domain {
        &self.domains[self.species[species].domain]
    }

    /// The group that solves for a species.
    pub fn group_of(&self, species: usize) -> &Group {
        &self.groups[self.species[species].group]
    }

    /// Whether the mass of a species changes only by its sources, so that a run can check its balance.
    pub fn has_mass_balance(&self, species: usize) -> bool {
        let Species { evolves, is_carried, .. } = self.species[species];
        let mut values =
            self.domain_of(species).boundaries.iter().flat_map(|boundary| &boundary.values);
        evolves && !is_carried && values.all(|&(other, _)| other != species)
    }

    /// Whether the time derivative of an unknown is in its own equation.
    pub fn evolves(&self, unknown: Unknown) -> bool {
        match unknown {
            Unknown::Species(index) => self.species[index].evolves,
            Unknown::Number(index) => {
                self.numbers.balances.get(index).is_some_and(|number| number.evolves)
            }
        }
    }

    /// Whether a group has a constraint to solve at each instant. Integrals do not count: they are only evaluated.
    pub fn has_constraints(&self, group: &Group) -> bool {
        let balances = self.numbers.balances.len();
        group
            .instant
            .iter()
            .any(|unknown| !matches!(*unknown, Unknown::Number(index) if index >= balances))
    }
}
