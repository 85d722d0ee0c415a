//! Reads the outputs of a kernel at one point.

use crate::numeric::{Lanes, Matrix, Vector, Vectors};
use crate::program::{Block, Column, Diffusion, Flow, Jet, Load};

/// Names some columns of a kernel.
pub(crate) trait Outputs {
    type Value;

    /// Their values in one lane of a `row`, which has the outputs of one point.
    fn at(&self, row: &[Lanes], lane: usize) -> Self::Value;
}

/// The outputs of a [`Jet`].
#[derive(Clone, Copy)]
pub(crate) struct LevelJet {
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

/// The outputs of a [`Block`].
#[derive(Default)]
pub(crate) struct Slots {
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

/// What is absent is 0.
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
    type Value = Slots;

    fn at(&self, row: &[Lanes], lane: usize) -> Slots {
        Slots {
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
    type Value = LevelJet;

    #[inline(always)]
    fn at(&self, row: &[Lanes], lane: usize) -> LevelJet {
        LevelJet {
            value: self.value.at(row, lane),
            gradient: self.gradient.at(row, lane),
            rate: self.rate.at(row, lane),
        }
    }
}

impl LevelJet {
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
