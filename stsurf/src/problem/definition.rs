//! The table that `problem!` fills in. It names each output of a kernel by its column.

use super::{Column, Flow, Integrand, Interval, Kernel, Law, Model, Unknown};
use crate::numeric::{Lanes, Vector};

/// A problem's compiled formulas. Vectors have three components in 2D too.
#[doc(hidden)]
pub struct Definition {
    pub name: &'static str,
    pub dimension: usize,
    pub is_stationary: bool,
    /// Spelt names.
    pub parameters: &'static [&'static str],
    pub fields: &'static [FieldName],
    pub species: &'static [SpeciesEntry],
    pub numbers: Numbers,
    pub groups: &'static [Group],
    /// Whether φ or w depends on a field.
    pub has_sampled_motion: bool,
    /// Whether the problem has a `w` for Γ.
    pub states_velocity: bool,
    /// Whether the velocity of Γ, stated or not, may differ from 0.
    pub has_velocity: bool,
    /// Whether a μ, a reaction or a stated f depends on the place.
    pub has_local_data: bool,
    /// Whether Γ has no speed, and neither μ nor w changes in time.
    pub is_steady: bool,
    pub formulas: &'static str,
    /// Those of the equation, in a standard spelling.
    pub statements: &'static [&'static str],
    pub extent: Extent,
    /// Given if the surface moves itself.
    pub law: Option<&'static Law>,
    /// Its one output is the stated φ, or φ0.
    pub level: Kernel,
    pub level_jet: Jet,
    /// Encloses φ, given the time followed by the parameters, a box, and the inputs of `level`.
    pub enclosure: fn(&[Interval], &[Interval; 3], &[Interval]) -> Interval,
    /// The terms whose coefficients hold no unknown. Each species has one load, its source, and one
    /// block, with its rate and its μ.
    pub fixed: Integrand,
    /// Columns of that kernel. The form takes only the part of w along Γ_h, so with a law this lacks
    /// the normal speed.
    pub flow: Flow,
    /// A tape of the expressions in the data that apply a function or a condition to the time.
    pub functions_of_time: Kernel,
    /// The species name the columns of these three.
    pub initial: Kernel,
    pub solution: Kernel,
    pub required: Kernel,
    /// One for each side of Γ that has species, the inside first.
    pub volumes: &'static [Volume],
    /// Given just if this is the table of a volume.
    pub walls: Option<Walls>,
}

/// The species on one side of Γ.
///
/// The table of Γ has their traces, with the outflow as a reaction and no other term. Their own
/// table has the equations in the volume. Its kernels take whole gradients for surface gradients, and
/// the block of a rate has −w in `u_grad_v`.
#[doc(hidden)]
pub struct Volume {
    pub is_inside: bool,
    /// The number of each among all species.
    pub members: &'static [usize],
    /// Each of its groups is a part of one of Γ, and lists the numbers of that.
    pub definition: &'static Definition,
}

/// What holds for the species of a volume on the boundary of the mesh.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Walls {
    pub kernel: Kernel,
    /// For each species, its value there if that is fixed.
    pub values: &'static [Option<Column>],
    /// What a known solution takes in otherwise. Its normal is that of the wall.
    pub inflow: Integrand,
}

/// An unknown on Γ, or in a volume.
#[doc(hidden)]
pub struct SpeciesEntry {
    pub name: &'static str,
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
    /// Whether its f is derived, or can be checked at a point against the known solutions.
    pub requires_source: bool,
    /// In the kernel of `fixed`: f as its equation was written, and what that was divided by.
    pub f: Column,
    pub factor: Column,
    pub initial: Column,
    /// The known solution and its gradient.
    pub solution: Option<(Column, [Column; 3])>,
    /// In `required`: the f that the solution requires, if another is stated.
    pub claim: Option<Column>,
}

/// All that depends on time alone. Kernels read each by its index: first the `balances`, then
/// the integrals.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Numbers {
    pub count: usize,
    pub balances: &'static [Balance],
    /// What the user has named, with its column of `values`.
    pub named: &'static [(&'static str, Column)],
    pub values: Kernel,
    /// Integrals in rounds, each of which needs only the earlier ones. Those without an unknown that
    /// the equations need,
    pub given: &'static [Integrand],
    /// those that anything needs,
    pub all_given: &'static [Integrand],
    /// and the others.
    pub measured: &'static [Integrand],
    /// The model with its given integrals at one time, for those who have no mesh.
    pub with_integrals: fn(Model, f64) -> Model,
}

/// A number with an equation.
#[doc(hidden)]
pub struct Balance {
    pub name: &'static str,
    /// Whether the equation has a `dt`, and whether that holds this number.
    pub has_rate: bool,
    pub evolves: bool,
    /// In `values`: u0, or the known solution.
    pub initial: Column,
    pub has_solution: bool,
    /// Whether its f is not derived from a solution.
    pub states_source: bool,
}

/// One `field` statement.
#[doc(hidden)]
pub struct FieldName {
    pub name: &'static str,
    pub is_vector: bool,
}

/// Unknowns that are solved together. Both lists rise, and the first is never empty.
#[doc(hidden)]
pub struct Group {
    pub species: &'static [usize],
    pub numbers: &'static [usize],
    /// The constraints that the other unknowns determine at each instant, and the integrals.
    pub instant: &'static [Unknown],
    /// Whether what a number stores holds an integral of unknowns.
    pub stores_integrals: bool,
    pub interaction: Option<Interaction>,
}

/// The terms of a group whose coefficients are not fixed.
#[doc(hidden)]
pub struct Interaction {
    /// Whether they are affine in the unknowns.
    pub is_linear: bool,
    /// The reactions, the fluxes and the integrals: without their derivatives, and with them.
    pub residual: Integrand,
    pub jacobian: Integrand,
    /// The two sides of each balance, d(stored)/dt = supply. They depend on time alone.
    pub stored: Integrand,
    pub supply: Integrand,
}

/// The corners of the domain and the ends of the time interval.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Extent {
    pub kernel: Kernel,
    pub low: [Column; 3],
    pub high: [Column; 3],
    /// The field whose grid takes the place of the corners.
    pub around: Option<usize>,
    pub interval: [Column; 2],
}

/// φ, ∇φ and φ_t.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Jet {
    pub kernel: Kernel,
    pub value: Column,
    pub gradient: [Column; 3],
    pub rate: Column,
}

/// The outputs of a [`Jet`] at one point.
#[derive(Clone, Copy)]
pub(crate) struct LevelJet {
    pub(crate) value: f64,
    pub(crate) gradient: Vector,
    pub(crate) rate: f64,
}

impl Jet {
    #[inline(always)]
    pub(crate) fn at(&self, outputs: &[Lanes], point: usize, lane: usize) -> LevelJet {
        let row = self.kernel.row(outputs, point);
        LevelJet {
            value: self.value.at(row, lane),
            gradient: Column::vector(self.gradient, row, lane),
            rate: self.rate.at(row, lane),
        }
    }
}

impl LevelJet {
    #[inline(always)]
    pub(crate) fn normal(&self) -> Vector {
        self.gradient / self.gradient.length()
    }
}

impl Definition {
    pub(crate) fn has_source(&self, species: usize) -> bool {
        self.fixed.loads[species].value.is_some()
    }

    /// Whether it is the table of a volume.
    pub(crate) fn is_volume(&self) -> bool {
        self.walls.is_some()
    }

    /// Whether the run can tell what should have become of a species' mass.
    pub(crate) fn has_account(&self, species: usize) -> bool {
        self.species[species].evolves
            && !self.species[species].is_carried
            && !self.is_walled(species)
    }

    /// The number of the volume in which a species lives, and its own number there. None for one on Γ.
    pub(crate) fn home(&self, species: usize) -> Option<(usize, usize)> {
        self.volumes
            .iter()
            .enumerate()
            .find_map(|(volume, own)| Some((volume, own.place(species)?)))
    }

    /// Whether it stands for a species of a volume.
    pub(crate) fn is_trace(&self, unknown: Unknown) -> bool {
        matches!(unknown, Unknown::Species(species) if self.home(species).is_some())
    }

    /// Whether a wall fixes the value of a species of a volume.
    pub(crate) fn is_walled(&self, species: usize) -> bool {
        self.home(species).is_some_and(|(volume, own)| {
            self.volumes[volume]
                .definition
                .walls
                .as_ref()
                .is_some_and(|walls| walls.values[own].is_some())
        })
    }

    /// The parts of a group, each with the number of its volume.
    pub(crate) fn parts_of(&self, group: &Group) -> impl Iterator<Item = (usize, &'static Group)> {
        self.volumes.iter().enumerate().filter_map(|(number, volume)| {
            let is_part = |own: &&Group| group.species.contains(&volume.members[own.species[0]]);
            Some((number, volume.definition.groups.iter().find(is_part)?))
        })
    }

    /// Whether an unknown's own rate is in its equation.
    pub(crate) fn evolves(&self, unknown: Unknown) -> bool {
        match unknown {
            Unknown::Species(number) => self.species[number].evolves,
            Unknown::Number(index) => {
                self.numbers.balances.get(index).is_some_and(|own| own.evolves)
            }
        }
    }

    /// Whether a group has an equation to solve at an instant. An integral alone is only measured.
    pub(crate) fn has_constraints(&self, group: &Group) -> bool {
        let balances = self.numbers.balances.len();
        group.instant.iter().any(|own| !matches!(*own, Unknown::Number(index) if index >= balances))
    }
}

impl Volume {
    /// What its files are called.
    #[cfg(feature = "cli")]
    pub(crate) fn name(&self) -> &'static str {
        if self.is_inside { "inside" } else { "outside" }
    }

    /// Its own number for a species, if that lives in it.
    pub(crate) fn place(&self, species: usize) -> Option<usize> {
        self.members.iter().position(|&member| member == species)
    }

    /// The entries of its members, from a list that has one for each of all species or is empty.
    pub(crate) fn pick<T: Clone>(&self, all: &[T]) -> Vec<T> {
        self.members.iter().filter_map(|&own| all.get(own).cloned()).collect()
    }
}

impl Group {
    /// The place of a species among the group's species, or of a number among its numbers.
    pub(crate) fn place(&self, unknown: Unknown) -> usize {
        match unknown {
            Unknown::Species(number) => self.species.partition_point(|&own| own < number),
            Unknown::Number(index) => self.numbers.partition_point(|&own| own < index),
        }
    }

    pub(crate) fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        let numbers = self.numbers.iter().copied().map(Unknown::Number);
        self.species.iter().copied().map(Unknown::Species).chain(numbers)
    }

    /// The blocks of the Jacobian between two species, each with their places.
    pub(crate) fn couplings(&self) -> impl Iterator<Item = ([usize; 2], &'static super::Block)> {
        let blocks = self.interaction.iter().flat_map(|own| own.jacobian.blocks);
        let of_species = blocks.filter(|block| block.species().is_some());
        of_species.map(|block| ([block.test, block.trial].map(|own| self.place(own)), block))
    }
}
