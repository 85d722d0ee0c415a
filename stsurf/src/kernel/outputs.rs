//! Reads the outputs of a kernel at one point.

use crate::numeric::{Lanes, Matrix, Vector, Vectors};
use crate::program::{Block, Column, Diffusion, Flow, Jet, Load};

/// A group of a kernel's output columns that is read as one value.
pub(crate) trait Outputs {
    type Value;

    /// Reads the columns in one lane of a `row`, which has the outputs of one point.
    fn at(&self, row: &[Lanes], lane: usize) -> Self::Value;
}

/// The outputs of a [`Jet`]: the level set function, its gradient and its time derivative.
#[derive(Clone, Copy)]
pub(crate) struct LevelSetJet {
    pub(crate) value: f64,
    pub(crate) gradient: Vector,
    pub(crate) rate: f64,
}

/// The outputs of a [`Flow`].
#[derive(Default)]
pub(crate) struct Motion {
    pub(crate) velocity: Vector,
    pub(crate) velocity_gradient: Matrix,
    pub(crate) speed: f64,
}

/// The outputs of a [`Block`]: the coefficients of a bilinear form in the trial function u and the test
/// function v.
#[derive(Default)]
pub(crate) struct FormCoefficients {
    pub(crate) u_v: f64,
    pub(crate) grad_u_v: Vector,
    pub(crate) u_grad_v: Vector,
    pub(crate) grad_u_grad_v: Matrix,
}

/// Three columns of one point's outputs, in all lanes.
#[inline(always)]
pub(crate) fn vectors([a, b, c]: [Column; 3], row: &[Lanes]) -> Vectors {
    [row[a.0], row[b.0], row[c.0]]
}

impl Outputs for Column {
    type Value = f64;

    #[inline(always)]
    fn at(&self, row: &[Lanes], lane: usize) -> f64 {
        row[self.0].0[lane]
    }
}

impl Outputs for [Column; 3] {
    type Value = Vector;

    #[inline(always)]
    fn at(&self, row: &[Lanes], lane: usize) -> Vector {
        Vector([self[0].at(row, lane), self[1].at(row, lane), self[2].at(row, lane)])
    }
}

impl Outputs for [[Column; 3]; 3] {
    type Value = Matrix;

    #[inline(always)]
    fn at(&self, row: &[Lanes], lane: usize) -> Matrix {
        Matrix([self[0].at(row, lane), self[1].at(row, lane), self[2].at(row, lane)])
    }
}

/// Absent columns read as 0.
impl<T: Outputs<Value: Default>> Outputs for Option<T> {
    type Value = T::Value;

    #[inline(always)]
    fn at(&self, row: &[Lanes], lane: usize) -> T::Value {
        self.as_ref().map_or_else(T::Value::default, |columns| columns.at(row, lane))
    }
}

impl Outputs for Diffusion {
    type Value = Matrix;

    fn at(&self, row: &[Lanes], lane: usize) -> Matrix {
        match self {
            Self::Scalar(mu) => Matrix::diagonal(mu.at(row, lane)),
            Self::Matrix(rows) => rows.at(row, lane),
        }
    }
}

impl Outputs for &Load {
    /// The value and the flux.
    type Value = (f64, Vector);

    fn at(&self, row: &[Lanes], lane: usize) -> (f64, Vector) {
        (self.value.at(row, lane), self.flux.at(row, lane))
    }
}

impl Outputs for &Block {
    type Value = FormCoefficients;

    fn at(&self, row: &[Lanes], lane: usize) -> FormCoefficients {
        FormCoefficients {
            u_v: self.u_v.at(row, lane),
            grad_u_v: self.grad_u_v.at(row, lane),
            u_grad_v: self.u_grad_v.at(row, lane),
            grad_u_grad_v: self.grad_u_grad_v.at(row, lane),
        }
    }
}

impl Outputs for Flow {
    type Value = Motion;

    fn at(&self, row: &[Lanes], lane: usize) -> Motion {
        Motion {
            velocity: self.velocity.at(row, lane),
            velocity_gradient: self.velocity_gradient.at(row, lane),
            speed: self.speed.at(row, lane),
        }
    }
}

impl Outputs for Jet {
    type Value = LevelSetJet;

    #[inline(always)]
    fn at(&self, row: &[Lanes], lane: usize) -> LevelSetJet {
        LevelSetJet {
            value: self.value.at(row, lane),
            gradient: self.gradient.at(row, lane),
            rate: self.rate.at(row, lane),
        }
    }
}

impl LevelSetJet {
    #[inline(always)]
    pub(crate) fn normal(&self) -> Vector {
        self.gradient / self.gradient.length()
    }
}

impl Motion {
    /// div_Γ w = tr(P Dw) on a surface with this normal.
    #[inline(always)]
    pub(crate) fn dilation(&self, normal: Vector) -> f64 {
        Matrix::projector(normal).contract(self.velocity_gradient)
    }
}

impl FormCoefficients {
    /// The mean diffusion coefficient over the tangential directions, or over all if the normal is 0.
    pub(crate) fn diffusion(&self, normal: Vector, dimension: usize) -> f64 {
        self.grad_u_grad_v.mean_along(normal, dimension)
    }

    /// The least diffusion coefficient in a tangential direction, or in any if the normal is 0.
    pub(crate) fn least_diffusion(&self, normal: Vector, dimension: usize) -> f64 {
        self.grad_u_grad_v.range_along(normal, dimension)[0]
    }
}
