//! GMRES, for a matrix that is known by its products.

use nalgebra::linalg::givens::GivensRotation;
use nalgebra::{DMatrix, DVector, Vector2};

use super::dense::{dot, norm, subtract_multiple};
use crate::numeric::vectorized;

/// An approximate solution of A x = `right`, and the number of iterations that it took. `product` gives
/// a preconditioned vector, and A times that.
///
/// Stops when the residual's norm is estimated to be below `target`, or at the `limit`.
pub(super) fn gmres(
    product: &dyn Fn(Vec<f64>) -> [Vec<f64>; 2],
    right: &[f64],
    target: f64,
    limit: usize,
) -> (Vec<f64>, usize) {
    let scaled =
        |vector: &[f64], size: f64| vector.iter().map(|entry| entry / size).collect::<Vec<f64>>();
    let mut residuals = DVector::zeros(limit + 1);
    residuals[0] = norm(right);
    let (mut basis, mut directions) = (vec![scaled(right, residuals[0])], Vec::new());
    // The Hessenberg matrix, made triangular by the rotations.
    let (mut triangle, mut rotations) =
        (DMatrix::zeros(limit + 1, limit), Vec::<GivensRotation<f64>>::new());

    for k in 0..limit {
        let [direction, mut next] = product(basis[k].clone());
        directions.push(direction);
        let mut column = triangle.column_mut(k);
        vectorized(
            &mut next[..],
            #[inline(always)]
            |next, isa| {
                for (i, earlier) in basis.iter().enumerate() {
                    column[i] = dot(next, earlier, isa);
                    subtract_multiple(next, column[i], earlier, isa);
                }
            },
        );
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
        if residuals[k + 1].abs() <= target {
            break;
        }
        basis.push(scaled(&next, size));
    }

    let (count, mut solution) = (rotations.len(), vec![0.0; right.len()]);
    let weights = triangle
        .view((0, 0), (count, count))
        .solve_upper_triangular_unchecked(&residuals.rows(0, count));
    for (weight, vector) in weights.iter().zip(&directions) {
        solution.iter_mut().zip(vector).for_each(|(sum, entry)| *sum += weight * entry);
    }
    (solution, count)
}
