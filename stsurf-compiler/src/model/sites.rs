//! The surface to which `n`, `curvature`, `w` and `grad_s` refer in a formula.

use syn::Result;

use super::scope::Scope;
use super::surfaces::{DeclaredSurface, Position, Site, VelocityParts};
use crate::algebra::{Id, Variable};
use crate::syntax::{Name, refuse};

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
