//! A checked problem in its normal form. Vectors have one entry for each axis.
//!
//! Each species solves u̇ + u div_Γ w + div_Γ(P flux − μ ∇_Γ u) = reaction + source, and a
//! constraint the same without the first two terms. Each number solves d(stored)/dt = supply,
//! or stored = 0. A species in the volume solves u_t + div(u w + flux − μ ∇u) = reaction + source
//! there, and has its outflow as a reaction on Γ.

use crate::algebra::{Graph, Id, Variable};
use crate::program::Unknown;
use crate::syntax::{Name, Side};

pub(crate) struct Model {
    pub(crate) graph: Graph,
    pub(crate) coordinates: Vec<String>,
    /// None if the problem is stationary.
    pub(crate) time: Option<String>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) fields: Vec<Field>,
    /// The ends of each axis.
    pub(crate) sides: Vec<[Id; 2]>,
    /// The field whose grid takes their place.
    pub(crate) around: Option<usize>,
    pub(crate) interval: [Id; 2],
    /// Given if the surface moves itself. The level set is then the stated one, and the velocity only
    /// the part of w that is given.
    pub(crate) normal_velocity: Option<NormalVelocity>,
    pub(crate) level: Id,
    pub(crate) level_gradient: Vec<Id>,
    pub(crate) level_rate: Id,
    /// The normal speed −φ_t/|∇φ|.
    pub(crate) speed: Id,
    pub(crate) velocity: Vec<Id>,
    /// Whether w is stated as something else than the normal velocity, and so is a claim.
    pub(crate) claims_velocity: bool,
    /// Whether w is stated at all.
    pub(crate) states_velocity: bool,
    /// Row i is the gradient of wᵢ.
    pub(crate) velocity_gradient: Vec<Vec<Id>>,
    pub(crate) species: Vec<Species>,
    /// Those with an equation come first. An integral comes after all that it holds.
    pub(crate) numbers: Vec<Number>,
    /// What `number` statements name, those with an equation included, in their order.
    pub(crate) named: Vec<(String, Id)>,
    pub(crate) groups: Vec<Group>,
    /// The orders whose convergence gets a test; none turns all tests off.
    pub(crate) verified_orders: Vec<usize>,
}

/// How a surface moves itself. The program's `NormalVelocity` has the meaning of each part.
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

/// An unknown function, with its equation where it lives.
pub(crate) struct Species {
    pub(crate) name: Name,
    /// Whether its equation has `Dt`.
    pub(crate) evolves: bool,
    /// Whether its equation lacks `u*div_s(w)`, so that it is no density.
    pub(crate) is_carried: bool,
    /// What the equation was divided by, if that has no unknown; else 1.
    pub(crate) factor: Id,
    /// The μ that has no unknown. Any other is in the flux.
    pub(crate) diffusion: Vec<Vec<Id>>,
    pub(crate) flux: Vec<Id>,
    pub(crate) supply: Supply,
    /// Whether it is stated by μ, a reaction and a flux, and not by an `equation`.
    pub(crate) has_short_form: bool,
    /// The gradient of its known solution.
    pub(crate) gradient: Vec<Id>,
    /// Given for a species of a volume.
    pub(crate) bulk: Option<Bulk>,
}

/// What only a species of a volume has.
pub(crate) struct Bulk {
    pub(crate) side: Side,
    /// −w, which multiplies u ∇v. A w with an unknown, or in a stationary problem, is in the flux.
    pub(crate) carrying: Vec<Id>,
    /// Whether its block has a `w`.
    pub(crate) states_velocity: bool,
    /// What it gains through Γ.
    pub(crate) inflow: Supply,
    pub(crate) wall: Option<Id>,
    /// What its known solution takes in through a wall with the outward normal `Variable::Normal`.
    pub(crate) through_walls: Id,
}

/// The terms of an equation that multiply the test function itself, in one domain.
#[derive(Clone, Copy)]
pub(crate) struct Supply {
    /// The terms that hold an unknown, or are constant.
    pub(crate) reaction: Id,
    /// f over the factor, and all other terms that vary and have no unknown.
    pub(crate) source: Id,
    /// The source without f.
    pub(crate) forcing: Id,
    /// Whether a part of the equation that the user wrote depends on the place.
    pub(crate) has_local_data: bool,
    pub(crate) stated: Stated,
}

/// What the block of a species or of a number states, with the defaults filled in.
#[derive(Clone, Copy)]
pub(crate) struct Stated {
    pub(crate) initial: Id,
    pub(crate) solution: Option<Id>,
    /// On the right of the equation as it was written.
    pub(crate) f: Id,
    /// The f that the solution requires. None if that depends on an unknown without one.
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
    /// Of this expression over Γ.
    Integral(Id),
}

/// Unknowns whose equations depend on one another, and on no others.
pub(crate) struct Group {
    pub(crate) species: Vec<usize>,
    pub(crate) numbers: Vec<usize>,
    pub(crate) is_linear: bool,
    /// The reactions, the fluxes, the outflows and the integrals on Γ.
    pub(crate) on_surface: Integrand,
    /// The reactions and the fluxes on each side on which it has a species.
    pub(crate) in_volumes: Vec<(Side, Integrand)>,
    /// The two sides of the numbers' equations.
    pub(crate) stored: Integrand,
    pub(crate) supply: Integrand,
    /// Those of the constraints that the other unknowns determine at each instant.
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

/// What multiplies each product of a trial function u and a test function v, on the left.
pub(crate) struct Block {
    pub(crate) test: Unknown,
    pub(crate) trial: Unknown,
    pub(crate) has_rate: bool,
    pub(crate) u_v: Id,
    /// The derivative of the load's value, which is `u_v` with its sign turned.
    pub(crate) by_value: Id,
    pub(crate) grad_u_v: Vec<Id>,
    pub(crate) u_grad_v: Vec<Id>,
    /// Row i multiplies ∂ᵢv.
    pub(crate) grad_u_grad_v: Vec<Vec<Id>>,
}

impl Block {
    /// The one number on the diagonal, if `grad_u_grad_v` is a multiple of the identity.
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
    /// The f that was written, and not derived.
    pub(crate) fn written_f(&self) -> Id {
        if Some(self.f) == self.required { Id::ZERO } else { self.f }
    }

    /// The f that the solution requires, if another is stated and so claimed to equal it.
    pub(crate) fn claim(&self) -> Option<Id> {
        self.required.filter(|&required| required != self.f)
    }
}

impl Species {
    /// All that the assembly evaluates.
    pub(crate) fn terms(&self) -> Vec<Id> {
        let mut terms = [self.flux.clone(), self.diffusion.concat()].concat();
        terms.extend(self.supplies().flat_map(|supply| [supply.reaction, supply.source]));
        terms.extend(self.bulk.iter().flat_map(|bulk| bulk.carrying.iter().chain(&bulk.wall)));
        terms
    }

    /// None on Γ.
    pub(crate) fn side(&self) -> Option<Side> {
        self.bulk.as_ref().map(|bulk| bulk.side)
    }

    /// Its supply where it lives, and for a species of a volume also its inflow.
    pub(crate) fn supplies(&self) -> impl Iterator<Item = &Supply> {
        std::iter::once(&self.supply).chain(self.bulk.as_ref().map(|bulk| &bulk.inflow))
    }

    /// Its supply in the volume on one side, or with no side on Γ.
    pub(crate) fn supply_in(&self, side: Option<Side>) -> Option<&Supply> {
        match (&self.bulk, side) {
            (Some(bulk), None) => Some(&bulk.inflow),
            _ => (self.side() == side).then_some(&self.supply),
        }
    }

    /// Its rate, its μ and in a volume its w, given its index.
    pub(crate) fn linear_block(&self, index: usize) -> Block {
        let test = Unknown::Species(index);
        Block {
            test,
            trial: test,
            has_rate: self.evolves,
            u_v: Id::ZERO,
            by_value: Id::ZERO,
            grad_u_v: Vec::new(),
            u_grad_v: self.bulk.as_ref().map_or(Vec::new(), |bulk| bulk.carrying.clone()),
            grad_u_grad_v: self.diffusion.clone(),
        }
    }
}

impl Number {
    pub(crate) fn terms(&self) -> Vec<Id> {
        match *self {
            Self::Balance { stored, supply, .. } => vec![stored, supply],
            Self::Integral(integrand) => vec![integrand],
        }
    }

    pub(crate) fn stated(&self) -> Option<&Stated> {
        if let Self::Balance { stated, .. } = self { Some(stated) } else { None }
    }
}

impl Group {
    /// Whether any of its terms holds an unknown.
    pub(crate) fn has_nonlinear_part(&self) -> bool {
        let in_volumes = self.in_volumes.iter().map(|(_, terms)| terms);
        !self.numbers.is_empty()
            || in_volumes.chain([&self.on_surface]).any(|terms| !terms.loads.is_empty())
    }
}

/// The integrals that some expressions need, also through one another, in rising order.
pub(crate) fn integrals_in(graph: &Graph, numbers: &[Number], roots: &[Id]) -> Vec<(usize, Id)> {
    let (mut needed, mut found) = (graph.variables(roots), Vec::new());
    for (index, number) in numbers.iter().enumerate().rev() {
        let is_needed = |is_given| needed.contains(&Variable::Number { index, is_given });
        if let Number::Integral(integrand) = *number
            && (is_needed(true) || is_needed(false))
        {
            needed.extend(graph.variables(&[integrand]));
            found.insert(0, (index, integrand));
        }
    }
    found
}

impl Model {
    /// Of all unknowns with a block.
    pub(crate) fn stated(&self) -> impl Iterator<Item = &Stated> {
        let of_numbers = self.numbers.iter().filter_map(Number::stated);
        self.species.iter().map(|own| &own.supply.stated).chain(of_numbers)
    }

    /// The terms of all equations.
    pub(crate) fn terms(&self) -> Vec<Id> {
        let balances = self.numbers.iter().filter(|own| own.stated().is_some());
        self.species
            .iter()
            .flat_map(Species::terms)
            .chain(balances.flat_map(Number::terms))
            .collect()
    }

    /// Those terms, the first values of the numbers, and the named values.
    pub(crate) fn terms_and_values(&self) -> Vec<Id> {
        let values = self.numbers.iter().filter_map(|own| Some(own.stated()?.initial));
        self.terms().into_iter().chain(values).chain(self.named.iter().map(|own| own.1)).collect()
    }

    /// The expressions, and what the integrals in them hold.
    pub(crate) fn with_integrands(&self, mut roots: Vec<Id>) -> Vec<Id> {
        roots.extend(integrals_in(&self.graph, &self.numbers, &roots).iter().map(|own| own.1));
        roots
    }
}

/// The integrals in some expressions, in rounds that each need only the earlier ones. `is_wanted`
/// is told whether one is given.
pub(crate) fn rounds(
    graph: &Graph,
    numbers: &[Number],
    roots: &[Id],
    is_wanted: impl Fn(bool) -> bool,
) -> Vec<Integrand> {
    let (mut rounds, mut depths) = (Vec::<Integrand>::new(), vec![0; numbers.len()]);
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
        rounds.resize_with(rounds.len().max(depth + 1), Integrand::default);
        rounds[depth].loads.push(Load { test: Unknown::Number(index), value, flux: Vec::new() });
    }
    rounds
}
