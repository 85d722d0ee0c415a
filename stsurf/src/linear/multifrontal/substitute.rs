//! Forward and backward substitution. Each front has its own vector, on its pivots and its update rows.

use super::tiles::{Pack, SIDE, Tile, minus_column, minus_row, solve, solve_transposed};
use super::{FrontLayout, Multifrontal, walk};
use crate::linear::entry::Entry;
use crate::linear::tree::Subtree;
use crate::linear::vectors::norm;
use crate::numeric::{map_chunks, vectorized};

/// In a front with more tiles, the product with the update rows is split into parallel tasks.
const TILES_PER_TASK: usize = 2048;

impl<E: Entry> Multifrontal<E> {
    pub(super) fn substitute(&self, vector: &mut [f64]) {
        // Scaling by a power of 2 keeps the values in the range of `f32`, and causes no rounding.
        let unit = Some(norm(vector).log2().floor().exp2()).filter(|power| power.is_normal());
        let (tree, unit) = (self.layout.tree(), unit.unwrap_or(1.0));
        let length = |front: &FrontLayout| front.panels + front.rows;
        let mut all = self.layout.pool.any(self.fronts.iter().map(length).sum());
        let mut rest: &mut [Pack<E>] = &mut all;
        let split_off = |front| rest.split_off_mut(..length(front)).unwrap_or_default();
        let mut vectors: Vec<&mut [Pack<E>]> = self.fronts.iter().map(split_off).collect();

        tree.walk(walk(self.width, true), &mut vectors, &|mut subtree, (): &mut ()| {
            let front = subtree.front;
            let local = subtree.item().as_flattened_mut();
            local.fill(E::ZERO);
            let per_unit = 1.0 / unit;
            self.for_each_pivot(front, |row, unknown| {
                local[row] = E::from_f64(vector[unknown] * per_unit)
            });
            self.forward(subtree);
        });
        tree.walk(walk(self.width, false), &mut vectors, &|subtree, (): &mut ()| {
            self.backward(subtree);
        });
        for (front, local) in vectors.iter().enumerate() {
            let local = local.as_flattened();
            self.for_each_pivot(front, |row, unknown| vector[unknown] = local[row].into() * unit);
        }
    }

    /// Calls `visit` with each pivot's row in the front and its index in the global vector.
    #[inline(always)]
    fn for_each_pivot(&self, front: usize, mut visit: impl FnMut(usize, usize)) {
        let tree = self.layout.tree();
        let nodes = tree.order[tree.fronts[front].pivots.clone()].iter().enumerate();
        if self.width == 1 {
            return nodes.for_each(|(row, &node)| visit(row, node as usize));
        }
        for (position, &node) in nodes {
            (0..self.width)
                .for_each(|i| visit(position * self.width + i, node as usize * self.width + i));
        }
    }

    fn side(&self, front: &FrontLayout, side: usize) -> &[Tile<E>] {
        &self.factors[front.first + side * front.tiles()..][..front.tiles()]
    }

    /// Solves with L, and leaves the front's contribution to later unknowns in its update rows.
    fn forward(&self, mut subtree: Subtree<&mut [Pack<E>]>) {
        let (number, front) = (subtree.front, &self.fronts[subtree.front]);
        for &child in &self.layout.tree().fronts[number].children {
            let ((from, to), child) = (subtree.child_and_root(child), &self.fronts[child]);
            let (from, to) = (from[child.panels..].as_flattened(), to.as_flattened_mut());
            child.targets.iter().zip(from).for_each(|(&row, &term)| to[row as usize] += term);
        }
        let (local, lower) = (subtree.item(), self.side(front, 0));
        for &[a, b] in &self.swaps[number] {
            local.as_flattened_mut().swap(a as usize, b as usize);
        }
        let (pivots, updated) = local.split_at_mut(front.panels);
        vectorized(
            pivots,
            #[inline(always)]
            |pivots, isa| {
                for panel in 0..front.panels {
                    let row = &lower[front.row(panel)];
                    let right = minus_row(&pivots[panel], &row[..panel], pivots, isa);
                    pivots[panel] = solve(&row[panel], right, isa);
                }
            },
        );
        in_tasks(updated, front.panels, &|first, updated| {
            let rows = lower[front.before(front.panels + first)..].chunks(front.panels);
            vectorized(
                updated,
                #[inline(always)]
                |updated, isa| {
                    for (pack, row) in updated.iter_mut().zip(rows) {
                        *pack = minus_row(pack, row, pivots, isa);
                    }
                },
            )
        });
    }

    /// Solves with U, given the solution in the update rows, and copies it to the children's update rows.
    fn backward(&self, mut subtree: Subtree<&mut [Pack<E>]>) {
        let (number, front) = (subtree.front, &self.fronts[subtree.front]);
        let (upper, panels) = (self.side(front, self.sides - 1), front.panels);
        let (pivots, updated) = subtree.item().split_at_mut(panels);
        in_tasks(pivots, front.rows, &|first, pivots| {
            vectorized(
                pivots,
                #[inline(always)]
                |pivots, isa| {
                    for (panel, pack) in (first..).zip(pivots) {
                        let rows = upper[front.before(panels)..].chunks(panels);
                        *pack = minus_column(pack, rows.map(|row| &row[panel]), updated, isa);
                    }
                },
            )
        });
        vectorized(
            pivots,
            #[inline(always)]
            |pivots, isa| {
                for panel in (0..panels).rev() {
                    let tile = |row: usize| &upper[front.before(row) + panel];
                    let (column, later) = ((panel + 1..panels).map(tile), &pivots[panel + 1..]);
                    let right = minus_column(&pivots[panel], column, later, isa);
                    pivots[panel] = solve_transposed(tile(panel), right, isa);
                }
            },
        );
        for &child in &self.layout.tree().fronts[number].children {
            let ((to, from), child) = (subtree.child_and_root(child), &self.fronts[child]);
            let (to, from) = (to[child.panels..].as_flattened_mut(), from.as_flattened());
            child.targets.iter().zip(to).for_each(|(&row, value)| *value = from[row as usize]);
        }
    }
}

type OnPacks<'a, E> = &'a (dyn Fn(usize, &mut [[E; SIDE]]) + Sync);

/// Calls `work` on chunks of `packs`, in parallel if it pays. Each pack costs `tiles` products with a tile.
fn in_tasks<E: Entry>(packs: &mut [Pack<E>], tiles: usize, work: OnPacks<E>) {
    if packs.len() * tiles <= TILES_PER_TASK {
        work(0, packs);
    } else {
        map_chunks(packs, TILES_PER_TASK.div_ceil(tiles).max(8), work);
    }
}
