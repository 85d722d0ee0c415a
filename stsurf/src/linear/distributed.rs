//! Factors a matrix that is the sum of the ranks' local matrices, by MUMPS with our elimination order.

use super::entry::Entry;
use super::{BlockMatrix, Factors, Unsolved, norm};
use crate::ranks::{FactorError, MumpsFactors, Precision, Triplets};

pub(super) struct Distributed(MumpsFactors);

impl Distributed {
    /// `is_symmetric` is as in [`super::multifrontal::Multifrontal::new`]. With `allows_null_pivots`, a
    /// consistent singular system can be solved.
    pub(super) fn new<E: Entry + Precision>(
        matrix: &BlockMatrix,
        is_symmetric: bool,
        allows_null_pivots: bool,
    ) -> Result<Self, Unsolved> {
        let (layout, width) = (&matrix.layout, matrix.width());
        let terms = triplets::<E>(matrix, is_symmetric);
        // MUMPS may hang on a NaN.
        let are_finite = terms.values.iter().all(|&value| value.into().is_finite());
        if !layout.ranks.all(are_finite && i32::try_from(matrix.size()).is_ok()) {
            return Err(Unsolved::FAILED);
        }
        let firsts =
            layout.elimination_positions().iter().map(|&position| position as usize * width);
        let order: Vec<i32> = firsts
            .flat_map(|first| first + 1..=first + width)
            .map(|position| position as i32)
            .collect();
        let has_memory = |bytes| layout.has_memory(bytes);
        match MumpsFactors::new(&layout.ranks, &terms, &order, allows_null_pivots, &has_memory) {
            Ok(factors) => Ok(Self(factors)),
            Err(FactorError::Singular) if is_symmetric => {
                Self::new::<E>(matrix, false, allows_null_pivots)
            }
            Err(FactorError::Singular | FactorError::Failed) => Err(Unsolved::FAILED),
            Err(FactorError::OutOfMemory(bytes)) => Err(Unsolved::OutOfMemory { bytes }),
        }
    }
}

/// This rank's entries; if `is_symmetric`, only the upper triangle of the symmetric part.
fn triplets<E: Entry>(matrix: &BlockMatrix, is_symmetric: bool) -> Triplets<E> {
    let (pattern, time_dofs, width) = (&matrix.layout.pattern, matrix.time_dofs, matrix.width());
    let transposed = if is_symmetric { pattern.transposed_entries() } else { Vec::new() };
    let stored: usize = matrix.couplings.iter().map(|coupling| coupling.values.len()).sum();
    let count = if is_symmetric { (stored + pattern.nodes()) / 2 } else { stored };
    let [rows, columns] = [(); 2].map(|()| Vec::with_capacity(count));
    let mut all = Triplets { rows, columns, values: Vec::with_capacity(count), is_symmetric };
    for coupling in &matrix.couplings {
        let values = &*coupling.values;
        for node in 0..pattern.nodes() {
            let (row, others) = (node * width + coupling.row * time_dofs, pattern.row(node));
            for (entry, &other) in (pattern.starts[node]..).zip(others) {
                let column = other as usize * width + coupling.column * time_dofs;
                let block = &values[entry * time_dofs * time_dofs..][..time_dofs * time_dofs];
                for (k, &value) in block.iter().enumerate() {
                    let mirror =
                        transposed.get(entry).map_or(value, |&index| values[index as usize]);
                    // A node that belongs only to other ranks has just a zero on the diagonal here.
                    if (is_symmetric && column < row) || (others.len() == 1 && value == 0.0) {
                        continue;
                    }
                    all.rows.push((row + k / time_dofs + 1) as i32);
                    all.columns.push((column + k % time_dofs + 1) as i32);
                    all.values.push(E::from_f64(0.5 * value + 0.5 * mirror).flushed());
                }
            }
        }
    }
    all
}

impl Factors for Distributed {
    fn apply(&self, vector: &mut [f64]) {
        // Normalizing keeps the values in the range of `f32`.
        let unit = Some(norm(vector)).filter(|size| size.is_normal()).unwrap_or(1.0);
        vector.iter_mut().for_each(|entry| *entry /= unit);
        self.0.solve(vector);
        vector.iter_mut().for_each(|entry| *entry *= unit);
    }

    fn operations(&self) -> u64 {
        self.0.operations
    }
}
