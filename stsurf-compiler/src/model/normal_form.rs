//! Brings an equation as it is written into the normal form of `problem.rs`.
//!
//! The short form is first written out as an equation, so that both are treated alike from there.

use proc_macro2::Span;
use syn::Result;

use super::declare::DATA;
use super::problem::{Number, Species, Stated, Supply};
use super::rims::{Advection, SurfaceTransport};
use super::scope::Scope;
use super::value::Value::{Matrix, Scalar};
use super::vocabulary::SHORT_FORM;
use crate::algebra::{Id, Operator, Variable};
use crate::syntax::{EQUATION, Name, Statement, refuse};

/// The level set φ and the velocity w.
#[derive(Clone, Copy)]
pub(super) struct Motion<'m> {
    pub(super) level: Id,
    pub(super) velocity: &'m [Id],
}

/// An equation's left side minus its right, without f.
#[derive(Clone, Copy)]
pub(super) struct Equation {
    pub(super) residual: Id,
    /// The span at which an error about the whole equation points.
    pub(super) span: Span,
}

impl Scope<'_> {
    /// The equation of the unknown with this index, as stated or as built from the short form.
    pub(super) fn equation(&mut self, index: usize, motion: Motion) -> Result<Equation> {
        if let Some(equation) = self.stated_equation(index)? {
            return Ok(equation);
        }
        let reaction = self.stated.get(&(self.block_of(index), "reaction".to_owned()));
        let span = reaction.map_or(&self.unknowns[index].name, |reaction| &reaction.name).span;
        Ok(Equation { residual: self.short_form(index, motion), span })
    }

    /// The `equation` statement of the unknown with this index, if it has one.
    pub(super) fn stated_equation(&self, index: usize) -> Result<Option<Equation>> {
        let block = self.block_of(index);
        let assigned = |spelt: &str| self.stated.get(&(block, spelt.to_owned()));
        let Some(equation) = assigned(EQUATION) else { return Ok(None) };
        let uses_velocity =
            self.unknowns[index].definitions.iter().any(|definition| definition.value.calls("Dt"));
        // A μ or a reaction may be there for the equation to use by name.
        let unused =
            SHORT_FORM.into_iter().chain(["w"].into_iter().filter(|_| !uses_velocity)).filter(
                |&spelt| !self.is_mentioned(spelt, index) && (spelt != "mu" || block.is_some()),
            );
        if let Some(unused_statement) = unused.filter_map(assigned).next() {
            return refuse_replaced(&unused_statement.name);
        }
        let residual = equation.value.entries()[0];
        Ok(Some(Equation { residual, span: equation.name.span }))
    }

    /// Refuses a μ that is stated for all species, if each has an `equation` and none of those uses it.
    pub(super) fn refuse_unused_diffusion(&self) -> Result<()> {
        let is_used = |index| {
            self.stated(self.block_of(index), EQUATION).is_none() || self.is_mentioned("mu", index)
        };
        match self.stated.get(&(None, "mu".to_owned())) {
            Some(unused_statement) if !(0..self.unknowns.len()).any(is_used) => {
                refuse_replaced(&unused_statement.name)
            }
            _ => Ok(()),
        }
    }

    /// Whether a name is used in an unknown's statements, or in a `let`.
    fn is_mentioned(&self, spelt: &str, index: usize) -> bool {
        let abbreviations = self.statements.iter().filter_map(|statement| match statement {
            Statement::Let(definition) => Some(definition),
            _ => None,
        });
        let definitions = self.unknowns[index].definitions.iter().copied();
        definitions.chain(abbreviations).any(|definition| definition.value.mentions(spelt))
    }

    /// u̇ + u div_Γ w + div_Γ(P(flux − μ ∇_Γ u)) − reaction, or without time its steady state.
    fn short_form(&mut self, species: usize, Motion { level, velocity }: Motion) -> Id {
        let block = self.block_of(species);

        let mut flux = self
            .stated(block, "flux")
            .map_or(vec![Id::ZERO; velocity.len()], |flux| flux.entries());
        let (gradient, u) = (
            self.operators().gradient_variables(species),
            self.graph.variable(Variable::Unknown { species, part: 0 }),
        );
        for (entry, slip) in flux.iter_mut().zip(self.slip().unwrap_or_default()) {
            let advective = self.graph.mul(u, slip);
            *entry = self.graph.add(*entry, advective);
        }
        self.add_diffusion(&mut flux, block, &gradient);
        let mut calculus = self.operators();
        let normal = calculus.discrete_normal();
        let normal_flux = calculus.graph.dot(&flux, &normal);
        if !calculus.vanishes_on_surface(level, normal_flux) {
            flux = calculus.project(&normal, &flux);
        }
        let dilation = calculus.surface_divergence(level, velocity);
        let reaction = self.scalar(block, "reaction").unwrap_or(Id::ZERO);
        let terms = [
            match self.is_stationary() {
                true => self.graph.dot(velocity, &gradient),
                false => {
                    self.graph.variable(Variable::Operator(Operator::MaterialDerivative(species)))
                }
            },
            self.graph.mul(u, dilation),
            self.divergence_of_unknowns(&flux),
            self.graph.neg(reaction),
        ];
        self.graph.sum(terms)
    }

    /// Adds −μ ∇u to a flux, with the μ of the block, or else the common one, or else 1.
    pub(super) fn add_diffusion(&mut self, flux: &mut [Id], block: Option<usize>, gradient: &[Id]) {
        let mu = self.stated(block, "mu").or(self.stated(None, "mu")).cloned();
        for (axis, entry) in flux.iter_mut().enumerate() {
            let diffusive = match &mu {
                Some(Matrix(rows)) => self.graph.dot(&rows[axis], gradient),
                Some(Scalar(mu)) => self.graph.mul(*mu, gradient[axis]),
                _ => gradient[axis],
            };
            *entry = self.graph.sub(*entry, diffusive);
        }
    }

    pub(super) fn species(
        &mut self,
        species: usize,
        equation: Equation,
        stated: Stated,
        motion: Motion,
    ) -> Result<Species> {
        let rate = Variable::Operator(Operator::MaterialDerivative(species));
        let factor = self.graph.derivative(equation.residual, rate);
        let evolves = !self.graph.vanishes(factor);
        self.refuse_missing_data(species, evolves)?;
        let one = self.graph.constant(1.0);
        let factor = if evolves { factor } else { one };

        let mut rest = self.graph.without(equation.residual, Variable::is_operator);
        let mut is_carried = false;
        if evolves {
            (rest, is_carried) = self.without_dilution(rest, species, factor, motion);
        }
        let rest = self.graph.div(rest, factor);
        let (remainder, mut flux) = self.integrate_by_parts(equation, factor, motion.level)?;
        let reaction = self.graph.sub(remainder, rest);
        let (domain, has_short_form) = (
            self.unknowns[species].domain.unwrap_or(0),
            self.stated(self.block_of(species), EQUATION).is_none(),
        );
        let advection = match (evolves, is_carried) {
            (true, false) => Advection::Conservative,
            (true, true) => Advection::Carried,
            _ if has_short_form => Advection::Steady,
            _ => Advection::Absent,
        };
        let sign = if advection == Advection::Absent {
            self.sign_of_diffusion(species, equation.residual, 1)
        } else {
            one
        };
        let conditions = self.conditions_at_rims(
            &SurfaceTransport {
                species,
                stated,
                flux: &flux,
                velocity: motion.velocity,
                advection,
                sign,
            },
            domain,
        )?;
        let diffusion = self.take_diffusion(&mut flux, species, 1);

        // The error estimates follow a source more closely than a reaction, so move data terms into the source.
        let is_data = |variable: &Variable| !matches!(variable, Variable::Parameter(_));
        let [forcing, mut reaction] = self.graph.split(reaction, is_data);
        let forcing = self.operators().on_exact_surface(motion.level, forcing);

        let written = [&[forcing, reaction, stated.written_f()][..], &diffusion.concat()].concat();

        let (mut source, supplied) = (forcing, self.graph.div(stated.f, factor));
        let is_factor_given = !self.graph.depends(&[factor], Variable::is_unknown);
        let receiver = if is_factor_given { &mut source } else { &mut reaction };
        *receiver = self.graph.add(*receiver, supplied);
        Ok(Species {
            name: self.unknowns[species].name.clone(),
            domain,
            conditions,
            evolves,
            is_carried,
            factor: if is_factor_given { factor } else { one },
            diffusion,
            flux,
            supply: Supply {
                reaction,
                source,
                forcing,
                has_local_data: self.graph.depends(&written, Variable::is_spatial),
                stated,
            },
            has_short_form,
            bulk: None,
            gradient: stated.solution.map_or(Vec::new(), |u| self.operators().gradient(u)),
        })
    }

    /// 1, or −1 for a constraint such as `lap(c) = …`. Its flux then points down the gradient, as an outflow assumes.
    pub(super) fn sign_of_diffusion(
        &mut self,
        species: usize,
        residual: Id,
        first_part: usize,
    ) -> Id {
        let (mut slope, one) = (Id::ZERO, self.graph.constant(1.0));
        for variable in self.graph.variables(&[residual]) {
            let Variable::Operator(Operator::Divergence(index)) = variable else { continue };
            let outer = self.graph.derivative(residual, variable);
            let inner = self.graph.derivative(
                self.divergences[index][0],
                Variable::Unknown { species, part: first_part },
            );
            let product = self.graph.mul(outer, inner);
            slope = self.graph.add(slope, product);
        }
        let defaults: Vec<Id> = (0..self.parameters.len())
            .map(|index| self.graph.constant(self.parameters[index].default))
            .collect();
        let typical = self.graph.substitute(slope, |variable| {
            Some(if let Variable::Parameter(index) = variable { defaults[index] } else { one })
        });
        self.graph.constant(if self.graph.value(typical) > Some(0.0) { -1.0 } else { 1.0 })
    }

    pub(super) fn balance(
        &mut self,
        index: usize,
        equation: Equation,
        stated: Stated,
    ) -> Result<Number> {
        let residual = self.graph.sub(equation.residual, stated.f);
        let derivative =
            self.graph.variables(&[residual]).into_iter().find_map(|variable| match variable {
                Variable::Operator(Operator::TimeDerivative(stored)) => Some((variable, stored)),
                _ => None,
            });
        let (mut stored, mut supply) = (residual, Id::ZERO);
        if let Some((derivative, inner)) = derivative {
            let (factor, rest) = (
                self.graph.derivative(residual, derivative),
                self.graph.without(residual, Variable::is_operator),
            );
            let rest = self.graph.neg(rest);
            (stored, supply) = (inner, self.graph.div(rest, factor));
        }
        let is_stored =
            self.graph.depends(&[stored], |&variable| self.unknown_index(variable) == Some(index));
        self.refuse_missing_data(index, derivative.is_some() && is_stored)?;
        let name = self.unknowns[index].name.clone();
        Ok(Number::Balance { name, has_rate: derivative.is_some(), stored, supply, stated })
    }

    pub(super) fn refuse_missing_data(&self, index: usize, evolves: bool) -> Result<()> {
        let (block, name) = (self.block_of(index), &self.unknowns[index].name);
        if evolves && self.stated(block, "u").or(self.stated(block, "u0")).is_none() {
            return refuse(name.span, format!("`{name}` changes in time, but has no {DATA}"));
        }
        Ok(())
    }

    /// Removes factor·u div_Γ w from `rest`, since the weak form has that term beside the time derivative. If the
    /// equation lacks it, the reaction compensates, with the normal of Γ_h so that the two cancel. Also returns
    /// `is_carried`: whether the species is advected rather than conserved.
    fn without_dilution(
        &mut self,
        rest: Id,
        species: usize,
        factor: Id,
        motion: Motion,
    ) -> (Id, bool) {
        let exact = self.operators().surface_divergence(motion.level, motion.velocity);
        if self.graph.value(exact).is_some() {
            // Flat sides that move along their normals stretch only at their corners, where w jumps.
            let has_corners = motion
                .velocity
                .iter()
                .any(|&entry| self.graph.may_jump(entry, Variable::is_spatial));
            let is_density = self.stated(self.block_of(species), EQUATION).is_none()
                || ["w", "normal_velocity"].iter().any(|name| self.is_mentioned(name, species));
            return (rest, has_corners && !is_density);
        }
        let variable = Variable::Operator(Operator::Dilation);
        let [dilation, u] = [variable, Variable::Unknown { species, part: 0 }]
            .map(|variable| self.graph.variable(variable));
        // A div_Γ w in a source term stays that of the exact Γ.
        let [source, rest] =
            self.graph.split(rest, |variable| !matches!(variable, Variable::Parameter(_)));
        let marked = self.graph.replace(rest, |id, _| (id == exact).then_some(dilation));
        let marked = self.graph.add(source, marked);

        let (coefficient, expected) =
            (self.graph.derivative(marked, variable), self.graph.mul(factor, u));
        let excess = self.graph.sub(coefficient, expected);

        if self.graph.is_affine(&[marked], Variable::is_operator) && self.graph.vanishes(excess) {
            return (self.graph.without(marked, Variable::is_operator), false);
        }
        // The weak form of a surface that moves itself has only the given part of w.
        let given = self.velocity_parts().map(|parts| parts.given.clone());
        let mut calculus = self.operators();
        let normal = calculus.discrete_normal();
        let discrete =
            calculus.tangential_divergence(&normal, given.as_deref().unwrap_or(motion.velocity));
        let written = if given.is_some() {
            self.graph.substitute(marked, |other| (other == variable).then_some(exact))
        } else {
            marked
        };
        let dilution = self.graph.mul(expected, dilation);
        let rest = self.graph.sub(written, dilution);
        (self.graph.substitute(rest, |other| (other == variable).then_some(discrete)), true)
    }

    /// The argument of each divergence in an equation, with its coefficient divided by `factor`.
    pub(super) fn divergences_in(
        &mut self,
        equation: Equation,
        factor: Id,
    ) -> Result<Vec<(Vec<Id>, Id)>> {
        let mut all = Vec::new();
        for variable in self.graph.variables(&[equation.residual]) {
            let Variable::Operator(Operator::Divergence(index)) = variable else { continue };
            let c = self.graph.derivative(equation.residual, variable);
            let c = if c == factor { self.graph.constant(1.0) } else { self.graph.div(c, factor) };
            if self.graph.depends(&[c], Variable::is_gradient)
                || self.graph.may_jump(c, Variable::is_local)
            {
                return refuse(
                    equation.span,
                    "a factor of `div_s`, `lap_s` or `Dt` is differentiated by parts, so it may neither jump along Γ nor hold `grad_s` of an unknown: move it inside `div_s(…)`, or smooth it, or make a species of the divergence, as in `species v { equation v = lap_s(u); }`",
                );
            }
            all.push((self.divergences[index].clone(), c));
        }
        Ok(all)
    }

    /// Applies c div_Γ V = div_Γ(P cV) + κ c V·n − V·∇_Γ c to each divergence. Returns the terms that this leaves
    /// on the right side, and the sum of the fluxes cV.
    fn integrate_by_parts(
        &mut self,
        equation: Equation,
        factor: Id,
        level: Id,
    ) -> Result<(Id, Vec<Id>)> {
        let (mut remainder, mut flux) = (Id::ZERO, vec![Id::ZERO; self.sides.len()]);
        for (vector, c) in self.divergences_in(equation, factor)? {
            let mut calculus = self.operators();
            let (gradient, normal) =
                (calculus.surface_gradient(level, c), calculus.discrete_normal());
            let (mut term, normal_flux) =
                (calculus.graph.dot(&gradient, &vector), calculus.graph.dot(&vector, &normal));
            if !calculus.vanishes_on_surface(level, normal_flux) {
                let exact_normal = calculus.normal(level);
                let curvature = calculus.divergence(&exact_normal);
                let curvature_term = self.graph.mul(curvature, normal_flux);
                let curvature_term = self.graph.mul(c, curvature_term);
                term = self.graph.sub(term, curvature_term);
            }
            remainder = self.graph.add(remainder, term);
            for (sum, entry) in flux.iter_mut().zip(self.without_projection(level, vector)) {
                let scaled = self.graph.mul(c, entry);
                *sum = self.graph.add(*sum, scaled);
            }
        }
        Ok((remainder, flux))
    }

    /// The weak form projects each flux onto Γ_h, so a `tangential` around the flux is redundant and removed.
    fn without_projection(&mut self, level: Id, vector: Vec<Id>) -> Vec<Id> {
        let is_normal = |variable: &Variable| matches!(variable, Variable::Normal(_));
        let plain: Vec<Id> =
            vector.iter().map(|&entry| self.graph.without(entry, is_normal)).collect();
        let difference: Vec<Id> =
            vector.iter().zip(&plain).map(|(&a, &b)| self.graph.sub(a, b)).collect();
        let mut calculus = self.operators();
        let is_same = plain == vector
            || (calculus.tangential(level, &difference).into_iter())
                .all(|entry| calculus.vanishes_on_surface(level, entry));
        if is_same { plain } else { vector }
    }

    /// Takes −μ ∇_Γ u out of a species' flux if μ has no unknown, so that it is assembled once, and returns μ.
    /// The gradient's variables are the parts from `first_part` on.
    pub(super) fn take_diffusion(
        &mut self,
        flux: &mut [Id],
        species: usize,
        first_part: usize,
    ) -> Vec<Vec<Id>> {
        let dimension = flux.len();
        let mut row = |&entry: &Id| {
            let of_part = |part| {
                let derivative = self.graph.derivative(entry, Variable::Unknown { species, part });
                self.graph.neg(derivative)
            };
            (first_part..first_part + dimension).map(of_part).collect()
        };
        let mu: Vec<Vec<Id>> = flux.iter().map(&mut row).collect();
        let is_own_gradient =
            |variable: &Variable| variable.is_gradient() && variable.species() == Some(species);
        let is_computed =
            |variable: &Variable| variable.is_unknown() || matches!(variable, Variable::Normal(_));
        if !self.graph.is_affine(flux, is_own_gradient)
            || self.graph.depends(&mu.concat(), is_computed)
        {
            return vec![vec![Id::ZERO; dimension]; dimension];
        }
        flux.iter_mut().for_each(|entry| *entry = self.graph.without(*entry, is_own_gradient));
        mu
    }
}

fn refuse_replaced<T>(name: &Name) -> Result<T> {
    refuse(
        name.span,
        format!(
            "the `equation` takes the place of `{name}`: write this term into it, and remove the statement"
        ),
    )
}
