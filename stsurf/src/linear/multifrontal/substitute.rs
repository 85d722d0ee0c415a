//! Forward and backward substitution, subtree by subtree.

use super::{Multifrontal, map_siblings};
use crate::linear::dense::{dot, subtract_multiple};
use crate::linear::tree::Front;
use crate::numeric::vectorized;

/// A subtree with its factors and its pivots' part of the vector.
type Share<'a> = (&'a Front, &'a [f64], &'a mut [f64]);

impl Multifrontal {
    fn share_out<'a>(
        &'a self,
        fronts: &[usize],
        mut factors: &'a [f64],
        mut vector: &'a mut [f64],
    ) -> Vec<Share<'a>> {
        let share = |&front: &usize| {
            let front = &self.layout.tree.fronts[front];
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
        factors: &[f64],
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
                    for (runs, to) in
                        self.layout.tree.fronts[child].runs.iter().zip([&mut *unknowns, &mut local])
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
                let (diagonal, lower) = own.split_at(pivots * pivots);
                vectorized(
                    &mut local[..],
                    #[inline(always)]
                    |local, isa| {
                        let (update, solved) = local.split_at_mut(border);
                        for k in 0..pivots {
                            let value = solved[k];
                            subtract_multiple(
                                &mut solved[k + 1..],
                                value,
                                &diagonal[k * pivots + k + 1..],
                                isa,
                            );
                        }
                        for k in 0..pivots {
                            subtract_multiple(update, solved[k], &lower[k * border..], isa);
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
        factors: &[f64],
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
                        for k in (0..pivots).rev() {
                            let value = unknowns[k] / diagonal[k * pivots + k];
                            unknowns[k] = value;
                            subtract_multiple(
                                &mut unknowns[..k],
                                value,
                                &diagonal[k * pivots..],
                                isa,
                            );
                        }
                    },
                );
                self.backward(&front.children, factors_below, below, [unknowns, &known]);
            },
        );
    }
}
