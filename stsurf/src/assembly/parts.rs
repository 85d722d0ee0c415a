//! The arrays that an assembly adds to.

use std::collections::BTreeMap;

use crate::numeric::Buffer;
use crate::program::Unknown::{self, Number, Species};

pub(super) type Parts = BTreeMap<Part, Buffer>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    /// The right side of an unknown's equation.
    Load(Unknown),
    /// How the equation of the first unknown holds the second.
    Block([Unknown; 2]),
    /// ∫ R u v ds at the bottom, and its mean over the slab, for functions of space.
    Inflow,
    Mass,
    /// The vector g of the term with ξ₁, at the point in time with this index.
    MeanPenalty(usize),
}

/// How the values of a part are laid out. Each has the number of values in one place.
#[derive(Clone, Copy)]
pub(super) enum Packing {
    /// By entry of the pattern, then by test stage, then by trial stage.
    ByEntry(usize),
    /// By node, then by stage, and in a block with a number then by that number's value.
    ByNode(usize),
    /// Between numbers: by value of the test, then by value of the trial.
    Whole(usize),
}

impl Part {
    /// A number has one value for each stage, and one for the top.
    pub(super) fn packing(self, time_dofs: usize) -> Packing {
        let values = time_dofs + 1;
        match self {
            Self::Inflow | Self::Mass => Packing::ByEntry(1),
            Self::Block([Species(_), Species(_)]) => Packing::ByEntry(time_dofs * time_dofs),
            Self::Load(Species(_)) | Self::MeanPenalty(_) => Packing::ByNode(time_dofs),
            Self::Block([Species(_), Number(_)] | [Number(_), Species(_)]) => {
                Packing::ByNode(time_dofs * values)
            }
            Self::Load(Number(_)) => Packing::Whole(values),
            Self::Block([Number(_), Number(_)]) => Packing::Whole(values * values),
        }
    }
}
