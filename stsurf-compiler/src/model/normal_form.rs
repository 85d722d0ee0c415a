//! From an equation as it is written to the form that the solver knows.
//!
//! The short form is first written out as an equation, so both take the same way from there.

use proc_macro2::Span;
use syn::Result;

use super::declare::DATA;
use super::problem::{Number, Species, Stated, Supply};
use super::scope::Scope;
use super::value::Value::{Matrix, Scalar};
use super::vocabulary::SHORT_FORM;
use crate::algebra::{Id, Operator, Variable};
use crate::syntax::{EQUATION, Name, Statement, refuse};

/// φ and w.
#[derive(Clone, Copy)]
pub(super) struct Motion<'m> {
    pub(super) level: Id,
    pub(super) velocity: &'m [Id],
}

/// An equation's left side less its right, without f.
#[derive(Clone, Copy)]
pub(super) struct Equation {
    pub(super) residual: Id,
    /// Where an error about the whole of it points.
    pub(super) span: Span,
}

impl Scope<'_> {
    /// That of the unknown in this place.
    pub(super) fn equation(&mut self, place: usize, motion: Motion) -> Result<Equation> {
        let block = self.block_of(place);
        let assigned = |spelt: &str| self.stated.get(&(block, spelt.to_owned()));
        let Some(equation) = assigned(EQUATION) else {
            let span =
                assigned("reaction").map_or(&self.unknowns[place].name, |own| &own.name).span;
            return Ok(Equation { residual: self.short_form(place, motion), span });
        };
        // A μ or a reaction may be there for the equation to use by name.
        let unused = (SHORT_FORM.into_iter()).filter(|&spelt| {
            !self.is_mentioned(spelt, place) && (spelt != "mu" || block.is_some())
        });
        if let Some(idle) = unused.filter_map(assigned).next() {
            return refuse_replaced(&idle.name);
        }
        let residual = equation.value.entries()[0];
        Ok(Equation { residual, span: equation.name.span })
    }

    /// The μ for all species, if each has an equation and none of those uses it.
    pub(super) fn refuse_idle_diffusion(&self) -> Result<()> {
        let is_used = |place| {
            self.stated(self.block_of(place), EQUATION).is_none() || self.is_mentioned("mu", place)
        };
        match self.stated.get(&(None, "mu".to_owned())) {
            Some(idle) if !(0..self.unknowns.len()).any(is_used) => refuse_replaced(&idle.name),
            _ => Ok(()),
        }
    }

    /// Whether a name is used in an unknown's statements, or in a `let`.
    fn is_mentioned(&self, spelt: &str, place: usize) -> bool {
        let abbreviations = self.statements.iter().filter_map(|statement| match statement {
            Statement::Let(definition) => Some(definition),
            _ => None,
        });
        let own = self.unknowns[place].definitions.iter().copied();
        own.chain(abbreviations).any(|definition| definition.value.mentions(spelt))
    }

    /// u̇ + u div_Γ w + div_Γ(P(flux − μ ∇_Γ u)) − reaction, or without time its steady state.
    fn short_form(&mut self, species: usize, Motion { level, velocity }: Motion) -> Id {
        let block = self.block_of(species);

        let mut flux = self
            .stated(block, "flux")
            .map_or(vec![Id::ZERO; velocity.len()], |flux| flux.entries());
        let (slopes, u) = (
            self.operators().slopes(species),
            self.graph.variable(Variable::Unknown { species, part: 0 }),
        );
        for (entry, slip) in flux.iter_mut().zip(self.slip().unwrap_or_default()) {
            let carried = self.graph.mul(u, slip);
            *entry = self.graph.add(*entry, carried);
        }
        self.add_diffusion(&mut flux, block, &slopes);
        let mut calculus = self.operators();
        let normal = calculus.discrete_normal();
        let leaving = calculus.graph.dot(&flux, &normal);
        if !calculus.vanishes_on_surface(level, leaving) {
            flux = calculus.across(&normal, &flux);
        }
        let dilation = calculus.surface_divergence(level, velocity);
        let reaction = self.scalar(block, "reaction").unwrap_or(Id::ZERO);
        let terms = [
            match self.is_stationary() {
                true => self.graph.dot(velocity, &slopes),
                false => self.graph.variable(Variable::Operator(Operator::Rate(species))),
            },
            self.graph.mul(u, dilation),
            self.divergence_of_unknowns(&flux),
            self.graph.neg(reaction),
        ];
        self.graph.sum(terms)
    }

    /// Adds −μ times these slopes to a flux, with the μ of a block.
    pub(super) fn add_diffusion(&mut self, flux: &mut [Id], block: Option<usize>, slopes: &[Id]) {
        let mu = self.stated(block, "mu").or(self.stated(None, "mu")).cloned();
        for (axis, entry) in flux.iter_mut().enumerate() {
            let diffusive = match &mu {
                Some(Matrix(rows)) => self.graph.dot(&rows[axis], slopes),
                Some(Scalar(mu)) => self.graph.mul(*mu, slopes[axis]),
                _ => slopes[axis],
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
        let rate = Variable::Operator(Operator::Rate(species));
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
        let (left_over, mut flux) = self.integrate_by_parts(equation, factor, motion.level)?;
        let reaction = self.graph.sub(left_over, rest);
        let diffusion = self.take_diffusion(&mut flux, species, 1);

        // The estimates follow a source more closely than a reaction, wherever it was written.
        let is_data = |own: &Variable| !matches!(own, Variable::Parameter(_));
        let [forcing, mut reaction] = self.graph.split(reaction, is_data);
        let forcing = self.operators().on_exact_surface(motion.level, forcing);

        let written = [&[forcing, reaction, stated.written_f()][..], &diffusion.concat()].concat();

        let (mut source, supplied) = (forcing, self.graph.div(stated.f, factor));
        let is_fixed = !self.graph.depends(&[factor], Variable::is_unknown);
        let receiver = if is_fixed { &mut source } else { &mut reaction };
        *receiver = self.graph.add(*receiver, supplied);
        Ok(Species {
            name: self.unknowns[species].name.clone(),
            evolves,
            is_carried,
            factor: if is_fixed { factor } else { one },
            diffusion,
            flux,
            supply: Supply {
                reaction,
                source,
                forcing,
                has_local_data: self.graph.depends(&written, Variable::is_place),
                stated,
            },
            has_short_form: self.stated(self.block_of(species), EQUATION).is_none(),
            bulk: None,
            gradient: stated.solution.map_or(Vec::new(), |u| self.operators().gradient(u)),
        })
    }

    pub(super) fn balance(
        &mut self,
        place: usize,
        equation: Equation,
        stated: Stated,
    ) -> Result<Number> {
        let residual = self.graph.sub(equation.residual, stated.f);
        let change = self.graph.variables(&[residual]).into_iter().find_map(|own| match own {
            Variable::Operator(Operator::Change(stored)) => Some((own, stored)),
            _ => None,
        });
        let (mut stored, mut supply) = (residual, Id::ZERO);
        if let Some((change, inner)) = change {
            let (factor, rest) = (
                self.graph.derivative(residual, change),
                self.graph.without(residual, Variable::is_operator),
            );
            let rest = self.graph.neg(rest);
            (stored, supply) = (inner, self.graph.div(rest, factor));
        }
        let is_stored = self.graph.depends(&[stored], |&own| self.place_of(own) == Some(place));
        self.refuse_missing_data(place, change.is_some() && is_stored)?;
        let name = self.unknowns[place].name.clone();
        Ok(Number::Balance { name, has_rate: change.is_some(), stored, supply, stated })
    }

    pub(super) fn refuse_missing_data(&self, place: usize, evolves: bool) -> Result<()> {
        let (block, name) = (self.block_of(place), &self.unknowns[place].name);
        if evolves && self.stated(block, "u").or(self.stated(block, "u0")).is_none() {
            return refuse(name.span, format!("`{name}` changes in time, but has no {DATA}"));
        }
        Ok(())
    }

    /// Takes factor·u div_Γ w out of the other terms, since the form has it beside the rate. Where
    /// they lack it, the reaction gives it back, with the normal of Γ_h so that it cancels. Also tells whether
    /// the species is carried.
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
            let has_corners =
                motion.velocity.iter().any(|&entry| self.graph.may_jump(entry, Variable::is_place));
            let is_density = self.stated(self.block_of(species), EQUATION).is_none()
                || ["w", "normal_velocity"].iter().any(|name| self.is_mentioned(name, species));
            return (rest, has_corners && !is_density);
        }
        let variable = Variable::Operator(Operator::Dilation);
        let [dilation, u] = [variable, Variable::Unknown { species, part: 0 }]
            .map(|variable| self.graph.variable(variable));
        // A source that holds div_Γ w keeps that of Γ.
        let [source, rest] = self.graph.split(rest, |own| !matches!(own, Variable::Parameter(_)));
        let marked = self.graph.replace(rest, |id, _| (id == exact).then_some(dilation));
        let marked = self.graph.add(source, marked);

        let (held, due) = (self.graph.derivative(marked, variable), self.graph.mul(factor, u));
        let excess = self.graph.sub(held, due);

        if self.graph.is_affine(&[marked], Variable::is_operator) && self.graph.vanishes(excess) {
            return (self.graph.without(marked, Variable::is_operator), false);
        }
        // The form of a surface that moves itself knows only the given part of w.
        let given = self.parts.as_ref().map(|own| own.given.clone());
        let mut calculus = self.operators();
        let normal = calculus.discrete_normal();
        let discrete =
            calculus.divergence_across(&normal, given.as_deref().unwrap_or(motion.velocity));
        let written = if given.is_some() {
            self.graph.substitute(marked, |own| (own == variable).then_some(exact))
        } else {
            marked
        };
        let dilution = self.graph.mul(due, dilation);
        let rest = self.graph.sub(written, dilution);
        (self.graph.substitute(rest, |own| (own == variable).then_some(discrete)), true)
    }

    /// c div_Γ V = div_Γ(P cV) + κ c V·n − V·∇_Γ c for each divergence. Returns what that leaves on
    /// the right side, and the sum of the fluxes cV.
    fn integrate_by_parts(
        &mut self,
        equation: Equation,
        factor: Id,
        level: Id,
    ) -> Result<(Id, Vec<Id>)> {
        let (mut left_over, mut flux) = (Id::ZERO, vec![Id::ZERO; self.sides.len()]);
        for variable in self.graph.variables(&[equation.residual]) {
            let Variable::Operator(Operator::Divergence(place)) = variable else { continue };
            let (vector, c) = (
                self.divergences[place].clone(),
                self.graph.derivative(equation.residual, variable),
            );
            let c = if c == factor { self.graph.constant(1.0) } else { self.graph.div(c, factor) };
            if self.graph.depends(&[c], Variable::is_slope)
                || self.graph.may_jump(c, Variable::is_local)
            {
                return refuse(
                    equation.span,
                    "a factor of `div_s`, `lap_s` or `Dt` is differentiated by parts, so it may neither jump along Γ nor hold `grad_s` of an unknown: move it inside `div_s(…)`, or smooth it, or make a species of the divergence, as in `species v { equation v = lap_s(u); }`",
                );
            }
            let mut calculus = self.operators();
            let (slope, normal) = (calculus.surface_gradient(level, c), calculus.discrete_normal());
            let (mut term, leaving) =
                (calculus.graph.dot(&slope, &vector), calculus.graph.dot(&vector, &normal));
            if !calculus.vanishes_on_surface(level, leaving) {
                let exact_normal = calculus.normal(level);
                let curvature = calculus.divergence(&exact_normal);
                let bending = self.graph.mul(curvature, leaving);
                let bending = self.graph.mul(c, bending);
                term = self.graph.sub(term, bending);
            }
            left_over = self.graph.add(left_over, term);
            for (sum, entry) in flux.iter_mut().zip(self.without_projection(level, vector)) {
                let scaled = self.graph.mul(c, entry);
                *sum = self.graph.add(*sum, scaled);
            }
        }
        Ok((left_over, flux))
    }

    /// The form projects each flux onto Γ_h, so a `tangential` around it is left out.
    fn without_projection(&mut self, level: Id, vector: Vec<Id>) -> Vec<Id> {
        let is_normal = |own: &Variable| matches!(own, Variable::Normal(_));
        let plain: Vec<Id> =
            vector.iter().map(|&entry| self.graph.without(entry, is_normal)).collect();
        let gap: Vec<Id> = vector.iter().zip(&plain).map(|(&a, &b)| self.graph.sub(a, b)).collect();
        let mut calculus = self.operators();
        let is_same = plain == vector
            || (calculus.tangential(level, &gap).into_iter())
                .all(|own| calculus.vanishes_on_surface(level, own));
        if is_same { plain } else { vector }
    }

    /// Takes −μ ∇_Γ u out of a species' flux if that μ has no unknown, so that it is assembled once.
    /// The gradient is in the parts from the first on.
    pub(super) fn take_diffusion(
        &mut self,
        flux: &mut [Id],
        species: usize,
        first_part: usize,
    ) -> Vec<Vec<Id>> {
        let dimension = flux.len();
        let mut row = |&entry: &Id| {
            let of_part = |part| {
                let slope = self.graph.derivative(entry, Variable::Unknown { species, part });
                self.graph.neg(slope)
            };
            (first_part..first_part + dimension).map(of_part).collect()
        };
        let mu: Vec<Vec<Id>> = flux.iter().map(&mut row).collect();
        let is_own = |own: &Variable| own.is_slope() && own.species() == Some(species);
        let is_late = |own: &Variable| own.is_unknown() || matches!(own, Variable::Normal(_));
        if !self.graph.is_affine(flux, is_own) || self.graph.depends(&mu.concat(), is_late) {
            return vec![vec![Id::ZERO; dimension]; dimension];
        }
        flux.iter_mut().for_each(|entry| *entry = self.graph.without(*entry, is_own));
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
