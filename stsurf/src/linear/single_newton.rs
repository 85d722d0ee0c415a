//! A preconditioner that needs one factorization for all time DOFs: the single-Newton iteration of
//! González-Pinto, Montijano and Rández for implicit Runge–Kutta methods.
//!
//! It suits a matrix that is close to D ⊗ M + W ⊗ K, where D is the time derivative, M the mass matrix, W the
//! diagonal of the quadrature weights, and K the same at all times. In an orthonormal basis in time, D is replaced by a
//! matrix that differs from it by rank one and has the single eigenvalue β. In its Schur basis that matrix is
//! triangular, so each time DOF takes one solve with βM + K.
//!
//! If M⁻¹K has positive eigenvalues, those of the preconditioned matrix lie between 1 and 0.91, 0.83 or 0.76, for two,
//! three or four time DOFs.

use nalgebra::{DMatrix, DVector};

use super::balance::Balanced;
use super::sweep::{Invert, is_nearly_symmetric};
use super::{BlockMatrix, Coupling, Factors, Mass, Unsolved};
use crate::element::{gauss, legendre};
use crate::numeric::{map_chunks, with_time_dofs};

const PER_TASK: usize = 8192;

pub(super) struct SingleNewton {
    /// The factors of βM + K.
    factors: Balanced,
    mass: BlockMatrix,
    /// The Schur basis, with the nodal values of one polynomial in each column.
    basis: DMatrix<f64>,
    /// The matrix that replaces D, in that basis. It is upper triangular, with β on its diagonal.
    triangle: DMatrix<f64>,
}

impl SingleNewton {
    pub(super) fn new(matrix: &BlockMatrix, mass: &Mass, invert: Invert) -> Result<Self, Unsolved> {
        let (basis, triangle) = schur_form(&mass.derivative).ok_or(Unsolved::FAILED)?;
        let (layout, beta) = (&matrix.layout, triangle[(0, 0)]);
        let (mut of_mass, mut of_sum) = (Vec::new(), Vec::new());
        for coupling @ &Coupling { row, column, .. } in &matrix.couplings {
            // The entries of D sum to 1, and so do the weights. So those of a block sum to M + K.
            let mut values = layout.pool.any(layout.pattern.entries());
            let mut masses = layout.pool.any(if row == column { values.len() } else { 0 });
            map_chunks(&mut masses, PER_TASK, |first, masses| {
                matrix.mass_entries(coupling, first, masses)
            });
            let sum_blocks =
                with_time_dofs!(matrix.time_dofs, TIME_DOFS => sum_blocks::<TIME_DOFS>);
            map_chunks(&mut values, PER_TASK, |first, values| {
                sum_blocks(&coupling.values, first, values);
                let masses = masses.get(first..).unwrap_or_default();
                values.iter_mut().zip(masses).for_each(|(sum, mass)| *sum += (beta - 1.0) * mass);
            });
            of_sum.push(Coupling { row, column, values });
            of_mass.extend((row == column).then_some(Coupling { row, column, values: masses }));
        }
        let [in_space, of_mass] = [of_sum, of_mass]
            .map(|couplings| BlockMatrix::new(layout.clone(), 1, matrix.species, couplings));
        let is_symmetric = is_nearly_symmetric(&in_space, Some(mass), beta);
        let factors = Balanced::consuming(in_space, |scaled| invert(scaled, is_symmetric))?;
        Ok(Self { factors, mass: of_mass, basis, triangle })
    }
}

impl Factors for SingleNewton {
    fn apply(&self, vector: &mut [f64]) {
        let time_dofs = self.basis.nrows();
        let combined = |vector: &[f64], weights: &[f64]| {
            let mut sums = vec![0.0; vector.len() / time_dofs];
            map_chunks(&mut sums, PER_TASK, |first, sums| {
                for (sum, node) in
                    sums.iter_mut().zip(vector[first * time_dofs..].chunks(time_dofs))
                {
                    *sum = node.iter().zip(weights).map(|(value, weight)| value * weight).sum();
                }
            });
            sums
        };
        // The coefficients in the Schur basis, by node. Those that are not yet known are 0.
        let mut solution = vec![0.0; vector.len()];
        for stage in (0..time_dofs).rev() {
            let mut values = combined(vector, self.basis.column(stage).as_slice());
            if stage + 1 < time_dofs {
                let later = combined(&solution, self.triangle.row(stage).transpose().as_slice());
                values = self.mass.defect(&values, &later);
            }
            self.factors.apply(&mut values);
            solution[stage..]
                .iter_mut()
                .step_by(time_dofs)
                .zip(values)
                .for_each(|(to, from)| *to = from);
        }
        for time_dof in 0..time_dofs {
            let values = combined(&solution, self.basis.row(time_dof).transpose().as_slice());
            vector[time_dof..]
                .iter_mut()
                .step_by(time_dofs)
                .zip(values)
                .for_each(|(to, from)| *to = from);
        }
    }

    fn operations(&self) -> u64 {
        self.factors.operations()
    }
}

/// Sets `sums` to the sums of the blocks from `first` on.
fn sum_blocks<const TIME_DOFS: usize>(blocks: &[f64], first: usize, sums: &mut [f64]) {
    let blocks = &blocks.as_chunks::<TIME_DOFS>().0.as_chunks::<TIME_DOFS>().0[first..];
    for (sum, block) in sums.iter_mut().zip(blocks) {
        *sum = block.iter().map(|row| row.iter().sum::<f64>()).sum();
    }
}

/// The Schur basis and the triangular form of the matrix that replaces D.
///
/// It has the determinant of D, and differs from D only for the highest Legendre polynomial, of which a smooth
/// solution has least. Ackermann's formula places its eigenvalues.
fn schur_form(derivative: &DMatrix<f64>) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let (size, rule) = (derivative.nrows(), gauss(derivative.nrows()));
    let to_nodal = DMatrix::from_diagonal(&DVector::from_fn(size, |i, _| rule[i].1.sqrt().recip()));
    let exact = &to_nodal * derivative * &to_nodal;
    let beta = exact.determinant().powf(1.0 / size as f64);
    let highest = DVector::from_fn(size, |i, _| rule[i].1.sqrt() * legendre(size - 1, rule[i].0));

    let shifted = &exact - DMatrix::identity(size, size) * beta;
    // `cyclic` has no part along the highest polynomial until `shifted` has been applied to it `size` − 1 times.
    let rows: Vec<_> =
        (0..size).map(|power| highest.transpose() * shifted.pow(power as u32)).collect();
    let cyclic = DMatrix::from_rows(&rows).try_inverse()?.column(size - 1).into_owned();
    let replaced = &exact - shifted.pow(size as u32) * &cyclic * highest.transpose();

    // The images of `cyclic` under `shifted` are a Jordan chain of `replaced`. Orthogonalizing the chain from its
    // eigenvector on gives the Schur basis.
    let chain: Vec<_> = (0..size).rev().map(|power| shifted.pow(power as u32) * &cyclic).collect();
    let basis = DMatrix::from_columns(&chain).qr().q();
    let triangle = basis.transpose() * replaced * &basis;
    Some((to_nodal * basis, triangle))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::LineBasis;
    use crate::numeric::Lanes;

    /// For scalars M = 1 and K = z, the preconditioned matrix has the eigenvalue 1 and one other: its determinant.
    #[test]
    fn the_preconditioned_eigenvalues_are_near_one() {
        for (size, least) in [(1, 1.0), (2, 0.908), (3, 0.83), (4, 0.76), (5, 0.69), (6, 0.63)] {
            let (in_time, rule) = (LineBasis::gauss(size - 1), gauss(size));
            let at_bottom = in_time.values(0.0);
            let derivative = DMatrix::from_fn(size, size, |test, trial| {
                let (node, weight) = rule[test];
                weight * in_time.jet(trial, Lanes::splat(node)).1.0[0]
                    + at_bottom[test] * at_bottom[trial]
            });
            let (basis, triangle) = schur_form(&derivative).unwrap();
            let (beta, identity) = (triangle[(0, 0)], DMatrix::identity(size, size));
            assert!((triangle.lower_triangle() - &identity * beta).amax() < 1e-8, "{triangle}");
            let exact = basis.transpose() * derivative * basis;
            assert!((&exact - &triangle).rank(1e-8) <= 1);
            for z in [0.0, 0.3, 1.0, beta, 20.0, 1e4] {
                let other = (&exact + &identity * z).determinant() / (beta + z).powi(size as i32);
                assert!((least - 1e-9..1.0 + 1e-9).contains(&other), "{size}, {z}: {other}");
            }
        }
    }
}
