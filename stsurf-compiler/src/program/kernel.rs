//! Formulas as straight-line code.

use serde::{Deserialize, Serialize};

use super::functions::{Binary, Unary};

/// A function from a point, a time, the parameters and some inputs to a row of outputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Kernel {
    /// The index of its [`Tape`] in the program.
    pub id: usize,
    /// The values that the solver must supply at each point, besides the coordinates.
    pub inputs: Vec<Input>,
    /// The number of outputs.
    pub width: usize,
}

/// The position of one value among a kernel's outputs at a point.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Column(pub usize);

/// A value that the solver supplies to a kernel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Input {
    /// A component of a field, or a derivative of it.
    Field {
        /// The index of the field.
        field: usize,
        /// 0 for a scalar.
        component: usize,
        /// The orders of differentiation in x, y, z and t.
        orders: [u8; 4],
    },
    /// A derivative of the level set of a surface that moves itself, by its orders in x, y, z and t.
    Level([u8; 4]),
    /// The value of a species.
    Value {
        /// The index of the species.
        species: usize,
    },
    /// A component of the gradient of a species.
    Gradient {
        /// The index of the species.
        species: usize,
        /// The axis of the component.
        axis: usize,
    },
    /// A component of the normal of Γ_h.
    Normal(usize),
    /// A component of the outward normal of a boundary.
    OutwardNormal(usize),
    /// The speed of a boundary along its outward normal.
    BoundarySpeed,
    /// The factor of μ in the penalty of Nitsche's method, which grows as 1/h.
    Penalty,
    /// An entry of the surface gradient of the normal (the Weingarten map).
    NormalGradient([usize; 2]),
    /// The number with this index.
    Number(usize),
    /// A coordinate of a point near the centre of Γ, from which the enclosed volume is measured.
    Centre(usize),
    /// The random function with this index in [`Noises::parameters`](super::Noises::parameters).
    Noise(usize),
}

/// The instructions of a kernel. They can be interpreted, or compiled to Rust.
#[derive(Debug, Serialize, Deserialize)]
pub struct Tape {
    /// The instructions, in the order of evaluation.
    pub instructions: Vec<Instruction>,
    /// The number of registers that the instructions use.
    pub registers: usize,
    /// How the solver evaluates the kernel.
    pub usage: Usage,
    /// Whether an instruction is [transcendental](Operation::is_transcendental).
    pub is_transcendental: bool,
}

/// How a kernel is evaluated, which decides how much it is worth compiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Usage {
    /// At all quadrature points.
    Often,
    /// At a few points.
    Seldom,
    /// Only in interval arithmetic, by the interpreter.
    Intervals,
}

/// One operation on registers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Instruction {
    /// What is computed.
    pub operation: Operation,
    /// The register that takes the result, or that an `Output` reads.
    pub register: usize,
    /// The registers of the operands. Those that the operation does not take are 0.
    pub operands: [usize; 3],
}

/// What an instruction computes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Operation {
    /// A constant with this value.
    Constant(f64),
    /// The coordinate on this axis.
    Coordinate(usize),
    /// The time.
    Time,
    /// The parameter with this index.
    Parameter(usize),
    /// The kernel's input with this index.
    Input(usize),
    /// Copies the register to this column.
    Output(usize),
    /// A function of the first operand.
    Unary(Unary),
    /// A function of the first two operands.
    Binary(Binary),
    /// The first operand to this power, by repeated multiplication.
    Power(i32),
    /// The square root of the first operand to this power, by repeated multiplication.
    RootPower(i32),
    /// The second operand where the first is not 0, else the third; NaN where the first is.
    Select,
}

impl Operation {
    /// The number of operands.
    pub fn arity(self) -> usize {
        match self {
            Self::Unary(_) | Self::Power(_) | Self::RootPower(_) => 1,
            Self::Binary(_) => 2,
            Self::Select => 3,
            _ => 0,
        }
    }

    /// Whether the operation is evaluated by a series, as a sine or a cube root is.
    pub fn is_transcendental(self) -> bool {
        match self {
            Self::Unary(function) => {
                !matches!(function, Unary::Neg | Unary::Sqrt | Unary::Abs | Unary::Sign)
            }
            Self::Binary(function) => matches!(function, Binary::Pow | Binary::Atan2),
            _ => false,
        }
    }
}

impl Input {
    /// The input's value at a point if it is a species, a gradient or the normal, and 0 otherwise.
    /// `jet(species, part)` gives the value for part 0, and the gradient's components for parts 1 to 3.
    #[inline(always)]
    pub fn on_surface<T: Default>(
        self,
        jet: impl Fn(usize, usize) -> T,
        normal: impl Fn(usize) -> T,
    ) -> T {
        match self {
            Self::Value { species } => jet(species, 0),
            Self::Gradient { species, axis } => jet(species, 1 + axis),
            Self::Normal(axis) => normal(axis),
            _ => T::default(),
        }
    }
}

impl Kernel {
    /// The outputs of one point, from those of all points.
    #[inline(always)]
    pub fn row<'a, T>(&self, outputs: &'a [T], point: usize) -> &'a [T] {
        &outputs[point * self.width..][..self.width]
    }

    /// Whether the kernel reads a number.
    pub fn takes_numbers(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::Number(_)))
    }

    /// Whether the kernel reads a species or its gradient.
    #[inline]
    pub fn takes_species(&self) -> bool {
        self.inputs
            .iter()
            .any(|input| matches!(input, Input::Value { .. } | Input::Gradient { .. }))
    }

    /// Whether the kernel reads the computed level set.
    #[inline]
    pub fn takes_level(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::Level(_)))
    }

    /// Whether the kernel reads the gradient of the normal.
    pub fn takes_normal_gradient(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::NormalGradient(_)))
    }

    /// Whether the kernel evaluates `noise`.
    pub fn takes_noise(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::Noise(_)))
    }

    /// The fields that the kernel reads, possibly with repeats.
    pub fn fields(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().filter_map(|input| {
            if let Input::Field { field, .. } = input { Some(*field) } else { None }
        })
    }
}
