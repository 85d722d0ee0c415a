//! Functions that level off while a part of them overflows, such as 1/(1 + eᵃ).
//!
//! The chain rule gives 0·∞ there. So the derivative is 0 from where that part is `HUGE`, which
//! leaves its own derivatives room to be finite.

use super::{Binary, Graph, Id, Node, Unary, Variable};

const HUGE: f64 = 1e150;
/// A lower power overflows only if its base is past all use.
const STEEP_POWER: f64 = 8.0;

impl Graph {
    /// `slope` is the derivative of `id` by the chain rule. Those of its operands are known.
    pub(super) fn flatten_where_saturated(&mut self, id: Id, by: Variable, slope: Id) -> Id {
        let inner = match self.node(id) {
            Node::Binary(Binary::Div, _, inner)
            | Node::Unary(Unary::Exp | Unary::Atan | Unary::Tanh, inner) => inner,
            Node::Binary(Binary::Pow, base, power)
                if self.value(power).is_none_or(|power| power < 0.0) =>
            {
                base
            }
            _ => return slope,
        };
        let varies = |id| self.derivatives.get(&(id, by)).is_some_and(|&slope| slope != Id::ZERO);
        if !self.may_overflow(inner, by.is_unknown(), &varies) {
            return slope;
        }
        // A quotient of two huge parts has not levelled off, nor has a huge power.
        let relative = match self.node(id) {
            Node::Unary(Unary::Atan | Unary::Tanh, _) => inner,
            _ => {
                let [size, limit] = [self.unary(Unary::Abs, id), self.constant(1e50 / HUGE)];
                let is_tiny = self.binary(Binary::Less, size, limit);
                self.select(is_tiny, inner, Id::ZERO)
            }
        };
        let is_saturated = self.is_huge(relative);
        self.select(is_saturated, Id::ZERO, slope)
    }

    /// a/b. If b is a + c and a may overflow, it is 1/(1 + c/a) where a is huge.
    pub(crate) fn saturating_quotient(&mut self, a: Id, b: Id) -> Id {
        let plain = self.div(a, b);
        let Node::Binary(Binary::Add, p, q) = self.node(b) else { return plain };
        for (growing, rest) in [(p, q), (q, p)] {
            let factor = match self.node(a) {
                _ if !self.may_overflow(growing, false, &|_| true) => continue,
                _ if a == growing => self.constant(1.0),
                Node::Binary(Binary::Mul, factor, other)
                | Node::Binary(Binary::Mul, other, factor)
                    if other == growing =>
                {
                    factor
                }
                _ => continue,
            };
            let [one, ratio] = [self.constant(1.0), self.div(rest, growing)];
            let [below, is_huge] = [self.add(one, ratio), self.is_huge(growing)];
            let levelled = self.div(factor, below);
            return self.select(is_huge, levelled, plain);
        }
        plain
    }

    fn is_huge(&mut self, id: Id) -> Id {
        let [size, limit] = [self.unary(Unary::Abs, id), self.constant(HUGE)];
        self.binary(Binary::Less, limit, size)
    }

    /// Whether a part that `varies` can take the whole to infinity. With `has_poles`, a fixed
    /// value over one that varies counts too: an unknown is often exactly 0.
    fn may_overflow(&self, root: Id, has_poles: bool, varies: &dyn Fn(Id) -> bool) -> bool {
        let is_bounded = |id| {
            use Unary::{Acos, Asin, Atan, Cos, Sign, Sin, Tanh};
            !varies(id)
                || matches!(
                    self.node(id),
                    Node::Unary(Sin | Cos | Asin | Acos | Atan | Tanh | Sign, _)
                )
        };
        // What stands below a bounded function, or in a quotient that has levelled off, is harmless.
        let ends = |id| is_bounded(id) || matches!(self.node(id), Node::Select(..));
        self.reachable_until(&[root], ends).into_iter().any(|id| match self.node(id) {
            Node::Unary(Unary::Exp | Unary::Sinh | Unary::Cosh, _) => true,
            Node::Binary(Binary::Pow, _, power) => self
                .value(power)
                .is_none_or(|power| power.abs() >= STEEP_POWER || (has_poles && power < 0.0)),
            Node::Binary(Binary::Div, above, _) => has_poles && !varies(above),
            _ => false,
        })
    }
}
