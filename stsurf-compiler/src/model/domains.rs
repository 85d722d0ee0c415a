//! Resolves what follows `on` and `in` into domains and their boundaries.

use syn::Result;

use super::problem::Domain;
use super::scope::{Meaning, Scope};
use super::surfaces::Site;
use super::vocabulary::nearest;
use crate::algebra::{Node, Variable};
use crate::program::{BoundaryKind, DomainKind, Side, Support, Wall};
use crate::syntax::{Name, ONE_SIDE, Place, Target, refuse};

impl Scope<'_> {
    /// The domain in which a species is declared. `place` may be left out if there is one surface.
    pub(super) fn domain_kind(&self, species: &Name, place: Option<&Place>) -> Result<DomainKind> {
        match place {
            Some(Place::In(sides)) => self.volume_kind(sides),
            Some(Place::On(Target::Named(name))) => {
                self.known_surface(name).map(DomainKind::Surface)
            }
            Some(Place::On(target)) => refuse(
                target.span(),
                "a species lives on a surface or in a volume, and not on a wall: make a `surface` of it",
            ),
            None if self.surfaces.len() == 1 => Ok(DomainKind::Surface(0)),
            None => refuse(
                species.span,
                format!(
                    "there are several surfaces: say where `{species}` lives, as in `species {species} on {} {{ … }}`",
                    self.surfaces[0].written()
                ),
            ),
        }
    }

    pub(super) fn volume_kind(&self, sides: &[(Name, Side)]) -> Result<DomainKind> {
        let mut all = Vec::new();
        for (name, side) in sides {
            if self.surfaces[0].name.is_none() && self.surface_named(name).is_none() {
                return refuse(name.span, ONE_SIDE);
            }
            let surface = self.known_surface(name)?;
            if let Some(rim) = self.surfaces[surface].rims.first() {
                return refuse(
                    name.span,
                    format!(
                        "`{name}` ends at the rim `{}`, so it has no two sides: close the surface, and let an `if` in the `outflow` open the hole",
                        rim.name
                    ),
                );
            }
            if all.iter().any(|&(other, _)| other == surface) {
                return refuse(
                    name.span,
                    format!("a volume lies on one side of `{name}`: remove one of the two"),
                );
            }
            all.push((surface, *side));
        }
        all.sort();
        Ok(DomainKind::Volume(all))
    }

    pub(super) fn known_surface(&self, name: &Name) -> Result<usize> {
        self.surface_named(name).map_or_else(
            || {
                refuse(
                    name.span,
                    format!(
                        "no surface is named `{name}`: write {}",
                        self.alternatives(0..self.surfaces.len(), "")
                    ),
                )
            },
            Ok,
        )
    }

    /// Such as "`on a` or `on b`", where `prefix` is "on ".
    pub(super) fn alternatives(
        &self,
        surfaces: impl IntoIterator<Item = usize>,
        prefix: &str,
    ) -> String {
        let names = surfaces
            .into_iter()
            .map(|surface| format!("`{prefix}{}`", self.surfaces[surface].written()));
        names.collect::<Vec<_>>().join(" or ")
    }

    /// The index of a domain, which is added if it is new.
    pub(super) fn domain_index(&mut self, kind: DomainKind) -> usize {
        self.domains.iter().position(|domain| domain.kind == kind).unwrap_or_else(|| {
            self.domains.push(Domain { kind, boundaries: Vec::new() });
            self.domains.len() - 1
        })
    }

    /// A boundary of a domain, which is added if it is new.
    pub(super) fn boundary(&mut self, domain: usize, kind: BoundaryKind) -> Support {
        let all = &mut self.domains[domain].boundaries;
        let index = all.iter().position(|other| *other == kind).unwrap_or_else(|| {
            all.push(kind);
            all.len() - 1
        });
        Support { boundary: Some(index), ..Support::of(domain) }
    }

    /// Any name that is no surface's may be that of a physical group, which only the mesh knows.
    pub(super) fn boundary_kind(&self, target: &Target) -> Result<BoundaryKind> {
        let wall = match target {
            Target::Named(name) => {
                if let Some(surface) = self.surface_named(name) {
                    return Ok(BoundaryKind::Surface(surface));
                } else if name.spelt == "walls" {
                    return Ok(BoundaryKind::WallsExcept(Vec::new()));
                } else if self.surface_of_rim(&name.spelt).is_some() {
                    return Ok(BoundaryKind::Rim(name.spelt.clone()));
                }
                let names = self
                    .surfaces
                    .iter()
                    .flat_map(|surface| {
                        surface.rims.iter().map(|rim| &*rim.name.written).chain([surface.written()])
                    })
                    .chain(["walls"]);
                if let Some(near) =
                    nearest(&name.written, names.map(|known| (known.to_owned(), known.to_owned())))
                {
                    return refuse(
                        name.span,
                        format!(
                            "no surface or rim is named `{name}`: did you mean `{near}`? For a group of a Gmsh mesh, write `\"{name}\"`"
                        ),
                    );
                } else if self.axis(name, 0).is_some() {
                    return refuse(
                        name.span,
                        format!("`{name}` has two walls: write `{name}.low` or `{name}.high`"),
                    );
                }
                Wall::Group(name.written.clone())
            }
            Target::Quoted(text, _) => Wall::Group(text.clone()),
            Target::Wall { coordinate, index, is_high } => match self.axis(coordinate, *index) {
                Some(axis) if self.periodic[axis] => {
                    return refuse(
                        coordinate.span,
                        "the box is periodic along this axis, so it has no wall here: leave one of the two out",
                    );
                }
                Some(axis) => Wall::OfBox { axis, is_high: *is_high },
                None => {
                    return refuse(
                        coordinate.span,
                        format!(
                            "this is no coordinate of the `domain` above: its walls are such as `{}.low`",
                            self.coordinates.first().map_or("x", String::as_str)
                        ),
                    );
                }
            },
        };
        Ok(BoundaryKind::Wall(wall))
    }

    /// The surface that has a rim with this spelt name.
    pub(super) fn surface_of_rim(&self, spelt: &str) -> Option<usize> {
        self.surfaces
            .iter()
            .position(|surface| surface.rims.iter().any(|rim| rim.name.spelt == spelt))
    }

    pub(super) fn rims_of(&self, surface: usize) -> Vec<BoundaryKind> {
        self.surfaces[surface]
            .rims
            .iter()
            .map(|rim| BoundaryKind::Rim(rim.name.spelt.clone()))
            .collect()
    }

    /// Joins the walls of a coordinate, of an entry of the position, or without an `index` of all its entries.
    pub(super) fn make_periodic(&mut self, name: &Name, index: Option<usize>) -> Result<()> {
        let axes: Vec<usize> = index
            .map_or(0..=2, |index| index..=index)
            .filter_map(|index| self.axis(name, index))
            .collect();
        if axes.is_empty() {
            return refuse(
                name.span,
                "this is no coordinate of a `domain` above: write `periodic x, y;` below that",
            );
        }
        let mut walls = self
            .domains
            .iter()
            .flat_map(|domain| &domain.boundaries)
            .chain(self.conditions.iter().map(|stated| &stated.boundary))
            .flat_map(BoundaryKind::walls);
        if walls.any(|wall| matches!(wall, Wall::OfBox { axis, .. } if axes.contains(axis))) {
            return refuse(
                name.span,
                "something is stated above on a wall of this axis, but a periodic one has none: leave one of the two out",
            );
        }
        axes.into_iter().for_each(|axis| self.periodic[axis] = true);
        Ok(())
    }

    /// The axis of a coordinate, or of an entry of the position.
    fn axis(&self, name: &Name, index: usize) -> Option<usize> {
        let Meaning::Value(value) = &self.bindings[self.position(name, self.top_frame())?].meaning
        else {
            return None;
        };
        match self.graph.node(*value.entries().get(index)?) {
            Node::Variable(Variable::Coordinate(axis)) => Some(axis),
            _ => None,
        }
    }

    /// The surfaces on which a domain's species have values: the domain itself, or those that bound it.
    pub(super) fn surfaces_of(&self, domain: usize) -> Vec<usize> {
        self.domains[domain].kind.surfaces().collect()
    }

    /// The site of the formulas in a domain.
    pub(super) fn site_of(&self, domain: usize) -> Site {
        if let [only] = self.surfaces_of(domain)[..] {
            Site::Surface(only)
        } else {
            Site::Undecided
        }
    }

    /// The site of the formulas in the block of an unknown, or at the top level.
    pub(super) fn site_of_block(&self, block: Option<usize>) -> Site {
        match block.and_then(|index| self.unknowns[index].domain) {
            Some(domain) => self.site_of(domain),
            None if self.surfaces.len() == 1 => Site::Surface(0),
            None => Site::Undecided,
        }
    }

    pub(super) fn site_of_boundary(kind: &BoundaryKind) -> Site {
        if let BoundaryKind::Surface(surface) = *kind { Site::Surface(surface) } else { Site::Wall }
    }

    pub(super) fn site_of_support(&self, Support { domain, boundary, .. }: Support) -> Site {
        boundary.filter(|_| self.domains[domain].kind.is_volume()).map_or_else(
            || self.site_of(domain),
            |index| Self::site_of_boundary(&self.domains[domain].boundaries[index]),
        )
    }

    /// A domain as the user would write it, such as "in φ < 0".
    pub(super) fn describe(&self, domain: usize) -> String {
        match &self.domains[domain].kind {
            DomainKind::Surface(surface) => format!("on {}", self.surfaces[*surface].written()),
            DomainKind::Volume(sides) => {
                let each = sides.iter().map(|&(surface, side)| {
                    format!("{} {} 0", self.surfaces[surface].written(), side.sign())
                });
                format!("in {}", each.collect::<Vec<_>>().join(" and "))
            }
        }
    }
}
