//! Brings the equation of a species in a volume into the form c_t + div(c w + flux − μ ∇c) = reaction + source.

use syn::Result;

use super::conditions::Transport;
use super::normal_form::Equation;
use super::problem::{Bulk, Species, Stated, Supply};
use super::scope::Scope;
use crate::algebra::{Id, Operator, Variable};
use crate::syntax::{EQUATION, refuse};

/// The terms of an equation, after its division by `factor`.
struct Terms {
    evolves: bool,
    factor: Id,
    velocity: Vec<Id>,
    /// All of the flux but c w.
    flux: Vec<Id>,
    reaction: Id,
}

impl Scope<'_> {
    /// The normal form of the species with this index, which lives in the volume `domain`.
    pub(super) fn species_in_volume(&mut self, index: usize, domain: usize) -> Result<Species> {
        let equation = self.stated_equation(index)?;
        let Terms { evolves, factor, velocity, flux, reaction } = match equation {
            Some(equation) => self.terms_of_equation(index, equation)?,
            None => self.terms_of_short_form(index),
        };
        self.refuse_missing_data(index, evolves)?;
        let u = self.operators().value_of(index);
        let total_flux = self.operators().plus_multiple(&flux, u, &velocity);

        let mut known_flux = None;
        let stated = self.complete(index, |scope, solution| {
            let each = total_flux.iter().map(|&entry| scope.at_solutions(entry));
            let flux = known_flux.insert(each.collect::<std::result::Result<Vec<Id>, _>>()?);
            let rate =
                if evolves { scope.graph.derivative(solution, Variable::Time) } else { Id::ZERO };
            let divergence = scope.operators().divergence(flux);
            let (left, right) = (scope.graph.add(rate, divergence), scope.at_solutions(reaction)?);
            let missing = scope.graph.sub(left, right);
            Ok(scope.graph.mul(factor, missing))
        })?;
        let transport = Transport {
            species: index,
            stated,
            flux: &total_flux,
            known_flux,
            velocity: &velocity,
        };
        let (inflows, conditions) = self.boundary_terms(&transport, domain)?;

        let is_advection_linear = evolves && !self.graph.depends(&velocity, Variable::is_unknown);
        let states_velocity = self.stated(Some(index), "w").is_some()
            || velocity.iter().any(|&entry| entry != Id::ZERO);
        let (mut flux, velocity) = if is_advection_linear {
            (flux, velocity)
        } else {
            (total_flux, vec![Id::ZERO; flux.len()])
        };
        let diffusion = self.take_diffusion(&mut flux, index, Variable::IN_VOLUME);
        let mut supply = self.supply(stated, reaction, &diffusion);
        let supplied = self.graph.div(stated.f, factor);
        supply.source = self.graph.add(supply.forcing, supplied);
        let minus_velocity = velocity.into_iter().map(|entry| self.graph.neg(entry)).collect();
        Ok(Species {
            name: self.unknowns[index].name.clone(),
            domain,
            evolves,
            is_carried: false,
            factor,
            diffusion,
            flux,
            supply,
            conditions,
            has_short_form: self.stated(Some(index), EQUATION).is_none(),
            gradient: stated.solution.map_or(Vec::new(), |u| self.operators().gradient(u)),
            bulk: Some(Bulk { minus_velocity, states_velocity, inflows }),
        })
    }

    fn terms_of_short_form(&mut self, species: usize) -> Terms {
        let (block, zeros) = (Some(species), vec![Id::ZERO; self.sides.len()]);
        let [velocity, mut flux] = ["w", "flux"]
            .map(|name| self.stated(block, name).map_or(zeros.clone(), |value| value.entries()));
        let u = self.operators().value_of(species);
        let gradient = self.operators().gradient_in_volume(u);
        self.add_diffusion(&mut flux, block, &gradient);
        let reaction = self.scalar(block, "reaction").unwrap_or(Id::ZERO);
        Terms {
            evolves: !self.is_stationary(),
            factor: self.graph.constant(1.0),
            velocity,
            flux,
            reaction,
        }
    }

    fn terms_of_equation(
        &mut self,
        species: usize,
        Equation { residual, span }: Equation,
    ) -> Result<Terms> {
        let rate = self
            .graph
            .derivative(residual, Variable::Operator(Operator::MaterialDerivative(species)));
        let evolves = !self.graph.vanishes(rate);
        let factor = if evolves {
            rate
        } else {
            self.sign_of_diffusion(species, residual, Variable::IN_VOLUME)
        };
        if self.graph.depends(&[factor], Variable::is_unknown) {
            return refuse(
                span,
                "in a volume the factor of `dt` holds no unknown: divide the equation by it",
            );
        }
        let rest = self.graph.without(residual, Variable::is_operator);
        let (mut rest, mut flux) = (self.graph.div(rest, factor), vec![Id::ZERO; self.sides.len()]);

        // b·∇c becomes div(c b) − c div b, so that an outflow is all that leaves, as in the short form.
        let is_own_gradient =
            |variable: &Variable| variable.is_gradient() && variable.species() == Some(species);
        let part = |part| Variable::Unknown { species, part };
        let (u, mut velocity) = (self.operators().value_of(species), flux.clone());
        let drift: Vec<Id> = (0..flux.len())
            .map(|axis| self.graph.derivative(rest, part(Variable::IN_VOLUME + axis)))
            .collect();
        let is_smooth = drift.iter().all(|&entry| !self.graph.may_jump(entry, Variable::is_local));
        if is_smooth
            && self.graph.is_affine(&[rest], is_own_gradient)
            && !self.graph.depends(&drift, |variable| variable.species().is_some())
        {
            let divergence = self.operators().divergence(&drift);
            let (without, compression) =
                (self.graph.without(rest, is_own_gradient), self.graph.mul(u, divergence));
            (rest, velocity) = (self.graph.sub(without, compression), drift);
        }
        // a div V is div(a V) − V·∇a.
        for (vector, a) in self.divergences_in(Equation { residual, span }, factor)? {
            let gradient = self.operators().gradient_in_volume(a);
            let remainder = self.graph.dot(&gradient, &vector);
            (rest, flux) = (
                self.graph.sub(rest, remainder),
                self.operators().plus_multiple(&flux, a, &vector),
            );
        }
        // The part of the flux that is c times a given vector is advection too.
        let is_own_value = |variable: &Variable| *variable == part(0);
        let carried: Vec<Id> =
            flux.iter().map(|&entry| self.graph.derivative(entry, part(0))).collect();
        if !self.graph.depends(&carried, |variable| variable.species().is_some()) {
            let one = self.graph.constant(1.0);
            velocity = self.operators().plus_multiple(&velocity, one, &carried);
            flux.iter_mut().for_each(|entry| *entry = self.graph.without(*entry, is_own_value));
        }
        Ok(Terms { evolves, factor, velocity, flux, reaction: self.graph.neg(rest) })
    }

    /// Splits the reaction: its terms that vary and have no unknown join f in the source.
    pub(super) fn supply(&mut self, stated: Stated, reaction: Id, diffusion: &[Vec<Id>]) -> Supply {
        let [forcing, reaction] =
            self.graph.split(reaction, |variable| !matches!(variable, Variable::Parameter(_)));
        let written = [&[forcing, reaction, stated.written_f()][..], &diffusion.concat()].concat();
        Supply {
            reaction,
            source: self.graph.add(forcing, stated.f),
            forcing,
            has_local_data: self.graph.depends(&written, Variable::is_spatial),
            stated,
        }
    }
}
