//! Eigenvalues and exponentials of the small matrices that couple the species.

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

/// The fastest rate at which one species changes, by itself or in a loop with one other.
pub(super) fn reaction_rate_bound(matrix: &DMatrix<f64>, species: usize) -> f64 {
    let through = |other: usize| (matrix[(species, other)] * matrix[(other, species)]).abs().sqrt();
    (0..matrix.nrows()).map(through).fold(0.0, f64::max)
}

/// exp(matrix), with the spectrum shifted left so that no real part exceeds `max_exponent`.
pub(super) fn propagator(matrix: &DMatrix<f64>, max_exponent: f64) -> DMatrix<f64> {
    let count = matrix.nrows();
    if count == 1 {
        return matrix.map(|rate| rate.min(max_exponent).exp());
    }
    let excess = (rightmost(matrix)[0] - max_exponent).max(0.0);
    let lowered = matrix - DMatrix::identity(count, count) * excess;
    // Beyond this, rounding would decide whether the slow modes grow.
    let result = (lowered.amax() < 1e12).then(|| lowered.exp());
    result
        .filter(|result| result.amax().is_finite())
        .unwrap_or_else(|| DMatrix::zeros(count, count))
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

    #[test]
    fn the_exponential_rotates_and_keeps_a_slow_mode_beside_a_fast_one() {
        let rotation = propagator(&DMatrix::from_row_slice(2, 2, &[0.0, -30.0, 30.0, 0.0]), 1.0);
        assert!((rotation[(0, 0)] - 30_f64.cos()).hypot(rotation[(1, 0)] - 30_f64.sin()) < 1e-13);
        let stiff = propagator(&DMatrix::from_row_slice(2, 2, &[-1.0, 0.0, 1e9, -1e9]), 1.0);
        // Scaling and squaring has an error of the machine precision times the norm of the matrix.
        assert!(
            (stiff[(0, 0)] - (-1_f64).exp()).abs() < 1e9 * f64::EPSILON
                && stiff[(1, 1)].abs() < 1e-13
        );
    }
}
