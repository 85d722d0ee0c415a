//! Lagrange bases and quadrature rules on [0, 1] and on the reference simplex.

mod line;
mod quadrature;
mod shapes;
mod simplex;

pub(crate) use line::{LineBasis, legendre};
pub(crate) use quadrature::{
    cube_rule, economical_simplex_rule, gauss, radau_polynomial, simplex_rule, square_rule,
    triangle_rule,
};
pub(crate) use shapes::{Shapes, TILE, Tile};
pub(crate) use simplex::SimplexBasis;

/// The most nodes of a basis in one direction: for degree 7, one above the geometry's highest.
pub(crate) const MAX_LINE_NODES: usize = 8;
