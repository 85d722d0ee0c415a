//! A checked problem in its normal form. Vectors have one entry for each axis.
//!
//! Each species solves u̇ + u div_Γ w + div_Γ(P flux − μ ∇_Γ u) = reaction + source, and a
//! constraint does so without the first two terms. Each number solves d(stored)/dt = supply,
//! or stored = 0. A species in the volume solves u_t + div(u w + flux − μ ∇u) = reaction + source
//! there, and has its outflow as a reaction on Γ.

use crate::algebra::{Graph, Id, Variable};
use crate::program::{BoundaryKind, DomainKind, Support, Unknown};
use crate::syntax::Name;

pub(crate) struct Model {
    pub(crate) graph: Graph,
    pub(crate) coordinates: Vec<String>,
    /// The name of the time variable. None if the problem is stationary.
    pub(crate) time: Option<String>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) fields: Vec<Field>,
    /// The lower and upper end of each axis of the box.
    pub(crate) sides: Vec<[Id; 2]>,
    /// The index of a field whose grid gives the box, in place of `sides`.
    pub(crate) around: Option<usize>,
    /// Whether the walls of each axis are joined.
    pub(crate) periodic: [bool; 3],
    pub(crate) interval: [Id; 2],
    pub(crate) surfaces: Vec<Surface>,
    /// The surfaces, and then the volumes.
    pub(crate) domains: Vec<Domain>,
    pub(crate) species: Vec<Species>,
    /// The numbers with an equation, then the integrals. An integral comes after all those in its integrand.
    pub(crate) numbers: Vec<Number>,
    /// The name and value of each `number` statement, with or without an equation, in order.
    pub(crate) named: Vec<(String, Id)>,
    /// The name and value of each `number … on each piece`, in order.
    pub(crate) named_on_pieces: Vec<(String, Id)>,
    /// The surface whose pieces have numbers of their own.
    pub(crate) surface_of_pieces: Option<usize>,
    /// For each of the `numbers`, whether it has such copies.
    pub(crate) are_per_piece: Vec<bool>,
    /// The seed and the grain of each `noise`.
    pub(crate) noises: Vec<(Id, Option<Id>)>,
    pub(crate) groups: Vec<Group>,
    /// The orders whose convergence gets a test. An empty list turns all tests off.
    pub(crate) verified_orders: Vec<usize>,
}

pub(crate) struct Surface {
    /// None for the one surface of a plain `φ = …`.
    pub(crate) name: Option<Name>,
    /// None unless the surface moves itself. `level` is then the stated level set, and `velocity` only the
    /// given part of w.
    pub(crate) normal_velocity: Option<NormalVelocity>,
    pub(crate) level: Id,
    pub(crate) level_gradient: Vec<Id>,
    pub(crate) level_rate: Id,
    /// The normal speed −φ_t/|∇φ|.
    pub(crate) speed: Id,
    pub(crate) velocity: Vec<Id>,
    /// Whether the stated w differs from the normal velocity of φ, so that a test must check that it moves Γ.
    pub(crate) claims_velocity: bool,
    /// Whether w is stated at all.
    pub(crate) states_velocity: bool,
    /// Row i is the gradient of wᵢ.
    pub(crate) velocity_gradient: Vec<Vec<Id>>,
    pub(crate) rims: Vec<Rim>,
    /// Whether one of its species has a condition on a wall.
    pub(crate) has_wall_conditions: bool,
}

/// One inequality ψ < 0 of a `rim` statement.
#[derive(Clone)]
pub(crate) struct Rim {
    pub(crate) name: String,
    pub(crate) level: Id,
    pub(crate) gradient: Vec<Id>,
}

/// The motion of a surface that moves itself. `program::NormalVelocity` documents the fields.
pub(crate) struct NormalVelocity {
    pub(crate) is_known: bool,
    pub(crate) derivatives: Vec<([u8; 4], Id)>,
    /// The computed level set, and its gradient.
    pub(crate) level: Id,
    pub(crate) level_gradient: Vec<Id>,
    pub(crate) speed: Id,
    pub(crate) integrals: Vec<Integrand>,
    pub(crate) holds_unknowns: bool,
    pub(crate) stiffness: Vec<Vec<Id>>,
    pub(crate) drift: Vec<Id>,
    pub(crate) velocity: Vec<Id>,
    pub(crate) velocity_gradient: Vec<Vec<Id>>,
    pub(crate) level_speed: Id,
    pub(crate) missing: Id,
    pub(crate) slip: Option<Vec<Id>>,
}

pub(crate) struct Field {
    pub(crate) name: Name,
    pub(crate) is_vector: bool,
}

pub(crate) struct Parameter {
    pub(crate) name: Name,
    pub(crate) default: f64,
}

/// An unknown function, with its equation in normal form.
pub(crate) struct Species {
    pub(crate) name: Name,
    /// The index of the domain in which it lives.
    pub(crate) domain: usize,
    pub(crate) conditions: Vec<Condition>,
    /// Whether the equation has a time derivative.
    pub(crate) evolves: bool,
    /// Whether the equation lacks `u*div_s(w)`, so that the species is advected rather than conserved.
    pub(crate) is_carried: bool,
    /// The factor by which the equation was divided, or 1 if that factor depends on an unknown.
    pub(crate) factor: Id,
    /// The matrix μ if it is independent of the unknowns. Any other μ is part of `flux`.
    pub(crate) diffusion: Vec<Vec<Id>>,
    pub(crate) flux: Vec<Id>,
    pub(crate) supply: Supply,
    /// Whether the species is stated by μ, a reaction and a flux, and not by an `equation`.
    pub(crate) has_short_form: bool,
    /// The gradient of the known solution. Empty if there is none.
    pub(crate) gradient: Vec<Id>,
    /// None for a species on Γ.
    pub(crate) bulk: Option<Bulk>,
}

/// The data that only a volume species has.
pub(crate) struct Bulk {
    /// −w, which multiplies u ∇v. A w with an unknown, or in a stationary problem, is in the flux.
    pub(crate) minus_velocity: Vec<Id>,
    /// Whether the species' block has a `w`.
    pub(crate) states_velocity: bool,
    /// The flux into the volume through each surface on which the species has no value.
    pub(crate) inflows: Vec<(usize, Supply)>,
}

/// The terms of a species on one boundary of its domain.
pub(crate) struct Condition {
    pub(crate) support: Support,
    /// The Dirichlet value of the nodes.
    pub(crate) value: Option<Id>,
    /// The flux into the domain that depends on no unknown, with what a known solution needs.
    pub(crate) inflow: Id,
    /// The formula as the user has written it, or 0.
    pub(crate) written: Id,
    /// The terms that depend on an unknown.
    pub(crate) load: Load,
    /// The velocity, if nothing is stated here and so nothing may pass. Else empty.
    pub(crate) closed: Vec<Id>,
}

/// The terms of an equation that multiply the test function itself, in one domain.
#[derive(Clone, Copy)]
pub(crate) struct Supply {
    /// The terms that depend on an unknown, or are constant.
    pub(crate) reaction: Id,
    /// f divided by the equation's factor, plus all other terms that vary and have no unknown.
    pub(crate) source: Id,
    /// The source without f.
    pub(crate) forcing: Id,
    /// Whether a part of the equation that the user wrote varies in space.
    pub(crate) has_local_data: bool,
    pub(crate) stated: Stated,
}

/// What the block of a species or of a number states, with the defaults filled in.
#[derive(Clone, Copy)]
pub(crate) struct Stated {
    pub(crate) initial: Id,
    pub(crate) solution: Option<Id>,
    /// The right side f of the equation as it was written.
    pub(crate) f: Id,
    /// The f that the known solution requires. None if a solution that it needs is not known.
    pub(crate) required: Option<Id>,
}

pub(crate) enum Number {
    Balance {
        name: Name,
        /// Whether the equation has `dt`.
        has_rate: bool,
        stored: Id,
        supply: Id,
        stated: Stated,
    },
    Integral(Id, Support),
}

/// Unknowns whose equations depend on one another, and on no others.
pub(crate) struct Group {
    pub(crate) species: Vec<usize>,
    pub(crate) numbers: Vec<usize>,
    pub(crate) is_linear: bool,
    /// The reactions, the fluxes, the conditions and the integrals on each support that has some, in ascending order.
    pub(crate) terms: Vec<(Support, Integrand)>,
    /// The left and right sides of the numbers' equations d(stored)/dt = supply.
    pub(crate) stored: Integrand,
    pub(crate) supply: Integrand,
    /// The constraints that the other unknowns determine at each instant, and the integrals.
    pub(crate) instant: Vec<Unknown>,
}

/// Terms of the weak form, and their derivatives.
#[derive(Default)]
pub(crate) struct Integrand {
    pub(crate) loads: Vec<Load>,
    pub(crate) blocks: Vec<Block>,
}

/// value·v + flux·∇_Γ v, on the right of an unknown's equation.
#[derive(Clone)]
pub(crate) struct Load {
    pub(crate) test: Unknown,
    pub(crate) value: Id,
    pub(crate) flux: Vec<Id>,
}

/// The coefficients of a bilinear term in the trial function u and the test function v, on the left side.
pub(crate) struct Block {
    pub(crate) test: Unknown,
    pub(crate) trial: Unknown,
    pub(crate) has_rate: bool,
    pub(crate) u_v: Id,
    /// The derivative of the load's value with respect to the trial unknown, which is −`u_v`.
    pub(crate) by_value: Id,
    pub(crate) grad_u_v: Vec<Id>,
    pub(crate) u_grad_v: Vec<Id>,
    /// Row i multiplies ∂ᵢv.
    pub(crate) grad_u_grad_v: Vec<Vec<Id>>,
}

impl Block {
    /// The diagonal entry, if `grad_u_grad_v` is a multiple of the identity.
    pub(crate) fn isotropic(&self) -> Option<Id> {
        let first = *self.grad_u_grad_v.first()?.first()?;
        let fits = |(i, row): (usize, &Vec<Id>)| {
            row.iter().enumerate().all(|(j, &entry)| entry == if i == j { first } else { Id::ZERO })
        };
        self.grad_u_grad_v.iter().enumerate().all(fits).then_some(first)
    }

    pub(crate) fn coefficients(&self) -> Vec<Id> {
        [&[self.u_v][..], &self.grad_u_v, &self.u_grad_v, &self.grad_u_grad_v.concat()].concat()
    }
}

/// The unknown that a variable is the value or a derivative of.
pub(crate) fn unknown_of(variable: &Variable) -> Option<Unknown> {
    match *variable {
        Variable::Unknown { species, .. } => Some(Unknown::Species(species)),
        Variable::Number { index, is_given: false } => Some(Unknown::Number(index)),
        _ => None,
    }
}

impl Stated {
    /// The f that the user wrote, or zero if f was derived.
    pub(crate) fn written_f(&self) -> Id {
        if Some(self.f) == self.required { Id::ZERO } else { self.f }
    }

    /// The f that the solution requires, if another is stated and so claimed to equal it.
    pub(crate) fn claim(&self) -> Option<Id> {
        self.required.filter(|&required| required != self.f)
    }
}

impl Species {
    /// All expressions of this species that the assembly evaluates.
    pub(crate) fn terms(&self) -> Vec<Id> {
        let mut terms = [self.flux.clone(), self.diffusion.concat()].concat();
        terms.extend(self.supplies().flat_map(|supply| [supply.reaction, supply.source]));
        terms.extend(self.bulk.iter().flat_map(|bulk| &bulk.minus_velocity));
        for Condition { value, inflow, load, .. } in &self.conditions {
            terms.extend(value.iter().chain([inflow, &load.value]).chain(&load.flux));
        }
        terms
    }

    /// The supply in the species' own domain, and for a volume species also its inflows.
    pub(crate) fn supplies(&self) -> impl Iterator<Item = &Supply> {
        std::iter::once(&self.supply).chain(self.inflows().iter().map(|(_, inflow)| inflow))
    }

    pub(crate) fn inflows(&self) -> &[(usize, Supply)] {
        self.bulk.as_ref().map_or(&[], |bulk| &bulk.inflows)
    }

    /// The supply in the domain with this index.
    pub(crate) fn supply_in(&self, domain: usize) -> Option<&Supply> {
        let inflow = self.inflows().iter().find(|&&(surface, _)| surface == domain);
        inflow.map(|(_, inflow)| inflow).or((self.domain == domain).then_some(&self.supply))
    }

    /// The linear terms of the species with this index: the time derivative, μ, and in a volume w.
    pub(crate) fn linear_block(&self, index: usize) -> Block {
        let test = Unknown::Species(index);
        Block {
            test,
            trial: test,
            has_rate: self.evolves,
            u_v: Id::ZERO,
            by_value: Id::ZERO,
            grad_u_v: Vec::new(),
            u_grad_v: self.bulk.as_ref().map_or(Vec::new(), |bulk| bulk.minus_velocity.clone()),
            grad_u_grad_v: self.diffusion.clone(),
        }
    }
}

impl Number {
    pub(crate) fn terms(&self) -> Vec<Id> {
        match *self {
            Self::Balance { stored, supply, .. } => vec![stored, supply],
            Self::Integral(integrand, _) => vec![integrand],
        }
    }

    pub(crate) fn stated(&self) -> Option<&Stated> {
        if let Self::Balance { stated, .. } = self { Some(stated) } else { None }
    }
}

/// The index and integrand of each integral in the roots, nested ones included, in ascending order.
pub(crate) fn integrals_in(graph: &Graph, numbers: &[Number], roots: &[Id]) -> Vec<(usize, Id)> {
    let (mut needed, mut found) = (graph.variables(roots), Vec::new());
    for (index, number) in numbers.iter().enumerate().rev() {
        let is_needed = |is_given| needed.contains(&Variable::Number { index, is_given });
        if let Number::Integral(integrand, _) = *number
            && (is_needed(true) || is_needed(false))
        {
            needed.extend(graph.variables(&[integrand]));
            found.insert(0, (index, integrand));
        }
    }
    found
}

impl Model {
    /// The stated data of all species, and of all numbers with an equation.
    pub(crate) fn stated(&self) -> impl Iterator<Item = &Stated> {
        let of_numbers = self.numbers.iter().filter_map(Number::stated);
        self.species.iter().map(|species| &species.supply.stated).chain(of_numbers)
    }

    /// The terms of all equations.
    pub(crate) fn terms(&self) -> Vec<Id> {
        let balances = self.numbers.iter().filter(|number| number.stated().is_some());
        self.species
            .iter()
            .flat_map(Species::terms)
            .chain(balances.flat_map(Number::terms))
            .collect()
    }

    /// The terms of all equations, the initial values of the numbers, and the named values.
    pub(crate) fn terms_and_values(&self) -> Vec<Id> {
        let values = self.numbers.iter().filter_map(|number| Some(number.stated()?.initial));
        self.terms()
            .into_iter()
            .chain(values)
            .chain(self.named.iter().chain(&self.named_on_pieces).map(|&(_, value)| value))
            .collect()
    }

    /// The roots, followed by the integrands of the integrals in them.
    pub(crate) fn with_integrands(&self, mut roots: Vec<Id>) -> Vec<Id> {
        roots.extend(
            integrals_in(&self.graph, &self.numbers, &roots)
                .iter()
                .map(|&(_, integrand)| integrand),
        );
        roots
    }
}

/// The integrals in the roots, in rounds that each have one support and need only the earlier ones. `is_wanted` selects integrals
/// by whether they are given, that is, free of unknowns.
pub(crate) fn rounds(
    graph: &Graph,
    numbers: &[Number],
    roots: &[Id],
    is_wanted: impl Fn(bool) -> bool,
) -> Vec<(Support, Integrand)> {
    let (mut rounds, mut depths) =
        (std::collections::BTreeMap::<_, Integrand>::new(), vec![0; numbers.len()]);
    for (index, value) in integrals_in(graph, numbers, roots) {
        let variables = graph.variables(&[value]);
        if !is_wanted(!variables.iter().any(Variable::is_unknown)) {
            continue;
        }
        let depth_of = |variable: &Variable| match *variable {
            Variable::Number { index, .. } => depths[index],
            _ => 0,
        };
        let depth = variables.iter().map(depth_of).max().unwrap_or(0);
        depths[index] = depth + 1;
        let Number::Integral(_, support) = numbers[index] else { continue };
        rounds.entry((depth, support)).or_default().loads.push(Load {
            test: Unknown::Number(index),
            value,
            flux: Vec::new(),
        });
    }
    rounds.into_iter().map(|((_, support), round)| (support, round)).collect()
}

/// A surface or a volume, with the boundaries on which something is stated.
pub(crate) struct Domain {
    pub(crate) kind: DomainKind,
    pub(crate) boundaries: Vec<BoundaryKind>,
}
