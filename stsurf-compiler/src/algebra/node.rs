//! The kinds of node.

use crate::program::{Binary, Unary};

/// A node's place in its graph. Operands come before the nodes that use them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) struct Id(pub(crate) usize);

impl Id {
    /// The [`Node::Zero`] of every graph.
    pub(crate) const ZERO: Self = Self(0);
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) enum Variable {
    Coordinate(usize),
    Time,
    Parameter(usize),
    /// One component of a field, differentiated so often by each coordinate and by time.
    Field {
        field: usize,
        component: usize,
        orders: [u8; 4],
    },
    /// The level set of a surface that moves itself, differentiated in the same way.
    Level([u8; 4]),
    /// A species' value (part 0), or a component of its surface gradient (parts 1 to 3) or of its
    /// gradient in the volume (from [`Variable::IN_VOLUME`] on).
    Unknown {
        species: usize,
        part: usize,
    },
    /// A number that tells a node of the mesh from all others.
    NodeKey,
    /// An unknown of time alone, or an integral over Γ. It is given if no unknown bears on it.
    Number {
        index: usize,
        is_given: bool,
    },
    /// A component of the normal of Γ_h.
    Normal(usize),
    /// An entry of the surface gradient of that normal. Only the speed of Γ holds one.
    Bend([usize; 2]),
    /// A coordinate of a point amid Γ.
    Centre(usize),
    /// Stands for a part of an equation until that has its normal form. No kernel sees one.
    Operator(Operator),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) enum Operator {
    /// `Dt` of a species.
    Rate(usize),
    /// `div_s` of a vector of the unknowns, by its place in a list.
    Divergence(usize),
    /// `dt` of an expression in numbers.
    Change(Id),
    /// `div_s(w)`.
    Dilation,
}

impl Variable {
    /// The first part of a gradient in the volume.
    pub(crate) const IN_VOLUME: usize = 4;

    pub(crate) fn species(&self) -> Option<usize> {
        match self {
            Self::Unknown { species, .. } => Some(*species),
            _ => None,
        }
    }

    pub(crate) fn is_unknown(&self) -> bool {
        matches!(
            self,
            Self::Unknown { .. } | Self::Number { is_given: false, .. } | Self::Operator(_)
        )
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Number { .. })
    }

    pub(crate) fn is_level(&self) -> bool {
        matches!(self, Self::Level(_))
    }

    /// Whether it is a coordinate or a field.
    pub(crate) fn is_place(&self) -> bool {
        matches!(self, Self::Coordinate(_) | Self::Field { .. })
    }

    pub(crate) fn is_operator(&self) -> bool {
        matches!(self, Self::Operator(_))
    }

    pub(crate) fn is_slope_in_volume(&self) -> bool {
        matches!(self, Self::Unknown { part: Self::IN_VOLUME.., .. })
    }

    /// Whether it is a component of a species' gradient, of either kind.
    pub(crate) fn is_slope(&self) -> bool {
        matches!(self, Self::Unknown { part: 1.., .. })
    }

    /// Whether it has a value at each point of Γ, and not one for all.
    pub(crate) fn is_local(&self) -> bool {
        !matches!(
            self,
            Self::Time
                | Self::Parameter(_)
                | Self::Number { .. }
                | Self::Operator(Operator::Change(_))
        )
    }

    /// Whether the library hands it to a kernel, point by point.
    pub(crate) fn is_input(&self) -> bool {
        !matches!(self, Self::Coordinate(_) | Self::Time | Self::Parameter(_))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Node {
    /// An absent term, such as the derivative of a constant. Its product with anything is
    /// absent too, whereas a written 0 times ∞ stays NaN.
    Zero,
    /// The bits of an `f64`.
    Constant(u64),
    Variable(Variable),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand where the first is not 0, else the third; NaN where the first is.
    Select(Id, Id, Id),
}

impl Node {
    pub(crate) fn operands(self) -> impl Iterator<Item = Id> {
        match self {
            Self::Zero | Self::Constant(_) | Self::Variable(_) => [None; 3],
            Self::Unary(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        }
        .into_iter()
        .flatten()
    }
}
