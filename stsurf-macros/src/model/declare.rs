//! The meaning of each statement.

use proc_macro2::{Ident, Span};
use syn::Result;

use super::scope::{Frame, Meaning, Scope, nearest};
use super::species::OWN;
use super::value::Value::{self, Scalar, Vector};
use super::{Field, Parameter};
use crate::algebra::{Id, Variable};
use crate::syntax::{Definition, Name, Range, Statement, refuse};

/// What may stand on the left of a bare `=`: spelt, and as usually written.
const ASSIGNABLE: [(&str, &str); 8] = [
    ("phi", "φ"),
    ("w", "w"),
    ("mu", "μ"),
    ("u", "u"),
    ("u0", "u0"),
    ("f", "f"),
    ("reaction", "reaction"),
    ("flux", "flux"),
];
const KEYWORDS: [&str; 15] = [
    "if", "else", "and", "or", "in", "let", "param", "domain", "verify", "species", "self", "Self",
    "super", "crate", "_",
];

/// Runs first, because a missing statement would otherwise show as an unknown name.
pub(super) fn refuse_missing_statements(problem: &Ident, statements: &[Statement]) -> Result<()> {
    let mut assigned = Vec::new();
    for statement in statements {
        match statement {
            Statement::Assign(Definition { name, .. }) => assigned.push(assignable(name)?),
            Statement::Species { name, definitions } => check_block(name, definitions)?,
            Statement::Let(Definition { name, .. }) | Statement::Field { name, .. } => {
                refuse_reserved(name)?
            }
            Statement::Param(Definition { name, .. }) if name.spelt != "mu" => {
                refuse_reserved(name)?
            }
            _ => {}
        }
    }
    let missing = if !statements.iter().any(|s| matches!(s, Statement::Domain { .. })) {
        "domain: add `domain (x, y) in [-1, 1]^2;`"
    } else if !statements.iter().any(|s| matches!(s, Statement::Time { .. })) {
        "time interval: add `time t in [0, 1];`"
    } else if !assigned.contains(&"phi") {
        "level set: add `φ = …;`"
    } else if !assigned.contains(&"u")
        && !assigned.contains(&"u0")
        && !statements.iter().any(|s| matches!(s, Statement::Species { .. }))
    {
        "data: add the exact solution `u = …;` or the initial value `u0 = …;`"
    } else {
        return Ok(());
    };
    refuse(problem.span(), format!("`{problem}` has no {missing}"))
}

fn check_block(species: &Name, definitions: &[Definition]) -> Result<()> {
    for Definition { name, .. } in definitions {
        if assignable(name)? != "mu" && !OWN.contains(&name.spelt.as_str()) {
            return refuse(
                name.span,
                format!("all species share `{name}`: move it out of the block"),
            );
        }
    }
    if !definitions.iter().any(|definition| matches!(definition.name.spelt.as_str(), "u" | "u0")) {
        return refuse(
            species.span,
            format!(
                "`{species}` has no data: add its exact solution `u = …;` or its initial value `u0 = …;`"
            ),
        );
    }
    Ok(())
}

fn assignable(name: &Name) -> Result<&str> {
    if ASSIGNABLE.iter().any(|(spelt, _)| *spelt == name.spelt) {
        return Ok(&name.spelt);
    }
    let known = ASSIGNABLE.iter().map(|&(spelt, written)| (spelt.to_owned(), written.to_owned()));
    let remedy = match nearest(&name.spelt, known) {
        Some(near) => format!("did you mean `{near} = …;`, or `let {name} = …;`?"),
        None => format!("for a name of your own, write `let {name} = …;`"),
    };
    refuse(name.span, format!("`{name}` is not part of the equation: {remedy}"))
}

pub(super) fn refuse_reserved(name: &Name) -> Result<()> {
    if ASSIGNABLE.iter().any(|(spelt, _)| *spelt == name.spelt) {
        return refuse(
            name.span,
            format!(
                "`{name}` is part of the equation: state it as `{name} = …;`, or choose another name"
            ),
        );
    }
    refuse_keyword(name)
}

fn refuse_keyword(name: &Name) -> Result<()> {
    if KEYWORDS.contains(&name.spelt.as_str()) {
        return refuse(name.span, format!("`{name}` is a keyword: choose another name"));
    }
    Ok(())
}

pub(super) fn refuse_repeat(
    is_repeat: bool,
    span: Span,
    what: impl std::fmt::Display,
) -> Result<()> {
    if is_repeat {
        return refuse(span, format!("`{what}` is stated twice: remove one"));
    }
    Ok(())
}

impl<'a> Scope<'a> {
    pub(super) fn declare(&mut self, statement: &'a Statement) -> Result<()> {
        match statement {
            Statement::Domain { keyword, names, sides } => self.domain(*keyword, names, sides),
            Statement::Time { keyword, name, range } => {
                refuse_repeat(self.time.is_some(), *keyword, "time")?;
                self.time = Some((name.written.clone(), self.range(range)?));
                let time = Scalar(self.graph.variable(Variable::Time));
                self.bind_variable(name, time)
            }
            Statement::Param(definition) => self.parameter(definition),
            Statement::Let(definition) => self.abbreviation(definition),
            Statement::Assign(definition) => self.assign(definition, None),
            Statement::Field { name, is_vector } => self.field(name, *is_vector),
            Statement::Species { name, definitions } => {
                let block =
                    self.unknowns.iter().position(|unknown| unknown.name.spelt == name.spelt);
                definitions.iter().try_for_each(|definition| self.assign(definition, block))
            }
            Statement::Verify { keyword, verify } => refuse_repeat(
                self.verify.replace((*keyword, verify.clone())).is_some(),
                *keyword,
                "verify",
            ),
        }
    }

    fn bind_variable(&mut self, name: &Name, value: Value) -> Result<()> {
        refuse_reserved(name)?;
        self.bind(name, Meaning::Value(value))
    }

    fn domain(&mut self, keyword: Span, names: &[Name], sides: &[(Range, usize)]) -> Result<()> {
        refuse_repeat(!self.sides.is_empty(), keyword, "domain")?;
        let dimension: usize = sides.iter().map(|(_, axes)| axes).sum();
        let span = sides.last().map_or(keyword, |(range, _)| range.span);
        if names.len() != 1 && names.len() != dimension {
            return refuse(
                span,
                format!(
                    "there are {} coordinates but the box has dimension {dimension}: make them agree, as in `(x, y) in [-1, 1]^2`",
                    names.len()
                ),
            );
        }
        if !(2..=3).contains(&dimension) {
            return refuse(
                span,
                format!(
                    "the box has dimension {dimension}: write `[a, b]^2` for a curve or `[a, b]^3` for a surface"
                ),
            );
        }
        for (range, axes) in sides {
            let ends = self.range(range)?;
            self.sides.extend(std::iter::repeat_n(ends, *axes));
        }
        let axes: Vec<Id> =
            (0..dimension).map(|axis| self.graph.variable(Variable::Coordinate(axis))).collect();
        if let [position] = names {
            self.coordinates = (0..dimension).map(|axis| format!("{position}[{axis}]")).collect();
            return self.bind_variable(position, Vector(axes));
        }
        self.coordinates = names.iter().map(Name::to_string).collect();
        names.iter().zip(axes).try_for_each(|(name, axis)| self.bind_variable(name, Scalar(axis)))
    }

    fn range(&mut self, range: &Range) -> Result<[Id; 2]> {
        let mut ends = [Id::ZERO; 2];
        for (end, expr) in ends.iter_mut().zip(&range.ends) {
            *end = self.lower(expr, self.top_frame())?.scalar(expr.span, "the end of a range")?;
            let variables = self.graph.variables(&[*end]);
            if variables.iter().any(|variable| !matches!(variable, Variable::Parameter(_)))
                || self.graph.value(*end).is_some_and(|value| !value.is_finite())
            {
                return refuse(
                    expr.span,
                    "the end of a range must be finite and fixed: use numbers and parameters",
                );
            }
        }
        match ends.map(|end| self.graph.value(end)) {
            [Some(low), Some(high)] if low >= high => {
                refuse(range.span, "this range is empty: put the lower end first")
            }
            _ => Ok(ends),
        }
    }

    fn parameter(&mut self, Definition { name, arguments, value }: &Definition) -> Result<()> {
        if arguments.is_some() {
            return refuse(
                name.span,
                format!(
                    "a parameter takes no arguments: for a function, write `let {name}(…) = …;`"
                ),
            );
        }
        let default = match self.lower(value, self.top_frame())? {
            Scalar(id) => self.graph.value(id),
            other => {
                return refuse(
                    value.span,
                    format!(
                        "a parameter is a scalar, but this is {other}: declare one for each entry"
                    ),
                );
            }
        };
        let default = match default {
            Some(default) if default.is_finite() => default,
            Some(default) => {
                return refuse(
                    value.span,
                    format!("this is {default}: give the parameter a finite value"),
                );
            }
            None => {
                let keyword = if name.spelt == "mu" { "" } else { "let " };
                return refuse(
                    value.span,
                    format!(
                        "a parameter's default is a fixed number: for a formula, write `{keyword}{name} = …;`"
                    ),
                );
            }
        };
        let variable = Scalar(self.graph.variable(Variable::Parameter(self.parameters.len())));
        self.parameters.push(Parameter { name: name.clone(), default });
        if name.spelt == "mu" {
            return self.state(name, variable, None);
        }
        self.bind(name, Meaning::Value(variable))
    }

    fn field(&mut self, name: &Name, is_vector: bool) -> Result<()> {
        let (field, components) =
            (self.fields.len(), if is_vector { self.calculus(name)?.dimension } else { 1 });
        let entries: Vec<Id> = (0..components)
            .map(|component| {
                self.graph.variable(Variable::Field { field, component, orders: [0; 4] })
            })
            .collect();
        self.fields.push(Field { name: name.clone(), is_vector });
        self.bind(
            name,
            Meaning::Value(if is_vector { Vector(entries) } else { Scalar(entries[0]) }),
        )
    }

    fn abbreviation(
        &mut self,
        Definition { name, arguments, value }: &'a Definition,
    ) -> Result<()> {
        let Some(arguments) = arguments else {
            let value = self.lower(value, self.top_frame())?;
            return self.bind(name, Meaning::Value(value));
        };
        let mut placeholders: Vec<(&Name, Value)> = Vec::new();
        for argument in arguments {
            refuse_keyword(argument)?;
            if placeholders.iter().any(|(earlier, _)| earlier.spelt == argument.spelt) {
                return refuse(
                    argument.span,
                    format!("two arguments are named `{argument}`: rename one"),
                );
            }
            placeholders.push((argument, Scalar(Id::ZERO)));
        }
        self.check_names(value, Frame { arguments: &placeholders, ..self.top_frame() })?;
        self.bind(name, Meaning::Function(arguments, value))
    }
}
