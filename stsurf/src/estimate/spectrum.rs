//! Eigenvalues of the small matrices that couple the species.

use nalgebra::{DMatrix, Schur};

const MAX_ITERATIONS: usize = 500;

/// The real part and the modulus of the eigenvalue with the largest real part.
pub(crate) fn rightmost(matrix: &DMatrix<f64>) -> [f64; 2] {
    match *matrix.as_slice() {
        [only] => [only, only.abs()],
        [a, b, c, d] => {
            let (middle, square) = (0.5 * (a + d), 0.25 * (a - d) * (a - d) + b * c);
            let real = middle + square.max(0.0).sqrt();
            [real, real.hypot((-square).max(0.0).sqrt())]
        }
        _ => {
            // The iteration's thresholds presume entries of about 1.
            let unit = matrix.amax().max(f64::MIN_POSITIVE);
            let Some(schur) = Schur::try_new(matrix / unit, 1e-14, MAX_ITERATIONS) else {
                return [gershgorin(matrix); 2];
            };
            let pairs =
                schur.complex_eigenvalues().map(|value| [value.re, value.re.hypot(value.im)]);
            let last = pairs.iter().max_by(|a, b| a[0].total_cmp(&b[0]));
            last.map_or([0.0; 2], |pair| pair.map(|part| part * unit))
        }
    }
}

/// The Schur complement on the rows that evolve. The rows and columns of the constraints become zero.
/// If the constraints are singular, as a potential is for the mean, they are just left out.
pub(crate) fn eliminate(matrix: DMatrix<f64>, evolves: &[bool]) -> DMatrix<f64> {
    let constraints: Vec<usize> = (0..evolves.len()).filter(|&row| !evolves[row]).collect();
    if constraints.is_empty() {
        return matrix;
    }
    let rows = matrix.select_rows(&constraints);
    let solved = rows
        .select_columns(&constraints)
        .lu()
        .try_inverse()
        .map(|inverse| matrix.select_columns(&constraints) * inverse * rows);
    let reduced = solved
        .filter(|correction| correction.sum().is_finite())
        .map_or_else(|| matrix.clone(), |correction| &matrix - correction);
    reduced.map_with_location(
        |row, column, entry| if evolves[row] && evolves[column] { entry } else { 0.0 },
    )
}

/// Gershgorin's upper bound on the real parts of the eigenvalues.
pub(super) fn gershgorin(matrix: &DMatrix<f64>) -> f64 {
    let disc_edge = |row: usize| {
        let diagonal = matrix[(row, row)];
        matrix.row(row).iter().map(|entry| entry.abs()).sum::<f64>() - diagonal.abs() + diagonal
    };
    (0..matrix.nrows()).map(disc_edge).fold(f64::NEG_INFINITY, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_growing_oscillation_in_any_units() {
        for unit in [1e-20, 1.0, 1e20] {
            let spiral = DMatrix::from_row_slice(2, 2, &[3.0, -4.0, 4.0, 3.0]) * unit;
            let mut larger = spiral.clone().resize(3, 3, 0.0);
            (larger[(2, 2)], larger[(0, 2)]) = (-50.0 * unit, 7.0 * unit);
            for [real, size] in [rightmost(&spiral), rightmost(&larger)] {
                assert!((real / unit - 3.0).abs() < 1e-12 && (size / unit - 5.0).abs() < 1e-12);
            }
        }
    }
}
