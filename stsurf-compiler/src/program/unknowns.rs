//! Species, numbers, and the groups in which they are solved.

use serde::{Deserialize, Serialize};

use super::Support;
use super::integrand::{Block, Integrand, Unknown};
use super::kernel::{Column, Kernel};

/// An unknown function on Γ or in a volume.
#[derive(Debug, Serialize, Deserialize)]
pub struct Species {
    /// The name, with Greek letters spelt out.
    pub name: String,
    /// The index of the domain in which the species lives.
    pub domain: usize,
    /// The index of the group that solves for the species.
    pub group: usize,
    /// Whether the equation has a time derivative. If not, it is a constraint.
    pub evolves: bool,
    /// Whether the equation lacks `u*div_s(w)`, so that the species is advected rather than conserved.
    pub is_carried: bool,
    /// Whether the species is stated by μ, a reaction and a flux, and not by an `equation`.
    pub has_short_form: bool,
    /// Whether the species lives in a volume and has a `w` of its own.
    pub states_velocity: bool,
    /// Whether the equation depends on the time, on a field or on the computed level set.
    pub is_driven: bool,
    /// Whether u0 may jump, has noise or sampled data, or may not fit the outflow and so start a boundary layer.
    pub may_start_rough: bool,
    /// The names of its data that differ between the walls of a periodic axis, with the default parameters.
    pub not_periodic: Vec<String>,
    /// u0, in its domain's `initial`.
    pub initial: Column,
    /// The known solution and its gradient, in its domain's `solution`.
    pub solution: Option<(Column, [Column; 3])>,
}

/// The numbers: scalars that depend on time alone. The `balances` have the first indices, and the integrals the rest.
///
/// An integrand may contain other integrals. So each list of integrals is in rounds, and a round needs only the
/// earlier ones.
#[derive(Debug, Serialize, Deserialize)]
pub struct Numbers {
    /// The count of balances and integrals together.
    pub count: usize,
    /// The numbers with an equation.
    pub balances: Vec<Balance>,
    /// The numbers that the user has named, each with its column of `values`.
    pub named: Vec<(String, Column)>,
    /// None unless some number has a copy on each piece of a surface.
    pub pieces: Option<PieceNumbers>,
    /// The kernel of the named numbers, and of the initial values of the balances.
    pub values: Kernel,
    /// The integrals without unknowns that the equations need.
    pub given: Vec<Integrals>,
    /// The integrals without unknowns that the equations or the output need.
    pub all_given: Vec<Integrals>,
    /// The integrals that depend on an unknown.
    pub measured: Vec<Integrals>,
}

/// The numbers that have a copy on each connected piece of a surface.
#[derive(Debug, Serialize, Deserialize)]
pub struct PieceNumbers {
    /// The index of that surface.
    pub surface: usize,
    /// For each number, whether it has copies.
    pub are_per_piece: Vec<bool>,
    /// The name of each `number … on each piece`, with its column of the numbers' `values`.
    pub named: Vec<(String, Column)>,
    /// The domains in which a copy is evaluated or integrated, in ascending order: the surface, and perhaps volumes that it bounds.
    pub domains: Vec<usize>,
}

/// Integrals over one support, none of which contains another.
#[derive(Debug, Serialize, Deserialize)]
pub struct Integrals {
    /// What they are taken over.
    pub support: Support,
    /// A load for each.
    pub integrand: Integrand,
}

/// A number with an equation.
#[derive(Debug, Serialize, Deserialize)]
pub struct Balance {
    /// The name, with Greek letters spelt out.
    pub name: String,
    /// Whether the equation has a `dt`.
    pub has_rate: bool,
    /// Whether the argument of the equation's `dt` depends on this number.
    pub evolves: bool,
    /// u0 or the known solution, in the `values` of the numbers.
    pub initial: Column,
    /// Whether the number has a known solution.
    pub has_solution: bool,
    /// Whether f is stated or left at 0, rather than derived from a known solution.
    pub states_source: bool,
}

/// Unknowns whose equations depend on one another, and on no others.
#[derive(Debug, Serialize, Deserialize)]
pub struct Group {
    /// The indices of the group's species, in ascending order. Never empty.
    pub species: Vec<usize>,
    /// The indices of the group's numbers, in ascending order.
    pub numbers: Vec<usize>,
    /// The constraints that the other unknowns determine at each instant, and the integrals.
    pub instant: Vec<Unknown>,
    /// The species that may be determined only up to a constant on a connected piece. These constants span the null
    /// space that the solver tests for.
    pub null_space: Vec<usize>,
    /// Whether all terms are affine in the unknowns.
    pub is_linear: bool,
    /// Whether any coefficient of its terms depends on an unknown.
    pub has_nonlinear_part: bool,
    /// The group's terms in each domain that its species reach or its integrals cover, in ascending order.
    pub restrictions: Vec<Restriction>,
    /// The left side of each balance d(stored)/dt = supply.
    pub stored: Integrand,
    /// The right side of each balance.
    pub supply: Integrand,
    /// Whether `stored` contains an integral of unknowns.
    pub stores_integrals: bool,
}

/// The species and terms of a group in one domain.
#[derive(Debug, Serialize, Deserialize)]
pub struct Restriction {
    /// The index of the domain.
    pub domain: usize,
    /// The species that can be evaluated here, in ascending order. On a surface that includes the traces.
    pub species: Vec<usize>,
    /// The terms whose coefficients depend on unknowns, on the domain and then on its boundaries. Each is left out if it has none.
    pub nonlinear_parts: Vec<NonlinearPart>,
}

/// The reactions, the fluxes, the outflows and the integrals of a group on one support.
#[derive(Debug, Serialize, Deserialize)]
pub struct NonlinearPart {
    /// The index among the domain's `boundaries`, unless the terms are on the domain itself.
    pub boundary: Option<usize>,
    /// The loads, without their derivatives.
    pub residual: Integrand,
    /// The loads, and their derivatives as blocks.
    pub jacobian: Integrand,
}

impl Numbers {
    /// The index of a number's copy on a piece. The copies on the first piece have the indices of the numbers.
    #[inline]
    pub fn copy(&self, number: usize, piece: usize) -> usize {
        if piece > 0 && self.is_per_piece(number) { number + piece * self.count } else { number }
    }

    /// Whether a number has a copy on each piece.
    pub fn is_per_piece(&self, number: usize) -> bool {
        self.pieces.as_ref().is_some_and(|pieces| pieces.are_per_piece[number])
    }

    /// The number and the piece of a copy.
    pub fn original(&self, copy: usize) -> (usize, usize) {
        (copy % self.count, copy / self.count)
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

    /// The group's species, and then its numbers.
    pub fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        let numbers = self.numbers.iter().copied().map(Unknown::Number);
        self.species.iter().copied().map(Unknown::Species).chain(numbers)
    }

    /// The group's restriction to the domain with this index, if it has a species there.
    pub fn restriction(&self, domain: usize) -> Option<&Restriction> {
        self.restrictions.iter().find(|restriction| restriction.domain == domain)
    }
}

impl Restriction {
    /// The terms on the domain itself.
    pub fn interior(&self) -> Option<&NonlinearPart> {
        self.nonlinear_parts.first().filter(|part| part.boundary.is_none())
    }

    /// The blocks of the Jacobian between two species on the domain itself, each with their positions in `species`.
    pub fn couplings(&self) -> impl Iterator<Item = ([usize; 2], &Block)> {
        let position = |index: usize| self.species.partition_point(|&other| other < index);
        let blocks = self.interior().into_iter().flat_map(|terms| &terms.jacobian.blocks);
        blocks.filter_map(move |block| Some((block.species()?.map(position), block)))
    }
}
