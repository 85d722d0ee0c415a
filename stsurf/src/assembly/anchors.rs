//! The mean of a constraint that its equations fix only up to a constant on a piece of Γ.
//!
//! Each such piece gets the mean of the known solution, or 0, and a uniform source of its own that
//! makes the equations solvable. If the data are compatible, that source is an error of the method.

use super::assembler::{Context, Unknowns};
use super::integral::{Integral, Region, Term};
use super::parts::{Part, Parts};
use super::transport::Transports;
use crate::error::{Error, Result};
use crate::linear::{BlockMatrix, Border, Constants};
use crate::problem::Unknown::{Number, Species};
use crate::problem::{Block, Column, Group, Kernel, Load, Model, Tape};

/// A kernel whose one output is 1.
static TAPE: Tape = Tape::new("constant 0 4607182418800017408\noutput 0 0");
static ONE: Kernel = Kernel::taped(&TAPE, &[], 1);

#[derive(Default)]
pub(crate) struct Anchors(Vec<Anchor>);

/// One species on one connected part of the band.
struct Anchor {
    species: usize,
    /// Its first unknown in the border, and ∫∫ u q ds dt for each stage q.
    first: usize,
    targets: Vec<f64>,
    /// The places of its equations.
    unknowns: Vec<usize>,
    /// The places of the values that its equation holds, each with its weight.
    held: Vec<(usize, f64)>,
}

/// What the right side of a constraint's equation has too much on a piece of Γ.
#[derive(Clone, Copy, Default)]
pub(crate) struct Imbalance {
    pub(crate) species: usize,
    /// For each area and time, in all, and the sum of the sizes of the terms that it is left from.
    pub(crate) mean: f64,
    pub(crate) whole: f64,
    pub(crate) size: f64,
}

impl Imbalance {
    pub(crate) fn fraction(&self) -> f64 {
        if self.whole == 0.0 { 0.0 } else { self.whole.abs() / self.size }
    }

    pub(crate) fn error(&self, model: &Model, time: f64) -> Error {
        Error::Incompatible {
            species: model.definition.species[self.species].name,
            time,
            mean: self.mean,
        }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        if other.fraction() > self.fraction() { other } else { self }
    }
}

impl Anchors {
    /// Adds to the border whatever makes the sparse matrix regular, and then the whole.
    pub(crate) fn new(
        context: &Context,
        group: &Group,
        matrix: &mut BlockMatrix,
        border: &mut Border,
    ) -> Result<Self> {
        let all = context.model.definition.species;
        let open: Vec<usize> =
            (0..group.species.len()).filter(|&own| !all[group.species[own]].evolves).collect();
        let floating = if open.is_empty() { Vec::new() } else { matrix.floating() };
        if !floating.is_empty() && border.len() == 0 {
            let names: Vec<_> = open.iter().map(|&own| all[group.species[own]].name).collect();
            return Err(Error::Undetermined { species: names.join(" and ") });
        }
        // The numbers may fix it.
        floating.into_iter().for_each(|node| border.pin(matrix, 0, node));
        if open.is_empty() || matrix.layout.stack.is_some() {
            return Ok(Self::default());
        }
        let (constants, mut anchors, mut parts) =
            (Constants::new(matrix), Vec::new(), Parts::new());
        let found = |nodes| {
            [&Border::zeros(0), &*border].map(|border| constants.free(nodes, &open, border))
        };
        let found: Vec<_> = constants.components.iter().map(|nodes| found(nodes)).collect();
        let (stages, count, size) = (context.method.stages(), group.species.len(), matrix.size());
        for (nodes, [in_sparse, in_whole]) in constants.components.iter().zip(found) {
            for &place in open
                .iter()
                .filter(|own| in_sparse.iter().flatten().any(|null| null.species == **own))
            {
                border.pin(matrix, place, constants.firmest(nodes, place));
            }
            let unknown = |place: usize, (node, stage): (usize, usize)| {
                (node * count + place) * stages + stage
            };
            let pairs =
                || nodes.iter().flat_map(|&node| (0..stages).map(move |stage| (node, stage)));
            let [with_constant, totals] = in_whole;
            let with_source = totals.iter().map(|own| own.species).collect();
            for (free, fed, is_constant) in
                pair_up([with_constant.iter().map(|own| own.species).collect(), with_source])
            {
                // A steady state has the totals of u0 that its equations conserve.
                let total = totals.iter().find(|own| {
                    own.species == fed
                        && own.factors.len() > 1
                        && context.model.definition.is_stationary
                });
                let factors: Vec<(usize, f64)> = match total {
                    Some(own) => own
                        .factors
                        .iter()
                        .map(|&(place, factor)| {
                            (place, factor * matrix.diagonal(place).iter().sum::<f64>().signum())
                        })
                        .collect(),
                    None => vec![(free, 1.0)],
                };
                let (first, mut targets) = (border.len(), vec![0.0; stages]);
                let (mut rows, mut columns) =
                    (vec![vec![0.0; size]; stages], vec![vec![0.0; size]; stages]);
                for &(place, factor) in &factors {
                    let [weights, moments] = moments(
                        context,
                        group.species[place],
                        is_constant && total.is_none(),
                        &mut parts,
                    )?;
                    for test in 0..stages {
                        for at @ (node, stage) in pairs() {
                            let weight = weights[(node * stages + stage) * (stages + 1) + test];
                            (rows[test][unknown(place, at)], columns[test][unknown(fed, at)]) =
                                (factor * weight, weight);
                        }
                        targets[test] += factor
                            * nodes
                                .iter()
                                .filter_map(|node| moments.get(node * stages + test))
                                .sum::<f64>();
                    }
                }
                for (row, column) in rows.into_iter().zip(columns) {
                    border.push(row, column, 0.0);
                }
                let held = constants.weights(fed).flat_map(|(other, weights)| {
                    pairs().map(move |at| (unknown(other, at), weights[at.0] / stages as f64))
                });
                let unknowns = pairs().map(|at| unknown(fed, at)).collect();
                anchors.push(Anchor {
                    species: group.species[fed],
                    first,
                    targets,
                    unknowns,
                    held: held.collect(),
                });
            }
        }
        Ok(Self(anchors))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Completes the right side of a bordered system whose solution is to be added to `from`, which
    /// may be empty.
    pub(crate) fn complete(&self, right: &mut [f64], border: &Border, from: &[f64]) {
        let tail = right.len() - border.len();
        for Anchor { first, targets, .. } in &self.0 {
            for (row, target) in (*first..).zip(targets) {
                right[tail + row] = target - border.product(row, from)[0];
            }
        }
    }

    /// The largest, from the `tail` of a bordered solution. `u` and `right` are the whole values and
    /// right side.
    pub(crate) fn imbalance(
        &self,
        border: &Border,
        tail: &[f64],
        [u, right]: [&[f64]; 2],
    ) -> Imbalance {
        let of_anchor = |Anchor { species, first, targets, unknowns, held }: &Anchor| {
            let measures = (*first..first + targets.len())
                .map(|row| (border.columns[row].iter().sum::<f64>(), tail[row]));
            let (measure, whole) = measures
                .fold((0.0, 0.0), |(a, b), (measure, source)| (a + measure, b + measure * source));
            let of_values = held.iter().map(|&(place, weight)| (weight * u[place]).abs());
            let size = unknowns.iter().map(|&place| right[place].abs()).chain(of_values).sum();
            Imbalance { species: *species, mean: whole / measure, whole, size }
        };
        self.0.iter().map(of_anchor).fold(Imbalance::default(), Imbalance::max)
    }
}

/// From the species with a free constant and those whose equations sum to 0: each species that gets
/// a mean, the one whose equation gets the source, and whether what is free is a constant.
fn pair_up([mut free, mut fed]: [Vec<usize>; 2]) -> Vec<(usize, usize, bool)> {
    let both: Vec<usize> = free.extract_if(.., |own| fed.contains(own)).collect();
    fed.retain(|own| !both.contains(own));
    let mut pairs: Vec<_> = both.into_iter().map(|own| (own, own, true)).collect();
    pairs.extend(free.into_iter().map(|own| (own, fed.pop().unwrap_or(own), true)));
    pairs.extend(fed.into_iter().map(|own| (own, own, false)));
    pairs
}

/// ∫∫ v q ds dt as a block with a number, and ∫∫ u v ds dt for the u whose mean the species is to have:
/// its known solution, or 0. If what is free is no constant, as for the steady state of a drift, it
/// is u0. So it is for the short form, which is the steady state of a density.
fn moments<'p>(
    context: &Context,
    species: usize,
    is_constant: bool,
    parts: &'p mut Parts,
) -> Result<[&'p [f64]; 2]> {
    let (test, definition, rule) =
        (Species(species), context.model.definition, &context.method.assembly.support);
    let (own, keys) =
        (&definition.species[species], [Part::Block([test, Number(0)]), Part::Load(test)]);
    if !parts.contains_key(&keys[0]) {
        let (u_v, value) = (
            Some(Column(0)),
            Some(own.initial)
                .filter(|_| own.solution.is_some() || own.has_short_form || !is_constant),
        );
        let block = Block {
            test,
            trial: Number(0),
            has_rate: false,
            is_uniform: true,
            u_v,
            grad_u_v: None,
            u_grad_v: None,
            grad_u_grad_v: None,
        };
        let load = Load { test, value, flux: None };
        let integrals = [
            Integral::plain(Region::Support, rule, vec![Term::Block(&block)]).with(&ONE, [""; 2]),
            Integral::plain(
                Region::Support,
                rule,
                Vec::from_iter(value.map(|_| Term::Load(&load))),
            )
            .with(&definition.initial, ["u"; 2]),
        ];
        context.assemble(&integrals, Unknowns::default(), &Transports::new(), parts)?;
    }
    Ok(keys.map(|key| parts.get(&key).map_or(&[][..], |own| own)))
}
