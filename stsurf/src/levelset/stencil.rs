//! Cubic B-splines on a narrow band. They are quasi-interpolants: each coefficient depends only on
//! neighbouring values, so a kink far from Γ does not disturb Γ.

use super::NarrowBand;
use crate::numeric::{Matrix, Vector, b_splines, tabulate};

/// A fourth difference above this many grid spacings comes from a kink, and says nothing of the curvature.
const KINK: f64 = 0.15;

/// The grid points whose B-splines are nonzero at a given point, with the values of those B-splines.
pub(crate) struct Stencil {
    /// The number of the first grid point of each row, indexed by the third axis and then the second.
    rows: [[u32; 4]; 4],
    planes: usize,
    /// The local coordinates of the point in its cell.
    local: Vector,
    /// The 1D B-splines, indexed by axis, order of the derivative and grid point.
    weights: [[[f64; 4]; 4]; 3],
}

/// The spline coefficients on a stencil, in the order of its rows.
pub(super) type StencilCoefficients = [[[f64; 4]; 4]; 4];

/// A level set with its first two derivatives.
#[derive(Clone, Copy)]
pub(crate) struct TwoJet {
    pub(crate) value: f64,
    pub(crate) gradient: Vector,
    pub(crate) hessian: Matrix,
}

impl TwoJet {
    /// The unit normal and the shape operator (the tangential gradient of the normal).
    #[inline(always)]
    pub(crate) fn shape(&self) -> (Vector, Matrix) {
        let scale = 1.0 / self.gradient.length();
        let normal = self.gradient * scale;
        (normal, self.hessian.along(normal) * scale)
    }
}

impl NarrowBand {
    /// The coefficients of the spline that takes these values at the grid points, to fourth order.
    pub(crate) fn coefficients(&self, values: &[f64]) -> Vec<f64> {
        tabulate(
            self.len(),
            #[inline(always)]
            |grid_point| {
                let (value, mut laplacian) = (values[grid_point], 0.0);
                for [below, above] in self.neighbours[grid_point] {
                    if below != grid_point as u32 && above != grid_point as u32 {
                        laplacian +=
                            (values[below as usize] - value) + (values[above as usize] - value);
                    }
                }
                value - laplacian * (1.0 / 6.0)
            },
        )
    }

    /// None if a grid point of the stencil is outside the band.
    #[inline(always)]
    pub(crate) fn stencil(&self, x: Vector) -> Option<Stencil> {
        let (([i, j, k], local), is_2d) = (self.grid.cell(x), self.grid.dimension == 2);
        let k = if is_2d { 0 } else { k.wrapping_sub(1) };
        let first = self.find([i.wrapping_sub(1), j.wrapping_sub(1), k])?;
        if !self.starts_stencil[first] {
            return None;
        }
        let (planes, scale) = (if is_2d { 1 } else { 4 }, 1.0 / self.grid.spacing);
        let (mut rows, mut start) = ([[0; 4]; 4], first as u32);
        for plane in &mut rows[..planes] {
            plane[0] = start;
            for row in 1..4 {
                plane[row] = self.neighbours[plane[row - 1] as usize][1][1];
            }
            start = self.neighbours[start as usize][2][1];
        }
        let along_z = match is_2d {
            true => [[1.0, 0.0, 0.0, 0.0], [0.0; 4], [0.0; 4], [0.0; 4]],
            false => b_splines(local[2], scale),
        };
        let weights = [b_splines(local[0], scale), b_splines(local[1], scale), along_z];
        Some(Stencil { rows, planes, local, weights })
    }

    /// Corrects the diagonal of the Hessian, which a cubic spline gives only to second order, by the
    /// fourth differences at the nearest grid point.
    #[inline(always)]
    pub(crate) fn with_corrected_hessian(
        &self,
        mut jet: TwoJet,
        stencil: &Stencil,
        coefficients: &[f64],
    ) -> TwoJet {
        let near = |axis: usize| 1 + usize::from(stencil.local[axis] >= 0.5);
        let grid_point = stencil.rows[near(2).min(stencil.planes - 1)][near(1)] as usize + near(0);
        let scale = 1.0 / self.grid.spacing;
        for axis in 0..self.grid.dimension {
            let mut difference = 6.0 * coefficients[grid_point];
            for side in 0..2 {
                let next = self.neighbours[grid_point][axis][side] as usize;
                let beyond = self.neighbours[next][axis][side] as usize;
                difference += coefficients[beyond] - 4.0 * coefficients[next];
            }
            let (s, size) = (stencil.local[axis], difference * scale);
            let limited = size / (1.0 + size * size * (1.0 / (KINK * KINK)));
            jet.hessian.0[axis].0[axis] += limited * scale * (1.0 / 12.0 - 0.5 * s * (1.0 - s));
        }
        jet
    }
}

#[inline(always)]
fn add(sum: &mut [f64; 4], factor: f64, term: &[f64; 4]) {
    for i in 0..4 {
        sum[i] += factor * term[i];
    }
}

#[inline(always)]
fn dot(a: &[f64; 4], b: &[f64; 4]) -> f64 {
    (a[0] * b[0] + a[2] * b[2]) + (a[1] * b[1] + a[3] * b[3])
}

impl Stencil {
    #[inline(always)]
    fn row(&self, coefficients: &[f64], plane: usize, row: usize) -> [f64; 4] {
        let entries = &coefficients[self.rows[plane][row] as usize..][..4];
        [entries[0], entries[1], entries[2], entries[3]]
    }

    #[inline(always)]
    pub(crate) fn value(&self, coefficients: &[f64]) -> f64 {
        let mut sum = [0.0; 4];
        for plane in 0..self.planes {
            let mut part = [0.0; 4];
            for row in 0..4 {
                add(&mut part, self.weights[1][0][row], &self.row(coefficients, plane, row));
            }
            add(&mut sum, self.weights[2][0][plane], &part);
        }
        dot(&sum, &self.weights[0][0])
    }

    #[inline(always)]
    pub(crate) fn two_jet(&self, coefficients: &[f64]) -> TwoJet {
        let [x, y, z] = &self.weights;
        // Indexed by the order of the derivative along the third axis, and then along the second.
        let mut sums = [[[0.0; 4]; 3]; 3];
        for plane in 0..self.planes {
            let mut parts = [[0.0; 4]; 3];
            for row in 0..4 {
                let entries = self.row(coefficients, plane, row);
                for j in 0..3 {
                    add(&mut parts[j], y[j][row], &entries);
                }
            }
            for k in 0..3 {
                for j in 0..3 - k {
                    add(&mut sums[k][j], z[k][plane], &parts[j]);
                }
            }
        }
        let at = |i: usize, j: usize, k: usize| dot(&sums[k][j], &x[i]);
        let [xy, xz, yz] = [at(1, 1, 0), at(1, 0, 1), at(0, 1, 1)];
        TwoJet {
            value: at(0, 0, 0),
            gradient: Vector([at(1, 0, 0), at(0, 1, 0), at(0, 0, 1)]),
            hessian: Matrix([
                Vector([at(2, 0, 0), xy, xz]),
                Vector([xy, at(0, 2, 0), yz]),
                Vector([xz, yz, at(0, 0, 2)]),
            ]),
        }
    }

    /// Adds `factor` times a spline's coefficients on this stencil to `stencil_coefficients`.
    #[inline(always)]
    pub(super) fn gather(
        &self,
        factor: f64,
        coefficients: &[f64],
        stencil_coefficients: &mut StencilCoefficients,
    ) {
        for plane in 0..self.planes {
            for row in 0..4 {
                add(
                    &mut stencil_coefficients[plane][row],
                    factor,
                    &self.row(coefficients, plane, row),
                );
            }
        }
    }

    #[inline(always)]
    pub(super) fn derivative(
        &self,
        stencil_coefficients: &StencilCoefficients,
        [i, j, k]: [u8; 3],
    ) -> f64 {
        let along = |axis: usize, order: u8| &self.weights[axis][usize::from(order) % 4];
        let mut sum = [0.0; 4];
        for plane in 0..self.planes {
            let mut part = [0.0; 4];
            for row in 0..4 {
                add(&mut part, along(1, j)[row], &stencil_coefficients[plane][row]);
            }
            add(&mut sum, along(2, k)[plane], &part);
        }
        dot(&sum, along(0, i))
    }
}
