//! The rims of a surface, and the conditions of its species where it ends: at a rim or on a wall.

use syn::Result;

use super::placement::LoweredStatement;
use super::problem::{Condition, Rim, Stated};
use super::scope::{Scope, StatedCondition};
use super::surfaces::Position;
use crate::algebra::{Id, Node, Variable};
use crate::program::{Binary, BoundaryKind};
use crate::syntax::{Definition, refuse};

/// `or` multiplies the numbers of inequalities, up to this many.
const MAX_INEQUALITIES: usize = 64;

/// How the weak form of a species on a surface treats its velocity, which decides its natural boundary condition.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Advection {
    /// It is integrated by parts, so nothing passes.
    Conservative,
    /// The steady state of a density. It is not integrated by parts, so a closed rim needs the term −u w·ν v.
    Steady,
    /// The species is a value that the flow carries, and no density.
    Carried,
    /// The species is a constraint.
    Absent,
}

/// What the conditions need of the equation of a species on a surface.
pub(super) struct SurfaceTransport<'t> {
    pub(super) species: usize,
    pub(super) stated: Stated,
    /// The flux with diffusion, but without advection.
    pub(super) flux: &'t [Id],
    pub(super) velocity: &'t [Id],
    pub(super) advection: Advection,
    /// −1 if the equation is written with a flux that points up the gradient, and else 1.
    pub(super) sign: Id,
}

impl Scope<'_> {
    /// Enters a `rim` statement of the surface of the present site.
    pub(super) fn rim(&mut self, Definition { name, value: expr, .. }: &Definition) -> Result<()> {
        let (surface, frame) = (self.surface(name)?, self.top_frame());
        let mut earlier = self.surfaces.iter().flat_map(|surface| &surface.rim_levels);
        if earlier.any(|rim| rim.name == name.spelt)
            || self.surface_named(name).is_some()
            || name.spelt == "walls"
        {
            return refuse(
                name.span,
                format!("`{name}` names another boundary already: give this rim a name of its own"),
            );
        } else if !self.is_here(Position::Given) {
            return refuse(
                name.span,
                "a surface that moves itself is closed, since nothing would say how its rim moves: give its motion by `φ`",
            );
        }
        let value = self.lower(expr, frame)?;
        let message =
            "a rim is given in the coordinates, the time, parameters and fields: take this out";
        let is_computed = |variable: &Variable| variable.is_input() && !variable.is_spatial();
        self.refuse_any(
            LoweredStatement { name, expr, value: &value, frame },
            is_computed,
            message,
        )?;
        let levels = self.inequalities(value.condition(expr.span)?).unwrap_or_default();
        if levels.is_empty()
            || levels.iter().any(|&level| !self.graph.depends(&[level], Variable::is_spatial))
        {
            return refuse(
                expr.span,
                "Γ is the part where this holds, so it must compare formulas of the position: write such as `z < 0.9 and z > 0`",
            );
        }
        for level in levels {
            let gradient = self.calculus(name)?.gradient(level);
            self.surfaces[surface].rim_levels.push(Rim {
                name: name.spelt.clone(),
                level,
                gradient,
            });
        }
        Ok(())
    }

    /// Functions that are all negative just where a condition holds. None unless it is made of comparisons.
    fn inequalities(&mut self, condition: Id) -> Option<Vec<Id>> {
        match self.graph.node(condition) {
            Node::Binary(Binary::Less, a, b) => Some(vec![self.graph.sub(a, b)]),
            // `a <= b` is the negation of `b < a`.
            Node::Select(less, then, otherwise)
                if [then, otherwise].map(|id| self.graph.value(id)) == [Some(0.0), Some(1.0)] =>
            {
                let Node::Binary(Binary::Less, b, a) = self.graph.node(less) else { return None };
                Some(vec![self.graph.sub(a, b)])
            }
            Node::Select(a, b, otherwise) if otherwise == a => {
                Some([self.inequalities(a)?, self.inequalities(b)?].concat())
            }
            Node::Select(a, then, b) if then == a => {
                let (first, second) = (self.inequalities(a)?, self.inequalities(b)?);
                let pairs = first.iter().flat_map(|&a| second.iter().map(move |&b| (a, b)));
                let either: Vec<Id> = pairs
                    .take(MAX_INEQUALITIES + 1)
                    .map(|(a, b)| self.graph.binary(Binary::Min, a, b))
                    .collect();
                (either.len() <= MAX_INEQUALITIES).then_some(either)
            }
            _ => None,
        }
    }

    /// The conditions of a species on each rim of its surface and on the walls.
    pub(super) fn conditions_at_rims(
        &mut self,
        transport: &SurfaceTransport,
        surface: usize,
    ) -> Result<Vec<Condition>> {
        if !self.is_here(Position::Given) {
            return Ok(Vec::new());
        }
        let stated =
            |rim: BoundaryKind| (rim.clone(), self.condition(transport.species, &rim).cloned());
        let all: Vec<_> = self
            .rims_of(surface)
            .into_iter()
            .map(stated)
            .chain(self.walls_of(transport.species))
            .collect();
        all.into_iter()
            .map(|(boundary, stated)| self.condition_at_rim(transport, surface, boundary, stated))
            .collect()
    }

    fn condition_at_rim(
        &mut self,
        transport: &SurfaceTransport,
        surface: usize,
        boundary: BoundaryKind,
        stated: Option<StatedCondition>,
    ) -> Result<Condition> {
        let SurfaceTransport { species, flux, velocity, advection, sign, .. } = *transport;
        let (is_wall, is_density) = (
            !matches!(boundary, BoundaryKind::Rim(_)),
            matches!(advection, Advection::Conservative | Advection::Steady),
        );
        let mut condition = self.natural(species, surface, boundary);
        let u = self.operators().value_of(species);
        let advective: Vec<Id> = velocity.iter().map(|&entry| self.graph.mul(u, entry)).collect();
        let advected = self.normal_flux(species, &advective, advection != Advection::Steady);
        let other = self.normal_flux(species, flux, false);
        let other = self.graph.mul(sign, other);
        let outflow = self.graph.add(other, if is_density { advected } else { Id::ZERO });

        condition.written = stated.as_ref().map_or(Id::ZERO, |stated| stated.formula);
        if let Some(StatedCondition { is_value: true, formula: g, span, .. }) = stated {
            condition.load = self.nitsche(species, outflow, g, 1);
            if advection == Advection::Carried {
                let upwind = self.incoming_value(species, advected, g);
                condition.load.value = self.graph.add(condition.load.value, upwind);
            }
            if advection == Advection::Absent
                && condition.load.flux.iter().all(|&entry| self.graph.value(entry) == Some(0.0))
            {
                return refuse(
                    span,
                    format!(
                        "the equation of `{}` has no diffusion of its own, so it takes no value: state an `outflow`",
                        self.unknowns[species].name
                    ),
                );
            }
        } else {
            let inflow = self.graph.neg(condition.written);
            [condition.inflow, condition.load.value] =
                self.graph.split_by(inflow, Variable::is_unknown, |_| true);
            if transport.stated.required.is_some() {
                let missing = self.missing_outflow(condition.written, outflow)?;
                condition.inflow = self.graph.add(condition.inflow, missing.unwrap_or(Id::ZERO));
            } else if is_wall
                && is_density
                && stated.is_none()
                && velocity.iter().any(|&entry| self.graph.value(entry) != Some(0.0))
            {
                condition.closed = velocity.to_vec();
            }
        }
        if advection == Advection::Steady {
            condition.load.value = self.graph.add(condition.load.value, advected);
        }
        for term in [&mut condition.inflow, &mut condition.load.value]
            .into_iter()
            .chain(&mut condition.load.flux)
        {
            *term = self.graph.mul(sign, *term);
        }
        Ok(condition)
    }

    /// min(a, 0) (u − g), where `advected` is a u.
    fn incoming_value(&mut self, species: usize, advected: Id, g: Id) -> Id {
        let (u, zero) = (self.operators().value_of(species), self.graph.constant(0.0));
        let leaving = self.graph.derivative(advected, Variable::Unknown { species, part: 0 });
        let (entering, excess) =
            (self.graph.binary(Binary::Min, leaving, zero), self.graph.sub(u, g));
        self.graph.mul(entering, excess)
    }
}
