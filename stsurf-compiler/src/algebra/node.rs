//! The nodes of the expression graph, and the variables at its leaves.

use crate::program::{Binary, Unary};

/// A node's index in its graph. Operands come before the nodes that use them.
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
    /// A derivative of one component of a field, by its orders in x, y, z and t.
    Field {
        field: usize,
        component: usize,
        orders: [u8; 4],
    },
    /// A derivative of the level set of a surface that moves itself, by its orders in x, y, z and t.
    Level([u8; 4]),
    /// A species' value (part 0), or a component of its surface gradient (parts 1 to 3) or of its
    /// gradient in the volume (from [`Variable::IN_VOLUME`] on).
    Unknown {
        species: usize,
        part: usize,
    },
    /// The random function with this index in `Model::noises`.
    Noise(usize),
    /// An unknown of time alone, or an integral. `is_given` means that it depends on no unknown.
    Number {
        index: usize,
        is_given: bool,
    },
    /// A component of the normal of Γ_h.
    Normal(usize),
    /// A component of the outward normal of a boundary.
    OutwardNormal(usize),
    /// The speed of a boundary along its outward normal.
    BoundarySpeed,
    /// The factor of μ in the penalty of Nitsche's method.
    Penalty,
    /// An entry of the surface gradient of the normal. It occurs only in the normal speed of Γ.
    NormalGradient([usize; 2]),
    /// A coordinate of a point near the centre of Γ, from which the enclosed volume is measured.
    Centre(usize),
    /// A placeholder for a derivative in an equation. The normal form removes it, so no kernel has one.
    Operator(Operator),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) enum Operator {
    /// `Dt` of a species on a surface, or `dt` of one in a volume.
    MaterialDerivative(usize),
    /// `div_s` or `div` of a vector that depends on species, by its index in `Scope::divergences`.
    Divergence(usize),
    /// `dt` of an expression in numbers.
    TimeDerivative(Id),
    /// `div_s(w)`.
    Dilation,
}

impl Variable {
    /// The `part` of the first component of a gradient in the volume.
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

    /// Whether this is a coordinate or a field.
    pub(crate) fn is_spatial(&self) -> bool {
        matches!(self, Self::Coordinate(_) | Self::Field { .. })
    }

    pub(crate) fn is_operator(&self) -> bool {
        matches!(self, Self::Operator(_))
    }

    pub(crate) fn is_volume_gradient(&self) -> bool {
        matches!(self, Self::Unknown { part: Self::IN_VOLUME.., .. })
    }

    /// Whether this is a component of a species' gradient, on Γ or in a volume.
    pub(crate) fn is_gradient(&self) -> bool {
        matches!(self, Self::Unknown { part: 1.., .. })
    }

    /// Whether the variable may vary along Γ.
    pub(crate) fn is_local(&self) -> bool {
        !matches!(
            self,
            Self::Time
                | Self::Parameter(_)
                | Self::Number { .. }
                | Self::Operator(Operator::TimeDerivative(_))
        )
    }

    /// Whether the variable reaches a kernel as an `Input`, point by point.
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
