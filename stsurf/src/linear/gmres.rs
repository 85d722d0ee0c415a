//! Right-preconditioned GMRES, for a matrix that is given by its products with vectors.

use nalgebra::linalg::givens::GivensRotation;
use nalgebra::{DMatrix, DVector, Vector2};

use super::Layout;
use super::vectors::{dot, norm};
use crate::numeric::{map_chunks, vectorized};

const PER_TASK: usize = 16_384;

/// The result of one cycle of GMRES.
pub(super) struct Cycle {
    pub(super) solution: Vec<f64>,
    /// `right` − A x, from the products that the cycle has taken.
    pub(super) residual: Vec<f64>,
    pub(super) iterations: usize,
}

/// Solves A x = `right` approximately, with the preconditioner P. `first` is P⁻¹ `right`, if that is known.
///
/// Stops when the estimated norm of the residual is below `target`, or after `limit` iterations.
pub(super) fn gmres(
    precondition: &dyn Fn(Vec<f64>) -> Vec<f64>,
    multiply: &dyn Fn(&[f64]) -> Vec<f64>,
    (right, mut first): (&[f64], Option<Vec<f64>>),
    layout: &Layout,
    target: f64,
    limit: usize,
) -> Cycle {
    // The basis lives in the pool: the heap would hold its memory through the next slab's factorization.
    let scaled = |vector: &[f64], size: f64| {
        let mut kept = layout.pool.any(vector.len());
        map_chunks(&mut kept, PER_TASK, |first, chunk| {
            chunk.iter_mut().zip(&vector[first..]).for_each(|(to, from)| *to = from / size)
        });
        kept
    };
    let mut residuals = DVector::zeros(limit + 1);
    residuals[0] = norm(right);
    let (mut basis, mut directions) = (vec![scaled(right, residuals[0])], Vec::new());
    // The Hessenberg matrix, made triangular by the rotations.
    let (mut triangle, mut rotations) =
        (DMatrix::zeros(limit + 1, limit), Vec::<GivensRotation<f64>>::new());

    for k in 0..limit {
        directions.push(match first.take() {
            Some(first) => scaled(&first, residuals[0]),
            None => layout.copy(&precondition(basis[k].to_vec())),
        });
        let mut next = multiply(&directions[k]);
        let mut column = triangle.column_mut(k);
        // Modified Gram–Schmidt, with each subtraction fused with the next dot product.
        let (mut projection, mut previous) = (0.0, &basis[0][..]);
        for (i, earlier) in basis.iter().enumerate() {
            column[i] = subtract(&mut next, projection, previous, earlier);
            (projection, previous) = (column[i], earlier);
        }
        subtract(&mut next, projection, previous, &[]);
        let size = norm(&next);
        for (i, rotation) in rotations.iter().enumerate() {
            rotation.rotate(&mut column.fixed_rows_mut::<2>(i));
        }
        let found = GivensRotation::cancel_y(&Vector2::new(column[k], size));
        let (rotation, length) = found.unwrap_or((GivensRotation::identity(), column[k]));
        if !length.is_normal() {
            break;
        }
        column[k] = length;
        rotation.rotate(&mut residuals.fixed_rows_mut::<2>(k));
        rotations.push(rotation);
        basis.push(scaled(&next, size.max(f64::MIN_POSITIVE)));
        if residuals[k + 1].abs() <= target {
            break;
        }
    }

    let (count, mut solution) = (rotations.len(), vec![0.0; right.len()]);
    let weights = triangle
        .view((0, 0), (count, count))
        .solve_upper_triangular_unchecked(&residuals.rows(0, count));
    for (weight, vector) in weights.iter().zip(&directions) {
        subtract(&mut solution, -weight, vector, &[]);
    }
    // Only the last entry of the rotated residual is left. Undoing the rotations gives its coordinates in the basis.
    residuals.rows_mut(0, count).fill(0.0);
    for (i, rotation) in rotations.iter().enumerate().rev() {
        rotation.inverse().rotate(&mut residuals.fixed_rows_mut::<2>(i));
    }
    let mut residual = vec![0.0; right.len()];
    for (weight, vector) in residuals.iter().zip(&basis) {
        subtract(&mut residual, -weight, vector, &[]);
    }
    Cycle { solution, residual, iterations: count }
}

/// Subtracts `factor`·`direction` from `vector`, and returns the result's dot product with `other`, which
/// may be empty.
fn subtract(vector: &mut [f64], factor: f64, direction: &[f64], other: &[f64]) -> f64 {
    let parts = map_chunks(vector, PER_TASK, |first, chunk| {
        vectorized(
            chunk,
            #[inline(always)]
            |chunk, isa| {
                for (entry, term) in chunk.iter_mut().zip(&direction[first..]) {
                    *entry = isa.mul_add(-factor, *term, *entry);
                }
                // `map_or` is not inlined here, which would turn each multiply-add into a call.
                match other.get(first..first + chunk.len()) {
                    Some(other) => dot(chunk, other, isa),
                    None => 0.0,
                }
            },
        )
    });
    parts.into_iter().sum()
}
