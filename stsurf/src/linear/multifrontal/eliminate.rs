//! The elimination of one front, a strip of squares at a time and looking left, after Crout.
//!
//! All its functions take the front's sides one after the other. Tasks share out the rows, which
//! changes no sum.

use std::ops::Range;

use super::tiles::{
    Pack, SIDE, Tile, below, divide, minus_multiple, plus_sizes, subtract_product, times, total,
};
use super::{FrontLayout, triangle};
use crate::linear::entry::Entry;
use crate::numeric::{Isa, map_tasks, ranges, vectorized};

/// The diagonal entry is the pivot unless another is this many times as large.
const PIVOT_PREFERENCE: f64 = 10.0;
/// A pivot that is this many floors below zero is not one that rounding has put there.
const NEGATIVE: f64 = 100.0;
/// So many rows of squares stay in the cache, while the other factor of their products streams past.
const GROUP: usize = 8;
/// From so many products of squares on, each group is a task.
const WORTH_TASKS: usize = 8_000;

/// The size of the rounding in each of the pivots' columns. An empty column belongs to a free unknown.
pub(super) fn floors<E: Entry>(front: &FrontLayout, sides: &[Tile<E>]) -> Vec<f64> {
    let upper = &sides[sides.len() - front.tiles()..];
    let mut floors = Vec::with_capacity(SIDE * front.panels);
    for panel in 0..front.panels {
        let above = upper[front.row(panel)].as_flattened();
        let above = above.iter().fold([E::ZERO; SIDE], |sums, own| plus_sizes(&sums, own));
        for k in 0..SIDE {
            let under = (panel..front.panels).map(|row| &sides[front.before(row) + panel][k]);
            let under = under.fold([E::ZERO; SIDE], |sums, own| plus_sizes(&sums, own));
            floors.push(match (above[k] + total(&under)).into() {
                0.0 => 1.0,
                size => E::EPSILON * size,
            });
        }
    }
    floors
}

/// Factors the pivots' own block, and returns the rows that were exchanged. None if there is one side, and a
/// pivot is negative.
///
/// A pivot below its column's floor is raised to it. That changes the matrix by no more than
/// rounding did, and gives a consistent singular system one of its solutions.
pub(super) fn pivots<E: Entry>(
    front: &FrontLayout,
    sides: &mut [Tile<E>],
    floors: &[f64],
) -> Option<Vec<[u32; 2]>> {
    let ((lower, upper), mut swaps) = (sides.split_at_mut(front.tiles()), Vec::new());
    for (panel, floors) in floors.as_chunks::<SIDE>().0.iter().enumerate() {
        let (own, later) = (front.row(panel), panel + 1..front.panels);
        let (diagonal, panels) = (own.end - 1, panel..panel + 1);
        if upper.is_empty() {
            let (done, rest) = lower.split_at_mut(own.end);
            cholesky(&mut done[own.start..], floors)?;
            advance(front, (rest, later), (done, panels), true);
            continue;
        }
        for (j, i) in (0..SIDE).flat_map(|j| (0..j).map(move |i| (j, i))) {
            lower[diagonal][j][i] = upper[diagonal][i][j];
        }
        let rows = (&mut lower[own.start..], panel..front.panels);
        advance(front, rows, (upper, panels.clone()), false);
        Panel { front, panel, lower, upper }.factor(floors, &mut swaps);
        advance(front, (&mut upper[own.end..], later), (lower, panels), true);
    }
    Some(swaps)
}

/// Solves for the border's rows of each side.
pub(super) fn border<E: Entry>(front: &FrontLayout, sides: &mut [Tile<E>]) {
    let (rows, panels) = (front.panels..front.panels + front.rows, 0..front.panels);
    let (lower, upper) = sides.split_at_mut(front.tiles());
    let (of_lower, lower) = lower.split_at_mut(triangle(front.panels));
    match upper.split_at_mut_checked(triangle(front.panels)) {
        Some((of_upper, upper)) => {
            advance(front, (lower, rows.clone()), (of_upper, panels.clone()), true);
            advance(front, (upper, rows), (of_lower, panels), true);
        }
        None => advance(front, (lower, rows), (of_lower, panels), true),
    }
}

/// Sets each side of the update to −L U on the border.
pub(super) fn update<E: Entry>(front: &FrontLayout, sides: &[Tile<E>], update: &mut [Tile<E>]) {
    let (panels, size) = (front.panels, front.tiles());
    let borders = [0, sides.len() - size].map(|first| &sides[first..][triangle(panels)..size]);
    for (side, update) in update.chunks_mut(triangle(front.rows).max(1)).enumerate() {
        let (left, right) = (borders[side], borders[1 - side]);
        let products = triangle(front.rows) * panels;
        by_groups((update, 0..front.rows), triangle, products, &|rows, update| {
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

/// Brings some strips of some rows up to date, given the pivots' rows of the `other` side.
fn advance<E: Entry>(
    front: &FrontLayout,
    rows: (&mut [Tile<E>], Range<usize>),
    (other, panels): (&[Tile<E>], Range<usize>),
    divides: bool,
) {
    let products = rows.1.len() * (triangle(panels.end) - triangle(panels.start));
    by_groups(rows, |row| front.before(row), products, &|rows, tiles| {
        vectorized(
            tiles,
            #[inline(always)]
            |tiles, isa| {
                for panel in panels.clone() {
                    let other = &other[front.row(panel)];
                    for row in rows.clone() {
                        let own = &mut tiles[front.before(row) - front.before(rows.start)..];
                        let (done, own) = own.split_at_mut(panel);
                        subtract_product(&mut own[0], done, other, isa);
                        if divides {
                            divide(&mut own[0], &other[panel], isa);
                        }
                    }
                }
            },
        )
    });
}

type OnGroup<'a, E> = &'a (dyn Fn(Range<usize>, &mut [Tile<E>]) + Sync);

/// The squares start with those of the first row. `before` counts those before any row.
fn by_groups<E: Entry>(
    (mut tiles, rows): (&mut [Tile<E>], Range<usize>),
    before: impl Fn(usize) -> usize,
    products: usize,
    work: OnGroup<E>,
) {
    let groups = ranges(rows.len(), GROUP).map(|own| {
        let own = rows.start + own.start..rows.start + own.end;
        let count = before(own.end) - before(own.start);
        (own, tiles.split_off_mut(..count).unwrap_or_default())
    });
    if products < WORTH_TASKS {
        groups.for_each(|(rows, tiles)| work(rows, tiles));
    } else {
        map_tasks(groups, |(rows, tiles)| work(rows, tiles));
    }
}

/// Factors the last square of a row among the pivots. None if it is not positive definite.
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
                let inverse = E::near(1.0 / pivot.abs().max(floors[k]).sqrt());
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

/// One strip of the pivots' rows, from the diagonal down. Its square on the diagonal is whole, in `lower`.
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
        let diagonal = self.place(self.panel);
        let (lower, upper) = (&mut self.lower[diagonal], &mut self.upper[diagonal]);
        for k in 0..SIDE {
            (k..SIDE).for_each(|j| upper[k][j] = lower[j][k]);
            lower[k][k] = E::near(1.0);
        }
    }

    /// That of its square in a row.
    #[inline(always)]
    fn place(&self, row: usize) -> usize {
        triangle(row) + self.panel
    }

    #[inline(always)]
    fn has_better_pivot(&self, k: usize) -> bool {
        let column = &self.lower[self.place(self.panel)][k];
        let bar = E::near(PIVOT_PREFERENCE) * column[k].size();
        let exceeds =
            |own: &Pack<E>| own.iter().fold(false, |found, own| found | (own.size() > bar));
        let mut found = exceeds(&below(column, k));
        for row in self.panel + 1..self.front.panels {
            found |= exceeds(&self.lower[self.place(row)][k]);
        }
        found
    }

    /// Leaves one over the pivot in its place.
    #[inline(always)]
    fn eliminate(&mut self, k: usize, floor: f64, isa: Isa) {
        let tile = &mut self.lower[triangle(self.panel) + self.panel];
        let pivot: f64 = tile[k][k].into();
        let inverse =
            E::near(1.0 / if pivot.abs() < floor { floor.copysign(pivot) } else { pivot });
        let (mut factors, under) = ([E::ZERO; SIDE], below(&tile[k], k));
        let column = times(&under, inverse);
        for j in k + 1..SIDE {
            factors[j] = tile[j][k];
            tile[j] = minus_multiple(&tile[j], factors[j], &column, isa);
        }
        let above = minus_multiple(&tile[k], E::near(1.0), &under, isa);
        tile[k] = minus_multiple(&above, E::near(-1.0), &column, isa);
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
        let own = SIDE * self.panel + k;
        let (mut best, mut most) = (own, E::ZERO);
        for row in own..SIDE * self.front.panels {
            let size = self.entry(row, own).size();
            (best, most) = if size > most { (row, size) } else { (best, most) };
        }
        for column in 0..SIDE * (self.front.panels + self.front.rows) {
            let kept = *self.entry(own, column);
            *self.entry(own, column) = std::mem::replace(self.entry(best, column), kept);
        }
        [own as u32, best as u32]
    }

    /// Of a row that is not yet eliminated.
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
