//! Checks what each statement may depend on. An error points at the smallest subexpression at fault.

use proc_macro2::Span;
use syn::Result;

use super::scope::{Frame, Scope, Surface};
use super::value::Value::{self, Scalar};
use crate::algebra::{Graph, Id, Operator, Variable};
use crate::syntax::{EQUATION, Expr, ExprKind, Name, Side, refuse};

/// A statement that has been lowered.
#[derive(Clone, Copy)]
pub(super) struct LoweredStatement<'s> {
    pub(super) name: &'s Name,
    pub(super) expr: &'s Expr,
    pub(super) value: &'s Value,
    pub(super) frame: Frame<'s>,
}

impl Scope<'_> {
    /// Refuses a solution whose value differs from the one it had where `exact` used it before its statement.
    pub(super) fn refuse_changed_solution(
        &self,
        name: &Name,
        value: &Value,
        block: Option<usize>,
    ) -> Result<()> {
        match self.unknowns[block.unwrap_or(0)].early_solution {
            Some(Some(early)) if name.spelt == "u" && *value != Scalar(early) => refuse(
                name.span,
                "`exact` uses this above, where its names mean something else: move it before that use",
            ),
            _ => Ok(()),
        }
    }

    pub(super) fn refuse_misplaced(&mut self, statement: LoweredStatement) -> Result<()> {
        let LoweredStatement { name, frame, .. } = statement;
        let (spelt, is_number) = (name.spelt.as_str(), self.is_number_block(frame.block));
        if spelt != "u0" || is_number {
            let message =
                format!("`noise` belongs in a species' `u0` only: take it out of `{name}`");
            self.refuse_any(statement, |variable| matches!(variable, Variable::Noise(_)), message)?;
        }
        if is_number {
            self.refuse_local(statement)?;
        }
        match self.side_of(frame.block).filter(|_| spelt != "outflow") {
            Some(side) => self.refuse_outside_of(side, statement)?,
            None => self.refuse_any(
                statement,
                Variable::is_volume_gradient,
                "on Γ a species of the volume has only its trace: write `grad_s`, or for what crosses Γ the formula of its `outflow`",
            )?,
        }
        let is_in_volume = self.side_of(frame.block).is_some();
        let remedy = match spelt {
            "reaction" | "mu" | "flux" | "w" | "outflow" if is_in_volume => {
                let message = format!(
                    "`{name}` holds no `div_s`, `lap_s` or `dt` of an unknown: make a species on Γ or a number of this, with an `equation` of its own"
                );
                return self.refuse_any(statement, Variable::is_operator, message);
            }
            "wall" => {
                "write it in the coordinates and time, or write `exact(…)` for a known solution"
            }
            EQUATION | "reaction" => return self.refuse_unsolvable(statement),
            "mu" | "flux" => {
                let message = format!(
                    "the only derivative of an unknown in `{name}` is `grad_s`: make a species of this, with an `equation` of its own"
                );
                return self.refuse_any(statement, Variable::is_operator, message);
            }
            "w" if !self.is_stationary() => return self.refuse_invalid_velocity(statement),
            "u0" if is_number => return self.refuse_circular_start(statement),
            "f" => {
                "put the term in `reaction` or the `equation`, or write `exact(…)` for a known solution"
            }
            "phi" => "to let it move Γ, state the first surface as `φ0`, and put it into `w`",
            "w" => "a stationary Γ does not move, so write a flow along it as a `flux`",
            _ => "write it in the coordinates, or write `exact(…)` for a known solution",
        };
        let message = format!("`{name}` cannot depend on an unknown: {remedy}");
        self.refuse_any(statement, Variable::is_unknown, message)?;
        if spelt != "f" && !is_number {
            let message = format!(
                "`{name}` cannot depend on an integral, which needs Γ_h and its values first: work it out, and state it as a `param`"
            );
            self.refuse_any(statement, Variable::is_number, message)?;
        }
        Ok(())
    }

    /// Refuses what has no value in the volume on `side`, where a volume species' statements are evaluated.
    fn refuse_outside_of(&mut self, side: Side, statement: LoweredStatement) -> Result<()> {
        let name = statement.name;
        for (species, (other_side, other)) in self
            .unknowns
            .iter()
            .map(|unknown| (unknown.side, unknown.name.to_string()))
            .enumerate()
            .collect::<Vec<_>>()
        {
            let is_elsewhere = other_side != Some(side);
            let message = format!(
                "`{name}` holds in the volume, and `{other}` does not live there: let them meet on Γ, in `outflow`"
            );
            self.refuse_any(
                statement,
                |variable| is_elsewhere && variable.species() == Some(species),
                message,
            )?;
        }
        let is_tangential = |variable: &Variable| {
            (variable.is_gradient() && !variable.is_volume_gradient())
                || matches!(variable, Variable::Normal(_))
        };
        self.refuse_any(
            statement,
            is_tangential,
            format!("`{name}` holds in the volume, which has no tangents: write `grad`"),
        )?;
        let hint = if self.surface == Surface::FromInitial {
            ". `φ0` in a formula is the first level set, and holds everywhere"
        } else {
            ""
        };
        let message = format!(
            "a surface that moves itself has its level set, normal and speed only near Γ, but `{name}` holds in all the volume: write it in the coordinates and time{hint}"
        );
        self.refuse_any(statement, Variable::is_level, message)
    }

    /// Refuses a w that cannot be evaluated at points of the level set, as a surface that moves itself requires.
    fn refuse_invalid_velocity(&mut self, statement: LoweredStatement) -> Result<()> {
        let message = "the only derivative of an unknown in `w` is `grad_s`: make a species of this, with an `equation` of its own";
        self.refuse_any(statement, Variable::is_operator, message)?;
        let integrands: Vec<_> =
            (0..self.numbers.len()).map(|index| self.integrand_of(index)).collect();
        let has_derivative = |graph: &Graph, roots: &[Id], is_wrong: fn([u8; 4]) -> bool| {
            let mut variables = graph.variables(roots);
            for (index, integrand) in integrands.iter().enumerate().rev() {
                if variables.iter().any(
                    |variable| matches!(*variable, Variable::Number { index: other, .. } if other == index),
                ) {
                    variables.extend(graph.variables(integrand.as_slice()));
                }
            }
            variables
                .into_iter()
                .any(|variable| matches!(variable, Variable::Level(orders) if is_wrong(orders)))
        };
        self.refuse_where(
            statement,
            &|graph, roots| has_derivative(graph, roots, |orders| orders[3] > 0),
            "`w` is what moves Γ, so it cannot depend on that motion: write the normal speed times `n`",
        )?;
        self.refuse_where(
            statement,
            &|graph, roots| has_derivative(graph, roots, |orders| orders.map(u32::from).iter().sum::<u32>() > 2),
            "`w` may hold `n` and `curvature`, but no derivative of the curvature: flows of fourth order are not solved",
        )
    }

    /// Refuses what varies along Γ in a statement of a number.
    pub(super) fn refuse_local(&mut self, statement: LoweredStatement) -> Result<()> {
        let message = "a number depends on time alone, but this varies along Γ: write `integral(…)`, or `integral(…)/area` for its mean";
        self.refuse_any(statement, Variable::is_local, message)
    }

    /// A number's initial value may depend on integrals of the species, which are initialized first, but not on
    /// a number with an equation.
    fn refuse_circular_start(&mut self, statement: LoweredStatement) -> Result<()> {
        let mut needs_balance = vec![false; self.numbers.len()];
        for index in 0..needs_balance.len() {
            needs_balance[index] = self.integrand_of(index).is_none_or(|integrand| {
                let is_affected = |variable: &Variable| matches!(*variable, Variable::Number { index, .. } if needs_balance[index]);
                self.graph.depends(&[integrand], is_affected)
            });
        }
        let needs_balance = |variable: &Variable| match *variable {
            Variable::Number { index, .. } => needs_balance.get(index) == Some(&true),
            _ => variable.is_operator(),
        };
        let message = "`u0` cannot depend on a number with an equation: name the common part with `let`, and use that";
        self.refuse_any(statement, needs_balance, message)
    }

    /// The weak form needs an equation that is a sum of its derivatives, each times a factor.
    fn refuse_unsolvable(&mut self, statement: LoweredStatement) -> Result<()> {
        let index = statement.frame.block.unwrap_or(0);
        let (name, rates) = (self.unknowns[index].name.clone(), self.rates.clone());
        if !self.is_number_block(statement.frame.block) {
            let is_equation = statement.name.spelt == EQUATION;
            let is_foreign = |variable: &Variable| match *variable {
                Variable::Operator(Operator::MaterialDerivative(species)) => {
                    species != index || !is_equation
                }
                Variable::Operator(Operator::TimeDerivative(_)) => true,
                _ => false,
            };
            let message = format!(
                "the only derivative in time here is `Dt({name})`, in an `equation`: for that of another unknown, put in what its own equation gives for it"
            );
            self.refuse_any(statement, is_foreign, message)?;
        }
        let is_time_derivative = |variable: &&Variable| {
            matches!(variable, Variable::Operator(Operator::TimeDerivative(_)))
        };
        let time_derivatives = self
            .graph
            .variables(&statement.value.entries())
            .iter()
            .filter(is_time_derivative)
            .count();
        if rates.len() > 1 || time_derivatives > 1 {
            return refuse(
                rates.last().copied().unwrap_or(statement.name.span),
                "an equation holds one derivative in time of its unknowns: join them, as in `dt(a + b)` or `Dt(u + u^2)`",
            );
        }
        self.refuse_where(
            statement,
            &|graph, roots| !graph.is_affine(roots, Variable::is_operator),
            "`Dt`, `div_s` and `lap_s` of unknowns may only be added, and multiplied by what has none of them: make a species of the inner one, as in `species v { equation v = lap_s(u); }`",
        )
    }

    pub(super) fn refuse_any(
        &mut self,
        statement: LoweredStatement,
        is_wrong: impl Fn(&Variable) -> bool,
        message: impl std::fmt::Display,
    ) -> Result<()> {
        self.refuse_where(statement, &|graph, roots| graph.depends(roots, &is_wrong), message)
    }

    fn refuse_where(
        &mut self,
        LoweredStatement { expr, value, frame, .. }: LoweredStatement,
        is_wrong: &dyn Fn(&Graph, &[Id]) -> bool,
        message: impl std::fmt::Display,
    ) -> Result<()> {
        if is_wrong(&self.graph, &value.entries()) {
            return refuse(self.locate_fault(expr, frame, is_wrong), message);
        }
        Ok(())
    }

    /// The span of the first innermost subexpression for which `is_wrong` holds.
    fn locate_fault(
        &mut self,
        expr: &Expr,
        frame: Frame,
        is_wrong: &dyn Fn(&Graph, &[Id]) -> bool,
    ) -> Span {
        let culprit = expr.parts().into_iter().find(|part| {
            self.lower(part, frame).is_ok_and(|value| is_wrong(&self.graph, &value.entries()))
        });
        match (culprit, &expr.kind) {
            (Some(part), _) => self.locate_fault(part, frame, is_wrong),
            (None, ExprKind::Call(name, _)) => name.span,
            (None, _) => expr.span,
        }
    }
}
