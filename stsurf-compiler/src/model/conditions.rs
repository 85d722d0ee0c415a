//! Where an `outflow` or a `value` holds, and its terms on the surfaces and the walls of a volume.

use syn::Result;

use super::problem::{Condition, Load, Stated, Supply};
use super::scope::{Scope, StatedCondition};
use super::sources::SubstitutionError;
use super::surfaces::{Position, Site};
use crate::algebra::{Id, Variable};
use crate::program::{Binary, BoundaryKind, DomainKind, Side, Unknown};
use crate::syntax::{Definition, Name, refuse};

/// The index of each surface that bounds a volume, with what enters through it.
type Inflows = Vec<(usize, Supply)>;

/// What the conditions need of the equation c_t + div(flux) = ….
pub(super) struct Transport<'t> {
    pub(super) species: usize,
    pub(super) stated: Stated,
    /// The whole flux, with advection and diffusion.
    pub(super) flux: &'t [Id],
    /// The whole flux with the known solutions in place of the unknowns, if the problem states them.
    pub(super) known_flux: Option<Vec<Id>>,
    /// The velocity that carries the species.
    pub(super) velocity: &'t [Id],
}

impl Scope<'_> {
    /// Where an `outflow`, a `value` or a `wall` of the species with this index holds.
    pub(super) fn boundary_of_condition(
        &self,
        species: usize,
        Definition { name, on, .. }: &Definition,
    ) -> Result<BoundaryKind> {
        let (domain, own) =
            (self.unknowns[species].domain.unwrap_or(0), &self.unknowns[species].name);
        let surfaces = self.surfaces_of(domain);
        let boundary = match (on, &surfaces[..]) {
            (Some(target), _) if name.spelt == "wall" => {
                return refuse(
                    target.span(),
                    "`wall` is the value on all walls: write `value on …` for one",
                );
            }
            (None, _) if name.spelt == "wall" => BoundaryKind::WallsExcept(Vec::new()),
            (Some(target), _) => self.boundary_kind(target)?,
            (None, &[only]) => BoundaryKind::Surface(only),
            (None, _) => {
                let each = self.alternatives(surfaces, &format!("{name} on "));
                return refuse(
                    name.span,
                    format!("`{own}` touches several surfaces: write {each}"),
                );
            }
        };
        let span = on.as_ref().map_or(name.span, |target| target.span());
        let is_own_rim = |rim: &str| self.surface_of_rim(rim) == Some(domain);
        match (&boundary, self.domains[domain].kind.is_volume()) {
            (BoundaryKind::Rim(rim), _) if !is_own_rim(rim) => {
                return refuse(
                    span,
                    format!(
                        "`{own}` lives {}, which does not end at this rim: state this for a species of the rim's surface",
                        self.describe(domain)
                    ),
                );
            }
            (BoundaryKind::Surface(_), false) => {
                return refuse(
                    span,
                    format!(
                        "`{own}` lives on a surface, so its conditions hold on a rim or a wall: for what it gains or loses, write `reaction`"
                    ),
                );
            }
            (_, false) if self.surfaces[domain].position != Position::Given => {
                return refuse(
                    span,
                    "a surface that moves itself is closed, so it has no condition: give its motion by `φ`",
                );
            }
            _ => {}
        }
        if let BoundaryKind::Surface(surface) = boundary
            && !surfaces.contains(&surface)
        {
            let (other, lives) = (self.surfaces[surface].written(), self.describe(domain));
            return refuse(
                span,
                format!(
                    "`{own}` lives {lives}, which `{other}` does not bound: add the side of `{other}` to that, or write {}",
                    self.alternatives(surfaces, "on ")
                ),
            );
        }
        if self.condition(species, &boundary).is_some() {
            let message = if on.is_none() && self.stated(Some(species), &name.spelt).is_some() {
                format!("`{name}` is stated twice: remove one")
            } else {
                format!("`{own}` has a condition here already: keep one `value` or one `outflow`")
            };
            return refuse(span, message);
        }
        Ok(boundary)
    }

    pub(super) fn condition(
        &self,
        species: usize,
        boundary: &BoundaryKind,
    ) -> Option<&StatedCondition> {
        self.conditions
            .iter()
            .find(|stated| stated.species == species && stated.boundary == *boundary)
    }

    /// The inflow through each surface that bounds the species' volume, and its conditions on boundaries.
    pub(super) fn boundary_terms(
        &mut self,
        transport: &Transport,
        domain: usize,
    ) -> Result<(Inflows, Vec<Condition>)> {
        let DomainKind::Volume(sides) = self.domains[domain].kind.clone() else {
            return Ok(Default::default());
        };
        let (mut inflows, mut conditions) = (Vec::new(), Vec::new());
        for (surface, side) in sides {
            let stated =
                self.condition(transport.species, &BoundaryKind::Surface(surface)).cloned();
            if let Some(StatedCondition { is_value: true, formula, boundary, .. }) = stated {
                let g = self.operators().seen_from_volume(side, formula);
                let outflow = self.normal_flux(transport.species, transport.flux, true);
                conditions.push(Condition {
                    load: self.nitsche(transport.species, outflow, g, Variable::IN_VOLUME),
                    written: formula,
                    ..self.natural(transport.species, domain, boundary)
                });
                continue;
            }
            let outflow = stated.map_or(Id::ZERO, |stated| stated.formula);
            inflows.push((
                surface,
                self.at(Site::Surface(surface), |scope| scope.inflow(transport, side, outflow))?,
            ));
        }
        for (boundary, stated) in self.walls_of(transport.species) {
            conditions.push(self.on_walls(transport, domain, boundary, stated)?);
        }
        Ok((inflows, conditions))
    }

    /// Each wall on which a species has a condition of its own, and then all others, with what is stated there.
    pub(super) fn walls_of(&self, species: usize) -> Vec<(BoundaryKind, Option<StatedCondition>)> {
        let own = self.conditions.iter().filter(|stated| stated.species == species);
        let mut walls: Vec<_> = own.flat_map(|stated| stated.boundary.walls().to_vec()).collect();
        walls.sort();
        let stated = |boundary: &BoundaryKind| self.condition(species, boundary).cloned();
        let each = walls
            .clone()
            .into_iter()
            .map(BoundaryKind::Wall)
            .map(|wall| (wall.clone(), stated(&wall)));
        each.chain([(
            BoundaryKind::WallsExcept(walls),
            stated(&BoundaryKind::WallsExcept(Vec::new())),
        )])
        .collect()
    }

    /// F·ν for the outward normal ν, less c V for the speed V of the boundary if `is_swept`.
    pub(super) fn normal_flux(&mut self, species: usize, flux: &[Id], is_swept: bool) -> Id {
        let (normal, c) = (self.operators().outward_normal(), self.operators().value_of(species));
        let speed = if is_swept { self.graph.variable(Variable::BoundarySpeed) } else { Id::ZERO };
        let (normal_flux, swept) = (self.graph.dot(flux, &normal), self.graph.mul(c, speed));
        self.graph.sub(normal_flux, swept)
    }

    /// The condition that nothing passes a boundary, which takes no term.
    pub(super) fn natural(
        &mut self,
        species: usize,
        domain: usize,
        boundary: BoundaryKind,
    ) -> Condition {
        let load = Load { test: Unknown::Species(species), value: Id::ZERO, flux: Vec::new() };
        Condition {
            support: self.boundary(domain, boundary),
            value: None,
            inflow: Id::ZERO,
            written: Id::ZERO,
            load,
            closed: Vec::new(),
        }
    }

    /// What enters through the surface of the present site. With a known solution, the source is what the `outflow` lacks.
    fn inflow(&mut self, transport: &Transport, side: Side, outflow: Id) -> Result<Supply> {
        let mut required = None;
        if let Some(flux) = &transport.known_flux {
            let caller: Name = self.unknowns[transport.species].name.clone();
            let (level, u) = (self.level(&caller)?, self.operators().value_of(transport.species));
            let mut calculus = self.operators();
            let (normal, speed) = (calculus.normal(level), calculus.normal_speed(level));
            let (normal_flux, swept) = (self.graph.dot(flux, &normal), self.graph.mul(u, speed));
            let relative_flux = if side == Side::Inside {
                self.graph.sub(normal_flux, swept)
            } else {
                self.graph.sub(swept, normal_flux)
            };
            required = self.missing_outflow(outflow, relative_flux)?;
        }
        let inflow = self.graph.neg(outflow);
        Ok(self.supply(
            Stated { f: required.unwrap_or(Id::ZERO), required, ..transport.stated },
            inflow,
            &[],
        ))
    }

    /// The stated outflow less the true one, at the known solutions. None if one that it needs is not known.
    pub(super) fn missing_outflow(&mut self, stated: Id, true_outflow: Id) -> Result<Option<Id>> {
        let missing = self.graph.sub(stated, true_outflow);
        match self.at_solutions(missing) {
            Err(SubstitutionError::Refused(error)) => Err(error),
            other => Ok(other.ok()),
        }
    }

    fn on_walls(
        &mut self,
        transport: &Transport,
        domain: usize,
        boundary: BoundaryKind,
        stated: Option<StatedCondition>,
    ) -> Result<Condition> {
        let mut condition = self.natural(transport.species, domain, boundary);
        let outflow = match stated {
            Some(StatedCondition { is_value: true, formula, .. }) => {
                return Ok(Condition { value: Some(formula), written: formula, ..condition });
            }
            Some(stated) => stated.formula,
            None => {
                let is_given = !self.graph.depends(transport.velocity, Variable::is_unknown);
                if transport.known_flux.is_none()
                    && is_given
                    && transport.velocity.iter().any(|&entry| self.graph.value(entry) != Some(0.0))
                {
                    condition.closed = transport.velocity.to_vec();
                }
                Id::ZERO
            }
        };
        let inflow = self.graph.neg(outflow);
        [condition.inflow, condition.load.value] =
            self.graph.split_by(inflow, Variable::is_unknown, |_| true);
        condition.written = outflow;
        if let Some(flux) = &transport.known_flux {
            let normal = self.operators().outward_normal();
            let normal_flux = self.graph.dot(flux, &normal);
            let missing =
                self.at(Site::Wall, |scope| scope.missing_outflow(outflow, normal_flux))?;
            condition.inflow = self.graph.add(condition.inflow, missing.unwrap_or(Id::ZERO));
        }
        Ok(condition)
    }

    /// Nitsche's terms for c = g on a boundary with the outward normal ν and the speed V:
    ///
    /// ```text
    /// −[F(g, ∇c)·ν − g V + (γ ν·μν + max(a, 0)) (c − g)] v + (c − g) ν·μ∇v
    /// ```
    ///
    /// Here μ = −∂F/∂∇c, and a = ν·∂F/∂c − V is the speed at which matter leaves. So an outgoing flow carries c
    /// and an incoming one g. The solver supplies the penalty γ. `outflow` is F·ν − c V, and ∇c is in the parts from `first_part` on.
    pub(super) fn nitsche(
        &mut self,
        species: usize,
        outflow: Id,
        g: Id,
        first_part: usize,
    ) -> Load {
        let part = |part| Variable::Unknown { species, part };
        let normal = self.operators().outward_normal();
        let [c, penalty] =
            [part(0), Variable::Penalty].map(|variable| self.graph.variable(variable));
        let graph = &mut self.graph;
        let excess = graph.sub(c, g);
        let mut minus_derivative = |axis| {
            let derivative = graph.derivative(outflow, part(first_part + axis));
            graph.neg(derivative)
        };
        let conormal: Vec<Id> = (0..normal.len()).map(&mut minus_derivative).collect();
        let diffusion = graph.dot(&conormal, &normal);
        // The flux's dependence on c through μ(c) ∇c is no advection.
        let advective = graph.without(outflow, Variable::is_gradient);
        let (leaving, zero) = (graph.derivative(advective, part(0)), graph.constant(0.0));
        let factors = [graph.mul(penalty, diffusion), graph.binary(Binary::Max, leaving, zero)];
        let factor = graph.sum(factors);
        let terms = [
            graph.substitute(outflow, |variable| (variable == part(0)).then_some(g)),
            graph.mul(factor, excess),
        ];
        let numerical_flux = graph.sum(terms);
        Load {
            test: Unknown::Species(species),
            value: graph.neg(numerical_flux),
            flux: conormal.into_iter().map(|entry| graph.mul(excess, entry)).collect(),
        }
    }
}
