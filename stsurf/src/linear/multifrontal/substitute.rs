//! Forward and backward substitution, subtree by subtree.

use super::{Multifrontal, map_siblings};
use crate::linear::dense::{dot, subtract_multiple};
use crate::linear::entry::Entry;
use crate::linear::tree::Front;
use crate::numeric::{Isa, vectorized};

/// Columns are short, so they are taken this many at a time.
const BLOCK: usize = 4;

/// A subtree with its factors and its pivots' part of the vector.
type Subtree<'a, E> = (&'a Front, &'a [E], &'a mut [f64]);

impl<E: Entry> Multifrontal<E> {
    fn share_out<'a>(
        &'a self,
        fronts: &[usize],
        mut factors: &'a [E],
        mut vector: &'a mut [f64],
    ) -> Vec<Subtree<'a, E>> {
        let share = |&front: &usize| {
            let front = &self.layout.tree().fronts[front];
            let factors = factors
                .split_off(..front.subtree.entries * self.width * self.width)
                .unwrap_or_default();
            (
                front,
                factors,
                vector.split_off_mut(..front.subtree.pivots * self.width).unwrap_or_default(),
            )
        };
        fronts.iter().map(share).collect()
    }

    /// Solves with L on sibling subtrees, and returns what each adds to its border.
    pub(super) fn forward(
        &self,
        fronts: &[usize],
        factors: &[E],
        vector: &mut [f64],
    ) -> Vec<Vec<f64>> {
        let width = self.width;
        map_siblings(
            self.share_out(fronts, factors, vector),
            factors.len(),
            |(front, factors, vector)| {
                let (pivots, border) = front.shape(width);
                let (factors_below, own) = factors.split_at(front.own_factors(width));
                let (below, unknowns) = vector.split_at_mut(vector.len() - pivots);
                let mut local = vec![0.0; border + pivots];
                for (&child, update) in
                    front.children.iter().zip(self.forward(&front.children, factors_below, below))
                {
                    for (runs, to) in self.layout.tree().fronts[child]
                        .runs
                        .iter()
                        .zip([&mut *unknowns, &mut local])
                    {
                        for (from_rows, to_rows) in runs.iter().map(|run| run.ranges(width)) {
                            to[to_rows]
                                .iter_mut()
                                .zip(&update[from_rows])
                                .for_each(|(sum, term)| *sum += term);
                        }
                    }
                }
                for (sorted, &row) in
                    local[border..].iter_mut().zip(&self.rows[front.pivots.start * width..])
                {
                    *sorted = unknowns[row as usize];
                }
                let (diagonal, lower) = own[..pivots * (pivots + border)].split_at(pivots * pivots);

                vectorized(
                    &mut local[..],
                    #[inline(always)]
                    |local, isa| {
                        let (update, solved) = local.split_at_mut(border);
                        for from in (0..pivots).step_by(BLOCK) {
                            let to = pivots.min(from + BLOCK);
                            let (own, later) = solved[from..].split_at_mut(to - from);
                            for j in 1..own.len() {
                                for k in 0..j {
                                    own[j] -=
                                        own[k] * diagonal[(from + k) * pivots + from + j].into();
                                }
                            }
                            subtract_columns(
                                later,
                                own,
                                &diagonal[from * pivots + to..],
                                pivots,
                                isa,
                            );
                            subtract_columns(update, own, &lower[from * border..], border, isa);
                        }
                    },
                );
                unknowns.copy_from_slice(&local[border..]);
                local
            },
        )
    }

    /// Solves with U on sibling subtrees, given the solution on their parent's pivots and border.
    pub(super) fn backward(
        &self,
        fronts: &[usize],
        factors: &[E],
        vector: &mut [f64],
        parent: [&[f64]; 2],
    ) {
        let width = self.width;
        map_siblings(
            self.share_out(fronts, factors, vector),
            factors.len(),
            |(front, factors, vector)| {
                let (pivots, border) = front.shape(width);
                let (factors_below, own) = factors.split_at(front.own_factors(width));
                let (below, unknowns) = vector.split_at_mut(vector.len() - pivots);
                let mut known = Vec::with_capacity(border);
                for (runs, values) in front.runs.iter().zip(parent) {
                    runs.iter()
                        .for_each(|run| known.extend_from_slice(&values[run.ranges(width).1]));
                }
                let (diagonal, upper) =
                    (&own[..pivots * pivots], &own[pivots * (pivots + border)..]);

                vectorized(
                    unknowns,
                    #[inline(always)]
                    |unknowns, isa| {
                        for k in 0..pivots {
                            unknowns[k] -= dot(&upper[k * border..][..border], &known, isa);
                        }
                        for from in (0..pivots.div_ceil(BLOCK)).rev().map(|block| block * BLOCK) {
                            let (earlier, own) =
                                unknowns[..pivots.min(from + BLOCK)].split_at_mut(from);
                            for j in (0..own.len()).rev() {
                                let entry = |k: usize| -> f64 {
                                    diagonal[(from + k) * pivots + from + j].into()
                                };
                                for k in j + 1..own.len() {
                                    own[j] -= own[k] * entry(k);
                                }
                                own[j] *= 1.0 / entry(j);
                            }
                            subtract_columns(earlier, own, &diagonal[from * pivots..], pivots, isa);
                        }
                    },
                );
                self.backward(&front.children, factors_below, below, [unknowns, &known]);
            },
        );
    }
}

/// Subtracts from y each factor times its column. The columns start `stride` apart.
#[inline(always)]
fn subtract_columns<E: Entry>(
    y: &mut [f64],
    factors: &[f64],
    columns: &[E],
    stride: usize,
    isa: Isa,
) {
    let Ok(factors) = <[f64; BLOCK]>::try_from(factors) else {
        for (k, &factor) in factors.iter().enumerate() {
            subtract_multiple(y, factor, &columns[k * stride..], isa);
        }
        return;
    };
    let length = y.len();
    let column = |k: usize| &columns[k * stride..][..length];
    let (a, b, c, d) = (column(0), column(1), column(2), column(3));
    for i in 0..length {
        let first = isa.mul_add(factors[0], a[i].into(), factors[1] * b[i].into());
        y[i] -= isa.mul_add(factors[2], c[i].into(), isa.mul_add(factors[3], d[i].into(), first));
    }
}
