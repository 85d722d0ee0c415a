//! A problem's terms of the weak form: which there are, and the columns of their coefficients.
//!
//! With the trial function u and the test function v, an integrand is the sum of its loads on the
//! right side and of its blocks on the left. A slot that is None costs nothing.

use super::{Column, Kernel};
use crate::numeric::{Lanes, Matrix, Vector};

#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Integrand {
    pub kernel: Kernel,
    pub loads: &'static [Load],
    pub blocks: &'static [Block],
}

#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unknown {
    Species(usize),
    Number(usize),
}

/// value·v + flux·∇_Γ v, in the equation of the unknown `test`.
#[doc(hidden)]
pub struct Load {
    pub test: Unknown,
    pub value: Option<Column>,
    pub flux: Option<[Column; 3]>,
}

/// How the equation of `test` holds `trial`. For a load that depends on the unknowns, it is the
/// derivative with its sign turned.
#[doc(hidden)]
pub struct Block {
    pub test: Unknown,
    pub trial: Unknown,
    /// Whether it has (u̇ + u div_Γ w) v. If so, its only other slot on Γ is the last.
    pub has_rate: bool,
    /// Whether no coefficient depends on the place or on a species.
    pub is_uniform: bool,
    pub u_v: Option<Column>,
    pub grad_u_v: Option<[Column; 3]>,
    pub u_grad_v: Option<[Column; 3]>,
    pub grad_u_grad_v: Option<Diffusion>,
}

#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Diffusion {
    Scalar(Column),
    /// Row i multiplies ∂ᵢv.
    Matrix(&'static [[Column; 3]; 3]),
}

/// w, its gradient row by row, and the normal speed −φ_t/|∇φ|.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Flow {
    pub velocity: [Column; 3],
    pub velocity_gradient: [[Column; 3]; 3],
    pub speed: Column,
}

/// The outputs of a [`Flow`] at one point.
pub(crate) struct Motion {
    pub(crate) velocity: Vector,
    pub(crate) velocity_gradient: Matrix,
    pub(crate) speed: f64,
}

/// The outputs of a [`Block`] at one point.
pub(crate) struct Slots {
    pub(crate) u_v: f64,
    pub(crate) grad_u_v: Vector,
    pub(crate) u_grad_v: Vector,
    pub(crate) grad_u_grad_v: Matrix,
}

fn vector_or_zero(columns: Option<[Column; 3]>, row: &[Lanes], lane: usize) -> Vector {
    columns.map_or(Vector::ZERO, |own| Column::vector(own, row, lane))
}

impl Integrand {
    /// The value and the flux of an unknown's load, from one point's outputs.
    pub(crate) fn load_at(&self, test: Unknown, row: &[Lanes], lane: usize) -> (f64, Vector) {
        self.loads.iter().find(|load| load.test == test).map_or((0.0, Vector::ZERO), |load| {
            (load.value.map_or(0.0, |own| own.at(row, lane)), vector_or_zero(load.flux, row, lane))
        })
    }
}

impl Block {
    /// Its test and its trial species, unless one is a number.
    pub(crate) fn species(&self) -> Option<[usize; 2]> {
        match (self.test, self.trial) {
            (Unknown::Species(test), Unknown::Species(trial)) => Some([test, trial]),
            _ => None,
        }
    }

    pub(crate) fn has_gradients(&self) -> bool {
        self.grad_u_v.is_some() || self.u_grad_v.is_some() || self.grad_u_grad_v.is_some()
    }

    pub(crate) fn at(&self, row: &[Lanes], lane: usize) -> Slots {
        Slots {
            u_v: self.u_v.map_or(0.0, |own| own.at(row, lane)),
            grad_u_v: vector_or_zero(self.grad_u_v, row, lane),
            u_grad_v: vector_or_zero(self.u_grad_v, row, lane),
            grad_u_grad_v: match self.grad_u_grad_v {
                None => Matrix::diagonal(0.0),
                Some(Diffusion::Scalar(mu)) => Matrix::diagonal(mu.at(row, lane)),
                Some(Diffusion::Matrix(rows)) => {
                    Matrix(rows.map(|own| Column::vector(own, row, lane)))
                }
            },
        }
    }
}

impl Flow {
    pub(crate) fn at(&self, row: &[Lanes], lane: usize) -> Motion {
        Motion {
            velocity: Column::vector(self.velocity, row, lane),
            velocity_gradient: Matrix(
                self.velocity_gradient.map(|own| Column::vector(own, row, lane)),
            ),
            speed: self.speed.at(row, lane),
        }
    }
}

impl Motion {
    /// div_Γ w = tr(P Dw) on a surface with this normal.
    #[inline(always)]
    pub(crate) fn dilation(&self, normal: Vector) -> f64 {
        Matrix::projector(normal).contract(self.velocity_gradient)
    }
}

impl Slots {
    /// The mean of μ over the directions along a surface, or over all if the normal is 0.
    pub(crate) fn diffusion(&self, normal: Vector, dimension: usize) -> f64 {
        self.grad_u_grad_v.mean_along(normal, dimension)
    }

    /// Its least value in one of those directions.
    pub(crate) fn least_diffusion(&self, normal: Vector, dimension: usize) -> f64 {
        self.grad_u_grad_v.range_along(normal, dimension)[0]
    }
}
