//! Builds the `Model` from the statements: fills in defaults, and derives the derivatives and f.

use proc_macro2::Ident;
use syn::Result;

use super::groups::groups;
use super::normal_form::Motion;
use super::problem::{Field, Model, Number, Stated};
use super::scope::Scope;
use super::sources::Substitutions;
use super::structure::Structure;
use crate::algebra::{Id, Variable};
use crate::program::Unknown;
use crate::syntax::{Name, Verify, refuse};

/// Fields are cubic splines, so their higher derivatives vanish.
const HIGHEST_FIELD_DERIVATIVE: u8 = 3;

impl Scope<'_> {
    pub(super) fn derive(mut self, problem: &Ident) -> Result<Model> {
        let caller = Name { span: problem.span(), ..self.unknowns[0].name.clone() };
        let (stated_level, level, velocity) =
            (self.stated_level(&caller)?, self.level(&caller)?, self.velocity(&caller)?);
        let claims_velocity = self.velocity_parts.is_none()
            && self.stated(None, "w").is_some()
            && velocity != self.operators().normal_velocity(level);
        let states_velocity = self.stated(None, "w").is_some();
        self.refuse_unused_diffusion()?;
        let motion = Motion { level, velocity: &velocity };

        let (mut species, mut spans, mut substitutions) =
            (Vec::new(), Vec::new(), Substitutions::new());
        for index in 0..self.unknowns.len() {
            if let Some(side) = self.side_of(Some(index)) {
                species.push(self.species_in_volume(index, side, motion, &mut substitutions)?);
                spans.push((Unknown::Species(index), self.unknowns[index].name.span));
                continue;
            }
            let equation = self.equation(index, motion)?;
            let stated = self.complete(index, |scope, _| {
                scope.at_solutions(equation.residual, motion, &mut substitutions)
            })?;
            let unknown = match index.checked_sub(self.species_count) {
                None => {
                    species.push(self.species(index, equation, stated, motion)?);
                    Unknown::Species(index)
                }
                Some(number) => {
                    self.numbers[number] = self.balance(index, equation, stated)?;
                    Unknown::Number(number)
                }
            };
            spans.push((unknown, equation.span));
        }
        let mut normal_velocity = self
            .velocity_parts
            .clone()
            .map(|parts| self.normal_velocity(parts, motion, &mut substitutions))
            .transpose()?;
        self.refuse_if_too_large(problem.span())?;
        let structure = Structure::new(&self.graph, &species, &self.numbers);
        for ((unknown, span), declared) in spans.into_iter().zip(&self.unknowns) {
            structure.refuse_undetermined(
                unknown,
                &declared.name,
                span,
                normal_velocity.is_some(),
            )?;
        }
        let verified_orders = self.verified_orders()?;

        if let Some(normal_velocity) = &mut normal_velocity {
            let of_species = species.iter().flat_map(|species| {
                let Stated { initial, f, required, .. } =
                    species.supply_in(None).unwrap_or(&species.supply).stated;
                [
                    species.terms(),
                    species.gradient.clone(),
                    vec![species.factor, initial, f],
                    Vec::from_iter(required),
                ]
            });
            let of_numbers = self.numbers.iter().map(Number::terms);
            let of_normal_velocity = [
                normal_velocity.velocity_gradient.concat(),
                normal_velocity.velocity.clone(),
                vec![normal_velocity.level_speed],
            ];
            let all = of_species
                .chain(of_numbers)
                .chain(of_normal_velocity)
                .chain(normal_velocity.slip.clone());
            normal_velocity.derivatives =
                self.level_derivatives(&caller, &all.flatten().collect::<Vec<_>>())?;
        }

        let (level, velocity) = (
            stated_level,
            self.velocity_parts.as_ref().map_or(velocity, |parts| parts.given.clone()),
        );
        let mut calculus = self.operators();
        let level_gradient = calculus.gradient(level);
        let level_rate = calculus.graph.derivative(level, Variable::Time);
        let speed = if normal_velocity.is_some() { Id::ZERO } else { calculus.normal_speed(level) };
        let velocity_gradient = velocity.iter().map(|&entry| calculus.gradient(entry)).collect();
        let groups = groups(&mut self.graph, &structure, &species, &self.numbers);
        self.refuse_if_too_large(problem.span())?;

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
            interval,
            normal_velocity,
            level,
            level_gradient,
            level_rate,
            speed,
            velocity,
            claims_velocity,
            states_velocity,
            velocity_gradient,
            species,
            numbers: self.numbers,
            named: self.named,
            noises: self.noises,
            groups,
            verified_orders,
        };
        refuse_unusable_inputs(&model)?;
        Ok(model)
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
    roots.extend([model.level, model.level_rate, model.speed]);
    roots.extend(model.sides.iter().chain([&model.interval]).flatten());
    roots.extend(
        model.velocity_gradient.iter().chain([&model.velocity, &model.level_gradient]).flatten(),
    );
    if let Some(normal_velocity) = &model.normal_velocity {
        roots.extend(
            normal_velocity.derivatives.iter().map(|&(_, id)| id).chain([normal_velocity.speed]),
        );
    }
    for species in &model.species {
        roots.extend(
            [species.supply.stated.initial, species.factor].iter().chain(&species.gradient),
        );
    }
    model.with_integrands(roots)
}
