//! The equations of one group on one slab or at one instant, and their solution.

use super::newton::{Newton, Root};
use super::operator::{Operator, Unfactored};
use super::report::{Costs, timed};
use super::setup::{AllFixed, Setup};
use crate::assembly::{FixedTerms, GroupTerms, Imbalance, Share, Walled, stacked_matrix};
use crate::error::{Error, Result};
use crate::linear::{BlockMatrix, Border, Numbering, System};
use crate::problem::{Group, Interaction, Unknown};

pub(super) struct Equations {
    pub(super) group: &'static Group,
    left: LeftSide,
    /// N(0) of a linear group, or nothing.
    offset: Vec<f64>,
    walled: Walled,
}

enum LeftSide {
    Factored(Box<Operator>),
    /// On a surface at rest: the last slab's factors may serve.
    Deferred(Unfactored),
    /// Only the fixed terms, since the others are not linear.
    Fixed(BlockMatrix, &'static Interaction),
}

/// What the equations start from, for all groups.
#[derive(Clone, Copy, Default)]
pub(super) struct Start<'a> {
    /// Each species' values where it lives, and each number's.
    pub(super) values: &'a [Vec<f64>],
    pub(super) numbers: &'a [f64],
    /// For each species, whether its equation keeps it at zero or above; or empty.
    pub(super) are_positive: &'a [bool],
    /// Each species' trend in the last slab if it is likely to go on, or empty; and this slab's length over that one's.
    pub(super) trends: &'a [Vec<f64>],
    pub(super) lengthening: f64,
    /// For each species, the relative error that may be left; or empty.
    pub(super) slacks: &'a [f64],
}

impl Start<'_> {
    /// The values at the start, continued in time.
    fn guess(&self, setup: &Setup, group: &Group) -> Vec<f64> {
        let stages = setup.method.stages();
        let of_species = |&own: &usize| {
            let values = setup.region(setup.home(own).0).space.extend(&self.values[own]);
            let (trends, mut guess) =
                (self.trends.get(own).map_or(&[][..], Vec::as_slice), Vec::new());
            for (node, value) in values.into_iter().enumerate() {
                // A larger one belongs to a transient that does not go on, and could cross zero.
                let rise = trends
                    .get(node)
                    .map(|trend| 2.0 * self.lengthening * trend)
                    .filter(|own| own.abs() < 0.5 * value.abs())
                    .unwrap_or(0.0);
                guess.extend(setup.method.in_time.nodes.iter().map(|phase| value + phase * rise));
            }
            guess
        };
        let mut guess =
            numbering(setup, group).join(group.species.iter().map(of_species).collect());
        guess.extend(
            group
                .numbers
                .iter()
                .flat_map(|&own| std::iter::repeat_n(self.numbers[own], stages + 1)),
        );
        guess
    }

    /// That of a group. A constraint magnifies the errors of the others.
    fn slack(&self, setup: &Setup, group: &Group) -> f64 {
        let of_species = |&own: &usize| self.slacks.get(own).copied().unwrap_or(0.0);
        let evolves = group.unknowns().all(|own| setup.model.definition.evolves(own));
        group.species.iter().map(of_species).reduce(f64::min).filter(|_| evolves).unwrap_or(0.0)
    }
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
        fixed: &mut AllFixed,
        costs: &mut Costs,
    ) -> Result<Self> {
        let (shares, (layout, approach)) = (setup.shares(group), setup.solver(group));
        let mut matrices: Vec<_> = shares
            .iter()
            .map(|own| fixed[region(own)].take_matrix(&own.context, own.group))
            .collect();
        let (mut matrix, walled) = match layout.stack {
            Some(_) => {
                timed(&mut costs.seconds.assembly, || stacked_matrix(layout, &shares, matrices))?
            }
            None => (matrices.swap_remove(0), Walled::default()),
        };
        if let Some(interaction) = group.interaction.as_ref().filter(|own| !own.is_linear) {
            return Ok(Self {
                group,
                left: LeftSide::Fixed(matrix, interaction),
                offset: Vec::new(),
                walled,
            });
        }
        let (offset, border) = match setup.terms(group) {
            Some(terms) => timed(&mut costs.seconds.assembly, || {
                let [sparse, width] = terms.sizes();
                let zeros = vec![0.0; sparse + group.numbers.len() * width];
                terms.stabilize(&zeros, &of_shares(&terms, fixed), &mut matrix)?;
                terms.assemble(&zeros, Some(&mut matrix))
            })?,
            None => (Vec::new(), Border::zeros(0)),
        };
        timed(&mut costs.seconds.solve, || {
            let whole = Unfactored::new(setup, group, (matrix, border), &mut costs.work)?;
            let left = match setup.space.geometry.band.is_at_rest() {
                true => LeftSide::Deferred(whole),
                false => LeftSide::Factored(Box::new(whole.factor(*approach, None))),
            };
            Ok(Self { group, left, offset, walled })
        })
    }

    /// `last` is the last slab's `factors`.
    pub(super) fn solve(
        self,
        setup: &Setup,
        fixed: &AllFixed,
        start: Start,
        last: Option<System>,
        costs: &mut Costs,
    ) -> Result<Solution> {
        let Self { group, left, offset, walled } = self;
        let mut right =
            timed(&mut costs.seconds.assembly, || right_side(setup, group, fixed, start))?;
        right.iter_mut().zip(offset).for_each(|(right, offset)| *right += offset);
        walled.0.into_iter().for_each(|(place, value)| right[place] = value);
        let (mut operator, is_kept) = match left {
            LeftSide::Factored(operator) => (*operator, false),
            LeftSide::Deferred(whole) => (
                timed(&mut costs.seconds.solve, || whole.factor(setup.solver(group).1, last)),
                true,
            ),
            LeftSide::Fixed(matrix, interaction) => {
                let root = iterate(
                    setup,
                    setup.terms_with(group, interaction),
                    (fixed, matrix, &right),
                    start,
                    costs,
                )?;
                return Ok(Solution::new(setup, group, root, None));
            }
        };
        let values = timed(&mut costs.seconds.solve, || match start.slack(setup, group) {
            slack
                if slack > 0.0
                    && group.numbers.is_empty()
                    && setup.solver(group).1.needs_mass() =>
            {
                operator.improve(start.guess(setup, group), &right, slack, &mut costs.work)
            }
            slack => operator.solve([&right, &[]], slack, &mut costs.work),
        })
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
        let (numbering, stages) = (numbering(setup, group), setup.method.stages());
        let sparse = numbering.size(setup.solver(group).0.pattern.nodes());
        let parts = |vector: &[f64]| {
            let vector = vector.get(..sparse).unwrap_or_default();
            (0..numbering.species).map(|own| numbering.part(vector, own)).collect()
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

fn numbering<'a>(setup: &'a Setup, group: &Group) -> Numbering<'a> {
    setup.solver(group).0.numbering(group.species.len(), setup.method.stages())
}

/// The number of a share's region.
fn region(share: &Share) -> usize {
    share.volume.map_or(0, |(volume, _)| volume + 1)
}

fn of_shares<'a>(terms: &GroupTerms, fixed: &'a AllFixed) -> Vec<&'a FixedTerms> {
    terms.shares.iter().map(|own| &fixed[region(own)]).collect()
}

/// The fixed part of a species' right side, given its values at the bottom.
pub(super) fn fixed_right_side(
    setup: &Setup,
    fixed: &AllFixed,
    species: usize,
    previous: &[f64],
) -> Vec<f64> {
    let (region, own) = setup.home(species);
    let mut right = fixed[region].right_side(&setup.region(region).context(), own, previous);
    if region > 0 {
        right.iter_mut().zip(fixed[0].load(species)).for_each(|(sum, inflow)| *sum += inflow);
    }
    right
}

/// At an instant, a species that evolves is held at its values.
fn right_side(
    setup: &Setup,
    group: &'static Group,
    fixed: &AllFixed,
    start: Start,
) -> Result<Vec<f64>> {
    let of_species = |&own: &usize| {
        let is_held = setup.method.is_instant() && !group.instant.contains(&Unknown::Species(own));
        if is_held {
            start.values[own].clone()
        } else {
            fixed_right_side(setup, fixed, own, &start.values[own])
        }
    };
    let mut right = numbering(setup, group).join(group.species.iter().map(of_species).collect());
    if let Some(terms) = setup.terms(group) {
        right.extend(terms.carried(start.numbers)?);
    }
    Ok(right)
}

fn iterate(
    setup: &Setup,
    terms: GroupTerms,
    (fixed, mut linear_part, right): (&AllFixed, BlockMatrix, &[f64]),
    start: Start,
    costs: &mut Costs,
) -> Result<Root> {
    let (group, band) = (terms.group(), &setup.space.geometry.band);
    let terms = GroupTerms {
        mirrored: if setup.method.mirrors_reactions { start.are_positive } else { &[] },
        ..terms
    };
    let guess = start.guess(setup, group);
    timed(&mut costs.seconds.assembly, || {
        terms.stabilize(&guess, &of_shares(&terms, fixed), &mut linear_part)
    })?;
    let largest =
        guess[..terms.sizes()[0]].iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let root = Newton {
        setup,
        terms: &terms,
        linear_part: &linear_part,
        right,
        slack: if group.numbers.is_empty() && setup.reuses_jacobian {
            start.slack(setup, group)
        } else {
            0.0
        },
        costs,
    }
    .solve(guess)?;
    root.ok_or(Error::NewtonFailed { time: band.time(0.0), dt: band.duration(), largest })
}
