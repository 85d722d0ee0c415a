//! Builds the `Model` from the statements: fills in defaults, and derives the derivatives and f.

use proc_macro2::{Ident, Span};
use syn::Result;

use super::groups::groups;
use super::normal_form::Motion;
use super::problem::{Field, Model, NormalVelocity, Number, Species, Stated, Surface};
use super::scope::Scope;
use super::structure::Structure;
use super::surfaces::Site;
use crate::algebra::{Id, Variable};
use crate::program::{BoundaryKind, Unknown};
use crate::syntax::{Name, Verify, refuse};

/// Fields are cubic splines, so their higher derivatives vanish.
const HIGHEST_FIELD_DERIVATIVE: u8 = 3;

impl Scope<'_> {
    pub(super) fn derive(mut self, problem: &Ident) -> Result<Model> {
        let caller = Name { span: problem.span(), ..self.unknowns[0].name.clone() };
        let mut surfaces = (0..self.surfaces.len())
            .map(|index| self.at(Site::Surface(index), |scope| scope.given_motion(&caller)))
            .collect::<Result<Vec<_>>>()?;
        self.refuse_unused_diffusion()?;
        let (mut species, mut spans) = (Vec::new(), Vec::new());
        for index in 0..self.unknowns.len() {
            spans.push(self.in_block(Some(index), |scope| {
                scope.derive_unknown(index, &caller, &mut species)
            })?);
        }
        for (index, surface) in surfaces.iter_mut().enumerate() {
            let Some(parts) = self.surfaces[index].velocity_parts.clone() else { continue };
            let level = self.graph.variable(Variable::Level([0; 4]));
            surface.normal_velocity =
                Some(self.at(Site::Surface(index), |scope| scope.normal_velocity(parts, level))?);
        }
        self.move_integrals_of_gradients();
        self.use_consistent_gradients();
        self.refuse_if_too_large(problem.span())?;
        let structure = Structure::new(&self.graph, &species, &self.numbers);
        let moves_itself = surfaces.iter().any(|surface| surface.normal_velocity.is_some());
        for ((unknown, span), declared) in spans.into_iter().zip(&self.unknowns) {
            structure.refuse_undetermined(unknown, &declared.name, span, moves_itself)?;
        }
        let verified_orders = self.verified_orders()?;
        for (index, surface) in surfaces.iter_mut().enumerate() {
            let Some(normal_velocity) = &mut surface.normal_velocity else { continue };
            let roots = self.formulas_on(index, &species, normal_velocity);
            normal_velocity.derivatives =
                self.at(Site::Surface(index), |scope| scope.level_derivatives(&caller, &roots))?;
        }
        let groups = groups(&mut self.graph, &structure, &species, &self.numbers, surfaces.len());
        self.refuse_if_too_large(problem.span())?;
        let are_per_piece = self.are_per_piece();
        // A stationary problem is solved at the start of this interval.
        let (time, interval) = self.time.unzip();
        let interval = interval.unwrap_or([Id::ZERO, self.graph.constant(1.0)]);
        let model = Model {
            graph: self.graph,
            coordinates: self.coordinates,
            time,
            parameters: self.parameters,
            fields: self.fields,
            sides: self.sides,
            around: self.around,
            periodic: self.periodic,
            interval,
            surfaces,
            domains: self.domains,
            species,
            numbers: self.numbers,
            named: self.named,
            named_on_pieces: self.named_on_pieces,
            surface_of_pieces: self.surface_of_pieces,
            are_per_piece,
            noises: self.noises,
            groups,
            verified_orders,
        };
        refuse_unusable_inputs(&model)?;
        Ok(model)
    }

    /// The surface of the present site, without the motion that it computes for itself.
    fn given_motion(&mut self, caller: &Name) -> Result<Surface> {
        let (level, whole) = (self.stated_level(caller)?, self.velocity(caller)?);
        let given = self.velocity_parts().map(|parts| parts.given.clone());
        let declared = &self.surfaces[self.surface(caller)?];
        let (name, states_velocity, rims) =
            (declared.name.cloned(), declared.states("w"), declared.rim_levels.clone());
        let mut conditions = self
            .conditions
            .iter()
            .filter(|stated| !matches!(stated.boundary, BoundaryKind::Rim(_)));
        let has_wall_conditions = conditions.any(|stated| {
            self.unknowns[stated.species].domain.map(Site::Surface) == Some(self.site)
        });
        let mut calculus = self.operators();
        let velocity = given.clone().unwrap_or(whole);
        Ok(Surface {
            name,
            rims,
            has_wall_conditions,
            normal_velocity: None,
            level,
            level_gradient: calculus.gradient(level),
            level_rate: calculus.graph.derivative(level, Variable::Time),
            speed: if given.is_some() { Id::ZERO } else { calculus.normal_speed(level) },
            claims_velocity: given.is_none()
                && states_velocity
                && velocity != calculus.normal_velocity(level),
            states_velocity,
            velocity_gradient: velocity.iter().map(|&entry| calculus.gradient(entry)).collect(),
            velocity,
        })
    }

    /// Adds the normal form of an unknown to the `species` or to the numbers. Returns the span of its equation.
    fn derive_unknown(
        &mut self,
        index: usize,
        caller: &Name,
        species: &mut Vec<Species>,
    ) -> Result<(Unknown, Span)> {
        if let Some(volume) = self.volume_of(Some(index)) {
            species.push(self.species_in_volume(index, volume)?);
            return Ok((Unknown::Species(index), self.unknowns[index].name.span));
        }
        let number = index.checked_sub(self.species_count);
        let (level, velocity) = if number.is_none() {
            (self.level(caller)?, self.velocity(caller)?)
        } else {
            (Id::ZERO, Vec::new())
        };
        let motion = Motion { level, velocity: &velocity };
        let equation = self.equation(index, motion)?;
        let stated = self.complete(index, |scope, _| scope.at_solutions(equation.residual))?;
        match number {
            None => species.push(self.species(index, equation, stated, motion)?),
            Some(number) => self.numbers[number] = self.balance(index, equation, stated)?,
        }
        Ok((number.map_or(Unknown::Species(index), Unknown::Number), equation.span))
    }

    /// The formulas that may be evaluated on a surface that moves itself.
    fn formulas_on(&self, surface: usize, species: &[Species], motion: &NormalVelocity) -> Vec<Id> {
        let mut all: Vec<Id> = self.numbers.iter().flat_map(Number::terms).collect();
        for species in
            species.iter().filter(|species| self.surfaces_of(species.domain).contains(&surface))
        {
            let Stated { initial, f, required, .. } =
                species.supply_in(surface).unwrap_or(&species.supply).stated;
            all.extend(
                species
                    .terms()
                    .iter()
                    .chain(&species.gradient)
                    .chain(&[species.factor, initial, f])
                    .chain(&required),
            );
        }
        all.extend(
            motion.velocity_gradient.iter().chain([&motion.velocity]).chain(&motion.slip).flatten(),
        );
        all.push(motion.level_speed);
        all
    }

    fn verified_orders(&self) -> Result<Vec<usize>> {
        let has_solution = |index| self.stated(self.block_of(index), "u").is_some();
        let obstacle = if !(0..self.unknowns.len()).any(has_solution) {
            Some(
                "convergence is measured against an exact solution: state `u = …;`, or remove this line",
            )
        } else {
            (!self.fields.is_empty()).then_some("a generated test has no data for a `field`: remove this line, and call `stsurf::study` in a test of your own")
        };
        match (self.verify.clone(), obstacle) {
            (Some((_, Verify::Orders(orders))), None) => Ok(orders.collect()),
            (Some((span, Verify::Orders(_))), Some(obstacle)) => refuse(span, obstacle),
            (None, None) => Ok(vec![1, 2]),
            (Some((_, Verify::None)), _) | (None, Some(_)) => Ok(Vec::new()),
        }
    }
}

/// Refuses a parameter or a field that does nothing, and a derivative that a field does not have.
fn refuse_unusable_inputs(model: &Model) -> Result<()> {
    let mut used = model.graph.variables(&roots(model));
    for (index, &(seed, grain)) in model.noises.iter().enumerate() {
        if used.contains(&Variable::Noise(index)) {
            used.extend(model.graph.variables(&[seed, grain.unwrap_or(seed)]));
        }
    }
    for (index, parameter) in model.parameters.iter().enumerate() {
        if !used.contains(&Variable::Parameter(index)) {
            let name = &parameter.name;
            return refuse(
                name.span,
                format!(
                    "the parameter `{name}` is never used, so setting it would do nothing: use it or remove it"
                ),
            );
        }
    }
    for (index, Field { name, .. }) in model.fields.iter().enumerate() {
        let order = |variable: &Variable| match variable {
            Variable::Field { field, orders, .. } if *field == index => {
                Some(orders[..3].iter().fold(0, |sum: u8, order| sum.saturating_add(*order)))
            }
            _ => None,
        };
        match used.iter().filter_map(order).max() {
            None => {
                return refuse(
                    name.span,
                    format!("the field `{name}` is never used: use it or remove it"),
                );
            }
            Some(order) if order > HIGHEST_FIELD_DERIVATIVE => {
                return refuse(
                    name.span,
                    format!(
                        "the problem needs derivatives of order {order} of `{name}`, but a field is cubic: supply a derivative as a field of its own"
                    ),
                );
            }
            Some(_) => {}
        }
    }
    Ok(())
}

/// All expressions that the solver evaluates.
fn roots(model: &Model) -> Vec<Id> {
    let mut roots = model.terms_and_values();
    roots.extend(model.sides.iter().chain([&model.interval]).flatten());
    for surface in &model.surfaces {
        roots.extend([surface.level, surface.level_rate, surface.speed]);
        roots.extend(surface.rims.iter().flat_map(|rim| rim.gradient.iter().chain([&rim.level])));
        roots.extend(
            surface
                .velocity_gradient
                .iter()
                .chain([&surface.velocity, &surface.level_gradient])
                .flatten(),
        );
        if let Some(normal_velocity) = &surface.normal_velocity {
            roots.extend(
                normal_velocity
                    .derivatives
                    .iter()
                    .map(|&(_, id)| id)
                    .chain([normal_velocity.speed]),
            );
        }
    }
    for species in &model.species {
        roots.extend(
            [species.supply.stated.initial, species.factor].iter().chain(&species.gradient),
        );
    }
    model.with_integrands(roots)
}
