//! The first state: the values of u0, and the constraints and integrals that follow from them.
//!
//! For a stationary problem, where all unknowns are constraints, that is the solution.

use super::costs::{Costs, timed};
use super::equations::{Equations, Start};
use super::setup::Setup;
use super::slab::SlabContext;
use super::workspace::Workspace;
use crate::assembly::{Imbalance, initial_state, measure_numbers, with_given_numbers};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::kernel::Outputs;
use crate::model::Model;
use crate::program::{Group, Unknown};
use crate::space::{Discretization, Method, State};

#[derive(Clone)]
pub(crate) struct First {
    pub(crate) state: State,
    /// The model with that state's numbers.
    pub(crate) model: Model,
    pub(crate) imbalance: Imbalance,
    pub(crate) corrections: Vec<f64>,
}

impl First {
    pub(crate) fn new(context: SlabContext, time: f64, costs: &mut Costs) -> Result<Self> {
        Self::guessed(context, time, costs)?.completed(context.method, context.workspace, costs)
    }

    /// With u0 for all unknowns.
    pub(super) fn guessed(
        SlabContext { method, mesh, model, .. }: SlabContext,
        time: f64,
        costs: &mut Costs,
    ) -> Result<Self> {
        let method = method.at_instant();
        let discretization = timed(&mut costs.seconds.geometry, || {
            Discretization::on_surface(method, mesh, model, Span::instant(time))?
                .with_volumes(method, model)
        })?;
        let state =
            timed(&mut costs.seconds.assembly, || initial_state(method, model, discretization))?;
        let mut first = Self {
            state,
            model: model.clone(),
            imbalance: Imbalance::default(),
            corrections: Vec::new(),
        };
        timed(&mut costs.seconds.assembly, || first.start_numbers(method))?;
        Ok(first)
    }

    /// With the constraints solved and the integrals measured.
    pub(crate) fn completed(
        mut self,
        method: &Method,
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<Self> {
        let (method, program) = (method.at_instant(), self.model.program.clone());
        let groups: Vec<&Group> =
            program.groups.iter().filter(|own| program.has_constraints(own)).collect();
        if !groups.is_empty() {
            self.settle(method, (&groups, &[]), workspace, costs)?;
            // Its ξ came from the guess, which must not decide the result.
            if program.is_stationary && !self.model.is_linear() {
                let corrections = std::mem::take(&mut self.corrections);
                self.settle(method, (&groups, &[]), workspace, costs)?;
                self.corrections = corrections;
            }
        }
        self.measure(method, costs).map(|()| self)
    }

    pub(crate) fn measure(&mut self, method: &Method, costs: &mut Costs) -> Result<()> {
        timed(&mut costs.seconds.errors, || measure_numbers(method, &self.model, &mut self.state))?;
        self.model = self.model.with_numbers(&self.state.numbers);
        Ok(())
    }

    /// The u0 of a number may hold integrals, and an integral may hold numbers.
    fn start_numbers(&mut self, method: &Method) -> Result<()> {
        let Self { state, model, .. } = self;
        let (numbers, time) = (&model.program.numbers, state.time());
        state.numbers = vec![1.0; numbers.count];
        for round in 0..2 {
            let row = model.with_numbers(&state.numbers).values(time);
            for (value, balance) in state.numbers.iter_mut().zip(&numbers.balances) {
                match balance.initial.at(&row, 0) {
                    initial if initial.is_finite() => *value = initial,
                    _ if round == 0 => {}
                    _ => {
                        let function = format!("u0 of {}", balance.name);
                        return Err(Error::NotFinite { function, time, point: Vec::new() });
                    }
                }
            }
            // An integral may have no value until the constraints have theirs.
            if !numbers.balances.is_empty() || !model.is_linear() {
                let _ = measure_numbers(method, model, state);
            }
        }
        Ok(())
    }

    /// Solves the constraints of these groups, with all other unknowns held. Each species' `inertia`, if given, multiplies
    /// its change from the present values, as in a step of the implicit Euler method.
    pub(crate) fn settle(
        &mut self,
        method: &Method,
        (groups, inertia): (&[&Group], &[f64]),
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<()> {
        let model = timed(&mut costs.seconds.assembly, || {
            with_given_numbers(method, self.model.clone(), self.state.surface())
        })?;
        // Species of a volume that evolve are held, and then only their traces matter.
        let spaces = &self.state.discretization;
        let spaces =
            if model.program.is_stationary { spaces.clone() } else { spaces.without_volumes() };
        let setup =
            timed(&mut costs.seconds.solve, || Setup::new(method, model, spaces, workspace))?;
        let mut linear_part =
            timed(&mut costs.seconds.assembly, || setup.linear_part(inertia, &[]))?;
        costs.work.points += linear_part.iter().map(|own| own.points as u64).sum::<u64>();
        self.imbalance = Imbalance::default();
        for &group in groups {
            let in_setup = |(species, values): (usize, &Vec<f64>)| {
                values[..setup.discretization.space_of(species).nodes.len()].to_vec()
            };
            let values: Vec<_> = self.state.values.iter().enumerate().map(in_setup).collect();
            let start = Start { values: &values, numbers: &self.state.numbers, ..Start::default() };
            let solution = Equations::new(&setup, group, &mut linear_part, costs)?.solve(
                (&setup, group),
                &linear_part,
                start,
                None,
                costs,
            )?;
            // What is held keeps its bits.
            let is_solved = |own| group.instant.contains(&own);
            for (&own, values) in group.species.iter().zip(solution.coefficients) {
                if is_solved(Unknown::Species(own)) {
                    self.state.values[own] = values;
                }
            }
            for (&own, values) in group.numbers.iter().zip(solution.numbers) {
                if is_solved(Unknown::Number(own)) {
                    self.state.numbers[own] = values[0];
                }
            }
            self.imbalance = self.imbalance.max(solution.imbalance);
            self.corrections = solution.corrections;
        }
        Ok(())
    }
}
