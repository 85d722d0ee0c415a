//! Forward and backward substitution. Each front has a vector of its own, on its pivots and its border.

use super::tiles::{Pack, SIDE, Tile, minus_column, minus_row, solve, solve_transposed};
use super::{FrontLayout, Multifrontal, walk};
use crate::linear::entry::Entry;
use crate::linear::tree::Subtree;
use crate::linear::vectors::norm;
use crate::numeric::{map_chunks, vectorized};

/// In a front with more, the product with the border is shared out.
const TILES_PER_TASK: usize = 2048;

impl<E: Entry> Multifrontal<E> {
    pub(super) fn substitute(&self, vector: &mut [f64]) {
        // This keeps the values in the range of `f32`, and changes no bit.
        let unit = Some(norm(vector).log2().floor().exp2()).filter(|own| own.is_normal());
        let (tree, unit) = (self.layout.tree(), unit.unwrap_or(1.0));
        let length = |own: &FrontLayout| own.panels + own.rows;
        let mut all = self.layout.pool.any(self.fronts.iter().map(length).sum());
        let mut rest: &mut [Pack<E>] = &mut all;
        let share = |own| rest.split_off_mut(..length(own)).unwrap_or_default();
        let mut vectors: Vec<&mut [Pack<E>]> = self.fronts.iter().map(share).collect();

        tree.walk(walk(self.width, true), &mut vectors, &|mut subtree, (): &mut ()| {
            let front = subtree.front;
            let own = subtree.own().as_flattened_mut();
            own.fill(E::ZERO);
            let per_unit = 1.0 / unit;
            self.for_each_pivot(front, |row, unknown| {
                own[row] = E::near(vector[unknown] * per_unit)
            });
            self.forward(subtree);
        });
        tree.walk(walk(self.width, false), &mut vectors, &|subtree, (): &mut ()| {
            self.backward(subtree);
        });
        for (front, own) in vectors.iter().enumerate() {
            let own = own.as_flattened();
            self.for_each_pivot(front, |row, unknown| vector[unknown] = own[row].into() * unit);
        }
    }

    /// `visit` takes its row in the front and its place in the whole vector.
    #[inline(always)]
    fn for_each_pivot(&self, front: usize, mut visit: impl FnMut(usize, usize)) {
        let tree = self.layout.tree();
        let nodes = tree.order[tree.fronts[front].pivots.clone()].iter().enumerate();
        if self.width == 1 {
            return nodes.for_each(|(row, &node)| visit(row, node as usize));
        }
        for (place, &node) in nodes {
            (0..self.width)
                .for_each(|i| visit(place * self.width + i, node as usize * self.width + i));
        }
    }

    fn side(&self, front: &FrontLayout, side: usize) -> &[Tile<E>] {
        &self.factors[front.first + side * front.tiles()..][..front.tiles()]
    }

    /// Solves with L, and leaves on the border what the front adds to it.
    fn forward(&self, mut subtree: Subtree<&mut [Pack<E>]>) {
        let (number, front) = (subtree.front, &self.fronts[subtree.front]);
        for &child in &self.layout.tree().fronts[number].children {
            let ((from, to), child) = (subtree.with(child), &self.fronts[child]);
            let (from, to) = (from[child.panels..].as_flattened(), to.as_flattened_mut());
            child.targets.iter().zip(from).for_each(|(&row, &term)| to[row as usize] += term);
        }
        let (own, lower) = (subtree.own(), self.side(front, 0));
        for &[a, b] in &self.swaps[number] {
            own.as_flattened_mut().swap(a as usize, b as usize);
        }
        let (pivots, border) = own.split_at_mut(front.panels);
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
        in_tasks(border, front.panels, &|first, border| {
            let rows = lower[front.before(front.panels + first)..].chunks(front.panels);
            vectorized(
                border,
                #[inline(always)]
                |border, isa| {
                    for (own, row) in border.iter_mut().zip(rows) {
                        *own = minus_row(own, row, pivots, isa);
                    }
                },
            )
        });
    }

    /// Solves with U, given the solution on the border, and passes it on to the children's.
    fn backward(&self, mut subtree: Subtree<&mut [Pack<E>]>) {
        let (number, front) = (subtree.front, &self.fronts[subtree.front]);
        let (upper, panels) = (self.side(front, self.sides - 1), front.panels);
        let (pivots, border) = subtree.own().split_at_mut(panels);
        in_tasks(pivots, front.rows, &|first, pivots| {
            vectorized(
                pivots,
                #[inline(always)]
                |pivots, isa| {
                    for (panel, own) in (first..).zip(pivots) {
                        let rows = upper[front.before(panels)..].chunks(panels);
                        *own = minus_column(own, rows.map(|row| &row[panel]), border, isa);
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
            let ((to, from), child) = (subtree.with(child), &self.fronts[child]);
            let (to, from) = (to[child.panels..].as_flattened_mut(), from.as_flattened());
            child.targets.iter().zip(to).for_each(|(&row, own)| *own = from[row as usize]);
        }
    }
}

type OnPacks<'a, E> = &'a (dyn Fn(usize, &mut [[E; SIDE]]) + Sync);

/// Each pack takes so many squares.
fn in_tasks<E: Entry>(packs: &mut [Pack<E>], tiles: usize, work: OnPacks<E>) {
    if packs.len() * tiles <= TILES_PER_TASK {
        work(0, packs);
    } else {
        map_chunks(packs, TILES_PER_TASK.div_ceil(tiles).max(8), work);
    }
}
