//! A weak form as data: integrals, each with its region and its terms.

use super::form::Role;
use super::parts::Part;
use crate::geometry::{End, Rule};
use crate::program::{Block, Kernel, Load, Unknown};

pub(super) struct Integral<'a> {
    pub(super) region: Region<'a>,
    pub(super) rule: &'a Rule,
    /// It gives the columns that the terms name.
    pub(super) kernel: Option<&'a Kernel>,
    /// What an error calls a value of that kernel, and a flux.
    pub(super) names: [&'static str; 2],
    pub(super) terms: Vec<Term<'a>>,
    /// Whether neither its coefficients nor its region change during the slab.
    pub(super) is_steady: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Region<'a> {
    /// Γ_h or a volume, during the slab or at an instant.
    Support,
    /// The same at one end.
    End(End),
    /// The whole elements of the band. In a volume, its pairs.
    Band,
    /// The boundary of the mesh, as far as it bounds a volume.
    Walls,
    /// These nodes at the top, each with the weight 1.
    Nodes(&'a [u32]),
}

#[derive(Clone, Copy)]
pub(super) enum Term<'a> {
    Load(&'a Load),
    Block(&'a Block),
    /// R u v in the equation of one species, times a share.
    Product(usize, f64),
    /// R u v for functions of space, times a share.
    SpatialProduct(Part, f64),
    /// The test function alone, times a factor.
    Moment(Part, f64),
    /// Adds to no part, but to the means of a block over each element, which choose its ξ.
    Transport(&'a Block, Role),
    /// ξ (n_h·∇u)(n_h·∇v) between a test and a trial species, or in a volume the ghost penalty.
    Stabilization([usize; 2], Role),
}

impl<'a> Integral<'a> {
    /// One whose terms need the geometry alone.
    pub(super) fn plain(region: Region<'a>, rule: &'a Rule, terms: Vec<Term<'a>>) -> Self {
        Self { region, rule, kernel: None, names: [""; 2], terms, is_steady: false }
    }

    pub(super) fn with(self, kernel: &'a Kernel, names: [&'static str; 2]) -> Self {
        Self { kernel: Some(kernel), names, ..self }
    }

    /// Whether it has matrices between species, and all their coefficients are the same at all places.
    pub(super) fn has_uniform_matrices(&self) -> bool {
        let mut matrices = self.terms.iter().filter(|term| term.is_matrix()).peekable();
        let is_uniform = |term: &Term| match term {
            Term::Block(block) | Term::Transport(block, _) => block.is_uniform,
            _ => true,
        };
        matrices.peek().is_some() && matrices.all(is_uniform)
    }
}

impl Term<'_> {
    /// Whether it is one between species, or belongs to one.
    pub(super) fn is_matrix(&self) -> bool {
        match self {
            Self::Load(_) | Self::Moment(..) => false,
            Self::Block(block) => block.species().is_some(),
            _ => true,
        }
    }

    /// The species of the block whose transport it takes.
    pub(super) fn gauged(&self) -> Option<[usize; 2]> {
        match self {
            Self::Transport(block, _) => block.species(),
            _ => None,
        }
    }

    /// What it adds to.
    pub(super) fn part(&self) -> Option<Part> {
        let between = |pair: [usize; 2]| Part::Block(pair.map(Unknown::Species));
        match *self {
            Self::Load(load) => Some(Part::Load(load.test)),
            Self::Block(block) => Some(Part::Block([block.test, block.trial])),
            Self::Product(species, _) => Some(between([species; 2])),
            Self::SpatialProduct(part, _) | Self::Moment(part, _) => Some(part),
            Self::Transport(..) => None,
            Self::Stabilization(pair, _) => Some(between(pair)),
        }
    }
}
