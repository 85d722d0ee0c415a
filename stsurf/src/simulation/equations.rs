//! The equations of one group of species on one slab, and their solution.

use super::newton::Newton;
use super::plan::out_of_memory;
use super::report::{Costs, timed};
use super::slab::Setup;
use crate::assembly::{SlabSystem, Terms};
use crate::error::{Error, Result};
use crate::linear::{BlockMatrix, Coupling, System, Unsolved, part};
use crate::problem::Group;

pub(super) struct Equations {
    pub(super) group: &'static Group,
    matrix: Matrix,
    /// N(0) of a linear group, or nothing.
    offset: Vec<f64>,
}

enum Matrix {
    Factored(System),
    /// On a surface at rest: the last slab's factors may serve.
    Deferred(BlockMatrix),
    /// All but the reactions and fluxes, which are not linear.
    LinearPart(BlockMatrix),
}

pub(super) struct Solution {
    /// For each species, by node and then by function in time.
    pub(super) coefficients: Vec<Vec<f64>>,
    /// Likewise what the reaction and the flux give each test function, or nothing.
    pub(super) reacted: Vec<Vec<f64>>,
    pub(super) corrections: Vec<f64>,
    /// For the next slab.
    pub(super) factors: Option<System>,
}

fn interleave(mut parts: Vec<Vec<f64>>, times: usize) -> Vec<f64> {
    if parts.len() == 1 {
        return parts.swap_remove(0);
    }
    (0..parts[0].len() / times)
        .flat_map(|node| parts.iter().flat_map(move |part| &part[node * times..][..times]))
        .copied()
        .collect()
}

impl Setup<'_> {
    fn terms(&self, group: &'static Group) -> Option<Terms<'_>> {
        let Self { method, model, space, structure, .. } = self;
        group.interaction.as_ref().map(|interaction| Terms {
            method,
            model,
            space,
            structure,
            species: group.species,
            interaction,
            mirrored: &[],
        })
    }

    pub(super) fn overflow(&self) -> Error {
        let band = &self.space.geometry.band;
        Error::Overflow { time: band.time(0.0) }
    }

    fn unsolved(&self, right: &[f64], why: Unsolved) -> Error {
        match why {
            // A solution that grows without bound overflows first in the products of a solve.
            _ if right.iter().any(|entry| entry.is_nan() || entry.abs() > 1e280) => self.overflow(),
            Unsolved::NoRoom { bytes } => out_of_memory(self.method, &self.space, bytes),
            Unsolved::Singular { residual } => {
                Error::Singular { time: self.space.geometry.band.time(0.0), residual }
            }
        }
    }
}

impl Equations {
    /// Takes the group's matrices out of `assembled`, and does all that needs no solution.
    pub(super) fn new(
        setup: &Setup,
        group: &'static Group,
        assembled: &mut SlabSystem,
        costs: &mut Costs,
    ) -> Result<Self> {
        let (times, count) = (setup.method.in_time.len(), group.species.len());
        let own = (0..count)
            .filter_map(|own| {
                Some(Coupling {
                    row: own,
                    column: own,
                    values: assembled.matrices[group.species[own]].take()?,
                })
            })
            .collect();
        let mut matrix = BlockMatrix::new(setup.structure.layout.clone(), times, count, own)
            .plus_squares(assembled.means.clone());
        let offset = match setup.terms(group) {
            Some(terms) if !terms.interaction.is_linear => {
                return Ok(Self { group, matrix: Matrix::LinearPart(matrix), offset: Vec::new() });
            }
            Some(terms) => timed(&mut costs.seconds.assembly, || {
                let zeros = vec![0.0; matrix.size()];
                terms.stabilize(&zeros, assembled, &mut matrix.couplings)?;
                terms.assemble(&zeros, Some(&mut matrix.couplings))
            })?,
            None => Vec::new(),
        };
        costs.work.nonzeros += matrix.nonzeros() as u64;
        let matrix = if setup.space.geometry.band.is_at_rest() {
            Matrix::Deferred(matrix)
        } else {
            Matrix::Factored(timed(&mut costs.seconds.solve, || {
                System::new(matrix, setup.approach)
            }))
        };
        Ok(Self { group, matrix, offset })
    }

    /// `previous` has all species' values at the bottom; `last` is the last slab's `factors`.
    pub(super) fn solve(
        self,
        setup: &Setup,
        assembled: &SlabSystem,
        (previous, are_positive): (&[Vec<f64>], &[bool]),
        last: Option<System>,
        costs: &mut Costs,
    ) -> Result<Solution> {
        let (Self { group, matrix, offset }, Setup { method, space, .. }) = (self, setup);
        let (times, band, terms) = (method.in_time.len(), &space.geometry.band, setup.terms(group));
        let of_each = |vector: &dyn Fn(usize) -> Vec<f64>| {
            interleave(group.species.iter().map(|&species| vector(species)).collect(), times)
        };
        let mut right = timed(&mut costs.seconds.assembly, || {
            of_each(&|species| assembled.right_side(method, species, &previous[species]))
        });
        right.iter_mut().zip(offset).for_each(|(right, offset)| *right += offset);

        let solution = |values: &[f64], load: &[f64], corrections, factors| {
            let parts = |vector| {
                (0..group.species.len())
                    .map(move |own| part(vector, own, group.species.len(), times))
            };
            Solution {
                coefficients: parts(values).collect(),
                reacted: parts(load).collect(),
                corrections,
                factors,
            }
        };
        let (mut system, is_kept) = match (matrix, terms) {
            (Matrix::LinearPart(mut linear_part), Some(terms)) => {
                let terms = Terms {
                    mirrored: if method.mirrors_reactions { are_positive } else { &[] },
                    ..terms
                };
                let guess = of_each(&|species| {
                    space
                        .extend(&previous[species])
                        .into_iter()
                        .flat_map(|value| std::iter::repeat_n(value, times))
                        .collect()
                });
                timed(&mut costs.seconds.assembly, || {
                    terms.stabilize(&guess, assembled, &mut linear_part.couplings)
                })?;
                let newton = Newton {
                    terms,
                    linear_part: &linear_part,
                    right: &right,
                    approach: setup.approach,
                    reuses_factors: method.reuses_jacobian,
                    costs,
                };
                let largest = group
                    .species
                    .iter()
                    .flat_map(|&species| &previous[species])
                    .fold(0.0, |largest: f64, value| largest.max(value.abs()));
                let root = newton.solve(guess)?.ok_or(Error::NewtonFailed {
                    time: band.time(0.0),
                    dt: band.duration(),
                    largest,
                })?;
                return Ok(solution(&root.values, &root.load, root.corrections, None));
            }
            (Matrix::Factored(system), _) => (system, false),
            (Matrix::Deferred(matrix) | Matrix::LinearPart(matrix), _) => {
                let same =
                    last.filter(|last| last.approach == setup.approach && last.matrix == matrix);
                (
                    same.unwrap_or_else(|| {
                        timed(&mut costs.seconds.solve, || System::new(matrix, setup.approach))
                    }),
                    true,
                )
            }
        };
        let values = timed(&mut costs.seconds.solve, || system.solve(&right, 0.0))
            .map_err(|why| setup.unsolved(&right, why))?;
        costs.work.add_solves(&mut system);
        let factors = is_kept.then_some(system);
        let load = timed(&mut costs.seconds.errors, || {
            terms.map_or(Ok(Vec::new()), |terms| terms.assemble(&values, None))
        })
        // Linear terms were finite at u = 0.
        .map_err(|_| setup.overflow())?;
        Ok(solution(&values, &load, Vec::new(), factors))
    }
}
