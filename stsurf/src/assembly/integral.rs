//! A weak form as data: integrals, each with its region and its terms.

use std::borrow::Cow;

use super::form::Role;
use super::parts::Part;
use crate::geometry::{End, Rule};
use crate::program::{Block, Domain, Kernel, Load, Unknown};

pub(super) struct Integral<'a> {
    pub(super) region: Region<'a>,
    pub(super) rule: Cow<'a, Rule>,
    /// The generated code that computes the coefficients of the terms.
    pub(super) kernel: Option<&'a Kernel>,
    /// What an error message calls a value and a flux of the kernel, if one is not finite.
    pub(super) names: [&'static str; 2],
    pub(super) terms: Vec<Term<'a>>,
    /// Whether neither its coefficients nor its region change during the slab.
    pub(super) is_steady: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Region<'a> {
    /// Γ_h, a volume or the boundary that the rule names, during the slab or at an instant.
    Support,
    /// Γ_h, a volume or the boundary that the rule names, at the bottom or the top of the slab.
    End(End),
    /// The whole elements of a surface's band, and the facet patches.
    Band,

    /// These nodes at the top, each with the weight 1.
    Nodes(&'a [u32]),
}

#[derive(Clone, Copy)]
pub(super) enum Term<'a> {
    Load(&'a Load),
    Block(&'a Block),
    /// R u v in the equation of one species, times a factor.
    Product(usize, f64),
    /// R u v for functions of space alone, times a factor.
    SpatialProduct(Part, f64),
    /// The test function alone, times a factor.
    Moment(Part, f64),
    /// Assembles nothing, but averages a block's coefficients over each element, to choose its ξ.
    Transport(&'a Block, Role),
    /// ξ (n_h·∇u)(n_h·∇v) between a test and a trial species, and the ghost penalty.
    Stabilization([usize; 2], Role),
}

impl<'a> Integral<'a> {
    /// An integral without a kernel, whose terms need only the geometry.
    pub(super) fn new(region: Region<'a>, rule: &'a Rule, terms: Vec<Term<'a>>) -> Self {
        Self {
            region,
            rule: Cow::Borrowed(rule),
            kernel: None,
            names: [""; 2],
            terms,
            is_steady: false,
        }
    }

    pub(super) fn with(self, kernel: &'a Kernel, names: [&'static str; 2]) -> Self {
        Self { kernel: Some(kernel), names, ..self }
    }

    /// This integral, whose rule is for Γ_h, over a boundary of a domain instead.
    pub(crate) fn on_boundary(self, domain: &Domain, boundary: usize) -> Self {
        Self { rule: Cow::Owned(self.rule.on_boundary(domain, boundary)), ..self }
    }

    /// Whether there are matrices between species, and all their coefficients are constant in space.
    pub(super) fn has_uniform_matrices(&self) -> bool {
        let mut matrices = self.terms.iter().filter(|term| term.is_matrix()).peekable();
        let is_uniform = |term: &Term| match term {
            Term::Block(block) | Term::Transport(block, _) => block.is_uniform,
            _ => true,
        };
        // Only the domain itself and the band cover whole elements.
        matches!(self.region, Region::Support | Region::End(_) | Region::Band)
            && self.rule.boundary.is_none()
            && matrices.peek().is_some()
            && matrices.all(is_uniform)
    }
}

impl Term<'_> {
    /// Whether the term adds to a matrix between species, or chooses the ξ of one.
    pub(super) fn is_matrix(&self) -> bool {
        match self {
            Self::Load(_) | Self::Moment(..) => false,
            Self::Block(block) => block.species().is_some(),
            _ => true,
        }
    }

    /// The test and trial species of a `Transport` term.
    pub(super) fn transport_pair(&self) -> Option<[usize; 2]> {
        match self {
            Self::Transport(block, _) => block.species(),
            _ => None,
        }
    }

    /// The vector or block that the term adds to.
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
