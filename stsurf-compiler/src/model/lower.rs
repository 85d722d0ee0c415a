//! Lowers the expressions of the syntax tree to values in the expression graph.

use proc_macro2::Span;
use syn::Result;

use super::operators::apply;
use super::scope::{Declared, Frame, Meaning, Scope};
use super::surfaces::Position;
use super::unknowns::MAX_NUMBERS;
use super::value::Argument;
use super::value::Value::{self, Matrix, Scalar, Vector};
use super::vocabulary::{is_value, usage_of};
use crate::algebra::{Id, MAX_NODES, Node, Unary};
use crate::syntax::{Definition, Expr, ExprKind, MAX_DEPTH, Name, refuse};

/// Calls can multiply the work without adding a node, so the work has a bound of its own.
const MAX_STEPS: usize = 10 * MAX_NODES;

impl Scope<'_> {
    pub(super) fn lower(&mut self, expr: &Expr, frame: Frame) -> Result<Value> {
        if frame.depth > 2 * MAX_DEPTH {
            return refuse(
                expr.span,
                format!(
                    "with its functions expanded, this nests more than {} deep: name intermediate values with `let`",
                    2 * MAX_DEPTH
                ),
            );
        }
        self.steps += 1;
        let value = self.lower_kind(expr, Frame { depth: frame.depth + 1, ..frame })?;
        self.refuse_if_too_large(expr.span)?;
        Ok(value)
    }

    pub(super) fn refuse_if_too_large(&self, span: Span) -> Result<()> {
        if self.numbers.len() > MAX_NUMBERS {
            return refuse(
                span,
                format!(
                    "a problem may have {MAX_NUMBERS} numbers and integrals: join some integrals into one"
                ),
            );
        }
        if self.graph.is_full() || self.steps > MAX_STEPS {
            return refuse(
                span,
                format!(
                    "the problem and its derivatives need more than {MAX_NODES} operations: simplify the formulas"
                ),
            );
        }
        Ok(())
    }

    fn lower_kind(&mut self, expr: &Expr, frame: Frame) -> Result<Value> {
        match &expr.kind {
            ExprKind::Number(value) => Ok(Scalar(self.graph.constant(*value))),
            ExprKind::Name(name) => self.look_up(name, frame),
            ExprKind::Call(name, arguments) => self.call(name, arguments, frame),
            ExprKind::Vector(entries) => {
                self.scalars(entries, frame, "an entry of a vector").map(Vector)
            }
            ExprKind::Matrix(rows) => self.matrix(rows, expr.span, frame),
            ExprKind::Index(value, index) => self.index(value, index, frame),
            ExprKind::Negate(value) => {
                Ok(self.lower(value, frame)?.numeric(expr.span)?.map(|entry| self.graph.neg(entry)))
            }
            ExprKind::Norm(value) => match self.lower(value, frame)? {
                Scalar(scalar) => Ok(Scalar(self.graph.unary(Unary::Abs, scalar))),
                Vector(entries) => Ok(Scalar(self.graph.length(&entries))),
                other => refuse(
                    expr.span,
                    format!("`|…|` takes a scalar or a vector, but this holds {other}"),
                ),
            },
            ExprKind::Chain(first, rest) => {
                rest.iter().try_fold(self.lower(first, frame)?, |left, (operator, span, right)| {
                    let right = self.lower(right, frame)?;
                    apply(&mut self.graph, *operator, *span, left, right)
                })
            }
            ExprKind::If(parts) => self.conditional(parts, frame),
            ExprKind::Placed(..) => refuse(
                expr.span,
                "only the one argument of the built-in `integral` has a place: leave this out",
            ),
        }
    }

    fn conditional(
        &mut self,
        [condition, then, otherwise]: &[Expr; 3],
        frame: Frame,
    ) -> Result<Value> {
        let condition = self.lower(condition, frame)?.condition(condition.span)?;
        let (a, b) = (self.lower(then, frame)?, self.lower(otherwise, frame)?);
        a.zip(&b, |a, b| self.graph.select(condition, a, b)).map_or_else(
            || {
                refuse(
                    otherwise.span,
                    format!("this branch is {b} but the first is {a}: give both one shape"),
                )
            },
            Ok,
        )
    }

    fn scalars(&mut self, entries: &[Expr], frame: Frame, what: &str) -> Result<Vec<Id>> {
        entries.iter().map(|entry| self.lower(entry, frame)?.scalar(entry.span, what)).collect()
    }

    fn matrix(&mut self, rows: &[Vec<Expr>], span: Span, frame: Frame) -> Result<Value> {
        if rows.is_empty() || rows.iter().any(|row| row.is_empty() || row.len() != rows[0].len()) {
            return refuse(span, "the rows of a matrix need one length: write `[[a, b], [c, d]]`");
        }
        rows.iter()
            .map(|row| self.scalars(row, frame, "an entry of a matrix"))
            .collect::<Result<_>>()
            .map(Matrix)
    }

    fn index(&mut self, value: &Expr, index: &Expr, frame: Frame) -> Result<Value> {
        let value = self.lower(value, frame)?;
        let position = self.lower(index, frame)?.scalar(index.span, "an index")?;
        let mut items: Vec<Value> = match &value {
            Vector(entries) => entries.iter().copied().map(Scalar).collect(),
            Matrix(rows) => rows.iter().cloned().map(Vector).collect(),
            _ => return refuse(index.span, format!("{value} has no entries: remove the index")),
        };
        match (0..items.len()).find(|&i| self.graph.value(position) == Some(i as f64)) {
            Some(i) => Ok(items.swap_remove(i)),
            None => refuse(
                index.span,
                format!("an index into {value} is a whole number from 0 to {}", items.len() - 1),
            ),
        }
    }

    fn look_up(&mut self, name: &Name, frame: Frame) -> Result<Value> {
        if let Some((_, value)) =
            frame.arguments.iter().find(|(argument, _)| argument.spelt == name.spelt)
        {
            return Ok(value.clone());
        }
        let usage = match self
            .position(name, frame)
            .map(|position| (position, &self.bindings[position].meaning))
        {
            Some((_, Meaning::Value(value))) => return Ok(value.clone()),
            Some((position, &Meaning::Abbreviation(body))) => {
                return self.expand(position, &[], Vec::new(), body, frame.depth);
            }
            Some((_, &Meaning::Surface(index))) => {
                return self.level_by_name(index, name).map(Scalar);
            }
            Some((_, Meaning::Function(arguments, _))) => Some(signature(name, arguments)),
            None if is_value(&name.spelt) => return self.builtin_value(name),
            None => usage_of(&name.spelt),
        };
        match usage {
            Some(usage) => refuse(name.span, format!("`{name}` is a function: write `{usage}`")),
            None => self.stated_value(name, frame),
        }
    }

    /// The value of φ, w, μ or another part of the equation, where an expression uses it by name.
    fn stated_value(&mut self, name: &Name, frame: Frame) -> Result<Value> {
        let of_surface = self.here().and_then(|surface| surface.value(&name.spelt));
        let is_surfaces = |spelt: &str| self.here().is_some_and(|surface| surface.states(spelt));
        match (
            name.spelt.as_str(),
            self.stated(frame.block, &name.spelt).or(self.stated(None, &name.spelt)).or(of_surface),
        ) {
            ("u", _) => {
                let species = &self.unknowns[frame.block.unwrap_or(0)].name;
                refuse(
                    name.span,
                    format!(
                        "no species is named `u`: write `{species}` for the unknown, or `exact({species})` for its solution"
                    ),
                )
            }
            ("u0", _) => refuse(
                name.span,
                "`u0` holds only at the start: name its formula with `let`, and use that",
            ),
            _ if self.is_stated_later(name, frame.block) => self.used_too_early(name),
            (_, Some(value)) => Ok(value.clone()),
            ("phi" | "phi0" | "w", None) if is_surfaces(&name.spelt) => self.used_too_early(name),
            ("phi", None) if !self.is_here(Position::Given) => self.level(name).map(Scalar),
            ("w", None) => self.velocity(name).map(Vector),
            ("mu", None) if !self.is_defined_anywhere("mu") => Ok(Scalar(self.graph.constant(1.0))),
            _ => self.unknown_name(name, frame),
        }
    }

    fn call(&mut self, name: &Name, arguments: &[Expr], frame: Frame) -> Result<Value> {
        let is_argument = frame.arguments.iter().any(|(argument, _)| argument.spelt == name.spelt);
        let position = self.position(name, frame);
        let function = position.and_then(|position| match self.bindings[position].meaning {
            Meaning::Function(names, body) if !is_argument => Some((position, names, body)),
            _ => None,
        });
        let builtin = usage_of(&name.spelt).filter(|_| position.is_none() && !is_argument);
        if function.is_none() && builtin.is_none() {
            self.look_up(name, frame)?;
            return refuse(
                name.span,
                format!(
                    "`{name}` is a value, not a function: write `{name}` alone, or `{name}*(…)` for a product"
                ),
            );
        }
        if let (None, "integral", [argument]) = (&function, name.spelt.as_str(), arguments) {
            return match &argument.kind {
                ExprKind::Placed(integrand, place) => {
                    self.lower_integral(name, integrand, Some(place), frame)
                }
                _ => self.lower_integral(name, argument, None, frame),
            };
        }
        let values: Vec<Argument> = (arguments.iter())
            .map(|argument| {
                Ok(Argument { value: self.lower(argument, frame)?, span: argument.span })
            })
            .collect::<Result<_>>()?;
        let Some((position, names, body)) = function else {
            return match &values[..] {
                [Argument { value, span }] if name.spelt == "exact" => {
                    self.exact(value, *span, frame)
                }
                _ => self.call_builtin(name, &builtin.unwrap_or_default(), &values),
            };
        };
        if names.len() != values.len() {
            return refuse(
                name.span,
                format!(
                    "wrong number of arguments for `{name}`: write `{}`",
                    signature(name, names)
                ),
            );
        }
        self.expand(
            position,
            names,
            values.into_iter().map(|argument| argument.value).collect(),
            body,
            frame.depth,
        )
    }

    /// Lowers the `body` of the `let` at this position among the bindings, once for each site and list of values.
    pub(super) fn expand(
        &mut self,
        position: usize,
        names: &[Name],
        values: Vec<Value>,
        body: &Expr,
        depth: usize,
    ) -> Result<Value> {
        let key = (position, (self.site, self.is_on_piece), values);
        if let Some(value) = self.calls.get(&key) {
            return Ok(value.clone());
        }
        let arguments: Vec<_> = names.iter().zip(key.2.iter().cloned()).collect();
        let value = self
            .lower(body, Frame { visible: position, arguments: &arguments, depth, block: None })?;
        self.calls.insert(key, value.clone());
        Ok(value)
    }

    /// Lowers `exact(a)`, the known solution of `a`. Its statement may come later in the input.
    fn exact(&mut self, argument: &Value, span: Span, frame: Frame) -> Result<Value> {
        let index = match *argument {
            Scalar(id)
                if let Node::Variable(variable) = self.graph.node(id)
                    && let Some(index) = self.unknown_index(variable) =>
            {
                index
            }
            _ => {
                return refuse(
                    span,
                    format!("`exact` takes an unknown: write `exact({})`", self.unknowns[0].name),
                );
            }
        };
        let (block, Declared { name, definitions, early_solution, .. }) =
            (self.block_of(index), &self.unknowns[index]);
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
            (None, Some(Definition { value: expr, .. })) => {
                self.unknowns[index].early_solution = Some(None);
                let frame = Frame { block, depth: frame.depth, ..self.top_frame() };
                let site = self.site_of_block(block);
                let value = self.at(site, |scope| scope.lower(expr, frame))?;
                self.unknowns[index].early_solution = Some(Some(value.scalar(expr.span, "`u`")?));
                Ok(value)
            }
        }
    }

    /// Refuses undefined names in a function's body. Shapes cannot be checked until the function is called.
    pub(super) fn check_names(&mut self, expr: &Expr, frame: Frame) -> Result<()> {
        if let ExprKind::Name(name) | ExprKind::Call(name, _) = &expr.kind
            && self.position(name, frame).is_none()
            && usage_of(&name.spelt).is_none()
        {
            // What belongs to a surface is checked where the function is called.
            self.lacks_surface.set(false);
            self.look_up(name, frame)
                .map(drop)
                .or_else(|error| if self.lacks_surface.get() { Ok(()) } else { Err(error) })?;
        }
        expr.parts().into_iter().try_for_each(|part| self.check_names(part, frame))
    }
}

fn signature(name: &Name, arguments: &[Name]) -> String {
    let arguments: Vec<_> = arguments.iter().map(Name::to_string).collect();
    format!("{name}({})", arguments.join(", "))
}
