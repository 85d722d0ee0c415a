//! `integral(…)`: what it is taken over, and the variable that stands for it.

use syn::Result;

use std::collections::HashMap;

use super::placement::LoweredStatement;
use super::problem::Domain;
use super::problem::Number;
use super::scope::StatedCondition;
use super::scope::{Frame, Scope};
use super::surfaces::{Position, Site};
use super::value::Value;
use crate::algebra::{Id, Variable};
use crate::program::{BoundaryKind, DomainKind, Support, Unary};
use crate::syntax::{Expr, Name, Place, refuse};

impl Scope<'_> {
    /// Lowers `integral(expr)`, with a `place` or over the one surface that fits.
    pub(super) fn lower_integral(
        &mut self,
        name: &Name,
        expr: &Expr,
        place: Option<&Place>,
        frame: Frame,
    ) -> Result<Value> {
        let support = match place {
            None => Support::of(self.fitting_surface(name, expr, frame)?),
            Some(Place::In(sides)) => {
                Support::of(self.volume_kind(sides).map(|kind| self.domain_index(kind))?)
            }
            Some(Place::On(target)) => match self.boundary_kind(target)? {
                BoundaryKind::Surface(surface) => Support::of(surface),
                BoundaryKind::Rim(rim) => {
                    self.boundary(self.surface_of_rim(&rim).unwrap_or(0), BoundaryKind::Rim(rim))
                }
                wall => {
                    let domain =
                        self.domain_at_wall(place.map_or(name.span, Place::span), expr, frame)?;
                    self.boundary(domain, wall)
                }
            },
        };
        self.at(self.site_of_support(support), |scope| {
            let value = scope.lower(expr, frame)?;
            if scope.depends(&value, |variable| variable.is_operator() || matches!(variable, Variable::Noise(_))) {
                return refuse(
                    name.span,
                    "an integral holds no noise, and no derivative of an unknown but `grad_s`: integrate by parts, as in `integral(|grad_s(u)|^2)`, or write `dt(integral(u))`",
                );
            }
            scope.refuse_misplaced_integrand(LoweredStatement { name, expr, value: &value, frame }, support)?;
            Ok(value.numeric(expr.span)?.map(|entry| scope.integral(entry, support)))
        })
    }

    /// The domains of the species in an expression, as it is lowered at a site.
    fn domains_in(&mut self, expr: &Expr, site: Site, frame: Frame) -> Result<Vec<usize>> {
        let value = self.at(site, |scope| scope.lower(expr, frame))?;
        let species = self
            .graph
            .variables(&value.entries())
            .into_iter()
            .filter_map(|variable| variable.species());
        Ok(species.filter_map(|species| self.unknowns[species].domain).collect())
    }

    /// The surface of the present site, or else the only one that all species of the integrand touch.
    fn fitting_surface(&mut self, name: &Name, expr: &Expr, frame: Frame) -> Result<usize> {
        if self.surfaces.len() == 1 {
            return Ok(0);
        }
        let here = if let Site::Surface(surface) = self.site { Some(surface) } else { None };
        let domains = self.domains_in(expr, Site::Surface(here.unwrap_or(0)), frame)?;
        let fits = |surface: &usize| {
            domains.iter().all(|&domain| self.surfaces_of(domain).contains(surface))
        };
        match (here.filter(fits), &(0..self.surfaces.len()).filter(fits).collect::<Vec<_>>()[..]) {
            (Some(surface), _) | (None, &[surface]) => Ok(surface),
            (None, []) => refuse(
                name.span,
                "the species in this integral meet on no surface: give each an integral of its own",
            ),
            (None, several) => {
                self.lacks_surface.set(true);
                refuse(
                    name.span,
                    format!(
                        "this integral may be over several surfaces: end it with {}",
                        self.alternatives(several.to_vec(), "on ")
                    ),
                )
            }
        }
    }

    /// The domain whose wall an integral is over: that of its species, or of its block, or the only volume or surface.
    fn domain_at_wall(
        &mut self,
        span: proc_macro2::Span,
        expr: &Expr,
        frame: Frame,
    ) -> Result<usize> {
        let domains = self
            .domains_in(expr, Site::Wall, frame)
            .or_else(|_| self.domains_in(expr, Site::Surface(0), frame))?;
        let only = (self.domains.len() == self.surfaces.len() + 1)
            .then_some(self.surfaces.len())
            .or((self.domains.len() == 1).then_some(0));
        // The surfaces come first, and there the species of a volume have their traces.
        let of_species = domains.into_iter().min();
        of_species.or(self.volume_of(frame.block)).or(only).map_or_else(|| refuse(span, "unless this is a misspelt surface, it is a wall, and several domains may reach it: put a species of the one that you mean into the integral"), Ok)
    }

    /// The integrand of the number with this index, and what it is taken over. None if the number has an equation.
    pub(super) fn integral_of(&self, index: usize) -> Option<(Id, Support)> {
        match self.numbers[index] {
            Number::Integral(integrand, support)
                if self.species_count + index >= self.unknowns.len() =>
            {
                Some((integrand, support))
            }
            _ => None,
        }
    }

    pub(super) fn integrand_of(&self, index: usize) -> Option<Id> {
        self.integral_of(index).map(|(integrand, _)| integrand)
    }

    /// The variable for an integral. Equal ones share it.
    pub(super) fn integral(&mut self, integrand: Id, support: Support) -> Id {
        if integrand == Id::ZERO {
            return Id::ZERO;
        }
        let support = Support { is_per_piece: self.is_on_piece, ..support };
        let known = (0..self.numbers.len())
            .find(|&index| self.integral_of(index) == Some((integrand, support)));
        let index = known.unwrap_or(self.numbers.len());
        if known.is_none() {
            self.numbers.push(Number::Integral(integrand, support));
        }
        let is_given = !self.graph.depends(&[integrand], Variable::is_unknown);
        self.graph.variable(Variable::Number { index, is_given })
    }

    /// (x − centre)·n/d, whose integral over Γ is the enclosed volume, with the sign that n gives it. Measuring
    /// from the centre of Γ avoids cancellation between the two sides of a surface far from the origin.
    fn volume_integrand(&mut self) -> Id {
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

    /// The volume that a surface encloses.
    pub(super) fn volume(&mut self, surface: usize) -> Id {
        let integrand = self.volume_integrand();
        let signed = self.integral(integrand, Support::of(surface));
        self.graph.unary(Unary::Abs, signed)
    }

    /// Runs `work` for the integrand of an integral that exists, so that the integrals which it makes are of the same kind.
    pub(super) fn on_support<T>(
        &mut self,
        support: Support,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let site = self.site_of_support(support);
        self.on_pieces_or_at(support.is_per_piece, site, |scope| scope.at(site, work))
    }

    /// d/dt ∫ g by the transport theorem.
    pub(super) fn rate_of_integral(
        &mut self,
        caller: &Name,
        g: Id,
        support: Support,
    ) -> Result<Id> {
        self.on_support(support, |scope| {
            match scope.domains[support.domain].kind.clone() {
                DomainKind::Surface(_) if support.boundary.is_some() => refuse(
                    caller.span,
                    "the rate of an integral over a rim is not derived: state `f` yourself",
                ),
                DomainKind::Surface(_) => scope.rate_on_surface(caller, g, support),
                // The integral of g_t, and what the motion of each surface adds.
                DomainKind::Volume(sides) => {
                    let g_t = scope.rate(caller, g)?;
                    let mut terms = vec![scope.integral(g_t, support)];
                    for (surface, side) in sides.into_iter().filter(|_| support.boundary.is_none())
                    {
                        let level =
                            scope.at(Site::Surface(surface), |scope| scope.level(caller))?;
                        let speed = scope.operators().normal_speed(level);
                        let outward_speed = scope.operators().outwards(side, speed);
                        let swept = scope.graph.mul(g, outward_speed);
                        terms.push(scope.integral(swept, Support::of(surface)));
                    }
                    Ok(scope.graph.sum(terms))
                }
            }
        })
    }

    /// The integral of g_t + v·∇g + g div_Γ v, with the normal velocity v.
    fn rate_on_surface(&mut self, caller: &Name, integrand: Id, support: Support) -> Result<Id> {
        let level = self.level(caller)?;
        if integrand == self.volume_integrand() {
            let speed = self.operators().normal_speed(level);
            return Ok(self.integral(speed, support));
        }
        let g = self.operators().on_exact_surface(level, integrand);
        let g_t = self.rate(caller, g)?;
        let mut calculus = self.operators();
        let (velocity, gradient) = (calculus.normal_velocity(level), calculus.gradient(g));
        let dilation = calculus.surface_divergence(level, &velocity);
        let terms = [g_t, self.graph.dot(&velocity, &gradient), self.graph.mul(g, dilation)];
        let rate = self.graph.sum(terms);
        let mut terms = vec![self.integral(rate, support)];
        // A rim that moves along Γ sweeps some in or out.
        let speed = self.graph.variable(Variable::BoundarySpeed);
        let swept = self.graph.mul(g, speed);
        let walls = (self.is_here(Position::Given)
            && self.graph.depends(&[level], |variable| {
                !matches!(variable, Variable::Coordinate(_) | Variable::Parameter(_))
            }))
        .then(|| BoundaryKind::WallsExcept(Vec::new()));
        for boundary in self.rims_of(support.domain).into_iter().chain(walls) {
            let boundary = self.boundary(support.domain, boundary);
            terms.push(self.integral(swept, boundary));
        }
        Ok(self.graph.sum(terms))
    }

    /// A surface has only the traces of a volume's species. So an integral over it that holds their whole
    /// gradient is moved to the boundary of that volume.
    pub(super) fn move_integrals_of_gradients(&mut self) {
        for index in 0..self.numbers.len() {
            let Some((integrand, Support { domain: surface, is_per_piece, .. })) =
                self.integral_of(index)
            else {
                continue;
            };
            let variables = self.graph.variables(&[integrand]);
            let species = variables
                .iter()
                .filter(|variable| variable.is_volume_gradient())
                .find_map(Variable::species);
            let volume = species.and_then(|species| self.unknowns[species].domain);
            let Some((volume, side)) = volume
                .and_then(|volume| Some((volume, self.domains[volume].kind.side_of(surface)?)))
            else {
                continue;
            };
            let (integrand, support) = (
                self.operators().seen_from_volume(side, integrand),
                self.boundary(volume, BoundaryKind::Surface(surface)),
            );
            self.numbers[index] = Number::Integral(integrand, Support { is_per_piece, ..support });
        }
    }

    /// Where Nitsche's method imposes c = g, the flux that the discrete equations conserve has ∇c − γ (c − g) ν in
    /// place of ∇c. An integral over that boundary takes this gradient, which converges faster than ∇c itself.
    pub(super) fn use_consistent_gradients(&mut self) {
        for index in 0..self.numbers.len() {
            let Some((mut integrand, support)) = self.integral_of(index) else { continue };
            let Some(boundary) = support.boundary else { continue };
            let Domain { kind: domain, boundaries, .. } = &self.domains[support.domain];
            let (side, first_part) = match (domain, &boundaries[boundary]) {
                (DomainKind::Surface(_), _) => (None, 1),
                (_, &BoundaryKind::Surface(surface)) => {
                    (domain.side_of(surface), Variable::IN_VOLUME)
                }
                // A volume takes its values on a wall at the nodes.
                _ => continue,
            };
            let is_here = |stated: &&StatedCondition| {
                stated.is_value
                    && stated.boundary == boundaries[boundary]
                    && self.unknowns[stated.species].domain == Some(support.domain)
            };
            let values: Vec<_> = self
                .conditions
                .iter()
                .filter(is_here)
                .map(|stated| (stated.species, stated.formula))
                .collect();
            for (species, g) in values {
                let g = side.map_or(g, |side| self.operators().seen_from_volume(side, g));
                let (c, penalty) =
                    (self.operators().value_of(species), self.graph.variable(Variable::Penalty));
                let excess = self.graph.sub(c, g);
                let jump = self.graph.mul(penalty, excess);
                let mut replacements = HashMap::new();
                for (axis, normal) in self.operators().outward_normal().into_iter().enumerate() {
                    let variable = Variable::Unknown { species, part: first_part + axis };
                    let (slope, correction) =
                        (self.graph.variable(variable), self.graph.mul(jump, normal));
                    replacements.insert(variable, self.graph.sub(slope, correction));
                }
                integrand = self
                    .graph
                    .substitute(integrand, |variable| replacements.get(&variable).copied());
            }
            self.numbers[index] = Number::Integral(integrand, support);
        }
    }
}
