//! Bounds on how fast the data vary in time, which no pulse can slip past.
//!
//! A pulse fits between any two samples. But it is a function of an argument that varies slowly, as
//! exp(−(t − 5)²/ε) is. So the data are *resolved* during an interval if no condition switches in it, and if
//! the argument of each function changes by less than the length on which that function varies. Interval
//! arithmetic, with derivatives in time, bounds those changes over a box in space.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::Model;
use crate::kernel::Interval;
use crate::numeric::{Bounds, Vector};
use crate::program::{Binary, Input, Instruction, Operation, Tape, Unary};

/// An exponential has vanished once its argument is so far below its peak: it is then under 1e-30 of that.
const VANISHED: f64 = 69.0;
/// A positive power up to this is as smooth as its base. A higher one makes pulses, as an exponential does.
const HIGHEST_SMOOTH_POWER: f64 = 16.0;
/// The phase at which the variation in space is taken. No condition switches there but by chance.
pub(crate) const SAMPLE: f64 = 0.381_966_011_250_105;

/// The functions of time in a problem's data, during one step.
#[derive(Clone)]
pub(crate) struct TimeVariation<'a> {
    model: &'a Model,
    steps: &'a [Instruction],
    registers: usize,
    /// The range of each input that is no field. These follow the solution.
    unknowns: Vec<Interval>,
    /// The change in the argument of a sine or an exponential that the quadrature follows.
    unit: f64,
    /// The result of each of the tape's steps over the whole domain and run, which shows where it peaks.
    overall: Vec<Interval>,
}

/// A box and an interval of time.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub(crate) bounds: Bounds,
    pub(crate) interval: [f64; 2],
    /// Whether the box is as small as the mesh resolves. A front or a pulse may then move through it.
    pub(crate) is_smallest: bool,
    /// The least time that can be told from no time.
    pub(crate) instant: f64,
    /// If given, the data are followed along this path in place of the whole box.
    pub(crate) path: Option<SurfacePath>,
}

/// A point that moves with Γ during an interval, and its neighbours on Γ at the [`SAMPLE`] time.
#[derive(Clone, Copy)]
pub(crate) struct SurfacePath {
    pub(crate) ends: [Vector; 2],
    pub(crate) neighbours: [Vector; 4],
    /// How far the points may lie off Γ.
    pub(crate) rounding: f64,
}

/// Whether the data are resolved in a window, and if not, what may be halved.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Resolved {
    Yes,
    SplitBox,
    SplitInterval,
}

/// What is known of one expression in a window.
#[derive(Clone, Copy)]
struct Enclosure {
    range: Interval,
    /// Its derivative in time, apart from its jumps.
    rate: Interval,
    /// Its range at one time.
    sample: Interval,
    /// Its values at the two ends of a [`SurfacePath`] and then at the neighbours, if it depends on the place or the time.
    on_path: Option<[Interval; 6]>,
    /// The length of the interval divided by the longest length that is resolved, so above 1 it is not.
    /// A product has √(a² + b²) of its factors.
    excess: f64,
    may_jump: bool,
    depends_on_place: bool,
    /// The range then holds only at the start of the step, and so rules nothing out.
    holds_unknown: bool,
    /// Whether it is 0, or an exponential that has vanished.
    is_negligible: bool,
}

/// One pass over the tape.
struct Pass<'a> {
    variation: &'a TimeVariation<'a>,
    window: Window,
    /// The interval, less the time of the sample.
    offsets: Interval,
}

impl<'a> TimeVariation<'a> {
    /// None if the data have no function of time. `whole` is the window of the whole run.
    pub(crate) fn new(
        model: &'a Model,
        whole: Window,
        unit: f64,
        unknowns: Vec<Interval>,
    ) -> Option<Self> {
        let Tape { instructions: steps, registers, .. } =
            &model.program.tapes[model.program.functions_of_time.id];
        steps.first()?;
        let mut variation = Self {
            model,
            steps,
            registers: *registers,
            unknowns,
            unit,
            overall: vec![Interval::ALL; steps.len()],
        };
        let mut overall = Vec::with_capacity(steps.len());
        variation.run(whole, |_, result| overall.push(result.range));
        variation.overall = overall;
        Some(variation)
    }

    /// The inputs for which `new` takes a range each.
    pub(crate) fn inputs(model: &Model) -> &[Input] {
        &model.program.functions_of_time.inputs
    }

    pub(crate) fn resolved(&self, window: Window) -> Resolved {
        let mut found = Resolved::Yes;
        self.run(window, |step, result| {
            if matches!(step.operation, Operation::Output(_)) && result.excess > 1.0 {
                found = found.max(if result.depends_on_place {
                    Resolved::SplitBox
                } else {
                    Resolved::SplitInterval
                });
            }
        });
        found
    }

    /// Whether a condition on the time alone switches in the window.
    pub(crate) fn switches(&self, window: Window) -> bool {
        let mut switches = false;
        self.run(window, |_, result| switches |= result.may_jump && !result.depends_on_place);
        switches
    }

    /// Each function of time in the middle of a window that is a point.
    pub(crate) fn values(&self, window: Window) -> Vec<f64> {
        let mut values = Vec::new();
        self.run(window, |step, result| {
            if matches!(step.operation, Operation::Output(_)) {
                values.push(0.5 * (result.sample.low + result.sample.high));
            }
        });
        values
    }

    fn run(&self, window: Window, mut visit: impl FnMut(&Instruction, &Enclosure)) {
        let [start, end] = window.interval;
        let time = start + SAMPLE * (end - start);
        let pass =
            Pass { variation: self, window, offsets: Interval::new(start - time, end - time) };
        let mut registers = vec![Enclosure::steady(Interval::point(0.0)); self.registers];
        // The overall range of what each register holds.
        let mut overall = vec![Interval::ALL; self.registers];
        for (step, &its_overall) in self.steps.iter().zip(&self.overall) {
            let result = match step.operation {
                Operation::Output(_) => registers[step.register],
                Operation::Constant(value) => Enclosure::steady(Interval::point(value)),
                Operation::Parameter(place) => {
                    Enclosure::steady(Interval::point(self.model.parameters[place]))
                }
                Operation::Coordinate(place) => Enclosure::coordinate(&window, place),
                Operation::Time => Enclosure {
                    rate: Interval::point(1.0),
                    sample: Interval::point(time),
                    on_path: window
                        .path
                        .map(|_| [start, end, time, time, time, time].map(Interval::point)),
                    ..Enclosure::steady(Interval::new(start, end))
                },
                Operation::Input(place) => self.input(place, &window),
                _ => pass.apply(step, &registers, &overall),
            };
            (registers[step.register], overall[step.register]) = (result, its_overall);
            visit(step, &result);
        }
    }

    /// The frames of a field are compared with each other, so here it counts as steady.
    fn input(&self, place: usize, window: &Window) -> Enclosure {
        let (range, depends_on_place) = match Self::inputs(self.model)[place] {
            Input::Field { field, component, orders: [0, 0, 0, 0] } => (
                self.model.fields[field].enclosure(component, &window.bounds, window.interval),
                true,
            ),
            _ => (self.unknowns[place], false),
        };
        Enclosure {
            depends_on_place,
            holds_unknown: true,
            is_negligible: false,
            ..Enclosure::steady(range)
        }
    }
}

impl Enclosure {
    fn steady(range: Interval) -> Self {
        Self {
            range,
            rate: Interval::point(0.0),
            sample: range,
            on_path: None,
            excess: 0.0,
            may_jump: false,
            depends_on_place: false,
            holds_unknown: false,
            is_negligible: range.magnitude() == 0.0,
        }
    }

    fn coordinate(window: &Window, axis: usize) -> Self {
        let Some(SurfacePath { ends, neighbours: [a, b, c, d], rounding }) = window.path else {
            let range = Interval::new(window.bounds.low[axis], window.bounds.high[axis]);
            return Self { depends_on_place: true, ..Self::steady(range) };
        };
        let [from, to] = ends.map(|x| x[axis]);
        let widened = |x: Vector| Interval::new(x[axis] - rounding, x[axis] + rounding);
        Self {
            rate: Interval::point((to - from) / (window.interval[1] - window.interval[0])),
            sample: Interval::point(from + SAMPLE * (to - from)),
            on_path: Some([ends[0], ends[1], a, b, c, d].map(widened)),
            depends_on_place: true,
            ..Self::steady(Interval::new(from.min(to), from.max(to)))
        }
    }

    fn is_steady(&self) -> bool {
        self.rate.magnitude() == 0.0
    }

    /// The rate of a function of it, given that function's slope.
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
        let on_path = self.on_path.map(|values| values.map(&function));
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
            on_path: self.on_path.or(other.on_path).map(|_| {
                let [a, b] =
                    [self, other].map(|operand| operand.on_path.unwrap_or([operand.range; 6]));
                std::array::from_fn(|point| function(a[point], b[point]))
            }),
            excess: self.excess.max(other.excess),
            may_jump: self.may_jump || other.may_jump,
            depends_on_place: self.depends_on_place || other.depends_on_place,
            holds_unknown: self.holds_unknown || other.holds_unknown,
            is_negligible: false,
        }
    }

    fn negated(self) -> Self {
        let on_path = self.on_path.map(|values| values.map(|value| -value));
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
            .with_excess(self.excess.hypot(other.excess))
    }

    fn with_excess(self, excess: f64) -> Self {
        Self { excess, ..self }
    }

    /// Whether it is below 0, if that is the same throughout the window.
    fn is_negative(&self) -> Option<bool> {
        let is_decided = !self.holds_unknown && (self.range.high < 0.0 || self.range.low >= 0.0);
        is_decided.then_some(self.range.high < 0.0)
    }
}

impl Pass<'_> {
    /// `overall` has the range of each register over the whole run.
    fn apply(
        &self,
        step: &Instruction,
        registers: &[Enclosure],
        overall: &[Interval],
    ) -> Enclosure {
        let of_first = overall[step.operands[0]];
        let operand = |place: usize| registers[step.operands[place]];
        let (a, one) = (operand(0), Interval::point(1.0));
        let square = Interval::powi::<2>;
        let result = match step.operation {
            Operation::Unary(Unary::Neg) => a.negated(),
            Operation::Binary(Binary::Add) => a.plus(operand(1)),
            Operation::Binary(Binary::Sub) => a.plus(operand(1).negated()),
            Operation::Binary(Binary::Mul) => a.times(operand(1)),
            Operation::Binary(Binary::Div) => {
                a.times(self.power(operand(1), -1.0, overall[step.operands[1]]))
            }
            Operation::Power(exponent) => self.power(a, exponent.into(), of_first),
            Operation::RootPower(exponent) => self.power(a, 0.5 * f64::from(exponent), of_first),
            Operation::Unary(Unary::Sqrt) => self.power(a, 0.5, of_first),
            Operation::Binary(Binary::Pow) => match operand(1) {
                own if own.range.width() == 0.0 => self.power(a, own.range.low, of_first),
                own => self.exponential(own.times(self.logarithm(a)), 0.0),
            },
            Operation::Unary(Unary::Cbrt) => {
                a.map(Interval::cbrt, |a| one / square(a.cbrt()) / Interval::point(3.0))
            }
            Operation::Unary(Unary::Ln) => self.logarithm(a),
            Operation::Unary(Unary::Exp) => self.exponential(a, of_first.high),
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
            Operation::Unary(Unary::Abs) => self.choice(a, [a.negated(), a], |a, _| a.abs()),
            Operation::Binary(Binary::Min) => {
                self.choice(self.margin(a, operand(1)), [a, operand(1)], Interval::min)
            }
            Operation::Binary(Binary::Max) => {
                self.choice(self.margin(a, operand(1)), [operand(1), a], Interval::max)
            }
            Operation::Binary(Binary::Less) => {
                self.condition(self.margin(a, operand(1)), |a| a.less(Interval::point(0.0)))
            }
            Operation::Unary(Unary::Sign) => self.condition(a, Interval::sign),
            Operation::Select => select(a, [operand(1), operand(2)]),
            _ => Enclosure::steady(Interval::ALL),
        };
        self.front_as_steady(self.sharpened(result))
    }

    /// What changes in a smallest box by less than it varies across that box is as well resolved in time as it is in
    /// space, and so is any function of it. That lets a front, or the pole of 1/|x − c(t)|, move through the box.
    /// On a path it is the variation along Γ that counts, since a front parallel to Γ reaches all of it at once.
    fn front_as_steady(&self, own: Enclosure) -> Enclosure {
        let is_front = self.window.is_smallest
            && own.depends_on_place
            && own.on_path.map_or_else(
                || self.change(&own) <= own.sample.width(),
                |[first, last, a, b, c, d]| {
                    (last - first).distance_from_zero() <= a.hull(b).hull(c).hull(d).width()
                },
            );
        if is_front {
            Enclosure { rate: Interval::point(0.0), sample: own.range, ..own }
        } else {
            own
        }
    }

    /// The mean value form removes most of the overestimate in a short interval.
    fn sharpened(&self, mut own: Enclosure) -> Enclosure {
        if !own.may_jump && !own.is_steady() {
            let by_rate = own.sample + own.rate * self.offsets;
            let both = own.range.within(by_rate.low, by_rate.high);
            own.range = if both.is_empty() { own.range } else { both };
        }
        let is_constant = own.range.width() <= 64.0 * f64::EPSILON * own.range.magnitude()
            && own.range.width().is_finite();
        if own.is_negligible || (is_constant && !own.holds_unknown) {
            own.excess = 0.0;
        }
        own
    }

    fn margin(&self, a: Enclosure, b: Enclosure) -> Enclosure {
        self.front_as_steady(self.sharpened(a.plus(b.negated())))
    }

    /// How much it changes at any one place.
    fn change(&self, own: &Enclosure) -> f64 {
        own.range.width().min(own.rate.magnitude() * self.offsets.width())
    }

    /// The change of an argument, over the `length` by which it may change.
    fn change_over(&self, argument: &Enclosure, length: f64) -> f64 {
        // Only the range of an unknown over all of Γ is known, so the argument may change by that much.
        let is_spread = argument.holds_unknown
            && (!argument.depends_on_place || argument.sample.width().is_infinite());
        let length = if is_spread { length.max(argument.sample.width()) } else { length };
        // A NaN comes from 0/0 or ∞/∞, and says nothing against the interval.
        (self.change(argument) / length).max(0.0)
    }

    /// An argument, with the excess that a function which varies on this `length` gives it.
    fn limited(&self, argument: Enclosure, length: f64) -> Enclosure {
        argument.with_excess(argument.excess.hypot(self.change_over(&argument, length)))
    }

    fn periodic(&self, argument: Enclosure) -> Enclosure {
        self.limited(argument, self.variation.unit)
    }

    /// The argument of a function whose features lie at 0. Further out it may double in each interval.
    fn centred(&self, argument: Enclosure) -> Enclosure {
        self.limited(argument, self.variation.unit.max(argument.range.distance_from_zero()))
    }

    /// exp(a) has its features where a is near 0, or near its `peak` over the run.
    fn exponential(&self, argument: Enclosure, peak: f64) -> Enclosure {
        let peak = if peak.is_finite() { peak } else { 0.0 };
        let distance =
            argument.range.distance_from_zero().min((peak - argument.range.high).max(0.0));
        let limited = self.limited(argument, self.variation.unit.max(distance));
        let is_negligible =
            !argument.holds_unknown && argument.range.high < peak.min(0.0) - VANISHED;
        Enclosure { is_negligible, ..limited.map(Interval::exp, Interval::exp) }
    }

    fn logarithm(&self, argument: Enclosure) -> Enclosure {
        argument.map(|a| a.abs().ln(), |a| Interval::point(1.0) / a)
    }

    /// `overall` is the range of the base over the whole run.
    fn power(&self, base: Enclosure, exponent: f64, overall: Interval) -> Enclosure {
        let raised = |by: f64| move |own: Interval| own.power(by);
        let result = base
            .map(raised(exponent), |own| Interval::point(exponent) * raised(exponent - 1.0)(own));
        if base.is_steady() || (0.0..=HIGHEST_SMOOTH_POWER).contains(&exponent) {
            let is_negligible = base.is_negligible && exponent >= 1.0;
            return Enclosure { is_negligible, ..result }
                .with_excess(base.excess * exponent.abs().sqrt().max(1.0));
        }
        // As an exponential, relative to its peak. Where that has no bound, the peak is here.
        let logarithm = self.logarithm(base).times(Enclosure::steady(Interval::point(exponent)));
        let peak = (overall.abs().ln() * Interval::point(exponent)).high;
        let distance = if peak.is_finite() { (peak - logarithm.range.high).max(0.0) } else { 0.0 };
        let is_negligible =
            !base.holds_unknown && distance > VANISHED && logarithm.range.high < -VANISHED;
        let excess = self.limited(logarithm, self.variation.unit.max(distance)).excess;
        Enclosure { is_negligible, excess, ..result }
    }

    fn angle(&self, y: Enclosure, x: Enclosure) -> Enclosure {
        let square = x.range.powi::<2>() + y.range.powi::<2>();
        let rate = y.rate_times(|_| x.range / square) - x.rate_times(|_| y.range / square);
        self.periodic(Enclosure { may_jump: true, ..y.zip(x, Interval::atan2, rate) })
    }

    /// The excess of what switches where this margin passes 0.
    fn switching(&self, margin: &Enclosure) -> f64 {
        let Enclosure { range, sample, rate, .. } = margin;
        // Two sides that agree to rounding, or only touch, have no instant at which they cross.
        let is_rounding = !margin.depends_on_place
            && sample.contains(0.0)
            && rate.distance_from_zero() * self.window.instant <= sample.width();
        let may_cross = range.low < 0.0 && range.high >= 0.0 && !is_rounding;
        if may_cross && self.change_over(margin, 0.0) > 1.0 { f64::INFINITY } else { 0.0 }
    }

    /// A function of a margin that is constant on either side of 0.
    fn condition(&self, margin: Enclosure, function: impl Fn(Interval) -> Interval) -> Enclosure {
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

    /// The first of two branches where the margin is negative, and else the second. `function` gives the same from the
    /// branches alone.
    fn choice(
        &self,
        margin: Enclosure,
        [below, above]: [Enclosure; 2],
        function: impl Fn(Interval, Interval) -> Interval,
    ) -> Enclosure {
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

fn select(condition: Enclosure, [then, otherwise]: [Enclosure; 2]) -> Enclosure {
    match condition.range {
        range if !condition.holds_unknown && !range.contains(0.0) => then,
        range if !condition.holds_unknown && range.magnitude() == 0.0 => otherwise,
        _ => {
            let either = then.zip(otherwise, Interval::hull, then.rate.hull(otherwise.rate));
            let is_negligible = then.is_negligible && otherwise.is_negligible;
            Enclosure { is_negligible, ..either.zip(condition, |own, _| own, either.rate) }
        }
    }
}
