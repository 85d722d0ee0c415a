//! Species, numbers, and the groups in which they are solved.

use serde::{Deserialize, Serialize};

use super::domain::SURFACE;
use super::integrand::{Block, Integrand, Unknown};
use super::kernel::{Column, Kernel};

/// An unknown function on Γ or in a volume.
#[derive(Debug, Serialize, Deserialize)]
pub struct Species {
    /// With Greek letters spelt out.
    pub name: String,
    /// The index of the domain in which it lives.
    pub domain: usize,
    /// The index of its group.
    pub group: usize,
    /// Whether its equation has a derivative in time. If not, it is a constraint.
    pub evolves: bool,
    /// Whether its equation lacks `u*div_s(w)`, so that it is no density.
    pub is_carried: bool,
    /// Whether it is stated by μ, a reaction and a flux, and not by an `equation`.
    pub has_short_form: bool,
    /// Whether it lives in a volume, and has a `w` of its own.
    pub states_velocity: bool,
    /// Whether its equation holds the time or a field.
    pub is_driven: bool,
    /// Whether u0 may jump, or holds noise or sampled data.
    pub may_start_rough: bool,
    /// u0, in its domain's `initial`.
    pub initial: Column,
    /// The known solution and its gradient, in its domain's `solution`.
    pub solution: Option<(Column, [Column; 3])>,
    /// Its Dirichlet value, in the kernel of its domain's `walls`.
    pub wall: Option<Column>,
}

/// All that depends on time alone. The `balances` have the first indices, and the integrals the rest.
///
/// An integral may hold others. So each list of integrals is in rounds, of which each needs only the earlier ones.
#[derive(Debug, Serialize, Deserialize)]
pub struct Numbers {
    /// How many there are.
    pub count: usize,
    /// The numbers with an equation.
    pub balances: Vec<Balance>,
    /// What the user has named, each with its column of `values`.
    pub named: Vec<(String, Column)>,
    /// The named numbers, and the first values of the balances.
    pub values: Kernel,
    /// The integrals that hold no unknown, as far as the equations need them.
    pub given: Vec<Integrand>,
    /// The integrals that hold no unknown, as far as anything needs them.
    pub all_given: Vec<Integrand>,
    /// The integrals that hold an unknown.
    pub measured: Vec<Integrand>,
}

/// A number with an equation.
#[derive(Debug, Serialize, Deserialize)]
pub struct Balance {
    /// With Greek letters spelt out.
    pub name: String,
    /// Whether the equation has a `dt`.
    pub has_rate: bool,
    /// Whether that `dt` holds this number.
    pub evolves: bool,
    /// u0 or the known solution, in the `values` of the numbers.
    pub initial: Column,
    /// Whether its solution is known.
    pub has_solution: bool,
    /// Whether its f is not derived from a solution.
    pub states_source: bool,
}

/// Unknowns whose equations depend on one another, and on no others.
#[derive(Debug, Serialize, Deserialize)]
pub struct Group {
    /// In rising order, and never empty.
    pub species: Vec<usize>,
    /// In rising order.
    pub numbers: Vec<usize>,
    /// The constraints that the other unknowns determine at each instant, and the integrals.
    pub instant: Vec<Unknown>,
    /// The species that may be determined only up to a constant on a connected piece. These constants span the null
    /// space that the solver tests for.
    pub null_space: Vec<usize>,
    /// Whether all terms are affine in the unknowns.
    pub is_linear: bool,
    /// Its terms on Γ, and then in each volume in which it has a species.
    pub restrictions: Vec<Restriction>,
    /// The left side of each balance d(stored)/dt = supply.
    pub stored: Integrand,
    /// The right side of each balance.
    pub supply: Integrand,
    /// Whether `stored` holds an integral of unknowns.
    pub stores_integrals: bool,
}

/// A group in one domain.
#[derive(Debug, Serialize, Deserialize)]
pub struct Restriction {
    /// The index of the domain.
    pub domain: usize,
    /// The species that can be evaluated there, in rising order. On Γ these are all, since those of a volume have traces.
    pub species: Vec<usize>,
    /// The terms whose coefficients hold unknowns. If any domain has some, Γ has an entry.
    pub nonlinear_part: Option<NonlinearPart>,
}

/// The reactions, the fluxes, the outflows and the integrals of a group in one domain.
#[derive(Debug, Serialize, Deserialize)]
pub struct NonlinearPart {
    /// The terms alone.
    pub residual: Integrand,
    /// The terms with their derivatives.
    pub jacobian: Integrand,
}

impl Species {
    /// Whether it does not live on Γ.
    pub fn is_in_volume(&self) -> bool {
        self.domain != SURFACE
    }
}

impl Group {
    /// The position of a species among the group's species, or of a number among its numbers.
    #[inline]
    pub fn place(&self, unknown: Unknown) -> usize {
        match unknown {
            Unknown::Species(index) => self.species.partition_point(|&other| other < index),
            Unknown::Number(index) => self.numbers.partition_point(|&other| other < index),
        }
    }

    /// Its species, and then its numbers.
    pub fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        let numbers = self.numbers.iter().copied().map(Unknown::Number);
        self.species.iter().copied().map(Unknown::Species).chain(numbers)
    }

    /// Its restriction to Γ.
    pub fn on_surface(&self) -> &Restriction {
        &self.restrictions[0]
    }

    /// Its restriction to the domain with this index, if it has a species there.
    pub fn restriction(&self, domain: usize) -> Option<&Restriction> {
        self.restrictions.iter().find(|restriction| restriction.domain == domain)
    }

    /// Whether any of its terms has a coefficient that holds an unknown.
    pub fn has_nonlinear_part(&self) -> bool {
        self.on_surface().nonlinear_part.is_some()
    }
}

impl Restriction {
    /// The blocks of the Jacobian between two species, each with their positions in `species`.
    pub fn couplings(&self) -> impl Iterator<Item = ([usize; 2], &Block)> {
        let position = |index: usize| self.species.partition_point(|&other| other < index);
        let blocks = self.nonlinear_part.iter().flat_map(|terms| &terms.jacobian.blocks);
        blocks.filter_map(move |block| Some((block.species()?.map(position), block)))
    }
}
