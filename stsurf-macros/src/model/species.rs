//! The unknowns: their blocks, `exact`, and where they may appear.

use proc_macro2::Span;
use syn::Result;

use super::declare::refuse_reserved;
use super::scope::{Frame, Meaning, Scope};
use super::value::Value::{self, Scalar};
use crate::algebra::{Id, Node, Variable};
use crate::syntax::{Definition, Expr, ExprKind, Name, Statement, refuse};

/// A dense block for each pair of them makes more impractical.
const MAX_SPECIES: usize = 32;
/// What belongs to one unknown. μ may also be stated for all.
pub(super) const OWN: [&str; 5] = ["u", "u0", "f", "reaction", "flux"];

/// One unknown, as the input has it.
pub(super) struct Unknown<'a> {
    pub(super) name: Name,
    /// Its block, or without species all assignments.
    definitions: Vec<&'a Definition>,
    /// Its solution, if `exact` has needed it before its statement. None while it is expanded.
    early_solution: Option<Option<Id>>,
}

impl<'a> Scope<'a> {
    /// Runs before all statements, because the unknowns are known throughout.
    pub(super) fn declare_unknowns(&mut self, problem: Span) -> Result<()> {
        let mut outer = Vec::new();
        for statement in self.statements {
            match statement {
                Statement::Species { name, definitions } => {
                    self.declare_unknown(name.clone(), definitions.iter().collect())?
                }
                Statement::Assign(definition) => outer.push(definition),
                _ => {}
            }
        }
        self.has_blocks = !self.unknowns.is_empty();
        match outer.iter().find(|definition| OWN.contains(&definition.name.spelt.as_str())) {
            Some(Definition { name, .. }) if self.has_blocks => refuse(
                name.span,
                format!(
                    "with species, each has its own `{name}`: move this into a `species` block"
                ),
            ),
            _ if self.has_blocks => Ok(()),
            _ => self.declare_unknown(
                Name { spelt: "u".to_owned(), written: "u".to_owned(), span: problem },
                outer,
            ),
        }
    }

    fn declare_unknown(&mut self, name: Name, definitions: Vec<&'a Definition>) -> Result<()> {
        if name.spelt != "u" {
            refuse_reserved(&name)?;
        }
        if self.unknowns.len() == MAX_SPECIES {
            return refuse(
                name.span,
                format!("a problem may have {MAX_SPECIES} species: remove some"),
            );
        }
        let value =
            self.graph.variable(Variable::Unknown { species: self.unknowns.len(), part: 0 });
        self.bind(&name, Meaning::Value(Scalar(value)))?;
        self.unknowns.push(Unknown { name, definitions, early_solution: None });
        Ok(())
    }

    /// The block in which a species' own statements stand.
    pub(super) fn block_of(&self, species: usize) -> Option<usize> {
        self.has_blocks.then_some(species)
    }

    /// Whether a block has a statement of this name that has not been reached, or is being read.
    pub(super) fn is_stated_later(&self, name: &Name, block: Option<usize>) -> bool {
        let own = block.map_or(&[][..], |species| &self.unknowns[species].definitions);
        own.iter().any(|definition| definition.name.spelt == name.spelt)
            && self.stated(block, &name.spelt).is_none()
    }

    /// `exact(a)`.
    pub(super) fn exact(&mut self, argument: &Value, span: Span, frame: Frame) -> Result<Value> {
        let species = match *argument {
            Scalar(id)
                if let Node::Variable(Variable::Unknown { species, part: 0 }) =
                    self.graph.node(id) =>
            {
                species
            }
            _ => {
                return refuse(
                    span,
                    format!("`exact` takes an unknown: write `exact({})`", self.unknowns[0].name),
                );
            }
        };
        let (block, Unknown { name, definitions, early_solution }) =
            (self.block_of(species), &self.unknowns[species]);
        if let Some(stated) = self.stated(block, "u") {
            return Ok(stated.clone());
        }
        match (
            early_solution,
            definitions.iter().copied().find(|definition| definition.name.spelt == "u"),
        ) {
            (Some(Some(solution)), _) => Ok(Scalar(*solution)),
            (Some(None), _) => refuse(
                span,
                format!(
                    "the solution of `{name}` depends on itself: write it in the coordinates and time"
                ),
            ),
            (None, None) => {
                refuse(span, format!("`{name}` has no known solution: state one with `u = …;`"))
            }
            (None, Some(Definition { name, value: expr, .. })) => {
                self.unknowns[species].early_solution = Some(None);
                let frame = Frame { block, depth: frame.depth, ..self.top_frame() };
                let value = self.lower(expr, frame)?;
                self.refuse_misplaced(name, expr, &value, frame)?;
                self.unknowns[species].early_solution = Some(Some(value.scalar(expr.span, "`u`")?));
                Ok(value)
            }
        }
    }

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

    /// Refuses an unknown or noise in a statement that may not have it.
    pub(super) fn refuse_misplaced(
        &mut self,
        name: &Name,
        expr: &Expr,
        value: &Value,
        frame: Frame,
    ) -> Result<()> {
        let is_noise = |variable: &Variable| *variable == Variable::NodeKey;
        if name.spelt != "u0" && self.depends(value, is_noise) {
            return refuse(
                self.blame(expr, frame, is_noise),
                format!("`noise` belongs in `u0` only: take it out of `{name}`"),
            );
        }
        let remedy = match name.spelt.as_str() {
            _ if !self.depends(value, Variable::is_unknown) => return Ok(()),
            "mu" | "reaction" | "flux" => return Ok(()),
            "f" => "put the term in `reaction`, or write `exact(…)` for a known solution",
            "phi" | "w" => "to let it move Γ, hand a `field` to the solver step by step",
            _ => "write it in the coordinates, or write `exact(…)` for a known solution",
        };
        refuse(
            self.blame(expr, frame, Variable::is_unknown),
            format!("`{name}` cannot depend on an unknown: {remedy}"),
        )
    }

    pub(super) fn depends(&self, value: &Value, on: fn(&Variable) -> bool) -> bool {
        self.graph.variables(&value.entries()).iter().any(on)
    }

    /// The first smallest part of an expression that depends on such a variable.
    fn blame(&mut self, expr: &Expr, frame: Frame, on: fn(&Variable) -> bool) -> Span {
        let guilty = expr
            .parts()
            .into_iter()
            .find(|part| self.lower(part, frame).is_ok_and(|value| self.depends(&value, on)));
        match (guilty, &expr.kind) {
            (Some(part), _) => self.blame(part, frame, on),
            (None, ExprKind::Call(name, _)) => name.span,
            (None, _) => expr.span,
        }
    }
}
