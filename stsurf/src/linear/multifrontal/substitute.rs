//! Forward and backward substitution. Each front has a vector of its own, on its pivots and its border.

use super::squares::{Pack, SIDE, Square, minus_column, minus_row, solve, solve_transposed};
use super::{Multifrontal, Outline, walk};
use crate::linear::entry::Entry;
use crate::linear::tree::Subtree;
use crate::linear::vectors::norm;
use crate::numeric::{map_chunks, vectorized};

/// In a front with more, the product with the border is shared out.
const SQUARES_PER_TASK: usize = 2048;

impl<E: Entry> Multifrontal<E> {
    pub(super) fn substitute(&self, vector: &mut [f64]) {
        // This keeps the values in the range of `f32`, and changes no bit.
        let unit = Some(norm(vector).log2().floor().exp2()).filter(|own| own.is_normal());
        let (tree, unit) = (self.layout.tree(), unit.unwrap_or(1.0));
        let length = |own: &Outline| own.strips + own.rows;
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

    fn side(&self, front: &Outline, side: usize) -> &[Square<E>] {
        &self.factors[front.first + side * front.squares()..][..front.squares()]
    }

    /// Solves with L, and leaves on the border what the front adds to it.
    fn forward(&self, mut subtree: Subtree<&mut [Pack<E>]>) {
        let (number, front) = (subtree.front, &self.fronts[subtree.front]);
        for &child in &self.layout.tree().fronts[number].children {
            let ((from, to), child) = (subtree.with(child), &self.fronts[child]);
            let (from, to) = (from[child.strips..].as_flattened(), to.as_flattened_mut());
            child.targets.iter().zip(from).for_each(|(&row, &term)| to[row as usize] += term);
        }
        let (own, lower) = (subtree.own(), self.side(front, 0));
        for &[a, b] in &self.swaps[number] {
            own.as_flattened_mut().swap(a as usize, b as usize);
        }
        let (pivots, border) = own.split_at_mut(front.strips);
        vectorized(
            pivots,
            #[inline(always)]
            |pivots, isa| {
                for strip in 0..front.strips {
                    let row = &lower[front.row(strip)];
                    let right = minus_row(&pivots[strip], &row[..strip], pivots, isa);
                    pivots[strip] = solve(&row[strip], right, isa);
                }
            },
        );
        in_tasks(border, front.strips, &|first, border| {
            let rows = lower[front.before(front.strips + first)..].chunks(front.strips);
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
        let (upper, strips) = (self.side(front, self.sides - 1), front.strips);
        let (pivots, border) = subtree.own().split_at_mut(strips);
        in_tasks(pivots, front.rows, &|first, pivots| {
            vectorized(
                pivots,
                #[inline(always)]
                |pivots, isa| {
                    for (strip, own) in (first..).zip(pivots) {
                        let rows = upper[front.before(strips)..].chunks(strips);
                        *own = minus_column(own, rows.map(|row| &row[strip]), border, isa);
                    }
                },
            )
        });
        vectorized(
            pivots,
            #[inline(always)]
            |pivots, isa| {
                for strip in (0..strips).rev() {
                    let square = |row: usize| &upper[front.before(row) + strip];
                    let (column, later) = ((strip + 1..strips).map(square), &pivots[strip + 1..]);
                    let right = minus_column(&pivots[strip], column, later, isa);
                    pivots[strip] = solve_transposed(square(strip), right, isa);
                }
            },
        );
        for &child in &self.layout.tree().fronts[number].children {
            let ((to, from), child) = (subtree.with(child), &self.fronts[child]);
            let (to, from) = (to[child.strips..].as_flattened_mut(), from.as_flattened());
            child.targets.iter().zip(to).for_each(|(&row, own)| *own = from[row as usize]);
        }
    }
}

type OnPacks<'a, E> = &'a (dyn Fn(usize, &mut [[E; SIDE]]) + Sync);

/// Each pack takes so many squares.
fn in_tasks<E: Entry>(packs: &mut [Pack<E>], squares: usize, work: OnPacks<E>) {
    if packs.len() * squares <= SQUARES_PER_TASK {
        work(0, packs);
    } else {
        map_chunks(packs, SQUARES_PER_TASK.div_ceil(squares).max(8), work);
    }
}
