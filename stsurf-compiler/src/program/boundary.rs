//! The boundaries of a domain on which its species have conditions, or over which something is integrated.

use serde::{Deserialize, Serialize};

use super::{Column, Integrand, Kernel};

/// A part of the boundary of a domain, with its data that depend on no unknown.
///
/// Terms on a boundary are assembled with the functions of its domain, and so can have their derivative across it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Boundary {
    /// Where it lies.
    pub kind: BoundaryKind,
    /// The given flux into the domain.
    pub inflow: Integrand,
    /// The kernel of `values` and `closed`.
    pub data: Kernel,
    /// Each species that has a Dirichlet value at the nodes here, with that value.
    pub values: Vec<(usize, Column)>,
    /// Each species that has a velocity but no condition here, with that velocity.
    pub closed: Vec<(usize, [Column; 3])>,
}

/// Where a boundary lies.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BoundaryKind {
    /// On the surface with this index.
    Surface(usize),
    /// On the rim with this name.
    Rim(String),
    /// On one wall.
    Wall(Wall),
    /// On the boundary of the mesh, except for these walls.
    WallsExcept(Vec<Wall>),
}

/// A named part of the boundary of the mesh.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Wall {
    /// A face of the box.
    OfBox {
        /// The axis that is normal to it.
        axis: usize,
        /// Whether it lies at the upper end of that axis.
        is_high: bool,
    },
    /// A physical group of a Gmsh mesh.
    Group(String),
}

/// What is integrated over: a domain, or a boundary of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Support {
    /// The index of the domain.
    pub domain: usize,
    /// The index among the domain's `boundaries`.
    pub boundary: Option<usize>,
    /// Whether each piece of a surface has its own part of it.
    pub is_per_piece: bool,
}

impl Support {
    /// The whole of a domain.
    pub fn of(domain: usize) -> Self {
        Self { domain, boundary: None, is_per_piece: false }
    }
}

impl BoundaryKind {
    /// The walls that it names.
    pub fn walls(&self) -> &[Wall] {
        match self {
            Self::Surface(_) | Self::Rim(_) => &[],
            Self::Wall(wall) => std::slice::from_ref(wall),
            Self::WallsExcept(walls) => walls,
        }
    }
}
