//! The narrow band: the points of a regular grid that lie near Γ, stored in tiles.

use rustc_hash::FxHashMap;

use crate::numeric::{Vector, tabulate};

/// The integer coordinates of a grid point or of a tile.
pub(crate) type GridPoint = [i32; 3];

/// A tile has 8 × 8 points in 2D and 4 × 4 × 4 in 3D, so one `u64` has a bit for each.
pub(crate) const POINTS_IN_TILE: usize = 64;
const ABSENT: u32 = u32::MAX;

/// An unbounded regular grid.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    pub(crate) dimension: usize,
    pub(crate) origin: Vector,
    pub(crate) spacing: f64,
}

/// A block of the grid. `present` has one bit for each of its points that is in the band.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    pub(crate) key: GridPoint,
    pub(crate) present: u64,
}

/// The grid points near Γ. The first axis runs fastest, so the points of a row have consecutive numbers.
pub(crate) struct NarrowBand {
    pub(crate) grid: Grid,
    pub(crate) tiles: Vec<Tile>,
    pub(crate) grid_points: Vec<GridPoint>,
    /// The lower and upper neighbour along each axis. A missing neighbour is given as the point itself.
    pub(crate) neighbours: Vec<[[u32; 2]; 3]>,
    /// Whether the band holds the whole 4 × 4 (× 4) stencil whose lowest corner is this point.
    pub(super) starts_stencil: Vec<bool>,
    tile_indices: FxHashMap<GridPoint, u32>,
    /// For each tile, the number of the grid point in each slot, or `ABSENT`.
    numbers: Vec<[u32; POINTS_IN_TILE]>,
}

impl Grid {
    #[inline(always)]
    pub(crate) fn position(&self, [i, j, k]: GridPoint) -> Vector {
        self.origin + Vector([i.into(), j.into(), k.into()]) * self.spacing
    }

    /// The lowest corner of the cell that contains `x`, and the local coordinates of `x` in that cell.
    #[inline(always)]
    pub(crate) fn cell(&self, x: Vector) -> (GridPoint, Vector) {
        let scaled = (x - self.origin) * (1.0 / self.spacing);
        let low @ [i, j, k] = [scaled[0].floor(), scaled[1].floor(), scaled[2].floor()];
        ([i as i32, j as i32, k as i32], scaled - Vector(low))
    }

    /// The base-2 logarithm of a tile's width.
    #[inline(always)]
    pub(crate) fn tile_bits(&self) -> usize {
        5 - self.dimension
    }

    /// The key of a grid point's tile, and the point's slot in the tile. `join` is the inverse.
    #[inline(always)]
    pub(crate) fn split(&self, [i, j, k]: GridPoint) -> (GridPoint, usize) {
        let bits = self.tile_bits();
        let low = (1 << bits) - 1;
        let slot = (i & low) | (j & low) << bits | (k & low) << (2 * bits);
        ([i >> bits, j >> bits, k >> bits], slot as usize % POINTS_IN_TILE)
    }

    #[inline(always)]
    pub(crate) fn join(&self, [i, j, k]: GridPoint, slot: usize) -> GridPoint {
        let (bits, slot) = (self.tile_bits(), slot as i32);
        let low = (1 << bits) - 1;
        [i << bits | slot & low, j << bits | slot >> bits & low, k << bits | slot >> (2 * bits)]
    }
}

#[inline(always)]
pub(crate) fn stepped(mut grid_point: GridPoint, axis: usize, steps: i32) -> GridPoint {
    grid_point[axis] = grid_point[axis].wrapping_add(steps);
    grid_point
}

/// The key by which grid points and tiles are sorted: the last axis is the most significant.
pub(crate) fn sort_key([i, j, k]: GridPoint) -> GridPoint {
    [k, j, i]
}

impl NarrowBand {
    /// The tiles must be sorted by [`sort_key`].
    pub(crate) fn new(grid: Grid, tiles: Vec<Tile>) -> Self {
        let mut narrow_band = Self {
            grid,
            tile_indices: tiles.iter().zip(0..).map(|(tile, index)| (tile.key, index)).collect(),
            numbers: vec![[ABSENT; POINTS_IN_TILE]; tiles.len()],
            tiles,
            grid_points: Vec::new(),
            neighbours: Vec::new(),
            starts_stencil: Vec::new(),
        };
        narrow_band.number_grid_points();
        narrow_band.neighbours =
            tabulate(narrow_band.len(), |grid_point| narrow_band.neighbours_of(grid_point));
        narrow_band.starts_stencil =
            (0..grid.dimension).fold(vec![true; narrow_band.len()], |is_complete, axis| {
                let above = |&grid_point: &usize| {
                    Some(narrow_band.neighbours[grid_point][axis][1] as usize)
                        .filter(|&next| next != grid_point)
                };
                let row = |grid_point| std::iter::successors(Some(grid_point), above).take(4);
                tabulate(narrow_band.len(), |grid_point| {
                    row(grid_point).filter(|&point| is_complete[point]).count() == 4
                })
            });
        narrow_band
    }

    fn number_grid_points(&mut self) {
        let width = 1 << self.grid.tile_bits();
        let indices: Vec<usize> = (0..self.tiles.len()).collect();
        let (tiles, grid) = (&self.tiles, self.grid);
        let same_along =
            |axis: usize| move |a: &usize, b: &usize| tiles[*a].key[axis] == tiles[*b].key[axis];
        for layer in indices.chunk_by(same_along(2)) {
            for plane in (0..POINTS_IN_TILE).step_by(width * width) {
                for tile_row in layer.chunk_by(same_along(1)) {
                    for row in (plane..plane + width * width).step_by(width) {
                        for &index in tile_row {
                            let Tile { key, present } = tiles[index];
                            for slot in (row..row + width).filter(|slot| present >> slot & 1 == 1) {
                                self.numbers[index][slot] = self.grid_points.len() as u32;
                                self.grid_points.push(grid.join(key, slot));
                            }
                        }
                    }
                }
            }
        }
    }

    fn neighbours_of(&self, number: usize) -> [[u32; 2]; 3] {
        let (grid_point, mut found) = (self.grid_points[number], [[number as u32; 2]; 3]);
        for (side, steps) in [-1, 1].into_iter().enumerate() {
            let next = number.wrapping_add_signed(steps as isize);
            if self.grid_points.get(next) == Some(&stepped(grid_point, 0, steps)) {
                found[0][side] = next as u32;
            }
            for axis in 1..self.grid.dimension {
                found[axis][side] =
                    self.find(stepped(grid_point, axis, steps)).unwrap_or(number) as u32;
            }
        }
        found
    }

    pub(crate) fn len(&self) -> usize {
        self.grid_points.len()
    }

    #[inline(always)]
    pub(crate) fn find(&self, grid_point: GridPoint) -> Option<usize> {
        let (key, slot) = self.grid.split(grid_point);
        let number = self.numbers[*self.tile_indices.get(&key)? as usize][slot];
        (number != ABSENT).then_some(number as usize)
    }

    /// The slot and the number of each grid point of a tile.
    pub(crate) fn members(&self, tile: usize) -> impl Iterator<Item = (usize, usize)> {
        let all = self.numbers[tile].iter().enumerate();
        all.filter(|(_, number)| **number != ABSENT).map(|(slot, &number)| (slot, number as usize))
    }

    #[inline(always)]
    pub(crate) fn position(&self, number: usize) -> Vector {
        self.grid.position(self.grid_points[number])
    }
}
