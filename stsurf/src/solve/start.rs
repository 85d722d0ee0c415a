//! What the equations of a slab start from, and the initial guesses that follow from it.

use super::setup::Setup;
use crate::assembly::Inheritance;
use crate::element::legendre;
use crate::linear::norm;
use crate::program::Group;

/// A guess departs from a value by at most this fraction of it if the species is positive, and else of the largest value.
/// More belongs to a transient that will not last, and could lead Newton's method to another root.
const MAX_INCREMENT: f64 = 0.5;

/// The data at the bottom of a slab, shared by all groups.
#[derive(Clone, Copy, Default)]
pub(crate) struct Start<'a> {
    /// The nodal values of each species on its own domain.
    pub(crate) values: &'a [Vec<f64>],
    /// For each species and node, what the load of `values` lacks after a change of mesh; or empty.
    pub(crate) missing_loads: &'a [Vec<f64>],
    pub(crate) numbers: Inheritance<'a>,
    /// For each species, whether its equation keeps it at zero or above; or empty.
    pub(crate) are_positive: &'a [bool],
    /// The previous slab's Legendre coefficients in time, by falling degree, species and node; or empty.
    pub(crate) legendre_coefficients: &'a [Vec<Vec<f64>>],
    /// The duration of this slab over that of the previous one.
    pub(crate) step_ratio: f64,
    /// For each species, the relative error that may be left; or empty.
    pub(crate) algebraic_tolerances: &'a [f64],
}

impl Start<'_> {
    /// The values at the bottom, for all times of the slab.
    pub(super) fn constant_guess(&self, setup: &Setup, group: &Group) -> Vec<f64> {
        let time_dofs = setup.method.time_dofs();
        let of_species = |&species: &usize| {
            let values = setup.discretization.space_of(species).extend(&self.values[species]);
            values.into_iter().flat_map(|value| std::iter::repeat_n(value, time_dofs)).collect()
        };
        let mut guess = setup.dofs(group).join(group.species.iter().map(of_species).collect());
        for copy in setup.model.copies(&group.numbers) {
            guess.extend(std::iter::repeat_n(
                self.numbers.value(&setup.model.program.numbers, copy),
                time_dofs + 1,
            ));
        }
        guess
    }

    /// The `constant_guess` with the previous slab's polynomials in time continued into this one. None if they are not known.
    pub(super) fn extrapolated(
        &self,
        setup: &Setup,
        group: &Group,
        constant: &[f64],
    ) -> Option<Vec<f64>> {
        if self.legendre_coefficients.len() != setup.method.degrees.time
            || setup.method.is_instant()
        {
            return None;
        }
        let (dofs, mut guess) = (setup.dofs(group), constant.to_vec());
        for (member, &species) in group.species.iter().enumerate() {
            let Some(degree) = self.trusted_degree(species) else { continue };
            let largest =
                self.values[species].iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            let is_positive = self.are_positive.get(species) == Some(&true);
            for (time_dof, &time) in setup.method.in_time.nodes.iter().enumerate() {
                let mut increments = vec![0.0; self.values[species].len()];
                for (degree, of_degree) in (1..=degree).zip(self.legendre_coefficients.iter().rev())
                {
                    let factor = self.increment(degree, time);
                    increments
                        .iter_mut()
                        .zip(&of_degree[species])
                        .for_each(|(sum, term)| *sum += factor * term);
                }
                let increments = setup.discretization.space_of(species).extend(&increments);
                for (node, increment) in increments.into_iter().enumerate() {
                    let value = &mut guess[dofs.place(member, node) + time_dof];
                    let limit = MAX_INCREMENT * if is_positive { value.abs() } else { largest };
                    *value += increment.max(-limit).min(limit);
                }
            }
        }
        Some(guess)
    }

    /// How much a Legendre polynomial of the previous slab grows from its top to this reference time of this slab.
    fn increment(&self, degree: usize, time: f64) -> f64 {
        legendre(degree, 1.0 + self.step_ratio * time) - 1.0
    }

    /// The degree up to which the terms of a species' extrapolation fall. None if not even the second does, as after a transient.
    fn trusted_degree(&self, species: usize) -> Option<usize> {
        let sizes: Vec<f64> = (1..)
            .zip(self.legendre_coefficients.iter().rev())
            .map(|(degree, of_degree)| self.increment(degree, 1.0) * norm(&of_degree[species]))
            .collect();
        let degree = 1 + sizes.windows(2).take_while(|pair| pair[1] < pair[0]).count();
        (degree > 1 || sizes.len() == 1).then_some(degree)
    }

    /// The relative error that a group's solver may leave.
    pub(super) fn algebraic_tolerance(&self, group: &Group) -> f64 {
        let of_species =
            |&species: &usize| self.algebraic_tolerances.get(species).copied().unwrap_or(0.0);
        group.species.iter().map(of_species).reduce(f64::min).unwrap_or(0.0)
    }
}
