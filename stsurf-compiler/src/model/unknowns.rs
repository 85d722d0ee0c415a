//! Declares the unknowns, and makes the variables that stand for integrals over Γ.
//!
//! Unknowns are indexed as in `Scope::unknowns`: the species, then the numbers with a block.

use proc_macro2::Span;
use syn::Result;

use super::problem::Number;
use super::scope::{Declared, Meaning, Scope};
use super::value::Value::Scalar;
use super::vocabulary::{PER_UNKNOWN, refuse_reserved};
use crate::algebra::{Id, Unary, Variable};
use crate::syntax::{Definition, Name, Side, Statement, refuse};

/// Each pair of species may have a dense block in the element matrix, which makes more of them impractical.
const MAX_SPECIES: usize = 32;
/// The limit on numbers with an equation and integrals together. Each adds dense rows to a matrix.
pub(super) const MAX_NUMBERS: usize = 256;

impl<'a> Scope<'a> {
    /// Runs before all statements, because the unknowns are known throughout.
    pub(super) fn declare_unknowns(&mut self, problem: Span) -> Result<()> {
        let mut outer = Vec::new();
        for statement in self.statements {
            match statement {
                Statement::Species { name, side, definitions } => {
                    self.declare_species(name.clone(), definitions.iter().collect())?;
                    self.unknowns[self.species_count - 1].side = *side;
                }
                Statement::Assign(definition) => outer.push(definition),
                _ => {}
            }
        }
        self.has_blocks = !self.unknowns.is_empty();
        match outer.iter().find(|definition| PER_UNKNOWN.contains(&definition.name.spelt.as_str()))
        {
            Some(Definition { name, .. }) if self.has_blocks => {
                return refuse(
                    name.span,
                    format!(
                        "with species, each has its own `{name}`: move this into a `species` block"
                    ),
                );
            }
            _ if self.has_blocks => {}
            _ => self.declare_species(
                Name { spelt: "u".to_owned(), written: "u".to_owned(), span: problem },
                outer,
            )?,
        }
        for statement in self.statements {
            if let Statement::Number { name, definitions } = statement {
                refuse_reserved(name)?;
                let variable = Variable::Number { index: self.numbers.len(), is_given: false };
                // A placeholder, which `derive` replaces by the balance.
                self.numbers.push(Number::Integral(Id::ZERO));
                self.declare_unknown(name.clone(), variable, definitions.iter().collect())?;
            }
        }
        Ok(())
    }

    fn declare_species(&mut self, name: Name, definitions: Vec<&'a Definition>) -> Result<()> {
        if name.spelt != "u" {
            refuse_reserved(&name)?;
        }
        if self.species_count == MAX_SPECIES {
            return refuse(
                name.span,
                format!("a problem may have {MAX_SPECIES} species: remove some"),
            );
        }
        let variable = Variable::Unknown { species: self.species_count, part: 0 };
        self.species_count += 1;
        self.declare_unknown(name, variable, definitions)
    }

    fn declare_unknown(
        &mut self,
        name: Name,
        variable: Variable,
        definitions: Vec<&'a Definition>,
    ) -> Result<()> {
        let value = self.graph.variable(variable);
        self.bind(&name, Meaning::Value(Scalar(value)))?;
        self.unknowns.push(Declared { name, side: None, definitions, early_solution: None });
        Ok(())
    }

    /// The block with the statements of the unknown with this index. None for a `u` that is stated at the top level.
    pub(super) fn block_of(&self, index: usize) -> Option<usize> {
        (self.has_blocks || index > 0).then_some(index)
    }

    /// The side of Γ on which the species of this block lives. None unless it is a volume species.
    pub(super) fn side_of(&self, block: Option<usize>) -> Option<Side> {
        self.unknowns[block?].side
    }

    pub(super) fn is_number_block(&self, block: Option<usize>) -> bool {
        block.is_some_and(|index| index >= self.species_count)
    }

    /// The index among the unknowns of a species' value, or of a number with a block.
    pub(super) fn unknown_index(&self, variable: Variable) -> Option<usize> {
        match variable {
            Variable::Unknown { species, part: 0 } => Some(species),
            Variable::Number { index, .. } => {
                Some(self.species_count + index).filter(|&index| index < self.unknowns.len())
            }
            _ => None,
        }
    }

    /// Whether a block has a statement of this name that has not been reached, or is being read.
    pub(super) fn is_stated_later(&self, name: &Name, block: Option<usize>) -> bool {
        let definitions = block.map_or(&[][..], |index| &self.unknowns[index].definitions);
        definitions.iter().any(|definition| definition.name.spelt == name.spelt)
            && self.stated(block, &name.spelt).is_none()
    }

    /// The integrand of the number with this index. None if the number has an equation.
    pub(super) fn integrand_of(&self, index: usize) -> Option<Id> {
        match self.numbers[index] {
            Number::Integral(integrand) if self.species_count + index >= self.unknowns.len() => {
                Some(integrand)
            }
            _ => None,
        }
    }

    /// The variable for an integral over Γ. Equal integrands share one.
    pub(super) fn integral(&mut self, integrand: Id) -> Id {
        if integrand == Id::ZERO {
            return Id::ZERO;
        }
        let known =
            (0..self.numbers.len()).find(|&index| self.integrand_of(index) == Some(integrand));
        let index = known.unwrap_or(self.numbers.len());
        if known.is_none() {
            self.numbers.push(Number::Integral(integrand));
        }
        let is_given = !self.graph.depends(&[integrand], Variable::is_unknown);
        self.graph.variable(Variable::Number { index, is_given })
    }

    /// (x − centre)·n/d, whose integral over Γ is the enclosed volume, with the sign that n gives it. Measuring
    /// from the centre of Γ avoids cancellation between the two sides of a surface far from the origin.
    pub(super) fn volume_integrand(&mut self) -> Id {
        let mut calculus = self.operators();
        let (normal, dimension) = (calculus.discrete_normal(), calculus.dimension);
        let from_centre = |axis| {
            let [x, centre] = [Variable::Coordinate(axis), Variable::Centre(axis)]
                .map(|variable| self.graph.variable(variable));
            self.graph.sub(x, centre)
        };
        let offset: Vec<Id> = (0..dimension).map(from_centre).collect();
        let (height, divisor) =
            (self.graph.dot(&offset, &normal), self.graph.constant(dimension as f64));
        self.graph.div(height, divisor)
    }

    pub(super) fn volume(&mut self) -> Id {
        let integrand = self.volume_integrand();
        let signed = self.integral(integrand);
        self.graph.unary(Unary::Abs, signed)
    }
}
