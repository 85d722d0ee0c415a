//! The equations of one group on one slab or at one instant, and their solution.

use super::newton::{Newton, Root};
use super::operator::{Operator, Unfactored};
use super::report::{Costs, timed};
use super::setup::Setup;
use crate::assembly::{FixedTerms, GroupTerms, Imbalance, interleave};
use crate::error::{Error, Result};
use crate::linear::{BlockMatrix, Border, System, part};
use crate::problem::{Group, Interaction, Unknown};

pub(super) struct Equations {
    pub(super) group: &'static Group,
    left: LeftSide,
    /// N(0) of a linear group, or nothing.
    offset: Vec<f64>,
}

enum LeftSide {
    Factored(Operator),
    /// On a surface at rest: the last slab's factors may serve.
    Deferred(Unfactored),
    /// Only the fixed terms, since the others are not linear.
    Fixed(BlockMatrix, &'static Interaction),
}

/// What the equations start from, for all groups.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    /// Each species' values, and each number's.
    pub(super) values: &'a [Vec<f64>],
    pub(super) numbers: &'a [f64],
    /// For each species, whether its equation keeps it at zero or above; or empty.
    pub(super) are_positive: &'a [bool],
}

pub(super) struct Solution {
    /// For each species, by node and then by stage.
    pub(super) coefficients: Vec<Vec<f64>>,
    /// For each species, what its reaction and its flux give each test function, or nothing.
    pub(super) reacted: Vec<Vec<f64>>,
    /// For each number, its value at each stage and at the top.
    pub(super) numbers: Vec<Vec<f64>>,
    pub(super) corrections: Vec<f64>,
    pub(super) imbalance: Imbalance,
    /// For the next slab.
    pub(super) factors: Option<System>,
}

impl Equations {
    /// Takes the group's matrices out of `fixed`, and does all that needs no solution.
    pub(super) fn new(
        setup: &Setup,
        group: &'static Group,
        fixed: &mut FixedTerms,
        costs: &mut Costs,
    ) -> Result<Self> {
        let mut matrix = fixed.take_matrix(&setup.context(), group);
        if let Some(interaction) = group.interaction.as_ref().filter(|own| !own.is_linear) {
            return Ok(Self {
                group,
                left: LeftSide::Fixed(matrix, interaction),
                offset: Vec::new(),
            });
        }
        let (offset, border) = match setup.terms(group) {
            Some(terms) => timed(&mut costs.seconds.assembly, || {
                let [sparse, width] = terms.sizes();
                let zeros = vec![0.0; sparse + group.numbers.len() * width];
                terms.stabilize(&zeros, fixed, &mut matrix)?;
                terms.assemble(&zeros, Some(&mut matrix))
            })?,
            None => (Vec::new(), Border::zeros(0)),
        };
        timed(&mut costs.seconds.solve, || {
            let whole = Unfactored::new(setup, group, (matrix, border), &mut costs.work)?;
            let left = match setup.space.geometry.band.is_at_rest() {
                true => LeftSide::Deferred(whole),
                false => LeftSide::Factored(whole.factor(setup.approach, None)),
            };
            Ok(Self { group, left, offset })
        })
    }

    /// `last` is the last slab's `factors`.
    pub(super) fn solve(
        self,
        setup: &Setup,
        fixed: &FixedTerms,
        start: Start,
        last: Option<System>,
        costs: &mut Costs,
    ) -> Result<Solution> {
        let Self { group, left, offset } = self;
        let mut right =
            timed(&mut costs.seconds.assembly, || right_side(setup, group, fixed, start))?;
        right.iter_mut().zip(offset).for_each(|(right, offset)| *right += offset);
        let (mut operator, is_kept) = match left {
            LeftSide::Factored(operator) => (operator, false),
            LeftSide::Deferred(whole) => {
                (timed(&mut costs.seconds.solve, || whole.factor(setup.approach, last)), true)
            }
            LeftSide::Fixed(matrix, interaction) => {
                let terms =
                    GroupTerms { context: setup.context(), group, interaction, mirrored: &[] };
                let root = iterate(setup, terms, (fixed, matrix, &right), start, costs)?;
                return Ok(Solution::new(setup, group, root, None));
            }
        };
        let values =
            timed(&mut costs.seconds.solve, || operator.solve([&right, &[]], 0.0, &mut costs.work))
                .map_err(|why| setup.unsolved(&right, why))?;
        // Only the balance of mass needs this. Linear terms were finite at u = 0.
        let reacting = setup.terms(group).filter(|_| !setup.method.is_instant());
        let load = timed(&mut costs.seconds.errors, || {
            reacting.map(|terms| terms.assemble(&values, None)).transpose()
        });
        let load = load.map_err(|_| setup.overflow())?.map_or(Vec::new(), |(load, _)| load);
        let root = Root {
            imbalance: operator.imbalance(&values, &right),
            values,
            load,
            corrections: Vec::new(),
        };
        Ok(Solution::new(setup, group, root, is_kept.then(|| operator.into_factors())))
    }
}

impl Solution {
    fn new(setup: &Setup, group: &Group, root: Root, factors: Option<System>) -> Self {
        let (count, stages) = (group.species.len(), setup.method.stages());
        let sparse = setup.space.nodes.len() * count * stages;
        let parts = |vector: &[f64]| {
            let vector = vector.get(..sparse).unwrap_or_default();
            (0..count).map(|own| part(vector, own, count, stages)).collect()
        };
        Self {
            coefficients: parts(&root.values),
            reacted: parts(&root.load),
            numbers: root.values[sparse..].chunks(stages + 1).map(<[f64]>::to_vec).collect(),
            corrections: root.corrections,
            imbalance: root.imbalance,
            factors,
        }
    }
}

/// At an instant, a species that evolves is held at its values.
fn right_side(
    setup: &Setup,
    group: &'static Group,
    fixed: &FixedTerms,
    start: Start,
) -> Result<Vec<f64>> {
    let of_species = |&own: &usize| {
        let is_held = setup.method.is_instant() && !group.instant.contains(&Unknown::Species(own));
        if is_held {
            start.values[own].clone()
        } else {
            fixed.right_side(&setup.context(), own, &start.values[own])
        }
    };
    let mut right =
        interleave(group.species.iter().map(of_species).collect(), setup.method.stages());
    if let Some(terms) = setup.terms(group) {
        right.extend(terms.carried(start.numbers)?);
    }
    Ok(right)
}

/// Newton's method from the values at the start, which it takes to be constant in time.
fn iterate(
    setup: &Setup,
    terms: GroupTerms,
    (fixed, mut linear_part, right): (&FixedTerms, BlockMatrix, &[f64]),
    start: Start,
    costs: &mut Costs,
) -> Result<Root> {
    let (group, stages, band) = (terms.group, setup.method.stages(), &setup.space.geometry.band);
    let terms = GroupTerms {
        mirrored: if setup.method.mirrors_reactions { start.are_positive } else { &[] },
        ..terms
    };
    let of_species = |&own: &usize| {
        let values = setup.space.extend(&start.values[own]).into_iter();
        values.flat_map(|value| std::iter::repeat_n(value, stages)).collect()
    };
    let mut guess = interleave(group.species.iter().map(of_species).collect(), stages);
    guess.extend(
        group.numbers.iter().flat_map(|&own| std::iter::repeat_n(start.numbers[own], stages + 1)),
    );
    timed(&mut costs.seconds.assembly, || terms.stabilize(&guess, fixed, &mut linear_part))?;
    let largest =
        guess[..terms.sizes()[0]].iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let root = Newton { setup, terms, linear_part: &linear_part, right, costs }.solve(guess)?;
    root.ok_or(Error::NewtonFailed { time: band.time(0.0), dt: band.duration(), largest })
}
