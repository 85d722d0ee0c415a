//! GMRES, for a matrix that is known by its products.

use super::dense::{dot, norm, subtract_multiple};
use crate::numeric::vectorized;

/// An approximate solution of `product(x)` = `right`, and the number of iterations that it took.
///
/// Stops when the residual's norm is estimated to be below `target`, or at the `limit`.
pub(super) fn gmres(
    product: &dyn Fn(Vec<f64>) -> Vec<f64>,
    right: &[f64],
    target: f64,
    limit: usize,
) -> (Vec<f64>, usize) {
    let scaled =
        |vector: &[f64], size: f64| vector.iter().map(|entry| entry / size).collect::<Vec<f64>>();
    let mut residuals = vec![norm(right)];
    let mut basis = vec![scaled(right, residuals[0])];
    // The columns of the Hessenberg matrix, made triangular by the rotations.
    let (mut triangle, mut rotations): (Vec<Vec<f64>>, Vec<(f64, f64)>) = (Vec::new(), Vec::new());

    for k in 0..limit {
        let mut next = product(basis[k].clone());
        let mut column = Vec::with_capacity(k + 1);
        vectorized(
            &mut next[..],
            #[inline(always)]
            |next, isa| {
                for earlier in &basis {
                    let overlap = dot(next, earlier, isa);
                    subtract_multiple(next, overlap, earlier, isa);
                    column.push(overlap);
                }
            },
        );
        let size = norm(&next);
        for (i, (cos, sin)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        let length = column[k].hypot(size);
        if !length.is_normal() {
            break;
        }
        let (cos, sin) = (column[k] / length, size / length);
        column[k] = length;
        triangle.push(column);
        rotations.push((cos, sin));
        residuals.push(-sin * residuals[k]);
        residuals[k] *= cos;
        if residuals[k + 1].abs() <= target {
            break;
        }
        basis.push(scaled(&next, size));
    }

    let mut solution = vec![0.0; right.len()];
    for (k, column) in triangle.iter().enumerate().rev() {
        let weight = residuals[k] / column[k];
        (0..k).for_each(|i| residuals[i] -= weight * column[i]);
        solution.iter_mut().zip(&basis[k]).for_each(|(sum, entry)| *sum += weight * entry);
    }
    (solution, triangle.len())
}
