//! The factors of a matrix that is the sum of the ranks' own. MUMPS holds them, in our order of elimination.

use super::entry::Entry;
use super::{BlockMatrix, Factors, Unsolved, norm};
use crate::ranks::{Decomposition, Precision, Triplets, Unfit};

pub(super) struct Distributed(Decomposition);

impl Distributed {
    /// As [`super::multifrontal::Multifrontal::new`]. If it `skips_zeros`, it solves a consistent singular system.
    pub(super) fn new<E: Entry + Precision>(
        matrix: &BlockMatrix,
        is_symmetric: bool,
        skips_zeros: bool,
    ) -> Result<Self, Unsolved> {
        let (layout, width) = (&matrix.layout, matrix.width());
        let terms = triplets::<E>(matrix, is_symmetric);
        // MUMPS may not end on a NaN.
        let are_finite = terms.values.iter().all(|&own| own.into().is_finite());
        if !layout.ranks.all(are_finite && i32::try_from(matrix.size()).is_ok()) {
            return Err(Unsolved::FAILED);
        }
        let places = layout.places_in_order().iter().map(|&place| place as usize * width);
        let order: Vec<i32> =
            places.flat_map(|own| own + 1..=own + width).map(|own| own as i32).collect();
        let has_memory = |bytes| layout.has_memory(bytes);
        match Decomposition::new(&layout.ranks, (&terms, &order), skips_zeros, &has_memory) {
            Ok(factors) => Ok(Self(factors)),
            Err(Unfit::Singular) if is_symmetric => Self::new::<E>(matrix, false, skips_zeros),
            Err(Unfit::Singular) => Err(Unsolved::FAILED),
            Err(Unfit::OutOfMemory(bytes)) => Err(Unsolved::OutOfMemory { bytes }),
        }
    }
}

/// Of the symmetric part, only the upper triangle.
fn triplets<E: Entry>(matrix: &BlockMatrix, is_symmetric: bool) -> Triplets<E> {
    let (pattern, time_dofs, width) = (&matrix.layout.pattern, matrix.time_dofs, matrix.width());
    let mirrors = if is_symmetric { pattern.mirrors() } else { Vec::new() };
    let stored: usize = matrix.couplings.iter().map(|own| own.values.len()).sum();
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
                for (place, &value) in block.iter().enumerate() {
                    let mirror = mirrors.get(entry).map_or(value, |&own| values[own as usize]);
                    // Of another rank's node, it has only a zero on the diagonal.
                    if (is_symmetric && column < row) || (others.len() == 1 && value == 0.0) {
                        continue;
                    }
                    all.rows.push((row + place / time_dofs + 1) as i32);
                    all.columns.push((column + place % time_dofs + 1) as i32);
                    all.values.push(E::near(0.5 * value + 0.5 * mirror).flushed());
                }
            }
        }
    }
    all
}

impl Factors for Distributed {
    fn apply(&self, vector: &mut [f64]) {
        // This keeps the values in the range of `f32`.
        let unit = Some(norm(vector)).filter(|own| own.is_normal()).unwrap_or(1.0);
        vector.iter_mut().for_each(|own| *own /= unit);
        self.0.solve(vector);
        vector.iter_mut().for_each(|own| *own *= unit);
    }

    fn operations(&self) -> u64 {
        self.0.operations
    }
}
