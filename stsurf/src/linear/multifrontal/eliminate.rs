//! Left-looking (Crout) elimination of one front, one panel of tiles at a time.
//!
//! An argument `sides` holds the front's L and then its Uᵀ, or only L for Cholesky. Tasks divide the rows
//! among them, which changes no sum.

use std::ops::Range;

use super::tiles::{
    Pack, SIDE, Tile, below, divide, minus_multiple, plus_magnitudes, subtract_product, times,
    total,
};
use super::{FrontLayout, triangle};
use crate::linear::entry::Entry;
use crate::numeric::{Isa, map_tasks, ranges, vectorized};

/// The diagonal entry is the pivot unless another is this many times as large.
const PIVOT_PREFERENCE: f64 = 10.0;
/// A Cholesky pivot below minus this multiple of its column's rounding error is truly negative.
const NEGATIVE: f64 = 100.0;
/// This many tile rows stay in the cache, while the other factor of their products streams past.
const ROWS_PER_GROUP: usize = 8;
/// From this many tile products on, each group of rows is a parallel task.
const MIN_PARALLEL_PRODUCTS: usize = 8_000;

/// The least magnitude of each pivot: the rounding error in its column, or 1 if the column is empty and
/// its unknown therefore free.
pub(super) fn pivot_floors<E: Entry>(front: &FrontLayout, sides: &[Tile<E>]) -> Vec<f64> {
    let upper = &sides[sides.len() - front.tiles()..];
    let mut floors = Vec::with_capacity(SIDE * front.panels);
    for panel in 0..front.panels {
        let above = upper[front.row(panel)].as_flattened();
        let above =
            above.iter().fold([E::ZERO; SIDE], |sums, column| plus_magnitudes(&sums, column));
        for k in 0..SIDE {
            let under = (panel..front.panels).map(|row| &sides[front.before(row) + panel][k]);
            let under = under.fold([E::ZERO; SIDE], |sums, column| plus_magnitudes(&sums, column));
            floors.push(match (above[k] + total(&under)).into() {
                0.0 => 1.0,
                size => E::EPSILON * size,
            });
        }
    }
    floors
}

/// Factors the pivot block, and returns the rows that were exchanged. None if Cholesky meets a negative
/// pivot.
///
/// A pivot below its column's floor is raised to the floor. This changes the matrix by no more than
/// rounding did, and gives a consistent singular system one of its solutions.
pub(super) fn pivots<E: Entry>(
    front: &FrontLayout,
    sides: &mut [Tile<E>],
    floors: &[f64],
) -> Option<Vec<[u32; 2]>> {
    let ((lower, upper), mut swaps) = (sides.split_at_mut(front.tiles()), Vec::new());
    for (panel, floors) in floors.as_chunks::<SIDE>().0.iter().enumerate() {
        let (row_tiles, later) = (front.row(panel), panel + 1..front.panels);
        let (diagonal, panels) = (row_tiles.end - 1, panel..panel + 1);
        if upper.is_empty() {
            let (done, rest) = lower.split_at_mut(row_tiles.end);
            cholesky(&mut done[row_tiles.start..], floors)?;
            update_panels(front, rest, later, done, panels, true);
            continue;
        }
        for (j, i) in (0..SIDE).flat_map(|j| (0..j).map(move |i| (j, i))) {
            lower[diagonal][j][i] = upper[diagonal][i][j];
        }
        let rows = panel..front.panels;
        update_panels(front, &mut lower[row_tiles.start..], rows, upper, panels.clone(), false);
        Panel { front, panel, lower, upper }.factor(floors, &mut swaps);
        update_panels(front, &mut upper[row_tiles.end..], later, lower, panels, true);
    }
    Some(swaps)
}

/// Computes the update rows of L and of Uᵀ by triangular solves with the factored pivot block.
pub(super) fn update_rows<E: Entry>(front: &FrontLayout, sides: &mut [Tile<E>]) {
    let (rows, panels) = (front.panels..front.panels + front.rows, 0..front.panels);
    let (lower, upper) = sides.split_at_mut(front.tiles());
    let (of_lower, lower) = lower.split_at_mut(triangle(front.panels));
    match upper.split_at_mut_checked(triangle(front.panels)) {
        Some((of_upper, upper)) => {
            update_panels(front, lower, rows.clone(), of_upper, panels.clone(), true);
            update_panels(front, upper, rows, of_lower, panels, true);
        }
        None => update_panels(front, lower, rows, of_lower, panels, true),
    }
}

/// Sets each triangle of the update matrix to −L U, restricted to the update rows and columns.
pub(super) fn update<E: Entry>(front: &FrontLayout, sides: &[Tile<E>], update: &mut [Tile<E>]) {
    let (panels, size) = (front.panels, front.tiles());
    let off_diagonal = [0, sides.len() - size].map(|first| &sides[first..][triangle(panels)..size]);
    for (side, update) in update.chunks_mut(triangle(front.rows).max(1)).enumerate() {
        let (left, right) = (off_diagonal[side], off_diagonal[1 - side]);
        let products = triangle(front.rows) * panels;
        by_groups(update, 0..front.rows, triangle, products, &|rows, update| {
            vectorized(
                update,
                #[inline(always)]
                |update, isa| {
                    for j in 0..rows.end {
                        for i in rows.start.max(j)..rows.end {
                            let mut tile = [[E::ZERO; SIDE]; SIDE];
                            let (a, b) = (&left[i * panels..][..panels], &right[j * panels..]);
                            subtract_product(&mut tile, a, b, isa);
                            update[triangle(i) - triangle(rows.start) + j] = tile;
                        }
                    }
                },
            )
        });
    }
}

/// Subtracts the earlier panels' contributions from `panels` in the tile `rows` of one factor, given the pivot
/// rows of the `other` factor. If it `divides`, also solves with each panel's diagonal tile.
fn update_panels<E: Entry>(
    front: &FrontLayout,
    tiles: &mut [Tile<E>],
    rows: Range<usize>,
    other: &[Tile<E>],
    panels: Range<usize>,
    divides: bool,
) {
    let products = rows.len() * (triangle(panels.end) - triangle(panels.start));
    by_groups(tiles, rows, |row| front.before(row), products, &|rows, tiles| {
        vectorized(
            tiles,
            #[inline(always)]
            |tiles, isa| {
                for panel in panels.clone() {
                    let other = &other[front.row(panel)];
                    for row in rows.clone() {
                        let row_tiles = &mut tiles[front.before(row) - front.before(rows.start)..];
                        let (done, rest) = row_tiles.split_at_mut(panel);
                        subtract_product(&mut rest[0], done, other, isa);
                        if divides {
                            divide(&mut rest[0], &other[panel], isa);
                        }
                    }
                }
            },
        )
    });
}

type OnGroup<'a, E> = &'a (dyn Fn(Range<usize>, &mut [Tile<E>]) + Sync);

/// Calls `work` on groups of tile rows, in parallel if there are enough `products`. `tiles` starts at the
/// first of the `rows`, and `before` counts the tiles before any row.
fn by_groups<E: Entry>(
    mut tiles: &mut [Tile<E>],
    rows: Range<usize>,
    before: impl Fn(usize) -> usize,
    products: usize,
    work: OnGroup<E>,
) {
    let groups = ranges(rows.len(), ROWS_PER_GROUP).map(|group| {
        let group = rows.start + group.start..rows.start + group.end;
        let count = before(group.end) - before(group.start);
        (group, tiles.split_off_mut(..count).unwrap_or_default())
    });
    if products < MIN_PARALLEL_PRODUCTS {
        groups.for_each(|(rows, tiles)| work(rows, tiles));
    } else {
        map_tasks(groups, |(rows, tiles)| work(rows, tiles));
    }
}

/// Factors the diagonal tile, the last of a pivot row. None if it is not positive definite.
fn cholesky<E: Entry>(row: &mut [Tile<E>], floors: &[f64; SIDE]) -> Option<()> {
    let (tile, done) = row.split_last_mut()?;
    vectorized(
        tile,
        #[inline(always)]
        |tile, isa| {
            subtract_product(tile, done, done, isa);
            for k in 0..SIDE {
                let pivot: f64 = tile[k][k].into();
                (pivot >= -NEGATIVE * floors[k]).then_some(())?;
                let inverse = E::from_f64(1.0 / pivot.abs().max(floors[k]).sqrt());
                let column = times(&below(&tile[k], k), inverse);
                for j in k + 1..SIDE {
                    tile[j] = minus_multiple(&tile[j], column[j], &column, isa);
                }
                tile[k] = column;
                tile[k][k] = inverse;
            }
            Some(())
        },
    )
}

/// One tile column of the pivot block, from the diagonal down. `lower` holds all of its diagonal tile.
struct Panel<'a, E> {
    front: &'a FrontLayout,
    panel: usize,
    lower: &'a mut [Tile<E>],
    upper: &'a mut [Tile<E>],
}

impl<E: Entry> Panel<'_, E> {
    fn factor(mut self, floors: &[f64; SIDE], swaps: &mut Vec<[u32; 2]>) {
        vectorized(
            &mut self,
            #[inline(always)]
            |panel, isa| {
                for k in 0..SIDE {
                    if panel.has_better_pivot(k) {
                        swaps.push(panel.exchange(k));
                    }
                    panel.eliminate(k, floors[k], isa);
                }
            },
        );
        let diagonal = self.tile_index(self.panel);
        let (lower, upper) = (&mut self.lower[diagonal], &mut self.upper[diagonal]);
        for k in 0..SIDE {
            (k..SIDE).for_each(|j| upper[k][j] = lower[j][k]);
            lower[k][k] = E::from_f64(1.0);
        }
    }

    /// The index of the panel's tile in a tile row.
    #[inline(always)]
    fn tile_index(&self, row: usize) -> usize {
        triangle(row) + self.panel
    }

    #[inline(always)]
    fn has_better_pivot(&self, k: usize) -> bool {
        let column = &self.lower[self.tile_index(self.panel)][k];
        let threshold = E::from_f64(PIVOT_PREFERENCE) * column[k].magnitude();
        let exceeds = |pack: &Pack<E>| {
            pack.iter().fold(false, |found, entry| found | (entry.magnitude() > threshold))
        };
        let mut found = exceeds(&below(column, k));
        for row in self.panel + 1..self.front.panels {
            found |= exceeds(&self.lower[self.tile_index(row)][k]);
        }
        found
    }

    /// Eliminates the panel's column `k`, and leaves the reciprocal of the pivot on the diagonal.
    #[inline(always)]
    fn eliminate(&mut self, k: usize, floor: f64, isa: Isa) {
        let tile = &mut self.lower[triangle(self.panel) + self.panel];
        let pivot: f64 = tile[k][k].into();
        let inverse =
            E::from_f64(1.0 / if pivot.abs() < floor { floor.copysign(pivot) } else { pivot });
        let (mut factors, under) = ([E::ZERO; SIDE], below(&tile[k], k));
        let column = times(&under, inverse);
        for j in k + 1..SIDE {
            factors[j] = tile[j][k];
            tile[j] = minus_multiple(&tile[j], factors[j], &column, isa);
        }
        let above = minus_multiple(&tile[k], E::from_f64(1.0), &under, isa);
        tile[k] = minus_multiple(&above, E::from_f64(-1.0), &column, isa);
        tile[k][k] = inverse;
        for row in self.panel + 1..self.front.panels {
            let tile = &mut self.lower[triangle(row) + self.panel];
            let column = times(&tile[k], inverse);
            tile[k] = column;
            for j in k + 1..SIDE {
                tile[j] = minus_multiple(&tile[j], factors[j], &column, isa);
            }
        }
    }

    /// Brings the largest entry of a column to the diagonal, and returns the two rows.
    #[inline(never)]
    fn exchange(&mut self, k: usize) -> [u32; 2] {
        let pivot = SIDE * self.panel + k;
        let (mut best, mut largest) = (pivot, E::ZERO);
        for row in pivot..SIDE * self.front.panels {
            let size = self.entry(row, pivot).magnitude();
            (best, largest) = if size > largest { (row, size) } else { (best, largest) };
        }
        for column in 0..SIDE * (self.front.panels + self.front.rows) {
            let kept = *self.entry(pivot, column);
            *self.entry(pivot, column) = std::mem::replace(self.entry(best, column), kept);
        }
        [pivot as u32, best as u32]
    }

    /// The entry of the front at a row that is not yet eliminated, whichever factor stores it.
    #[inline(always)]
    fn entry(&mut self, row: usize, column: usize) -> &mut E {
        let is_lower = column <= row || column / SIDE == self.panel;
        let (side, i, j) = if is_lower {
            (&mut *self.lower, row, column)
        } else {
            (&mut *self.upper, column, row)
        };
        &mut side[self.front.before(i / SIDE) + j / SIDE][j % SIDE][i % SIDE]
    }
}
