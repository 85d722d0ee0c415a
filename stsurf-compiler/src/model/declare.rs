//! Checks that a problem has the statements it needs, and enters each statement into the scope.

use proc_macro2::{Ident, Span};
use syn::Result;

use super::problem::{Field, Parameter};
use super::scope::{Frame, Meaning, Scope};
use super::surfaces::{OF_SURFACE, Site};
use super::value::Value::{self, Scalar, Vector};
use super::vocabulary::{
    AT_THE_BOUNDARY, PER_UNKNOWN, SHORT_FORM, assignable, refuse_keyword, refuse_repeat,
    refuse_reserved,
};
use crate::algebra::{Id, Variable};
use crate::syntax::{Definition, EQUATION, Name, Place, Range, Region, Statement, refuse};

pub(super) const DATA: &str =
    "data: add the exact solution `u = …;` or the initial value `u0 = …;`";

/// Runs first, because a missing statement would otherwise show as an unknown name.
pub(super) fn refuse_missing_statements(problem: &Ident, statements: &[Statement]) -> Result<()> {
    let (mut outer, mut blocks, mut surfaces, mut rim) = (Vec::new(), Vec::new(), Vec::new(), None);
    for statement in statements {
        refuse_stray_target(statement)?;
        match statement {
            Statement::Assign(Definition { name, on: Some(_), .. }) => outer.push(name),
            Statement::Assign(Definition { name, .. }) => {
                outer.push(assignable(name).map(|_| name)?)
            }
            Statement::Rim(Definition { name, .. }) => rim = Some(name),
            Statement::Species { name, place, definitions } => {
                blocks.push(species_block(name, matches!(place, Some(Place::In(_))), definitions)?)
            }
            Statement::Surface { name, definitions, .. } => {
                surfaces.push((name, surface_block(definitions)?))
            }
            Statement::Number { name, definitions, .. } => check_number_block(name, definitions)?,
            Statement::Let(Definition { name, .. })
            | Statement::NamedValue(Definition { name, .. }, _)
            | Statement::Field { name, .. } => refuse_reserved(name)?,
            Statement::Param(Definition { name, .. }) if name.spelt != "mu" => {
                refuse_reserved(name)?
            }
            _ => {}
        }
    }
    let has_time = statements.iter().any(|s| matches!(s, Statement::Time { .. }));
    let missing = |what: &str| refuse(problem.span(), format!("`{problem}` has no {what}"));
    if !statements.iter().any(|s| matches!(s, Statement::Domain { .. })) {
        return missing("domain: add `domain (x, y) in [-1, 1]^2;`");
    }
    if surfaces.is_empty() {
        check_level_set(&problem.to_string(), problem.span(), &outer, has_time)?;
    } else if let Some(name) = find(&outer, &OF_SURFACE) {
        return refuse(
            name.span,
            format!("with `surface` blocks, each has its own `{name}`: move this into one"),
        );
    }
    if let Some(name) = rim.filter(|_| !surfaces.is_empty()) {
        return refuse(
            name.span,
            "with `surface` blocks, each has its own rims: move this into one",
        );
    }
    for (name, statements) in surfaces {
        check_level_set(&name.written, name.span, &statements, has_time)?;
    }
    if blocks.is_empty() {
        blocks.push((None, outer));
    }
    for (species, names) in blocks {
        let has = |spelt: &[&str]| find(&names, spelt).is_some();
        if has(&[EQUATION]) {
            continue;
        }
        match species {
            _ if has(&["u", "u0"])
                || (!has_time && has(&["f", "reaction", "flux", "outflow", "value", "wall"])) => {}
            Some(name) => return refuse(name.span, format!("`{name}` has no {DATA}")),
            None => return missing(DATA),
        }
    }
    Ok(())
}

/// Checks that the statements with these `names` determine one surface. `owner` is the problem or the surface's block.
fn check_level_set(owner: &str, span: Span, names: &[&Name], has_time: bool) -> Result<()> {
    let has_level = find(names, &["phi"]).is_some();
    let Some(name) = find(names, &["phi0"]) else {
        return if has_level {
            Ok(())
        } else {
            refuse(span, format!("`{owner}` has no level set: add `φ = …;`"))
        };
    };
    let fault = if has_level {
        format!(
            "takes the place of `φ`: state only one, or write `let {name} = …;` for a name of your own"
        )
    } else if !has_time {
        "is the surface at the start: add `time t in [0, 1];`, or write `φ` for one at rest"
            .to_owned()
    } else if find(names, &["w"]).is_none() {
        "needs a velocity that moves it: add one, as in `w = -curvature*n;`".to_owned()
    } else {
        return Ok(());
    };
    refuse(name.span, format!("`{name}` {fault}"))
}

/// Checks the statements of a surface's block, and returns their names.
fn surface_block(definitions: &[Definition]) -> Result<Vec<&Name>> {
    let names: Vec<&Name> = definitions.iter().map(|definition| &definition.name).collect();
    match names.iter().find(|name| !OF_SURFACE.contains(&name.spelt.as_str())) {
        Some(name) => refuse(
            name.span,
            format!("a surface has no `{name}`: its block takes `φ` or `φ0`, `w` and rims"),
        ),
        None => Ok(names),
    }
}

/// Refuses an `on` in a statement that is no boundary condition.
fn refuse_stray_target(statement: &Statement) -> Result<()> {
    let (definitions, may_be_condition) = match statement {
        Statement::Param(definition)
        | Statement::Let(definition)
        | Statement::NamedValue(definition, _) => (std::slice::from_ref(definition), false),
        Statement::Assign(definition) => (std::slice::from_ref(definition), true),
        Statement::Species { definitions, .. }
        | Statement::Surface { definitions, .. }
        | Statement::Number { definitions, .. } => (&definitions[..], true),
        _ => return Ok(()),
    };
    for Definition { name, on, .. } in definitions {
        if let Some(target) = on
            .as_ref()
            .filter(|_| !(may_be_condition && AT_THE_BOUNDARY.contains(&name.spelt.as_str())))
        {
            return refuse(
                target.span(),
                format!(
                    "only a `value` or an `outflow` holds on a boundary, and `{name}` is neither: leave this out"
                ),
            );
        }
    }
    Ok(())
}

fn find<'n>(names: &[&'n Name], spelt: &[&str]) -> Option<&'n Name> {
    names.iter().copied().find(|name| spelt.contains(&name.spelt.as_str()))
}

/// Checks the statements of a species' block, and returns the species with the names that the block states.
fn species_block<'n>(
    species: &'n Name,
    is_in_volume: bool,
    definitions: &'n [Definition],
) -> Result<(Option<&'n Name>, Vec<&'n Name>)> {
    for Definition { name, on, .. } in definitions {
        if on.is_some()
            || (is_in_volume
                && (name.spelt == "w" || AT_THE_BOUNDARY.contains(&name.spelt.as_str())))
        {
            continue;
        }
        if is_in_volume && name.spelt != EQUATION && assignable(name).is_err() {
            return refuse(
                name.span,
                format!(
                    "a species in the volume has no `{name}`: its block takes `μ`, `w`, `flux`, `reaction`, an `equation`, `outflow`, `value`, `wall`, `f`, `u0` and `u`"
                ),
            );
        }

        if assignable(name)? != "mu" && !PER_UNKNOWN.contains(&name.spelt.as_str()) {
            return refuse(
                name.span,
                format!("all species share `{name}`: move it out of the block"),
            );
        }
    }
    Ok((Some(species), definitions.iter().map(|definition| &definition.name).collect()))
}

fn check_number_block(number: &Name, definitions: &[Definition]) -> Result<()> {
    for Definition { name, .. } in definitions {
        let spelt = assignable(name)?;
        if SHORT_FORM.contains(&spelt) || !PER_UNKNOWN.contains(&spelt) {
            return refuse(
                name.span,
                format!(
                    "a number has no `{name}`: its block takes an `equation`, `u0`, `u` and `f`"
                ),
            );
        }
    }
    if definitions.iter().all(|definition| definition.name.spelt != EQUATION) {
        return refuse(
            number.span,
            format!("`{number}` has no equation: add one, as in `equation dt({number}) = …;`"),
        );
    }
    Ok(())
}

impl<'a> Scope<'a> {
    pub(super) fn declare(&mut self, statement: &'a Statement) -> Result<()> {
        match statement {
            Statement::Domain { keyword, names, region } => {
                refuse_repeat(!self.sides.is_empty(), *keyword, "domain")?;
                match region {
                    Region::Sides(sides) => self.domain(*keyword, names, sides)?,
                    Region::Around(field) => self.domain_around(names, field)?,
                }
                self.bind_coordinates(names)
            }
            Statement::Time { keyword, name, range } => {
                refuse_repeat(self.time.is_some(), *keyword, "time")?;
                self.time = Some((name.written.clone(), self.range(range)?));
                let time = Scalar(self.graph.variable(Variable::Time));
                self.bind_variable(name, time)
            }
            Statement::Param(definition) => self.parameter(definition),
            Statement::Let(definition) => self.abbreviation(definition),
            Statement::Assign(definition) => self.assign(definition, None),
            Statement::Surface { name, definitions, rims } => {
                let site = Site::Surface(self.surface_named(name).unwrap_or(0));
                self.at(site, |scope| {
                    definitions
                        .iter()
                        .try_for_each(|definition| scope.assign_here(definition, None))?;
                    rims.iter().try_for_each(|rim| scope.rim(rim))
                })
            }
            Statement::Rim(definition) => self.rim(definition),
            Statement::Periodic(coordinates) => {
                coordinates.iter().try_for_each(|(name, index)| self.make_periodic(name, *index))
            }
            Statement::Field { name, is_vector } => self.field(name, *is_vector),
            Statement::NamedValue(definition, pieces) => {
                pieces.iter().try_for_each(|pieces| self.declare_pieces(pieces))?;
                self.on_pieces_or_at(pieces.is_some(), self.site, |scope| {
                    scope.name_value(definition)
                })
            }
            Statement::Species { name, definitions, .. }
            | Statement::Number { name, definitions, .. } => {
                let block =
                    self.unknowns.iter().position(|unknown| unknown.name.spelt == name.spelt);
                if let Some(index) = block.and_then(|block| block.checked_sub(self.species_count)) {
                    let value = self.graph.variable(Variable::Number { index, is_given: false });
                    let named = if self.unknowns[self.species_count + index].is_per_piece {
                        &mut self.named_on_pieces
                    } else {
                        &mut self.named
                    };
                    named.push((name.spelt.clone(), value));
                }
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
        Ok(())
    }

    fn domain_around(&mut self, names: &[Name], field: &Name) -> Result<()> {
        if !(2..=3).contains(&names.len()) {
            return refuse(
                field.span,
                format!(
                    "the coordinates tell the dimension: write `(x, y) around {field}` or `(x, y, z) around {field}`"
                ),
            );
        }
        let mut fields = self.statements.iter().filter_map(|statement| match statement {
            Statement::Field { name, .. } => Some(name),
            _ => None,
        });
        self.around = fields.position(|name| name.spelt == field.spelt);
        if self.around.is_none() {
            return refuse(field.span, format!("`{field}` is no field: add `field {field};`"));
        }
        // The library takes the ends from the field.
        self.sides = vec![[Id::ZERO; 2]; names.len()];
        Ok(())
    }

    fn bind_coordinates(&mut self, names: &[Name]) -> Result<()> {
        let dimension = self.sides.len();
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

    fn parameter(&mut self, Definition { name, arguments, value, .. }: &Definition) -> Result<()> {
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
        Definition { name, arguments, value, .. }: &'a Definition,
    ) -> Result<()> {
        let Some(arguments) = arguments else {
            // Between several surfaces, a formula that needs one can be checked only where it is used.
            self.lacks_surface.set(false);
            match self.expand(self.bindings.len(), &[], Vec::new(), value, 0) {
                Err(_) if self.lacks_surface.get() => self.check_names(value, self.top_frame())?,
                outcome => _ = outcome?,
            }
            return self.bind(name, Meaning::Abbreviation(value));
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
