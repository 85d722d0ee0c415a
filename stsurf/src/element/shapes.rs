//! Shape functions tabulated at the quadrature points of each lane.

use super::SimplexBasis;
use crate::numeric::{Lanes, Vectors, vectorized};

/// Functions are stored in groups of four, the width of the register tile in the matrix products.
pub(crate) const TILE: usize = 4;
pub(crate) type Tile = [Lanes; TILE];

/// The value and the reference gradient of each shape function at each point. The last tile is padded
/// with zeros.
#[derive(Default)]
pub(crate) struct Shapes {
    pub(crate) functions: usize,
    pub(crate) points: usize,
    /// One more than the dimension: the value and each derivative.
    pub(crate) components: usize,
    /// Indexed by tile, then component, then point.
    all: Vec<Tile>,
}

impl Shapes {
    /// The number of entries of one tile.
    pub(crate) fn rows(&self) -> usize {
        self.components * self.points
    }

    #[inline(always)]
    pub(crate) fn tiles(&self) -> &[Tile] {
        &self.all[..self.functions.div_ceil(TILE) * self.rows()]
    }

    pub(crate) fn evaluate<'a>(
        &mut self,
        basis: &SimplexBasis,
        points: impl ExactSizeIterator<Item = &'a Vectors>,
    ) {
        let (count, components, functions) = (points.len(), basis.dimension + 1, basis.len());
        if (self.functions, self.points, self.components) != (functions, count, components) {
            (self.functions, self.points, self.components) = (functions, count, components);
            let (rows, length) = (self.rows(), functions.div_ceil(TILE) * self.rows());
            self.all.resize(self.all.len().max(length), Tile::default());
            for tile in &mut self.all[length - rows..length] {
                tile[(functions - 1) % TILE + 1..].fill(Lanes::ZERO);
            }
        }
        vectorized(
            &mut self.all[..],
            #[inline(always)]
            |tiles, _| {
                for (point, x) in points.enumerate() {
                    basis.evaluate(
                        x,
                        #[inline(always)]
                        |i, value, [a, b, c]| {
                            let tiles = &mut tiles[i / TILE * components * count + point..];
                            tiles[0][i % TILE] = value;
                            tiles[count][i % TILE] = a;
                            tiles[2 * count][i % TILE] = b;
                            if components > 3 {
                                tiles[3 * count][i % TILE] = c;
                            }
                        },
                    );
                }
            },
        );
    }
}
