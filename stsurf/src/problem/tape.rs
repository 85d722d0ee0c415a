//! Kernels that are too long to compile, as a list of steps over whole lanes.
//!
//! One step works on many points, which spreads the cost of choosing it. The arithmetic is that of
//! a compiled kernel, so the bits are the same.

use std::str::FromStr;
use std::sync::OnceLock;

use super::{Call, Fast, Libm, Math};
use crate::numeric::{LANES, Lanes, vectorized};

/// The points that a register holds.
const WIDTH: usize = 8;

/// The macro writes a line for each step: its operation, its register, and its arguments.
#[doc(hidden)]
pub struct Tape {
    text: &'static str,
    /// The steps, and how many registers they use.
    read: OnceLock<(Vec<Step>, usize)>,
}

pub(super) struct Step {
    pub(super) operation: Operation,
    pub(super) register: usize,
    pub(super) arguments: [u32; 3],
}

macro_rules! operations {
    (unary: $($one:ident = $first:ident),*; binary: $($two:ident = $second:ident),*; others: $($other:ident = $third:ident),*) => {
        #[derive(Clone, Copy)]
        pub(super) enum Operation { $($one,)* $($two,)* $($other,)* Constant }

        impl Operation {
            /// Any other name is that of a constant.
            fn named(name: &str) -> Self {
                match name {
                    $(stringify!($first) => Self::$one,)*
                    $(stringify!($second) => Self::$two,)*
                    $(stringify!($third) => Self::$other,)*
                    _ => Self::Constant,
                }
            }
        }

        impl<const USED: usize> Registers<'_, USED> {
            /// Carries out a step if it is a function of [`Math`].
            #[inline(always)]
            fn call<M: Math>(&mut self, step: &Step) {
                match step.operation {
                    $(Operation::$one => self.map::<1>(step, #[inline(always)] |[a]| M::$first(a)),)*
                    $(Operation::$two => self.map::<2>(step, #[inline(always)] |[a, b]| M::$second(a, b)),)*
                    _ => {}
                }
            }
        }
    };
}

operations! {
    unary: Sin = sin, Cos = cos, Tan = tan, Asin = asin, Acos = acos, Atan = atan, Sinh = sinh, Cosh = cosh,
        Tanh = tanh, Exp = exp, Ln = ln, Sqrt = sqrt, Cbrt = cbrt, Erf = erf, Abs = abs, Sign = sign;
    binary: Pow = pow, Atan2 = atan2, Min = min, Max = max, Less = less, Noise = noise;
    others: Neg = neg, Add = add, Sub = sub, Mul = mul, Div = div, Select = select, Power = power,
        RootPower = root_power, Coordinate = coordinate, Time = time, Parameter = parameter, Input = input,
        Output = output
}

/// Works on the first `USED` lanes of `count` points.
struct Registers<'a, const USED: usize> {
    values: &'a mut [Lanes],
    count: usize,
}

impl Tape {
    pub const fn new(text: &'static str) -> Self {
        Self { text, read: OnceLock::new() }
    }

    pub(super) fn steps(&self) -> &(Vec<Step>, usize) {
        self.read.get_or_init(|| {
            let steps: Vec<Step> = self.text.lines().map(Step::read).collect();
            let registers = steps.iter().map(|step| step.register + 1).max().unwrap_or(0);
            (steps, registers)
        })
    }

    /// By the fast functions, which give NaN outside their range.
    pub(super) fn run(&self, arguments: Call, outputs: &mut [Lanes]) {
        let (steps, registers) = self.steps();
        let mut values = vec![Lanes::ZERO; registers * WIDTH.min(arguments.points.len())];
        vectorized(
            &mut values[..],
            #[inline(always)]
            |values, _| execute::<Fast, LANES>(steps, arguments, values, outputs),
        );
    }

    /// The first lane of one point, by the standard library's functions.
    pub(super) fn run_once(&self, arguments: Call, outputs: &mut [Lanes]) {
        let (steps, registers) = self.steps();
        execute::<Libm, 1>(steps, arguments, &mut vec![Lanes::ZERO; *registers], outputs);
    }
}

impl Step {
    #[inline(always)]
    pub(super) fn constant(&self) -> f64 {
        f64::from_bits(u64::from(self.arguments[1]) << 32 | u64::from(self.arguments[0]))
    }

    /// The bits of a constant fill the first two arguments.
    fn read(line: &str) -> Self {
        let mut words = line.split(' ');
        let operation = Operation::named(words.next().unwrap_or_default());
        let [register, a, b, c] = std::array::from_fn(|_| {
            words.next().and_then(|word| i128::from_str(word).ok()).unwrap_or(0)
        });
        let b = if matches!(operation, Operation::Constant) { a >> 32 } else { b };
        Self { operation, register: register as usize, arguments: [a, b, c].map(|own| own as u32) }
    }
}

#[inline(always)]
fn execute<M: Math, const USED: usize>(
    steps: &[Step],
    Call { parameters, times, points, inputs }: Call,
    values: &mut [Lanes],
    outputs: &mut [Lanes],
) {
    let [columns, given] = [outputs.len(), inputs.len()].map(|all| all / points.len().max(1));
    for first in (0..points.len()).step_by(WIDTH) {
        let mut registers = Registers::<USED> { values, count: WIDTH.min(points.len() - first) };
        for step in steps {
            let ([_, high, _], place) = (step.arguments, step.arguments[0] as usize);
            match step.operation {
                Operation::Constant => registers.fill(step, |_| Lanes::splat(step.constant())),
                Operation::Coordinate => registers.fill(step, |point| points[first + point][place]),
                Operation::Time => registers.fill(step, |_| *times),
                Operation::Parameter => registers.fill(step, |_| Lanes::splat(parameters[place])),
                Operation::Input => {
                    registers.fill(step, |point| inputs[(first + point) * given + place])
                }
                Operation::Output => {
                    for point in 0..registers.count {
                        outputs[(first + point) * columns + place] =
                            *registers.at(step.register, point);
                    }
                }
                Operation::Neg => registers.map(step, |[a]| -a),
                Operation::Add => registers.map(step, |[a, b]| a + b),
                Operation::Sub => registers.map(step, |[a, b]| a - b),
                Operation::Mul => registers.map(step, |[a, b]| a * b),
                Operation::Div => registers.map(step, |[a, b]| a / b),
                Operation::Select => registers.map(step, |[a, b, c]| M::select(a, b, c)),
                Operation::Power => {
                    registers.map(step, |[a]| a);
                    registers.raise(step.register, high as i32);
                }
                Operation::RootPower => {
                    registers.map(step, |[a]| a.sqrt());
                    registers.raise(step.register, high as i32);
                }
                _ => registers.call::<M>(step),
            }
        }
    }
}

impl<const USED: usize> Registers<'_, USED> {
    #[inline(always)]
    fn at(&mut self, register: usize, point: usize) -> &mut Lanes {
        &mut self.values[register * self.count + point]
    }

    #[inline(always)]
    fn fill(&mut self, step: &Step, value: impl Fn(usize) -> Lanes) {
        for point in 0..self.count {
            *self.at(step.register, point) = value(point);
        }
    }

    #[inline(always)]
    fn map<const ARITY: usize>(&mut self, step: &Step, function: impl Fn([f64; ARITY]) -> f64) {
        for point in 0..self.count {
            let (mut operands, mut result) = ([Lanes::ZERO; ARITY], Lanes::ZERO);
            for i in 0..ARITY {
                operands[i] = *self.at(step.arguments[i] as usize, point);
            }
            for lane in 0..USED {
                let mut arguments = [0.0; ARITY];
                for i in 0..ARITY {
                    arguments[i] = operands[i].0[lane];
                }
                result.0[lane] = function(arguments);
            }
            *self.at(step.register, point) = result;
        }
    }

    /// With the products of [`Math::powi`].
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
