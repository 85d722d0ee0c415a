//! Fixes the mean of a constraint that its equations determine only up to a constant on a component of Γ.
//!
//! Each such component gets the mean of the known solution, or 0, and a Lagrange multiplier: a uniform source
//! that makes the equations solvable. If the data are compatible, the multiplier is a discretization error.

use super::assembler::{Context, Unknowns};
use super::parts::{Part, Parts};
use super::transport::Transports;
use super::{GroupSpaces, form};
use crate::error::{Error, Result, interned};
use crate::linear::{BlockMatrix, Border, Constant, NullSpaces, NullVector};
use crate::model::Model;
use crate::program::Load;
use crate::program::Unknown::{Number, Species};

#[derive(Default)]
pub(crate) struct MeanConstraints(Vec<MeanConstraint>);

/// The mean constraint of one species on one connected component of the band.
struct MeanConstraint {
    species: usize,
    /// The index in the border of its first multiplier.
    first: usize,
    /// The prescribed ∫∫ u q ds dt for each basis function q in time.
    targets: Vec<f64>,
    /// The rows of the equations that get the multiplier.
    unknowns: Vec<usize>,
    /// The index of each value that occurs in those equations, with its weight.
    coupled: Vec<(usize, f64)>,
}

/// The amount by which the right side of a constraint violates its compatibility condition on a component of Γ.
#[derive(Clone, Copy, Default)]
pub(crate) struct Imbalance {
    pub(crate) species: usize,
    /// The excess per unit of area and time.
    pub(crate) mean: f64,
    /// The excess integrated over the component and the slab.
    pub(crate) whole: f64,
    /// The sum of the absolute values of the terms that should cancel.
    pub(crate) size: f64,
}

impl Imbalance {
    pub(crate) fn fraction(&self) -> f64 {
        if self.whole == 0.0 { 0.0 } else { self.whole.abs() / self.size }
    }

    pub(crate) fn error(&self, model: &Model, time: f64) -> Error {
        Error::Incompatible {
            species: interned(&model.program.species[self.species].name),
            time,
            mean: self.mean,
        }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        if other.fraction() > self.fraction() { other } else { self }
    }
}

impl MeanConstraints {
    /// Adds to the border the rows and columns that make the sparse matrix nonsingular, and then the mean
    /// constraints that make the bordered matrix nonsingular.
    pub(crate) fn new(
        domains: &GroupSpaces,
        matrix: &mut BlockMatrix,
        border: &mut Border,
    ) -> Result<Self> {
        let (group, program) = (domains.group, &domains.discretization.program);
        if group.null_space.is_empty() {
            return Ok(Self::default());
        }
        let all = &program.species;
        let declared: Vec<usize> =
            group.null_space.iter().map(|&species| group.place(Species(species))).collect();
        let spaces = NullSpaces::new(matrix, &declared);
        let null_vectors = |component| {
            [&Border::zeros(0), &*border].map(|border| spaces.null_vectors(component, border))
        };
        let found: Vec<_> = spaces.components.iter().map(null_vectors).collect();
        let (mut constraints, mut parts) = (Vec::new(), Parts::new());
        for (component, [in_sparse, [free, totals]]) in spaces.components.iter().zip(found) {
            let constants = &component.constants;
            for (index, constant) in constants.iter().enumerate() {
                if in_sparse.iter().flatten().any(|null| null.constant == index) {
                    border.regularize(
                        matrix,
                        constant.species,
                        spaces.regularization_node(constant),
                    );
                }
            }
            // A density in a volume has no natural mean to prescribe. Pseudo-time stepping keeps the totals of u0 instead.
            let mut involved = free.iter().chain(&totals).flat_map(|null| &null.factors);
            let has_no_mean = |species: usize| {
                program.is_in_volume(species)
                    && (all[species].has_short_form || all[species].evolves)
            };
            if involved.any(|&(index, _)| has_no_mean(group.species[constants[index].species])) {
                let names: Vec<&str> =
                    group.null_space.iter().map(|&species| all[species].name.as_str()).collect();
                return Err(Error::Undetermined { species: names.join(" and ") });
            }
            let indices =
                |vectors: &[NullVector]| vectors.iter().map(|null| null.constant).collect();
            for (free, sourced, is_constant) in pair_up(indices(&free), indices(&totals)) {
                // A steady state has the totals of u0 that its equations conserve.
                let is_total =
                    |null: &&NullVector| null.constant == sourced && null.factors.len() > 1;
                let total = totals.iter().find(is_total).filter(|_| program.is_stationary);
                let signed = |&(index, factor): &(usize, f64)| {
                    (
                        &constants[index],
                        factor
                            * matrix
                                .diagonal(constants[index].species)
                                .iter()
                                .sum::<f64>()
                                .signum(),
                    )
                };
                let terms = total.map_or(vec![(&constants[free], 1.0)], |total| {
                    total.factors.iter().map(signed).collect()
                });
                let mean = Mean {
                    terms,
                    sourced: &constants[sourced],
                    is_constant: is_constant && total.is_none(),
                };
                constraints.push(mean.add(domains, matrix, &spaces, border, &mut parts)?);
            }
        }
        Ok(Self(constraints))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Sets the rows of the mean constraints in the right side of a bordered system.
    /// The system's solution is an update to `from`; an empty `from` stands for 0.
    pub(crate) fn complete(&self, right: &mut [f64], border: &Border, from: &[f64]) {
        let tail = right.len() - border.len();
        for MeanConstraint { first, targets, .. } in &self.0 {
            for (row, target) in (*first..).zip(targets) {
                right[tail + row] = target - border.product(row, from)[0];
            }
        }
    }

    /// The largest imbalance of any constraint, from the multipliers in the `tail` of a bordered solution.
    /// `u` is the full solution, not an update, and `right` is the full right side.
    pub(crate) fn imbalance(
        &self,
        border: &Border,
        tail: &[f64],
        [u, right]: [&[f64]; 2],
    ) -> Imbalance {
        let of_constraint =
            |MeanConstraint { species, first, targets, unknowns, coupled }: &MeanConstraint| {
                let measures = (*first..first + targets.len())
                    .map(|row| (border.columns[row].iter().sum::<f64>(), tail[row]));
                let (measure, whole) = measures.fold((0.0, 0.0), |(a, b), (measure, source)| {
                    (a + measure, b + measure * source)
                });
                let of_values = coupled.iter().map(|&(index, weight)| (weight * u[index]).abs());
                let size = unknowns.iter().map(|&index| right[index].abs()).chain(of_values).sum();
                Imbalance { species: *species, mean: whole / measure, whole, size }
            };
        self.0.iter().map(of_constraint).fold(Imbalance::default(), Imbalance::max)
    }
}

/// A sum of means that is to be prescribed.
struct Mean<'a> {
    /// Each constant over which a mean is taken, with its factor.
    terms: Vec<(&'a Constant, f64)>,
    /// The constant whose equations get the multiplier.
    sourced: &'a Constant,
    /// Whether the null vector is a constant function.
    is_constant: bool,
}

impl Mean<'_> {
    /// Adds to the border a row and a column for each basis function in time.
    fn add(
        self,
        domains: &GroupSpaces,
        matrix: &BlockMatrix,
        spaces: &NullSpaces,
        border: &mut Border,
        parts: &mut Parts,
    ) -> Result<MeanConstraint> {
        let (group, dofs, first, sourced) =
            (domains.group, matrix.dofs(), border.len(), self.sourced);
        let time_dofs = dofs.time_dofs;
        let space_time_dofs = |nodes: &'_ [usize]| {
            nodes
                .iter()
                .flat_map(|&node| (0..time_dofs).map(move |time_dof| (node, time_dof)))
                .collect::<Vec<_>>()
        };
        let mut targets = vec![0.0; time_dofs];
        for (test, target) in targets.iter_mut().enumerate() {
            let [mut row, mut column] = [(); 2].map(|()| vec![0.0; matrix.size()]);
            for &(Constant { species, nodes }, factor) in &self.terms {
                let (own, of_source) = (group.species[*species], group.species[sourced.species]);
                let weight = |weights: &[f64], node: usize, time_dof: usize| {
                    weights[(node * time_dofs + time_dof) * (time_dofs + 1) + test]
                };
                let [weights, _] =
                    moments(&domains.of_species(of_source), of_source, self.is_constant, parts)?;
                for (node, time_dof) in space_time_dofs(&sourced.nodes) {
                    column[dofs.place(sourced.species, node) + time_dof] =
                        weight(weights, node, time_dof);
                }
                let [weights, moments] =
                    moments(&domains.of_species(own), own, self.is_constant, parts)?;
                for (node, time_dof) in space_time_dofs(nodes) {
                    row[dofs.place(*species, node) + time_dof] =
                        factor * weight(weights, node, time_dof);
                }
                *target += factor
                    * nodes
                        .iter()
                        .filter_map(|node| moments.get(node * time_dofs + test))
                        .sum::<f64>();
            }
            border.push(row, column, 0.0);
        }
        let coupled = spaces.row_sums(sourced.species).flat_map(|(other, sums)| {
            space_time_dofs(&sourced.nodes).into_iter().map(move |(node, time_dof)| {
                (dofs.place(other, node) + time_dof, sums[node] / time_dofs as f64)
            })
        });
        let unknowns = space_time_dofs(&sourced.nodes)
            .into_iter()
            .map(|(node, time_dof)| dofs.place(sourced.species, node) + time_dof)
            .collect();
        Ok(MeanConstraint {
            species: group.species[sourced.species],
            first,
            targets,
            unknowns,
            coupled: coupled.collect(),
        })
    }
}

/// Matches the right null vectors (`free`) with the left ones (`sourced`), each named by its constant. Returns the
/// constant that gets a mean, the one whose equations get the multiplier, and whether the null vector is constant.
fn pair_up(mut free: Vec<usize>, mut sourced: Vec<usize>) -> Vec<(usize, usize, bool)> {
    let both: Vec<usize> = free.extract_if(.., |index| sourced.contains(index)).collect();
    sourced.retain(|index| !both.contains(index));
    let mut pairs: Vec<_> = both.into_iter().map(|index| (index, index, true)).collect();
    pairs.extend(free.into_iter().map(|index| (index, sourced.pop().unwrap_or(index), true)));
    pairs.extend(sourced.into_iter().map(|index| (index, index, false)));
    pairs
}

/// ∫∫ v q ds dt as a block with a number, and ∫∫ u v ds dt for the u whose mean the species is to have:
/// its known solution, or 0. That u is u0 instead if the null vector is not constant, as for the steady state
/// of an advection, and for the short form, which describes the steady state of a density.
fn moments<'p>(
    context: &Context,
    species: usize,
    is_constant: bool,
    parts: &'p mut Parts,
) -> Result<[&'p [f64]; 2]> {
    let (test, entry) = (Species(species), &context.model.program.species[species]);
    let keys = [Part::Block([test, Number(0)]), Part::Load(test)];
    if !parts.contains_key(&keys[0]) {
        let value = Some(entry.initial)
            .filter(|_| entry.solution.is_some() || entry.has_short_form || !is_constant);
        let target = Load { test, value, flux: None };
        let integrals = form::mean_constraint(context.method, context.domain, &target);
        // The moments are keyed by a number that stands for any, and so has no copies.
        Context { pieces: &[], ..*context }.assemble(
            &integrals,
            Unknowns::default(),
            &Transports::new(),
            parts,
        )?;
    }
    Ok(keys.map(|key| parts.get(&key).map_or(&[][..], |values| values)))
}
