//! The initial state: u0, and the constraints and integrals that follow from it.
//!
//! In a stationary problem all unknowns are constraints, so the initial state is the solution.

use super::costs::{Costs, timed};
use super::equations::Equations;
use super::setup::Setup;
use super::slab::SlabContext;
use super::start::Start;
use super::workspace::Workspace;
use crate::assembly::{Imbalance, Inheritance, initial_state, measure_numbers, with_given_numbers};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::kernel::Outputs;
use crate::model::Model;
use crate::program::{Group, Unknown};
use crate::space::{Discretization, Method, State};

#[derive(Clone)]
pub(crate) struct InitialState {
    pub(crate) state: State,
    /// The model, with the numbers of `state`.
    pub(crate) model: Model,
    pub(crate) imbalance: Imbalance,
    pub(crate) corrections: Vec<f64>,
}

impl InitialState {
    pub(crate) fn new(context: SlabContext, time: f64, costs: &mut Costs) -> Result<Self> {
        Self::guessed(context, time, costs)?.completed(context.method, context.workspace, costs)
    }

    /// The state with u0 for all unknowns, including the constraints.
    pub(super) fn guessed(
        SlabContext { method, mesh, model, .. }: SlabContext,
        time: f64,
        costs: &mut Costs,
    ) -> Result<Self> {
        let method = method.at_instant();
        let discretization = timed(&mut costs.seconds.geometry, || {
            Discretization::on_surfaces(method, mesh, model, Span::instant(time))?
                .with_volumes(method, model)?
                .with_pieces_at_top(model)
        })?;
        let state =
            timed(&mut costs.seconds.assembly, || initial_state(method, model, discretization))?;
        let mut guess = Self {
            state,
            model: model.clone(),
            imbalance: Imbalance::default(),
            corrections: Vec::new(),
        };
        timed(&mut costs.seconds.assembly, || guess.start_numbers(method))?;
        Ok(guess)
    }

    /// Solves the constraints and measures the integrals.
    pub(crate) fn completed(
        mut self,
        method: &Method,
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<Self> {
        let (method, program) = (method.at_instant(), self.model.program.clone());
        let groups: Vec<&Group> =
            program.groups.iter().filter(|group| program.has_constraints(group)).collect();
        if !groups.is_empty() {
            self.solve_constraints(method, &groups, &[], workspace, costs)?;
            // The stabilization ξ came from the guess, which must not decide the result, so solve once more.
            if program.is_stationary && !self.model.is_linear() {
                let corrections = std::mem::take(&mut self.corrections);
                self.solve_constraints(method, &groups, &[], workspace, costs)?;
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

    /// Initializes the numbers in two rounds: a number's u0 may contain integrals, and an integral numbers.
    fn start_numbers(&mut self, method: &Method) -> Result<()> {
        let Self { state, model, .. } = self;
        let (numbers, time) = (&model.program.numbers, state.time());
        state.numbers = vec![1.0; numbers.count * state.discretization.piece_count()];
        for round in 0..2 {
            let before = model.with_numbers(&state.numbers);
            for copy in before.copies(&Vec::from_iter(0..numbers.balances.len())) {
                let (index, piece) = numbers.original(copy);
                let balance = &numbers.balances[index];
                match balance.initial.at(&before.on_piece(piece).values(time), 0) {
                    initial if initial.is_finite() => state.numbers[copy] = initial,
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

    /// Solves the constraints of these groups, with all other unknowns held fixed. Given an inverse
    /// pseudo-time step for each species, it takes an implicit Euler step from the present values instead.
    pub(crate) fn solve_constraints(
        &mut self,
        method: &Method,
        groups: &[&Group],
        inverse_pseudo_steps: &[f64],
        workspace: &Workspace,
        costs: &mut Costs,
    ) -> Result<()> {
        let model = timed(&mut costs.seconds.assembly, || {
            with_given_numbers(method, self.model.clone(), &self.state.discretization)
        })?;
        let spaces = self.state.discretization.clone();
        let setup =
            timed(&mut costs.seconds.solve, || Setup::new(method, model, spaces, workspace))?;
        let mut linear_part =
            timed(&mut costs.seconds.assembly, || setup.linear_part(inverse_pseudo_steps, &[]))?;
        costs.work.points += linear_part.iter().map(|part| part.points as u64).sum::<u64>();
        self.imbalance = Imbalance::default();
        for &group in groups {
            let start = Start {
                values: &self.state.values,
                numbers: Inheritance { numbers: &self.state.numbers, origins: &[] },
                ..Start::default()
            };
            let solution = Equations::new(&setup, group, &mut linear_part, costs)?.solve(
                &setup,
                group,
                &linear_part,
                start,
                None,
                costs,
            )?;
            // Unknowns that are held fixed keep their values bit for bit.
            let is_solved = |unknown| group.instant.contains(&unknown);
            for (&species, values) in group.species.iter().zip(solution.coefficients) {
                if is_solved(Unknown::Species(species)) {
                    self.state.values[species] = values;
                }
            }
            for (copy, values) in
                setup.model.copies(&group.numbers).into_iter().zip(solution.numbers)
            {
                if is_solved(Unknown::Number(setup.model.program.numbers.original(copy).0)) {
                    self.state.numbers[copy] = values[0];
                }
            }
            self.imbalance = self.imbalance.max(solution.imbalance);
            self.corrections = solution.corrections;
        }
        Ok(())
    }
}
