//! Lowers and checks `φ = …` and the other assignments that make up the equation.

use std::collections::BTreeSet;

use syn::Result;

use super::placement::LoweredStatement;
use super::scope::{Frame, Meaning, Scope, StatedCondition};
use super::surfaces::{OF_SURFACE, Position};
use super::value::Assigned;
use super::value::Value::{self, Matrix, Scalar, Vector};
use super::vocabulary::{AT_THE_BOUNDARY, refuse_repeat};
use crate::algebra::{Id, Node, Variable};
use crate::syntax::{Definition, Name, refuse};

impl Scope<'_> {
    /// Enters a statement of the block of an unknown, or of the top level.
    pub(super) fn assign(&mut self, definition: &Definition, block: Option<usize>) -> Result<()> {
        let name = &definition.name;
        let (species, is_condition) =
            (block.unwrap_or(0), AT_THE_BOUNDARY.contains(&name.spelt.as_str()));
        if !is_condition {
            return self.in_block(block, |scope| scope.assign_here(definition, block));
        }
        let boundary = self.boundary_of_condition(species, definition)?;
        // A `wall` is a formula of the volume, and may use the level set as that does.
        let site = if name.spelt == "wall" || self.volume_of(block).is_none() {
            self.site_of_block(block)
        } else {
            Self::site_of_boundary(&boundary)
        };
        let value = self.at(site, |scope| scope.checked_value(definition, block))?;
        let (formula, is_value) = (value.entries()[0], name.spelt != "outflow");
        self.conditions.push(StatedCondition {
            species,
            boundary,
            is_value,
            formula,
            span: name.span,
        });
        if definition.on.is_none() { self.state(name, value, block) } else { Ok(()) }
    }

    /// Enters a statement at the present site. With no `block` it may be one of that site's surface.
    pub(super) fn assign_here(
        &mut self,
        definition: &Definition,
        block: Option<usize>,
    ) -> Result<()> {
        let (name, mut value) = (&definition.name, self.checked_value(definition, block)?);
        if block.is_some() || !OF_SURFACE.contains(&name.spelt.as_str()) {
            return self.state(name, value, block);
        }
        let surface = self.surface(name)?;
        if name.spelt == "w" && !self.is_here(Position::Given) {
            // w may stand above the level set's statement, so use the variable and not `self.level`.
            let level = self.graph.variable(Variable::Level([0; 4]));
            value = self.split_velocity(surface, level, value.entries());
        }
        let earlier = self.surfaces[surface]
            .stated
            .insert(name.spelt.clone(), Assigned { name: name.clone(), value });
        refuse_repeat(earlier.is_some(), name.span, name)
    }

    fn checked_value(
        &mut self,
        Definition { name, arguments, value: expr, .. }: &Definition,
        block: Option<usize>,
    ) -> Result<Value> {
        let frame = Frame { block, ..self.top_frame() };
        self.rates.clear();
        // Inside the `w` of a volume species, the name `w` means the velocity of Γ.
        let names = if name.spelt == "w" { self.top_frame() } else { frame };
        let value = match (name.spelt.as_str(), self.lower(expr, names)?) {
            ("w" | "flux", value) => {
                let dimension = self.calculus(name)?.dimension;
                match value {
                    Scalar(zero) if self.graph.value(zero) == Some(0.0) => {
                        Vector(vec![Id::ZERO; dimension])
                    }
                    Scalar(_)
                        if name.spelt == "w"
                            && block.is_none()
                            && self.is_here(Position::FromInitial) =>
                    {
                        return refuse(
                            expr.span,
                            "`w` is a vector: for a normal speed, write `(…)*n`",
                        );
                    }
                    _ => Vector(value.vector(dimension, expr.span, format!("`{name}`"))?),
                }
            }
            ("mu", Matrix(rows)) => {
                let size = self.calculus(name)?.dimension;
                if (rows.len(), rows[0].len()) != (size, size) {
                    return refuse(
                        expr.span,
                        format!(
                            "`{name}` is a scalar or a {size}×{size} matrix, but this is {}: give it a row and a column for each axis",
                            Matrix(rows)
                        ),
                    );
                }
                Matrix(rows)
            }
            (_, value) => Scalar(value.scalar(expr.span, format!("`{name}`"))?),
        };
        self.refuse_misplaced(LoweredStatement { name, expr, value: &value, frame })?;
        self.refuse_changed_solution(name, &value, block)?;
        if matches!(name.spelt.as_str(), "phi" | "phi0")
            && !self.depends(&value, Variable::is_spatial)
        {
            return refuse(
                expr.span,
                format!(
                    "`{name}` does not vary in space, so it has no surface: write it in the coordinates"
                ),
            );
        }
        if name.spelt == "phi0" && self.depends(&value, |variable| *variable == Variable::Time) {
            return refuse(
                expr.span,
                format!(
                    "`{name}` is the surface at the start, and only `w` moves it: leave the time out, or write `φ` for a surface whose motion is given"
                ),
            );
        }
        if let Some(arguments) = arguments {
            self.check_arguments(name, arguments, &value)?;
        }
        Ok(value)
    }

    /// Lowers a named value such as `number energy = …`.
    pub(super) fn name_value(
        &mut self,
        Definition { name, value: expr, .. }: &Definition,
    ) -> Result<()> {
        let frame = self.top_frame();
        let value = self.lower(expr, frame)?;
        let (id, statement) = (
            value.scalar(expr.span, format!("`{name}`"))?,
            LoweredStatement { name, expr, value: &value, frame },
        );
        self.refuse_local(statement)?;
        let message = "a named value holds no `dt` of an unknown: write `number rate { equation rate = dt(…); }`";
        self.refuse_any(statement, Variable::is_operator, message)?;
        if self.is_on_piece { &mut self.named_on_pieces } else { &mut self.named }
            .push((name.spelt.clone(), id));
        self.bind(name, Meaning::Value(value))
    }

    pub(super) fn state(&mut self, name: &Name, value: Value, block: Option<usize>) -> Result<()> {
        refuse_repeat(self.stated(block, &name.spelt).is_some(), name.span, name)?;
        self.stated.insert((block, name.spelt.clone()), Assigned { name: name.clone(), value });
        if self.stated(block, "u").is_some() && self.stated(block, "u0").is_some() {
            return refuse(name.span, "`u0` follows from `u`: state only one of them");
        }
        Ok(())
    }

    /// Checks an argument list. It must name coordinates and then time, in order, and all that the value uses.
    /// Unknowns may stand anywhere in it, or all be left out.
    fn check_arguments(&mut self, name: &Name, arguments: &[Name], value: &Value) -> Result<()> {
        let (mut listed, mut last) = (BTreeSet::new(), None);
        for argument in arguments {
            let nodes: Vec<_> = match self
                .position(argument, self.top_frame())
                .map(|i| &self.bindings[i].meaning)
            {
                Some(Meaning::Value(value)) => {
                    value.entries().iter().map(|&id| self.graph.node(id)).collect()
                }
                Some(_) => vec![Node::Zero],
                None => return self.unknown_name(argument, self.top_frame()),
            };
            for node in nodes {
                match node {
                    Node::Variable(variable @ (Variable::Coordinate(_) | Variable::Time))
                        if last.replace(variable) < Some(variable) =>
                    {
                        listed.insert(variable)
                    }
                    Node::Variable(
                        variable @ (Variable::Unknown { .. } | Variable::Number { .. }),
                    ) => listed.insert(variable),
                    _ => {
                        return refuse(
                            argument.span,
                            format!(
                                "the arguments of `{name}` are the coordinates in their order, then time: mend the list, or leave it out"
                            ),
                        );
                    }
                };
            }
        }
        for variable in self.graph.variables(&value.entries()) {
            let unlisted = match variable {
                _ if listed.contains(&variable) => continue,
                Variable::Coordinate(axis) => &self.coordinates[axis],
                // u0 is taken at the start, so its time is no argument.
                Variable::Time
                    if name.spelt != "u0"
                        && let Some((time, _)) = &self.time =>
                {
                    time
                }
                Variable::Unknown { species, part: 0 }
                    if listed.iter().any(Variable::is_unknown) =>
                {
                    &self.unknowns[species].name.written
                }
                _ => continue,
            };
            return refuse(
                name.span,
                format!(
                    "`{name}` depends on `{unlisted}`, which is not among its arguments: add it, or leave the list out"
                ),
            );
        }
        Ok(())
    }
}
