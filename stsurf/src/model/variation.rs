//! Rigorous bounds on how fast the data vary, so that neither a time step nor an element can skip a pulse.
//!
//! A pulse fits between any two samples. But it is a function of an argument that varies slowly, as
//! exp(−(t − 5)²/ε) is. So the data are *resolved* during an interval if no condition switches in it, and if
//! the argument of each function changes by less than the length on which that function varies. Interval
//! arithmetic, with derivatives in time, bounds those changes over a box in space. The same test serves in space, where
//! the variable is the parameter of any straight line across the box.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::{Model, Trajectory};
use crate::kernel::Interval;
use crate::numeric::{Bounds, Vector};
use crate::program::{Binary, Input, Instruction, Kernel, Operation, Tape, Unary};

/// An exponential is negligible once its argument is this far below its peak: e⁻⁶⁹ ≈ 1e-30.
const NEGLIGIBLE_EXPONENT: f64 = 69.0;
/// A positive power up to this is as smooth as its base. A higher one makes pulses, as an exponential does.
const HIGHEST_SMOOTH_POWER: f64 = 16.0;
/// The reference time at which the variation in space is sampled. It is irrational (2 − golden ratio), so a
/// condition switches there only by chance.
pub(crate) const SAMPLE_TIME: f64 = 0.381_966_011_250_105;

/// The points of a [`SurfacePath`]: its two ends and four neighbours.
const PATH_POINTS: usize = 6;

/// The variable along which the data must be resolved.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Time,
    Space,
}

/// Some functions in a problem's data, during one step.
#[derive(Clone)]
pub(crate) struct Variation<'a> {
    model: &'a Model,
    direction: Direction,
    inputs: &'a [Input],
    instructions: &'a [Instruction],
    registers: usize,
    /// Bounds on each input that is not a field. Such inputs depend on the solution.
    unknowns: Vec<Trajectory>,
    /// The largest change in the argument of a sine or an exponential that the quadrature resolves.
    resolved_change: f64,
    /// The range of each instruction's result over the whole domain and run, which shows where it peaks.
    overall: Vec<Interval>,
}

/// A box and an interval of time.
#[derive(Clone, Copy)]
pub(crate) struct SpaceTimeBox {
    pub(crate) bounds: Bounds,
    pub(crate) interval: [f64; 2],
    /// Whether the box is as small as the mesh resolves. A front or a pulse may then move through it.
    pub(crate) is_smallest: bool,
    /// The shortest duration that is distinguishable from 0.
    pub(crate) instant: f64,
    /// If given, the data are followed along this path in place of the whole box.
    pub(crate) path: Option<SurfacePath>,
}

/// A point that moves with Γ during an interval, and its neighbours on Γ at the [`SAMPLE_TIME`] time.
#[derive(Clone, Copy)]
pub(crate) struct SurfacePath {
    pub(crate) ends: [Vector; 2],
    pub(crate) neighbours: [Vector; 4],
    /// How far the points may lie off Γ.
    pub(crate) rounding: f64,
}

/// Whether the data are resolved in a space-time box, and if not, what to halve.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Resolved {
    Yes,
    SplitBox,
    SplitInterval,
}

/// What the bounds show of one function in a box.
#[derive(Clone, Copy)]
pub(crate) struct FunctionBounds {
    pub(crate) range: Interval,
    pub(crate) is_resolved: bool,
    pub(crate) may_jump: bool,
    pub(crate) depends_on_position: bool,
}

/// Interval bounds on one expression over a space-time box. `N` is [`PATH_POINTS`] on a path, and else 0.
#[derive(Clone, Copy)]
struct Enclosure<const N: usize> {
    range: Interval,
    /// The time derivative, apart from jumps.
    rate: Interval,
    /// The range at the [`SAMPLE_TIME`] time.
    sample: Interval,
    /// The values at the two ends of a [`SurfacePath`] and then at the neighbours.
    on_path: [Interval; N],
    /// The length of the interval over the longest length that is resolved, so above 1 means unresolved.
    /// Factors with the excesses a and b give their product √(a² + b²).
    excess: f64,
    may_jump: bool,
    depends_on_position: bool,
    /// Whether it depends on an input. Its range may then change in ways that are not known, and rules nothing out.
    depends_on_unknown: bool,
    /// Whether the expression is 0, or an exponential far below its peak.
    is_negligible: bool,
}

/// One pass over the tape.
struct Pass<'a, const N: usize> {
    variation: &'a Variation<'a>,
    window: SpaceTimeBox,
    /// The time interval, relative to the [`SAMPLE_TIME`] time.
    offsets: Interval,
}

impl<'a> Variation<'a> {
    /// None if the kernel has no `functions`. `whole` covers the whole domain and run, and `unknowns` has an entry for
    /// each of the kernel's inputs.
    pub(crate) fn new(
        model: &'a Model,
        functions: &'a Kernel,
        direction: Direction,
        whole: SpaceTimeBox,
        resolved_change: f64,
        unknowns: &[Trajectory],
    ) -> Option<Self> {
        let Tape { instructions, registers, .. } = &model.program.tapes[functions.id];
        instructions.first()?;
        let over_the_run = |unknown: &Trajectory| {
            if unknown.is_constant() {
                unknown.clone()
            } else {
                Trajectory::constant(Interval::ALL)
            }
        };
        let mut variation = Self {
            model,
            direction,
            inputs: &functions.inputs,
            instructions,
            registers: *registers,
            unknowns: unknowns.iter().map(over_the_run).collect(),
            resolved_change,
            overall: vec![Interval::ALL; instructions.len()],
        };
        let mut overall = Vec::with_capacity(instructions.len());
        variation.run::<0>(whole, |_, result| overall.push(result.range));
        (variation.overall, variation.unknowns) = (overall, unknowns.to_vec());
        Some(variation)
    }

    /// The range of each function in the box, and whether it is resolved there. A function that switches is not.
    pub(crate) fn functions(&self, window: SpaceTimeBox) -> Vec<FunctionBounds> {
        let mut functions = Vec::new();
        self.run::<0>(window, |instruction, result| {
            if matches!(instruction.operation, Operation::Output(_)) {
                functions.push(FunctionBounds {
                    range: result.range,
                    is_resolved: result.excess <= 1.0,
                    may_jump: result.may_jump,
                    depends_on_position: result.depends_on_position,
                });
            }
        });
        functions
    }

    pub(crate) fn resolved(&self, window: SpaceTimeBox) -> Resolved {
        if window.path.is_some() {
            self.resolved_with::<PATH_POINTS>(window)
        } else {
            self.resolved_with::<0>(window)
        }
    }

    fn resolved_with<const N: usize>(&self, window: SpaceTimeBox) -> Resolved {
        let mut found = Resolved::Yes;
        self.run::<N>(window, |instruction, result| {
            if matches!(instruction.operation, Operation::Output(_)) && result.excess > 1.0 {
                found = found.max(if result.depends_on_position {
                    Resolved::SplitBox
                } else {
                    Resolved::SplitInterval
                });
            }
        });
        found
    }

    /// Whether a condition that depends only on time switches in the box.
    pub(crate) fn switches(&self, window: SpaceTimeBox) -> bool {
        let mut switches = false;
        self.run::<0>(window, |_, result| {
            switches |= result.may_jump && !result.depends_on_position
        });
        switches
    }

    fn run<const N: usize>(
        &self,
        window: SpaceTimeBox,
        mut visit: impl FnMut(&Instruction, &Enclosure<N>),
    ) {
        let [start, end] = window.interval;
        let time = start + SAMPLE_TIME * (end - start);
        let is_in_space = self.direction == Direction::Space;
        let offsets = if is_in_space {
            Interval::new(-0.5, 0.5)
        } else {
            Interval::new(start - time, end - time)
        };
        let pass = Pass { variation: self, window, offsets };
        let mut registers = vec![Enclosure::steady(Interval::point(0.0)); self.registers];
        // The overall range of what each register holds.
        let mut overall = vec![Interval::ALL; self.registers];
        for (instruction, &result_overall) in self.instructions.iter().zip(&self.overall) {
            let result = match instruction.operation {
                Operation::Output(_) => registers[instruction.register],
                Operation::Constant(value) => Enclosure::steady(Interval::point(value)),
                Operation::Parameter(index) => {
                    Enclosure::steady(Interval::point(self.model.parameters[index]))
                }
                Operation::Coordinate(index) if is_in_space => {
                    Enclosure::across(&window.bounds, index)
                }
                Operation::Time if is_in_space => Enclosure::steady(Interval::new(start, end)),
                Operation::Coordinate(index) => Enclosure::coordinate(&window, index),
                Operation::Time => Enclosure {
                    rate: Interval::point(1.0),
                    sample: Interval::point(time),
                    on_path: std::array::from_fn(|point| {
                        Interval::point(window.interval.get(point).copied().unwrap_or(time))
                    }),
                    ..Enclosure::steady(Interval::new(start, end))
                },
                Operation::Input(index) => self.input(index, &window, time),
                _ => pass.apply(instruction, &registers, &overall),
            };
            (registers[instruction.register], overall[instruction.register]) =
                (result, result_overall);
            visit(instruction, &result);
        }
    }

    /// A field counts as constant in time here, because its frames are compared with each other separately.
    fn input<const N: usize>(
        &self,
        index: usize,
        window: &SpaceTimeBox,
        sample_time: f64,
    ) -> Enclosure<N> {
        let enclosure = match self.inputs[index] {
            Input::Field { field, component, orders: [0, 0, 0, 0] } => {
                let range =
                    self.model.fields[field].enclosure(component, &window.bounds, window.interval);
                // Samples may have features of any size.
                let varies = self.direction == Direction::Space && range.width() > 0.0;
                Enclosure { depends_on_position: true, ..Enclosure::steady(range) }
                    .with_excess(if varies { f64::INFINITY } else { 0.0 })
            }
            _ => {
                let [range, rate] = self.unknowns[index].enclose(window.interval);
                let [sample, _] = self.unknowns[index].enclose([sample_time; 2]);
                Enclosure { rate, sample, ..Enclosure::steady(range) }
            }
        };
        Enclosure { depends_on_unknown: true, is_negligible: false, ..enclosure }
    }
}

impl<const N: usize> Enclosure<N> {
    fn steady(range: Interval) -> Self {
        Self {
            range,
            rate: Interval::point(0.0),
            sample: range,
            on_path: [range; N],
            excess: 0.0,
            may_jump: false,
            depends_on_position: false,
            depends_on_unknown: false,
            is_negligible: range.magnitude() == 0.0,
        }
    }

    /// A coordinate on the lines through the centre of a box, whose parameter runs from −1/2 to 1/2.
    fn across(bounds: &Bounds, axis: usize) -> Self {
        let side = bounds.sides()[axis];
        Self {
            rate: Interval::new(-side, side),
            sample: Interval::point(bounds.centre()[axis]),
            ..Self::steady(Interval::new(bounds.low[axis], bounds.high[axis]))
        }
    }

    fn coordinate(window: &SpaceTimeBox, axis: usize) -> Self {
        let Some(SurfacePath { ends, neighbours: [a, b, c, d], rounding }) = window.path else {
            let range = Interval::new(window.bounds.low[axis], window.bounds.high[axis]);
            return Self { depends_on_position: true, ..Self::steady(range) };
        };
        let [from, to] = ends.map(|x| x[axis]);
        let widened = |x: Vector| Interval::new(x[axis] - rounding, x[axis] + rounding);
        Self {
            rate: Interval::point((to - from) / (window.interval[1] - window.interval[0])),
            sample: Interval::point(from + SAMPLE_TIME * (to - from)),
            on_path: std::array::from_fn(|point| widened([ends[0], ends[1], a, b, c, d][point])),
            depends_on_position: true,
            ..Self::steady(Interval::new(from.min(to), from.max(to)))
        }
    }

    fn is_steady(&self) -> bool {
        self.rate.magnitude() == 0.0
    }

    /// The chain rule: the time derivative of a function of this expression, given that function's slope.
    fn rate_times(&self, slope: impl FnOnce(Interval) -> Interval) -> Interval {
        if self.is_steady() { self.rate } else { slope(self.range) * self.rate }
    }

    fn map(
        self,
        function: impl Fn(Interval) -> Interval,
        slope: impl FnOnce(Interval) -> Interval,
    ) -> Self {
        let range = function(self.range);
        let sample = if self.sample == self.range { range } else { function(self.sample) };
        let on_path = self.on_path.map(&function);
        Self { range, rate: self.rate_times(slope), sample, on_path, is_negligible: false, ..self }
    }

    fn zip(
        self,
        other: Self,
        function: impl Fn(Interval, Interval) -> Interval,
        rate: Interval,
    ) -> Self {
        Self {
            range: function(self.range, other.range),
            rate,
            sample: function(self.sample, other.sample),
            on_path: std::array::from_fn(|point| {
                function(self.on_path[point], other.on_path[point])
            }),
            excess: self.excess.max(other.excess),
            may_jump: self.may_jump || other.may_jump,
            depends_on_position: self.depends_on_position || other.depends_on_position,
            depends_on_unknown: self.depends_on_unknown || other.depends_on_unknown,
            is_negligible: false,
        }
    }

    fn negated(self) -> Self {
        let on_path = self.on_path.map(|value| -value);
        Self { range: -self.range, rate: -self.rate, sample: -self.sample, on_path, ..self }
    }

    fn plus(self, other: Self) -> Self {
        let is_negligible = self.is_negligible && other.is_negligible;
        Self { is_negligible, ..self.zip(other, |a, b| a + b, self.rate + other.rate) }
    }

    fn times(self, other: Self) -> Self {
        let rate = self.rate_times(|_| other.range) + other.rate_times(|_| self.range);
        let product = self.zip(other, |a, b| a * b, rate);
        Self { is_negligible: self.is_negligible || other.is_negligible, ..product }
            .with_excess((self.excess.powi(2) + other.excess.powi(2)).sqrt())
    }

    fn with_excess(self, excess: f64) -> Self {
        Self { excess, ..self }
    }

    /// Whether the expression is negative, if its sign is the same throughout the box.
    fn is_negative(&self) -> Option<bool> {
        let is_decided =
            !self.depends_on_unknown && (self.range.high < 0.0 || self.range.low >= 0.0);
        is_decided.then_some(self.range.high < 0.0)
    }
}

impl<const N: usize> Pass<'_, N> {
    /// `overall` has the range of each register over the whole run.
    fn apply(
        &self,
        instruction: &Instruction,
        registers: &[Enclosure<N>],
        overall: &[Interval],
    ) -> Enclosure<N> {
        let first_overall = overall[instruction.operands[0]];
        let operand = |index: usize| registers[instruction.operands[index]];
        let (a, one) = (operand(0), Interval::point(1.0));
        let square = Interval::powi::<2>;
        let result = match instruction.operation {
            Operation::Unary(Unary::Neg) => a.negated(),
            Operation::Binary(Binary::Add) => a.plus(operand(1)),
            Operation::Binary(Binary::Sub) => a.plus(operand(1).negated()),
            Operation::Binary(Binary::Mul) => a.times(operand(1)),
            Operation::Binary(Binary::Div) => {
                a.times(self.power(operand(1), -1.0, overall[instruction.operands[1]]))
            }
            Operation::Power(exponent) => self.power(a, exponent.into(), first_overall),
            Operation::RootPower(exponent) => {
                self.power(a, 0.5 * f64::from(exponent), first_overall)
            }
            Operation::Unary(Unary::Sqrt) => self.power(a, 0.5, first_overall),
            Operation::Binary(Binary::Pow) => match operand(1) {
                exponent if exponent.range.width() == 0.0 => {
                    self.power(a, exponent.range.low, first_overall)
                }
                exponent => self.exponential(exponent.times(self.logarithm(a)), 0.0),
            },
            Operation::Unary(Unary::Cbrt) => {
                a.map(Interval::cbrt, |a| one / square(a.cbrt()) / Interval::point(3.0))
            }
            Operation::Unary(Unary::Ln) => self.logarithm(a),
            Operation::Unary(Unary::Exp) => self.exponential(a, first_overall.high),
            Operation::Unary(Unary::Sin) => self.periodic(a).map(Interval::sin, Interval::cos),
            Operation::Unary(Unary::Cos) => self.periodic(a).map(Interval::cos, |a| -a.sin()),
            Operation::Unary(Unary::Tan) => {
                self.periodic(a).map(Interval::tan, |a| one + square(a.tan()))
            }
            Operation::Unary(Unary::Asin) => {
                a.map(Interval::asin, |a| one / (one - square(a)).sqrt())
            }
            Operation::Unary(Unary::Acos) => {
                a.map(Interval::acos, |a| -one / (one - square(a)).sqrt())
            }
            Operation::Unary(Unary::Atan) => {
                self.centred(a).map(Interval::atan, |a| one / (one + square(a)))
            }
            Operation::Unary(Unary::Sinh) => self.centred(a).map(Interval::sinh, Interval::cosh),
            Operation::Unary(Unary::Cosh) => self.centred(a).map(Interval::cosh, Interval::sinh),
            Operation::Unary(Unary::Tanh) => {
                self.centred(a).map(Interval::tanh, |a| one / square(a.cosh()))
            }
            Operation::Unary(Unary::Erf) => self
                .centred(a)
                .map(Interval::erf, |a| (-square(a)).exp() * Interval::point(FRAC_2_SQRT_PI)),
            Operation::Binary(Binary::Atan2) => self.angle(a, operand(1)),
            Operation::Unary(Unary::Abs) => self.choice(a, a.negated(), a, |a, _| a.abs()),
            Operation::Binary(Binary::Min) => {
                self.choice(self.margin(a, operand(1)), a, operand(1), Interval::min)
            }
            Operation::Binary(Binary::Max) => {
                self.choice(self.margin(a, operand(1)), operand(1), a, Interval::max)
            }
            Operation::Binary(Binary::Less) => {
                self.condition(self.margin(a, operand(1)), |a| a.less(Interval::point(0.0)))
            }
            Operation::Unary(Unary::Sign) => self.condition(a, Interval::sign),
            Operation::Select => {
                // `and` and `or` repeat the condition as a branch, in which its value is known.
                let branch = |index: usize, value: f64| match instruction.operands[index]
                    == instruction.operands[0]
                {
                    true => Enclosure::steady(Interval::point(value)),
                    false => operand(index),
                };
                select(a, branch(1, 1.0), branch(2, 0.0))
            }
            _ => Enclosure::steady(Interval::ALL),
        };
        self.front_as_steady(self.tightened(result))
    }

    /// Treats an expression as constant in time if, in a smallest box, it changes less in time than across the box.
    /// It and any function of it are then as well resolved in time as in space. So a front, or the pole of
    /// 1/|x − c(t)|, may move through the box. On a path only the variation along Γ counts, since a front parallel
    /// to Γ reaches all of Γ at once.
    fn front_as_steady(&self, value: Enclosure<N>) -> Enclosure<N> {
        let is_front = self.window.is_smallest
            && value.depends_on_position
            && match value.on_path[..] {
                [first, last, a, b, c, d] => {
                    (last - first).distance_from_zero() <= a.hull(b).hull(c).hull(d).width()
                }
                _ => self.change(&value) <= value.sample.width(),
            };
        if is_front {
            Enclosure { rate: Interval::point(0.0), sample: value.range, ..value }
        } else {
            value
        }
    }

    /// The mean value form removes most of the overestimate in a short interval.
    fn tightened(&self, mut value: Enclosure<N>) -> Enclosure<N> {
        if !value.may_jump && !value.is_steady() {
            let by_rate = value.sample + value.rate * self.offsets;
            let both = value.range.within(by_rate.low, by_rate.high);
            value.range = if both.is_empty() { value.range } else { both };
        }
        let is_constant = value.range.width() <= 64.0 * f64::EPSILON * value.range.magnitude()
            && value.range.width().is_finite();
        if value.is_negligible || (is_constant && !value.depends_on_unknown) {
            value.excess = 0.0;
        }
        value
    }

    fn margin(&self, a: Enclosure<N>, b: Enclosure<N>) -> Enclosure<N> {
        self.front_as_steady(self.tightened(a.plus(b.negated())))
    }

    /// A bound on how much an expression changes in time at any fixed point.
    fn change(&self, value: &Enclosure<N>) -> f64 {
        value.range.width().min(value.rate.magnitude() * self.offsets.width())
    }

    /// The change of an argument, divided by the `length` by which it may change.
    fn change_over(&self, argument: &Enclosure<N>, length: f64) -> f64 {
        // Only the range of an unknown over all of Γ is known, so the argument may change by that much.
        let is_spread = argument.depends_on_unknown
            && (!argument.depends_on_position || argument.sample.width().is_infinite());
        let (change, spread) = (self.change(argument), argument.sample.width());
        let (change, length) = match is_spread {
            // Where the bounds overflow, no shorter interval would tell more.
            true if !argument.range.width().is_finite() => return 0.0,
            // The bound on the rate is far too high over a wide range, so only the growth of the range counts.
            true => (change.min(argument.range.width() - spread), length.max(spread)),
            false => (change, length),
        };
        // A NaN comes from 0/0 or ∞/∞. `max` turns it into 0, so it does not shorten the interval.
        (change / length).max(0.0)
    }

    /// An argument, with the excess that a function which varies on this `length` gives it.
    fn limited(&self, argument: Enclosure<N>, length: f64) -> Enclosure<N> {
        argument.with_excess(argument.excess.hypot(self.change_over(&argument, length)))
    }

    fn periodic(&self, argument: Enclosure<N>) -> Enclosure<N> {
        self.limited(argument, self.variation.resolved_change)
    }

    /// The argument of a function whose features lie at 0. Further out it may double in each interval.
    fn centred(&self, argument: Enclosure<N>) -> Enclosure<N> {
        self.limited(
            argument,
            self.variation.resolved_change.max(argument.range.distance_from_zero()),
        )
    }

    /// exp(a) has its features where a is near 0, or near its `peak` over the run.
    fn exponential(&self, argument: Enclosure<N>, peak: f64) -> Enclosure<N> {
        let peak = if peak.is_finite() { peak } else { 0.0 };
        let distance =
            argument.range.distance_from_zero().min((peak - argument.range.high).max(0.0));
        let limited = self.limited(argument, self.variation.resolved_change.max(distance));
        let is_negligible = !argument.depends_on_unknown
            && argument.range.high < peak.min(0.0) - NEGLIGIBLE_EXPONENT;
        Enclosure { is_negligible, ..limited.map(Interval::exp, Interval::exp) }
    }

    fn logarithm(&self, argument: Enclosure<N>) -> Enclosure<N> {
        argument.map(|a| a.abs().ln(), |a| Interval::point(1.0) / a)
    }

    /// `overall` is the range of the base over the whole run.
    fn power(&self, base: Enclosure<N>, exponent: f64, overall: Interval) -> Enclosure<N> {
        let raised = |by: f64| move |range: Interval| range.power(by);
        let result = base.map(raised(exponent), |range| {
            Interval::point(exponent) * raised(exponent - 1.0)(range)
        });
        if base.is_steady() || (0.0..=HIGHEST_SMOOTH_POWER).contains(&exponent) {
            let is_negligible = base.is_negligible && exponent >= 1.0;
            return Enclosure { is_negligible, ..result }
                .with_excess(base.excess * exponent.abs().sqrt().max(1.0));
        }
        // As an exponential, relative to its peak. Where that has no bound, the peak is here.
        let logarithm = self.logarithm(base).times(Enclosure::steady(Interval::point(exponent)));
        let peak = (overall.abs().ln() * Interval::point(exponent)).high;
        let distance = if peak.is_finite() { (peak - logarithm.range.high).max(0.0) } else { 0.0 };
        let is_negligible = !base.depends_on_unknown
            && distance > NEGLIGIBLE_EXPONENT
            && logarithm.range.high < -NEGLIGIBLE_EXPONENT;
        let excess = self.limited(logarithm, self.variation.resolved_change.max(distance)).excess;
        Enclosure { is_negligible, excess, ..result }
    }

    fn angle(&self, mut y: Enclosure<N>, x: Enclosure<N>) -> Enclosure<N> {
        // A box on the branch cut would have every angle, and so seem to hold each pulse in the angle. One side stands for both.
        if self.variation.direction == Direction::Space
            && x.range.high < 0.0
            && y.range.contains(0.0)
        {
            (y.range, y.sample) = (
                Interval::new(f64::MIN_POSITIVE, y.range.magnitude().max(f64::MIN_POSITIVE)),
                y.sample.abs(),
            );
        }
        let square = x.range.powi::<2>() + y.range.powi::<2>();
        let rate = y.rate_times(|_| x.range / square) - x.rate_times(|_| y.range / square);
        self.periodic(Enclosure { may_jump: true, ..y.zip(x, Interval::atan2, rate) })
    }

    /// The excess of an expression that switches where `margin` passes 0: infinite if it may switch, else 0.
    fn switching(&self, margin: &Enclosure<N>) -> f64 {
        let Enclosure { range, sample, rate, .. } = margin;
        // Two sides that agree to rounding, or only touch, have no instant at which they cross.
        let is_rounding = self.variation.direction == Direction::Time
            && !margin.depends_on_position
            && !margin.depends_on_unknown
            && sample.contains(0.0)
            && rate.distance_from_zero() * self.window.instant <= sample.width();
        let may_cross = range.low < 0.0 && range.high >= 0.0 && !is_rounding;
        if may_cross && self.change_over(margin, 0.0) > 1.0 { f64::INFINITY } else { 0.0 }
    }

    /// A function of a margin that is constant on either side of 0.
    fn condition(
        &self,
        margin: Enclosure<N>,
        function: impl Fn(Interval) -> Interval,
    ) -> Enclosure<N> {
        let result = margin.map(function, |_| Interval::point(0.0));
        match margin.is_negative() {
            Some(_) => Enclosure::steady(result.range),
            None => Enclosure {
                rate: Interval::point(0.0),
                may_jump: margin.may_jump || !margin.is_steady(),
                ..result
            }
            .with_excess(margin.excess.max(self.switching(&margin))),
        }
    }

    /// The branch `below` where `margin` is negative, and else `above`. `function` encloses the result from the
    /// two branches alone.
    fn choice(
        &self,
        margin: Enclosure<N>,
        below: Enclosure<N>,
        above: Enclosure<N>,
        function: impl Fn(Interval, Interval) -> Interval,
    ) -> Enclosure<N> {
        match margin.is_negative() {
            Some(true) => below,
            Some(false) => above,
            None => {
                let both = below.zip(above, function, below.rate.hull(above.rate));
                both.with_excess(both.excess.max(self.switching(&margin)))
            }
        }
    }
}

fn select<const N: usize>(
    condition: Enclosure<N>,
    then: Enclosure<N>,
    otherwise: Enclosure<N>,
) -> Enclosure<N> {
    match condition.range {
        range if !condition.depends_on_unknown && !range.contains(0.0) => then,
        range if !condition.depends_on_unknown && range.magnitude() == 0.0 => otherwise,
        _ => {
            let either = then.zip(otherwise, Interval::hull, then.rate.hull(otherwise.rate));
            let is_negligible = then.is_negligible && otherwise.is_negligible;
            Enclosure {
                is_negligible,
                ..either.zip(condition, |branches, _| branches, either.rate)
            }
        }
    }
}
