//! One V-cycle for the matrix of one time DOF of a group with a volume. Its cost is linear in the unknowns.
//!
//! Near Γ the smoother adds exact solves, after Ludescher, Gross and Reusken (SIAM J. Sci. Comput. 42,
//! 2020). They handle the small cuts, the species on Γ and their exchange with the volume.

mod coarsening;
mod schwarz;
mod sparse;

use std::sync::Arc;

use coarsening::{Coarsening, Unknown};
pub(super) use schwarz::Hierarchy;
use sparse::{ByRows, Sparse, dot};

use super::multifrontal::Multifrontal;
use super::{BlockMatrix, Factors, Layout, NodeLocations, Pattern};
use crate::numeric::{collected, map_chunks};

/// A level with at most this many unknowns is solved directly.
const COARSEST: usize = 3000;

/// Gauss–Seidel runs within blocks of this many rows, and Jacobi between the blocks.
const ROWS_PER_TASK: usize = 8192;

pub(super) struct Multigrid {
    finest: Level<BlockMatrix>,
    schwarz: Multifrontal<f32>,
    /// The nodes of the Schwarz patches, each with whether it is in the core of its patch.
    near: Vec<(usize, bool)>,
}

struct Level<M> {
    matrix: M,
    /// For each row: the damped reciprocal of the diagonal, and the positions in the row of the first column
    /// of its task, of the diagonal, and of the first column beyond its task.
    rows: Vec<(f64, [u32; 3])>,
    interpolation: Sparse,
    restriction: Sparse,
    coarser: Coarser,
}

enum Coarser {
    Level(Box<Level<Sparse>>),
    Factored(Multifrontal<f64>),
    /// The smoother suffices.
    Nothing,
}

impl ByRows for BlockMatrix {
    fn height(&self) -> usize {
        self.layout.pattern.nodes()
    }

    #[inline(always)]
    fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let pattern = &self.layout.pattern;
        (pattern.row(row), &self.couplings[0].values[pattern.starts[row]..pattern.starts[row + 1]])
    }
}

impl Multigrid {
    /// None unless the matrix's layout has a [`Hierarchy`].
    pub(super) fn new(matrix: BlockMatrix) -> Option<Self> {
        let layout = matrix.layout.clone();
        let hierarchy = layout.hierarchy.as_ref()?;
        let (near, global) = (hierarchy.schwarz(&layout), &*matrix.couplings[0].values);
        let mut values = near.layout.zeros(1);
        values.iter_mut().zip(&near.entries).for_each(|(value, &entry)| *value = global[entry]);
        let schwarz =
            Multifrontal::new(&BlockMatrix::single(near.layout.clone(), 1, values), false);
        let finest = Level::new(matrix, coarsening::linear(&layout, hierarchy), &layout);

        Some(Self { finest, schwarz, near: near.nodes.clone() })
    }

    fn solve_near(&self, right: &[f64], x: &mut [f64]) {
        let defect = |&(node, _): &(usize, bool)| right[node] - self.finest.matrix.times(node, x);
        let mut change = collected(self.near.len(), 1024, |i| [defect(&self.near[i])]);
        self.schwarz.apply(&mut change);
        self.near
            .iter()
            .zip(change)
            .filter(|((_, is_core), _)| *is_core)
            .for_each(|(&(node, _), change)| x[node] += change);
    }
}

impl Factors for Multigrid {
    fn apply(&self, vector: &mut [f64]) {
        let mut x = self.finest.cycle(vector);
        self.solve_near(vector, &mut x);
        vector.copy_from_slice(&x);
    }

    fn operations(&self) -> u64 {
        self.schwarz.operations()
    }
}

fn diagonal(matrix: &impl ByRows) -> Vec<f64> {
    let of_row = |row: usize| {
        let (columns, values) = matrix.row(row);
        columns.binary_search(&(row as u32)).map_or(0.0, |slot| values[slot])
    };
    (0..matrix.height()).map(of_row).collect()
}

impl<M: ByRows> Level<M> {
    fn new(matrix: M, Coarsening { interpolation, unknowns }: Coarsening, finest: &Layout) -> Self {
        let restriction = interpolation.transposed();
        let coarser =
            Coarser::new(restriction.product(&matrix.product(&interpolation)), &unknowns, finest);
        // With advection a row's other entries can outweigh its diagonal, and undamped Gauss–Seidel diverges.
        let of_row = |(row, diagonal): (usize, f64)| {
            let ((columns, values), first) = (matrix.row(row), row - row % ROWS_PER_TASK);
            let damping = diagonal.signum()
                / diagonal.abs().max(0.3 * values.iter().map(|value| value.abs()).sum::<f64>());
            let positions = [first, row, first + ROWS_PER_TASK]
                .map(|bound| columns.partition_point(|&column| (column as usize) < bound) as u32);
            (if damping.is_finite() { damping } else { 0.0 }, positions)
        };
        let diagonal = diagonal(&matrix);
        let rows = collected(diagonal.len(), 1024, |row| [of_row((row, diagonal[row]))]);
        Self { matrix, rows, interpolation, restriction, coarser }
    }

    fn cycle(&self, right: &[f64]) -> Vec<f64> {
        let (mut x, mut defect) = (self.relax(right, &[]), right.to_vec());
        self.matrix.add_product(-1.0, &x, &mut defect);
        let mut coarse = vec![0.0; self.restriction.height()];
        self.restriction.add_product(1.0, &defect, &mut coarse);
        match &self.coarser {
            Coarser::Level(level) => coarse = level.cycle(&coarse),
            Coarser::Factored(factors) => factors.apply(&mut coarse),
            Coarser::Nothing => {}
        }
        self.interpolation.add_product(1.0, &coarse, &mut x);
        self.relax(right, &x)
    }

    /// One sweep of Gauss–Seidel: backwards from the values `before`, or forwards from zero if there are none.
    fn relax(&self, right: &[f64], before: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; right.len()];
        map_chunks(&mut x, ROWS_PER_TASK, |first, chunk| {
            let count = chunk.len();
            for step in 0..count {
                let local = if before.is_empty() { step } else { count - 1 - step };
                let (row, (columns, values)) = (first + local, self.matrix.row(first + local));
                let (damping, [start, diagonal, end]) = self.rows[row];
                let part = |from: u32, to: u32, x: &[f64], first: usize| {
                    dot(
                        &columns[from as usize..to as usize],
                        &values[from as usize..to as usize],
                        x,
                        first,
                    )
                };
                chunk[local] = if before.is_empty() {
                    damping * (right[row] - part(start, diagonal, chunk, first))
                } else {
                    chunk[local] = before[row];
                    let older =
                        part(0, diagonal, before, 0) + part(end, columns.len() as u32, before, 0);
                    before[row] + damping * (right[row] - older - part(diagonal, end, chunk, first))
                };
            }
        });
        x
    }
}

impl Coarser {
    fn new(matrix: Sparse, unknowns: &[Unknown], finest: &Layout) -> Self {
        if unknowns.is_empty() {
            return Self::Nothing;
        }
        if unknowns.len() > COARSEST {
            let coarsening = coarsening::aggregates(&matrix, &diagonal(&matrix), unknowns);
            return Self::Level(Box::new(Level::new(matrix, coarsening, finest)));
        }
        let places = NodeLocations {
            dimension: finest.places.dimension,
            positions: unknowns.iter().map(|unknown| unknown.position).collect(),
            supports: (0..unknowns.len() as u32).map(|vertex| [vertex; 4]).collect(),
        };
        let pattern = Pattern { starts: matrix.starts, columns: matrix.columns };
        let layout = Layout::new(pattern, places, 1, finest.pool.clone());
        let mut values = layout.zeros(1);
        values.copy_from_slice(&matrix.values);
        Self::Factored(Multifrontal::new(&BlockMatrix::single(Arc::new(layout), 1, values), false))
    }
}
