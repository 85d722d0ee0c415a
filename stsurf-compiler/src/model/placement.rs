//! Checks what each statement may depend on. An error points at the smallest subexpression at fault.

use proc_macro2::Span;
use syn::Result;

use super::problem::integrals_in;
use super::scope::{Frame, Scope};
use super::surfaces::{Position, Site};
use super::value::Value::{self, Scalar};
use crate::algebra::{Graph, Id, Operator, Variable};
use crate::program::Support;
use crate::syntax::{EQUATION, Expr, ExprKind, Name, refuse};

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
        } else if spelt == "w" && frame.block.is_none() {
            self.refuse_any(statement, self.per_piece_test(), "the motion takes no number of a piece directly: give it to a species, as in `species p { equation p = b; }`, and use that")?;
        } else {
            let own = self.unknowns[frame.block.unwrap_or(0)].domain.unwrap_or(0);
            self.refuse_piece_numbers(
                statement,
                match self.site {
                    Site::Surface(surface) if spelt == "outflow" => surface,
                    _ => own,
                },
            )?;
        }
        let is_condition = matches!(spelt, "outflow" | "value");
        if !(is_condition && (self.site == Site::Wall || self.volume_of(frame.block).is_none())) {
            self.refuse_rim_values(statement)?;
        }
        match (self.volume_of(frame.block), self.site) {
            (Some(volume), site) if !is_condition || site == Site::Wall => {
                self.refuse_outside_of(volume, statement)?
            }
            (_, Site::Surface(surface)) if !is_number => {
                self.refuse_untouched(surface, statement)?;
                let message = "on Γ a species of the volume has only its trace: write `grad_s`, or for what crosses Γ the formula of its `outflow`";
                self.refuse_any(statement, Variable::is_volume_gradient, message)?;
            }
            _ => {}
        }
        let is_in_volume = self.volume_of(frame.block).is_some();
        let remedy = match spelt {
            "value" if self.site != Site::Wall => {
                let message = "a `value` holds no species, and no derivative of an unknown: for an exchange, write `outflow = k*(…)` with a large k";
                return self.refuse_any(
                    statement,
                    |variable| variable.species().is_some() || variable.is_operator(),
                    message,
                );
            }
            "reaction" | "mu" | "flux" | "w" | "outflow" if is_in_volume || spelt == "outflow" => {
                let message = format!(
                    "`{name}` holds no divergence and no `dt` of an unknown: make a species or a number of this, with an `equation` of its own"
                );
                return self.refuse_any(statement, Variable::is_operator, message);
            }
            "wall" | "value" => {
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

    fn refuse_rim_values(&mut self, statement: LoweredStatement) -> Result<()> {
        self.refuse_any(statement, |variable| matches!(variable, Variable::OutwardNormal(_) | Variable::BoundarySpeed), "this has a value only where a surface ends: use it in a condition or an integral `on` a rim or a wall")
    }

    /// Refuses an integrand with what has no value on its support.
    pub(super) fn refuse_misplaced_integrand(
        &mut self,
        statement: LoweredStatement,
        Support { domain, boundary, .. }: Support,
    ) -> Result<()> {
        self.refuse_piece_numbers(statement, domain)?;
        if self.is_on_piece && !self.has_pieces(domain) {
            return refuse(
                statement.name.span,
                format!(
                    "an integral of a piece is over it or over what it encloses, and not {}: name this one with `number`, and use that name",
                    self.describe(domain)
                ),
            );
        }
        if boundary.is_none() {
            self.refuse_rim_values(statement)?;
        }
        if self.domains[domain].kind.is_volume() {
            return self.refuse_outside_of(domain, statement);
        }
        self.refuse_untouched(domain, statement)?;
        let variables = self.graph.variables(&statement.value.entries());
        let Some(first) = variables
            .iter()
            .filter(|variable| variable.is_volume_gradient())
            .find_map(Variable::species)
        else {
            return Ok(());
        };
        let (home, name) = (self.unknowns[first].domain, self.unknowns[first].name.to_string());
        self.refuse_species(statement, |_, domain| Some(domain) != home, |_, other, _| {
            format!("an integral that holds `grad({name})` is taken from the side of `{name}`, where `{other}` does not live: give it an integral of its own")
        })
    }

    /// Refuses a species that neither lives on a surface nor has a trace on it.
    fn refuse_untouched(&mut self, surface: usize, statement: LoweredStatement) -> Result<()> {
        self.refuse_species(statement, |scope, domain| !scope.surfaces_of(domain).contains(&surface), |scope, other, lives| {
            format!("this holds {}, which `{other}` does not touch: it lives {lives}. Let them exchange through a volume between them", scope.describe(surface))
        })
    }

    /// Refuses the first species whose domain `is_wrong`. `message` gets its name, and where it lives.
    fn refuse_species(
        &mut self,
        statement: LoweredStatement,
        is_wrong: impl Fn(&Self, usize) -> bool,
        message: impl Fn(&Self, &Name, String) -> String,
    ) -> Result<()> {
        for species in
            self.graph.variables(&statement.value.entries()).iter().filter_map(Variable::species)
        {
            if let Some(domain) =
                self.unknowns[species].domain.filter(|&domain| is_wrong(self, domain))
            {
                let message = message(self, &self.unknowns[species].name, self.describe(domain));
                return self.refuse_any(
                    statement,
                    |variable| variable.species() == Some(species),
                    message,
                );
            }
        }
        Ok(())
    }

    /// Refuses what has no value in a volume or on its walls.
    fn refuse_outside_of(&mut self, volume: usize, statement: LoweredStatement) -> Result<()> {
        let name = statement.name;
        self.refuse_species(statement, |_, domain| domain != volume, |scope, other, lives| match name.spelt.as_str() {
            "integral" => format!("this integral is {}, but `{other}` lives {lives}: write that", scope.describe(volume)),
            _ => format!("`{name}` holds in the volume, and `{other}` does not live there: let them meet on Γ, in `outflow`"),
        })?;
        let is_tangential = |variable: &Variable| {
            (variable.is_gradient() && !variable.is_volume_gradient())
                || matches!(variable, Variable::Normal(_))
        };
        self.refuse_any(
            statement,
            is_tangential,
            format!("`{name}` holds in the volume, which has no tangents: write `grad`"),
        )?;
        let hint = if self.is_here(Position::FromInitial) {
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
        let own = self.surface(statement.name).map(Support::of)?;
        let is_elsewhere: Vec<bool> = (0..self.numbers.len())
            .map(|index| {
                let number = self.graph.variable(Variable::Number { index, is_given: false });
                let nested = integrals_in(&self.graph, &self.numbers, &[number]);
                nested.iter().filter_map(|&(index, _)| self.integral_of(index)).any(
                    |(integrand, support)| {
                        support != own
                            || self.graph.depends(&[integrand], Variable::is_volume_gradient)
                    },
                )
            })
            .collect();
        self.refuse_any(
            statement,
            |variable| matches!(*variable, Variable::Number { index, .. } if is_elsewhere.get(index) == Some(&true)),
            "`w` may integrate only traces over its own surface: make a number of this, as in `number m { equation m = integral(…); }`",
        )?;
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
        self.refuse_any(statement, Variable::is_local, message)?;
        if self.is_on_piece {
            return Ok(());
        }
        self.refuse_any(statement, self.per_piece_test(), "this has a value on each piece: write `on each piece` here too, or put it into an `integral`")
    }

    /// Refuses the number of a piece in a domain whose parts belong to no piece.
    fn refuse_piece_numbers(&mut self, statement: LoweredStatement, domain: usize) -> Result<()> {
        if self.has_pieces(domain) {
            return Ok(());
        }
        let message = format!(
            "this has a value on each piece of a surface, and so none {}: let a species carry it there",
            self.describe(domain)
        );
        self.refuse_any(statement, self.per_piece_test(), message)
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
        let rate = if self.volume_of(Some(index)).is_some() { "dt" } else { "Dt" };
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
                "the only derivative in time here is `{rate}({name})`, in an `equation`: for that of another unknown, put in what its own equation gives for it"
            );
            self.refuse_any(statement, is_foreign, message)?;
        }
        let is_in_volume = self.volume_of(statement.frame.block).is_some();
        let is_of_other_kind: Vec<bool> = (self.divergences.iter())
            .map(|vector| {
                self.graph.variables(vector).iter().any(|variable| match *variable {
                    Variable::Unknown { species, part } if is_in_volume => {
                        self.unknowns[species].domain != self.unknowns[index].domain
                            || (1..Variable::IN_VOLUME).contains(&part)
                    }
                    Variable::Unknown { species, part } => {
                        part >= Variable::IN_VOLUME
                            || !self
                                .surfaces_of(self.unknowns[species].domain.unwrap_or(0))
                                .contains(&self.unknowns[index].domain.unwrap_or(0))
                    }
                    _ => false,
                })
            })
            .collect();
        self.refuse_any(
            statement,
            |variable| matches!(*variable, Variable::Operator(Operator::Divergence(other)) if is_of_other_kind.get(other) == Some(&true)),
            format!("this divergence holds what `{name}` does not meet: on a surface write `div_s` and `grad_s` of the species that touch it, and in a volume `div` and `grad` of its own species"),
        )?;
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
