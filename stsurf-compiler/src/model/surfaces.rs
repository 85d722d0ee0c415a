//! The surfaces of a problem, and the one to which `n`, `curvature`, `w` and `grad_s` refer in a formula.

use std::collections::BTreeMap;

use syn::Result;

use super::problem::Rim;
use super::scope::{Assigned, Scope};
use super::value::Value;
use crate::algebra::{Id, Variable};
use crate::syntax::{Definition, Name, Statement, refuse};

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

impl<'a> Scope<'a> {
    /// Runs `work` with formulas evaluated at another site.
    pub(super) fn at<T>(&mut self, site: Site, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.site, site);
        let result = work(self);
        self.site = before;
        result
    }

    /// The surface of the present site, if it has one.
    pub(super) fn here(&self) -> Option<&DeclaredSurface<'a>> {
        if let Site::Surface(index) = self.site { Some(&self.surfaces[index]) } else { None }
    }

    pub(super) fn is_here(&self, position: Position) -> bool {
        self.here().is_some_and(|surface| surface.position == position)
    }

    /// The index of the surface of the present site. Fails at `caller`, the built-in that needs it, if there is none.
    pub(super) fn surface(&self, caller: &Name) -> Result<usize> {
        let remedy = match self.site {
            Site::Surface(index) => return Ok(index),
            Site::Wall => "this holds on a wall: write it in the coordinates".to_owned(),
            Site::Undecided => {
                let example = self.surfaces[0].written();
                format!(
                    "there are several: use it in a species on one, in `outflow on {example} = …` or in `integral(… on {example})`"
                )
            }
        };
        self.lacks_surface.set(true);
        refuse(caller.span, format!("`{caller}` belongs to a surface, but {remedy}"))
    }

    /// The index of the surface with this name.
    pub(super) fn surface_named(&self, name: &Name) -> Option<usize> {
        let is_level = matches!(name.spelt.as_str(), "phi" | "phi0") && self.surfaces.len() == 1;
        self.surfaces
            .iter()
            .position(|surface| is_level || surface.name.is_some_and(|own| own.spelt == name.spelt))
    }

    /// φ or φ0 as it is stated. Fails at `caller`, the built-in that needs it, if it is stated later.
    pub(super) fn stated_level(&self, caller: &Name) -> Result<Id> {
        let surface = &self.surfaces[self.surface(caller)?];
        let (spelt, written) =
            if surface.position == Position::FromInitial { ("phi0", "φ0") } else { ("phi", "φ") };
        let statement =
            surface.name.map_or(format!("{written} = …;"), |name| format!("surface {name}"));
        match surface.value(spelt) {
            Some(level) => Ok(level.entries()[0]),
            None => refuse(
                caller.span,
                format!("`{caller}` needs the level set: move `{statement}` above this line"),
            ),
        }
    }

    /// The level set that the solver uses: the computed one if the surface moves itself, else the stated one.
    pub(super) fn level(&mut self, caller: &Name) -> Result<Id> {
        let stated = self.stated_level(caller)?;
        Ok(if self.is_here(Position::Given) {
            stated
        } else {
            self.graph.variable(Variable::Level([0; 4]))
        })
    }

    /// What the name of a surface stands for in a formula.
    pub(super) fn level_by_name(&mut self, index: usize, name: &Name) -> Result<Id> {
        let site = Site::Surface(index);
        match self.surfaces[index].position {
            Position::FromInitial if self.site == site => self.level(name),
            Position::FromInitial => {
                self.lacks_surface.set(true);
                refuse(
                    name.span,
                    format!(
                        "`{name}` moves itself, so its level set is known only in the formulas on it: write this in the coordinates and time"
                    ),
                )
            }
            _ => self.at(site, |scope| scope.stated_level(name)),
        }
    }

    pub(super) fn velocity_parts(&self) -> Option<&VelocityParts> {
        self.here()?.velocity_parts.as_ref()
    }

    /// The tangential part of w that enters the equations as a flux.
    pub(super) fn slip(&self) -> Option<Vec<Id>> {
        self.velocity_parts()?.slip.clone()
    }

    /// w without its `slip`, or the default w. Fails at `caller` if w is stated later.
    pub(super) fn velocity(&mut self, caller: &Name) -> Result<Vec<Id>> {
        let surface = &self.surfaces[self.surface(caller)?];
        match surface.value("w") {
            Some(stated) => {
                Ok(self.velocity_parts().map_or(stated.entries(), |parts| parts.kinematic.clone()))
            }
            None if surface.states("w") => refuse(
                caller.span,
                format!("`{caller}` needs the velocity: move `w = …;` above this line"),
            ),
            None if self.is_stationary() => Ok(vec![Id::ZERO; self.calculus(caller)?.dimension]),
            None => {
                let level = self.level(caller)?;
                Ok(self.calculus(caller)?.normal_velocity(level))
            }
        }
    }
}
