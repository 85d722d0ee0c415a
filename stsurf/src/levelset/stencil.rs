//! Cubic splines on a collar. Each coefficient follows from the values next to it, so a kink far
//! from Γ leaves Γ alone.

use super::NarrowBand;
use crate::numeric::{Matrix, Vector, b_splines, tabulate};

/// A fourth difference of this many spacings belongs to a kink, and says nothing of the curvature.
const KINK: f64 = 0.15;

/// The knots whose splines act at one point.
pub(crate) struct Stencil {
    /// The first of each row, by the third axis and then by the second.
    rows: [[u32; 4]; 4],
    depth: usize,
    /// The point's place in its cell.
    place: Vector,
    /// By axis, by the order of the derivative, and by knot.
    weights: [[[f64; 4]; 4]; 3],
}

/// Coefficients in the order of a window's rows.
pub(super) type StencilCoefficients = [[[f64; 4]; 4]; 4];

/// A level set with its first two derivatives.
#[derive(Clone, Copy)]
pub(crate) struct TwoJet {
    pub(crate) value: f64,
    pub(crate) gradient: Vector,
    pub(crate) hessian: Matrix,
}

impl TwoJet {
    /// The normal, and its gradient along the level surface.
    #[inline(always)]
    pub(crate) fn shape(&self) -> (Vector, Matrix) {
        let scale = 1.0 / self.gradient.length();
        let normal = self.gradient * scale;
        (normal, self.hessian.along(normal) * scale)
    }
}

impl NarrowBand {
    /// Those of the spline that has these values at the knots, to fourth order.
    pub(crate) fn coefficients(&self, values: &[f64]) -> Vec<f64> {
        tabulate(
            self.len(),
            #[inline(always)]
            |grid_point| {
                let (own, mut bend) = (values[grid_point], 0.0);
                for [below, above] in self.neighbours[grid_point] {
                    if below != grid_point as u32 && above != grid_point as u32 {
                        bend += (values[below as usize] - own) + (values[above as usize] - own);
                    }
                }
                own - bend * (1.0 / 6.0)
            },
        )
    }

    /// None if one of its knots is absent.
    #[inline(always)]
    pub(crate) fn stencil(&self, x: Vector) -> Option<Stencil> {
        let (([i, j, k], place), is_flat) = (self.grid.cell(x), self.grid.dimension == 2);
        let k = if is_flat { 0 } else { k.wrapping_sub(1) };
        let first = self.find([i.wrapping_sub(1), j.wrapping_sub(1), k])?;
        if !self.opens_window[first] {
            return None;
        }
        let (depth, scale) = (if is_flat { 1 } else { 4 }, 1.0 / self.grid.spacing);
        let (mut rows, mut start) = ([[0; 4]; 4], first as u32);
        for plane in &mut rows[..depth] {
            plane[0] = start;
            for row in 1..4 {
                plane[row] = self.neighbours[plane[row - 1] as usize][1][1];
            }
            start = self.neighbours[start as usize][2][1];
        }
        let upwards = match is_flat {
            true => [[1.0, 0.0, 0.0, 0.0], [0.0; 4], [0.0; 4], [0.0; 4]],
            false => b_splines(place[2], scale),
        };
        let weights = [b_splines(place[0], scale), b_splines(place[1], scale), upwards];
        Some(Stencil { rows, depth, place, weights })
    }

    /// A spline's second derivatives along the axes are only of second order. This adds what they
    /// lack, from the fourth differences at the nearest knot.
    #[inline(always)]
    pub(crate) fn sharpened(
        &self,
        mut here: TwoJet,
        stencil: &Stencil,
        coefficients: &[f64],
    ) -> TwoJet {
        let near = |axis: usize| 1 + usize::from(stencil.place[axis] >= 0.5);
        let grid_point = stencil.rows[near(2).min(stencil.depth - 1)][near(1)] as usize + near(0);
        let scale = 1.0 / self.grid.spacing;
        for axis in 0..self.grid.dimension {
            let mut difference = 6.0 * coefficients[grid_point];
            for side in 0..2 {
                let next = self.neighbours[grid_point][axis][side] as usize;
                let beyond = self.neighbours[next][axis][side] as usize;
                difference += coefficients[beyond] - 4.0 * coefficients[next];
            }
            let (s, size) = (stencil.place[axis], difference * scale);
            let faded = size / (1.0 + size * size * (1.0 / (KINK * KINK)));
            here.hessian.0[axis].0[axis] += faded * scale * (1.0 / 12.0 - 0.5 * s * (1.0 - s));
        }
        here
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
        let own = &coefficients[self.rows[plane][row] as usize..][..4];
        [own[0], own[1], own[2], own[3]]
    }

    #[inline(always)]
    pub(crate) fn value(&self, coefficients: &[f64]) -> f64 {
        let mut sum = [0.0; 4];
        for plane in 0..self.depth {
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
        // By the order along the third axis, and then along the second.
        let mut sums = [[[0.0; 4]; 3]; 3];
        for plane in 0..self.depth {
            let mut parts = [[0.0; 4]; 3];
            for row in 0..4 {
                let own = self.row(coefficients, plane, row);
                for j in 0..3 {
                    add(&mut parts[j], y[j][row], &own);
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

    /// Adds a multiple of a spline's coefficients.
    #[inline(always)]
    pub(super) fn gather(
        &self,
        factor: f64,
        coefficients: &[f64],
        stencil_coefficients: &mut StencilCoefficients,
    ) {
        for plane in 0..self.depth {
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
        for plane in 0..self.depth {
            let mut part = [0.0; 4];
            for row in 0..4 {
                add(&mut part, along(1, j)[row], &stencil_coefficients[plane][row]);
            }
            add(&mut sum, along(2, k)[plane], &part);
        }
        dot(&sum, along(0, i))
    }
}
