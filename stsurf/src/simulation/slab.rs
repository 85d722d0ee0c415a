//! One time slab: first all that can be done ahead, then what needs the solution before it.

use std::sync::Arc;

use super::equations::Equations;
use super::plan::Workspace;
use super::report::{Costs, timed};
use crate::assembly::{SlabSystem, Structure};
use crate::error::Result;
use crate::geometry::{End, check_data};
use crate::linear::{Approach, System, norm};
use crate::measure::SquaredErrors;
use crate::problem::Model;
use crate::space::{Method, Space, State, Weights};
use crate::warning::Warning;

/// What all parts of a slab work with.
pub(super) struct Setup<'a> {
    pub(super) method: &'a Method,
    pub(super) model: Model,
    pub(super) space: Arc<Space>,
    pub(super) structure: Arc<Structure>,
    pub(super) approach: Approach,
}

/// A slab with its linear matrices factored.
pub(super) struct Slab<'a> {
    pub(super) setup: Setup<'a>,
    assembled: SlabSystem,
    groups: Vec<Equations>,
    top: Weights,
    pub(super) pieces: usize,
    warning: Option<Warning>,
    costs: Costs,
}

/// What a slab adds to a run.
pub(super) struct Outcome {
    pub(super) state: State,
    pub(super) area: f64,
    pub(super) pieces: usize,
    pub(super) species: Vec<Balance>,
    pub(super) warnings: Vec<Warning>,
    pub(super) corrections: Vec<f64>,
    /// Those of each group that the next slab may reuse.
    pub(super) factors: Vec<Option<System>>,
    pub(super) costs: Costs,
}

/// One species over one slab.
#[derive(Clone, Default)]
pub(super) struct Balance {
    pub(super) mass: f64,
    /// The mass that f and the reaction have added.
    pub(super) supplied: f64,
    pub(super) errors: SquaredErrors,
}

impl<'a> Slab<'a> {
    pub(super) fn prepare(
        method: &'a Method,
        model: &Model,
        workspace: &Workspace,
        interval: [f64; 2],
    ) -> Result<Self> {
        let (model, mut costs) = (model.during(interval, false)?, Costs::default());
        let space = timed(&mut costs.seconds.geometry, || {
            let space = method.space(&model, interval)?;
            check_data(&model, &space.geometry.band).map(|()| Arc::new(space))
        })?;
        let (structure, approach) =
            timed(&mut costs.seconds.solve, || workspace.plan(method, &model, &space))?;
        let mut assembled = timed(&mut costs.seconds.assembly, || {
            SlabSystem::new(method, &model, &space, &structure)
        })?;
        let (top, pieces, warning) = timed(&mut costs.seconds.errors, || {
            (
                Weights::new(method, &space, &method.top),
                space.geometry.band.pieces(),
                space.geometry.too_coarse(&model, method.mesh.h()),
            )
        });
        costs.work.elements = space.geometry.band.elements.len() as u64;
        costs.work.unknowns = assembled.loads.iter().map(|load| load.len() as u64).sum();
        costs.work.points = assembled.points as u64;

        let setup = Setup { method, model, space, structure, approach };
        let groups = setup
            .model
            .definition
            .groups
            .iter()
            .map(|group| Equations::new(&setup, group, &mut assembled, &mut costs))
            .collect::<Result<_>>()?;
        Ok(Self { setup, assembled, groups, top: top?, pieces, warning, costs })
    }

    pub(super) fn solve(
        self,
        before: &State,
        last_factors: Vec<Option<System>>,
        measures_errors: bool,
    ) -> Result<Outcome> {
        let Self { setup, assembled, groups, top, pieces, warning, mut costs } = self;
        let Setup { method, model, space, .. } = &setup;
        let previous = timed(&mut costs.seconds.assembly, || before.transfer(space))?;
        let (mut values, mut balances) =
            (vec![Vec::new(); previous.len()], vec![Balance::default(); previous.len()]);
        let (mut last_factors, mut factors, mut corrections) =
            (last_factors.into_iter(), Vec::new(), Vec::new());
        for equations in groups {
            let members = equations.group.species;
            let solution = equations.solve(
                &setup,
                &assembled,
                &previous,
                last_factors.next().flatten(),
                &mut costs,
            )?;
            for ((&species, coefficients), reacted) in
                members.iter().zip(&solution.coefficients).zip(solution.reacted)
            {
                values[species] = method.values_at(End::Top, coefficients);
                let balance = &mut balances[species];
                balance.mass = top.mass(&values[species]);
                // The test functions sum to 1, so the loads sum to ∫∫ f.
                balance.supplied = assembled.loads[species].iter().sum::<f64>() + reacted;
                if !(balance.mass + balance.supplied + norm(&values[species])).is_finite() {
                    return Err(setup.overflow());
                }
                if measures_errors && model.definition.species[species].has_solution {
                    balance.errors = timed(&mut costs.seconds.errors, || {
                        SquaredErrors::of_slab(
                            method,
                            model,
                            space,
                            species,
                            coefficients,
                            &previous[species],
                        )
                    })?;
                }
            }
            factors.push(solution.factors);
            if solution.corrections.len() > corrections.len() {
                corrections = solution.corrections;
            }
        }
        let state = State { space: setup.space, values };
        Ok(Outcome {
            state,
            area: top.area(),
            pieces,
            species: balances,
            warnings: Vec::from_iter(warning),
            corrections,
            factors,
            costs,
        })
    }
}
