//! The tree to φ, w, μ, f and their derivatives, with every check of meaning.

mod assign;
mod builtins;
mod calculus;
mod declare;
mod derive;
mod groups;
mod lower;
mod operators;
mod schedule;
mod scope;
mod species;
mod value;

use proc_macro2::Ident;

pub(crate) use groups::Group;
use schedule::Schedule;

use crate::algebra::{Binary, Graph, Id, Node, Unary, Variable};
use crate::syntax::{Name, Statement};

/// A checked problem. Vectors have one entry for each axis.
pub(crate) struct Model {
    pub(crate) graph: Graph,
    pub(crate) coordinates: Vec<String>,
    pub(crate) time: String,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) fields: Vec<Field>,
    /// The ends of each axis.
    pub(crate) sides: Vec<[Id; 2]>,
    pub(crate) interval: [Id; 2],
    pub(crate) level: Id,
    pub(crate) level_gradient: Vec<Id>,
    pub(crate) level_rate: Id,
    /// The normal speed −φ_t/|∇φ|.
    pub(crate) speed: Id,
    pub(crate) velocity: Vec<Id>,
    /// Whether w is stated as something else than the normal velocity, and so is a claim.
    pub(crate) claims_velocity: bool,
    /// Row i is the gradient of wᵢ.
    pub(crate) velocity_gradient: Vec<Vec<Id>>,
    pub(crate) species: Vec<Species>,
    pub(crate) groups: Vec<Group>,
    /// The orders whose convergence gets a test; none turns all tests off.
    pub(crate) verified_orders: Vec<usize>,
}

impl Model {
    pub(crate) fn schedule(&self) -> Schedule {
        let of_species = |own: &Species| [&[own.diffusion, own.source][..], &own.terms].concat();
        let data = self.species.iter().flat_map(of_species).chain(self.velocity.iter().copied());
        Schedule::new(&self.graph, &data.chain([self.level]).collect::<Vec<_>>())
    }

    /// Whether a μ, a reaction or a stated f depends on the place.
    pub(crate) fn has_local_data(&self) -> bool {
        let of_species = |own: &Species| {
            let derived = own.solution.as_ref().and_then(|u| u.required_source);
            let stated = Some(own.source).filter(|&source| Some(source) != derived);
            [own.diffusion].into_iter().chain(own.terms.first().copied()).chain(stated)
        };
        let data: Vec<Id> = self.species.iter().flat_map(of_species).collect();
        (self.graph.variables(&data).iter())
            .any(|own| matches!(own, Variable::Coordinate(_) | Variable::Field { .. }))
    }

    /// Whether an expression may jump, or holds noise or sampled data.
    pub(crate) fn may_be_rough(&self, root: Id) -> bool {
        self.graph.reachable(&[root]).into_iter().any(|id| {
            matches!(
                self.graph.node(id),
                Node::Binary(Binary::Less | Binary::Noise, ..)
                    | Node::Unary(Unary::Sign, _)
                    | Node::Variable(Variable::Field { .. })
            )
        })
    }

    /// All that the solver evaluates.
    fn roots(&self) -> Vec<Id> {
        let mut roots = vec![self.level, self.level_rate, self.speed];
        roots.extend(self.sides.iter().chain([&self.interval]).flatten());
        roots.extend(
            self.velocity_gradient.iter().chain([&self.velocity, &self.level_gradient]).flatten(),
        );
        for species in &self.species {
            roots.extend(
                [species.diffusion, species.source, species.initial].iter().chain(&species.terms),
            );
            roots.extend(species.solution.iter().flat_map(|u| &u.gradient));
        }
        roots
    }
}

pub(crate) struct Field {
    pub(crate) name: Name,
    pub(crate) is_vector: bool,
}

pub(crate) struct Parameter {
    pub(crate) name: Name,
    pub(crate) default: f64,
}

/// One unknown and its equation.
pub(crate) struct Species {
    pub(crate) name: String,
    /// μ, unless it depends on an unknown.
    pub(crate) diffusion: Id,
    /// The reaction, then the flux less any other μ ∇_Γ u, in three components.
    pub(crate) terms: [Id; 4],
    pub(crate) source: Id,
    pub(crate) initial: Id,
    pub(crate) solution: Option<Solution>,
}

impl Species {
    /// The f that the solution requires, if another is stated and so claimed to equal it.
    pub(crate) fn claimed_source(&self) -> Option<Id> {
        self.solution.as_ref().and_then(|u| u.required_source).filter(|&f| f != self.source)
    }
}

pub(crate) struct Solution {
    pub(crate) value: Id,
    pub(crate) gradient: Vec<Id>,
    /// The f that this solution requires, whatever f is stated. None if that depends on a
    /// species without a solution.
    pub(crate) required_source: Option<Id>,
}

pub(crate) fn build(name: &Ident, statements: &[Statement]) -> syn::Result<Model> {
    let mut scope = scope::Scope::new(statements);
    declare::refuse_missing_statements(name, statements)?;
    scope.declare_unknowns(name.span())?;
    for statement in statements {
        scope.declare(statement)?;
    }
    scope.derive(name)
}
