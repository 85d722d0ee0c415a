//! The surfaces of a problem, as the input declares them.

use std::collections::BTreeMap;

use super::problem::Rim;
use super::value::{Assigned, Value};
use crate::algebra::Id;
use crate::syntax::{Definition, Name, Statement};

/// A surface, as the input declares it.
pub(super) struct DeclaredSurface<'a> {
    /// None for the one surface of a plain `φ = …`.
    pub(super) name: Option<&'a Name>,
    pub(super) position: Position,
    /// The statements of its block, or all assignments at the top level.
    pub(super) definitions: Vec<&'a Definition>,
    /// Its `rim` statements, and the functions ψ of those that have been read.
    pub(super) rims: Vec<&'a Definition>,
    pub(super) rim_levels: Vec<Rim>,
    /// Its φ or φ0 and its w, by their spelt names.
    pub(super) stated: BTreeMap<String, Assigned>,
    /// The parts of w if it moves itself, once w is stated.
    pub(super) velocity_parts: Option<VelocityParts>,
}

/// How the position of a surface is determined.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    /// It is the zero level of the stated φ.
    Given,
    /// It starts at φ0, and moves with w.
    FromInitial,
    /// It moves with w, and φ is the known solution of that motion.
    Known,
}

/// The velocity of a surface that moves itself.
#[derive(Clone)]
pub(super) struct VelocityParts {
    /// w as it was written.
    pub(super) whole: Vec<Id>,
    /// The terms of w that depend neither on the solution nor on the surface.
    pub(super) given: Vec<Id>,
    /// The tangential part of the other terms, unless it vanishes.
    pub(super) slip: Option<Vec<Id>>,
    /// The normal velocity of the computed level set, plus the tangential part of `given`.
    pub(super) kinematic: Vec<Id>,
}

/// Where a formula is evaluated, as far as that decides what `n` means.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Site {
    Surface(usize),
    Wall,
    /// On none of several surfaces.
    Undecided,
}

/// The statements that belong to a surface.
pub(super) const OF_SURFACE: [&str; 3] = ["phi", "phi0", "w"];

/// The `surface` blocks, or else the one surface at the top level. Those in `known` move themselves although they have a φ.
pub(super) fn declared_surfaces<'a>(
    statements: &'a [Statement],
    known: &[usize],
) -> Vec<DeclaredSurface<'a>> {
    let (mut blocks, mut outer, mut outer_rims) = (Vec::new(), Vec::new(), Vec::new());
    for statement in statements {
        match statement {
            Statement::Surface { name, definitions, rims } => {
                blocks.push((Some(name), definitions.iter().collect(), rims.iter().collect()))
            }
            Statement::Rim(definition) => outer_rims.push(definition),
            Statement::Assign(definition) => outer.push(definition),
            _ => {}
        }
    }
    if blocks.is_empty() {
        blocks.push((None, outer, outer_rims));
    }
    let declared = |(index, (name, definitions, rims)): (usize, (_, Vec<&'a Definition>, _))| {
        let position = match definitions.iter().any(|definition| definition.name.spelt == "phi0") {
            true => Position::FromInitial,
            false if known.contains(&index) => Position::Known,
            false => Position::Given,
        };
        DeclaredSurface {
            name,
            position,
            definitions,
            rims,
            rim_levels: Vec::new(),
            stated: BTreeMap::new(),
            velocity_parts: None,
        }
    };
    blocks.into_iter().enumerate().map(declared).collect()
}

impl DeclaredSurface<'_> {
    pub(super) fn value(&self, spelt: &str) -> Option<&Value> {
        self.stated.get(spelt).map(|stated| &stated.value)
    }

    /// Whether it has this statement, even if that has not been reached.
    pub(super) fn states(&self, spelt: &str) -> bool {
        self.definitions.iter().any(|definition| definition.name.spelt == spelt)
    }

    /// The name as the user writes it.
    pub(super) fn written(&self) -> &str {
        self.name.map_or("φ", |name| &name.written)
    }
}
