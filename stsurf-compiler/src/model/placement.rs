//! What may stand in which statement. Each refusal points at the smallest part that is to blame.

use proc_macro2::Span;
use syn::Result;

use super::scope::{Frame, Scope, Surface};
use super::value::Value::{self, Scalar};
use crate::algebra::{Graph, Id, Operator, Variable};
use crate::syntax::{EQUATION, Expr, ExprKind, Name, Side, refuse};

/// A statement that has been lowered.
#[derive(Clone, Copy)]
pub(super) struct Subject<'s> {
    pub(super) name: &'s Name,
    pub(super) expr: &'s Expr,
    pub(super) value: &'s Value,
    pub(super) frame: Frame<'s>,
}

impl Scope<'_> {
    /// Refuses a solution that meant something else where `exact` used it.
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

    pub(super) fn refuse_misplaced(&mut self, subject: Subject) -> Result<()> {
        let Subject { name, frame, .. } = subject;
        let (spelt, is_number) = (name.spelt.as_str(), self.is_number_block(frame.block));
        if spelt != "u0" || is_number {
            let message =
                format!("`noise` belongs in a species' `u0` only: take it out of `{name}`");
            self.refuse_any(subject, |own| *own == Variable::NodeKey, message)?;
        }
        if is_number {
            self.refuse_local(subject)?;
        }
        match self.side_of(frame.block).filter(|_| spelt != "outflow") {
            Some(side) => self.refuse_outside_of(side, subject)?,
            None => self.refuse_any(
                subject,
                Variable::is_slope_in_volume,
                "on Γ a species of the volume has only its trace: write `grad_s`, or for what crosses Γ the formula of its `outflow`",
            )?,
        }
        let is_in_volume = self.side_of(frame.block).is_some();
        let remedy = match spelt {
            "reaction" | "mu" | "flux" | "w" | "outflow" if is_in_volume => {
                let message = format!(
                    "`{name}` holds no `div_s`, `lap_s` or `dt` of an unknown: make a species on Γ or a number of this, with an `equation` of its own"
                );
                return self.refuse_any(subject, Variable::is_operator, message);
            }
            "wall" => {
                "write it in the coordinates and time, or write `exact(…)` for a known solution"
            }
            EQUATION | "reaction" => return self.refuse_unsolvable(subject),
            "mu" | "flux" => {
                let message = format!(
                    "the only derivative of an unknown in `{name}` is `grad_s`: make a species of this, with an `equation` of its own"
                );
                return self.refuse_any(subject, Variable::is_operator, message);
            }
            "w" if !self.is_stationary() => return self.refuse_unfit_velocity(subject),
            "u0" if is_number => return self.refuse_circular_start(subject),
            "f" => {
                "put the term in `reaction` or the `equation`, or write `exact(…)` for a known solution"
            }
            "phi" => "to let it move Γ, state the first surface as `φ0`, and put it into `w`",
            "w" => "a stationary Γ does not move, so write a flow along it as a `flux`",
            _ => "write it in the coordinates, or write `exact(…)` for a known solution",
        };
        let message = format!("`{name}` cannot depend on an unknown: {remedy}");
        self.refuse_any(subject, Variable::is_unknown, message)?;
        if spelt != "f" && !is_number {
            let message = format!(
                "`{name}` cannot depend on an integral, which needs Γ_h and its values first: work it out, and state it as a `param`"
            );
            self.refuse_any(subject, Variable::is_number, message)?;
        }
        Ok(())
    }

    /// For the statements of a species in the volume, which are evaluated far from Γ.
    fn refuse_outside_of(&mut self, side: Side, subject: Subject) -> Result<()> {
        let name = subject.name;
        for (species, other) in self
            .unknowns
            .iter()
            .map(|own| (own.side, own.name.to_string()))
            .enumerate()
            .collect::<Vec<_>>()
        {
            let (is_elsewhere, other) = (other.0 != Some(side), other.1);
            let message = format!(
                "`{name}` holds in the volume, and `{other}` does not live there: let them meet on Γ, in `outflow`"
            );
            self.refuse_any(
                subject,
                |own| is_elsewhere && own.species() == Some(species),
                message,
            )?;
        }
        let is_along = |own: &Variable| {
            (own.is_slope() && !own.is_slope_in_volume()) || matches!(own, Variable::Normal(_))
        };
        self.refuse_any(
            subject,
            is_along,
            format!("`{name}` holds in the volume, which has no tangents: write `grad`"),
        )?;
        let first = if self.surface == Surface::Started {
            ". `φ0` in a formula is the first level set, and holds everywhere"
        } else {
            ""
        };
        let message = format!(
            "a surface that moves itself has its level set, normal and speed only near Γ, but `{name}` holds in all the volume: write it in the coordinates and time{first}"
        );
        self.refuse_any(subject, Variable::is_level, message)
    }

    /// The speed of a surface that moves itself is taken at points of its level set.
    fn refuse_unfit_velocity(&mut self, subject: Subject) -> Result<()> {
        let message = "the only derivative of an unknown in `w` is `grad_s`: make a species of this, with an `equation` of its own";
        self.refuse_any(subject, Variable::is_operator, message)?;
        let integrands: Vec<_> =
            (0..self.numbers.len()).map(|index| self.integrand_of(index)).collect();
        let holds = |graph: &Graph, roots: &[Id], is_wrong: fn([u8; 4]) -> bool| {
            let mut held = graph.variables(roots);
            for (index, integrand) in integrands.iter().enumerate().rev() {
                if held.iter().any(
                    |own| matches!(*own, Variable::Number { index: other, .. } if other == index),
                ) {
                    held.extend(graph.variables(integrand.as_slice()));
                }
            }
            held.into_iter().any(|own| matches!(own, Variable::Level(orders) if is_wrong(orders)))
        };
        self.refuse_where(
            subject,
            &|graph, roots| holds(graph, roots, |orders| orders[3] > 0),
            "`w` is what moves Γ, so it cannot depend on that motion: write the normal speed times `n`",
        )?;
        self.refuse_where(
            subject,
            &|graph, roots| holds(graph, roots, |orders| orders.map(u32::from).iter().sum::<u32>() > 2),
            "`w` may hold `n` and `curvature`, but no derivative of the curvature: flows of fourth order are not solved",
        )
    }

    /// For the statements of a number.
    pub(super) fn refuse_local(&mut self, subject: Subject) -> Result<()> {
        let message = "a number depends on time alone, but this varies along Γ: write `integral(…)`, or `integral(…)/area` for its mean";
        self.refuse_any(subject, Variable::is_local, message)
    }

    /// A number's first value may hold integrals of the species, which start before it.
    fn refuse_circular_start(&mut self, subject: Subject) -> Result<()> {
        let mut is_late = vec![false; self.numbers.len()];
        for index in 0..is_late.len() {
            is_late[index] = self.integrand_of(index).is_none_or(|integrand| {
                let holds = |own: &Variable| matches!(*own, Variable::Number { index, .. } if is_late[index]);
                self.graph.depends(&[integrand], holds)
            });
        }
        let is_late = |own: &Variable| match *own {
            Variable::Number { index, .. } => is_late.get(index) == Some(&true),
            _ => own.is_operator(),
        };
        let message = "`u0` cannot depend on a number with an equation: name the common part with `let`, and use that";
        self.refuse_any(subject, is_late, message)
    }

    /// The weak form needs an equation that is a sum of its derivatives, each times a factor.
    fn refuse_unsolvable(&mut self, subject: Subject) -> Result<()> {
        let place = subject.frame.block.unwrap_or(0);
        let (own, rates) = (self.unknowns[place].name.clone(), self.rates.clone());
        if !self.is_number_block(subject.frame.block) {
            let is_equation = subject.name.spelt == EQUATION;
            let is_foreign = |variable: &Variable| match *variable {
                Variable::Operator(Operator::Rate(species)) => species != place || !is_equation,
                Variable::Operator(Operator::Change(_)) => true,
                _ => false,
            };
            let message = format!(
                "the only derivative in time here is `Dt({own})`, in an `equation`: for that of another unknown, put in what its own equation gives for it"
            );
            self.refuse_any(subject, is_foreign, message)?;
        }
        let is_change = |own: &&Variable| matches!(own, Variable::Operator(Operator::Change(_)));
        let changes =
            self.graph.variables(&subject.value.entries()).iter().filter(is_change).count();
        if rates.len() > 1 || changes > 1 {
            return refuse(
                rates.last().copied().unwrap_or(subject.name.span),
                "an equation holds one derivative in time of its unknowns: join them, as in `dt(a + b)` or `Dt(u + u^2)`",
            );
        }
        self.refuse_where(
            subject,
            &|graph, roots| !graph.is_affine(roots, Variable::is_operator),
            "`Dt`, `div_s` and `lap_s` of unknowns may only be added, and multiplied by what has none of them: make a species of the inner one, as in `species v { equation v = lap_s(u); }`",
        )
    }

    pub(super) fn refuse_any(
        &mut self,
        subject: Subject,
        is_wrong: impl Fn(&Variable) -> bool,
        message: impl std::fmt::Display,
    ) -> Result<()> {
        self.refuse_where(subject, &|graph, roots| graph.depends(roots, &is_wrong), message)
    }

    fn refuse_where(
        &mut self,
        Subject { expr, value, frame, .. }: Subject,
        is_wrong: &dyn Fn(&Graph, &[Id]) -> bool,
        message: impl std::fmt::Display,
    ) -> Result<()> {
        if is_wrong(&self.graph, &value.entries()) {
            return refuse(self.blame(expr, frame, is_wrong), message);
        }
        Ok(())
    }

    /// The first smallest part of an expression that is wrong.
    fn blame(
        &mut self,
        expr: &Expr,
        frame: Frame,
        is_wrong: &dyn Fn(&Graph, &[Id]) -> bool,
    ) -> Span {
        let guilty = expr.parts().into_iter().find(|part| {
            self.lower(part, frame).is_ok_and(|value| is_wrong(&self.graph, &value.entries()))
        });
        match (guilty, &expr.kind) {
            (Some(part), _) => self.blame(part, frame, is_wrong),
            (None, ExprKind::Call(name, _)) => name.span,
            (None, _) => expr.span,
        }
    }
}
