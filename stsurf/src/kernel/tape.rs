//! Interprets the tape of a kernel that is not compiled.
//!
//! One instruction works on many points, which amortizes the cost of decoding it. The arithmetic is that of
//! a compiled kernel, so the results are bitwise the same.

use super::{Fast, Libm, Math};
use crate::numeric::{LANES, Lanes, Vectors, vectorized};
use crate::program::{Binary, Instruction, Operation, Tape, Unary};

/// The number of points that a register holds, each with all its lanes.
const WIDTH: usize = 8;

/// The arguments of a kernel.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub(crate) parameters: &'a [f64],
    pub(crate) times: &'a Lanes,
    pub(crate) points: &'a [Vectors],
    /// The inputs of each point in turn.
    pub(crate) inputs: &'a [Lanes],
}

/// The interpreter's registers for `count` points, of which the first `USED` lanes are computed.
struct Registers<'a, const USED: usize> {
    values: &'a mut [Lanes],
    count: usize,
}

/// Evaluates all points by the fast functions, which give NaN outside their range.
pub(super) fn run(tape: &Tape, arguments: Call, outputs: &mut [Lanes]) {
    let mut values = vec![Lanes::ZERO; tape.registers * WIDTH.min(arguments.points.len())];
    vectorized(
        &mut values[..],
        #[inline(always)]
        |values, _| execute::<Fast, LANES>(&tape.instructions, arguments, values, outputs),
    );
}

/// Evaluates the first lane of one point, by the standard library's functions.
pub(super) fn run_once(tape: &Tape, arguments: Call, outputs: &mut [Lanes]) {
    execute::<Libm, 1>(
        &tape.instructions,
        arguments,
        &mut vec![Lanes::ZERO; tape.registers],
        outputs,
    );
}

#[inline(always)]
fn execute<M: Math, const USED: usize>(
    instructions: &[Instruction],
    Call { parameters, times, points, inputs }: Call,
    values: &mut [Lanes],
    outputs: &mut [Lanes],
) {
    let [columns, input_count] = [outputs.len(), inputs.len()].map(|all| all / points.len().max(1));
    for first in (0..points.len()).step_by(WIDTH) {
        let mut registers = Registers::<USED> { values, count: WIDTH.min(points.len() - first) };
        for instruction in instructions {
            match instruction.operation {
                Operation::Constant(value) => registers.fill(instruction, |_| Lanes::splat(value)),
                Operation::Coordinate(axis) => {
                    registers.fill(instruction, |point| points[first + point][axis])
                }
                Operation::Time => registers.fill(instruction, |_| *times),
                Operation::Parameter(index) => {
                    registers.fill(instruction, |_| Lanes::splat(parameters[index]))
                }
                Operation::Input(index) => registers
                    .fill(instruction, |point| inputs[(first + point) * input_count + index]),
                Operation::Output(column) => {
                    for point in 0..registers.count {
                        outputs[(first + point) * columns + column] =
                            *registers.at(instruction.register, point);
                    }
                }
                Operation::Unary(function) => registers.unary::<M>(instruction, function),
                Operation::Binary(function) => registers.binary::<M>(instruction, function),
                Operation::Select => registers.map(instruction, |[a, b, c]| M::select(a, b, c)),
                Operation::Power(exponent) => {
                    registers.map(instruction, |[a]| a);
                    registers.raise(instruction.register, exponent);
                }
                Operation::RootPower(exponent) => {
                    registers.map(instruction, |[a]| a.sqrt());
                    registers.raise(instruction.register, exponent);
                }
            }
        }
    }
}

/// Defines a method that applies one of these functions. Each gets its own loop, so that it is vectorized.
macro_rules! dispatch {
    ($method:ident, $kind:ident, $operands:tt: $($variant:ident => $value:expr),*) => {
        #[inline(always)]
        fn $method<M: Math>(&mut self, instruction: &Instruction, function: $kind) {
            match function {
                $($kind::$variant => self.map(instruction, #[inline(always)] |$operands| $value),)*
            }
        }
    };
}

impl<const USED: usize> Registers<'_, USED> {
    dispatch!(unary, Unary, [a]:
        Neg => -a, Sin => M::sin(a), Cos => M::cos(a), Tan => M::tan(a), Asin => M::asin(a), Acos => M::acos(a),
        Atan => M::atan(a), Sinh => M::sinh(a), Cosh => M::cosh(a), Tanh => M::tanh(a), Exp => M::exp(a), Ln => M::ln(a),
        Sqrt => M::sqrt(a), Cbrt => M::cbrt(a), Erf => M::erf(a), Abs => M::abs(a), Sign => M::sign(a));
    dispatch!(binary, Binary, [a, b]:
        Add => a + b, Sub => a - b, Mul => a * b, Div => a / b, Pow => M::pow(a, b), Atan2 => M::atan2(a, b),
        Min => M::min(a, b), Max => M::max(a, b), Less => M::less(a, b));

    #[inline(always)]
    fn at(&mut self, register: usize, point: usize) -> &mut Lanes {
        &mut self.values[register * self.count + point]
    }

    #[inline(always)]
    fn fill(&mut self, instruction: &Instruction, value: impl Fn(usize) -> Lanes) {
        for point in 0..self.count {
            *self.at(instruction.register, point) = value(point);
        }
    }

    #[inline(always)]
    fn map<const ARITY: usize>(
        &mut self,
        instruction: &Instruction,
        function: impl Fn([f64; ARITY]) -> f64,
    ) {
        for point in 0..self.count {
            let (mut operands, mut result) = ([Lanes::ZERO; ARITY], Lanes::ZERO);
            for i in 0..ARITY {
                operands[i] = *self.at(instruction.operands[i], point);
            }
            for lane in 0..USED {
                let mut arguments = [0.0; ARITY];
                for i in 0..ARITY {
                    arguments[i] = operands[i].0[lane];
                }
                result.0[lane] = function(arguments);
            }
            *self.at(instruction.register, point) = result;
        }
    }

    /// Raises a register to an integer power, with the same multiplications as [`Math::powi`].
    #[inline(always)]
    fn raise(&mut self, register: usize, power: i32) {
        for point in 0..self.count {
            let (mut bits, mut square, mut product) =
                (power.unsigned_abs(), *self.at(register, point), Lanes::splat(1.0));
            while bits != 0 {
                if bits & 1 == 1 {
                    product = product * square;
                }
                (bits, square) = (bits >> 1, square * square);
            }
            *self.at(register, point) =
                if power < 0 { Lanes::splat(1.0) / product } else { product };
        }
    }
}
