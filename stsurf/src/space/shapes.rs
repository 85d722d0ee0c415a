//! The solution's basis functions at the points of a batch.

use crate::element::SimplexBasis;
use crate::geometry::Points;
use crate::numeric::{Isa, Lanes, Vectors, vectorized};

/// Functions are stored four abreast, the width of the products' register tile.
pub(crate) const TILE: usize = 4;
pub(crate) type Tile = [Lanes; TILE];

/// The value and the gradient in y of each function at each point. Functions past the last,
/// which fill its tile, are zero.
#[derive(Default)]
pub(crate) struct Shapes {
    pub(crate) points: usize,
    /// The value and the derivatives: one more than the dimension.
    pub(crate) components: usize,
    /// By tile, then component, then point.
    pub(crate) tiles: Vec<Tile>,
}

impl Shapes {
    /// The number of entries of one tile.
    pub(crate) fn rows(&self) -> usize {
        self.components * self.points
    }

    pub(crate) fn evaluate(&mut self, basis: &SimplexBasis, points: &[Points]) {
        let (count, components) = (points.len(), basis.dimension + 1);
        if (self.points, self.components) != (count, components) {
            (self.points, self.components) = (count, components);
            self.tiles.clear();
            self.tiles.resize(basis.len().div_ceil(TILE) * self.rows(), Tile::default());
        }
        vectorized(
            &mut self.tiles[..],
            #[inline(always)]
            |tiles, isa| {
                for (point, points) in points.iter().enumerate() {
                    basis.evaluate(
                        &points.reference,
                        #[inline(always)]
                        |i, value, gradient| {
                            let first = i / TILE * components * count + point;
                            tiles[first][i % TILE] = value;
                            for axis in 0..components - 1 {
                                tiles[first + (axis + 1) * count][i % TILE] =
                                    Lanes::dot(&points.to_physical[axis], &gradient, isa);
                            }
                        },
                    );
                }
            },
        );
    }
}

/// The value and the gradient in y of the function with these values at the nodes.
#[inline(always)]
pub(crate) fn interpolate(
    basis: &SimplexBasis,
    nodal: &[Lanes],
    points: &Points,
    isa: Isa,
) -> (Lanes, Vectors) {
    let (mut sum, mut slope) = (Lanes::ZERO, [Lanes::ZERO; 3]);
    basis.evaluate(
        &points.reference,
        #[inline(always)]
        |i, value, gradient| {
            sum = sum.add_product(&nodal[i], &value, isa);
            for axis in 0..3 {
                slope[axis] = slope[axis].add_product(&nodal[i], &gradient[axis], isa);
            }
        },
    );
    let [a, b, c] = &points.to_physical;
    (sum, [Lanes::dot(a, &slope, isa), Lanes::dot(b, &slope, isa), Lanes::dot(c, &slope, isa)])
}
