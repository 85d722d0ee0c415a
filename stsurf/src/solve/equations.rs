//! Sets up and solves the equations of one group of coupled unknowns, on one slab or at one instant.

use super::costs::{Costs, timed};
use super::newton::{Newton, Root};
use super::operator::{Operator, Unfactored};
use super::setup::Setup;
use super::start::Start;
use crate::assembly::{Dirichlet, GroupTerms, Imbalance, LinearPart};
use crate::error::{Error, Result};
use crate::geometry::End;
use crate::linear::{BlockMatrix, Border, System};
use crate::program::{Group, Unknown};

pub(crate) struct Equations {
    left: LeftSide,
    /// N(0) of a linear group. Empty if the group has no such terms or is nonlinear.
    offset: Vec<f64>,
    dirichlet: Dirichlet,
}

enum LeftSide {
    Factored(Box<Operator>),
    /// On a surface at rest, factoring waits, since the previous slab's factors may serve.
    Deferred(Unfactored),
    /// Only the linear part of a nonlinear group. Newton's method adds the rest.
    Nonlinear(BlockMatrix),
}

pub(crate) struct Solution {
    /// For each species, indexed by node and then by basis function in time.
    pub(crate) coefficients: Vec<Vec<f64>>,
    /// For each species, the load of its reaction and its flux on each test function; empty if it has none.
    pub(crate) nonlinear_loads: Vec<Vec<f64>>,
    /// For each copy of each number, its value at each node in time and at the top.
    pub(crate) numbers: Vec<Vec<f64>>,
    pub(crate) corrections: Vec<f64>,
    pub(crate) imbalance: Imbalance,
    /// The factorization, if the next slab may reuse it.
    pub(crate) factors: Option<System>,
}

impl Equations {
    /// Takes the group's matrices out of `linear_part`, and does all the work that needs no previous solution.
    pub(crate) fn new(
        setup: &Setup,
        group: &Group,
        linear_part: &mut [LinearPart],
        costs: &mut Costs,
    ) -> Result<Self> {
        let (mut matrix, dirichlet) = timed(&mut costs.seconds.assembly, || {
            setup.spaces(group).take_matrix(setup.layout(group), linear_part)
        })?;
        if !group.is_linear {
            return Ok(Self { left: LeftSide::Nonlinear(matrix), offset: Vec::new(), dirichlet });
        }
        let (offset, border) = match setup.terms(group) {
            Some(terms) => timed(&mut costs.seconds.assembly, || {
                let [sparse, width] = terms.sizes();
                let zeros = vec![0.0; sparse + terms.copies().len() * width];
                terms.stabilize(&zeros, linear_part, &mut matrix)?;
                terms.assemble(&zeros, Some(&mut matrix))
            })?,
            None => (Vec::new(), Border::zeros(0)),
        };
        timed(&mut costs.seconds.solve, || {
            let whole = Unfactored::new(setup, group, matrix, border, &mut costs.work)?;
            let left = match setup.discretization.bands().all(|band| band.is_at_rest()) {
                true => LeftSide::Deferred(whole),
                false => LeftSide::Factored(Box::new(whole.factor(setup.approach(group), None))),
            };
            Ok(Self { left, offset, dirichlet })
        })
    }

    /// `last` is the [`Solution::factors`] of the previous slab.
    pub(crate) fn solve(
        self,
        setup: &Setup,
        group: &Group,
        linear_part: &[LinearPart],
        start: Start,
        last: Option<System>,
        costs: &mut Costs,
    ) -> Result<Solution> {
        let Self { left, offset, dirichlet } = self;
        let mut right =
            timed(&mut costs.seconds.assembly, || right_side(setup, group, linear_part, start))?;
        right.iter_mut().zip(offset).for_each(|(right, offset)| *right += offset);
        dirichlet.set_right_side(&mut right);
        let (mut operator, is_kept) = match left {
            LeftSide::Factored(operator) => (*operator, false),
            LeftSide::Deferred(whole) => (
                timed(&mut costs.seconds.solve, || whole.factor(setup.approach(group), last)),
                true,
            ),
            LeftSide::Nonlinear(matrix) => {
                let root =
                    solve_nonlinear(setup, group, linear_part, matrix, &right, start, costs)?;
                return Ok(Solution::new(setup, group, root, None));
            }
        };
        // A constraint magnifies errors, which a small residual does not show.
        let evolves = group.unknowns().all(|unknown| setup.model.program.evolves(unknown));
        let tolerance = if evolves { start.algebraic_tolerance(group) } else { 0.0 };
        let values = timed(&mut costs.seconds.solve, || {
            if tolerance > 0.0 && group.numbers.is_empty() && setup.approach(group).needs_mass() {
                let constant = start.constant_guess(setup, group);
                let guess = start.extrapolated(setup, group, &constant).unwrap_or(constant);
                operator.improve(guess, &right, tolerance, &mut costs.work)
            } else {
                operator.solve(&right, &[], tolerance, &mut costs.work)
            }
        })
        .map_err(|why| setup.unsolved(&right, why))?;
        // Only the mass balance needs this load. The terms were finite at u = 0, so a failure is an overflow.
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
        let (dofs, time_dofs) = (setup.dofs(group), setup.method.time_dofs());
        let sparse = dofs.size();
        let parts = |vector: &[f64]| {
            let vector = vector.get(..sparse).unwrap_or_default();
            (0..dofs.species()).map(|species| dofs.part(vector, species)).collect()
        };
        Self {
            coefficients: parts(&root.values),
            nonlinear_loads: parts(&root.load),
            numbers: root.values[sparse..].chunks(time_dofs + 1).map(<[f64]>::to_vec).collect(),
            corrections: root.corrections,
            imbalance: root.imbalance,
            factors,
        }
    }
}

/// The part of a species' right-hand side that depends on no unknown, given its values at the bottom.
pub(crate) fn linear_right_side(
    setup: &Setup,
    linear_part: &[LinearPart],
    species: usize,
    previous: &[f64],
) -> Vec<f64> {
    let domain = setup.discretization.domain_of(species);
    let mut right = linear_part[domain].right_side(&setup.context(domain), species, previous);
    for &(surface, _) in setup.model.program.domains[domain].kind.sides() {
        let first =
            setup.discretization.nodes_in(species, surface).start * setup.method.time_dofs();
        right[first..]
            .iter_mut()
            .zip(linear_part[surface].load(species))
            .for_each(|(sum, inflow)| *sum += inflow);
    }
    right
}

/// The right-hand side of a group. At an instant, a species that evolves is held at its values.
fn right_side(
    setup: &Setup,
    group: &Group,
    linear_part: &[LinearPart],
    start: Start,
) -> Result<Vec<f64>> {
    let of_species = |&species: &usize| {
        let is_held =
            setup.method.is_instant() && !group.instant.contains(&Unknown::Species(species));
        if is_held {
            start.values[species].clone()
        } else {
            let mut right = linear_right_side(setup, linear_part, species, &start.values[species]);
            let at_bottom = setup.method.in_time.values(End::Bottom.reference_time());
            for (rows, load) in right
                .chunks_mut(setup.method.time_dofs())
                .zip(start.missing_loads.get(species).into_iter().flatten())
            {
                rows.iter_mut().zip(at_bottom).for_each(|(row, shape)| *row += load * shape);
            }
            right
        }
    };
    let mut right = setup.dofs(group).join(group.species.iter().map(of_species).collect());
    if let Some(terms) = setup.terms(group) {
        right.extend(terms.carried(&start.numbers)?);
    }
    Ok(right)
}

fn solve_nonlinear(
    setup: &Setup,
    group: &Group,
    linear_part: &[LinearPart],
    mut matrix: BlockMatrix,
    right: &[f64],
    start: Start,
    costs: &mut Costs,
) -> Result<Root> {
    let terms = GroupTerms {
        spaces: setup.spaces(group),
        layout: setup.layout(group),
        mirrored: if setup.method.mirrors_reactions { start.are_positive } else { &[] },
    };
    let constant = start.constant_guess(setup, group);
    timed(&mut costs.seconds.assembly, || terms.stabilize(&constant, linear_part, &mut matrix))?;
    let largest = constant[..terms.sizes()[0]]
        .iter()
        .fold(0.0, |largest: f64, value| largest.max(value.abs()));
    // Numbers are solved in full, since they may state a conservation law that is not linear.
    let may_end_early = group.numbers.is_empty() && setup.reuses_jacobian;
    let algebraic_tolerance = if may_end_early { start.algebraic_tolerance(group) } else { 0.0 };
    let mut newton =
        Newton { setup, terms: &terms, linear_part: &matrix, right, algebraic_tolerance, costs };
    let root = match start.extrapolated(setup, group, &constant).map(|guess| newton.solve(guess)) {
        None | Some(Ok(None) | Err(Error::NotFinite { .. })) => newton.solve(constant)?,
        Some(outcome) => outcome?,
    };
    root.ok_or(Error::NewtonFailed { time: setup.time(0.0), dt: setup.duration(), largest })
}
