//! The first state: the values of u0, and the constraints and integrals that follow from them.
//!
//! For a stationary problem, where all unknowns are constraints, that is the solution.

use super::equations::{Equations, Start};
use super::plan::Workspace;
use super::report::{Costs, timed};
use super::setup::Setup;
use crate::assembly::{Imbalance, initial_state, measure_numbers, with_given_numbers};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::problem::{Group, Model, Unknown};
use crate::space::{Method, State};

#[derive(Clone)]
pub(super) struct First {
    pub(super) state: State,
    /// The model with that state's numbers.
    pub(super) model: Model,
    pub(super) imbalance: Imbalance,
    pub(super) corrections: Vec<f64>,
}

impl First {
    pub(super) fn new(
        method: &Method,
        model: &Model,
        time: f64,
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<Self> {
        Self::guessed(method, model, time, costs)?.completed(method, workspace, costs)
    }

    /// With u0 for all unknowns.
    pub(super) fn guessed(
        method: &Method,
        model: &Model,
        time: f64,
        costs: &mut Costs,
    ) -> Result<Self> {
        let method = method.at_instant();
        let space =
            timed(&mut costs.seconds.geometry, || method.space(model, Span::instant(time)))?;
        let state = timed(&mut costs.seconds.assembly, || initial_state(method, model, space))?;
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
    pub(super) fn completed(
        mut self,
        method: &Method,
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<Self> {
        let (method, definition) = (method.at_instant(), self.model.definition);
        let groups: Vec<&Group> =
            definition.groups.iter().filter(|own| definition.has_constraints(own)).collect();
        if !groups.is_empty() {
            self.settle(method, (&groups, &[]), workspace, costs)?;
            // Its ξ came from the guess, which must not decide the result.
            if definition.is_stationary && !self.model.is_linear() {
                let corrections = std::mem::take(&mut self.corrections);
                self.settle(method, (&groups, &[]), workspace, costs)?;
                self.corrections = corrections;
            }
        }
        self.measure(method, costs).map(|()| self)
    }

    pub(super) fn measure(&mut self, method: &Method, costs: &mut Costs) -> Result<()> {
        timed(&mut costs.seconds.errors, || measure_numbers(method, &self.model, &mut self.state))?;
        self.model = self.model.with_numbers(&self.state.numbers);
        Ok(())
    }

    /// The u0 of a number may hold integrals, and an integral may hold numbers.
    fn start_numbers(&mut self, method: &Method) -> Result<()> {
        let Self { state, model, .. } = self;
        let (numbers, time) = (&model.definition.numbers, state.time());
        state.numbers = vec![1.0; numbers.count];
        for round in 0..2 {
            let row = model.with_numbers(&state.numbers).values(time);
            for (value, balance) in state.numbers.iter_mut().zip(numbers.balances) {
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
    pub(super) fn settle(
        &mut self,
        method: &Method,
        (groups, inertia): (&[&'static Group], &[f64]),
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<()> {
        let space = self.state.space.clone();
        let model = timed(&mut costs.seconds.assembly, || {
            with_given_numbers(method, self.model.clone(), &space)
        })?;
        // Species of a volume that evolve are held, and then only their traces matter.
        let volumes = self.state.volumes.iter().filter(|_| model.definition.is_stationary);
        let spaces = (space, volumes.map(|own| own.state.space.clone()).collect());
        let mut setup =
            timed(&mut costs.seconds.solve, || Setup::new(method, model, spaces, workspace))?;
        setup.set_inertia(inertia);
        let mut fixed = timed(&mut costs.seconds.assembly, || setup.fixed_terms())?;
        costs.work.points += fixed.iter().map(|own| own.points as u64).sum::<u64>();
        self.imbalance = Imbalance::default();
        for &group in groups {
            let at_home = |species: usize| match setup.home(species) {
                (0, _) => self.state.values[species].clone(),
                (region, own) => self.state.volumes[region - 1].state.values[own].clone(),
            };
            let values: Vec<_> = (0..self.state.values.len()).map(at_home).collect();
            let start = Start { values: &values, numbers: &self.state.numbers, ..Start::default() };
            let solution = Equations::new(&setup, group, &mut fixed, costs)?
                .solve(&setup, &fixed, start, None, costs)?;
            // What is held keeps its bits.
            let is_solved = |own| group.instant.contains(&own);
            for (&own, values) in group.species.iter().zip(solution.coefficients) {
                if is_solved(Unknown::Species(own)) {
                    self.state.values[own] = values[..setup.space.nodes.len()].to_vec();
                    if let (region @ 1.., own) = setup.home(own) {
                        self.state.volumes[region - 1].state.values[own] = values;
                    }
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
