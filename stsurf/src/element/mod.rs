//! Lagrange bases and quadrature rules on [0, 1] and on the reference simplex.

mod line;
mod quadrature;
mod shapes;
mod simplex;

pub(crate) use line::LineBasis;
pub(crate) use quadrature::{
    cube_rule, gauss, lean_simplex_rule, simplex_rule, square_rule, triangle_rule,
};
pub(crate) use shapes::{Shapes, TILE, Tile};
pub(crate) use simplex::SimplexBasis;

/// The most nodes of a basis along one line: degree 7, one above the geometry's highest.
pub(crate) const MAX_LINE_NODES: usize = 8;
