//! Declares the unknowns.
//!
//! Unknowns are indexed as in `Scope::unknowns`: the species, then the numbers with a block.

use std::collections::BTreeSet;

use proc_macro2::Span;
use syn::Result;

use super::problem::Number;
use super::scope::{Declared, Meaning, Scope};
use super::value::Value::Scalar;
use super::vocabulary::{PER_UNKNOWN, refuse_reserved};
use crate::algebra::{Id, Variable};
use crate::program::Support;
use crate::syntax::{Definition, ExprKind, Name, Statement, refuse};

/// Each pair of species may have a dense block in the element matrix, which makes more of them impractical.
const MAX_SPECIES: usize = 32;
/// The limit on numbers with an equation and integrals together. Each adds dense rows to a matrix.
pub(super) const MAX_NUMBERS: usize = 256;

impl<'a> Scope<'a> {
    /// Runs before all statements, because the unknowns are known throughout.
    pub(super) fn declare_unknowns(&mut self, problem: Span) -> Result<()> {
        let mut outer = Vec::new();
        for (index, name) in
            self.surfaces.iter().filter_map(|surface| surface.name).enumerate().collect::<Vec<_>>()
        {
            refuse_reserved(name)?;
            // With `field a;  surface a { φ = a; }` both meanings of the name agree.
            let is_field = |statement: &Statement| matches!(statement, Statement::Field { name: field, .. } if field.spelt == name.spelt);
            let is_level = |definition: &&Definition| {
                definition.name.spelt != "w"
                    && matches!(&definition.value.kind, ExprKind::Name(level) if level.spelt == name.spelt)
            };
            if !(self.statements.iter().any(is_field)
                && self.surfaces[index].definitions.iter().any(is_level))
            {
                self.bind(name, Meaning::Surface(index))?;
            }
        }
        let mut kinds = Vec::new();
        for statement in self.statements {
            match statement {
                Statement::Species { name, place, definitions } => {
                    self.declare_species(name.clone(), definitions.iter().collect())?;
                    kinds.push(self.domain_kind(name, place.as_ref())?);
                }
                Statement::Assign(definition) => outer.push(definition),
                _ => {}
            }
        }
        // The order of the volumes is that of their sections in a checkpoint, so that of the blocks must not matter.
        kinds
            .iter()
            .collect::<BTreeSet<_>>()
            .into_iter()
            .for_each(|kind| _ = self.domain_index(kind.clone()));
        for (species, kind) in kinds.into_iter().enumerate() {
            self.unknowns[species].domain = Some(self.domain_index(kind));
        }
        self.has_blocks = !self.unknowns.is_empty();
        match outer.iter().find(|definition| {
            definition.on.is_some() || PER_UNKNOWN.contains(&definition.name.spelt.as_str())
        }) {
            Some(Definition { name, .. }) if self.has_blocks => {
                return refuse(
                    name.span,
                    format!(
                        "with species, each has its own `{name}`: move this into a `species` block"
                    ),
                );
            }
            _ if self.has_blocks => {}
            _ if self.surfaces.len() > 1 => {
                let message = format!(
                    "with several surfaces, each species has a block: write `species u on {} {{ … }}`",
                    self.surfaces[0].written()
                );
                return refuse(problem, message);
            }
            _ => self.declare_species(
                Name { spelt: "u".to_owned(), written: "u".to_owned(), span: problem },
                outer,
            )?,
        }
        for statement in self.statements {
            if let Statement::Number { name, pieces, definitions } = statement {
                refuse_reserved(name)?;
                let variable = Variable::Number { index: self.numbers.len(), is_given: false };
                // A placeholder, which `derive` replaces by the balance.
                self.numbers.push(Number::Integral(Id::ZERO, Support::of(0)));
                self.declare_unknown(name.clone(), variable, definitions.iter().collect())?;
                if let Some(pieces) = pieces {
                    self.declare_pieces(pieces)?;
                    self.unknowns[self.species_count + self.numbers.len() - 1].is_per_piece = true;
                }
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
        self.unknowns.push(Declared {
            name,
            domain: variable.species().map(|_| 0),
            is_per_piece: false,
            definitions,
            early_solution: None,
        });
        Ok(())
    }

    /// The block with the statements of the unknown with this index. None for a `u` that is stated at the top level.
    pub(super) fn block_of(&self, index: usize) -> Option<usize> {
        (self.has_blocks || index > 0).then_some(index)
    }

    /// The index of the domain in which the species of this block lives, if that is a volume.
    pub(super) fn volume_of(&self, block: Option<usize>) -> Option<usize> {
        self.unknowns[block?].domain.filter(|&domain| self.domains[domain].kind.is_volume())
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
}
