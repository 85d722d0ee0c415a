//! The knots of a regular grid that lie near Γ.

use rustc_hash::FxHashMap;

use crate::numeric::{Vector, tabulate};

/// The indices of a knot, or of a brick.
pub(crate) type GridPoint = [i32; 3];

/// The knots of a brick: 8 × 8, or 4 × 4 × 4.
pub(crate) const POINTS_IN_TILE: usize = 64;
const ABSENT: u32 = u32::MAX;

/// A grid without bounds.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    pub(crate) dimension: usize,
    pub(crate) origin: Vector,
    pub(crate) spacing: f64,
}

/// A brick, with one bit for each of its knots that is present.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    pub(crate) key: GridPoint,
    pub(crate) present: u64,
}

/// Its knots are numbered with the first axis running fastest, so those of a row follow each other.
pub(crate) struct NarrowBand {
    pub(crate) grid: Grid,
    pub(crate) tiles: Vec<Tile>,
    pub(crate) grid_points: Vec<GridPoint>,
    /// Below and above along each axis. A knot stands in for the neighbours that it lacks.
    pub(crate) neighbours: Vec<[[u32; 2]; 3]>,
    /// Whether all four knots along each axis from this one on are present.
    pub(super) opens_window: Vec<bool>,
    directory: FxHashMap<GridPoint, u32>,
    /// For each brick, the number of the knot in each slot.
    numbers: Vec<[u32; POINTS_IN_TILE]>,
}

impl Grid {
    #[inline(always)]
    pub(crate) fn position(&self, [i, j, k]: GridPoint) -> Vector {
        self.origin + Vector([i.into(), j.into(), k.into()]) * self.spacing
    }

    /// The lowest knot of the cell that holds a point, and the point's place in that cell.
    #[inline(always)]
    pub(crate) fn cell(&self, x: Vector) -> (GridPoint, Vector) {
        let place = (x - self.origin) * (1.0 / self.spacing);
        let low @ [i, j, k] = [place[0].floor(), place[1].floor(), place[2].floor()];
        ([i as i32, j as i32, k as i32], place - Vector(low))
    }

    /// A brick is 2 to this power wide.
    #[inline(always)]
    pub(crate) fn tile_bits(&self) -> usize {
        5 - self.dimension
    }

    /// The brick of a knot, and its slot there.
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

/// The knot so many steps along an axis.
#[inline(always)]
pub(crate) fn stepped(mut grid_point: GridPoint, axis: usize, steps: i32) -> GridPoint {
    grid_point[axis] = grid_point[axis].wrapping_add(steps);
    grid_point
}

/// The order of knots and of bricks.
pub(crate) fn rank([i, j, k]: GridPoint) -> GridPoint {
    [k, j, i]
}

impl NarrowBand {
    /// The bricks rise by their [`rank`].
    pub(crate) fn new(grid: Grid, tiles: Vec<Tile>) -> Self {
        let mut narrow_band = Self {
            grid,
            directory: tiles.iter().zip(0..).map(|(tile, place)| (tile.key, place)).collect(),
            numbers: vec![[ABSENT; POINTS_IN_TILE]; tiles.len()],
            tiles,
            grid_points: Vec::new(),
            neighbours: Vec::new(),
            opens_window: Vec::new(),
        };
        narrow_band.number_grid_points();
        narrow_band.neighbours =
            tabulate(narrow_band.len(), |grid_point| narrow_band.neighbours_of(grid_point));
        narrow_band.opens_window =
            (0..grid.dimension).fold(vec![true; narrow_band.len()], |open, axis| {
                let above = |&grid_point: &usize| {
                    Some(narrow_band.neighbours[grid_point][axis][1] as usize)
                        .filter(|&next| next != grid_point)
                };
                let row = |grid_point| std::iter::successors(Some(grid_point), above).take(4);
                tabulate(narrow_band.len(), |grid_point| {
                    row(grid_point).filter(|&own| open[own]).count() == 4
                })
            });
        narrow_band
    }

    fn number_grid_points(&mut self) {
        let width = 1 << self.grid.tile_bits();
        let places: Vec<usize> = (0..self.tiles.len()).collect();
        let (tiles, grid) = (&self.tiles, self.grid);
        let share =
            |axis: usize| move |a: &usize, b: &usize| tiles[*a].key[axis] == tiles[*b].key[axis];
        for layer in places.chunk_by(share(2)) {
            for plane in (0..POINTS_IN_TILE).step_by(width * width) {
                for street in layer.chunk_by(share(1)) {
                    for row in (plane..plane + width * width).step_by(width) {
                        for &place in street {
                            let Tile { key, present } = tiles[place];
                            for slot in (row..row + width).filter(|slot| present >> slot & 1 == 1) {
                                self.numbers[place][slot] = self.grid_points.len() as u32;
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
        let number = self.numbers[*self.directory.get(&key)? as usize][slot];
        (number != ABSENT).then_some(number as usize)
    }

    /// The slot and the number of each knot of a brick.
    pub(crate) fn members(&self, tile: usize) -> impl Iterator<Item = (usize, usize)> {
        let all = self.numbers[tile].iter().enumerate();
        all.filter(|(_, number)| **number != ABSENT).map(|(slot, &number)| (slot, number as usize))
    }

    #[inline(always)]
    pub(crate) fn position(&self, number: usize) -> Vector {
        self.grid.position(self.grid_points[number])
    }
}
