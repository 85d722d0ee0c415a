//! The vectors and matrix blocks that an assembly adds to, and their memory layouts.

use std::collections::BTreeMap;

use crate::numeric::Buffer;
use crate::program::Unknown::{self, Number, Species};

pub(super) type Parts = BTreeMap<Part, Buffer>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    /// The right side of an unknown's equation.
    Load(Unknown),
    /// The block of a test unknown and a trial unknown, in that order.
    Block([Unknown; 2]),
    /// The mass matrix ∫ R u v ds at the bottom, for functions of space alone.
    BottomMass,
    /// The mean over the slab of the mass matrix ∫ R u v ds, for functions of space alone.
    Mass,
    /// The vector g of the term with ξ₁, at the point in time with this index.
    MeanPenalty(usize),
}

/// The memory layout of a part. Each variant holds the count of values per entry, per node or in all.
#[derive(Clone, Copy)]
pub(super) enum Packing {
    /// By entry of the sparsity pattern, then by test function in time, then by trial function in time.
    ByEntry(usize),
    /// By node, then by basis function in time, and in a block with a number then by that number's value.
    ByNode(usize),
    /// A load or block of numbers alone: by test value, then by trial value.
    Dense(usize),
}

impl Part {
    /// A number has one value for each basis function in time, and one more at the top.
    pub(super) fn packing(self, time_dofs: usize) -> Packing {
        let values = time_dofs + 1;
        match self {
            Self::BottomMass | Self::Mass => Packing::ByEntry(1),
            Self::Block([Species(_), Species(_)]) => Packing::ByEntry(time_dofs * time_dofs),
            Self::Load(Species(_)) | Self::MeanPenalty(_) => Packing::ByNode(time_dofs),
            Self::Block([Species(_), Number(_)] | [Number(_), Species(_)]) => {
                Packing::ByNode(time_dofs * values)
            }
            Self::Load(Number(_)) => Packing::Dense(values),
            Self::Block([Number(_), Number(_)]) => Packing::Dense(values * values),
        }
    }
}
